"""Ray-traced photographs of a climb whose height is known."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from made_up_camera import Camera, around, recorded, through_lens
from made_up_optics import ROD, World, column, dot, step
from scipy.integrate import solve_bvp

# Rays in a pixel on an edge. No two share a row or a column, so edges hold to 1/32 px.
SPREAD = (np.array([np.arange(16), np.arange(16) * 7 % 16]) + 0.5) / 16 - 0.5
# Rays that are traced together, few enough to stay in the processor's cache.
BATCH = 30_000


@dataclass(frozen=True)
class Scene:
    """A rod, a liquid, their lighting and a pinhole camera. Lengths are in metres."""

    rod_radius: float = 0.005
    container_radius: float = 0.04
    contact_angle_deg: float = 55.0
    capillary_length: float = 0.0018
    bulge_width: float = 1.0  # in rod radii
    wobble: float = 0.0  # how far the rod's centre lies from the axis that it turns about

    # The camera is placed about the origin, where the axis meets the level at rest.
    distance: float = 0.3
    elevation_deg: float = 5.0
    roll_deg: float = 0.0  # positive if the rod's top leans to the left
    px_per_mm: float = 16.0  # at the origin
    size: tuple[int, int] = (560, 400)
    aim_x_px: float = 0.0  # the origin lies this far to the right of the picture's centre
    aim_y_px: float = 70.0  # and this far below it

    light: str = "panel"  # "panel" behind a clear liquid, or "front" on an opaque one
    liquid_colour: tuple[float, ...] = (0.85, 0.75, 0.4)
    backdrop_colour: tuple[float, ...] = (0.75, 0.76, 0.8)
    backdrop_deg: float = 30.0  # half of the angle that it fills, seen from the rod
    texture: float = 0.0  # the backdrop's contrast
    cards: tuple[tuple[float, ...], ...] = ()  # left, right, top in radii as seen, and brightness
    room: float = 0.07
    lamp: float = 0.03
    lamps_deg: tuple[tuple[float, float], ...] = ((-35.0, 30.0),)  # azimuth and elevation
    finish: str = "matt"  # or "brushed" or "polished"
    rod_colour: tuple[float, ...] = (0.45, 0.45, 0.48)
    rings: float = 0.0  # the contrast of the marks of machining
    chuck: float | None = None  # the height of its lower face

    blur_px: float = 0.8  # the standard deviation, for a disc too
    disc_blur: bool = False
    far_blur_px: float = 2.0  # more blur at the beaker's wall and beyond
    vignetting: float = 0.15  # the share of light that is lost in the corners
    flicker: float = 0.0  # the relative standard deviation of the exposure
    noise: float = 0.005  # the standard deviation at white, in linear light
    dust: int = 0  # specks on the rod, and a third as many on the lens
    bubbles: int = 0
    line_bubbles: int = 0  # on the contact line, all round the rod
    jpeg: int | None = 92
    seed: int = 0  # for what all pictures of the scene share

    @property
    def distance_in_radii(self):
        return self.distance / self.rod_radius

    @property
    def radius_px(self):
        return self.rod_radius * 1e3 * self.px_per_mm


def drawn(seed):
    """A random set-up whose frame holds a climb of 1.2 rod radii."""
    rng = np.random.default_rng([seed, 0])
    u = rng.uniform

    def pick(*options):
        return options[rng.integers(len(options))]

    def colour(value, cast=0.06):
        return tuple((value * u(1 - cast, 1 + cast, 3)).tolist())

    radius, radius_px = pick(0.003, 0.004, 0.005, 0.005, 0.00635), u(45, 130)
    if u() < 0.5:
        lighting = {
            "light": "panel",
            "liquid_colour": pick(colour(0.9), (0.85, 0.75, 0.4), (0.75, 0.45, 0.15)),
            "backdrop_colour": colour(u(0.5, 0.95)),
            "backdrop_deg": u(18, 45),
            "texture": pick(0, u(0, 0.05)),
            "room": u(0.04, 0.16),
            "lamp": u(0, 0.08),
        }
    else:
        lighting = {
            "light": "front",
            "liquid_colour": pick(colour(0.8), colour(0.7), colour(0.04), colour(0.35, 0.85)),
            "backdrop_colour": colour(pick(u(0.01, 0.05), u(0.5, 0.8), u(0.08, 0.4)), 0.15),
            "backdrop_deg": u(25, 60),
            "texture": pick(0, u(0.05, 0.35)),
            "room": u(0.25, 0.45),
            "lamp": u(0.2, 0.45),
        }
    # The level lies low enough to leave some rod in view above the tallest climb.
    level_px = u(max(2.3 * radius_px, 230), 335)
    chuck = max((level_px - u(15, 50)) / radius_px, 2.4) * radius
    return Scene(
        rod_radius=radius,
        container_radius=radius * u(6, 12),
        contact_angle_deg=u(25, 90),
        capillary_length=u(0.0014, 0.0025),
        bulge_width=u(0.75, 1.4),
        wobble=pick(0, u(0, 0.006)) * radius,
        distance=radius * u(25, 100),
        elevation_deg=pick(u(0, 4), u(0, 15), u(4, 15)),
        roll_deg=u(-4, 4),
        px_per_mm=radius_px / radius / 1e3,
        aim_x_px=u(-70, 70),
        aim_y_px=level_px - 200,
        lamps_deg=tuple((u(-75, 75), u(0, 50)) for _ in range(pick(1, 2))),
        finish=pick("matt", "brushed", "polished"),
        rod_colour=colour(u(0.3, 0.65), 0.04),
        rings=pick(0, 0, u(0.01, 0.06)),
        chuck=pick(None, None, None, chuck),
        blur_px=u(0.4, 2),
        disc_blur=pick(False, True),
        far_blur_px=u(1, 5),
        vignetting=u(0, 0.35),
        flicker=u(0, 0.04),
        noise=u(0.003, 0.025),
        dust=pick(0, int(u(3, 30))),
        bubbles=pick(0, int(u(2, 20))),
        line_bubbles=pick(0, 0, 0, int(u(1, 6))),
        jpeg=pick(None, int(u(70, 97)), int(u(85, 97))),
        seed=seed,
        **lighting,
    )


def cluttered(seed):
    """That set-up with up to three cards, stands or cables behind the rod."""
    scene, rng = drawn(seed), np.random.default_rng([seed, 5])
    cards = []
    for _ in range(rng.integers(1, 4)):
        middle, half = rng.uniform(-2.5, 2.5), 10 ** rng.uniform(-0.9, 0.4)
        top = rng.choice([100, rng.uniform(0.5, 3)])
        cards.append((middle - half, middle + half, top, rng.choice([0.03, 0.2, 0.5, 0.9])))
    return replace(scene, cards=tuple(cards))


@lru_cache
def meniscus(wall, capillary_length, contact_angle_deg):
    """The surface at rest in rod radii: (r sin ψ)' = r h / l², h' = tan ψ, and h(wall) = 0."""

    def slopes(r, y):
        sine = np.clip(y[1], -0.999, 0.999)
        return np.array([sine / np.sqrt(1 - sine**2), y[0] / capillary_length**2 - y[1] / r])

    sine = -np.cos(np.radians(contact_angle_deg))
    r = np.geomspace(1, wall, 200)
    guess = np.outer([-capillary_length, 1], sine * np.exp((1 - r) / capillary_length))
    solved = solve_bvp(slopes, lambda a, b: [a[1] - sine, b[0]], r, guess, tol=1e-6)
    assert solved.success, solved.message
    return solved.sol


def surface(scene, climb_m):
    """The radii and the heights above the level at rest, in metres."""
    R = scene.rod_radius
    wall = scene.container_radius / R
    r = np.linspace(1, wall, 8000)
    at_rest = meniscus(wall, scene.capillary_length / R, scene.contact_angle_deg)(r)[0]
    # Level at the rod, to keep the contact angle, and falling as r⁻⁴ like a second-order liquid's.
    bulge = (1 + ((r - 1) / scene.bulge_width) ** 2) ** -2
    return r * R, at_rest * R + climb_m * (bulge - bulge[-1]) / (1 - bulge[-1])


def staged(scene, climb_m, seed):
    rng = np.random.default_rng([scene.seed, 2, seed])
    turn = rng.uniform(0, 2 * np.pi)
    r, h = surface(scene, climb_m)
    return World(scene, r / scene.rod_radius, h / scene.rod_radius, turn), Camera(scene, turn), rng


def in_view(world, camera, points):
    offset = points - camera.place
    length = np.sqrt(dot(offset, offset))
    return world.first_hit(camera.place, offset / length, False, 200)[1] > length - 0.02


def contact_line(scene, climb_m, seed=0):
    """The pixels (x, y) of the line's near half, without any that the liquid hides.

    The seed matters only if the rod wobbles.
    """
    world, camera, _ = staged(scene, climb_m, seed)
    angle = np.linspace(-1, 1, 181) * np.arccos(1 / scene.distance_in_radii)
    line = np.array([np.sin(angle), -np.cos(angle), np.full(181, world.h[0])])
    seen = in_view(world, camera, line * column([1.0005, 1.0005, 1]) + column([0, 0, 3e-4]))
    return tuple(camera.project(line[:, seen]))


def seen_at(world, camera, x, y, steps):
    """The light at these pixels, what they show, and its distance from the axis."""
    parts = []
    for i in range(0, len(x), BATCH):
        o, d = camera.place, camera.rays(x[i : i + BATCH], y[i : i + BATCH])
        kind, length = world.first_hit(o, d, False, steps)
        light, p = world.shade(o, d, kind, length), o + length * d
        if world.scene.chuck is not None:
            world.add_chuck(o, d, light)
        parts.append((light, kind, np.hypot(p[0], p[1])))
    return [np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)]


def span(values):
    """The range of the values in each pixel's 3 × 3 neighbourhood."""
    padded = np.pad(values, 1, "edge")

    def extreme(of):
        rows = of(of(padded[:-2], padded[1:-1]), padded[2:])
        return of(of(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])

    return extreme(np.maximum) - extreme(np.minimum)


