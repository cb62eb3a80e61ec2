"""A pack inside another program: threads, a thermal model of the host's, and compiled loops."""

import gc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import njit
from numba.core.errors import TypingError

import cellwarden as cw

from support import NOISY, PLAIN, RICH, pack_of, python

BUSY = {
    "cell": RICH,
    "layout": "3s2p",
    "spread": {"capacity": 0.03, "soc": 0.02},
    "sensors": NOISY,
    "estimators": ["ekf"],
    "balancer": "resistor",
    "protection": {"min_voltage_v": 3.45},
}


def test_packs_in_threads_give_what_they_give_alone():
    def work(seed):
        pack = pack_of(**{**BUSY, "spread": {"seed": seed, "capacity": 0.03}})
        volts = [pack.step(np.sin(k / 9), 0.5) for k in range(2000)]
        return volts, pack.run("Discharge at 1C for 5 min").summary, pack.bms.allowed_charge_w

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(8))) == [work(seed) for seed in range(8)]


def test_a_host_supplies_temperatures_and_takes_the_heat():
    r0_ohm = {"temperature_c": [0, 40], "values": [0.08, 0.04]}
    pack, celsius = pack_of({**PLAIN, "r0_ohm": r0_ohm}, layout="2s"), np.array([[0.0], [20.0]])
    for _ in range(600):
        pack.step(2.0, 1.0, temperature_c=celsius)
        celsius = celsius + pack.cells.heat_w / 40
    # 40 dT/dt = 4 (0.08 - T / 1000), so T closes on 80 C with a time constant of 10,000 s.
    assert celsius.ravel() == pytest.approx(80 - np.array([80, 60]) * np.exp(-0.06), abs=1e-3)


def test_a_long_step_counts_its_charge_and_energy():
    pack = pack_of(soc=1.0)
    pack.step(1.0, 3600.0)  # from 4.15 V to 3.55 V, in a straight line
    assert (pack.charge_out_ah, pack.energy_out_wh) == pytest.approx((1.0, 3.85), abs=2e-3)


def tour(pack):
    """Every member that compiled code may use. It runs as Python too."""
    seen, shape = [pack.step(1.5)], pack.cells.soc.shape
    saved = pack.snapshot()
    pack.step(9.0, 30)
    pack.restore(saved)
    seen.append(pack.step(power_w=8, dt_s=2.5, ambient_c=-5.0))
    seen.append(pack.step(voltage_v=11.0, temperature_c=30.0))
    seen.append(pack.step(resistance_ohm=4.0, temperature_c=np.arange(3.0)))
    seen.append(pack.step(current_a=2.0, temperature_c=np.arange(6.0).reshape(shape)))
    bms, cells = pack.bms, pack.cells
    seen += [bms.allowed_discharge_a, bms.allowed_charge_a]
    seen += [bms.allowed_discharge_w, bms.allowed_charge_w]
    while pack.bms.can_discharge:
        seen.append(pack.step(4.0, 5.0))
    seen += [pack.time_s, pack.current_a, pack.voltage_v, pack.soc, pack.ambient_c]
    seen += [bms.soc, bms.soc_sigma, 1.0 * bms.can_charge, pack.charge_out_ah, pack.energy_out_wh]
    groups = pack.group_voltage_v, pack.group_soc, bms.group_soc, bms.group_voltage_v
    each = cells.soc, cells.current_a, cells.temperature_c, cells.capacity_ah, cells.heat_w
    return seen, groups, each, cells.resistance_factor


def test_a_compiled_host_sees_what_python_sees():
    inside, outside = pack_of(**BUSY), pack_of(**BUSY)
    np.testing.assert_equal(njit(nogil=True)(tour)(inside), tour(outside))
    assert inside.snapshot() == outside.snapshot()


def test_a_compiled_host_gets_the_same_errors_and_an_unchanged_pack():
    step = njit(lambda pack, watts, dt_s, c: pack.step(power_w=watts, dt_s=dt_s, temperature_c=c))
    pack, room = pack_of(**BUSY), np.full(3, 25.0)
    before = pack.snapshot()
    with pytest.raises(cw.UnreachableError):
        step(pack, 1e4, 1.0, room)
    for bad in (
        (np.nan, 1.0, room),
        (1.0, -1.0, room),
        (1.0, 1.0, room[:2]),
        (1.0, 1.0, room + 273),
    ):
        with pytest.raises(cw.InputError):
            step(pack, *bad)
    assert pack.snapshot() == before
    with pytest.raises(cw.InputError, match="different pack"):
        njit(lambda a, b: a.restore(b.snapshot()))(pack_of(), pack_of({**PLAIN, "capacity_ah": 20}))
    with pytest.raises(TypingError, match="takes one of current_a"):
        njit(lambda pack: pack.step(1.0, power_w=1.0))(pack)


def test_compiled_code_keeps_its_pack_alive():
    from numba.typed import List

    packs = List([pack_of(soc=0.25), pack_of(soc=0.75)])
    gc.collect()
    rested = njit(lambda packs: [pack.step(0.0) for pack in packs])
    assert rested(packs) == pytest.approx([3.3, 3.9])


def test_a_cached_host_works_in_a_second_process(tmp_path):
    (tmp_path / "host.py").write_text(
        "from numba import njit\n"
        "@njit(cache=True)\n"
        "def drain(pack):\n"
        "    pack.step(1.0, 720.0)\n"
        "    return pack.soc\n"
    )
    code = f"""
import cellwarden as cw, host
soc = host.drain(cw.load_pack({{"cell": {PLAIN}}}))
print(round(soc, 9), sum(host.drain.stats.cache_hits.values()))
"""
    assert [python(code, tmp_path) for _ in range(2)] == ["0.9 0\n", "0.9 1\n"]
