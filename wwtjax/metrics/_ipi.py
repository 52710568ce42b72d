"""The integrated performance index of Zheng et al. (2009).

Every figure lies in [0, 1], and lower is better.
"""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Literal, get_args

import equinox as eqx
import numpy as np

from .._errors import InputError, unknown
from ..simulate import Run
from ._averages import mean
from ._costs import cost_parts
from ._effluent import Permit

GB_1A: Permit = MappingProxyType(
    {"TSS": 10.0, "COD": 50.0, "BOD5": 10.0, "SNH": 5.0, "Ntot": 15.0, "TP": 0.5}
)
GB_1B: Permit = MappingProxyType(
    {"TSS": 20.0, "COD": 60.0, "BOD5": 20.0, "SNH": 8.0, "Ntot": 20.0, "TP": 1.0}
)

POLLUTANTS = MappingProxyType(
    {"TSS": 0.25, "COD": 1.0, "BOD5": 2.0, "SNH": 20.0, "SNO": 20.0, "TP": 100.0}
)
# Assumed: the paper does not give its shares of a plant's energy.
ENERGY_SHARES = MappingProxyType(
    {"aeration": 0.6, "mixing": 0.1, "recycle": 0.15, "sludge": 0.15}
)
CHEMICALS = ("carbon", "precipitant", "sludge_chemicals")
_ROUNDING = 1e-9  # so that a value which is exactly on a threshold counts as on it
_GRADES = (0.0, 0.5, 0.8, 1.0)  # by the number of thresholds that a figure reaches

Values = Any  # a number or a series
Undosed = Literal["zero", "omit", "one"]
Loops = Literal["mean", "worst"]
Tracking = Literal["actual", "measured"]


def ipi_of_series(
    effluent: Mapping[str, Values],
    permit: Permit,
    uses: Mapping[str, tuple[float, float]],
    *,
    tracked: Sequence[tuple[Values, Values]] = (),
    moved: Sequence[Values] = (),
    shares: Mapping[str, float] = ENERGY_SHARES,
    undosed: Undosed = "zero",
    loops: Loops = "mean",
) -> dict[str, float]:
    """The nine indicators and the levels above them, up to `IPI`.

    A pollutant counts if both `effluent` and `permit` have it; nitrate's limit is by
    default Ntot's less SNH's. `uses` pairs each use with that of the plant without
    control: the energies "aeration", "mixing", "recycle" and "sludge", of which those
    given share the weight, and "carbon", "precipitant" and "sludge_chemicals".
    `tracked` pairs each controlled series with its set-point, and `moved` holds the
    manipulated series.

    The paper leaves two things open. A chemical that is `undosed` with and without
    control has the ratio "zero" or "one", or "omit" leaves it out of CON. TF and CF are
    those of the "mean" or the "worst" of the `loops`.

    Example:
    `ipi_of_series({"COD": [40, 55, 45]}, GB_1A, {"aeration": (3000, 3300)})["IPI"]`.
    """
    _require("undosed", undosed, Undosed)
    _require("loops", loops, Loops)
    for name in uses:
        if name not in shares and name not in CHEMICALS:
            raise unknown("use", name, (*shares, *CHEMICALS))
    energies = [name for name in uses if name in shares]
    weights = [shares[name] for name in energies]
    if not sum(weights) > 0:
        raise InputError(
            f"The IPI needs at least one use of energy: {', '.join(shares)}."
        )
    f, limit = pollution(effluent, permit)
    tracked = [
        (np.asarray(value, float), np.asarray(target, float))
        for value, target in tracked
    ]
    moved = [np.asarray(values, float) for values in moved]
    errors = [value - target for value, target in tracked]
    finite = all(np.isfinite(series).all() for series in (f, *moved, *errors))
    if f.size < 2 or not finite:
        raise InputError("The IPI needs series of at least two samples, all finite.")

    ratios = {name: _share_of(*pair) for name, pair in uses.items()}
    chemicals = [ratios[name] for name in CHEMICALS if any(uses.get(name, ()))]
    if undosed != "omit":
        ratio_of_undosed = 1.0 if undosed == "one" else 0.0
        chemicals += [ratio_of_undosed] * (len(CHEMICALS) - len(chemicals))
    combined = np.mean if loops == "mean" else np.max
    over = f > limit * (1 + _ROUNDING)
    strays = [_share_astray(value, target) for value, target in tracked]
    moves = [_share_moving(values) for values in moved]
    largest_rise = max(map(_largest_rise, moved), default=0.0)
    dispersion = f.var(ddof=1) / f.mean() if f.any() else 0.0
    found = {
        "eq1": over.any(),
        "eq2": over.mean(),
        "ENE": np.average([ratios[name] for name in energies], weights=weights),
        "CON": np.mean(chemicals) if chemicals else 0.0,
        "TF": combined(strays) if strays else 0.0,
        "CF": combined(moves) if moves else 0.0,
        "CR": _graded(largest_rise, (1, 3, 5)),
        "PV": 1 - limit / f.max() if over.any() else 0.0,
        "VC": _graded(dispersion, (1, 2, 3)),
    }
    levels = {
        "EQ": (found["eq1"] + found["eq2"]) / 2,
        "CS": (found["ENE"] + found["CON"]) / 2,
        "CV": found["TF"],
        "MV": (found["CF"] + found["CR"]) / 2,
        "EV": (found["PV"] + found["VC"]) / 2,
    }
    figures = found | levels | aggregate(**levels)
    return {name: float(value) for name, value in figures.items()}


