"""`rodclimb plugins`: list the plugins."""

from dataclasses import asdict

import click

from rodclimb import hooks
from rodclimb.cli import display
from rodclimb.cli.options import output_options, plugin_option
from rodclimb.doctor.plugins import plugins


@click.command("plugins")
@plugin_option
@output_options
def command(as_json: bool) -> None:
    """List each plugin, where it comes from and what it adds.

    RODCLIMB_DISABLE=NAME,NAME leaves plugins out.
    """
    listed, known = plugins(), hooks.installed().hooks
    if as_json:
        display.print_json({"plugins": list(map(asdict, listed)), "hooks": known})
        return
    rows = []
    for plugin in listed:
        lines = [
            f"{hook.removeprefix('rodclimb_')}: {', '.join(x)}" for hook, x in plugin.adds.items()
        ]
        lines += [f"Not loaded: {error}" for error in plugin.errors]
        if plugin.status == "disabled":
            lines = [f"disabled by {hooks.DISABLE}"]
        source = " ".join(filter(None, [plugin.package, plugin.version]))
        rows.append((plugin.name, source, "\n".join(lines) or "nothing that is in use"))
    display.print_table(rows, ["plugin", "from", "adds"])
