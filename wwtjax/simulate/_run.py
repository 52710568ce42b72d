"""The result of a simulation."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PyTree

from .._errors import InputError, NumericalError, unknown
from ..control import Readings
from ..influent import Stream
from ..plants import AbstractPlant
from . import _display
from ._accounts import RIDDEN_OUT, rates, travel, true_values
from ._clock import whole_multiple
from ._ledger import Ledger, Page
from ._loop import State
from ._status import Status
from ._steady import no_steady_state

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Run(eqx.Module):
    """A trajectory, sampled from its start to its end inclusive.

    The samples are for drawing. Metrics read the accounts that the run kept with each
    of its steps. If the run failed, all its values are NaN.

    `run["SO5"]` is the true value of a signal, `run["KLa5"]` an input as the plant got
    it, and `run["SO5_setpoint"]` or `run["log_x"]` another output. A sensor's reading
    is `run.outputs["SO5"]`.
    """

    plant: AbstractPlant
    times: Float[Array, " time"]  # d
    states: PyTree  # the plant's state, with a leading time axis
    feed: Stream
    # what the controllers put out, before the plant's limits
    outputs: dict[str, Float[Array, " time"]]
    final: State  # pass it as `state` to carry on from the end of the whole run
    status: Int[Array, ""]  # a `Status`
    sample: float = eqx.field(static=True)  # d between samples
    # whether each of the plant's occurred
    faults: dict[str, Bool[Array, ""]] = eqx.field(default_factory=dict)
    _measured: dict[str, Float[Array, " time"]] = eqx.field(
        default_factory=dict, repr=False
    )
    _ledger: Ledger | None = eqx.field(default=None, repr=False)

    @property
    def ok(self) -> Bool[Array, ""]:
        return self.status == Status.ok

    def check(self) -> "Run":
        """Raise an error that says why, if the run (or any run of a batch) failed.

        Not for use under `jit`.
        """
        status = Status(int(np.asarray(self.status).max()))
        if status == Status.ok:
            return self
        named = " ".join(
            sentence
            for sentence, occurred in self.faults.items()
            if sentence and occurred.any() and not sentence.endswith(RIDDEN_OUT)
        )
        if status == Status.unphysical and named:
            raise NumericalError(f"The plant left the range of its equations. {named}")
        if status == Status.no_steady_state and not self.status.ndim:
            raise NumericalError(
                no_steady_state(
                    self.plant, jax.tree.map(lambda x: x.mean(axis=0), self.feed)
                )
            )
        raise (InputError if status == Status.influent_too_short else NumericalError)(
            status.message
        )

    def __getitem__(self, name: str) -> Float[Array, " time"]:
        return self.signals([name])[name]

    def signals(self, names: Iterable[str]) -> dict[str, Float[Array, " time"]]:
        """Several series at once, which compiles faster than one at a time."""
        names = tuple(names)
        missing = tuple(
            dict.fromkeys(name for name in names if name not in self._measured)
        )
        values = self._measured | (
            _signals(dataclasses.replace(self, _measured={}), missing)
            if missing
            else {}
        )
        return {name: values[name] for name in names}

    def having(self, names: Iterable[str]) -> "Run":
        """The run with these signals worked out together, so that the plant is traced
        once for all that read them.

        Names that the plant lacks are passed over. Example:
        `run.having(["SNH_eff", "Ntot_eff"])["SNH_eff"]`.
        """
        known = self._member().plant.signals()
        return dataclasses.replace(
            self,
            _measured=self._measured | self.signals(n for n in names if n in known),
        )

    def to_pandas(self, signals: Iterable[str] | None = None) -> "pd.DataFrame":
        """A column for each of `signals`, by time in days. By default: the effluent,
        and what controllers touch.

        The runs of a batch are indexed by member and time. Example:
        `run.to_pandas(["SO5", "KLa5"]).describe()`.
        """
        return _display.table(np.asarray(self.times), self._known(signals))

    def plot(self, signals: Iterable[str] | None = None) -> "Figure":
        """A Matplotlib figure with a panel for each of `signals`, which are as for
        `to_pandas`.

        Example: `run.last(7).plot(["SNH_eff", "KLa5"]).savefig("week.png")`.
        """
        return _display.figure(
            np.asarray(self.times), self._known(signals), self._member().plant.signals()
        )

    def _member(self) -> "Run":
        """The first run of a batch."""
        return (
            jax.tree.map(
                lambda leaf: (
                    leaf[(0,) * self.status.ndim] if eqx.is_array(leaf) else leaf
                ),
                self,
            )
            if self.status.ndim
            else self
        )

    def _known(self, signals: Iterable[str] | None) -> dict[str, np.ndarray]:
        if signals is None:
            scalars = [
                name
                for name, values in self.outputs.items()
                if values.shape == self.times.shape
            ]
            signals = _display.main_signals(self._member().plant, scalars)
        found = self.signals([signals] if isinstance(signals, str) else signals)
        return {name: np.asarray(values) for name, values in found.items()}

    def _repr_html_(self) -> str:
        times, status = np.asarray(self.times), Status(int(np.max(self.status)))
        summary = (
            self.to_pandas()
            .agg(["mean", "min", "max"])
            .T.to_html(float_format="{:.5g}".format)
        )
        runs = f"{self.status.size} runs" if self.status.ndim else "A run"
        return (
            f"<p>{runs} from day {times.min():g} to {times.max():g}."
            f" {status.message}</p>{summary}"
        )

    def last(self, days: float) -> "Run":
        """The end of the run, such as the days that are scored."""
        count = self._samples(days)
        return self._part(slice(-1 - count, None), slice(-count, None))

    def first(self, days: float) -> "Run":
        """The beginning of the run."""
        count = self._samples(days)
        return self._part(slice(count + 1), slice(count))

    def _samples(self, days: float) -> int:
        count, available = whole_multiple(days, self.sample), self.times.shape[-1] - 1
        if not 0 < count <= available:
            raise InputError(
                f"A run of {available * self.sample:g} d has no part of {days:g} d."
            )
        return count

    def _part(self, samples: slice, intervals: slice) -> "Run":
        def cut(tree: PyTree, rows: slice) -> PyTree:
            index = (*[slice(None)] * self.status.ndim, rows)
            return jax.tree.map(lambda values: values[index], tree)

        return dataclasses.replace(
            self,
            times=cut(self.times, samples),
            states=cut(self.states, samples),
            feed=cut(self.feed, samples),
            outputs=cut(self.outputs, samples),
            _measured=cut(self._measured, samples),
            _ledger=cut(self._ledger, intervals),
        )


def ledger_of(run: Run) -> Ledger:
    """The run's accounts. One that was put together by hand has only its samples."""
    return _ledger_of_samples(run) if run._ledger is None else run._ledger


