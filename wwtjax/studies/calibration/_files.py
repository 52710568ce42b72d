"""What a calibration stores beside its report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import tomli_w

from ..plant import simulation
from ._findings import Trial
from ._forecasts import Forecast
from ._records import Record
from ._schema import Config


def series(
    trial: Trial, fitted: Mapping[str, np.ndarray], forecasts: Sequence[Forecast]
) -> dict[str, dict[str, Any]]:
    """A table for each file of measurements and for each forecast.

    `fitted` are the final plain model's values.
    """
    tables = {}
    for file in sorted({record.file for record in trial.records.values()}):
        records = [record for record in trial.records.values() if record.file == file]
        name = f"fit-{file + 1}" if file else "fit"
        tables[name] = _fit_table(records, fitted, trial)
    for each in forecasts:
        tables[f"forecast-{each.record.name}-{each.hours}h"] = {
            "time": each.record.times[each.rows],
            "measured": each.record.values[each.rows],
            **each.values,
            "low": each.low,
            "high": each.high,
        }
    return tables


def _fit_table(
    records: Sequence[Record], fitted: Mapping[str, np.ndarray], trial: Trial
) -> dict[str, Any]:
    by_suffix = {"": {each.name: each.values for each in records}, "_fitted": fitted}
    for method, values in trial.predictions.items():
        if method != "mean":
            by_suffix[f"_{method}"] = values
    by_suffix["_left_out"] = {each.name: ~each.trusted for each in records}

    times = np.unique(np.concatenate([record.times for record in records]))
    table = {"time": times}
    for suffix, values in by_suffix.items():
        for record in records:
            if record.name in values:
                column = np.full(times.size, np.nan)
                column[np.searchsorted(times, record.times)] = values[record.name]
                table[record.name + suffix] = column
    return table


def configs(fitted: Config, weights: Mapping[str, str]) -> dict[str, str]:
    """The fitted plant for other studies, and this study with nothing left to fit.

    `weights` has the file of each network that was trained here, by the name of its
    table.
    """
    table = fitted.model_dump(
        mode="json", exclude_none=True, exclude={"sweep", "priors"}
    )
    for name, file in weights.items():
        table["control"][name]["weights_file"] = file
    what = f"The plant with {', '.join(fitted.parameters) or 'nothing'} fitted"
    signals = [signal for file in fitted.files() for signal in file.signals]
    plant = {
        key: value
        for key, value in table.items()
        if key in simulation.Config.model_fields
    }
    plant |= {
        "study": "simulation",
        "description": what,
        "record": list(dict.fromkeys(signals)),
    }
    check = table | {
        "parameters": [],
        "description": f"{what}, scored against the records",
    }
    ending = "-hybrid.toml" if weights else ".toml"
    return {
        f"fitted{ending}": tomli_w.dumps(plant),
        f"check{ending}": tomli_w.dumps(check),
    }
