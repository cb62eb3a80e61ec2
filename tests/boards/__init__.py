"""Runs exported firmware on this machine or under QEMU, beside the BMS in Python."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np

import cellwarden as cw
from cellwarden.core.bms.rules import KINDS
from cellwarden.profiles import Trace

HERE = Path(__file__).parent
ZIG = (sys.executable, "-m", "ziglang")
ZIG_CC = (*ZIG, "cc", "-rtlib=none", "-fno-sanitize=all")  # so that Zig builds no library first
BOARDS = {"cortex-m7": "mps2-an500", "cortex-m4f": "mps2-an386"}
INSTRUCTIONS_A_TICK = 40  # with `-icount shift=0` each takes 1 ns, and the boards run at 25 MHz
COMPARED = ("soc", "soc_sigma", "soh", "can_charge", "can_discharge")
COMPARED += ("allowed_charge_a", "allowed_discharge_a")
HOME = {
    "cell": {"chemistry": "lfp", "capacity_ah": 100},
    "layout": "16s",
    "estimators": ["ekf"],
    "balancer": "resistor",
    "protection": {"max_discharge_current_a": {"warn": 80, "trip": 100, "latch": True}},
}


def day_with_faults(dt_s):
    """What `HOME` reads in a simulated day: a leak, a hot group, a dead probe and an overload."""
    day = [
        f"Discharge at 8 A for 4 h ({dt_s} s period)",
        f"Charge at 25 A until 55.2 V ({dt_s} s period)",
        f"Rest for 3 h ({dt_s} s period)",
        f"Discharge at 120 A for 5 min ({dt_s} s period)",
        f"Sine from 0 A to 9 A every 1 h for 14 h ({dt_s} s period)",
    ]
    truth = {
        "initial": {"soc": 0.6},
        "spread": {"capacity": 0.02, "resistance": 0.1, "soc": 0.02},
        "inject": [{"kind": "leak", "group": 4, "current_a": 0.3, "at_s": 0}],
    }
    pack = cw.load_pack({"cell": HOME["cell"], "layout": "16s", **truth})
    run, rng = pack.run(day, record="group_voltage_v"), np.random.default_rng(1)
    hours = run.time_s / 3600
    volts = run.group_voltage_v + rng.normal(0, 0.001, run.group_voltage_v.shape)
    celsius = 20 + 5 * np.sin(hours / 4)[:, None] + np.linspace(0, 6, 16)
    celsius[:, 8] += 50 * np.exp(-(((hours - 15) / 0.5) ** 2))
    celsius[(hours > 2) & (hours < 3), 2] = np.nan
    volts[(hours > 18) & (hours < 18.1), 11] = np.nan
    current_a = run.current_a + 0.2 + rng.normal(0, 0.05, len(hours))
    return Trace(run.time_s, current_a, group_voltage_v=volts, group_temperature_c=celsius)


def _tables(log):
    volts = log.voltage_v[:, None] if log.group_voltage_v is None else log.group_voltage_v
    celsius = log.group_temperature_c
    return volts, log.temperature_c[:, None] if celsius is None else celsius


def in_python(keys, log):
    """Row by row, with the trips cleared before the last, as `board.c` does."""
    bms, (volts, celsius), rows = cw.load_bms(keys), _tables(log), []
    for k in range(len(log)):
        if k == len(log) - 1:
            bms.reset_faults()
        dt_s = log.time_s[k] - log.time_s[max(k - 1, 0)]
        bms.update(log.current_a[k], dt_s=dt_s, group_voltage_v=volts[k], temperature_c=celsius[k])
        alarms = (bms.faults, bms.warnings)
        bits = (sum({1 << KINDS.index(each.kind) for each in kinds}) for kinds in alarms)
        rows.append(
            [*(getattr(bms, name) for name in COMPARED), *bits, 0, 0, *bms.balancer_commands]
        )
    return _named(np.array(rows, dtype=float))


def _named(rows):
    names = (*COMPARED, "fault_bits", "warning_bits", "ticks", "stack_bytes")
    return {**dict(zip(names, rows.T, strict=False)), "commands": rows[:, len(names) :]}


def build(archive, target, source=HERE / "board.c"):
    """With the archive's own flags, and no warning. Returns the program, in a folder of its own."""
    folder = archive.with_suffix("")
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder)
    flags = (folder / "flags.txt").read_text().split()
    compiler = ZIG_CC
    if target in BOARDS:
        layout = "--section-start=.vectors=0,-Ttext-segment=0x10000,--fatal-warnings"
        compiler = ("arm-none-eabi-gcc", "--specs=rdimon.specs", f"-Wl,{layout}")
    options = ("-O1", "-Wall", "-Werror", f"-I{folder}", "-o", "program")
    subprocess.run([*compiler, *options, source, *flags], cwd=folder, check=True)
    return folder / "program"


def on_board(program, target, log):
    volts, celsius = _tables(log)
    rows = np.column_stack(
        [np.diff(log.time_s, prepend=log.time_s[0]), log.current_a, volts, celsius]
    )
    np.r_[len(rows), rows.ravel()].tofile(program.with_name("readings.bin"))
    emulator = ("qemu-system-arm", "-nographic", "-semihosting", "-icount", "shift=0", "-M")
    command = [*emulator, BOARDS[target], "-kernel", program] if target in BOARDS else [program]
    subprocess.run(command, cwd=program.parent, check=True, stdin=subprocess.DEVNULL)
    return _named(np.fromfile(program.with_name("outputs.bin")).reshape(len(rows), -1))
