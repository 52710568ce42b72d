"""What a model has to beat: the mean, and a linear regression on the same inputs."""

import numpy as np

from ...control import Replay
from ...simulate import Run, in_order
from ._model import Model
from ._records import Record

_SMOOTHING_HOURS = (0, 1, 4, 16)
_PENALTIES = np.logspace(-4, 1, 11)  # for each value
_FOLDS = 5


def known_inputs(model: Model, run: Run) -> dict[str, np.ndarray]:
    """All that the model is told of each moment of the run: the influent, and every
    replayed signal.
    """
    feed, kinetics, times = (
        run.feed,
        model.scenario.plant.kinetics,
        np.asarray(run.times),
    )
    flow, contents = np.asarray(feed.flow), np.asarray(feed.concentrations)
    inputs = {"flow": flow} | (
        {}
        if feed.temperature is None
        else {"temperature": np.asarray(feed.temperature)}
    )
    for name, row in kinetics.composites().items():
        if name in ("COD", "Ntot", "TP"):
            inputs[f"{name} load"] = flow * (
                contents @ np.asarray(kinetics.vector(row))
            )
    for replay in (
        each for each in in_order(model.controllers) if isinstance(each, Replay)
    ):
        inputs |= {
            name: np.interp(times, replay.times(), np.asarray(values))
            for name, values in replay.values.items()
        }
    return inputs


def regression(
    record: Record, times: np.ndarray, inputs: dict[str, np.ndarray], rows: np.ndarray
) -> np.ndarray:
    """A ridge regression on the inputs, each smoothed four ways, fitted to `rows`.

    Its penalty is the one that best predicts each fifth of those rows from the others.
    """
    import scipy.signal

    moments = np.linspace(record.starts, record.ends, 48 if record.composite else 1)
    columns = []
    for values in inputs.values():
        for hours in _SMOOTHING_HOURS:
            kept = np.exp(-24 * (times[1] - times[0]) / hours) if hours else 0.0
            smooth = np.asarray(
                scipy.signal.lfilter([1 - kept], [1, -kept], values - values[0])
            )
            columns.append(np.interp(moments, times, smooth).mean(axis=0))
    features = np.stack(columns, axis=1)
    spreads = features[rows].std(axis=0)
    features = (features / np.where(spreads > 1e-9, spreads, np.inf))[:, spreads > 1e-9]

    def fitted(used: np.ndarray, penalty: float) -> np.ndarray:
        centred, mean = (
            features - features[used].mean(axis=0),
            record.values[used].mean(),
        )
        gram = centred[used].T @ centred[used] + penalty * used.size * np.eye(
            centred.shape[1]
        )
        return np.maximum(
            mean
            + centred
            @ np.linalg.solve(gram, centred[used].T @ (record.values[used] - mean)),
            0,
        )

    used = np.flatnonzero(rows)
    folds = np.array_split(used, min(_FOLDS, used.size))

    def error(penalty: float) -> float:
        return sum(
            (record.errors(fitted(np.setdiff1d(used, fold), penalty))[fold] ** 2).sum()
            for fold in folds
        )

    return fitted(used, min(_PENALTIES, key=error))
