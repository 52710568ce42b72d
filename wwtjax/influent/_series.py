"""What a plant is fed: the influent interface, and a series of samples."""

import abc
import datetime
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._arrays import Numbers, Scalar, as_floats, is_concrete
from .._errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

_USUAL_STEP = 300  # s, of a plant. Rows that fall on those steps need no shorter ones.
_SHORTER_STEPS = (60, 30, 15, 10, 5)  # s


class Stream(eqx.Module):
    """Water at one instant, or at many along leading axes.

    `stream["SNH"]`, `["Q"]` and `["T"]` read it.

    Example:
        `dry()(0.5)["SNH"]`
    """

    flow: Float[Array, "*time"]  # m3/d
    concentrations: Float[Array, "*time component"]  # g/m3; alkalinity in mol/m3
    components: tuple[str, ...] = eqx.field(static=True)
    temperature: Float[Array, "*time"] | None = None  # °C, if known

    def __getitem__(self, name: str) -> Float[Array, "*time"]:
        if name == "Q":
            return self.flow
        if name == "T" and name not in self.components:
            if self.temperature is None:
                raise InputError(
                    "This water has no temperature. Give the influent one."
                )
            return self.temperature
        if name not in self.components:
            raise unknown("component", name, ("Q", *self.components))
        return self.concentrations[..., self.components.index(name)]


class AbstractInfluent(eqx.Module):
    """A stream as a function of time in days.

    Example:
        `influent(0.5)["SNH"]` is the ammonia at noon of day 0, and
        `influent.mean().flow` the mean flow.
    """

    if TYPE_CHECKING:  # or a type checker would ask every constructor for it
        components: tuple[str, ...] = eqx.field(init=False)
    else:
        components: eqx.AbstractVar[tuple[str, ...]]

    @abc.abstractmethod
    def __call__(self, t: ArrayLike) -> Stream:
        """The stream at one time."""

    @abc.abstractmethod
    def mean(self) -> Stream:
        """The mean flow, with flow-weighted mean concentrations and temperature."""

    def span(self) -> tuple[ArrayLike, ArrayLike]:
        """The first and last time for which the influent is known."""
        return -np.inf, np.inf

    def longest_step(self) -> float:
        """The longest step, in days, that resolves it. It bounds the default step."""
        return np.inf


