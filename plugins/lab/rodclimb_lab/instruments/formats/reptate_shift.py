"""The shift law in the first line of a RepTate master curve, as a `Shift`.

With temperatures in °C, RepTate shifts from T to the curve's T₀ by

    log₁₀ a = −C1 (T + d − T₀)/(C2 + T + d),    or with C1 = B1/(B2 + T₀) and C2 = B2.

So its C2 is WLF's c2 less T₀. Here d = CTg/Mw − 68.7 dx12 for an isofrictional curve, and 0 for any
other. The moduli are proportional to the density and the absolute temperature.
"""

import math
from collections.abc import Mapping

from rodclimb import InputError, units
from rodclimb.liquids import WLF, Shift
from rodclimb.units import ZERO_CELSIUS, kelvin

_VINYL = 68.7
"""The rise of polybutadiene's glass transition, in kelvin, per fraction dx12 of vinyl units."""
_REPTATE_KEYS = ("rho0", "c3", "ctg", "dx12", "isof", "iso")
"""RepTate writes these keys beside its C1 and C2. Without any of them, C1 and C2 may follow the
textbook's convention instead."""
_SWITCH = {"true": True, "1": True, "false": False, "0": False}


class _Header:
    """The key=value pairs of a file's first line. Keys may be in any case of letters."""

    def __init__(self, pairs: Mapping[str, str]) -> None:
        self._texts = {key.strip().lower(): text.strip() for key, text in pairs.items()}

    def has(self, *keys: str) -> bool:
        """Return whether any of the keys is present."""
        return any(key.lower() in self._texts for key in keys)

    def _text(self, key: str) -> str:
        if not self.has(key):
            raise InputError(f"{key} is missing.")
        return self._texts[key.lower()]

    def number(self, key: str, default: float | None = None) -> float:
        if default is not None and not self.has(key):
            return default
        return units.parse(self._text(key), "", key)

    def celsius(self, key: str) -> float:
        number, unit = units.split(self._text(key), key)
        return units.read_temperature(f"{number!r} {unit or 'degC'}", key) - ZERO_CELSIUS

    def switch(self, key: str, default: bool) -> bool:
        if not self.has(key):
            return default
        if (word := self._text(key).lower()) not in _SWITCH:
            raise InputError(f"{key} is neither true nor false.")
        return _SWITCH[word]


def read(pairs: Mapping[str, str]) -> tuple[Shift | None, str]:
    """Return the shift law in these key=value pairs, and a note on what was converted or left out.

    The law's reference is the temperature at which the sample has the file's curve. That is the
    file's T, less d if the curve is isofrictional. Without any constants the note is empty.
    """
    header = _Header(pairs)
    if not header.has("B1", "B2", "C1", "C2"):
        return None, ""
    try:
        curve_celsius = header.celsius("T")
        c1, c2 = _wlf(header, curve_celsius)
        offset = _isofrictional_offset(header)
        reference = units.read_temperature(
            f"{curve_celsius - offset:.10g} degC", "The isofrictional T"
        )
        table = {"law": WLF, "c1": c1, "c2": c2}
        if (vertical := _vertical(header, curve_celsius)) is not None:
            table["vertical"] = vertical
        shift = Shift.read(table, reference)
    except InputError as error:
        return None, f"The shift constants in its first line are not used: {error}"
    return shift, _note(shift, kelvin(curve_celsius + ZERO_CELSIUS), offset)


def _wlf(header: _Header, curve_celsius: float) -> tuple[float, float]:
    """Return WLF's c1 and c2, with the curve's temperature as the reference."""
    if header.has("B1", "B2"):
        product, pole = header.number("B1"), -header.number("B2")
    elif header.has(*_REPTATE_KEYS):
        pole = -header.number("C2")
        product = header.number("C1") * (header.celsius("T0" if header.has("T0") else "T") - pole)
    else:
        raise InputError(
            "C1 and C2 stand without RepTate's other constants, so C2 may count from 0 °C, as "
            "RepTate's does, or from T. Type the law into the case file's table [shift]."
        )
    if product <= 0 or curve_celsius <= pole:
        raise InputError("they give no WLF law with c1 and c2 above 0.")
    return product / (curve_celsius - pole), curve_celsius - pole


def _isofrictional_offset(header: _Header) -> float:
    """Return d, by which the sample's glass transition lies below that of the long polymer."""
    if not header.switch("iso" if header.has("iso") else "isof", False):
        return 0.0
    offset = -_VINYL * header.number("dx12", 0)
    if chain_ends := header.number("CTg", 0):
        if (mass := header.number("Mw")) <= 0:
            raise InputError("an isofrictional curve needs an Mw above 0.")
        offset += chain_ends / mass
    return offset


def _vertical(header: _Header, curve_celsius: float) -> float | None:
    """Return the slope of ln(ρT) at the curve's temperature, or None without a vertical shift."""
    if not header.switch("vert", True):
        return None
    if header.has("logalpha"):  # ρ is proportional to 1/(1 + αT).
        if (exponent := header.number("logalpha")) >= 0:
            raise InputError("logalpha is no logarithm of a thermal expansion.")
        slope, density_factor = 10**exponent, 1 + 10**exponent * curve_celsius
    elif header.has("Rho0") and header.has("C3"):  # ρ = Rho0 − C3 T/1000.
        slope = header.number("C3") / 1000
        density_factor = header.number("Rho0") - slope * curve_celsius
    else:
        return None
    if not 0 < density_factor < math.inf:
        raise InputError("they give no density above 0.")
    return 1 / (curve_celsius + ZERO_CELSIUS) - slope / density_factor


def _note(shift: Shift, curve_celsius: float, offset: float) -> str:
    reference = units.temperature_words(shift.reference)
    parts = [
        f"RepTate's shift constants in its first line give WLF's c1 = {shift.c1:.4g} and "
        f"c2 = {shift.c2:.4g} K at {reference}, without errors or a measured range."
    ]
    if offset:
        parts.append(
            f"The curve is isofrictional: it is labelled {units.temperature_words(curve_celsius)}, "
            f"and is this sample's at {reference}."
        )
    parts.append(
        "They have no vertical shift."
        if shift.vertical is None
        else f"The moduli change by {100 * shift.vertical:.2g} % for each kelvin; the curvature of "
        "RepTate's vertical shift is left out."
    )
    return " ".join(parts)
