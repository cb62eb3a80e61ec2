"""Compares designs."""


def sweep() -> None:
    pass
