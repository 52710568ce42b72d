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
        return self._error(
            method, name, self.records[name].within(self.first, self.last)
        )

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

    def unbeaten(self, method: str, name: str) -> list[str]:
        """The baselines that did about as well on the days held back, or better."""
        error = self.holdout_error(method, name)
        return [
            each
            for each in BASELINES
            if error >= (1 - MARGIN) * self.holdout_error(each, name)
        ]

    def figures(self, method: str) -> dict[str, float]:
        found = {}
        for name, record in self.records.items():
            found[f"{name}_fit_RMSE"] = self.fit_error(method, name)
            found[f"{name}_left_out"] = float((~record.trusted).sum())
            if name in self.tested:
                held = record.after(self.last)
                found[f"{name}_holdout_RMSE"] = self.holdout_error(method, name)
                found[f"{name}_holdout_bias"] = float(
                    record.errors(self.predictions[method][name])[held].mean()
                )
                found |= {
                    f"{name}_holdout_RMSE_{each}": self.holdout_error(each, name)
                    for each in BASELINES
                }
            if (
                (later := record.ends > self.last + 1e-6) & ~record.trusted
            ).any() and name in self.tested:
                for key, each in {
                    "": method,
                    **{f"_{each}": each for each in BASELINES},
                }.items():
                    found[f"{name}_holdout_RMSE{key}_all_values"] = self._error(
                        each, name, later
                    )
        return {name: value for name, value in found.items() if np.isfinite(value)}

    def misses(self) -> list[str]:
        """A sentence for each record that the plain model comes nowhere near, even on
        the fitted days.
        """
        found = []
        for name, record in self.records.items():
            values, error = (
                record.values[record.within(self.first, self.last)],
                self.fit_error("plain", name),
            )
            if values.size > 2 and error > max(
                _FAR_OFF * values.std(), 0.1 * abs(values.mean())
            ):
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
        losses = {
            baseline: [
                name
                for name in self.tested
                if self.unbeaten(method, name)[:1] == [baseline]
            ]
            for baseline in BASELINES
        }
        lost = " and ".join(
            f"the {each} for {', '.join(names)}"
            for each, names in losses.items()
            if names
        )
        every = " on every signal" if len(self.tested) > 1 else ""
        outcome = f"It is no better than {lost}." if lost else f"It beats both{every}."
        return (
            f"On the days held back, after day {self.last:.4g}, {model} errs by"
            f" {errors}. {outcome}"
        )


def decided_by(fit: Calibration, name: str) -> str:
    if name in fit.at_bounds:
        return "its bound"
    share = fit.data_shares[name]
    return "the data" if share > 0.75 else "both" if share > 0.25 else "the prior"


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
        key, mean = (
            f"{each.record.name}_forecast_{each.hours}h",
            trial.predictions["mean"][each.record.name][0],
        )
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
    decided = sum(decided_by(fit, each.name) == "the data" for each in unknowns)
    estimates = (
        "The best fit has"
        f" {', '.join(f'{name} = {value:.3g}' for name, value in fit.values.items())}."
    )
    if len(unknowns) > 6:
        estimates = f"The data decided {decided} of the {len(unknowns)} estimates."
    if "hybrid" in trial.models:
        estimates = f"In the plain model, t{estimates[1:]}"
    caution = (
        f" Mind the {len(fit.warnings)} warning(s) in the notes."
        if fit.warnings
        else ""
    )
    return (
        f"{trial.verdict()}"
        f" {estimates if fit.converged else 'The fit did not converge.'}{caution}"
    )
