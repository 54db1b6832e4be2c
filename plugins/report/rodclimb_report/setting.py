"""The liquid and the rig of a stored result, as a table and as sentences."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import rodclimb
from rodclimb import liquids
from rodclimb.labels import outline_words
from rodclimb.quantities import DEFAULTS, OPTIONS
from rodclimb.units import ZERO_CELSIUS, Origin, error_of, origin_of
from rodclimb_report import sources, words
from rodclimb_report.document import Cell, Sentence, Source, Table
from rodclimb_report.folder import Stored

_LIQUID_OPTIONS = (
    "viscosity",
    "solvent_fraction",
    "relaxation_time",
    "solvent_viscosity",
    "temperature",
)
_RIG_OPTIONS = (
    *("density", "surface_tension", "gravity", "contact_angle", "receding_angle"),
    *("advancing_angle", "rod_radius", "container_radius", "fill_height", "gap", "rod_slip"),
)
_DISPLAY_UNITS = {
    "m": ("mm", 1e3),
    "N/m": ("mN/m", 1e3),
    "kg/m^3": ("kg/m³", 1.0),
    "m/s^2": ("m/s²", 1.0),
    "deg": ("°", 1.0),
}
_STATED_VALUE = re.compile(r"([-+\d.e]+) ?(R|degC|K)?(?: ± ([-+\d.e]+).*)?")
"""A value in a case file: a number, perhaps a unit, and perhaps a standard error."""
_MOST_LISTED_POINTS = 12
_SHORTEST_CAPILLARY_LENGTH = 0.01
"""Below this capillary length, in rod radii, the solver lets the surface slide on the wall."""


def _display_unit(option: str) -> tuple[str, float]:
    """Return the unit in which an option is shown, and the factor from SI to that unit."""
    unit = OPTIONS[option].unit if option in OPTIONS else ""
    return _DISPLAY_UNITS.get(unit, (unit, 1.0))


@dataclass(frozen=True, eq=False)
class Setting:
    """The case of a stored result, read from its text so that the model need not be installed."""

    stored: Stored

    @cached_property
    def model(self) -> str:
        return self.stored.summary.get("model") or self.stored.case["model"]

    @cached_property
    def parameters(self) -> list[str]:
        """The names of the model's parameters.

        A parameter may have the name of an option. If the provenance does not list the parameters,
        they are known by their place in the case file, before the speed.
        """
        if known := self.stored.provenance.get("models", {}).get(self.model):
            return list(known["units"])
        keys = [key for key in self.stored.case if key != "model"]
        if "speed" in keys:
            return keys[: keys.index("speed")]
        return list(self.stored.summary.get("parameters") or ())

    @cached_property
    def varied(self) -> set[str]:
        """The options and parameters that a sweep varied."""
        return {name.replace("-", "_") for name in self.stored.summary.get("vary", ())}

    def option(self, name: str) -> Any:
        """Return an option's value or its default, or None if a sweep varied it."""
        if name in self.varied:
            return None
        given = {} if name in self.parameters else self.stored.case
        return given.get(name, DEFAULTS[name])

    def stated(self, name: str) -> tuple[float | None, float | None]:
        """Return an option's value and standard error in SI, or None where there is no number."""
        value = self.option(name)
        if error_of(value):
            return float(value), error_of(value)
        if not (match := _STATED_VALUE.fullmatch(str(value))):
            return None, None
        number, unit, error = float(match[1]), match[2], float(match[3] or 0)
        if unit == "R":
            radius = self.stated("rod_radius")[0]
            return radius and number * radius, error or None
        if unit == "degC":
            number = number + ZERO_CELSIUS
        return number, error or None

    def amount(self, name: str) -> str:
        """Return an option's value for a sentence, with its error and its unit."""
        value, error = self.stated(name)
        if value is None:
            return "varied" if name in self.varied else str(self.option(name)).replace("R", " R")
        return words.with_error(value, error, *_display_unit(name)).replace(" °", "°")

    def unit(self, name: str) -> tuple[str, float]:
        """Return the displayed unit of a quantity, and the factor from SI to that unit.

        The quantity is a parameter, an option, or a value of one mode such as `viscosity_2`.
        """
        if name in self.parameters:
            return self._model_record(self.model).get("units", {}).get(name, ""), 1.0
        return _display_unit("gap" if name == "level" else re.sub(r"_\d+$", "", name))

    def label(self, name: str) -> str:
        """Return the name of such a quantity for a reader."""
        if name in self.parameters:
            return name.replace("_", " ")
        mode = re.fullmatch(r"(\w+)_(\d+)", name)
        return f"{words.named(mode[1])[0]} of mode {mode[2]}" if mode else words.named(name)[0]

    def _model_record(self, model: str) -> dict[str, Any]:
        """Return a model's description, units and references, as the provenance records them."""
        origins = [*self.stored.provenance.get("earlier", ()), self.stored.provenance]
        known = {name: x for origin in origins for name, x in origin.get("models", {}).items()}
        if model in known:
            return known[model]
        installed = rodclimb.models().get(model)
        gap = f"The folder does not record the source of the model {model}" + (
            ". Its description is that of the installed model of this name."
            if installed
            else ", and no model of this name is installed."
        )
        self.stored.gaps.append(gap)
        return liquids.about_model(installed) if installed else {}

    def sources(self, *models: str) -> list[Source]:
        return [
            source for model in models for source in self._model_record(model).get("references", ())
        ]

    def model_sentences(self) -> list[Sentence]:
        """Describe the constitutive model, its parameters and the temperature."""
        if "model" in self.varied:
            models = self.stored.summary["vary"]["model"]
            return [Sentence(f"The models were {words.listed(models)}.", self.sources(*models))]
        if self.option("relaxation_time") == 0:
            return [Sentence("The liquid was Newtonian.")]
        text = f"The constitutive model was {self.model}"
        if description := self._model_record(self.model).get("description", "").rstrip("."):
            text += f" ({description})"
        if (case := self.stored.case) and case.keys() & {"modes", "relaxation_time"}:
            modes = None if "modes" in self.parameters else case.get("modes")
            text += f", with {words.counted(len(modes) if modes else 1, 'relaxation mode')}"
        model = Sentence(f"{text}.", self.sources(self.model))
        return [model, *self._parameter_values(), *self._temperature()]

    def _parameter_values(self) -> list[Sentence]:
        """State the parameters, unless they were fitted and so are among the results."""
        case = self.stored.case
        values = [
            f"{self.label(name)} = "
            + words.with_error(*_value_and_error(case[name]), *self.unit(name))
            for name in self.parameters
            if name in case and name not in self.varied
        ]
        if not values or "standard_errors" in self.stored.summary:
            return []
        return [Sentence(f"It had {words.listed(values)}.")]

    def _temperature(self) -> list[Sentence]:
        sentences = []
        if temperature := self.stated("temperature")[0]:
            celsius = words.number_text(temperature - ZERO_CELSIUS)
            sentences.append(Sentence(f"The liquid was at {celsius} °C."))
        shift = self.stored.case.get("shift")
        if isinstance(shift, dict) and shift["law"] == "wlf":
            text = "Its times follow the WLF law in the temperature."
            sentences.append(Sentence(text, [sources.WLF]))
        elif isinstance(shift, dict):
            text = f"Its times follow the {shift['law'].title()} law in temperature."
            sentences.append(Sentence(text))
        return sentences

    def rig_sentences(self) -> list[Sentence]:
        """Describe the rig, the boundary conditions and the values that were assumed."""
        if not self.stored.case:
            self.stored.gaps.append("The folder does not record the rig.")
            return []
        bottom = {"no-slip": "did not slip at the bottom", "slip": "slipped freely at the bottom"}
        conditions = [
            "did not slip at the tank's wall",
            bottom.get(self.option("bottom")),
            self._slip_on_the_rod(),
        ]
        texts = [
            f"The rod (radius R: {self.amount('rod_radius')}) turned on the axis of a cylindrical "
            f"tank (radius: {self.amount('container_radius')}; depth of the liquid: "
            f"{self.amount('fill_height')}).",
            self._gap(),
            *self._outlines(),
            self._turning_tank(),
            f"The liquid's density was {self.amount('density')}, and its surface tension "
            f"{self.amount('surface_tension')}.",
            f"The liquid {words.listed(filter(None, conditions))}.",
            self._contact_line_at_the_rod(),
            self._contact_line_at_the_wall(),
            *self.assumptions(),
        ]
        return [Sentence(text) for text in texts if text]

    def assumptions(self) -> list[str]:
        """Return sentences on the values that were assumed because the user gave none."""
        summary, case = self.stored.summary, self.stored.case
        assumed = [name for name, value in case.items() if origin_of(value) is Origin.DEFAULT]
        labels = [self.label(name) for name in summary.get("defaults", assumed)]
        texts = []
        if labels:
            texts.append(
                f"The {words.listed(labels)} {'were' if len(labels) > 1 else 'was'} not given, but "
                "assumed to be as in the experiment of Cach et al."
            )
        if origin_of(case.get("contact_angle")) is Origin.UNMEASURED:
            texts.append("The contact angle was not measured: its error covers the usual range.")
        return texts

    def _gap(self) -> str:
        if self.stated("gap")[0] == 0:
            return "The rod reached the bottom."
        shape = self.option("rod_end")
        has_outline = self.option("rod_outline") or "rod_outline" in self.varied
        end = f"{shape} end" if shape and not has_outline else "end"
        return f"The gap below the rod's {end} was {self.amount('gap')}."

    def _turning_tank(self) -> str:
        if self.option("cup_speed") == 0:
            return ""
        return f"The tank turned too (speed: {self.amount('cup_speed')})."

    def _outlines(self) -> list[str]:
        """Describe the shapes of the rod's end and the tank's bottom, unless they are plain."""
        texts = []
        for outline, shape, what in [
            ("rod_outline", "rod_end", "rod's end"),
            ("vessel_outline", "vessel", "tank's bottom"),
        ]:
            if self.varied & {outline, shape}:
                texts.append(f"The shape of the {what} was varied.")
            elif given := self.option(outline):
                count = len(given.split())
                listed = f"the points (r, z) {outline_words(given)}"
                texts.append(
                    f"The {what} had an outline through "
                    f"{listed if count <= _MOST_LISTED_POINTS else f'{count} points'}."
                )
            elif outline == "vessel_outline" and self.option("vessel") != DEFAULTS["vessel"]:
                texts.append(f"The {what} was {self.option('vessel')}.")
        return texts

    def _slip_on_the_rod(self) -> str:
        if "rod_slip" in self.varied:
            return "turned with the rod, along which its slip was varied"
        if self.option("rod_slip") == "free":
            return "turned with the rod while slipping freely along it"
        if self.stated("rod_slip")[0] == 0:
            return "did not slip on the rod"
        return (
            f"turned with the rod, with a Navier slip length of {self.amount('rod_slip')} along it"
        )

    def _contact_line_at_the_rod(self) -> str:
        ends = ("receding_angle", "advancing_angle")
        if self.varied & ({"pinned", *ends} - {*self.parameters}):
            return "The condition at the rod's contact line was varied."
        if self.option("pinned"):
            return "The contact line was pinned on the rod, where it is at rest."
        if any(map(self.option, ends)):
            low, high = (self.amount(x if self.option(x) else "contact_angle") for x in ends)
            return f"The contact line stuck on the rod between angles of {low} and {high}."
        return f"The contact angle at the rod was {self.amount('contact_angle')}."

    def _contact_line_at_the_wall(self) -> str:
        names = ("surface_tension", "density", "gravity", "rod_radius")
        if self.varied & {"wall", *names}:
            return ""
        tension, density, gravity, radius = (self.stated(name)[0] or 0.0 for name in names)
        holds = math.sqrt(tension) >= _SHORTEST_CAPILLARY_LENGTH * radius * math.sqrt(
            density * gravity
        )
        pinned = holds and self.option("wall") == "pinned"
        return f"The surface {'was pinned to' if pinned else 'could slide on'} the tank's wall."

    def tables(self, *extra_options: str, rig: bool = True) -> list[Table]:
        """Return a table of the case, with these further options, and a table of its modes."""
        case = self.stored.case
        rows = [
            self._row(name, *_value_and_error(case[name]))
            for name in self.parameters
            if isinstance(case.get(name), int | float | str) and name not in self.varied
        ]
        for name in (*extra_options, *_LIQUID_OPTIONS, *(_RIG_OPTIONS if rig else ())):
            if name in case and name not in (*self.parameters, *self.varied):
                value, error = self.stated(name)
                if value is not None:
                    rows.append(self._row(name, value, error, _remark(name, case[name])))
        caption = "The liquid and the rig." if rig else "The liquid."
        if "shift" in case:
            caption += (
                " With a shift law, times and viscosities are those at its reference temperature."
            )
        return [Table.from_rows("case", caption, rows), self._modes_table()]

    def _modes_table(self) -> Table:
        """Return the modes of the case file. The table is empty if the summary lists them."""
        modes = self.stored.case.get("modes")
        if not isinstance(modes, list) or "modes" in self.stored.summary:
            modes = []
        rows = []
        for n, mode in enumerate(modes, 1):
            row: dict[str, Cell] = {"mode": words.number(n)}
            for key, stated in mode.items():
                name = key.replace("-", "_")
                heading = words.heading(self.label(name), self.unit(name)[0])
                row[heading] = words.rounded(*_value_and_error(stated))
            rows.append(row)
        return Table.from_rows("case-modes", "The modes.", rows)

    def _row(
        self, name: str, value: float, error: float | None, remark: str = ""
    ) -> dict[str, Cell]:
        return words.quantity(self.label(name), value, *self.unit(name), error=error, remark=remark)


def _remark(name: str, value: object) -> str:
    """Say whether an option was assumed, and repeat a length that was given in rod radii."""
    remarks = []
    if origin_of(value) is Origin.UNMEASURED:
        remarks.append("not measured")
    elif value == DEFAULTS[name]:
        remarks.append("the default")
    if in_rod_radii := re.match(r"([\d.]+)R", str(value)):
        remarks.append(f"{in_rod_radii[1]} R")
    return "; ".join(remarks)


def _value_and_error(stated: object) -> tuple[float, float | None]:
    """Parse a number of a case file, such as 0.2 or "0.2 ± 0.01"."""
    value, _, error = str(stated).partition(" ± ")
    return float(value), float(error.split()[0]) if error else None
