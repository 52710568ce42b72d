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
from ._clock import whole_multiple
from ._loop import State
from ._status import Status
from ._steady import no_steady_state

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# ends the sentence of a fault that stops no run
RIDDEN_OUT = (
    " That was only while the influent was low. The pumping was slowed then, and"
    " nothing ran over."
)


class Run(eqx.Module):
    """A trajectory, sampled from its start to its end inclusive. If the run failed, its
    values are NaN.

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
        return self._part(slice(-1 - self._samples(days), None))

    def first(self, days: float) -> "Run":
        """The beginning of the run."""
        return self._part(slice(self._samples(days) + 1))

    def _samples(self, days: float) -> int:
        count, available = whole_multiple(days, self.sample), self.times.shape[-1] - 1
        if not 0 < count <= available:
            raise InputError(
                f"A run of {available * self.sample:g} d has no part of {days:g} d."
            )
        return count

    def _part(self, samples: slice) -> "Run":
        index = (*[slice(None)] * self.status.ndim, samples)
        series = {
            "times": self.times,
            "states": self.states,
            "feed": self.feed,
            "outputs": self.outputs,
        }
        series["_measured"] = self._measured
        return dataclasses.replace(
            self, **jax.tree.map(lambda values: values[index], series)
        )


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
        state, feed, outputs = sample
        inputs = Readings(run.plant, state, feed, outputs).inputs()
        given = inputs | {
            name: value for name, value in outputs.items() if name not in known
        }
        values = given | run.plant.measure_all(
            [name for name in names if name not in given], state, feed, inputs
        )
        return {name: values[name] * jnp.where(run.ok, 1.0, jnp.nan) for name in names}

    # A loop compiles as one kernel, where `vmap` makes a hundred, each with an array as
    # long as the run.
    return jax.lax.map(at_one_time, (run.states, run.feed, run.outputs))