class Influent(AbstractInfluent):
    """Samples of flow and concentrations, interpolated linearly.

    A single sample is a constant influent, and two at the same time make a step.
    `temperature` is in °C, one number or one for each time. `start` is the date and
    time of day 0, and `first_day` is what a file that counts days calls day 0. Other
    files are aligned by them.

    Example:
        `Influent.from_columns([0, 1], [18000, 20000], {"SNH": [30, 35]}, ASM1.names())`
    """

    times: Float[Array, " time"]  # d, increasing
    flow: Float[Array, " time"]  # m3/d
    concentrations: Float[Array, "time component"]  # g/m3; alkalinity in mol/m3
    components: tuple[str, ...] = eqx.field(static=True)
    evenly_sampled: bool = eqx.field(static=True)  # if so, a lookup needs no search
    temperature: Float[Array, " time"] | None  # °C, if known
    _step: float = eqx.field(static=True, repr=False)
    # `start` and `first_day` as numbers: a static date would compile anew for each
    # file, and would not stack.
    _start: Float[Array, "4"] = eqx.field(repr=False)

    def __init__(
        self,
        times: Numbers,
        flow: Numbers,
        concentrations: Numbers,
        components: Sequence[str],
        temperature: Numbers | None = None,
        *,
        start: datetime.datetime | None = None,
        first_day: float = 0.0,
    ) -> None:
        _refuse_masks(times, flow, concentrations, temperature)
        self.times = as_floats(times)
        self.flow = as_floats(flow)
        self.concentrations = as_floats(concentrations)
        self.components = tuple(components)
        rows = (self.times.size,)
        shapes = self.times.shape, self.flow.shape, self.concentrations.shape
        if not self.times.size or shapes != (rows, rows, (*rows, len(self.components))):
            raise InputError(
                "An influent needs one flow and one row of concentrations for each"
                " time."
            )
        self._start = as_floats([*_encoded(start), first_day])
        self.temperature = None
        if temperature is not None:
            xp = np if is_concrete(temperature) else jnp
            degrees = xp.asarray(temperature, dtype=float)
            if degrees.shape not in ((), rows):
                raise InputError(
                    "An influent needs one temperature, or one for each time."
                )
            self.temperature = as_floats(xp.broadcast_to(degrees, rows))
        self.evenly_sampled = False
        self._step = np.inf
        if is_concrete(self.times):
            known = np.asarray(self.times)
            if not np.isfinite(known).all() or (np.diff(known) < 0).any():
                raise InputError(
                    "An influent's times must be finite and must increase."
                )
            even, spacing = np.linspace(known[0], known[-1], known.size, retstep=True)
            self.evenly_sampled = bool(np.abs(known - even).max() < 1e-4 * spacing)
            self._step = _resolving_step(known)

    @classmethod
    def from_columns(
        cls,
        times: Numbers,
        flow: Numbers,
        columns: Mapping[str, Numbers],
        components: Sequence[str],
        temperature: Numbers | None = None,
        *,
        start: datetime.datetime | None = None,
        first_day: float = 0.0,
    ) -> "Influent":
        """Build an influent from named columns or constants.

        Components that are left out are 0.
        """
        for name in columns:
            if name not in components:
                raise unknown("component", name, components)
        _refuse_masks(flow, *columns.values())
        xp = np if is_concrete((times, flow, dict(columns))) else jnp

        def at_each_time(column: Any) -> Any:
            values = xp.asarray(column, dtype=float)
            return xp.broadcast_to(values, np.shape(cast(Any, times)))

        filled = [at_each_time(columns.get(name, 0.0)) for name in components]
        return cls(
            times,
            at_each_time(flow),
            xp.stack(filled, axis=1),
            components,
            temperature,
            start=start,
            first_day=first_day,
        )

    @property
    def start(self) -> datetime.datetime | None:
        """The date and time of day 0.

        None if it is unknown, and under a JAX transformation.
        """
        if not is_concrete(self._start):
            return None
        day, second, zone, _ = np.asarray(self._start).tolist()
        return _decoded(day, second, zone)

    @property
    def first_day(self) -> float:
        """The time, in days, that the influent's file gives to day 0."""
        return float(np.asarray(self._start)[3]) if is_concrete(self._start) else 0.0

    def to_pandas(self) -> "pd.DataFrame":
        """A table of the samples, by date or else by time (d).

        Its columns are Q (m3/d), the components (g/m3) and, if known, temperature (°C).
        """
        import pandas as pd

        index = pd.Index(np.asarray(self.times), name="time (d)")
        if self.start:
            elapsed = pd.to_timedelta(index, "D").round("s")
            index = pd.DatetimeIndex(self.start + elapsed, name="date")
        values = np.column_stack([self.flow, self.concentrations])
        table = pd.DataFrame(values, index, ["Q", *self.components])
        if self.temperature is not None:
            table["temperature"] = np.asarray(self.temperature)
        return table

    def _stream(self, of: Callable[[Array], Array] = lambda column: column) -> Stream:
        samples = Stream(
            self.flow, self.concentrations, self.components, self.temperature
        )
        return jax.tree.map(of, samples)

    def __getitem__(self, name: str) -> Float[Array, " time"]:
        return self._stream()[name]

    def __call__(self, t: ArrayLike) -> Stream:
        if self.times.size == 1:
            return self._stream(lambda column: column[0])
        row, share = self._locate(jnp.asarray(t))
        return self._stream(
            lambda column: column[row] + share * (column[row + 1] - column[row])
        )

    def _locate(self, t: Scalar) -> tuple[Array, Scalar]:
        """The row at or before `t`, and how far `t` lies toward the next."""
        last = self.times.size - 1
        if self.evenly_sampled:
            position = (t - self.times[0]) * (last / (self.times[-1] - self.times[0]))
            row = jnp.clip(position.astype(jnp.int32), 0, last - 1)
            return row, position - row
        row = jnp.clip(jnp.searchsorted(self.times, t, side="right") - 1, 0, last - 1)
        interval = self.times[row + 1] - self.times[row]  # which is 0 at a step
        return row, (t - self.times[row]) / jnp.maximum(interval, 1e-12)

    def mean(self) -> Stream:
        if self.times.size == 1:
            return self(0.0)
        volume = jnp.trapezoid(self.flow, self.times)
        loads = self.flow[:, None] * self.concentrations
        concentrations = jnp.trapezoid(loads, self.times, axis=0) / volume
        temperature = None
        if self.temperature is not None:
            temperature = (
                jnp.trapezoid(self.flow * self.temperature, self.times) / volume
            )
        flow = volume / (self.times[-1] - self.times[0])
        return Stream(flow, concentrations, self.components, temperature)

    def span(self) -> tuple[ArrayLike, ArrayLike]:
        if self.times.size == 1:
            return super().span()
        return self.times[0], self.times[-1]

    def longest_step(self) -> float:
        return self._step


def _resolving_step(times: Float[np.ndarray, " time"]) -> float:
    """A step, in days, that passes over no row.

    It takes few values, since each is compiled anew.
    """
    seconds = times * 86400
    off_grid = np.abs(seconds - _USUAL_STEP * np.round(seconds / _USUAL_STEP))
    if times.size < 3 or off_grid.max() < 1 or np.diff(seconds).min() > _USUAL_STEP - 1:
        return np.inf
    # Two rows close together are a jump. It takes three to make a pulse.
    spacing = (seconds[2:] - seconds[:-2]).min() / 2
    fitting = (step for step in _SHORTER_STEPS if step < spacing + 0.5)
    return next(fitting, _SHORTER_STEPS[-1]) / 86400


def unchanging(stream: Stream) -> Influent:
    """The influent that is this stream at all times."""
    return Influent(
        [0.0],
        stream.flow[None],
        stream.concentrations[None],
        stream.components,
        stream.temperature,
    )


def _refuse_masks(*columns: Any) -> None:
    """An array would keep the values beneath a mask."""
    if any(np.ma.isMaskedArray(x) and np.ma.is_masked(x) for x in columns):
        raise InputError(
            "An influent cannot have masked values. Fill them, or pass the columns to"
            " `influent.read`, which interpolates across gaps."
        )


def _encoded(date: datetime.datetime | None) -> list[float]:
    """The day, the second and the zone, each small enough for single precision.

    0 stands for none, so a day is added to the zone's offset.
    """
    if date is None:
        return [0, 0, 0]
    second = 3600 * date.hour + 60 * date.minute + date.second
    offset = date.utcoffset()
    zone = 0 if offset is None else 86400 + offset.total_seconds()
    return [date.toordinal(), second, zone]


def _decoded(day: float, second: float, zone: float) -> datetime.datetime | None:
    if day < 1:
        return None
    midnight = datetime.datetime.fromordinal(round(day))
    date = midnight + datetime.timedelta(seconds=round(second))
    if not zone:
        return date
    offset = datetime.timedelta(seconds=zone - 86400)
    return date.replace(tzinfo=datetime.timezone(offset))
