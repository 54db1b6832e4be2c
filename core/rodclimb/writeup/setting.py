"""The liquid and the rig of a stored result, as a table and as sentences."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rodclimb.cases.case import DEFAULTS
from rodclimb.cases.options import OPTIONS, OUTLINES
from rodclimb.cases.origins import Default, Unmeasured
from rodclimb.fluids import definition, registry
from rodclimb.parsing import units
from rodclimb.parsing.temperatures import ZERO_CELSIUS
from rodclimb.rig import points
from rodclimb.rig.shapes import FLAT
from rodclimb.writeup import sources, words
from rodclimb.writeup.document import Cell, Sentence, Source, Table
from rodclimb.writeup.folder import Stored

_LIQUID = ("viscosity", "solvent_fraction", "relaxation_time", "solvent_viscosity", "temperature")
_RIG = (
    *("density", "surface_tension", "gravity", "contact_angle", "receding_angle"),
    *("advancing_angle", "rod_radius", "container_radius", "fill_height", "gap", "rod_slip"),
)
_SHOWN = {
    "m": ("mm", 1e3),
    "N/m": ("mN/m", 1e3),
    "kg/m^3": ("kg/m³", 1.0),
    "m/s^2": ("m/s²", 1.0),
    "deg": ("°", 1.0),
}
_STATED = re.compile(r"([-+\d.e]+) ?(R|degC|K)?(?: ± ([-+\d.e]+).*)?")
_LISTED_POINTS = 12
_LEAST_MENISCUS = 0.01
"""In rod radii. Below this capillary length the solver lets the surface go at the tank's wall."""


def unit_of(option: str) -> tuple[str, float]:
    """The unit that is shown, and its factor."""
    unit = OPTIONS[option].unit if option in OPTIONS else ""
    return _SHOWN.get(unit, (unit, 1.0))


