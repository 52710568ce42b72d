"""Safe values for as long as a reading is implausible."""

from pydantic import Field

from ..._arrays import MINUTE
from ...control import Controllers, Fallback
from .._control import Context, ControllerConfig
from .._schema import Number, Range, with_keys


class Config(ControllerConfig):
    safe: dict[str, Number | dict[str, Number]] = Field(
        min_length=1,
        max_length=50,
        description=(
            "For each signal to watch, the number that stands in for its reading, or a"
            " table of safe inputs."
        ),
    )
    plausible: dict[str, Range] = Field(
        default={}, description="The range in which a signal's reading is believed."
    )
    patience_minutes: Number = Field(
        default=60.0, ge=5, description="How long a reading may stay exactly the same."
    )

    def build(self, context: Context) -> Controllers:
        ranges = with_keys(self.plausible, self.safe, "signal of `safe` in plausible:")
        patience = self.patience_minutes * MINUTE
        fallbacks = []
        for name, safe in self.safe.items():
            signal = context.signal(name)
            values = context.outputs(safe) if isinstance(safe, dict) else {signal: safe}
            fallbacks.append(
                Fallback(signal, values, plausible=ranges.get(name), patience=patience)
            )
        return tuple(fallbacks)

    def describe(self) -> str:
        return f"safe values while {', '.join(self.safe)} cannot be believed"
