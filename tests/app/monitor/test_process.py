"""A monitor in its own process: killed, starved of disk, and on a pseudo-terminal."""

import json
import os
import select
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing

import pytest

from cellwarden.app.monitor import keeper as keeping
from cellwarden.lab.store.records import Sample

from monitoring import HEADER, lines, pack_file, query, running, soc_at, until
from support import cli, cli_json

resource, tty = pytest.importorskip("resource"), pytest.importorskip("tty")


def test_after_kill_9_nothing_is_lost_and_the_filter_resumes(tmp_path):
    pack, store = pack_file(tmp_path, estimators=["ekf"]), tmp_path / "lab.db"
    with running("monitor", pack, "--source", "-", "--store", store) as monitor:
        monitor.send(HEADER + lines(range(1500)))
        monitor.has_taken(1500)
        time.sleep(1)
    shutil.copy(store, tmp_path / "copy.db")  # the one file, without its write-ahead log
    for file in (tmp_path / "copy.db", store):
        assert query(file, "PRAGMA integrity_check") == [("ok",)]
        assert query(file, "SELECT count(*), max(time_s) FROM samples") == [(1500, 1499)]
    flags = ("monitor", pack, "--source", "-", "--no-page")
    resumed = cli_json(*flags, "--store", store, input=HEADER + lines(range(1500, 1510)))
    unbroken = cli_json(*flags, input=HEADER + lines(range(1510)))
    assert resumed["resumed"]
    for key in ("soc", "soc_sigma", "soh"):
        assert resumed[key] == pytest.approx(unbroken[key], abs=1e-12)
    assert resumed["soc"] == pytest.approx(soc_at(1509), abs=0.01)


def test_a_full_disk_is_reported_and_nothing_is_lost_once_there_is_room(tmp_path):
    store = tmp_path / "lab.db"
    with running("monitor", pack_file(tmp_path), "--source", "-", "--store", store) as monitor:
        monitor.send(HEADER + lines(range(10)))
        monitor.until(lambda status: status["experiment"])
        limit = (monitor.process.pid, resource.RLIMIT_FSIZE)
        before = resource.prlimit(*limit, (store.stat().st_size, resource.RLIM_INFINITY))
        monitor.send(lines(range(10, 5000)))
        status = monitor.until(lambda status: status["samples"] == 5000 and status["store_error"])
        assert "disk is full" in status["store_error"]
        assert status["soc"] == pytest.approx(soc_at(4999), abs=0.01)
        assert "Not being recorded" in monitor.get("")
        resource.prlimit(*limit, before)
        monitor.has_said("being written again")
        monitor.stop()
    assert "monitoring goes on" in monitor.said
    assert query(store, "SELECT time_s FROM samples ORDER BY number") == [(t,) for t in range(5000)]


def test_what_waits_for_a_held_store_is_bounded_and_the_loss_is_told(tmp_path, monkeypatch):
    monkeypatch.setattr(keeping, "MOST_BYTES", 80_000)
    keeper = keeping.Keeper(tmp_path / "lab.db", "A", {}, kind="live", source="a test")
    keeper.put(Sample(time_s=0.0))
    until(lambda: keeper.experiment)
    with closing(sqlite3.connect(tmp_path / "lab.db")) as other:
        other.execute("BEGIN IMMEDIATE")
        for time_s in range(1, 1000):
            keeper.put(Sample(time_s=time_s))
        assert "another program" in until(lambda: keeper.trouble)
    until(lambda: not keeper.trouble)
    keeper.put(Sample(time_s=1000.0))
    keeper.close()
    rows = query(tmp_path / "lab.db", "SELECT time_s, gap FROM samples")
    assert 0 < keeper.lost == 1001 - len(rows)
    assert rows[-1] == (1000, 1)


def test_a_restart_on_a_full_disk_resumes(tmp_path):
    flags = ["monitor", pack_file(tmp_path), "--source", "-", "--store", tmp_path / "lab.db"]
    with running(*flags) as monitor:
        monitor.send(HEADER + lines(range(100)))
        monitor.has_taken(100)
        time.sleep(1)
    done = subprocess.run(
        [sys.executable, "-m", "cellwarden", *flags, "--no-page", "--json"],
        input=HEADER + lines([100]),
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY)),
    )
    summary = json.loads(done.stdout)
    assert (summary["resumed"], summary["lost_samples"]) == (True, 1)
    assert done.returncode == 1
    assert query(tmp_path / "lab.db", "SELECT count(*) FROM samples") == [(100,)]


