"""Takes kernels from plugins, vets them, and wraps each scalar one in a loop that vectorises."""

import ast
import builtins
import functools
import inspect
import linecache
import sys
import textwrap
from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any, TypeVar

import attrs

from cellwarden.plugins import BmsKernel, CellwardenError, PluginError, Rows, String
from cellwarden.plugins.contract import Kernel
from cellwarden.plugins.engine import jit
from cellwarden.plugins.engine.memory import NOTHING, Call
from cellwarden.plugins.errors import shown

T = TypeVar("T")
_UNDEFINED = object()


def ask(owner: str, wanted: type[T], method: Callable[..., Any], *arguments: Any) -> T:
    """Call a plugin's `kernel` method, and hold the plugin to account for the answer."""
    try:
        kernel = method(*arguments)
    except CellwardenError:
        raise
    except Exception as error:
        raise PluginError(f"{owner} failed: {type(error).__name__}: {error}") from error
    if not isinstance(kernel, wanted):
        raise PluginError(f"{owner} returned {shown(kernel)}, not a {wanted.__name__}")
    if not attrs.has(type(getattr(kernel, "parameters", None))):
        raise PluginError(f"the parameters of {owner} must be an instance of an attrs class")
    return kernel


def state_rows(owner: str, state: type, base: type[T], count: int) -> Rows[T]:
    if "__attrs_attrs__" not in vars(state):
        raise PluginError(f"the state of {owner}, {state.__name__}, needs @attrs.define")
    if not issubclass(state, base):
        raise PluginError(f"the state of {owner} must be a subclass of {base.__name__}")
    try:
        return Rows(state, count)
    except TypeError as error:
        raise PluginError(f"{owner}: {error}") from None


@functools.lru_cache(maxsize=256)
def _parsed(code: CodeType, file: str) -> list[ast.AST]:
    """A function's nodes, numbered as in its file; none where its source is not to be had."""
    try:
        lines, start = inspect.getsourcelines(code)
        tree = ast.increment_lineno(ast.parse(textwrap.dedent("".join(lines))), start - 1)
    except (OSError, SyntaxError):
        return []
    match tree.body:
        case [ast.FunctionDef(name=name, body=body)] if name == code.co_name:
            return [node for statement in body for node in ast.walk(statement)]
    return []


def _global(node: ast.AST, function: FunctionType) -> object:
    """What a name such as `helper` or `math.exp` stands for. `None` if it is not a global."""
    match node:
        case ast.Name(id=name, ctx=ast.Load()):
            code = function.__code__
            local = name in (*code.co_varnames, *code.co_cellvars, *code.co_freevars)
            if name in code.co_names and not local:
                return function.__globals__.get(name, getattr(builtins, name, _UNDEFINED))
        case ast.Attribute(value=value, attr=name):
            if inspect.ismodule(module := _global(value, function)):
                return getattr(module, name, _UNDEFINED)
    return None


def _broken_rule(node: ast.AST, function: FunctionType) -> str | None:
    """What Numba would compile to no good, or refuse in words that name no line."""
    debug = "unless CELLWARDEN_DEBUG=1 is set"
    match node:
        case ast.Raise() | ast.Assert():
            return f"a kernel cannot raise or assert, {debug}"
        case ast.Call(func=ast.Name(id="print")) | ast.JoinedStr():
            return f"a kernel cannot print or make text, {debug}"
        case ast.Dict() | ast.DictComp():
            return "a kernel cannot make a dict: use fields, or a tuple"
        case ast.Import() | ast.ImportFrom():
            return "a kernel cannot import: do that at the top of the file"
        case ast.Call(func=called) if inspect.isfunction(value := _global(called, function)):
            if _package(value) in sys.stdlib_module_names and _package(value) != "random":
                return f"{ast.unparse(called)} needs Python, which a kernel does not have"
    if _global(node, function) is _UNDEFINED:
        return f"{ast.unparse(node)} is not defined"
    return None


def _package(function: FunctionType) -> str:
    return str(function.__module__).partition(".")[0]


def _broken_entry_rule(node: ast.AST, kernel: FunctionType) -> str | None:
    """The rules for a kernel itself, which do not bind the functions that it calls."""
    parameters = kernel.__code__.co_varnames[kernel.__code__.co_argcount - 2]
    match node:
        # A call may be handing over to a function that returns nothing.
        case ast.Return(value=None | ast.Constant(value=None) | ast.Call()):
            pass
        case ast.Return() if not any(map(inspect.iscode, kernel.__code__.co_consts)):
            return "a kernel returns nothing: it sets fields of its first argument"
        case ast.Attribute(value=ast.Name(id=name), ctx=ast.Store()) if name == parameters:
            return "parameters are constant: keep what changes in the state"
    return None


def _first_mistake(kernel: FunctionType) -> str | None:
    """In a kernel or a function that it calls, with its line."""
    functions = [kernel]
    for function in functions:
        if _package(function) in ("cellwarden", "numba", "numpy"):
            continue  # reading their source would only slow every start
        file = function.__code__.co_filename
        for node in _parsed(function.__code__, file):
            rule = _broken_rule(node, function)
            if function is kernel:
                rule = rule or _broken_entry_rule(node, kernel)
            if rule:
                line = getattr(node, "lineno", 0)
                return f"{rule}\n  {file}, line {line}: {linecache.getline(file, line).strip()}"
            if inspect.isfunction(value := _global(node, function)) and value not in functions:
                functions.append(value)
    return None


def checked(owner: str, kernel: Kernel, *names: str) -> Kernel:
    plain: Kernel = getattr(kernel, "py_func", kernel)
    if not inspect.isfunction(plain) or plain.__code__.co_argcount != len(names):
        name = getattr(plain, "__name__", shown(plain))
        raise PluginError(f"{owner}: {name} must be a function of ({', '.join(names)})")
    if not jit.interpreted() and (mistake := _first_mistake(plain)):
        raise PluginError(f"the kernel of {owner} does not compile: {mistake}")
    return plain


def over_cells(owner: str, kernel: Kernel | None, cells: Rows[Any], parameters: Any) -> Call:
    if kernel is None:
        return NOTHING
    one = checked(owner, kernel, "cell", "parameters", "dt_s")

    def each_cell(cells: Rows[Any], parameters: Any, dt_s: float) -> None:
        for cell in cells:
            one(cell, parameters, dt_s)

    return Call(each_cell, cells, parameters, owner=owner)


def over_groups(owner: str, kernel: BmsKernel, states: Rows[Any], string: String) -> Call:
    if kernel.each_group is None:
        return NOTHING
    one = checked(owner, kernel.each_group, "state", "group", "parameters", "dt_s")

    def each_group(states: Rows[Any], groups: Rows[Any], parameters: Any, dt_s: float) -> None:
        for s in range(len(groups)):
            one(states[s], groups[s], parameters, dt_s)

    return Call(each_group, states, string.groups, kernel.parameters, owner=owner)


def over_string(owner: str, kernel: BmsKernel, states: Rows[Any], string: String) -> Call:
    if kernel.whole_string is None:
        return NOTHING
    whole = checked(owner, kernel.whole_string, "states", "string", "parameters", "dt_s")
    return Call(whole, states, string, kernel.parameters, owner=owner)
