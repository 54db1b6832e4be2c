"""rodclimb plan"""

import click


@click.command("plan")
def command() -> None:
    """To come."""
