"""Writes to the store from a thread of its own, so that no disk can hold the monitor up."""

import queue
import sqlite3
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from attrs import evolve

from cellwarden.lab.store.reading import Store, now
from cellwarden.lab.store.records import Record, Sample, State
from cellwarden.lab.store.schema import BusyError, connect, explained, transaction
from cellwarden.lab.store.writing import Experiment, begin, extended
from cellwarden.plugins import CellwardenError

EVERY_S = 0.2
LAST_WAIT_S = 30.0  # at the end, for another program to let go of the store
BATCH = 2000
MOST_BYTES = 64_000_000  # kept in memory while the store cannot be written


def _bytes(record: Record) -> int:
    if not isinstance(record, Sample):
        return 500
    return 800 + record.group_voltage_v.nbytes + record.group_temperature_c.nbytes


class Keeper:
    """The experiment begins with its first sample. `news` holds notices: a kind and a text."""

    def __init__(self, path: Path, battery: str, catalogue: dict[str, Any], **about: Any) -> None:
        self.path, self.battery, self._catalogue, self._about = path, battery, catalogue, about
        self.experiment: Experiment | None = None
        self.lost = 0
        self.news = queue.SimpleQueue[tuple[str, str]]()
        self._store: Store | None = None
        self._waiting, self._bytes_in, self._bytes_out = deque[Record](), 0, 0
        self._started, self._dropping, self._closing = "", False, False
        self._error: Exception | None = None
        self._wake, self._room = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="store", daemon=True)
        self._thread.start()

    @property
    def trouble(self) -> str:
        """Why the store cannot be written just now; empty if it can."""
        return str(self._error or "")

    def _tell(self, kind: str, text: str) -> None:
        self.news.put((kind, text))

    def put(self, record: Record) -> None:
        if isinstance(record, Sample):
            self._started = self._started or now()
        # A log replayed at full speed waits for a sound disk. Nothing waits for a failing one.
        while len(self._waiting) >= BATCH and self._started and not (self.trouble or self._closing):
            self._room.clear()
            self._wake.set()
            if not (self._room.wait(EVERY_S) or self._thread.is_alive()):
                break
        if isinstance(record, State) and self.trouble:
            return
        # Past the limit, samples give way, and some room is left for alarms and notices.
        if self._bytes_in - self._bytes_out > MOST_BYTES * (
            1 if isinstance(record, Sample) else 1.1
        ):
            if isinstance(record, Sample):
                if not self._dropping:
                    self._tell(
                        "store", "too many samples wait for the store, so newer ones are lost"
                    )
                self._dropping, self.lost = True, self.lost + 1
            return
        if isinstance(record, Sample) and self._dropping:
            record, self._dropping = evolve(record, gap=True), False
        self._bytes_in += _bytes(record)
        self._waiting.append(record)

    def _open(self) -> Store:
        store = Store(self.path, connect(self.path, create=True, wait_s=EVERY_S))
        try:
            # With a write-ahead log, a reader never keeps this writer waiting.
            store.database.execute("PRAGMA journal_mode = WAL")
            store.database.execute("PRAGMA synchronous = NORMAL")
        except sqlite3.Error:
            store.database.close()
            raise
        return store

    def _write(self, records: list[Record]) -> None:
        self._store = store = self._store or self._open()
        with transaction(store.database):
            if is_new := self.experiment is None and not store.find_battery(self.battery):
                store.register(self.battery, self._catalogue)
            so_far = self.experiment or begin(
                store, self.battery, started=self._started, **self._about
            )
            experiment = extended(store, so_far, records)
        self.experiment = experiment
        if is_new:
            self._tell("registered", f"{self.battery} is a new battery in {self.path}")

    def _flush(self) -> None:
        while self._waiting and self._started:
            records = [self._waiting.popleft() for _ in range(min(len(self._waiting), BATCH))]
            try:
                with explained(self.path):
                    self._write(records)
            except (CellwardenError, OSError) as error:
                self._waiting.extendleft(reversed(records))
                if not self.trouble:
                    self._tell("store", f"{error}. Samples wait in memory, and monitoring goes on")
                self._error = error
                self._fold_in("TRUNCATE")  # which gives back the log's own room
                return
            finally:
                self._room.set()
            self._bytes_out += sum(map(_bytes, records))
            self._fold_in("PASSIVE")
            if len(records) < BATCH:
                break
        if self.trouble:
            self._error = None
            self._tell("store", f"{self.path} is being written again")

    def _fold_in(self, mode: str) -> None:
        """Keeps the one file whole by itself, and syncs it."""
        with suppress(sqlite3.Error):
            if self._store:
                self._store.database.execute(f"PRAGMA wal_checkpoint({mode})")

    def _work(self) -> None:
        while not self._closing:
            self._wake.wait(EVERY_S)
            self._wake.clear()
            self._flush()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join()
        self._flush()
        until_s = time.monotonic() + LAST_WAIT_S
        while isinstance(self._error, BusyError) and time.monotonic() < until_s:
            time.sleep(EVERY_S)
            self._flush()
        self.lost += sum(isinstance(each, Sample) for each in self._waiting)
        if self._store:
            with suppress(sqlite3.Error):  # as a plain file, it opens on a read-only disk too
                self._store.database.execute("PRAGMA journal_mode = DELETE")
            self._store.database.close()
