"""The command `sweep`."""

import click


@click.command()
def sweep() -> None:
    pass
