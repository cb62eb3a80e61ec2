"""Marks a battery as being recorded, with a lock that ends with its process, however that ends."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path


@contextmanager
def claim(store: Path, battery: str) -> Iterator[bool]:
    """Gives whether nobody else holds it. Where no lock can be made, nobody does."""
    store = store.resolve()
    lock, taken, held = store.with_name(f"{store.name}-{battery.lower()}.lock"), False, False
    try:
        with ExitStack() as stack:
            try:
                # An empty database, for SQLite's locking on every platform.
                database = stack.enter_context(closing(sqlite3.connect(lock, timeout=0)))
                database.execute("PRAGMA journal_mode = OFF")
                database.execute("BEGIN EXCLUSIVE")
                held = True
            except sqlite3.Error as error:
                taken = error.sqlite_errorname == "SQLITE_BUSY"
            yield not taken
    finally:
        if held:
            with suppress(OSError):
                lock.unlink()
