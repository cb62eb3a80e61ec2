"""The store's tables, and the opening of its file."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from urllib.parse import quote

from cellwarden.plugins import InputError

VERSION = 1
APPLICATION_ID = int.from_bytes(b"CWRD")
MAGIC = b"SQLite format 3\0"

TABLES = """
CREATE TABLE batteries (
    id INTEGER PRIMARY KEY, code TEXT NOT NULL UNIQUE COLLATE NOCASE, added TEXT NOT NULL,
    name TEXT, chemistry TEXT, nominal_voltage_v REAL, cutoff_voltage_v REAL,
    capacity_ah REAL, min_capacity_ah REAL, min_temperature_c REAL, max_temperature_c REAL,
    charge_current_a REAL, charge_time_h REAL, fast_charge_current_a REAL, fast_charge_time_h REAL,
    c_rating REAL, cycle_life INTEGER, mass_kg REAL, manufactured TEXT, expires TEXT,
    datasheet TEXT, notes TEXT
);
CREATE TABLE experiments (
    id INTEGER PRIMARY KEY, code TEXT NOT NULL UNIQUE COLLATE NOCASE,
    battery_id INTEGER NOT NULL REFERENCES batteries, kind TEXT NOT NULL, started TEXT NOT NULL,
    source TEXT NOT NULL, notes TEXT,
    samples INTEGER NOT NULL DEFAULT 0, duration_s REAL NOT NULL DEFAULT 0,
    groups INTEGER NOT NULL DEFAULT 0, probes INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE samples (
    experiment_id INTEGER NOT NULL REFERENCES experiments, number INTEGER NOT NULL,
    time_s REAL NOT NULL, current_a REAL, voltage_v REAL, temperature_c REAL, ambient_c REAL,
    ah REAL, soc REAL, soc_sigma REAL, estimated_capacity_ah REAL,
    unix_time_s REAL, source_time_s REAL, gap INTEGER NOT NULL,
    group_voltage_v BLOB, group_temperature_c BLOB,
    PRIMARY KEY (experiment_id, number)
);
CREATE TABLE faults (
    experiment_id INTEGER NOT NULL REFERENCES experiments, time_s REAL NOT NULL,
    kind TEXT NOT NULL, trip INTEGER NOT NULL, group_number INTEGER, value REAL, limit_value REAL,
    cleared_s REAL
);
CREATE INDEX faults_by_kind ON faults (experiment_id, kind, trip, cleared_s);
CREATE TABLE notices (
    experiment_id INTEGER NOT NULL REFERENCES experiments, unix_time_s REAL NOT NULL,
    kind TEXT NOT NULL, text TEXT NOT NULL
);
CREATE INDEX notices_by_experiment ON notices (experiment_id);
CREATE TABLE discharges (
    experiment_id INTEGER NOT NULL REFERENCES experiments, start_s REAL NOT NULL,
    end_s REAL NOT NULL, charge_ah REAL NOT NULL, start_voltage_v REAL, lowest_voltage_v REAL,
    estimated_capacity_ah REAL,
    PRIMARY KEY (experiment_id, start_s)
);
CREATE TABLE states (
    experiment_id INTEGER PRIMARY KEY REFERENCES experiments, after_sample INTEGER NOT NULL,
    snapshot TEXT NOT NULL, identified TEXT
)
"""


class DiskError(InputError):
    """The disk is full or failing, or another program holds the store. That may pass."""


class BusyError(DiskError):
    """Another program holds the store."""


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into ones that name the file."""
    try:
        yield
    except sqlite3.Error as error:
        name = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_").partition("_")[0]
        passing = {
            "FULL": "the disk is full",
            "IOERR": "the disk is full or failing",
            "BUSY": "another program is writing to it",
        }
        if name in passing:
            kind = BusyError if name == "BUSY" else DiskError
            raise kind(f"cannot be written: {passing[name]}", file=str(path)) from error
        cause = "is not a Cellwarden store" if name == "NOTADB" else f"cannot be used: {error}"
        raise InputError(cause, file=str(path)) from error
    except UnicodeEncodeError as error:
        raise InputError(f"{error.object!a} holds bytes that are not UTF-8 text") from None


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    database.execute("BEGIN IMMEDIATE")
    try:
        yield
        database.execute("COMMIT")
    finally:
        if database.in_transaction:
            database.execute("ROLLBACK")


def uri_of(path: PurePath) -> str:
    """SQLite refuses a URI that names a host, so that of a UNC path goes into the path."""
    name = path.as_posix()
    return "file://" + "/" * (not name.startswith("/")) + quote(os.fsencode(name), safe="/:")


def _connection(path: Path, mode: str, wait_s: float) -> sqlite3.Connection:
    uri = f"{uri_of(path.resolve())}?mode={mode}"
    return sqlite3.connect(
        uri, timeout=wait_s, uri=True, isolation_level=None, check_same_thread=False
    )


def _is_blank(database: sqlite3.Connection, path: Path) -> bool:
    """Refuses anything but a blank file, or a store that this version can read."""
    count = "SELECT count(*) FROM sqlite_master"
    query = f"SELECT *, ({count}) FROM pragma_application_id, pragma_user_version"
    owner, version, tables = database.execute(query).fetchone()
    if not (owner or version or tables):
        return True
    if owner != APPLICATION_ID:
        raise InputError("is an SQLite file, but not a Cellwarden store", file=str(path))
    if version > VERSION:
        rule = f"has schema version {version}, which is newer than this Cellwarden's {VERSION}"
        raise InputError(f"{rule}: upgrade Cellwarden. The file is untouched", file=str(path))
    return False


def _look_first(path: Path, wait_s: float, alone: bool) -> None:
    """Read-only, since even closing a writable connection may change a file."""
    try:
        with closing(_connection(path, "ro" + "&immutable=1" * alone, wait_s)) as database:
            _is_blank(database, path)
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname != "SQLITE_READONLY_ROLLBACK":  # a crash that needs undoing
            raise


def connect(
    path: Path, create: bool = False, wait_s: float = 5.0, alone: bool = False
) -> sqlite3.Connection:
    """`alone` shuts others out. It then needs no shared index, so it reads on a full disk."""
    if path.is_dir():
        raise InputError("is a folder, but a store is a file", file=str(path))
    if not path.exists() and not (create and path.parent.is_dir()):
        cause = f"cannot be made: there is no folder {path.parent}" if create else "does not exist"
        raise InputError(cause, file=str(path))
    with explained(path):
        if path.exists():
            _look_first(path, wait_s, alone)
        database = _connection(path, "rwc" if create else "rw", wait_s)
        try:
            if alone:
                database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("PRAGMA foreign_keys = ON")
            if _is_blank(database, path):
                if not create:
                    raise InputError("is empty, and not yet a store", file=str(path))
                _create(database, path)
        except BaseException:
            database.close()
            raise
    database.row_factory = sqlite3.Row
    return database


def _create(database: sqlite3.Connection, path: Path) -> None:
    with transaction(database):
        if _is_blank(database, path):  # unless another process was quicker
            for statement in TABLES.split(";"):
                database.execute(statement)
            database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            database.execute(f"PRAGMA user_version = {VERSION}")
