"""Compiles a plain function, and all that it calls, into one cached C function.

Numba's cache notices edits to one file only. So each entry is filed under a fingerprint of all the
code, constants and record layouts that it reaches, and an edit anywhere compiles it afresh.
"""

import ctypes
import dis
import functools
import gc
import hashlib
import logging
import os
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.core.ccallback import CFunc
from numba.extending import is_jitted

from . import lowering, side_by_side
from .cache import keep_on_disk
from .errors import PluginError
from .intrinsics import TWINS
from .pipelines import FIXED, PART, WHOLE
from .sizes import Sizes

# No blanket fastmath: it would remove the checks for NaN.
FLAGS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_BARE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": PART, **FLAGS}
_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_double)
_NUMBA_KNOWS = ("builtins", "cmath", "math", "numba", "numpy", "operator", "random")

log = logging.getLogger("cellwarden.compile")
_lock = threading.RLock()
_entries: dict[str, Any] = {}
_modules: dict[str, tuple[str, str]] = {}
_twins: dict[str, Any] = {}
_own_entries: dict[Any, int] = {}


def interpreted() -> bool:
    """Whether kernels run as Python, where a debugger can step through them."""
    return os.environ.get("CELLWARDEN_DEBUG", "0") not in ("", "0") or numba.config.DISABLE_JIT != 0


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


@functools.lru_cache(maxsize=4096)
def _global_names(code: CodeType) -> list[str]:
    """Not all of `co_names`, which holds the names of attributes too."""
    steps = (step for part in _codes(code) for step in dis.get_instructions(part))
    return sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"})


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@functools.cache
def _engine_digest() -> str:
    return _digest(*(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))))


class _Translator:
    """Gives each value that a kernel names a fingerprint, and a stand-in that Numba accepts."""

    def __init__(self) -> None:
        self._done: dict[Any, tuple[str, Any]] = {}
        self.files: set[str] = set()
        self.length = 0  # of all the bytecode

    def value(self, value: Any, names: list[str]) -> tuple[str, Any]:
        if is_jitted(value):
            value = value.py_func
        if isinstance(value, ModuleType):
            return self._module(value, names)
        if callable(value) and getattr(value, "__hash__", None) and value in TWINS:
            return value.__name__, TWINS[value]
        if isinstance(value, FunctionType) and not self._is_known(value.__module__):
            return self.function(value)
        if isinstance(value, np.ndarray):
            return _digest(value.dtype, value.shape, value.tobytes()), value
        if isinstance(value, tuple):
            return _digest(*(self.value(item, names)[0] for item in value)), value
        return getattr(value, "__qualname__", None) or repr(value), value

    @staticmethod
    def _is_known(module: str | None) -> bool:
        return (module or "").partition(".")[0] in _NUMBA_KNOWS

    def _module(self, module: ModuleType, names: list[str]) -> tuple[str, Any]:
        key = (module, *names)
        if key not in self._done:
            stand_in = ModuleType(module.__name__)
            self._done[key] = module.__name__, stand_in  # modules may import each other
            used = {name: getattr(module, name) for name in names if name in vars(module)}
            if self._is_known(module.__name__) and module.__name__ != "math":
                self._done[key] = module.__name__, module
            else:
                self._done[key] = self._fill(vars(stand_in), used, names), stand_in
        return self._done[key]

    def _fill(self, namespace: dict[str, Any], used: dict[str, Any], names: list[str]) -> str:
        translated = {name: self.value(value, names) for name, value in used.items()}
        namespace.update({name: twin for name, (_, twin) in translated.items()})
        return _digest(*((name, digest) for name, (digest, _) in translated.items()))

    def function(self, function: Any) -> tuple[str, Any]:
        if function in self._done:
            if self._done[function][1] is None:
                raise RecursionError(f"{function.__name__} calls itself, which a kernel may not")
            return self._done[function]
        self._done[function] = "", None
        code = function.__code__
        self.files.add(code.co_filename)
        self.length += len(code.co_code)
        names = sorted({name for part in _codes(code) for name in part.co_names})
        known = function.__globals__
        used = {name: known[name] for name in _global_names(code) if name in known}
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        namespace: dict[str, Any] = {"__name__": __name__}
        enclosed: dict[str, Any] = {}
        digest = _digest(
            [(part.co_code, part.co_names, _constants(part)) for part in _codes(code)],
            function.__defaults__,
            self._fill(namespace, used, names),
            self._fill(enclosed, dict(zip(code.co_freevars, cells, strict=True)), names),
        )
        if digest not in _twins:
            closure = tuple(map(CellType, enclosed.values()))
            clone = FunctionType(code, namespace, None, function.__defaults__, closure)
            clone.__qualname__ = f"{function.__name__}_{digest}"
            # A loop vectorises only if what it calls is inlined; a whole loop gains nothing by it.
            inline = dis.opmap["FOR_ITER"] not in code.co_code[::2]
            _twins[digest] = numba.njit(forceinline=inline, **_BARE)(clone)
        self._done[function] = digest, _twins[digest]
        return self._done[function]


def _constants(code: CodeType) -> list[str]:
    return [repr(constant) for constant in code.co_consts if not isinstance(constant, CodeType)]


class _Announcer(event.Listener):
    """Says once that compiling has begun. Nothing calls it when the cache holds the entry."""

    def __init__(self, what: str) -> None:
        self.what = what

    def on_start(self, _: Any) -> None:
        if self.what:
            log.info("compiling %s", self.what)
        self.what = ""

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Numba makes millions of objects, and collecting as it goes only costs time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _entry(arguments: Any, dt_s: Any) -> None:
    kernel(*unpack(arguments, dt_s))  # type: ignore[name-defined]  # noqa: F821


