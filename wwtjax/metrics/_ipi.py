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
    for name in uses.keys() - {*shares, *CHEMICALS}:
        raise unknown("use", name, (*shares, *CHEMICALS))
    if not sum(weights := [shares[name] for name in uses if name in shares]) > 0:
        raise InputError(
            f"The IPI needs at least one use of energy: {', '.join(shares)}."
        )
    f, limit = pollution(effluent, permit)
    tracked = [
        (np.asarray(value, float), np.asarray(target, float))
        for value, target in tracked
    ]
    moved = [np.asarray(values, float) for values in moved]
    if f.size < 2 or not all(
        np.isfinite(x).all() for x in (f, *moved, *(y - r for y, r in tracked))
    ):
        raise InputError("The IPI needs series of at least two samples, all finite.")

    ratios = {name: _share_of(*pair) for name, pair in uses.items()}
    dosed = [ratios[name] for name in CHEMICALS if any(uses.get(name, ()))]
    others = (
        []
        if undosed == "omit"
        else [float(undosed == "one")] * (len(CHEMICALS) - len(dosed))
    )
    combined = np.mean if loops == "mean" else np.max
    over = f > limit * (1 + _ROUNDING)
    strays = [
        np.mean((abs(y - r) >= (0.1 - _ROUNDING) * abs(r)) & (y != r))
        for y, r in tracked
    ]
    moves = [np.mean(abs(np.diff(u)) > (0.01 + _ROUNDING) * abs(u[:-1])) for u in moved]
    found = {
        "eq1": over.any(),
        "eq2": over.mean(),
        "ENE": np.average(
            [ratios[name] for name in uses if name in shares], weights=weights
        ),
        "CON": np.mean(dosed + others or 0.0),
        "TF": combined(strays or 0.0),
        "CF": combined(moves or 0.0),
        "CR": _graded(max(map(_largest_rise, moved), default=0.0), (1, 3, 5)),
        "PV": 1 - limit / f.max() if over.any() else 0.0,
        "VC": _graded(f.var(ddof=1) / f.mean() if f.any() else 0.0, (1, 2, 3)),
    }
    levels = {
        "EQ": (found["eq1"] + found["eq2"]) / 2,
        "CS": (found["ENE"] + found["CON"]) / 2,
        "CV": found["TF"],
        "MV": (found["CF"] + found["CR"]) / 2,
        "EV": (found["PV"] + found["VC"]) / 2,
    }
    return {
        name: float(value)
        for name, value in (found | levels | aggregate(**levels)).items()
    }


def aggregate(
    EQ: float, CS: float, CV: float, MV: float, EV: float
) -> dict[str, float]:
    first, second = (EQ + CS + CV) / 3, (MV + EV) / 2
    return {"I1": first, "I2": second, "IPI": (first + second) / 2}


def pollution(
    effluent: Mapping[str, Values], permit: Permit
) -> tuple[np.ndarray, float]:
    """The weighted sum f of the pollutants at each sample, and the same sum a over
    their limits.
    """
    limits = {name: float(np.asarray(limit)) for name, limit in permit.items()}
    if {"Ntot", "SNH"} <= limits.keys():
        limits.setdefault("SNO", max(limits["Ntot"] - limits["SNH"], 0.0))
    if not (
        names := [name for name in POLLUTANTS if name in effluent and name in limits]
    ):
        raise InputError(
            f"The effluent and the permit share none of {', '.join(POLLUTANTS)}."
        )
    f = np.sum(
        [POLLUTANTS[name] * np.asarray(effluent[name], float) for name in names], axis=0
    )
    return f, sum(POLLUTANTS[name] * limits[name] for name in names)


def _require(key: str, choice: str, choices: Any) -> None:
    if choice not in get_args(choices):
        raise unknown(f"choice of `{key}`", choice, get_args(choices))


def _share_of(use: float, without_control: float) -> float:
    return 0.0 if use <= 0 else use / max(use, without_control)


def _largest_rise(values: np.ndarray) -> float:
    """The largest ratio of a value to the one before.

    From 0, staying is 1 and any rise is endless.
    """
    before, after = values[:-1], values[1:]
    with np.errstate(all="ignore"):
        return np.where(after == before, 1.0, after / before).max()


def _graded(value: float, thresholds: tuple[int, int, int]) -> float:
    return (0.0, 0.5, 0.8, 1.0)[
        sum(value >= threshold - _ROUNDING for threshold in thresholds)
    ]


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
    usual = _series(without_control.check())[1]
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
    """The last sample starts no interval, so it is left out, as in the benchmark's
    figures.
    """
    parts, known = cost_parts(run), run.plant.signals()
    uses = {"aeration": parts["AE"], "mixing": parts["ME"], "carbon": parts["EC"]}
    uses |= {"recycle": mean(run, "plant.PE_recycles")}
    uses |= dict.fromkeys(("sludge", "sludge_chemicals"), parts["SP"])
    targets = {
        name.removesuffix("_setpoint"): x
        for name, x in run.outputs.items()
        if name.endswith("_setpoint")
    }
    return (
        {
            name: run[f"{name}_eff"][:-1]
            for name in POLLUTANTS
            if f"{name}_eff" in known
        },
        uses,
        [
            (
                {
                    "actual": run[name][:-1],
                    "measured": run.outputs.get(name, run[name])[:-1],
                },
                target[:-1],
            )
            for name, target in targets.items()
        ],
        [run[name][:-1] for name in run.outputs if name in run.plant.inputs],
    )