def traced(world, camera):
    """The sharp picture in linear light, shaped (3, H, W), and how far out of focus it is."""
    shape = world.scene.size[::-1]
    y, x = np.indices(shape).reshape(2, -1)
    light, kind, r = seen_at(world, camera, x, y, 16)
    kind, r = kind.reshape(shape), r.reshape(shape)
    outline = span(np.where(r < 0.6 * world.wall, kind, 0)) > 0
    contrast = span(np.sqrt(np.minimum(light[1], 1)).reshape(shape))
    outline &= (span((kind == ROD).view(np.int8)) > 0) | (contrast > 0.01)
    far = step(6 * (r / world.wall - 0.75)) * ~outline
    i = np.flatnonzero(outline | ((contrast > 0.1) & (far < 0.9)))
    if len(i):
        fine = (x[i, None] + SPREAD[0]).ravel(), (y[i, None] + SPREAD[1]).ravel()
        light[:, i] = seen_at(world, camera, *fine, 48)[0].reshape(3, len(i), -1).mean(axis=2)
    return light.reshape(3, *shape), far


def picture(scene, climb_m, seed=0):
    """An sRGB picture, shaped (H, W, 3). The seed varies noise, bubbles and the rod's turn."""
    world, camera, rng = staged(scene, climb_m, seed)
    light, far = traced(world, camera)
    add_dust(light, world, camera)
    add_bubbles(light, world, camera, rng)
    return recorded(through_lens(light, far, scene), scene, rng)


