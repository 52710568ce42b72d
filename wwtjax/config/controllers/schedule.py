"""Values that switch at given times."""

from ...control import Schedule
from .._control import Context, ControllerConfig
from .._schema import NonNegative, Number, Positive


class Config(ControllerConfig):
    times: list[Number]  # d, of the switches
    # of each input or set-point, one from each time on
    values: dict[str, list[NonNegative]]
    repeat_days: Positive | None = None  # the length of the cycle, if it repeats

    def build(self, context: Context) -> Schedule:
        return Schedule(self.times, context.outputs(self.values), self.repeat_days)

    def describe(self) -> str:
        cycle = f", repeated every {self.repeat_days:g} d" if self.repeat_days else ""
        return (
            f"a schedule of {', '.join(self.values)} with {len(self.times)}"
            f" switches{cycle}"
        )
