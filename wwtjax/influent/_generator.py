"""Influents that were never seen, with the patterns and the weather of one that was."""

import functools
from typing import NamedTuple

import numpy as np

from .._arrays import on_host
from .._errors import InputError
from ..files import warn
from ._benchmark import bsm2
from ._dry_weather import SEASONAL, YEAR, Cycle, Noise, quotient
from ._series import Influent
from ._transforms import repeat
from ._wet_weather import Sewer, Spells, find_rain

MAX_DAYS = 36_500
_MAX_FACTOR = 100
_LEAST_DAYS = 14
_UNSCORED = 245  # the days of BSM2 before those that its results are of
_PER_DAY = np.array([96, 48, 24, 12, 8, 6, 4, 3, 2, 1])
# so that temperature can be a channel like the loads, which are positive
_KELVIN = 273.15
# the factor by which a concentration, or a low flow, may pass the recorded range
_HEADROOM = 1.2
# a record's channels
_FLOW = 0
_TEMPERATURE = 1
_LOADS = slice(2, None)


def generate(
    days: float = YEAR,
    *,
    seed: int = 0,
    like: Influent | None = None,
    start_day: float = 0.0,
    rain_frequency: float = 1.0,
    storm_size: float = 1.0,
    first_flush: float = 1.0,
    variability: float = 1.0,
) -> Influent:
    """A new series with the patterns, noise, rain and temperature of another.

    The patterns are daily, weekly and yearly. The same seed gives the same series, and
    a longer one starts with the shorter. For a colder year or a greater load, pass the
    result to `scaled`. It runs in NumPy, so call it outside `jit`. See
    docs/influent.md.

    Args:
        days: The length, from day 0.
        seed: Each gives other weather.
        like: A record of at least 14 days, and of 180 to have seasons. By default, days
            0 to 245 of `bsm2()`, which leaves out the days that the benchmark scores.
            A record without rain gets that of BSM2.
        start_day: The day of the record whose season and weekday day 0 has. A year has
            364 days.
        rain_frequency: Multiplies the number of spells of rain.
        storm_size: Multiplies the flow of each.
        first_flush: Multiplies the deposits that a storm washes out of the sewer.
        variability: Multiplies the random departures from the patterns in dry weather.

    Example:
        `hard = scaled(generate(609, seed=3, storm_size=1.3), temperature_shift=-2)`
    """
    _check_run(days, seed, start_day)
    _check_factors(
        rain_frequency=rain_frequency,
        storm_size=storm_size,
        first_flush=first_flush,
        variability=variability,
    )
    model = _bsm2_model() if like is None else _Model.fit(like)
    if days > 2 * model.days and model.days < SEASONAL:
        warn(
            f"The record has {model.days:.0f} days, and seasons take {SEASONAL}, so the"
            " generated influent has none."
        )
    if not model.spells.flows and rain_frequency:
        warn(
            "The record shows no rain, so BSM2's is added, scaled to its flow. For"
            " none, set `rain_frequency` to 0."
        )
        model = model.with_rain_of(_bsm2_model())

    steps = np.arange(int(np.ceil(days * model.per_day - 1e-6)) + 1)
    samples = steps + round(start_day * model.per_day)
    for_noise, for_rain = np.random.default_rng(seed).spawn(2)
    usual = model.cycle(samples)
    dry = usual + variability * model.noise.draw(samples, for_noise)
    rain = storm_size * model.spells.draw(steps.size, rain_frequency, for_rain)
    flow = np.maximum(dry[:, _FLOW], model.least_flow) + rain
    rain_share = quotient(rain, flow)
    loads = dry[:, _LOADS] + model.sewer(rain, usual[:, _LOADS], first_flush)
    lowest = model.lowest / _HEADROOM * (1 - rain_share)[:, None]
    highest = model.highest * _HEADROOM * max(first_flush, variability, 1)
    varying = np.clip(quotient(loads, flow[:, None]), lowest, highest)
    concentrations = np.where(model.constant, model.highest, varying)
    temperature = None
    if model.cooling is not None:
        sewage = dry[:, _TEMPERATURE] - _KELVIN
        temperature = np.maximum(sewage - model.cooling * rain_share, 0)
    return Influent(
        steps / model.per_day, flow, concentrations, model.components, temperature
    )


def _check_run(days: float, seed: int, start_day: float) -> None:
    if not 0 < days <= MAX_DAYS:
        raise InputError(
            f"`days` must be positive and at most {MAX_DAYS:,}, not {days}."
        )
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError(
            f"`seed` must be a whole number that is not negative, not {seed!r}."
        )
    if not abs(start_day) <= MAX_DAYS:
        raise InputError(
            f"`start_day` must be within {MAX_DAYS:,} days of 0, not {start_day}."
        )


