"""Build the rig from a case's options.

An impossible geometry is refused with a message that names the offending point.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import InputError
from rodclimb.rig import conditions, faults, points, shapes
from rodclimb.rig.conditions import Conditions
from rodclimb.rig.faults import TOUCHING, Contact
from rodclimb.rig.outline import Outline
from rodclimb.rig.pieces import Boundary, Piece
from rodclimb.rig.shapes import FLAT, SHAPES

MAX_PIECES = 100
"""The most lines and arcs in one curve. Each piece is at least one edge of every mesh."""
_ROUNDING = 1e-3
"""A last point within this fraction of the shaft's or the wall's radius is taken to lie on it."""
_OF_THE_VESSEL = {Boundary.BOTTOM, Boundary.WALL}


@dataclass(frozen=True)
class Rig:
    outline: Outline
    conditions: Conditions


@dataclass(frozen=True)
class Curve:
    """The rod's end or the vessel's bottom, as the user gave it. Lengths are in rod radii."""

    shape: str
    """A name in SHAPES, or points in the form that `points.text` returns."""
    option: str
    radius: float
    """The radius of the upright part above the curve: the shaft or the wall."""
    radius_option: str
    lowest: float
    """The z of the curve's lowest point."""
    rod_radius: float
    """The rod's radius in metres."""

    @cached_property
    def given(self) -> Array:
        """The user's points as r + iz, shifted so that the lowest one lies at `lowest`."""
        unshifted = points.in_rod_radii(self.shape, self.rod_radius)
        return unshifted.real + 1j * (unshifted.imag - unshifted.imag.min() + self.lowest)

    def pieces(self) -> tuple[Piece, ...]:
        """Return the curve as lines and arcs, from the axis outwards."""
        if self.shape in SHAPES:
            return tuple(piece.moved(self.radius, self.lowest) for piece in SHAPES[self.shape])
        self._check()
        given = self.given[np.append(True, np.abs(np.diff(self.given)) > 1e-9)]
        upright = np.abs(given.real / self.radius - 1) < _ROUNDING
        # Points that go on up the shaft or the wall add nothing.
        while upright[len(given) - 2] and given[-1].imag >= given[-2].imag:
            given = given[:-1]
        *inner, last = shapes.through(given)
        if len(inner) >= MAX_PIECES:
            raise InputError(
                f"{self.option} has {len(inner) + 1} lines and arcs, and the limit is "
                f"{MAX_PIECES}. Give fewer points, or more digits for those of a curve."
            )
        return (*inner, replace(last, stop=complex(self.radius, last.stop.imag)))

    def _check(self) -> None:
        r, z = self.given.real, self.given.imag
        index = np.arange(len(r))
        ending = (
            f"ends at {r[-1]:.4g} R, and not at the {self.radius_option} of {self.radius:.4g} R = "
            f"{1e3 * self.radius * self.rod_radius:.4g} mm"
        )
        for wrong, fault in [
            ((index == 0) & (r != 0), "does not start on the axis, at r = 0"),
            ((np.abs(self.given - self.given[0]) > 0) & (r < TOUCHING), "meets the axis again"),
            ((index == index[-1]) & (abs(r[-1] / self.radius - 1) >= _ROUNDING), ending),
            (z > -TOUCHING, "leaves the liquid"),
        ]:
            if wrong.any():
                point = points.named(self.shape, int(wrong.argmax()))
                raise InputError(f"{self.option} {fault}: see its {point}.")

    def place(self, point: complex) -> str:
        """Describe where a point lies, in the coordinates in which the user gave the curve."""
        where = f"at r = {point.real:.4g} R, z = {round(point.imag - self.lowest, 9):.4g} R"
        if self.shape in SHAPES:
            return where
        steps = itertools.pairwise(self.given)
        n = int(np.argmin([Piece(a, b).distance(point) if a != b else np.inf for a, b in steps]))
        return (
            f"{where}, between its {' and '.join(points.named(self.shape, k) for k in (n, n + 1))}"
        )

    @property
    def name(self) -> str:
        return f"{self.option} {self.shape}" if self.shape in SHAPES else self.option


