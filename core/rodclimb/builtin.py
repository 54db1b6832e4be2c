"""The core's own commands, kinds of result, observables and drive. They use a plugin's hooks."""

from rodclimb.plugin import Command, Drive, Observable, ResultKind, hookimpl

SNAPSHOTS = f"snapshots/{'[0-9]' * 8}.h5"
RUN = ResultKind(
    "run",
    1,
    "rodclimb.runs.result:Result",
    (
        *("state.h5", "case.toml", "profile.csv", "history.csv"),
        *("profile.png", "history.png", "mode.png", SNAPSHOTS),
    ),
    recognises=lambda summary: "groups" in summary,
)
SWEEP = ResultKind(
    "sweep",
    1,
    "rodclimb.studies.swept:Sweep",
    (
        *("sweep.json", "ends.json", "sweep.csv", "sweep.png"),
        *(f"cases/{'[0-9]' * 5}.{suffix}" for suffix in ("json", "csv")),
    ),
    recognises=lambda summary: "vary" in summary,
)
ONSET = ResultKind(
    "onset",
    1,
    "rodclimb.studies.onset:Onset",
    ("case.toml", "onset.csv", "onset.png", "mode.png"),
    recognises=lambda summary: "up_to_rps" in summary,
)
CONVERGENCE = ResultKind(
    "convergence",
    1,
    "rodclimb.studies.convergence:Convergence",
    ("convergence.csv", "convergence.png"),
    recognises=lambda summary: "reference" in summary,
)
RHEOMETRY = ResultKind(
    "rheometry",
    1,
    "rodclimb.authoring.rheometry:Rheometry",
    ("steady_shear.csv", "startup_shear.csv", "extension.csv", "oscillation.csv", "rheometry.png"),
    recognises=lambda summary: "steady_shear" in summary,
)
_COMMANDS = {
    ("Simulation", 20): {
        "run": "Solve one case.",
        "resume": "Go on from a result.",
        "sweep": "Solve many cases.",
        "onset": "Find the speed at which the climb turns unstable.",
        "export": "Write ParaView files and pictures from a result.",
    },
    ("Models", 30): {
        "models": "List the models and their parameters.",
        "rheometry": "Compute a model's flow curves and moduli.",
        "new-model": "Start a model of your own.",
        "check": "Check a model's equations for mistakes.",
    },
    ("Checks", 40): {
        "plugins": "List the plugins, and what each of them adds.",
        "doctor": "Check the installation.",
        "convergence": "Show how the error falls on finer meshes.",
    },
}
"""The summary of each command, by its section in the help and that section's place."""


@hookimpl
def rodclimb_commands() -> list[Command]:
    return [
        Command(
            name,
            text,
            f"rodclimb.cli.{name.replace('-', '_')}:command",
            section=section,
            order=order,
        )
        for (section, order), commands in _COMMANDS.items()
        for name, text in commands.items()
    ]


@hookimpl
def rodclimb_results() -> list[ResultKind]:
    return [RUN, SWEEP, ONSET, CONVERGENCE, RHEOMETRY]


@hookimpl
def rodclimb_observables() -> list[Observable]:
    return [
        Observable("torque_N_m", lambda flow: flow.torque("rod"), unit="N m", help="Torque"),
        Observable(
            "axial_force_N",
            lambda flow: flow.axial_force("rod"),
            unit="N",
            help="Axial force, upwards",
        ),
        Observable(
            "stress_power_W",
            lambda flow: flow.integral("liquid", lambda at: at.stress_power),
            unit="W",
            help="Stress power",
        ),
        Observable("speed_rps", lambda flow: flow.speed, unit="rev/s", help="Speed"),
    ]


class Speed(Drive):
    """The rod and the cup reach their speeds on a linear ramp, and keep them."""

    name = "speed"
    options = ("speed", "cup_speed", "ramp")

    def speed(self, t: float) -> float:
        return self.ramped(self.start.speed, self.case.speed, t)

    def cup_speed(self, t: float) -> float:
        return self.ramped(self.start.cup_speed, self.case.cup_speed, t)

    def kinks(self) -> list[float]:
        return [self.constant_from()]

    def constant_from(self) -> float:
        return self.case.ramp or 0.0


@hookimpl
def rodclimb_drives() -> list[type[Drive]]:
    return [Speed]
