import csv
import io
import json

import numpy as np
import pytest

from wwtjax import NumericalError, report, results as s

RUN = {"study": "simulation", "seed": 0, "device": "cpu"}


def render(**fields):
    result = s.Result(
        **{"title": "T", "headline": "H", "cases": {"default": {"x": 1}}, "notes": []}
        | fields
    )
    return report.render(result, "", report.summarise(result, RUN, {}))


def test_csv_holds_no_formula_and_no_name_leaves_the_folder():
    files = render(
        series={
            "../a/b": {
                "=1+1": ["@x", "a;-2", "氨氮"],
                "v": np.array([-1.5, np.nan, 1e-12]),
            }
        }
    )
    assert files.keys() == {"config.toml", "_a_b.csv", "report.html", "summary.json"}
    rows = list(csv.reader(io.StringIO(files["_a_b.csv"].decode("utf-8-sig"))))
    assert rows == [["'=1+1", "v"], ["'@x", "-1.5"], ["a;'-2", ""], ["氨氮", "1e-12"]]


def test_the_summary_holds_only_finite_numbers():
    summary = json.loads(
        render(cases={"a": {"feasible": np.False_, "x": np.float32(0.5)}})[
            "summary.json"
        ]
    )
    assert json.dumps(summary["cases"]) == '{"a": {"feasible": 0, "x": 0.5}}'
    with pytest.raises(NumericalError, match="no finite value for x"):
        render(cases={"a": {"x": np.nan}})
