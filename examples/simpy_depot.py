"""Six delivery vans share a depot's chargers for a week, in SimPy (pip install simpy).

SimPy owns the clock. Each pack is stepped once for each event, by however long its van has driven,
queued or charged. Routes and consumption are assumed; all results are simulated.
"""

import random
from collections.abc import Generator
from dataclasses import dataclass, field

import simpy

import cellwarden as cw

VAN = {
    "cell": {"chemistry": "li-ion", "capacity_ah": 120},
    "layout": "96s",
    "initial": {"soc": 0.8},
    "sensors": {"voltage": {"per": "pack", "noise_v": 0.05}, "current": {"noise_a": 0.2}},
    "estimators": ["ekf"],
}
CHARGER_A = 60.0
PLUG_IN_SOC, UNPLUG_SOC = 0.5, 0.8
Process = Generator[simpy.Event, None, None]


@dataclass
class Van:
    env: simpy.Environment
    pack: cw.Pack = field(default_factory=lambda: cw.load_pack(VAN))
    rounds: int = 0
    queued_s: float = 0.0
    charged_ah: float = 0.0
    driven_ah: float = 0.0
    lowest_soc: float = 1.0

    def catch_up(self, power_w: float | None = None, current_a: float | None = None) -> None:
        """Step the pack to SimPy's time, under the demand that has held since the last event."""
        dt_s = self.env.now - self.pack.time_s
        self.pack.step(current_a, max(dt_s, 0.0), power_w=power_w)
        moved_ah = self.pack.current_a * dt_s / 3600
        self.driven_ah += max(moved_ah, 0)
        self.charged_ah -= min(moved_ah, 0)
        self.lowest_soc = min(self.lowest_soc, self.pack.soc)

    def work(self, chargers: simpy.Resource, dice: random.Random) -> Process:
        while True:
            yield self.env.timeout(dice.expovariate(1 / 3600))  # until the next order
            self.catch_up(current_a=0.0)
            yield self.env.timeout(dice.uniform(1800, 5400))
            self.catch_up(power_w=dice.uniform(5e3, 9e3))
            self.rounds += 1
            if self.pack.bms.soc < PLUG_IN_SOC:
                yield from self.charge(chargers)

    def charge(self, chargers: simpy.Resource) -> Process:
        with chargers.request() as turn:
            yield turn
            self.queued_s += self.env.now - self.pack.time_s
            self.catch_up(current_a=0.0)
            missing_ah = (UNPLUG_SOC - self.pack.bms.soc) * self.pack.descriptor.cell.capacity_ah
            yield self.env.timeout(3600 * missing_ah / CHARGER_A)
            self.catch_up(current_a=-CHARGER_A)


def simulate(chargers: int, days: float = 7) -> list[Van]:
    env = simpy.Environment()
    plugs, vans = simpy.Resource(env, chargers), [Van(env) for _ in range(6)]
    for seed, van in enumerate(vans):
        env.process(van.work(plugs, random.Random(seed)))
    env.run(until=days * 86400)
    return vans


def main() -> None:
    print("A simulated week of six vans")
    for chargers in (1, 2):
        vans = simulate(chargers)
        print(
            f"{chargers} charger(s): {sum(van.rounds for van in vans)} rounds, "
            f"{sum(van.queued_s for van in vans) / 3600:.0f} h in the queue, "
            f"lowest SoC {min(van.lowest_soc for van in vans):.0%}"
        )


if __name__ == "__main__":
    main()
