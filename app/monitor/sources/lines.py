"""Lines of CSV, on standard input or from a serial port."""

import codecs
import functools
import io
import os
import re
import sys
from collections.abc import Callable

import serial

from cellwarden.lab.logs.options import Options
from cellwarden.plugins import InputError
from cellwarden.plugins.errors import shown, under

from .base import Feed, Reconnecting, Source
from .table import GarbledError, Table

LONGEST_LINE = 1_000_000
MOST_BEFORE_HEADER = 100
QUIET_S = 0.05  # a port that stays silent this long after opening was between two lines
NO_HEADER = "found no header that names a current and a voltage"


def _decoder(encoding: str) -> Callable[[bytes], str]:
    return codecs.getincrementaldecoder(encoding)("replace").decode


class Lines:
    """Takes bytes as they come. A header may come at any time, as when a device restarts."""

    def __init__(self, options: Options, header: str | None) -> None:
        with under("--header"):
            self.table = Table(header, options) if header else None
        self._options, self.count, self.samples = options, 0, 0
        self.complaint, self._given, self._advised = "", bool(header), False
        self._doubted: tuple[Table, str] | None = None
        self.begin()

    def begin(self, midway: bool = False, encoding: str = "") -> None:
        """With `midway`, the first line may have lost its start, and counts only as a header."""
        self._start, self._rest, self._midway = b"", "", midway
        self._decode = _decoder(encoding) if encoding else None

    def take(self, data: bytes, feed: Feed) -> None:
        if self._decode is None:
            data = self._start = self._start + data
            if len(data) < 2:
                return
            wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            self._decode = _decoder("utf-16" if wide else "utf-8")
        *whole, self._rest = re.split(r"\r\n?|\n", self._rest + self._decode(data))
        if len(self._rest) > LONGEST_LINE:
            whole.append(self._rest)
            self._rest = ""
        for line in whole:
            self._read(line.strip("\ufeff\0\x1a"), feed)

    def end(self, feed: Feed, cut: bool) -> None:
        if cut and self._rest.strip():
            feed.notice("garbled", f"a line was cut short: {shown(self._rest)}")
        elif not cut:
            self._read(self._rest.strip("\0\x1a"), feed)

    def _read(self, line: str, feed: Feed) -> None:
        midway, self._midway = self._midway, False
        if not line.strip(" \t,;"):
            return
        self.count += 1
        is_comment = line.lstrip().startswith("#")
        if is_comment and self.table:
            return
        self._settle(line, feed)
        try:
            if midway or self.table is None:
                raise GarbledError("the port was opened within it" if midway else NO_HEADER)
            sample = self.table.read(line)
        except GarbledError as error:
            if not self._is_header(line, feed) and not is_comment:
                cause = (self.table is None and self.complaint) or error
                feed.notice("garbled", f"line {self.count} is left out: {cause}: {shown(line)}")
            return
        if self.table.advice and not self._advised:
            feed.notice("source", self.table.advice)
            self._advised = True
        self.samples += 1
        feed.sample(sample)

    def _is_header(self, line: str, feed: Feed) -> bool:
        # Words among numbers are a damaged row, or a message that gives readings.
        if len(line) > 50_000 or re.search(r"(^|[,;\t|=:]) *[-+]?[\d.]+ *($|[,;\t|])", line):
            return False
        try:
            table = Table(line, self._options)
        except InputError as error:
            self.complaint = error.rule if re.search(r"[,;\t|]", line) else self.complaint
            return False
        if not table.has_time and self.table is None:
            feed.notice("source", "the header names no time, so lines are timed as they arrive")
        if self.table and table.shape != self.table.shape and (self.samples or self._given):
            self._doubted = table, line
        else:
            self.table = table
        return True

    def _settle(self, row: str, feed: Feed) -> None:
        """A header with other columns was only damaged, unless the next row fits it alone."""
        if self._doubted and self.table:
            (table, header), self._doubted = self._doubted, None
            if table.fits(row) and not self.table.fits(row):
                self.table = table
            else:
                feed.notice("garbled", f"a header with other columns is left out: {shown(header)}")


class StandardInput(Source):
    name, kind = "standard input", "live"

    def __init__(self, options: Options, header: str | None) -> None:
        self._lines, self._stream = Lines(options, header), sys.stdin.buffer

    def run(self, feed: Feed) -> None:
        lines = self._lines
        try:
            # Not through the buffer, whose lock a waiting thread would hold while Python exits.
            read = functools.partial(os.read, self._stream.fileno())
        except io.UnsupportedOperation:
            read = functools.partial(self._stream.read)
        while (lines.table or lines.count < MOST_BEFORE_HEADER) and (data := read(16384)):
            lines.take(data, feed)
        lines.end(feed, cut=False)
        if lines.table is None:
            rule = lines.complaint or f"{NO_HEADER}: send one first, or give it with --header"
            raise InputError(rule, file=self.name)
        if not lines.samples and lines.count > 1:
            raise InputError("had no line that could be read", file=self.name)


class SerialPort(Reconnecting):
    """Nothing is ever written to it."""

    kind = "live"

    def __init__(self, port: str, baud: int, options: Options, header: str | None) -> None:
        self.name, self._baud, self._lines = port, baud, Lines(options, header)

    def listen(self, feed: Feed) -> None:
        try:
            port = serial.Serial(self.name, self._baud, timeout=QUIET_S, exclusive=True)
        except Exception as error:  # a port that goes while it opens raises all kinds
            raise OSError(str(error)) from error
        with port:
            self.found(feed)
            data = port.read(1)
            self._lines.begin(bool(data), "utf-8")  # noise may look like a byte-order mark
            try:
                while True:
                    self._lines.take(data, feed)
                    feed.sleep(0)
                    data = port.read(port.in_waiting or 1)
            except OSError:
                self._lines.end(feed, cut=True)
                raise
