"""The errors that users see."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from cellwarden.engine.errors import CellwardenError

Key = tuple[str | int, ...]


class InputError(CellwardenError, ValueError):
    """A value breaks a rule. The key, file and line are filled in as the error travels up."""

    def __init__(self, rule: str, *key: str | int, file: str = "", line: int = 0) -> None:
        super().__init__(rule)
        self.rule = rule
        self.key: Key = key
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.line else self.file
        # List items count from 1, like everything else that users read.
        key = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in self.key)
        return ": ".join(part for part in (place, key.removeprefix("."), self.rule) if part)


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Place any input error raised inside below `key`."""
    try:
        yield
    except InputError as error:
        if not error.file:
            error.key = (*key, *error.key)
        raise


def shown(value: object) -> str:
    """A value as a message quotes it: short, however large it is."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a huge number"
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def unknown(what: str, name: object, choices: Iterable[str]) -> str:
    """Say that a name is unknown, which valid one is nearest, and what the others are."""
    valid = sorted(choices)
    word = str(name).lower()[:80]
    nearest = [choice for choice in valid if choice.startswith(word + "_")]
    nearest = nearest or difflib.get_close_matches(word, valid, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {what} {shown(name)}.{hint} Valid: {', '.join(valid) or 'none'}"