@lru_cache(maxsize=256)
def outline_of(end: Curve, vessel: Curve) -> Outline:
    """Return the outline of the liquid at rest, or raise InputError if it is impossible."""
    outline = Outline(_filled(vessel.pieces()), end.pieces())
    if outline.is_plain:
        return outline if end.lowest > vessel.lowest else replace(outline, end=())
    if end.lowest <= vessel.lowest:
        raise InputError(
            f"With --gap 0, {end.name} touches the vessel "
            f"{end.place(outline.body[outline.body.imag.argmin()])}. Only a flat end can stand on "
            "the bottom, and only on a flat one."
        )
    if outline.shoulder > -TOUCHING:
        raise InputError(
            f"{end.name} leaves the liquid {end.place(outline.body[outline.body.imag.argmax()])}. "
            "Raise --fill-height, or lower --gap."
        )
    if contact := faults.first_contact(outline):
        raise InputError(_described(contact, end, vessel))
    return outline


def _filled(bottom: tuple[Piece, ...]) -> tuple[Piece, ...]:
    """Extend the vessel's bottom with the upright wall, up to the fill level.

    If the liquid does not reach the upright wall, the upper half of the last wetted piece serves as
    the wall.
    """
    foot = bottom[-1].stop
    if foot.imag < -_ROUNDING * foot.real or (foot.imag < 0 and not bottom[-1].turn):
        return (*bottom, Piece(foot, complex(foot.real)))
    *wet, last = (piece for piece in bottom if piece.start.imag < 0)
    t = np.linspace(0, 1, 4001)
    rim = complex(last.at(np.interp(0, last.at(t).imag, t)).real)
    middle = complex(last.at(last.nearest(rim) / 2))
    return (*wet, last.between(last.start, middle), last.between(middle, rim))


def _described(contact: Contact, end: Curve, vessel: Curve) -> str:
    """Return a message that tells the user where the outline touches or crosses itself."""
    rod_parts = contact.parts - _OF_THE_VESSEL - {Boundary.SURFACE}
    if rod_parts and contact.parts & _OF_THE_VESSEL:
        end_is_blameless = Boundary.ROD_END not in rod_parts or end.shape in SHAPES
        if end_is_blameless and vessel.shape not in SHAPES:
            return f"{vessel.name} touches the rod {vessel.place(contact.point)}."
        return (
            f"{end.name} touches the vessel {end.place(contact.point)}. Look at --gap and "
            "--container-radius."
        )
    curve = end if rod_parts else vessel
    fault = (
        "leaves the liquid" if Boundary.SURFACE in contact.parts else "crosses or touches itself"
    )
    return f"{curve.name} {fault} {curve.place(contact.point)}."


def rig(outline: Outline, slip_length: float, bottom: str, wall: str, meniscus: bool) -> Rig:
    """Attach the boundary conditions to an outline, or raise InputError if they do not suit it.

    The surface can be pinned to the wall only through a `meniscus`. Without surface tension the
    pinned surface would have a jump, which no mesh resolves, so the contact line is then free to
    slide.
    """
    at_the_wall = conditions.WALLS[wall]
    chosen = Conditions(
        mantle=conditions.along_the_shaft(slip_length),
        bottom=conditions.BOTTOMS[bottom],
        wall=at_the_wall if meniscus else replace(at_the_wall, line_moves=True),
    )
    if chosen.bottom.needs_level and not all(x.is_level for x in outline.parts[Boundary.BOTTOM]):
        raise InputError(f"--bottom {bottom} needs a {FLAT} bottom.")
    if chosen.wall.needs_upright and not outline.vessel[-1].is_upright:
        cause = f"--wall {wall}" if at_the_wall.needs_upright else "So little surface tension"
        raise InputError(
            f"{cause} lets the surface move along the vessel's wall, which must be upright there. "
            "Raise --fill-height above the foot of that wall."
        )
    return Rig(outline, chosen)
