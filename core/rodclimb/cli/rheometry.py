"""`rodclimb rheometry`: compute a model's material functions."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from rodclimb.authoring.rheometry import SOLID, Rheometry, rheometry
from rodclimb.cases.case import Case
from rodclimb.cli import display
from rodclimb.cli.options import FLUID, CaseCommand, folder_options, output_options
from rodclimb.parsing import ranges
from rodclimb.pictures.labels import fluid_label, number

_COLUMNS = {
    "rate, 1/s": ("steady_shear", "rate_per_s"),
    "η, Pa s": ("steady_shear", "viscosity_Pa_s"),
    "Ψ1, Pa s²": ("steady_shear", "psi1_Pa_s2"),
    "Ψ2, Pa s²": ("steady_shear", "psi2_Pa_s2"),
    "η ext., Pa s": ("extension", "extensional_viscosity_Pa_s"),
    "G′, Pa": ("oscillation", "storage_modulus_Pa"),
    "G″, Pa": ("oscillation", "loss_modulus_Pa"),
}


@click.command("rheometry", cls=CaseCommand, case_options=FLUID)
@click.option(
    "--rates", metavar="VALUES", help="Rates in 1/s: 1,10,100, or START:STOP:COUNT on a log scale."
)
@folder_options
@output_options
def command(
    options: dict[str, Any],
    rates: str | None = None,
    out: Path | None = None,
    force: bool = False,
    as_json: bool = False,
) -> None:
    """Compute material functions in shear, extension and small oscillations."""
    case = Case.from_options(options)
    values = None if rates is None else ranges.expand(rates, "--rates", np.geomspace)
    with (
        Rheometry.claim(out, force, f"{case.model_name}_rheometry") as folder,
        display.progress(),
    ):
        result = rheometry(case, rates=values)
        result.write(folder)
    display.warn(result.warnings)
    if as_json:
        display.print_json(result.summary)
        return
    rows = np.transpose([getattr(result, table)[column] for table, column in _COLUMNS.values()])
    shown = rows[:: 5 if rates is None else 1]
    display.print_table(
        [[number(x, 5) if np.isfinite(x) else "none" for x in row] for row in shown], list(_COLUMNS)
    )
    click.echo()
    viscosity, climbing = result.zero_shear_viscosity_Pa_s, result.climbing_constant_Pa_s2
    constants = [("At rest", SOLID)]
    if viscosity is not None and climbing is not None:
        constants = [
            ("Zero-shear viscosity", f"{number(viscosity, 5)} Pa s"),
            ("Climbing constant", f"{number(climbing, 5)} Pa s²"),
        ]
    display.print_table(
        [("Fluid", fluid_label(case)), *constants, ("Result folder", str(folder.path))]
    )