def aggregate(
    EQ: float, CS: float, CV: float, MV: float, EV: float
) -> dict[str, float]:
    first = (EQ + CS + CV) / 3
    second = (MV + EV) / 2
    return {"I1": first, "I2": second, "IPI": (first + second) / 2}


def pollution(
    effluent: Mapping[str, Values], permit: Permit
) -> tuple[np.ndarray, float]:
    """The pollutants' weighted sum f at each sample, and that of their limits, a."""
    limits = {name: float(np.asarray(limit)) for name, limit in permit.items()}
    if {"Ntot", "SNH"} <= limits.keys():
        limits.setdefault("SNO", max(limits["Ntot"] - limits["SNH"], 0.0))
    names = [name for name in POLLUTANTS if name in effluent and name in limits]
    if not names:
        raise InputError(
            f"The effluent and the permit share none of {', '.join(POLLUTANTS)}."
        )
    weighted = [POLLUTANTS[name] * np.asarray(effluent[name], float) for name in names]
    limit = sum(POLLUTANTS[name] * limits[name] for name in names)
    return np.sum(weighted, axis=0), limit


def _require(key: str, choice: str, choices: Any) -> None:
    if choice not in get_args(choices):
        raise unknown(f"choice of `{key}`", choice, get_args(choices))


def _share_of(use: float, without_control: float) -> float:
    return 0.0 if use <= 0 else use / max(use, without_control)


def _share_astray(values: np.ndarray, target: np.ndarray) -> float:
    """The share of samples that are 10 % or more off their set-point."""
    far = abs(values - target) >= (0.1 - _ROUNDING) * abs(target)
    return float(np.mean(far & (values != target)))


def _share_moving(values: np.ndarray) -> float:
    """The share of samples that differ by over 1 % from the one before."""
    moving = abs(np.diff(values)) > (0.01 + _ROUNDING) * abs(values[:-1])
    return float(np.mean(moving))


def _largest_rise(values: np.ndarray) -> float:
    """The largest ratio of a value to the one before.

    From 0, staying is 1 and any rise is endless.
    """
    before, after = values[:-1], values[1:]
    with np.errstate(all="ignore"):
        return np.where(after == before, 1.0, after / before).max()


def _graded(value: float, thresholds: tuple[int, int, int]) -> float:
    reached = sum(value >= threshold - _ROUNDING for threshold in thresholds)
    return _GRADES[reached]


def ipi(
    run: Run,
    without_control: Run,
    permit: Permit = GB_1A,
    shares: Mapping[str, float] = ENERGY_SHARES,
    *,
    undosed: Undosed = "zero",
    loops: Loops = "mean",
    tracking: Tracking = "actual",
) -> dict[str, float]:
    """`ipi_of_series` for a run, beside the same days without control. Not for `jit`.

    `tracking` is judged on a signal's "actual" value or, as in a plant's log, on what
    its sensor "measured".

    Example: `ipi(run.last(7), open_loop.last(7), undosed="omit")["IPI"]`.
    """
    _require("tracking", tracking, Tracking)
    effluent, uses, controlled, moved = _series(run.check())
    tracked = [(values[tracking], target) for values, target in controlled]
    _, usual, _, _ = _series(without_control.check())
    pairs = {name: (float(use), float(usual[name])) for name, use in uses.items()}
    return ipi_of_series(
        effluent,
        permit,
        pairs,
        tracked=tracked,
        moved=moved,
        shares=shares,
        undosed=undosed,
        loops=loops,
    )


@eqx.filter_jit
def _series(run: Run) -> tuple[dict, dict, list, list]:
    """The effluent, the uses, the controlled signals with set-points, and the inputs.

    The last sample starts no interval, so it is left out, as in the benchmarks.
    """
    parts = cost_parts(run)
    uses = {
        "aeration": parts["AE"],
        "mixing": parts["ME"],
        "carbon": parts["EC"],
        "recycle": mean(run, "plant.PE_recycles"),
        "sludge": parts["SP"],
        "sludge_chemicals": parts["SP"],
    }
    known = run.plant.signals()
    pollutants = [name for name in POLLUTANTS if f"{name}_eff" in known]
    effluent = {name: run[f"{name}_eff"][:-1] for name in pollutants}
    controlled = []
    for output, target in run.outputs.items():
        if output.endswith("_setpoint"):
            name = output.removesuffix("_setpoint")
            actual = run[name]
            measured = run.outputs.get(name, actual)
            values = {"actual": actual[:-1], "measured": measured[:-1]}
            controlled.append((values, target[:-1]))
    moved = [run[name][:-1] for name in run.outputs if name in run.plant.inputs]
    return effluent, uses, controlled, moved
