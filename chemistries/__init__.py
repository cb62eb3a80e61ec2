"""The built-in chemistries. Each is one cell file in this folder."""

from pathlib import Path

from cellwarden.plugins import Chemistry, hookimpl


def _chemistry(name: str, *aliases: str) -> Chemistry:
    return Chemistry(name, Path(__file__).with_name(f"{name}.yaml"), aliases=aliases)


@hookimpl
def cellwarden_chemistries() -> list[Chemistry]:
    return [
        _chemistry("lead-acid", "pb"),
        _chemistry("li-ion"),
        _chemistry("lipo"),
        _chemistry("lfp"),
        _chemistry("lto"),
        _chemistry("nicd"),
        _chemistry("nimh"),
    ]
