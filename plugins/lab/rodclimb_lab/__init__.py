"""A lab's files, and inference from them: `characterise`, `compare`, `fit` and `plan`.

Every command of rodclimb imports this module, so it only declares what the lab adds.
"""

from typing import Any

from rodclimb.plugin import Command, ResultKind, hookimpl, hookspec

_SECTION = "An experiment, from the rheometer to the paper"
_UPGRADE = "rodclimb_lab.migrations:upgrade"
RESIDUALS = "rheometer-residuals.csv"
_OF_A_COMPARISON = (
    *("case.toml", "residuals.csv", RESIDUALS, "torque.csv"),
    *("comparison.png", "rheometer.png", "torque.png", "models.png"),
)
CHARACTERISE = ResultKind(
    "characterise",
    1,
    "rodclimb_lab.inference.characterisation:Characterisation",
    ("case.toml", "modes.txt", RESIDUALS, "rheometer.png", "models.png", "shift.png"),
    describe="rodclimb_lab.writeup.fits:characterise",
    upgrade=_UPGRADE,
    recognises=lambda summary: "solvent_viscosity_Pa_s" in summary and "data_sets" not in summary,
)
COMPARE = ResultKind(
    "compare",
    1,
    "rodclimb_lab.inference.comparison:Comparison",
    _OF_A_COMPARISON,
    describe="rodclimb_lab.writeup.fits:comparison",
    upgrade=_UPGRADE,
    recognises=lambda summary: "data_sets" in summary and "standard_errors" not in summary,
)
FIT = ResultKind(
    "fit",
    1,
    "rodclimb_lab.inference.comparison:Fit",
    _OF_A_COMPARISON,
    describe="rodclimb_lab.writeup.fits:comparison",
    upgrade=_UPGRADE,
    recognises=lambda summary: "data_sets" in summary and "standard_errors" in summary,
)
PLAN = ResultKind(
    "plan",
    1,
    "rodclimb_lab.inference.planned:Plan",
    ("case.toml", "heights.csv", "plan.png"),
    describe="rodclimb_lab.writeup.plans:plan",
    upgrade=_UPGRADE,
    recognises=lambda summary: "measurable" in summary,
)
_COMMANDS = {
    "characterise": (1, "Find a liquid's modes and parameters in a rheometer's export."),
    "plan": (2, "Choose the rod and the speeds that measure Ψ2 best."),
    "compare": (4, "Set a liquid beside measured climbs."),
    "fit": (5, "Find Ψ2 and the parameters from measured climbs."),
}


@hookspec
def rodclimb_readers() -> Any:
    """Return a list of `rodclimb_lab.readers.Reader`s."""


@hookimpl(specname="rodclimb_readers")
def known_formats() -> list[Any]:
    from rodclimb_lab.instruments.formats import reptate, rheocompass, trios

    return [rheocompass.READER, trios.READER, reptate.READER]


@hookimpl
def rodclimb_commands() -> list[Command]:
    return [
        Command(
            name,
            summary,
            f"rodclimb_lab.cli.{name}:command",
            f"rodclimb_lab.inference.{name}:{name}",
            section=_SECTION,
            order=order,
        )
        for name, (order, summary) in _COMMANDS.items()
    ]


@hookimpl
def rodclimb_results() -> list[ResultKind]:
    return [CHARACTERISE, COMPARE, FIT, PLAN]
