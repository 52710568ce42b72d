"""What a calibration stores beside its report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import tomli_w

from ..plant import simulation
from ._findings import Trial
from ._forecasts import Forecast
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
        times = np.unique(np.concatenate([record.times for record in records]))
        sources = {
            "": {record.name: record.values for record in records},
            "_fitted": fitted,
        }
        sources |= {
            f"_{method}": values
            for method, values in trial.predictions.items()
            if method != "mean"
        }
        sources["_left_out"] = {
            record.name: 1.0 * ~record.trusted for record in records
        }
        table: dict[str, Any] = {"time": times}
        for suffix, values in sources.items():
            for record in (record for record in records if record.name in values):
                table[record.name + suffix] = column = np.full(times.size, np.nan)
                column[np.searchsorted(times, record.times)] = values[record.name]
        tables["fit" + f"-{file + 1}" * (file > 0)] = table
    for each in forecasts:
        columns = {
            "time": each.record.times[each.rows],
            "measured": each.record.values[each.rows],
            **each.values,
        }
        tables[f"forecast-{each.record.name}-{each.hours}h"] = columns | {
            "low": each.low,
            "high": each.high,
        }
    return tables


def configs(fitted: Config, weights: Mapping[str, str]) -> dict[str, str]:
    """The fitted plant for other studies, and this study again with nothing left to
    fit.

    `weights` has the file of each network that was trained here, by the name of its
    table.
    """
    table = fitted.model_dump(
        mode="json", exclude_none=True, exclude={"sweep", "priors"}
    )
    for name, file in weights.items():
        table["control"][name]["weights_file"] = file
    what = f"The plant with {', '.join(fitted.parameters) or 'nothing'} fitted"
    signals = list(
        dict.fromkeys(signal for file in fitted.files() for signal in file.signals)
    )
    plant = {
        key: value
        for key, value in table.items()
        if key in simulation.Config.model_fields
    }
    files = {
        "fitted": (
            plant | {"study": "simulation", "description": what, "record": signals}
        ),
        "check": (
            table
            | {
                "parameters": [],
                "description": f"{what}, scored against the records",
            }
        ),
    }
    return {
        f"{name}{'-hybrid' * bool(weights)}.toml": tomli_w.dumps(each)
        for name, each in files.items()
    }
