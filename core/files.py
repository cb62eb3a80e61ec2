"""Writes a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cellwarden.plugins import InputError


def check_destination(path: Path | None, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse, before the work is done, a place that cannot or must not be written."""
    if path is None:
        return
    if path.is_dir():
        raise InputError("is a folder, but the output needs a file's name", file=str(path))
    if not path.parent.is_dir():
        raise InputError(f"cannot be written: there is no folder {path.parent}", file=str(path))
    # An input may be `STORE#EXPERIMENT`.
    for source in (each for name in inputs for each in (name, str(name).rpartition("#")[0])):
        if os.path.isfile(source) and path.is_file() and path.samefile(source):  # noqa: PTH113
            raise InputError("is also an input: write to another name", file=str(path))


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if all goes well."""
    target = draft = Path(path)
    if not target.exists() or target.is_file():  # a pipe or a device is written as it is
        target = target.resolve()
        draft = target.with_name(f".{secrets.token_hex(4)}.{target.name[-100:]}")
    try:
        yield draft
        if draft != target:
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", file=str(path)) from None
    finally:
        if draft != target and draft.exists():
            draft.unlink()


def write_text(text: str, path: str | os.PathLike[str]) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
