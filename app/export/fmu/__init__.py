"""Exports a pack as an FMI 2.0 co-simulation FMU, with no Python inside."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cellwarden.app.export import image
from cellwarden.app.export.archive import described, write_archive
from cellwarden.app.export.code import Kernels, object_of
from cellwarden.app.export.zig import workshop
from cellwarden.core.descriptor.reading import Source
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.engine.memory import Call, Memory
from cellwarden.plugins import InputError

from .coupling import couple, coupling_of
from .description import model_description
from .platforms import HERE, LINKERS, SUFFIXES, machines_of
from .variables import variables_of, variables_table

SHIM = Path(__file__).with_name("shim.c")


def _identifier(path: Path) -> str:
    """A name that C accepts, which is what FMI asks for."""
    name = re.sub(r"\W", "_", path.stem, flags=re.ASCII)
    return name if name[:1].isalpha() else f"pack_{name}"


def _guid(*contents: bytes | str) -> str:
    """The same only for the same code and buffers, which a serialised state relies on."""
    digest = hashlib.sha256(repr(contents).encode()).digest()
    return f"{{{uuid.UUID(bytes=digest[:16])}}}"


def _warnings(pack: Descriptor) -> list[str]:
    said = {
        "the pack has no estimator, so `estimated_soc` is NaN": not pack.estimators,
        "the monthly means hold only until the host changes the input `ambient_c`": isinstance(
            pack.ambient_c, tuple
        ),
        **{
            f"`initial_{key}` leaves alone the cells to which `overrides` give a {word}": any(
                getattr(each, key) is not None for each in pack.overrides
            )
            for key, word in (("soc", "SoC"), ("temperature_c", "temperature"), ("soh", "SoH"))
        },
        "nothing commands the balancer: an FMU has no input for `strategy: host`": (
            pack.balancer and pack.balancer.strategy is None
        ),
    }
    return [warning for warning, applies in said.items() if applies]


def _chosen(platforms: str | Iterable[str]) -> list[str]:
    names = [platforms] if isinstance(platforms, str) else list(platforms)
    for name in names:
        if name not in ("all", *LINKERS):
            raise InputError(f"found {name!r}, but expected all, {', '.join(LINKERS)}", "platform")
    return [name for name in LINKERS if name in names or "all" in names]


def export_fmu(
    source: Source,
    path: str | os.PathLike[str],
    *,
    platforms: str | Iterable[str] = (),
    power: bool = False,
    groups: bool = False,
) -> dict[str, Any]:
    """Write the FMU of whatever `load_pack` takes, and return the names of its variables.

    `platforms` are `"all"`, or any of `"linux64"`, `"win64"` and `"darwin64"`; by default, this
    machine's. `power` adds an input for a power demand, and `groups` adds each group's voltage and
    temperature as outputs.
    """
    chosen, path = _chosen(platforms), Path(path)
    machines = {name: machines_of(name, is_default=not chosen) for name in chosen or [HERE]}
    with described(source, path) as pack:
        coupling = coupling_of(pack, power)
        memory = Memory(first := Call(couple, coupling), link=False)
        kernels = Kernels(memory, "an FMU")
    objects = {
        name: {machine: object_of(kernels.module(machine), machine) for machine in each}
        for name, each in machines.items()
    }
    variables = variables_of(coupling, memory, power, groups)
    sources = image.Image(memory).files(first, kernels.symbols)
    table = variables_table(variables)
    codes = (code for each in objects.values() for code in each.values())
    identifier, guid = _identifier(path), _guid(table, *sources.values(), *codes)
    files = {"modelDescription.xml": model_description(pack, variables, identifier, guid)}
    with workshop(SHIM, image.HEADER) as shop:
        shop.put({**sources, "variables.h": f'#define GUID "{guid}"\n{table}'})
        for name, each in objects.items():
            files[f"binaries/{name}/{identifier}{SUFFIXES[name]}"] = LINKERS[name](shop, each)
    write_archive(files, path)
    return {
        "file": str(path),
        "model_identifier": identifier,
        "platform": ", ".join(objects),
        "platforms": list(objects),
        **{
            f"{causality}s": [each.name for each in variables if each.causality == causality]
            for causality in ("input", "parameter", "output")
        },
        "warnings": _warnings(pack),
    }
