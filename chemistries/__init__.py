"""The built-in chemistries. Each is one cell file in this folder."""

from pathlib import Path

from cellwarden.plugins import Chemistry, hookimpl

from .gassing import Gassing

FOLDER = Path(__file__).parent


@hookimpl
def cellwarden_chemistries() -> list[Chemistry]:
    return [
        Chemistry("lead-acid", FOLDER / "lead-acid.yaml", physics=Gassing, aliases=("pb",)),
        Chemistry("li-ion", FOLDER / "li-ion.yaml"),
        Chemistry("lipo", FOLDER / "lipo.yaml"),
        Chemistry("lipo-hv", FOLDER / "lipo-hv.yaml"),
        Chemistry("lfp", FOLDER / "lfp.yaml", aliases=("lifepo4",)),
        Chemistry("lto", FOLDER / "lto.yaml"),
        Chemistry("nicd", FOLDER / "nicd.yaml", physics=Gassing),
        Chemistry("nimh", FOLDER / "nimh.yaml", physics=Gassing),
    ]
