"""The command `convert`."""

import click


@click.command()
def convert() -> None:
    """Say how LOG is read, and write it as a tidy CSV file."""
