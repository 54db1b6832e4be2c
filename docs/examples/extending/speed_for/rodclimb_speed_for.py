"""`rodclimb speed-for`: the speed at which a liquid climbs to a given height."""

from rodclimb.plugin import Command, ResultKind, hookimpl

KIND = ResultKind("speed-for", 1, "rodclimb_speed_search:SpeedFor", files=())


@hookimpl
def rodclimb_commands():
    summary, module = "Find the speed for a climb.", "rodclimb_speed_search"
    return [Command("speed-for", summary, f"{module}:command", f"{module}:speed_for")]


@hookimpl
def rodclimb_results():
    return [KIND]
