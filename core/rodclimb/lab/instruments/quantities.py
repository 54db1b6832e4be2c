"""What a rheometer's headings and units mean."""

import re

from rodclimb.lab.headings import Heading
from rodclimb.lab.tables import Vocabulary
from rodclimb.parsing import units

ANGULAR, FREQUENCY, STORAGE, LOSS = (
    "angular frequency",
    "frequency",
    "storage modulus",
    "loss modulus",
)
COMPLEX_MODULUS, COMPLEX_VISCOSITY, PHASE, LOSS_FACTOR = "|G*|", "|η*|", "phase angle", "tan δ"
RATE, STRESS, VISCOSITY = "shear rate", "shear stress", "viscosity"
N1, NORMAL_STRESS, PSI1 = "N1", "normal stress", "Ψ1"
TEMPERATURE, RAW_PHASE, STATUS, SAMPLE = "temperature", "raw phase", "status", "sample"
TORQUE = "torque"

_FIRST = r"(1st|first) norm(al|\.) ?str(ess|\.)"
# Each quantity's names, and the unit that it is read into.
_QUANTITIES = {
    ANGULAR: (r"(angular|ang\.?) ?(frequency|freq\.?)( ω| omega)?|kreisfrequenz", "rad/s"),
    FREQUENCY: (r"frequency|freq\.?|frequenz|f|ω|w|omega", "rad/s"),
    STORAGE: (r"(storage|elastic) modulus( g')?|g ?'|g ?prime|gp|g1|speichermodul", "Pa"),
    LOSS: (r"(loss|viscous) modulus( g'')?|g ?''|g ?double ?prime|gpp|g2|verlustmodul", "Pa"),
    COMPLEX_MODULUS: (r"complex (shear )?modulus|\|?g\*\|?", "Pa"),
    COMPLEX_VISCOSITY: (r"complex viscosity|\|?(η|eta)\*\|?", "Pa s"),
    PHASE: (r"phase (shift )?angle|δ|delta", "rad"),
    LOSS_FACTOR: (r"tan ?\(?(δ|delta)\)?|(loss|damping) factor", ""),
    RATE: (r"(shear ?)?rate|γ\u0307|gamma ?dot|gdot|scherrate|schergeschwindigkeit", "1/s"),
    STRESS: (r"(shear ?)?stress|σ|sigma|schubspannung", "Pa"),
    VISCOSITY: (r"(shear |apparent )?viscosity|η|eta|viskosität", "Pa s"),
    N1: (rf"n ?1|{_FIRST} ?diff(erence|\.)?( n1)?|normal stress difference", "Pa"),
    NORMAL_STRESS: (r"normal stress", "Pa"),
    PSI1: (rf"ψ ?1|psi ?1|{_FIRST} ?coeff(icient|\.)?", "Pa s^2"),
    TEMPERATURE: (r"temperature?|temp\.?", "°C"),
    RAW_PHASE: (r"raw phase", "deg"),
    STATUS: (r"status|flags?", ""),
    SAMPLE: (r"sample( name)?", ""),
    # These only show that a row is a header.
    TORQUE: (r"torque|drehmoment", ""),
    "time": (r"(step )?time", ""),
    "point": (r"point no\.?", ""),
    "strain": (r"(oscillation |shear )?strain", ""),
    "speed": (r"rotational speed|velocity", ""),
}
_PRIMES = str.maketrans({"′": "'", "’": "'", "´": "'", "`": "'", '"': "''", "”": "''"})
_FORMS = [r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]", r"(.*?)(?:\s*/\s*|\s+in\s+|\s*,\s*)(.+)"]
_UNIT = re.compile(
    r"[mkgμ]?pa([ ._*·⋅-]?s(\^?2)?)?|c?p|rad[/_ ](per_)?(s|sec)|rad[ .·]s\^?-1|k?hz|1/s"
    r"|s\^?-1|per_s|1/min|dyn/cm\^?2|bar|[°º] ?[cf]?|deg ?c?|rad|k|c|%|s|min|[mμ]?n[ .·]?m",
    re.IGNORECASE,
)


def heading(cell: str) -> Heading:
    cell = cell.translate(_PRIMES).strip()
    # A bare T is a temperature only with such a unit, since t is the time.
    for name, unit in _readings(cell):
        words = re.sub(r"[\s_]+", " ", name.lower()).strip()
        for quantity, (pattern, _) in _QUANTITIES.items():
            if re.fullmatch(pattern, words):
                return Heading(quantity, unit)
        if words == "t" and re.fullmatch(r"([°º]|deg)? ?[cf]|k", unit or "", re.IGNORECASE):
            return Heading(TEMPERATURE, unit)
    return Heading()


def _readings(cell: str) -> list[tuple[str, str | None]]:
    splits = [match.groups() for form in _FORMS if (match := re.fullmatch(form, cell))]
    suffixes = [(cell[: m.start()], cell[m.end() :]) for m in re.finditer("[ _]", cell)]
    # A word in brackets that is no unit, as in `Stress (step)`, makes it another quantity.
    return [(cell, None)] + [
        (name, unit)
        for name, unit in splits + suffixes
        if bare_unit(unit) or ((name, unit) in splits and not re.fullmatch(r"[a-zA-Z ]{3,}", unit))
    ]


def bare_unit(cell: str) -> str | None:
    unit = cell.strip("()[] ")
    return unit if _UNIT.fullmatch(unit) else None


VOCABULARY = Vocabulary(heading, bare_unit, lambda found: len(found) >= 2)


def conversion(quantity: str, unit: str | None) -> tuple[float, float]:
    """The factor and the offset that lead to SI, or to °C. Raises ValueError with the cause."""
    target, word = (
        _QUANTITIES[quantity][1],
        (unit or "").lower().replace("per_", "/").replace("_/", "/"),
    )
    if quantity == TEMPERATURE:
        return {"k": (1, -273.15), "f": (5 / 9, -160 / 9)}.get(word[-1:], (1, 0))
    if not target or (quantity == RAW_PHASE and not word):
        return 1, 0
    if not unit:
        raise ValueError(
            f"the {quantity} has no unit. Put it in the header, as in `{quantity} ({target})`"
        )
    word = re.sub(r"^(/s|s\^?-1)$", "1/s", re.sub(r"^rad[_ .·](s|s\^?-1)$", "rad/s", word))
    if target == "rad/s" and word == "1/s":
        if quantity == ANGULAR:
            return 1, 0
        raise ValueError("a frequency in 1/s may be in rad/s or in Hz. Write one of those")
    if word.startswith("mpa") and target == "Pa":
        if unit[:3] not in ("mPa", "MPa"):
            raise ValueError(f"{unit!r} may be mPa or MPa. Write one of those")
        word = unit[0] + word[1:]
    elif unit.startswith("MPa"):
        word = "M" + word[1:]
    spelled = re.sub(r"pa[ ._*·⋅-]?(?=s)", "pa ", word).replace("pa", "Pa").replace("hz", "Hz")
    spelled = {"cp": "cP", "p": "P", "gPa": "GPa", "º": "deg"}.get(spelled, spelled)
    try:
        return units.factor(spelled, target), 0
    except ValueError:
        raise ValueError(f"{unit!r} is no unit of the {quantity}. Use {target}") from None
