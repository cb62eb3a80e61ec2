"""The text that is written for one BMS: its header, its example, and the shim's table of places."""

import string
from importlib import metadata
from pathlib import Path

import attrs

from cellwarden.core.bms.rules import BITS
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.run.signals import column
from cellwarden.engine.memory import Memory

from .controller import Controller, Outputs

TEMPLATES = Path(__file__).with_name("templates")
C_TYPES: dict[object, str] = {float: "double", int: "uint32_t", bool: "bool"}


def _probe_groups(pack: Descriptor) -> list[int]:
    return [place.group - 1 for place in pack.sensors.temperature.at] or [
        *range(pack.layout.series)
    ]


def places(pack: Descriptor, controller: Controller, memory: Memory) -> str:
    copies = (
        f"out->{each.name} = state[{memory.offset(column(controller.outputs, each.name))}]."
        + ("real" if each.type is float else "integer")
        for each in attrs.fields(Outputs)
    )
    return "\n".join(
        [
            *(f"#define {k.upper()} {memory.offset(at)}" for k, at in controller.columns.items()),
            f"#define COPY_OUTPUTS(out, state) {', '.join(copies)}",
            f"static const uint32_t probe_groups[] = {{{str(_probe_groups(pack))[1:-1]}}};\n",
        ]
    )


def _members() -> str:
    return "\n".join(
        f"    {C_TYPES[each.type]} {each.name};" + (f" /* {said} */" if said else "")
        for each in attrs.fields(Outputs)
        for said in [each.metadata["description"]]
    )


def written(name: str, pack: Descriptor, **values: object) -> str:
    """A template, filled in. No text of the user's goes into it."""
    read = ", ".join(str(index) for index in sorted({*_probe_groups(pack)}))
    bits = (f"#define CELLWARDEN_{kind.upper()} (1u << {k})" for kind, k in BITS.items())
    return string.Template((TEMPLATES / name).read_text(encoding="utf-8")).substitute(
        values,
        layout=pack.layout,
        groups=pack.layout.series,
        version=metadata.version("cellwarden"),
        bits="\n".join(bits),
        outputs=_members(),
        thermometers=f" /* read only at index {read} */" * bool(pack.sensors.temperature.at),
        rested_v=f"{float(pack.nominal_cell.ocv_v(0.5)):.3f}",
    )
