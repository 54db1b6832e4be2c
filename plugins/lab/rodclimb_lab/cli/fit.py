"""`rodclimb fit`: fit a liquid's parameters to measured climbs."""

from typing import Any

import click

from rodclimb import Case, liquids
from rodclimb_lab.cli.compare import data_options, show
from rodclimb_lab.cli.options import CASE_OPTIONS, ProfilesCommand, systematic_option
from rodclimb_lab.inference import data
from rodclimb_lab.inference.fit import fit


@click.command("fit", cls=ProfilesCommand, case_options=CASE_OPTIONS, ranks=True)
@click.option(
    "--free",
    metavar="NAME",
    multiple=True,
    help="A parameter to fit. A characterised liquid and a --history need none.",
)
@systematic_option
@data_options
def command(**given: Any) -> None:
    """Fit a fluid's parameters to measurements. The given values are the first guess."""
    if not (
        given["models"]
        or given.get("free")
        or given.get("history")
        or "uncertainty" in given["options"]
    ):
        raise click.UsageError("Missing option '--free'.")
    if given["models"] and "model" not in given["options"]:
        given["options"]["model"] = _best_matching_model(given["models"], given["options"])
    show(fit, **given)


def _best_matching_model(models: list[str], options: dict[str, Any]) -> Any:
    """Return the name of the first model that has the most of the given parameters."""
    classes = [Case(model).model_class for model in data.named(models)]
    return max(
        classes, key=lambda model: len(liquids.parameters_of(model).keys() & options.keys())
    ).name
