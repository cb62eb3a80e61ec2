"""How an estimator is scored on a measured log. The reference SoC is `1 - ah / capacity`."""

import zlib

import numpy as np
from attrs import frozen

import cellwarden as cw

UNSCORED_S = 300.0
DRAWS = 3


@frozen
class Trial:
    """What an estimator is given, and the truth that it is not."""

    log: cw.Trace
    initial_soc: float
    true_soc: np.ndarray
    scored: np.ndarray


def reference_soc(log, capacity_ah):
    counted_ah = np.r_[0, np.cumsum(log.current_a[1:] * np.diff(log.time_s))] / 3600
    return 1 - (counted_ah if log.ah is None else log.ah) / capacity_ah


def kind_start(log, capacity_ah):
    given = cw.Trace(
        log.time_s, log.current_a, voltage_v=log.voltage_v, temperature_c=log.temperature_c
    )
    return Trial(given, 1.0, reference_soc(log, capacity_ah), np.ones(len(log), bool))


def hard_starts(log, capacity_ah, seed=0):
    """Woken under load, with a wrong first guess and a poor current sensor."""
    rows = slice(len(log) // 4, None)
    time_s, true_soc = log.time_s[rows], reference_soc(log, capacity_ah)[rows]
    random = np.random.default_rng([seed, zlib.crc32(log.name.encode())])
    for _ in range(DRAWS):
        soc_error, gain_error, offset = random.uniform(0.5, 1, 3) * random.choice([-1, 1], 3)
        current_a = log.current_a[rows] * (1 + 0.01 * gain_error) + offset * capacity_ah / 50
        given = cw.Trace(
            time_s,
            current_a + random.normal(0, 0.010, len(time_s)),
            voltage_v=log.voltage_v[rows] + random.normal(0, 0.002, len(time_s)),
            temperature_c=None if log.temperature_c is None else log.temperature_c[rows],
        )
        initial_soc = float(np.clip(true_soc[0] + 0.3 * soc_error, 0, 1))
        yield Trial(given, initial_soc, true_soc, time_s - time_s[0] > UNSCORED_S)


def replay(pack, estimator, trial):
    """The errors of SoC, and the estimator's own sigma, over the scored rows."""
    options = {**estimator, "initial_soc": trial.initial_soc}
    result = cw.load_bms({**pack, "estimators": [options], "protection": False}).replay(trial.log)
    return (result.soc - trial.true_soc)[trial.scored], result.soc_sigma[trial.scored]