def _check_factors(**factors: float) -> None:
    for name, factor in factors.items():
        if not 0 <= factor <= _MAX_FACTOR:
            raise InputError(
                f"`{name}` must be between 0 and {_MAX_FACTOR}, not {factor}."
            )


class _Model(NamedTuple):
    """Its channels are the flow, the temperature in K, and each component's load."""

    components: tuple[str, ...]
    days: float  # of the record
    per_day: int
    cycle: Cycle
    noise: Noise
    spells: Spells
    sewer: Sewer
    # °C by which rain is colder than sewage; None without temperatures
    cooling: float | None
    least_flow: float  # m3/d
    lowest: np.ndarray  # recorded concentrations
    highest: np.ndarray
    constant: np.ndarray  # whether a concentration stays the same, even in rain

    @classmethod
    def fit(cls, series: Influent) -> "_Model":
        per_day, flow, kelvin, concentrations = _resampled(series)
        record = np.column_stack([flow, kelvin, flow[:, None] * concentrations])
        wet = find_rain(flow, per_day)
        cycle = Cycle.fit(record, ~wet, per_day)
        usual = cycle(np.arange(flow.size))
        departures = record - usual
        rain = np.maximum(departures[:, _FLOW], 0) * wet
        dry_flow = usual[:, _FLOW].mean()
        sewer = Sewer.fit(
            rain, usual[:, _LOADS], departures[:, _LOADS], dry_flow, per_day
        )
        cooling = None
        if series.temperature is not None:  # by least squares on the rain's share
            share = quotient(rain, flow)
            cooling = float(
                quotient(-share @ departures[:, _TEMPERATURE], share @ share)
            )
        lowest = concentrations.min(0)
        highest = concentrations.max(0)
        return cls(
            components=series.components,
            days=(flow.size - 1) / per_day,
            per_day=per_day,
            cycle=cycle,
            noise=Noise.fit(departures, ~wet, per_day),
            spells=Spells.fit(rain, wet),
            sewer=sewer,
            cooling=cooling,
            least_flow=flow.min() / _HEADROOM,
            lowest=lowest,
            highest=highest,
            constant=highest - lowest <= 1e-6 * highest,
        )

    def with_rain_of(self, other: "_Model") -> "_Model":
        """It dilutes all components but those that it holds too, such as alkalinity."""
        size = self.sewer.flow / other.sewer.flow
        rate = self.per_day / other.per_day
        flows = [size * _averaged(flow, round(1 / rate)) for flow in other.spells.flows]
        known = dict(zip(other.components, other.sewer.gains, strict=True))
        gains = np.array([known.get(name, np.zeros(3)) for name in self.components])
        sewer = self.sewer._replace(
            washout=other.sewer.washout, buildup=other.sewer.buildup, gains=gains
        )
        in_rain = np.array(other.components)[other.constant & (other.highest > 0)]
        return self._replace(
            spells=Spells(flows, other.spells.interval * rate),
            sewer=sewer,
            constant=self.constant & np.isin(self.components, in_rain),
        )


def _averaged(values: np.ndarray, count: int) -> np.ndarray:
    return np.pad(values, (0, -values.size % count)).reshape(-1, count).mean(1)


def _resampled(series: Influent) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """The samples a day, and the record's flow, kelvins and concentrations at those."""
    if not isinstance(series, Influent):
        raise InputError(
            f"`like` must be an Influent, as `read` gives, not {type(series).__name__}."
        )
    times = np.asarray(series.times, float)
    days = times[-1] - times[0]
    if days < _LEAST_DAYS - 1:  # the last row of a daily record stands for a day
        raise InputError(
            f"A generator needs a record of at least {_LEAST_DAYS} days, and this has"
            f" {days:.3g}."
        )
    interval = np.median(np.diff(np.unique(times)))
    nearest = np.abs(np.log(_PER_DAY * interval)).argmin()
    per_day = int(_PER_DAY[nearest])
    grid = times[0] + np.arange(int(days * per_day + 1e-3) + 1) / per_day
    celsius = np.zeros(times.size) if series.temperature is None else series.temperature
    table = np.column_stack([series.flow, celsius, series.concentrations]).astype(float)
    if not (np.isfinite(table).all() and table[:, 0].any()):
        raise InputError(
            "A generator needs a record of finite numbers, with some flow."
        )
    table = np.column_stack([np.interp(grid, times, column) for column in table.T])
    return per_day, table[:, 0], table[:, 1] + _KELVIN, table[:, 2:]


@functools.cache
def _bsm2_model() -> _Model:
    with on_host():
        return _Model.fit(repeat(bsm2(), _UNSCORED))