def _entry_for(twin: Any, views: tuple[Any, ...], name: str) -> FunctionType:
    # Given as globals, which Numba leaves out of its cache key: the name is the whole key.
    namespace = {"__name__": __name__, "kernel": twin, "unpack": lowering.unpacker(views)}
    entry = FunctionType(_entry.__code__, namespace)
    entry.__qualname__ = name
    return entry


@_collector_paused()
def _compile(entry: FunctionType) -> Any:
    signature = lowering.SIGNATURE.args, lowering.SIGNATURE.return_type
    compiled = CFunc(entry, signature, locals={}, options=dict(FLAGS), pipeline_class=WHOLE)
    keep_on_disk(compiled, entry)
    compiled.compile()
    return compiled


def _explain(error: Exception, files: set[str]) -> str:
    """The cause and the offending line, out of the pages that Numba writes."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    cause, *rest = [line for line in lines if line and not line.startswith("Failed in")] or [""]
    if cause.endswith("found for signature:") and rest:
        cause = f"Numba has no form of {rest[0].lstrip('> ')}"
    elif field := re.match(r"Unknown attribute '(\w+)' of type (\w+)_\w{10}_", cause):
        cause = (
            f"{field[2]} has no field {field[1]!r} that a kernel can see: one annotated as float, "
            "int, bool, Floats, Table, an attrs class or a tuple of them"
        )
    for file, number in re.findall(r'(?:File "| at )([^"\n]+?)(?:", line | \()(\d+)', text):
        path = str(Path(file).resolve())
        if any(str(Path(known).resolve()) == path for known in files) and Path(path).is_file():
            source = Path(path).read_text(encoding="utf-8").splitlines()[int(number) - 1]
            return f"{cause}\n  {path}, line {number}: {source.strip()}"
    return cause


@contextmanager
def _prepared(
    function: Callable[..., None], views: tuple[Any, ...], owner: str
) -> Iterator[FunctionType]:
    """The entry for a function. If compiling it fails, the plugin that owns it is named."""
    translator = _Translator()
    try:
        digest, twin = translator.function(function)
        name = f"{function.__name__}_{_digest(digest, list(map(str, views)), _engine_digest())}"
        is_fixed = any(view.sizes.known for view in views)
        yield _entry_for(twin, views, FIXED * is_fixed + name)
    except Exception as error:  # not all that Numba raises is a NumbaError
        if not owner:
            raise
        cause = _explain(error, translator.files)
        raise PluginError(f"the kernel of {owner} does not compile: {cause}") from None


def address(
    function: Callable[..., None], arguments: tuple[Any, ...], owner: str, sizes: Sizes
) -> int:
    """Compile `function(*arguments, dt_s)`, or load it. `owner` names a plugin, if it is one's."""
    views = tuple(lowering.view_type(argument, sizes) for argument in arguments)
    with _lock:
        # The framework's own code cannot change within a process, while a notebook's can.
        if not owner and (function, views) in _own_entries:
            return _own_entries[function, views]
        with _prepared(function, views, owner) as entry:
            if (name := entry.__qualname__) not in _entries:
                with event.install_listener("numba:compile", _Announcer(owner or "the step")):
                    _entries[name] = _compile(entry)
        if not owner:
            _own_entries[function, views] = _entries[name].address
        return int(_entries[name].address)


class _NotCached(BaseException):
    pass


class _Refuser(event.Listener):
    def on_start(self, _: Any) -> None:
        raise _NotCached

    def on_end(self, _: Any) -> None:
        pass


def _length(function: Callable[..., None]) -> int:
    (translator := _Translator()).function(function)
    return translator.length


def prepare(entries: Sequence[tuple[Any, ...]]) -> None:
    """Compile side by side what the cache lacks. Each entry is the arguments of `address`."""
    jobs = []
    for entry in entries if side_by_side.is_possible() else ():
        try:
            with _lock, event.install_listener("numba:compile", _Refuser()):
                address(*entry)
        except _NotCached:
            jobs.append(entry)
    if len(jobs) > 1:
        log.info("compiling the step")
        jobs.sort(key=lambda entry: -_length(entry[0]))  # so that none is left to end alone
        side_by_side.share_out([functools.partial(address, *entry) for entry in jobs])


def llvm_ir(
    function: Callable[..., None], arguments: tuple[Any, ...], owner: str, sizes: Sizes
) -> tuple[str, str]:
    """An entry's symbol and its LLVM IR, made afresh since the cache holds machine code alone.

    It has Numba's own calling convention: `status(result*, exception**, arguments*, dt_s)`.
    """
    views = tuple(lowering.view_type(argument, sizes) for argument in arguments)
    with _lock, _collector_paused(), _prepared(function, views, owner) as entry:
        if (name := entry.__qualname__) not in _modules:
            compiled = numba.njit([lowering.SIGNATURE], **_BARE)(entry).overloads
            (result,) = compiled.values()
            _modules[name] = result.fndesc.llvm_func_name, result.library.get_llvm_str()
        return _modules[name]


def bind(entry: int, arguments: int, keep: object) -> Callable[[float], None]:
    """Call an entry from Python, without the GIL. `keep` lives as long as the result does."""
    pointer = ctypes.c_void_p(arguments)
    pointer.keep = keep  # type: ignore[attr-defined]
    return functools.partial(_PROTOTYPE(entry), pointer)
