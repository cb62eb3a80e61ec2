"""Scores the ageing fit on measured check-ups: each test is left out in turn, and then simulated.

Every fit starts from `li-ion`'s laws, which no check-up has touched.
"""

import attrs
import numpy as np
from data import DATA, rms
from figures import EITHER, Figure, main

import cellwarden as cw
from cellwarden.lab.fitting.ageing.cycling import Bench, fit_cycling
from cellwarden.lab.fitting.ageing.protocol import cycles_of, steps_of
from cellwarden.lab.fitting.ageing.storage import fit_storage
from cellwarden.lab.logs.check_ups import read_check_ups

START = attrs.evolve(cw.load_cell("li-ion").ageing, resistance_growth=1.0)
M50 = cw.load_cell({"chemistry": "nmc", "capacity_ah": 4.83})
REST_S = 3600.0  # as in the source's own simulation; the fit assumes half of that


def tests_of(name):
    return read_check_ups(DATA / f"ageing-{name}.csv").tests


def pack_for(test, law, soc):
    """A test holds its SoC, so there is no self-discharge."""
    cell = attrs.evolve(M50, ageing=law, self_discharge_per_month=None)
    start = {"ambient_c": test.conditions["temperature_c"], "initial": {"soc": soc}}
    return cw.load_pack({"cell": cell, "protection": False, **start})


def stored(test, law):
    pack, sohs = pack_for(test, law, test.conditions["soc"]), []
    for days in test.age:
        pack.step(0.0, 86400 * days - pack.time_s)
        sohs.append(pack.soh)
    return np.array(sohs)


def cycled(test, law):
    pack, sohs = pack_for(test, law, test.conditions["max_soc"]), [1.0]
    for cycles in np.diff(test.age).astype(int):
        if cycles and pack.soh > 0.5:
            load = {"repeat": int(cycles), "steps": steps_of(test, M50, REST_S)}
            pack.run(load, record_every_s=1e9)
        sohs.append(pack.soh)
    return np.array(sohs)


def score(name, errors):
    each = [100 * rms(own) for own in errors]
    yield Figure(f"{name}.rms", 100 * rms(np.concatenate(errors)))
    yield from (Figure(f"{name}.mean", np.mean(each)), Figure(f"{name}.worst", max(each)))


def left_out(tests):
    return [stored(t, fit_storage([o for o in tests if o is not t], START)) - t.soh for t in tests]


def storage():
    naumann, schimpe = tests_of("sony-lfp/naumann_storage"), tests_of("sony-lfp/schimpe_storage")
    law = fit_storage(naumann, START)
    yield from score("sony", left_out(naumann))
    yield from score("schimpe", [stored(each, law) - each.soh for each in schimpe])
    yield from score("m50", left_out(tests_of("lg-m50/storage")))


def cycles_to_80(age, soh):
    past = np.argmax(soh < 0.8)
    return np.interp(0.8, soh[[past, past - 1]], age[[past, past - 1]]) if past else np.inf


def cycling():
    calendar, errors = fit_storage(tests_of("lg-m50/storage"), START), []
    everything = [
        cycles_of(each, M50, START.resistance_growth) for each in tests_of("lg-m50/cycling")
    ]
    for one in everything:
        others, test = [each for each in everything if each is not one], one.test
        soh = cycled(
            test, fit_cycling(Bench(others, M50.one_c_a), calendar, calendar_is_known=True)
        )
        if test.conditions["charge_c_rate"] < 0.5:
            errors.append((soh - test.soh)[test.soh >= 0.8])
            continue
        name = f"{test.name.partition('_')[0]}_{test.conditions['temperature_c']:.0f}"
        yield Figure(f"fast.{name}", cycles_to_80(test.age, soh), EITHER)
        print(f"  measured: {cycles_to_80(test.age, test.soh):.0f}")
    yield from score("m50", errors)
    yield Figure("m50.but_one", 100 * rms(np.concatenate(sorted(errors, key=rms)[:-1])))


if __name__ == "__main__":
    main({"storage": storage, "cycling": cycling}, quick=["storage"])