def test_the_end_waits_for_a_store_that_is_held(tmp_path):
    keeper = keeping.Keeper(tmp_path / "lab.db", "A", {}, kind="live", source="a test")
    keeper.put(Sample(time_s=0.0))
    until(lambda: keeper.experiment)
    with closing(sqlite3.connect(tmp_path / "lab.db", check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        keeper.put(Sample(time_s=1.0))
        (timer := threading.Timer(1.5, other.rollback)).start()
        keeper.close()
        timer.join()
    assert query(tmp_path / "lab.db", "SELECT time_s FROM samples") == [(0,), (1,)]


def test_a_slow_source_has_time_to_show_that_a_stamp_was_garbled(tmp_path):
    with running("monitor", pack_file(tmp_path), "--source", "-") as monitor:
        monitor.send(HEADER)
        for time_s in (0, 1, 2, 503, 4):
            time.sleep(1.5)
            monitor.send(lines([time_s]))
        assert monitor.has_said("503 s, is out of line")["time_s"] == 4
        monitor.send("5,0,0,0,25\n")
        monitor.has_taken(5)
        assert "0.000 V" in monitor.get("")


def test_milliseconds_that_pass_for_seconds_are_noticed(tmp_path):
    with running("monitor", pack_file(tmp_path), "--source", "-") as monitor:
        monitor.send(HEADER)
        for millis in range(0, 3000, 100):
            monitor.send(lines([millis]))
            time.sleep(0.1)
        assert monitor.has_said("--time-unit")["notice_counts"]["clock"] == 1


def test_a_battery_that_is_being_recorded_is_neither_resumed_nor_removed(tmp_path):
    store = tmp_path / "lab.db"
    flags = ("monitor", pack_file(tmp_path), "--source", "-", "--store", store)
    with running(*flags) as monitor:
        monitor.send(HEADER + lines(range(10)))
        code = monitor.until(lambda status: status["experiment"])["experiment"]
        second = cli_json(*flags, "--no-page", input=HEADER + lines([10]))
        assert not second["resumed"]
        assert "another monitor is recording bench" in second["notices"][0]["text"]
        assert "stop it first" in cli("store", "remove", store, code, status=2).stderr
        monitor.stop()
    cli("store", "remove", store, code)
    assert query(store, "SELECT time_s FROM samples") == [(10,)]
    assert {each.name for each in tmp_path.iterdir()} == {"bench.yaml", "lab.db"}


class Device:
    """A pseudo-terminal, behind a name that lasts as a USB adapter's does."""

    def __init__(self, link):
        self.link, (self.master, slave) = link, os.openpty()
        tty.setraw(slave)
        link.symlink_to(os.ttyname(slave))
        self.slave = slave

    def send(self, text):
        os.write(self.master, text.encode())

    def unplug(self):
        assert not select.select([self.master], [], [], 0)[0], "the monitor wrote to the port"
        self.link.unlink()
        os.close(self.slave)
        os.close(self.master)


def test_a_serial_port_that_is_absent_comes_vanishes_and_returns(tmp_path):
    port, counter = tmp_path / "ttyUSB0", [{"kind": "coulomb", "initial_soc": 0.9}]
    pack = pack_file(tmp_path, estimators=counter)
    with running("monitor", pack, "--source", f"serial:{port}", "--baud", 9600) as monitor:
        assert monitor.has_said("will be tried again")["state"] == "waiting"
        device = Device(port)
        monitor.has_said("is back")
        os.write(device.master, b"\xff\xfe")
        device.send("\n" + HEADER + lines(range(40)) + "40,1.0,4.")
        monitor.has_taken(40)
        device.unplug()
        monitor.has_said("cut short")
        monitor.until(lambda status: status["state"] == "stale")
        device = Device(port)
        monitor.until(lambda status: sum("is back" in n["text"] for n in status["notices"]) == 2)
        device.send("\n" + lines(range(60, 73)))
        status = monitor.has_taken(53)
        assert (status["state"], status["soc"]) == ("live", pytest.approx(0.89))
        assert status["notice_counts"]["gap"] == 1
        device.unplug()
        monitor.stop()