def as_sampled(run: Run) -> Run:
    """The run with the accounts that the benchmarks' own code would keep of it.

    Each sample stands for the interval that it starts, even for the final stocks.
    """

    def last_but_one(values: Array) -> Array:
        return jnp.concatenate([values[:-1], values[-2:-1]])

    states = jax.tree.map(last_but_one, run.states)
    ledger = _ledger_of_samples(run)
    return dataclasses.replace(run, states=states, _measured={}, _ledger=ledger)


def at_ends(run: Run, names: Iterable[str]) -> dict[str, Float[Array, "*run 2"]]:
    """Signals at the run's first and last sample."""
    names = tuple(names)
    ends = slice(None, None, run.times.shape[-1] - 1)
    return dataclasses.replace(run, _ledger=None)._part(ends, ends).signals(names)


@eqx.filter_jit
def _ledger_of_samples(run: Run) -> Ledger:
    if run.status.ndim:
        return eqx.filter_vmap(_ledger_of_samples)(run)
    samples = run.states, run.feed, run.outputs
    sampled = jax.lax.map(lambda sample: rates(Readings(run.plant, *sample)), samples)
    lengths = jnp.diff(run.times)[:, None]
    pages = jax.tree.map(lambda values: lengths * values[:-1], sampled)
    inputs = sampled["inputs"]
    before = Page(inputs.names, inputs.values[:-1])
    pages["travel"] = travel(before, Page(inputs.names, inputs.values[1:]))
    spoilt = jnp.where(run.ok, 1.0, jnp.nan)
    return Ledger(jax.tree.map(lambda values: spoilt * values[:, None], pages))


@eqx.filter_jit
def _signals(run: Run, names: tuple[str, ...]) -> dict[str, Array]:
    if run.status.ndim:
        return eqx.filter_vmap(lambda member: _signals(member, names))(run)
    known = run.plant.signals()
    for name in names:
        if name not in known and name not in run.outputs:
            raise unknown("signal", name, (*known, *run.outputs))

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def at_one_time(
        sample: tuple[PyTree, Stream, dict[str, Array]],
    ) -> dict[str, Array]:
        readings = Readings(run.plant, *sample)
        true = true_values(readings, [name for name in names if name in known])
        values = {**readings.outputs, **true}
        return {name: values[name] * jnp.where(run.ok, 1.0, jnp.nan) for name in names}

    # A loop compiles as one kernel, where `vmap` makes a hundred, each with an array as
    # long as the run.
    return jax.lax.map(at_one_time, (run.states, run.feed, run.outputs))
