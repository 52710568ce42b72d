"""What a model has to beat: the mean, and a linear regression on the same inputs."""

import numpy as np

from ...simulate import Run
from ._model import Model
from ._records import Record

_SMOOTHING_HOURS = (0, 1, 4, 16)
_PENALTIES = np.logspace(-4, 1, 11)  # for each value
_FOLDS = 5


def known_inputs(model: Model, run: Run) -> dict[str, np.ndarray]:
    """What the model is told of each moment: the influent, and each replayed signal."""
    feed = run.feed
    flow = np.asarray(feed.flow)
    inputs = {"flow": flow}
    if feed.temperature is not None:
        inputs["temperature"] = np.asarray(feed.temperature)
    kinetics = model.scenario.plant.kinetics
    for name, row in kinetics.composites().items():
        if name in ("COD", "Ntot", "TP"):
            content = np.asarray(feed.concentrations) @ np.asarray(kinetics.vector(row))
            inputs[f"{name} load"] = flow * content
    times = np.asarray(run.times)
    for replay in model.replays():
        for name, values in replay.values.items():
            inputs[name] = np.interp(times, replay.times(), np.asarray(values))
    return inputs


def ridge(
    features: np.ndarray, measured: np.ndarray, used: np.ndarray, penalty: float
) -> np.ndarray:
    """The fit to the `used` rows, with a free intercept, at every row. It is >= 0."""
    centred = features - features[used].mean(axis=0)
    mean = measured[used].mean()
    gram = centred[used].T @ centred[used] + penalty * np.eye(centred.shape[1])
    weights = np.linalg.solve(gram, centred[used].T @ (measured[used] - mean))
    return np.maximum(mean + centred @ weights, 0)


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
            smooth = scipy.signal.lfilter([1 - kept], [1, -kept], values - values[0])
            columns.append(np.interp(moments, times, np.asarray(smooth)).mean(axis=0))
    features = np.stack(columns, axis=1)
    spreads = features[rows].std(axis=0)
    varying = spreads > 1e-9
    features = features[:, varying] / spreads[varying]

    def fitted(used: np.ndarray, penalty: float) -> np.ndarray:
        return ridge(features, record.values, used, penalty * used.size)

    used = np.flatnonzero(rows)
    folds = np.array_split(used, min(_FOLDS, used.size))

    def error(penalty: float) -> float:
        total = 0.0
        for fold in folds:
            predicted = fitted(np.setdiff1d(used, fold), penalty)
            total += (record.errors(predicted)[fold] ** 2).sum()
        return total

    return fitted(used, min(_PENALTIES, key=error))
