"""The quantities and units in a rheometer's headings, in English, German and French."""

import re
import unicodedata
from functools import lru_cache

from rodclimb import units
from rodclimb_lab.sheets.headings import LONGEST, Heading
from rodclimb_lab.sheets.tables import Vocabulary

ANGULAR, FREQUENCY, STORAGE, LOSS = (
    "angular frequency",
    "frequency",
    "storage modulus",
    "loss modulus",
)
COMPLEX_MODULUS, COMPLEX_VISCOSITY, PHASE, LOSS_FACTOR = "|G*|", "|η*|", "phase angle", "tan δ"
RATE, STRESS, VISCOSITY = "shear rate", "shear stress", "viscosity"
N1, NORMAL_STRESS, PSI1 = "N1", "normal stress", "Ψ1"
TEMPERATURE, RAW_PHASE, STATUS, SAMPLE, STEP = (
    "temperature",
    "raw phase",
    "status",
    "sample",
    "step",
)
TORQUE, NORMAL_FORCE, TIME = "torque", "normal force", "time"
STEP_TIME, STRAIN, DISPLACEMENT, VELOCITY = "step time", "strain", "displacement", "speed"
RELAXATION_MODULUS = "relaxation modulus"
COMPLIANCE, RECOVERABLE_COMPLIANCE = "creep compliance", "recoverable compliance"
EXTENSION_RATE, HENCKY_STRAIN, TENSILE_STRESS, EXTENSIONAL_VISCOSITY = OF_AN_EXTENSION = (
    *("extension rate", "Hencky strain"),
    *("extensional stress", "extensional viscosity"),
)
GAP = "gap"
TENSILE_MODULI = ("E′", "E″", "|E*|")
ERROR = "uncertainty"
"""Alone, this is the uncertainty of the column before it. Followed by " of " and a quantity, it is
the uncertainty of that quantity."""

OF_A_SWEEP = (
    ANGULAR,
    FREQUENCY,
    STORAGE,
    LOSS,
    COMPLEX_MODULUS,
    COMPLEX_VISCOSITY,
    PHASE,
    LOSS_FACTOR,
)
OF_A_FLOW = (RATE, STRESS, VISCOSITY, N1, NORMAL_STRESS, PSI1, NORMAL_FORCE)
NORMAL = (N1, PSI1, NORMAL_STRESS)
IN_TIME = (
    *(TIME, STEP_TIME, STRAIN, DISPLACEMENT, VELOCITY),
    *(RELAXATION_MODULUS, COMPLIANCE, RECOVERABLE_COMPLIANCE, *OF_AN_EXTENSION),
)
MEASURED = (*OF_A_SWEEP, *OF_A_FLOW, *IN_TIME, TEMPERATURE, RAW_PHASE, TORQUE)
"""The quantities whose numbers are used."""

_FIRST = r"(1st|first) norm(al|\.) ?str(ess|\.)"
_STRETCHING = r"((uniaxial )?(extension|elongation)(al)?|tensile)"
_MODULE = r"module (de |d')?"


def _tensile(kind: str, symbol: str) -> str:
    return (
        rf"(tensile|young'?s) ({kind}) modulus|({kind}) (tensile|young'?s) modulus"
        rf"|((tensile )?({kind}) modulus[ ,]*)?\(?{symbol}\)?"
    )


