"""Times Cellwarden beside its peers, in one run. Needs `pip install thevenin`."""

import subprocess
import sys
import time
import warnings

import thevenin

import cellwarden as cw


def best_s(work, repeats=7):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def step_ratio():
    pack = cw.load_pack({"cell": "li-ion", "initial": {"soc": 0.5}})
    with warnings.catch_warnings(action="ignore"):
        peer = thevenin.Prediction()
    state = thevenin.TransientState(soc=0.5, T_cell=300, hyst=0, eta_j=[0])
    ours_s = best_s(lambda: [pack.step(k % 3 - 1.0, 1.0) for k in range(30_000)]) / 30_000
    peer_s = best_s(lambda: [peer.take_step(state, k % 3 - 1.0, 1.0) for k in range(300)]) / 300
    print(
        f"step: {ours_s * 1e6:.2f} us, thevenin {peer_s * 1e6:.0f} us: {peer_s / ours_s:.0f} times"
    )


def second_start():
    command = [sys.executable, "-m", "cellwarden", "run", "city-ev"]
    for _ in range(2):
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    print("second process:", "compiled again" if "Compiling" in said else "compiled nothing")


if __name__ == "__main__":
    step_ratio()
    second_start()
