"""Links a memory's kernels and buffers with the C shim, into one shared library."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from cellwarden.engine.memory import STATE, Call, Memory
from cellwarden.plugins import CellwardenError

from .description import Variable

SHIM = Path(__file__).with_name("shim.c")
# The FMU's folder, the library's suffix, what the linker needs, and how to get a compiler.
PLATFORMS = {
    "darwin": ("darwin64", ".dylib", [], "run `xcode-select --install`"),
    "win32": ("win64", ".dll", [], "install MinGW-w64's gcc or LLVM's clang, and put it on PATH"),
    "linux": (
        "linux64",
        ".so",
        [
            "-fPIC",
            "-fvisibility=hidden",
            "-s",
            "-Wl,--no-undefined",
            "-Wl,-Bsymbolic",
            "-Wl,-z,noexecstack",
            "-lm",
        ],
        "install gcc, as with `apt install build-essential` or `dnf install gcc`",
    ),
}
FOLDER, SUFFIX, FLAGS, ADVICE = PLATFORMS.get(sys.platform, PLATFORMS["linux"])


def find_compiler() -> list[str]:
    named = shlex.split(os.environ.get("CC", ""), posix=os.name == "posix")
    for command in [named] if named else [["cc"], ["gcc"], ["clang"]]:
        if shutil.which(command[0]):
            return command
    found = f"CC names {named[0]!r}, which was not found" if named else "none was found"
    raise CellwardenError(f"an FMU needs a C compiler to link it, and {found}: {ADVICE}")


def _bound(value: float | None, default: float) -> str:
    return repr(float(default if value is None else value))


def model_header(memory: Memory, first: Call, variables: list[Variable], guid: str) -> str:
    """The tables by which the shim finds everything in this one pack."""
    number = {call: k for k, call in enumerate(memory.calls)}
    relocations = (
        f"{{{slot}, CODE, {number[to]}}}"
        if isinstance(to, Call)
        else f"{{{slot}, {'STATE' if to.buffer == STATE else 'CONSTANTS'}, {to.offset}}}"
        for slot, to in memory.relocations
    )
    described = (
        f'{{"{each.name}", {each.reference}, {each.type.upper()}, {each.causality.upper()}, '
        f"{each.offset}, {_bound(each.least, -1e12)}, {_bound(each.most, 1e12)}}}"
        for each in variables
    )
    entries = (f"entry_{k}" for k in number.values())
    voltage_at = next(each.offset for each in variables if each.name == "voltage_v")
    return "\n".join(
        [
            f'#define GUID "{guid}"',
            f"#define CONSTANT_WORDS {len(memory.constants)}",
            f"#define STATE_WORDS {len(memory.state)}",
            f"#define FIRST_ENTRY {number[first]}",
            f"#define FIRST_ARGUMENTS {memory.calls[first].offset}",
            f"#define VOLTAGE_AT {voltage_at}",
            *(f"KERNEL({k})" for k in number.values()),
            f"static const Entry entries[] = {{{', '.join(entries)}}};",
            f"static const Relocation relocations[] = {{{', '.join(relocations)}}};",
            f"static const Variable variables[] = {{{', '.join(described)}}};\n",
        ]
    )


def shared_library(compiler: list[str], objects: list[bytes], header: str) -> bytes:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.h").write_text(header)
        files = [folder / f"{k}.o" for k in range(len(objects))]
        for file, code in zip(files, objects, strict=True):
            file.write_bytes(code)
        library = folder / f"model{SUFFIX}"
        paths = map(str, [SHIM, *files, "-o", library])
        command = [*compiler, "-shared", "-O2", f"-I{folder}", *paths, *FLAGS]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            said = "\n".join(done.stderr.strip().splitlines()[:8])
            raise CellwardenError(
                f"{compiler[0]} could not link the FMU. If it lacks its headers or libraries, "
                f"{ADVICE}. It said:\n{said}"
            )
        return library.read_bytes()
