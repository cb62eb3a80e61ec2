"""Writes a folder whole or not at all, and never over anything."""

import os
import tempfile
from pathlib import Path

from cellwarden.plugins import InputError


def write(files: dict[str, str], folder: Path) -> None:
    if os.path.lexists(folder):
        raise InputError("already exists: move it away, or choose another name", file=str(folder))
    try:
        with tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as scratch:
            draft = Path(scratch, "draft")  # the scratch folder itself is private to its owner
            for name, text in files.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).write_text(text, encoding="utf-8")
            draft.rename(folder)
    except OSError as error:
        raise InputError(
            f"cannot be written: {error.strerror or error}", file=str(folder)
        ) from None
