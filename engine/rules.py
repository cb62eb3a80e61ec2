"""Reads a kernel's source for the mistakes that Numba would miss, or report without a line."""

import ast
import builtins
import functools
import inspect
import linecache
import sys
import textwrap
from types import CodeType, FunctionType

_UNDEFINED = object()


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
        case ast.Call(func=ast.Name(id="breakpoint")):
            return f"a kernel cannot stop at a breakpoint, {debug}"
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


def first_mistake(kernel: FunctionType) -> str | None:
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