# Each quantity's unit, and its names in lower case and without accents.
_QUANTITIES = {
    ANGULAR: (
        "rad/s",
        r"(angular|ang\.?) ?(frequency|freq\.?)|(kreis|winkel)frequenz|pulsation"
        r"|frequence angulaire",
    ),
    FREQUENCY: ("rad/s", r"(oscillation )?(frequency|freq\.?|frequenz|frequence)|f|ω|w|omega"),
    STORAGE: (
        "Pa",
        r"(shear )?(storage|elastic) (shear )?modulus|shear modulus \(?elastic component\)?|storage"
        rf"|speichermodul|{_MODULE}(conservation|stockage|elastique|elasticite)|g ?'|g ?prime"
        r"|gp|g1",
    ),
    LOSS: (
        "Pa",
        r"(shear )?(loss|viscous) (shear )?modulus|shear modulus \(?viscous component\)?|loss"
        rf"|verlustmodul|{_MODULE}(pertes?|visqueux|dissipation)"
        r"|g ?' ?'|g ?(double|dbl|d|2) ?prime|g ?prime ?prime|g ?seconde?|gpp|gdp|g2",
    ),
    COMPLEX_MODULUS: (
        "Pa",
        r"complex (shear )?modulus|shear modulus \(?complex component\)?|komplexer (schub)?modul"
        r"|module complexe|\|?g ?(\*|star)\|?",
    ),
    COMPLEX_VISCOSITY: (
        "Pa s",
        r"complex (shear )?viscosity|shear viscosity \(?complex component\)?|viscosite complexe"
        r"|komplexe viskositae?t|betrag ?\(?viskositae?t\)?|\|?(η|eta) ?(\*|star)\|?",
    ),
    PHASE: (
        "rad",
        r"phase ?(shift )?angle|(phasen(verschiebungs)?|verlust)winkel|dephasage"
        r"|angle de (phase|perte)|δ|delta",
    ),
    LOSS_FACTOR: (
        "",
        r"tan ?\(?(δ|delta)\)?|(loss|damping) (factor|tangent)|verlustfaktor|facteur de perte",
    ),
    TENSILE_MODULI[0]: ("Pa", _tensile("storage|elastic", r"e ?('|prime)")),
    TENSILE_MODULI[1]: ("Pa", _tensile("loss|viscous", r"e ?(' ?'|(double|dbl|2) ?prime)")),
    TENSILE_MODULI[2]: ("Pa", _tensile("complex", r"\|?e ?(\*|star)\|?")),
    RATE: (
        "1/s",
        r"(shear ?)?(strain ?)?rate|[γɣ]|gamma ?(dot|punkt|point)|gdot"
        r"|scher(rate|geschwindigkeit|gefae?lle)"
        r"|(taux|vitesse|gradient) de cisaillement|gradient de vitesse",
    ),
    STRESS: (
        "Pa",
        r"(shear ?)?stress|σ|sigma|τ|tau|(schub|scher)spannung|contrainte( de cisaillement)?",
    ),
    VISCOSITY: (
        "Pa s",
        r"(shear |apparent )?(viscosity|visc\.?)|η|eta|(scher)?viskositae?t"
        r"|viscosite( apparente| de cisaillement)?",
    ),
    N1: (
        "Pa",
        rf"n ?1( ?- ?n ?2)?|{_FIRST} ?diff(erence|\.)?|normal stress difference"
        r"|(1\. ?|erste )normalspannungsdifferenz|premiere difference des? contraintes normales",
    ),
    NORMAL_STRESS: ("Pa", r"normal ?stress|normalspannung|contrainte normale"),
    PSI1: ("Pa s^2", rf"ψ ?1|psi ?1|{_FIRST} ?coeff(icient|\.)?"),
    TEMPERATURE: ("°C", r"((sample|measured) )?(temperature?|temp\.?)|probentemperatur"),
    GAP: ("m", r"gap|(mess)?spalt|entrefer"),
    RAW_PHASE: ("deg", r"raw phase"),
    STATUS: ("", r"status|statut|etat|flags?"),
    SAMPLE: ("", r"sample( name| description| id)?|probe(nname)?|echantillon|batch|material"),
    STEP: (
        "",
        r"(action|step|test|result) name|step( no\.?)?|seg ?index|segment|interval( no\.?)?|test"
        r"|run|abschnitt|etape",
    ),
    TORQUE: ("N m", r"torque|(dreh)?moment|couple"),
    NORMAL_FORCE: ("N", r"(normal|axial) force|normalkraft|force normale|fn"),
    TIME: ("s", r"(elapsed |test )?time|zeit|temps"),
    STEP_TIME: ("s", r"(step|interval|segment) time|time \(?(step|action)\)?|t seg|abschnittszeit"),
    STRAIN: ("", r"(oscillation |(complex )?shear )?strain|(scher)?deformation"),
    DISPLACEMENT: ("rad", r"(angular )?displacement|deflection angle|auslenkwinkel"),
    VELOCITY: ("rad/s", r"rotational speed|speed|velocity|drehzahl"),
    RELAXATION_MODULUS: (
        "Pa",
        rf"((stress )?relaxation |shear )?modulus( g\(t\))?|g ?\(t\)|relaxationsmodul"
        rf"|{_MODULE}relaxation",
    ),
    COMPLIANCE: (
        "1/Pa",
        r"(shear |creep )?compliance( j\(t\))?|j( ?\(t\))?|(kriech)?(nachgiebigkeit|komplianz)"
        r"|complaisance",
    ),
    RECOVERABLE_COMPLIANCE: ("1/Pa", r"recover(able|ed|y) compliance|j ?r( ?\(t\))?"),
    EXTENSION_RATE: (
        "1/s",
        rf"({_STRETCHING}|hencky)( strain)? rate|eps(ilon)? ?dot|dehn(rate|geschwindigkeit)",
    ),
    HENCKY_STRAIN: ("", rf"({_STRETCHING}|hencky) strain|hencky ?dehnung"),
    TENSILE_STRESS: ("Pa", rf"{_STRETCHING} stress|(dehn|zug)spannung"),
    EXTENSIONAL_VISCOSITY: (
        "Pa s",
        rf"(transient )?{_STRETCHING} (viscosity|stress growth (coefficient|function))"
        r"|(η|eta) ?e ?\+?|dehnviskositae?t|viscosite (elongationnelle|extensionnelle)",
    ),
    # This only shows that a row is a header.
    "point": ("", r"point( no\.?)?|meas\. pts\.|messpkt\.|messpunkte?"),
}
_PATTERNS = {quantity: re.compile(names) for quantity, (_, names) in _QUANTITIES.items()}
_CORRECTED = re.compile(
    r"\(?\b((not )?(inertia[ -])?(un)?corrected( for inertia)?|true|apparent"
    r"|korrigierte?|wahre|corrigee|rabinowitsch)\b\)?"
)
_ERROR = re.compile(
    r"(\b(uncertainty|unc|std|sd|stdev|std dev|standard (deviation|error)|error|err|fehler"
    r"|unsicherheit|incertitude|u(?= ?\())\b|±|\+/-)( (of|in|von|de)\b)?"
)
# Short names that mean different things with different units. The last three are RheoWin's γ̇, τ
# and η, as its own font shows them.
_BY_UNIT = {"t": [TEMPERATURE, TIME], "gp": [RATE, STORAGE], "tau": [STRESS], "τ": [STRESS]}
_BY_UNIT |= {"γ": [RATE, STRAIN], "ɣ": [RATE, STRAIN], "a": [RATE], "‚": [STRESS], "ƒ": [VISCOSITY]}
_BY_UNIT |= {"θ": [TEMPERATURE], "theta": [TEMPERATURE]}
_FORMS = [r"(.*?)\s*[(\[]\s*([^(\[]*?)\s*[)\]]", r"(.*?)(?:\s*/\s*|\s+(?:in|en)\s+|\s*,\s*)(.+)"]
_UNIT = re.compile(
    r"[mkgμ]?pa([ ._*·⋅-]?s(ec)?([\^_]?2)?)?|c?p|rad ?[/_ ] ?(per_)?(s|sec)|rad[ ._·*]?s(\^?-|_)1"
    r"|k?hz|1 ?/ ?s(ec)?|s(ec)?(\^?-|_)1|(1_?)?(per_|inv_?)s(ec)?|1_s(ec)?|1/min|rpm|dyn/cm\^?2"
    r"|n/m\^?2|bar|° ?[cfk]?|oc|deg(rees?)?([ _]?[cfk])?|celsius|kelvin|fahrenheit|rad|k|c|%|pct"
    r"|percent|s|min|[mμu]?n([ ._·-]?m)?|[mμ]m|ms|sec|[mμ]rad|(1 ?/ ?|1_|per_)[mkg]?pa"
    r"|[mkg]?pa\^?-1",
    re.IGNORECASE,
)


