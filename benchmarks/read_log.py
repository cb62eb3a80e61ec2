"""Times `read_log` on long CSV logs, and gives its peak memory. Needs 500 MB of disk."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import cellwarden as cw
from cellwarden.lab.logs.writing import write_log

SIZES = (1_000_000, 10_000_000)


def write(path: str, rows: int) -> None:
    """A noisy cell that cycles at 10 Hz, with a temperature and a counter."""
    rng = np.random.default_rng(0)
    time_s = np.arange(rows) / 10
    current_a = np.where(time_s % 7200 < 3600, 2.0, -2.0) + rng.normal(0, 0.5, rows)
    ah = np.cumsum(current_a) / 36_000
    log = cw.Trace(
        time_s,
        current_a.round(4),
        voltage_v=(4.1 - 0.4 * ah - 0.03 * current_a).round(5),
        temperature_c=rng.normal(25, 0.1, rows).round(2),
        ah=ah.round(5),
    )
    write_log(log, path)


def read(path: str) -> None:
    start_s = time.perf_counter()
    rows = len(cw.read_log(path))
    took_s = time.perf_counter() - start_s
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_gb = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    size_mb = Path(path).stat().st_size / 1e6
    print(f"{rows:>12,} rows, {size_mb:4.0f} MB: {took_s:5.1f} s, peak memory {peak_gb:.2f} GB")


def main() -> None:
    match sys.argv[1:]:
        case ["write", path, rows]:
            write(path, int(rows))
        case ["read", path]:
            read(path)
        case _:
            with tempfile.TemporaryDirectory() as folder:
                path = str(Path(folder) / "log.csv")
                for rows in SIZES:
                    # Each in its own process, so that the peak is the reader's alone.
                    for task in (["write", path, str(rows)], ["read", path]):
                        subprocess.run([sys.executable, __file__, *task], check=True)


if __name__ == "__main__":
    main()
