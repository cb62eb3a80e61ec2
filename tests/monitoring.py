"""A monitor in a process of its own, and a battery whose readings follow from a formula."""

import json
import re
import signal
import sqlite3
import subprocess
import sys
import time
import urllib.request
from contextlib import closing, contextmanager

import yaml

from support import PLAIN

HEADER = "time_s,current_a,group1_voltage_v,group2_voltage_v,temperature_c\n"
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def soc_at(time_s):
    """Of two PLAIN cells that give 1 A from SoC 0.9."""
    return 0.9 - time_s / 7200


def volts_at(time_s):
    return 3.0 + 1.2 * soc_at(time_s) - 0.05


def lines(times_s):
    return "".join(f"{t},1.0,{volts_at(t):.6f},{volts_at(t):.6f},25\n" for t in times_s)


def pack_file(folder, **keys):
    path = folder / "bench.yaml"
    path.write_text(yaml.safe_dump({"cell": PLAIN, "layout": "2s", **keys}))
    return path


def query(path, sql):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(sql).fetchall()


def until(condition, seconds=90):
    """The first true value of `condition`. The time allowed is for a hang, and measures nothing."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.05)
    return found


class Running:
    def __init__(self, process):
        self.process, self.said = process, ""
        while not (found := re.search(r"http://\S+", self.said)):
            line = process.stdout.readline().decode()
            assert line, self.said
            self.said += line
        self.url = found[0]

    def send(self, text):
        self.process.stdin.write(text.encode())
        self.process.stdin.flush()

    def get(self, path):
        with DIRECT.open(self.url + path) as response:
            return response.read().decode()

    def status(self):
        return json.loads(self.get("api/status"))

    def until(self, condition):
        return until(lambda: condition(status := self.status()) and status)

    def has_taken(self, samples):
        return self.until(lambda status: status["samples"] == samples)

    def has_said(self, words):
        return self.until(lambda s: any(words in each["text"] for each in s["notices"]))

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.said += self.process.stdout.read().decode()
        assert self.process.wait() == 0, self.said
        assert "Traceback" not in self.said


@contextmanager
def running(*arguments):
    command = [sys.executable, "-m", "cellwarden", *map(str, arguments), "--port", "0"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield Running(process)
        finally:
            process.kill()
