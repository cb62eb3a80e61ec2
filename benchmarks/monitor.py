"""Feeds `cellwarden monitor` 96 groups sampled at 100 Hz, with its store and its page in use.

    pip install ".[monitor]" && python benchmarks/monitor.py

It needs Linux, 500 MB of disk and ten minutes. The readings are simulated.
"""

import itertools
import json
import os
import re
import signal
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from contextlib import closing, contextmanager
from pathlib import Path

import can
import numpy as np

import cellwarden as cw
from cellwarden.app.cli import main as command_line

GROUPS, PROBES, RATE_HZ = 96, 8, 100
PACED_S, HURRIED_S, CYCLE_S = 60, 3600, 60
PER_FRAME = 4
PACK = {
    "cell": "li-ion",
    "layout": f"{GROUPS}s2p",
    "initial": {"soc": 0.6},
    "spread": {"capacity": 0.02, "resistance": 0.05, "soc": 0.01},
    "sensors": {"voltage": {"noise_v": 0.001}, "current": {"noise_a": 0.05}},
    "estimators": ["ekf"],
}
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def one_cycle():
    """Rows of current, group voltages and temperatures. No net charge moves, so they can repeat."""
    time_s = np.arange(CYCLE_S * RATE_HZ + 1) / RATE_HZ
    load = cw.Trace(time_s, 4 * np.sin(2 * np.pi * time_s / 20))
    run = cw.load_pack(PACK).run(load, 1 / RATE_HZ, record="readings")
    celsius = run.group_sensed_temperature_c[:, :PROBES]
    return np.column_stack([run.sensed_current_a, run.group_sensed_voltage_v, celsius])[1:]


def paced(items, seconds, real_time):
    start_s = time.monotonic()
    for k, item in enumerate(itertools.islice(itertools.cycle(items), seconds * RATE_HZ)):
        if real_time:
            time.sleep(max(start_s + k / RATE_HZ - time.monotonic(), 0))
        yield k, item


def send_lines(process, lines, seconds, real_time):
    volts = (f"group{k + 1}_voltage_v" for k in range(GROUPS))
    celsius = (f"temperature{k + 1}_c" for k in range(PROBES))
    print("time_s", "current_a", *volts, *celsius, sep=",", file=process.stdin)
    for k, line in paced(lines, seconds, real_time):
        print(k / RATE_HZ, line, sep=",", file=process.stdin, flush=True)


def write_can_map(folder):
    """Values are 16 bits, four to a frame, and the current's frame comes last."""
    names = [f"Cell{k + 1}" for k in range(GROUPS)] + [f"Probe{k + 1}" for k in range(PROBES)]
    dbc = ['VERSION ""', "BS_:", "BU_: Pack"]
    for k, name in enumerate([*names, "Current"]):
        frame, place = divmod(k, PER_FRAME)
        dbc += [f"BO_ {frame + 1} Frame{frame + 1}: 8 Pack"] * (place == 0)
        dbc.append(f' SG_ {name} : {16 * place}|16@1- (0.001,0) [0|0] "" Vector__XXX')
    (folder / "pack.dbc").write_text("\n".join(dbc) + "\n")
    signals = {"current": "Current", "group_voltage": "Cell*", "temperature": "Probe*"}
    mapping = {"bus": "virtual:pack", "dbc": "pack.dbc", "signals": signals}
    (folder / "can.yaml").write_text(json.dumps(mapping))


def send_frames(rows):
    """The virtual bus lies within one process, so the sender's work counts as the monitor's."""
    rows = np.roll(rows, -1, axis=1)
    padded = np.pad(1000 * rows, [(0, 0), (0, PER_FRAME - 1)]).round().astype("<i2")
    sys.stdin.readline()
    with can.Bus("pack", "virtual") as bus:
        for _, row in paced(padded, PACED_S, real_time=True):
            for k, values in enumerate(row.reshape(-1, PER_FRAME), 1):
                bus.send(can.Message(arbitration_id=k, is_extended_id=False, data=values.tobytes()))


def stored(folder):
    with closing(sqlite3.connect(folder / "pack.db")) as database:
        return database.execute("SELECT coalesce(max(number), 0) FROM samples").fetchone()[0]


def browse(url, done):
    """As the page's script does, on its more costly span."""
    for k in itertools.count():
        for part in ["now", "trends/whole"][: 1 + (k % 4 == 0)]:
            with DIRECT.open(f"{url}parts/{part}") as response:
                response.read()
        if done.wait(0.5):
            return


@contextmanager
def monitor(source):
    with tempfile.TemporaryDirectory() as name:
        folder, done = Path(name), threading.Event()
        (folder / "pack.yaml").write_text(json.dumps(PACK))
        write_can_map(folder)
        flags = ["pack.yaml", "--source", source, "--store", "pack.db", "--port", "0"]
        command = [sys.executable, Path(__file__).resolve(), "monitor", *flags]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, cwd=folder, **pipes) as process:
            url = re.search(r"http://\S+", process.stdout.readline())[0]
            browser = threading.Thread(target=browse, args=(url, done))
            browser.start()
            time.sleep(5)  # for the page's imports
            try:
                yield process, folder
            finally:
                done.set()
                browser.join()
                process.send_signal(signal.SIGINT)
                process.stdout.read()


def processor_s(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) / 1024


def follow(process, folder, seconds, send):
    """Until all is stored: rows of time, samples in the store, processor time and memory."""
    sender, start_s, spent_s = threading.Thread(target=send), time.monotonic(), processor_s(process)
    sender.start()
    rows = [(0, 0, 0, 0)]
    while rows[-1][1] < seconds * RATE_HZ:
        time.sleep(0.05)
        count = stored(folder)
        now_s = time.monotonic() - start_s
        rows.append((now_s, count, processor_s(process) - spent_s, memory_mb(process)))
        if now_s > 2 * seconds:
            sys.exit(f"it fell behind: only {count:,} samples were stored")
    sender.join()
    return np.array(rows[1:]).T


def in_real_time(label, source, send):
    with monitor(source) as (process, folder):
        time_s, count, spent_s, _ = follow(process, folder, PACED_S, lambda: send(process))
    print(
        f"{label}: all {count[-1]:,.0f} stored; {spent_s[-1] / time_s[-1]:.2f} of a core; "
        f"the store at most {max(time_s - count / RATE_HZ):.2f} s behind"
    )


def flat_out(lines):
    with monitor("-") as (process, folder):
        time_s, count, _, memory = follow(
            process, folder, HURRIED_S, lambda: send_lines(process, lines, HURRIED_S, False)
        )
        size_mb = (folder / "pack.db").stat().st_size / 1e6
    peaks = [memory[count // (count[-1] / 6) == sixth].max() for sixth in range(6)]
    print(
        f"an hour of lines, flat out: {HURRIED_S / time_s[-1]:.1f} times real time; "
        f"{size_mb:.0f} MB stored; peak MB in each sixth {np.round(peaks)}: "
        f"the last is {peaks[-1] / peaks[0]:.2f} of the first"
    )


def main():
    if sys.argv[1:2] == ["monitor"]:
        if "can:can.yaml" in sys.argv:
            threading.Thread(target=send_frames, args=[one_cycle()], daemon=True).start()
        command_line()
    lines = [",".join(f"{value:.4f}" for value in row) for row in one_cycle()]
    in_real_time("lines", "-", lambda process: send_lines(process, lines, PACED_S, True))
    in_real_time("CAN", "can:can.yaml", lambda process: print(file=process.stdin, flush=True))
    flat_out(lines)


if __name__ == "__main__":
    main()
