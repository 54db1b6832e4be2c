"""`rodclimb models`: list the installed models."""

from dataclasses import asdict

import click

from rodclimb.cli import display
from rodclimb.cli.options import output_options, plugin_option
from rodclimb.errors import flag
from rodclimb.fluids import definition, registry


@click.command("models")
@plugin_option
@output_options
def command(as_json: bool) -> None:
    """List the installed models, and plugins that failed to load."""
    installed = registry.installed()
    if as_json:
        models = [_record(entry) for entry in installed.entries.values()]
        display.print_json({"models": models, "failed": [asdict(f) for f in installed.failures]})
        return
    for name, entry in installed.entries.items():
        source = " ".join(filter(None, [entry.package, entry.version]))
        click.echo(f"{click.style(name, bold=True)}  ({source})")
        click.echo(f"  {definition.description(entry.model)}")
        if entry.replaces:
            click.echo(f"  It replaces the {name} that ships with {entry.replaces}.")
        for key, parameter in definition.parameters(entry.model).items():
            click.echo(f"  {flag(key):<17} {definition.parameter_help(parameter)}")
        for key, field in definition.fields(entry.model).items():
            click.echo(f"  field {key}: {field.help}" if field.help else f"  field {key}")
    for failure in installed.failures:
        label = click.style(failure.plugin, bold=True, fg="red")
        click.echo(f"{label}  ({failure.package})\n  Not loaded: {failure.reason}")


def _record(entry: registry.Entry) -> dict[str, object]:
    parameters = definition.parameters(entry.model)
    return {
        "name": entry.model.name,
        "description": definition.description(entry.model),
        "package": entry.package,
        "version": entry.version,
        "parameters": {name: asdict(parameter) for name, parameter in parameters.items()},
        "fields": {name: asdict(field) for name, field in definition.fields(entry.model).items()},
        "replaces": entry.replaces,
    }
