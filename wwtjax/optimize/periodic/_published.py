"""The cases and results of Peng, Wang, Wang and Kuroda.

The paper is in Acta Scientiae Circumstantiae 18(2), 1998.
"""

import dataclasses
import importlib.resources
from typing import Literal, NamedTuple

import numpy as np

from ..._errors import InputError
from ...influent import Sinusoid
from ._problem import Controls, PeriodicProblem, Permit
from ._solve import score


class Case(NamedTuple):
    """One published optimum.

    Example: `solve(CASES[2].problem()).metrics["JC"] / CASES[2].JC`.
    """

    name: str
    permit: Literal["max", "mean-max"]
    amplitude: float | None  # m3/d, of the flow; None for Table 5's influent
    X: float  # g/m3, at the start
    S: float  # g/m3, at the start
    JC: float  # yuan/d, as published
    # whether the constants and prices were identified from this cost
    fitted: bool = False
    table: int | None = None  # that lists the trajectory
    penalty: float = np.inf  # as in `PeriodicProblem`

    def problem(self) -> PeriodicProblem:
        influent = table_5_influent()
        if self.amplitude is not None:
            influent = Sinusoid(flow_amplitude=self.amplitude)
        permits = {
            "max": {"maximum": 15.0},
            "mean-max": {"maximum": 20.0, "mean": 15.0},
        }
        return PeriodicProblem(
            influent=influent,
            permit=Permit(**permits[self.permit]),
            X=self.X,
            S=self.S,
            penalty=self.penalty,
        )

    def trajectory(self) -> dict[str, np.ndarray]:
        """The published t, X, S, Qw, DO and Z, every 0.05 d."""
        if self.table is None:
            raise InputError(
                f"The paper gives only the cost of {self.name}. Choose a case that has"
                " a `table`."
            )
        folder = importlib.resources.files("wwtjax.optimize.periodic") / "data"
        source = folder / f"peng1998_table{self.table}.csv"
        heading, *rows = source.read_text(encoding="utf-8").splitlines()
        columns = np.loadtxt(rows, delimiter=",").T
        return dict(zip(heading.split(","), columns, strict=True))

    def controls(self) -> Controls:
        """The published controls, for a linear problem of 20 intervals."""
        trajectory = self.trajectory()
        return {"Qw": trajectory["Qw"], "DO": trajectory["DO"][:-1]}

    def replay_errors(self) -> dict[str, float]:
        """How far our plant is from the published states, under the same controls."""
        steps = 10
        problem = dataclasses.replace(self.problem(), intervals=20)
        run, figures = score(problem, self.controls(), steps)
        published = self.trajectory()

        def errors(name: str) -> np.ndarray:
            return np.asarray(run[name])[steps::steps] - published[name][1:]

        X, S, Z = errors("X"), errors("S"), errors("Z")
        return {
            "replay_JC_error_pct": 100 * (figures["JC"] / self.JC - 1),
            "replay_X_error_pct": 100 * np.abs(X / published["X"][1:]).max(),
            "replay_S_rms": np.sqrt(np.mean(S**2)),
            "replay_Z_error_pct": 100 * np.abs(Z).max() / published["Z"][-1],
        }


def table_5_influent() -> Sinusoid:
    """The flow is the paper's; the BOD is identified."""
    return Sinusoid(10000.0, 5000.0, bod=150.49, bod_amplitude=41.585, bod_drift=-29.55)


# Table 3's day cannot meet its permit. Its J exceeds its JC by 4329.5, and its mean
# square of S above 15 is 0.553. If all of the former is the price of the latter, this
# is the weight. It is not tuned to the cost.
TABLE_3_PENALTY = 4329.5 / 0.553

CASES = (
    Case("max-X2100", "max", 600, 2100, 15, 2667.5, fitted=True),
    Case("max-X2200", "max", 600, 2200, 15, 2183.5),
    Case("max-X2300", "max", 600, 2300, 15, 2133.1, fitted=True, table=1),
    Case("max-X2400", "max", 600, 2400, 15, 2117.9),
    Case("max-X2500", "max", 600, 2500, 15, 2114.1),
    Case("max-X2600", "max", 600, 2600, 15, 2122.6, fitted=True),
    Case("max-a300", "max", 300, 2400, 15, 2109.0),
    Case("max-a1000", "max", 1000, 2400, 15, 2134.5),
    Case("max-a2000", "max", 2000, 2400, 15, 2232.4, fitted=True),
    Case("max-a4000", "max", 4000, 2400, 15, 3128.5, fitted=True, table=3),
    Case(
        "max-a4000-penalty",
        "max",
        4000,
        2400,
        15,
        3128.5,
        fitted=True,
        penalty=TABLE_3_PENALTY,
    ),
    Case("mean-max-a4000", "mean-max", 4000, 2400, 15, 2192.6),
    Case("mean-max-S9", "mean-max", None, 2410, 9, 1915.1, fitted=True, table=5),
    Case("mean-max-S10", "mean-max", None, 2410, 10, 1910.5),
    Case("mean-max-S11", "mean-max", None, 2410, 11, 1907.4),
    Case("mean-max-S12", "mean-max", None, 2410, 12, 1908.8),
    Case("mean-max-S15", "mean-max", None, 2410, 15, 1909.0),
    Case("mean-max-S18", "mean-max", None, 2410, 18, 1910.6),
    Case("mean-max-X2350", "mean-max", None, 2350, 11, 2101.0, fitted=True),
    Case("mean-max-X2400", "mean-max", None, 2400, 11, 1917.5),
    Case("mean-max-X2450", "mean-max", None, 2450, 11, 1888.8),
    Case("mean-max-X2600", "mean-max", None, 2600, 11, 1874.3),
    Case("mean-max-X2700", "mean-max", None, 2700, 11, 1876.3),
    Case("mean-max-X2800", "mean-max", None, 2800, 11, 1877.4, fitted=True),
)
