"""rodclimb fit"""

from typing import Any

import click

from rodclimb.cli.compare import CASE_OPTIONS, data_options, show
from rodclimb.cli.options import CaseCommand
from rodclimb.inference.fit import fit


@click.command("fit", cls=CaseCommand, case_options=CASE_OPTIONS)
@click.option("--free", metavar="NAME", multiple=True, required=True, help="A parameter to fit.")
@data_options
def command(**given: Any) -> None:
    """Fit a fluid's parameters to measurements. The given values are the first guess."""
    show(fit, **given)
