"""The five ways of using a car in A. A. Sayın's thesis, with the parked time that it leaves out."""

from typing import Any, ClassVar, Literal

from attrs import field, frozen

from cellwarden.plugins import positive

MONTH_DAYS = 28  # four weeks, as in the thesis's counts of hours


@frozen
class Habit:
    trips: int
    trip_min: float
    days_a_week: int
    charges_a_month: int
    charge_h: float


HABITS = {
    "p1": Habit(2, 15, 6, 24, 10),
    "p2": Habit(1, 10, 5, 20, 1),
    "p3": Habit(1, 10, 5, 6, 5),
    "p4": Habit(1, 10, 5, 3, 5),
    "p5": Habit(1, 10, 5, 1, 5),
}


@frozen(kw_only=True)
class Calendar:
    """`drive` is a step without its ending. The thesis gives no driving load, so it is assumed."""

    shorthand: ClassVar[str] = "profile"
    profile: Literal["p1", "p2", "p3", "p4", "p5"]
    months: int = field(default=1, validator=positive)
    drive: str = "Discharge at 0.15C"
    charge_a: float = field(default=8.0, validator=positive)

    def steps(self) -> dict[str, Any]:
        habit, steps = HABITS[self.profile], []
        driving_days = [day for day in range(MONTH_DAYS) if day % 7 < habit.days_a_week]
        gap = len(driving_days) / habit.charges_a_month
        charging_days = {
            driving_days[round(gap * (k + 1)) - 1] for k in range(habit.charges_a_month)
        }
        for day in range(MONTH_DAYS):
            left_min = 24.0 * 60
            if day in driving_days:
                trip = f"{self.drive} for {habit.trip_min:g} min"
                steps += [trip, *["Park for 8 h", trip] * (habit.trips - 1)]
                left_min -= habit.trips * habit.trip_min + (habit.trips - 1) * 8 * 60
            if day in charging_days:
                steps.append(
                    f"Charge at up to {self.charge_a:g} A for {habit.charge_h:g} h (1 min period)"
                )
                left_min -= 60 * habit.charge_h
            steps.append(f"Park for {left_min:g} min")
        return {"repeat": self.months, "steps": steps}
