"""What a calibration found, as figures and in words."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from ...optimize import Calibration
from ._forecasts import Forecast
from ._records import Record
from ._unknowns import Unknown

BASELINES = ("mean", "regression")
MARGIN = 0.05  # by which an error must be lower to count as better
_FAR_OFF = 1.5  # times a record's own spread


@dataclasses.dataclass(frozen=True)
class Trial:
    """Predictions of every record by models that were fitted on the same days."""

    records: Mapping[str, Record]
    first: float  # d, of the fitted days
    last: float
    # by "plain", "hybrid" or baseline, and then by record
    predictions: dict[str, dict[str, np.ndarray]]

    def fit_error(self, method: str, name: str) -> float:
        rows = self.records[name].within(self.first, self.last)
        return self._error(method, name, rows)

    def holdout_error(self, method: str, name: str) -> float:
        return self._error(method, name, self.records[name].after(self.last))

    def _error(self, method: str, name: str, rows: np.ndarray) -> float:
        predicted = self.predictions[method].get(name)
        return np.nan if predicted is None else self.records[name].rmse(predicted, rows)

    @property
    def models(self) -> list[str]:
        return [method for method in self.predictions if method not in BASELINES]

    @property
    def tested(self) -> list[str]:
        return [
            name
            for name in self.records
            if np.isfinite(self.holdout_error("mean", name))
        ]

    def shortfall(self, method: str, name: str) -> str:
        """How it falls short of a baseline on the days held back, if it does."""
        error = self.holdout_error(method, name)
        theirs = {each: self.holdout_error(each, name) for each in BASELINES}
        for verdict, share in (("worse", 1 + MARGIN), ("no better", 1 - MARGIN)):
            for baseline in BASELINES:
                if error >= share * theirs[baseline]:
                    return f"{verdict} than the {baseline}"
        return ""

    def figures(self, method: str) -> dict[str, float]:
        found = {}
        for name, record in self.records.items():
            found[f"{name}_fit_RMSE"] = self.fit_error(method, name)
            found[f"{name}_left_out"] = float((~record.trusted).sum())
            if name not in self.tested:
                continue
            key = f"{name}_holdout_RMSE"
            errors = record.errors(self.predictions[method][name])
            found[key] = self.holdout_error(method, name)
            found[f"{name}_holdout_bias"] = float(
                errors[record.after(self.last)].mean()
            )
            for each in BASELINES:
                found[f"{key}_{each}"] = self.holdout_error(each, name)
            later = record.ends > self.last + 1e-6
            if (later & ~record.trusted).any():
                found[f"{key}_all_values"] = self._error(method, name, later)
                for each in BASELINES:
                    found[f"{key}_{each}_all_values"] = self._error(each, name, later)
        return {name: value for name, value in found.items() if np.isfinite(value)}

    def misses(self) -> list[str]:
        """A sentence for each record that the plain model is far from, where fitted."""
        found = []
        for name, record in self.records.items():
            values = record.values[record.within(self.first, self.last)]
            if values.size <= 2:
                continue
            error = self.fit_error("plain", name)
            if error > max(_FAR_OFF * values.std(), 0.1 * abs(values.mean())):
                found.append(
                    f"{name} is missed by {error:.2g} {record.unit}, where the measured"
                    f" mean is {values.mean():#.3g}. The model cannot reach these"
                    " measurements: check the plant, its operation and the influent."
                )
        return found

    def verdict(self) -> str:
        if not self.tested:
            return (
                "No days were held back, so nothing shows whether the model predicts."
            )
        method = self.models[-1]
        model = "the hybrid model" if method == "hybrid" else "the model"
        errors = " and ".join(
            f"{self.holdout_error(method, name):.3g} {self.records[name].unit} in"
            f" {name} (the mean by {self.holdout_error('mean', name):.3g}, a regression"
            f" by {self.holdout_error('regression', name):.3g})"
            for name in self.tested[:2]
        )
        shortfalls: dict[str, list[str]] = {}
        for name in self.tested:
            if shortfall := self.shortfall(method, name):
                shortfalls.setdefault(shortfall, []).append(name)
        lost = " and ".join(
            f"{shortfall} for {', '.join(names)}"
            for shortfall, names in shortfalls.items()
        )
        every = " on every signal" if len(self.tested) > 1 else ""
        outcome = f"It is {lost}." if lost else f"It beats both{every}."
        return (
            f"On the days held back, after day {self.last:.4g}, {model} errs by"
            f" {errors}. {outcome}"
        )


def decided_by(fit: Calibration, name: str) -> str:
    if name in fit.at_bounds:
        return "its bound"
    share = fit.data_shares[name]
    if share > 0.75:
        return "the data"
    return "both" if share > 0.25 else "the prior"


def of_fit(fit: Calibration | None) -> dict[str, float]:
    if fit is None:
        return {}
    figures = {
        "converged": float(fit.converged),
        "warnings": len(fit.warnings),
        "evaluations": fit.evaluations,
    }
    for name, (low, high) in fit.intervals.items():
        figures |= {name: fit.values[name], f"{name}_low": low, f"{name}_high": high}
        figures[f"{name}_data_share"] = fit.data_shares[name]
    return figures | {f"{name}_noise": noise for name, noise in fit.noise.items()}


def of_forecasts(forecasts: Sequence[Forecast], trial: Trial) -> dict[str, float]:
    figures = {}
    for each in forecasts:
        key = f"{each.record.name}_forecast_{each.hours}h"
        mean = trial.predictions["mean"][each.record.name][0]
        figures |= {
            f"{key}_RMSE": each.rmse(each.values["informed"]),
            f"{key}_RMSE_blind": each.rmse(each.values["blind"]),
            f"{key}_RMSE_last": each.rmse(each.values["last"]),
            f"{key}_RMSE_mean": each.rmse(mean),
            f"{key}_coverage": each.coverage,
            f"{key}_RMSE_filter": each.rmse(each.values["filter"]),
            f"{key}_RMSE_filter_blind": each.rmse(each.values["filter_blind"]),
        }
    return figures


def headline(trial: Trial, fit: Calibration | None, unknowns: Sequence[Unknown]) -> str:
    if fit is None:
        return trial.verdict()
    if len(unknowns) > 6:
        decided = sum(decided_by(fit, each.name) == "the data" for each in unknowns)
        estimates = f"data decided {decided} of the {len(unknowns)} estimates"
    else:
        values = [f"{name} = {value:.3g}" for name, value in fit.values.items()]
        estimates = f"best fit has {', '.join(values)}"
    sentences = [trial.verdict()]
    if not fit.converged:
        sentences.append("The fit did not converge.")
    elif "hybrid" in trial.models:
        sentences.append(f"In the plain model, the {estimates}.")
    else:
        sentences.append(f"The {estimates}.")
    if fit.warnings:
        sentences.append(f"Mind the {len(fit.warnings)} warning(s) in the notes.")
    return " ".join(sentences)