@dataclass(frozen=True, eq=False)
class Setting:
    stored: Stored

    @cached_property
    def model(self) -> str:
        return self.stored.summary.get("model") or self.stored.case["model"]

    @cached_property
    def parameters(self) -> list[str]:
        """The model's own. One may have the name of an option, and then stands before the speed."""
        if known := self.stored.origin.get("models", {}).get(self.model):
            return list(known["units"])
        keys = [key for key in self.stored.case if key != "model"]
        if "speed" in keys:
            return keys[: keys.index("speed")]
        return list(self.stored.summary.get("parameters") or ())

    @cached_property
    def varied(self) -> set[str]:
        return {name.replace("-", "_") for name in self.stored.summary.get("vary", ())}

    def option(self, name: str) -> Any:
        """None if it is not one value throughout."""
        if name in self.varied:
            return None
        given = {} if name in self.parameters else self.stored.case
        return given.get(name, DEFAULTS[name])

    def stated(self, name: str) -> tuple[float | None, float | None]:
        """An option's value and standard error, in SI."""
        value = self.option(name)
        if units.error_of(value):
            return float(value), units.error_of(value)
        if not (found := _STATED.fullmatch(str(value))):
            return None, None
        number, unit, error = float(found[1]), found[2], found[3] and float(found[3])
        if unit == "R":
            radius = self.stated("rod_radius")[0]
            return radius and number * radius, error or None
        if unit == "degC":
            number = number + ZERO_CELSIUS
        return number, error or None

    def amount(self, name: str) -> str:
        value, error = self.stated(name)
        if value is None:
            return "varied" if name in self.varied else str(self.option(name)).replace("R", " R")
        return words.with_error(value, error, *unit_of(name)).replace(" °", "°")

    def unit(self, name: str) -> tuple[str, float]:
        """Of a parameter of the model, an option, or a mode's member such as `viscosity_2`."""
        if name in self.parameters:
            return self._about(self.model).get("units", {}).get(name, ""), 1.0
        return unit_of("gap" if name == "level" else re.sub(r"_\d+$", "", name))

    def label(self, name: str) -> str:
        if name in self.parameters:
            return name.replace("_", " ")
        mode = re.fullmatch(r"(\w+)_(\d+)", name)
        return f"{words.named(mode[1])[0]} of mode {mode[2]}" if mode else words.named(name)[0]

    def _about(self, model: str) -> dict[str, Any]:
        origins = [*self.stored.origin.get("earlier", ()), self.stored.origin]
        known = {name: x for origin in origins for name, x in origin.get("models", {}).items()}
        if model in known:
            return known[model]
        installed = registry.models().get(model)
        gap = f"The folder does not record the source of the law {model}" + (
            ". Its description is that of the installed model of this name."
            if installed
            else ", and no model of this name is installed."
        )
        self.stored.gaps.append(gap)
        return definition.about(installed) if installed else {}

    def sources(self, *models: str) -> list[Source]:
        return [source for model in models for source in self._about(model).get("references", ())]

    def law(self) -> list[Sentence]:
        if "model" in self.varied:
            models = self.stored.summary["vary"]["model"]
            return [Sentence(f"The laws were {words.listed(models)}.", self.sources(*models))]
        case = self.stored.case
        if self.option("relaxation_time") == 0:
            return [Sentence("The liquid was Newtonian.")]
        about = self._about(self.model).get("description", "").rstrip(".")
        modes = (None if "modes" in self.parameters else case.get("modes")) or [case] * bool(case)
        text = f"The constitutive law was {self.model}" + f" ({about})" * bool(about)
        text += f", with {words.counted(len(modes), 'relaxation mode')}" * bool(modes)
        found = [Sentence(f"{text}.", self.sources(self.model))]
        values = [
            f"{self.label(name)} = {words.with_error(*_split(case[name]), *self.unit(name))}"
            for name in self.parameters
            if name in case and name not in self.varied
        ]
        if values and "standard_errors" not in self.stored.summary:
            found.append(Sentence(f"It had {words.listed(values)}."))
        if kelvin := self.stated("temperature")[0]:
            found.append(Sentence(f"The liquid was at {words.figure(kelvin - ZERO_CELSIUS)} °C."))
        shift = case.get("shift")
        if isinstance(shift, dict) and shift["law"] == "wlf":
            found += [Sentence("Its times follow the WLF law in the temperature.", [sources.WLF])]
        elif isinstance(shift, dict):
            found += [Sentence(f"Its times follow the {shift['law'].title()} law in temperature.")]
        return found

    def rig(self) -> list[Sentence]:
        if not self.stored.case:
            self.stored.gaps.append("The folder does not record the rig.")
            return []
        end = (
            "The rod reached the bottom"
            if self.stated("gap")[0] == 0
            else f"The gap below the rod's {self._shape('rod_outline')}end was {self.amount('gap')}"
        )
        bottom = {"no-slip": "did not slip at the bottom", "slip": "slipped freely at the bottom"}
        conditions = [
            "did not slip at the tank's wall",
            bottom.get(self.option("bottom")),
            self._along_the_rod(),
        ]
        texts = [
            f"The rod (radius R: {self.amount('rod_radius')}) turned on the axis of a cylindrical "
            f"tank (radius: {self.amount('container_radius')}; depth of the liquid: "
            f"{self.amount('fill_height')}).",
            f"{end}.",
            *self._outlines(),
            f"The tank turned too (speed: {self.amount('cup_speed')})."
            * (self.option("cup_speed") != 0),
            f"The liquid's density was {self.amount('density')}, and its surface tension "
            f"{self.amount('surface_tension')}.",
            f"The liquid {words.listed(filter(None, conditions))}.",
            self._at_the_rod(),
            self._at_the_wall(),
            *self.assumptions(),
        ]
        return [Sentence(text) for text in texts if text]

    def assumptions(self) -> list[str]:
        """Return a sentence on each kind of value that nobody gave."""
        summary, case = self.stored.summary, self.stored.case
        marked = [name for name, value in case.items() if isinstance(value, Default)]
        labels = [self.label(name) for name in summary.get("defaults", marked)]
        found = []
        if labels:
            found.append(
                f"The {words.listed(labels)} {'were' if labels[1:] else 'was'} not given, but "
                "assumed to be as in the experiment of Cach et al."
            )
        if isinstance(case.get("contact_angle"), Unmeasured):
            found.append("The contact angle was not measured: its error covers the usual range.")
        return found

    def _shape(self, outline: str) -> str:
        """Its name and a space, if it has one throughout."""
        named = self.option(OUTLINES[outline])
        return "" if self.option(outline) or outline in self.varied or not named else f"{named} "

    def _outlines(self) -> list[str]:
        found = []
        for outline, what in [("rod_outline", "rod's end"), ("vessel_outline", "tank's bottom")]:
            if self.varied & {outline, OUTLINES[outline]}:
                found.append(f"The shape of the {what} was varied.")
            elif given := self.option(outline):
                count = len(given.split())
                listed = f"the points (r, z) {points.shown(given)}"
                found.append(
                    f"The {what} had an outline through "
                    f"{listed if count <= _LISTED_POINTS else f'{count} points'}."
                )
            elif outline == "vessel_outline" and self.option("vessel") != FLAT:
                found.append(f"The {what} was {self.option('vessel')}.")
        return found

    def _along_the_rod(self) -> str:
        if "rod_slip" in self.varied:
            return "turned with the rod, along which its slip was varied"
        if self.option("rod_slip") == "free":
            return "turned with the rod while slipping freely along it"
        if self.stated("rod_slip")[0] == 0:
            return "did not slip on the rod"
        return (
            f"turned with the rod, with a Navier slip length of {self.amount('rod_slip')} along it"
        )

    def _at_the_rod(self) -> str:
        ends = ("receding_angle", "advancing_angle")
        if self.varied & {"pinned", *ends} - {*self.parameters}:
            return "The condition at the rod's contact line was varied."
        if self.option("pinned"):
            return "The contact line was pinned on the rod, where it is at rest."
        if any(map(self.option, ends)):
            low, high = (self.amount(x if self.option(x) else "contact_angle") for x in ends)
            return f"The contact line stuck on the rod between angles of {low} and {high}."
        return f"The contact angle at the rod was {self.amount('contact_angle')}."

    def _at_the_wall(self) -> str:
        names = ("surface_tension", "density", "gravity", "rod_radius")
        if self.varied & {"wall", *names}:
            return ""
        tension, density, gravity, radius = (self.stated(name)[0] or 0.0 for name in names)
        holds = math.sqrt(tension) >= _LEAST_MENISCUS * radius * math.sqrt(density * gravity)
        pinned = holds and self.option("wall") == "pinned"
        return f"The surface {'was pinned to' if pinned else 'could slide on'} the tank's wall."

    def table(self, *more: str, rig: bool = True) -> list[Table]:
        """The case, with `more` of its options; and its modes, unless the summary has them."""
        case, rows = self.stored.case, list[dict[str, Cell]]()
        for name in self.parameters:
            if isinstance(case.get(name), int | float | str) and name not in self.varied:
                rows.append(self._row(name, *_split(case[name])))
        for name in (*more, *_LIQUID, *_RIG * rig):
            if name in case and name not in (*self.parameters, *self.varied):
                value, error = self.stated(name)
                remarks = [_origin(name, case[name])] if _origin(name, case[name]) else []
                remarks += re.findall(r"^[\d.]+R", str(case[name]))
                if value is not None:
                    rows.append(self._row(name, value, error, "; ".join(remarks)))
        modes = [
            {"mode": words.number(n)}
            | {
                words.heading(self.label(key), self.unit(key)[0]): words.rounded(*_split(x))
                for key, x in ((key.replace("-", "_"), x) for key, x in mode.items())
            }
            for n, mode in enumerate(self._modes_of_the_case, 1)
        ]
        shifted = " With a shift law, times and viscosities are those at its reference temperature."
        caption = f"The {'liquid and the rig' if rig else 'liquid'}." + shifted * ("shift" in case)
        return [Table.of("case", caption, rows), Table.of("case-modes", "The modes.", modes)]

    @property
    def _modes_of_the_case(self) -> list[dict[str, Any]]:
        modes = self.stored.case.get("modes")
        return modes if isinstance(modes, list) and "modes" not in self.stored.summary else []

    def _row(
        self, name: str, value: float, error: float | None, remark: str = ""
    ) -> dict[str, Cell]:
        remark = remark.replace("R", " R")
        return words.quantity(self.label(name), value, *self.unit(name), error=error, remark=remark)


def _origin(name: str, value: object) -> str:
    if isinstance(value, Unmeasured):
        return "not measured"
    return "the default" if value == DEFAULTS[name] else ""


def _split(stated: object) -> tuple[float, float | None]:
    value, _, error = str(stated).partition(" ± ")
    return float(value), float(error.split()[0]) if error else None
