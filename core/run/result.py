"""What a run or a replay gives back."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

from attrs import frozen

from cellwarden.plugins import Floats
from cellwarden.profiles.trace import frame

if TYPE_CHECKING:
    import pandas as pd


@frozen(eq=False, repr=False, slots=False)
class Result:
    """Each recorded column is an attribute, such as `result.voltage_v`."""

    columns: dict[str, Floats]
    summary: dict[str, Any]
    # Drawing belongs to the layers above, so the package hands it in.
    _draw: ClassVar[Callable[[dict[str, Floats], dict[str, Any]], Any]]

    def __getattr__(self, name: str) -> Floats:
        columns: dict[str, Floats] = self.__dict__.get("columns", {})
        if name not in columns:
            raise AttributeError(f"{name!r} was not recorded. The columns: {', '.join(columns)}")
        return columns[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.columns]

    def __len__(self) -> int:
        return len(self.time_s)

    def __repr__(self) -> str:
        return f"<Result: {len(self)} rows over {self.summary['duration_s']:g} s>"

    def to_frame(self) -> "pd.DataFrame":
        """A table with a column for each signal, and for each group or cell that was recorded."""
        return frame(self.columns)

    def plot(self) -> Any:
        """A Plotly figure of what was recorded, on one time axis, thinned so that peaks survive."""
        return Result._draw(self.columns, self.summary)