def add_dust(light, world, camera):
    scene = world.scene
    rng = np.random.default_rng([scene.seed, 3])
    angle, z = rng.uniform(0, 2 * np.pi, scene.dust) - world.turn, rng.uniform(0, 4, scene.dust)
    points = np.array([np.cos(angle), np.sin(angle), z])
    sizes, shades = rng.uniform(0.7, 2.5, scene.dust), rng.choice([0.05, 1.5], scene.dust)
    seen = in_view(world, camera, points) & (points[1] < -0.2) & (z > world.h[0])
    for *at, size, shade in np.vstack([camera.project(points), sizes, shades]).T[seen]:
        patch, dx, dy = around(light, at, size + 1)
        cover = 0.8 * step(size - np.hypot(dx, dy))
        patch += cover * (shade * (scene.room + scene.lamp) - patch)


def add_bubbles(light, world, camera, rng):
    """Draw each bubble as a dark ring with a glint. An opaque liquid shows only floating ones."""
    scene = world.scene
    for k in range(scene.bubbles + scene.line_bubbles):
        size, angle = rng.uniform(0.015, 0.07), rng.uniform(0, 2 * np.pi)
        r = np.float32(1 + (size / 2 if k >= scene.bubbles else rng.uniform(0.15, 2.5)))
        sunk = k < scene.bubbles and scene.light == "panel" and rng.uniform() < 0.7
        point = column([r * np.cos(angle), r * np.sin(angle), world.height(r)])
        if sunk:
            point[1:] = -np.abs(point[1]), point[2] - rng.uniform(0.1, 0.8)
        elif not in_view(world, camera, point + column([0, 0, size / 2]))[0]:
            continue
        size *= scene.radius_px
        patch, dx, dy = around(light, camera.project(point)[:, 0], size + 1)
        out = np.hypot(dx, dy)
        patch *= 1 - (0.75 if sunk else 0.5) * step(size - out) * np.minimum(out / size, 1) ** 2
        glint = np.exp(-((dx + 0.2 * size) ** 2 + (dy + 0.3 * size) ** 2) / (0.3 * size) ** 2)
        patch += (0.3 if scene.light == "panel" else 0.6) * glint