@lru_cache(maxsize=8192)
def heading(cell: str) -> Heading:
    if len(cell) > LONGEST:
        return Heading()
    cell = re.sub(r"\s+", " ", cell.replace('"', "''")).strip()
    for name, unit in _readings(cell):
        if quantity := _quantity(_folded(name), unit):
            return Heading(quantity, unit)
    return Heading()


def _folded(name: str) -> str:
    """Return the name in lower case, without accents, and with single spaces between its words."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
    letters = unicodedata.normalize(
        "NFKD", name.lower().replace("γ\u0307", "rate").replace("ɣ\u0307", "rate")
    )
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\s_]+", " ", plain).strip()


def _quantity(words: str, unit: str | None) -> str | None:
    if words in _BY_UNIT:
        fitting = (quantity for quantity in _BY_UNIT[words] if unit and fits(quantity, unit))
        return next(fitting, STORAGE if words == "gp" else None)
    if quantity := _named(words) or _named(_CORRECTED.sub("", words).strip()):
        return quantity
    if error := _ERROR.search(words):
        rest = (words[: error.start()] + words[error.end() :]).strip("() ")
        if not rest:
            return ERROR
        quantity = _named(rest)
        return f"{ERROR} of {quantity}" if quantity in MEASURED else None
    return _named_twice(words)


def _named_twice(words: str) -> str | None:
    """Parse a name beside its symbol, as in `Storage modulus G'` or `η (viscosity)`."""
    for gap in re.finditer(r"[ ,:(-]+", words):
        pair = {_named(part.strip("() ")) for part in (words[: gap.start()], words[gap.end() :])}
        if pair == {ANGULAR, FREQUENCY}:
            return ANGULAR
        if len(pair) == 1 and None not in pair:
            return pair.pop()
    return None


def _named(words: str) -> str | None:
    return next((q for q, pattern in _PATTERNS.items() if pattern.fullmatch(words)), None)


def fits(quantity: str, unit: str) -> bool:
    """Return whether the quantity can have this unit."""
    if quantity == TEMPERATURE:
        return bool(_scale(unit))
    try:
        conversion(quantity, unit)
    except ValueError:
        return False
    return True


def _scale(unit: str) -> tuple[float, float] | None:
    # Unicode normalisation has turned a superscript o, typed for a degree sign, into a plain o.
    return units.temperature_scale(re.sub(r"^o", "°", unit))


def _readings(cell: str) -> list[tuple[str, str | None]]:
    """Return the ways to split a heading into a name and a unit."""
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


VOCABULARY = Vocabulary(
    heading,
    bare_unit,
    lambda named: len(named - {SAMPLE, STEP, GAP}) >= 2,
    ratios=(STRAIN, HENCKY_STRAIN),
)


def unit_of(quantity: str) -> str:
    """Return the unit to which the quantity is converted when it is read."""
    return _QUANTITIES[quantity][0]


def conversion(quantity: str, unit: str | None) -> tuple[float, float]:
    """Return the factor and the offset that convert to SI, or to °C for a temperature. Raises
    ValueError with the reason if the unit is missing, wrong or ambiguous."""
    unit = re.sub(r"^(1?_?(per_|inv_?)|1_)", "1/", unit or "", flags=re.IGNORECASE)
    if quantity == TEMPERATURE:
        factor, offset = _scale(unit) or (1, units.ZERO_CELSIUS)
        return factor, offset - units.ZERO_CELSIUS
    if quantity in (STRAIN, HENCKY_STRAIN):
        return _strain_factor(quantity, unit), 0
    target = unit_of(quantity)
    if not target or (quantity == RAW_PHASE and not unit):
        return 1, 0
    if not unit:
        usual = [target, "Hz"] if quantity == FREQUENCY else [target]
        examples = " or ".join(f"`{quantity} ({example})`" for example in usual)
        raise ValueError(f"the {quantity} has no unit. Put it in the header, as in {examples}")
    return _factor(quantity, unit), 0


def _lower_case(unit: str) -> str:
    """Return the unit in lower case, with one spelling each for 1/s and rad/s."""
    word = unit.lower().replace("per_", "/").replace("_/", "/").replace("sec", "s")
    word = re.sub(r"^rad[_ .·*]?s((\^?-|_)1)?$", "rad/s", word)
    return re.sub(r"^(1? ?/ ?s|s(\^?-|[ _])1)$", "1/s", word)


def _strain_factor(quantity: str, unit: str) -> float:
    if unit.lower() in ("%", "pct", "percent"):
        return 0.01
    if unit.lower() in ("", "-", "1", "strain units"):
        return 1
    raise ValueError(f"{unit!r} is no unit of the {quantity}. Use %, or - for a plain ratio")


def _factor(quantity: str, unit: str) -> float:
    target, word = unit_of(quantity), _lower_case(unit)
    invalid = f"{unit!r} is no unit of the {quantity}. Use {target}"
    if quantity == VELOCITY and word == "1/min":
        word = "rpm"
    if target == "rad/s" and word == "1/s":
        if quantity == ANGULAR:
            return 1
        raise ValueError("a frequency in 1/s may be in rad/s or in Hz. Write one of those")
    if pattern := {"N": r"([mμu]?)n", "N m": r"([mμu]?)n[ ._·*-]?m"}.get(target):
        if not (match := re.fullmatch(pattern, word)):
            raise ValueError(invalid)
        return {"": 1, "m": 1e-3}.get(match[1], 1e-6)
    if target == "1/Pa" and (match := re.fullmatch(r"1 ?/ ?(\w+)|(\w+)\^?-1", unit)):
        return 1 / conversion(STRESS, match[1] or match[2])[0]
    spelled = _with_capitals(word, unit, target)
    try:
        return units.factor(spelled, target)
    except ValueError:
        raise ValueError(invalid) from None


def _with_capitals(word: str, unit: str, target: str) -> str:
    """Restore the standard capitals of a lower-case `word`. Only the `unit` as it was written can
    tell mPa from MPa."""
    if word.startswith("mpa") and target == "Pa":
        if unit[:3] not in ("mPa", "MPa"):
            raise ValueError(f"{unit!r} may be mPa or MPa. Write one of those")
        word = unit[0] + word[1:]
    elif unit.startswith("MPa"):
        word = "M" + word[1:]
    word = word.replace("s_2", "s^2")
    spelled = re.sub(r"pa[ ._*·⋅-]?(?=s)", "pa ", word).replace("pa", "Pa").replace("hz", "Hz")
    return {"cp": "cP", "p": "P", "gPa": "GPa"}.get(spelled, spelled.replace("n/m", "N/m"))
