"""Newton's method on the speed, with the derivatives of the forward model."""

from dataclasses import dataclass

from rodclimb_speed_for import KIND

from rodclimb import Case, ConvergenceError, Forward, commands, results, units


@dataclass(frozen=True, eq=False, kw_only=True)
class SpeedFor(results.Saved):
    format = KIND
    case: Case

    def entries(self):
        return {"model": self.case.model_name, "speed_rps": self.case.speed}

    @classmethod
    def attributes(cls, folder):
        return {"case": folder.load_case()}


@results.recorded
def speed_for(case, climb):
    wanted = units.parse(climb, "m", "--climb")
    with Forward() as forward:
        state = forward.solve(case)
        for _ in range(20):
            (slope,) = forward.derivatives(state, ["speed"])
            step = (wanted - state.climb_m) / slope.values["climb_m"]
            if abs(step) < 1e-6 * abs(state.case.speed):
                return SpeedFor(case=state.case)
            state = forward.neighbour(state, state.case.replace(speed=state.case.speed + step))
    raise ConvergenceError(f"No speed was found that gives a climb of {climb}.")


@commands.case_command("speed-for")
@commands.option("--climb", required=True, help="The wanted climb, such as 2mm.")
@commands.folder_options
@commands.output_options
def command(options, climb, out=None, force=False, as_json=False):
    """Find the speed for a climb. --speed is the first guess."""
    with SpeedFor.claim(out, force, "speed") as folder:
        result = speed_for(Case.from_options(options), climb)
        result.write(folder)
    if as_json:
        commands.print_json(result.summary)
    else:
        commands.print_table([("Speed", f"{result.case.speed:.5g} rev/s")])
