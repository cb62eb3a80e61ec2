"""The command `identify`."""

import click


@click.command()
def identify() -> None:
    pass
