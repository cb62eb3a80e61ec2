"""How well the BMS's promises hold, on many more simulated packs than the tests draw.

The parts whose names end in `unseen` draw packs that were not looked at while the BMS was designed.
"""

import sys
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from figures import HIGHER, Figure, main

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import promises

PACKS, BANKS, UNSEEN = 840, 240, 200_000


def over(work, seeds, **keys):
    """What each seed gives, found on every core."""
    work = partial(listed, work, **keys)
    first = work(seeds[0])  # so that it is compiled once
    with Pool() as pool:
        return [first, *pool.map(work, seeds[1:], 4)]


def listed(work, seed, **keys):
    found = work(seed, **keys)
    return found if isinstance(found, dict) else list(found)


def trips(name, seeds, counts):
    if tripped := [seed for seed, count in zip(seeds, counts, strict=True) if count]:
        print(f"{name}: the seeds that trip are {tripped}")
    return Figure(name, sum(counts))


def unfinished(summaries):
    return [bool(each["faults"]) or each["stop_reason"] != "completed" for each in summaries]


def packs(draw, seeds):
    loads = np.array(over(promises.allowed_loads, seeds, draw=draw))
    yield trips("load_trips", seeds, loads[:, :, 0].sum(axis=1))
    yield Figure("cautious", np.sum(~loads[:, :, 1]))
    yield trips("follow_trips", seeds, unfinished(over(promises.followed, seeds, draw=draw)))


def banks(seeds):
    shares, tripped = np.transpose(over(promises.bank_loads, seeds), (2, 0, 1))
    yield trips("load_trips", seeds, tripped.sum(axis=1))
    yield Figure("least", 100 * shares.min(), HIGHER)
    yield Figure("median", 100 * np.median(shares), HIGHER)
    yield Figure("most", 100 * shares.max())
    yield Figure("over", np.sum(shares > 1.01))
    yield trips("follow_trips", seeds, unfinished(over(promises.followed_bank, seeds)))


def time_left(seeds):
    for name, least_capacity in (("whole", 1.0), ("lacking", 0.8)):
        runs = over(promises.time_left_errors, seeds, least_capacity=least_capacity)
        worst = 100 * np.array([np.abs(errors).max() for errors in runs if errors])
        yield Figure(f"{name}.within", 100 * np.mean(worst <= 5), HIGHER)
        yield Figure(f"{name}.median", np.median(worst))
        yield Figure(f"{name}.worst", worst.max())


def balancing(seeds):
    gain, loss, removed = np.transpose(over(promises.month_of_balancing, seeds))
    yield from (Figure("least", 100 * gain.min()), Figure("most", 100 * gain.max(), HIGHER))
    yield Figure("harmed", np.sum(gain < -1e-3))
    yield Figure("wasteful", np.sum(loss > 2 * removed + 1e-4))


if __name__ == "__main__":
    unseen = range(UNSEEN, UNSEEN + PACKS)
    parts = {
        "packs": partial(packs, promises.drawn, range(PACKS)),
        "wide": partial(packs, promises.widened, range(PACKS)),
        "banks": partial(banks, range(BANKS)),
        "packs_unseen": partial(packs, promises.drawn, unseen),
        "wide_unseen": partial(packs, promises.widened, unseen),
        "banks_unseen": partial(banks, unseen[:BANKS]),
        "time_left": partial(time_left, range(PACKS)),
        "balancing": partial(balancing, range(PACKS)),
        "sample": partial(time_left, range(56)),
    }
    main(parts, quick=["packs", "banks", "sample"])
