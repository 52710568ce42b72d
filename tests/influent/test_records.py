"""Files with the habits of real plants' records.

The right values are worked out from their cells.
"""

import datetime
import gzip
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from wwtjax import InputError, influent
from wwtjax.cli import app
from wwtjax.config import InfluentConfig
from wwtjax.kinetics import ASM1

RECORDS = Path(__file__).parents[1] / "data" / "records"
BY_NUMBER = {"columns": {"time": 1, "Q": 2, "COD": 3, "SNH": 4}}


def read(source, **options):
    """The table that was read, with COD and TKN; and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        series = influent.read(
            RECORDS / source if isinstance(source, str) else source, **options
        )
    table = series.to_pandas().assign(t=np.asarray(series.times))
    for name in ("COD", "TKN"):
        table[name] = table[list(ASM1.names())].to_numpy() @ np.asarray(
            ASM1().vector(ASM1().composites()[name])
        )
    return table, " ".join(str(each.message) for each in caught)


# The file, options, values by quantity and row (or "mean"), the last day, and what a
# warning must say.
CASES = [
    (
        "two-row-heading.csv",
        {},
        {("Q", "mean"): 18668.3, ("COD", "mean"): 426.7, ("TKN", "mean"): 47.81},
        14,
        "58 %",
    ),
    (
        "flow-without-unit.csv",
        {},
        {("Q", "mean"): 797.07},
        2,
        "'flow': no unit is stated, so m3/d is assumed",
    ),
    (
        "flow-without-unit.csv",
        {"units": {"Q": "m3/h"}},
        {("Q", "mean"): 19129.7},
        2,
        "",
    ),
    (
        "analyser-zeros.csv",
        {},
        {("SNH", "mean"): 22.80},
        3,
        "row 22, column 'NH4-N (mg/L)': this is the first of 24",
    ),
    (
        "marks-bad.tsv",
        {},
        {("COD", 8): 434.33, ("SNH", 8): 35.23, ("Q", 30): 648.35 * 24},
        2,
        "'Bad'",
    ),
    (
        "marks-question.csv",
        {},
        {("COD", 9): 452.33, ("SNH", 9): 34.43, ("Q", 30): 637.05 * 24},
        2,
        "'?'",
    ),
    ("unused-columns.csv", {}, {("Q", "mean"): 18670.7}, 14, "is empty"),
    (
        "year-month-day.csv",
        {},
        {("Q", 0): 16251.84, ("t", 1): 3, ("t", 20): 28},
        28,
        "",
    ),
    ("dates-without-year.csv", {}, {("Q", "mean"): 23316.5}, 19, ""),
    (
        "long-format.csv",
        {},
        {("Q", 0): 13192.8, ("COD", 0): 341, ("SNH", 0): 31.7, ("t", 24): 2},
        2,
        "",
    ),
    (
        "unsorted.csv",
        {},
        {("Q", 0): 15921, ("Q", 39): 18401, ("t", 39): 39},
        39,
        "sorted",
    ),
    (
        "sheet-per-month.xlsx",
        {},
        {("Q", 0): 18751, ("Q", 31): 17977, ("Q", 59): 18480},
        89,
        "",
    ),
    ("gap-after-the-run.csv", {"days": 2}, {("t", 48): 2}, 3, ""),
    (
        "modelica-table.txt",
        BY_NUMBER,
        {("Q", 0): 13971, ("COD", 0): 342, ("SNH", 0): 30.5},
        2,
        "",
    ),
    ("influent.mat", {}, {("Q", 0): 15118, ("t", 24): 2}, 2, ""),
    (
        "bod-no-cod.csv",
        {},
        {("COD", "mean"): 183.95 / 0.508, ("Q", "mean"): 4.802 * 3785.41},
        20,
        "1.97 times",
    ),
    (
        "lab-tkn-no-ammonia.xlsx",
        {},
        {("TKN", 0): 49.7, ("SNH", 0): 0.58 * 49.7},
        42,
        "no ammonia",
    ),
    (
        "days-across.csv",
        {},
        {("Q", 0): 22702, ("COD", 0): 395, ("SNH", 0): 32.2},
        19,
        "not using '出水COD",
    ),
    (
        "two-trains.csv",
        {"columns": {"Q": ["Flow A", "Flow B"]}},
        {("Q", 0): 18059},
        14,
        "",
    ),
    (
        "alkalinity-as-carbon.tsv",
        {"units": {"SALK": "g C/m3"}},
        {("SALK", 0): 78 / 12.011},
        1,
        "",
    ),
    ("three-rows.xls", {}, {("Q", 2): 19000, ("COD", 1): 401.5}, 0.5, ""),
    ("three-rows.ods", {}, {("Q", 2): 19000, ("COD", 1): 401.5}, 0.5, ""),
]


@pytest.mark.parametrize(
    ("file", "options", "values", "days", "warning"),
    CASES,
    ids=[case[0] for case in CASES],
)
def test_a_plants_file(file, options, values, days, warning):
    table, said = read(file, **options)
    found = {
        (name, at): table[name].agg(at) if isinstance(at, str) else table[name].iloc[at]
        for name, at in values
    }
    assert found == pytest.approx(values, rel=2e-4)
    assert table["t"].iloc[-1] == pytest.approx(days)
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("gap-after-the-run.csv", "a gap of 1.17 days"),
        ("modelica-table.txt", "numbers in `columns`"),
        ("two-trains.csv", r"For their sum.*Q = \[\"Flow A"),
        ("alkalinity-as-carbon.tsv", "high for mol/m3"),
    ],
)
def test_what_stays_open_is_asked_for(file, message):
    with pytest.raises(InputError, match=message):
        read(file)


def test_the_advice_on_zeros_leaves_the_other_rows():
    table, _ = read("analyser-zeros.csv", missing={"COD": 0, "NH4": 0}, max_gap=1.1)
    kept = table.drop(table.index[20:44])
    assert [kept["COD"].mean(), kept["SNH"].mean()] == pytest.approx(
        [429.76, 33.96], abs=0.01
    )
    assert table["SNH"].min() > 20


def test_a_packed_file_and_a_pandas_table_read_as_the_file_does(tmp_path):
    file = RECORDS / "long-format.csv"
    (packed := tmp_path / "log.csv.gz").write_bytes(gzip.compress(file.read_bytes()))
    series = influent.read(file)
    assert series.start == datetime.datetime(2023, 7, 10)
    for source in (packed, pd.read_csv(file), series.to_pandas()):
        pd.testing.assert_frame_equal(
            influent.read(source).to_pandas(), series.to_pandas()
        )


@pytest.mark.filterwarnings("ignore::wwtjax.InputWarning")
@pytest.mark.parametrize(
    "file",
    [
        "gap-after-the-run.csv",
        "two-row-heading.csv",
        "two-trains.csv",
        "lab-tkn-no-ammonia.xlsx",
    ],
)
def test_what_inspect_offers_can_be_pasted_into_a_config(file):
    shown = CliRunner().invoke(app, ["inspect", str(RECORDS / file)]).stdout
    config = InfluentConfig(
        **tomllib.loads(shown.partition("For a config")[2])["influent"]
    )
    assert f"{config.build(ASM1()).times.size} rows over" in shown


def test_inspect_takes_options_and_needs_no_jax():
    code = (
        "import sys; from wwtjax.cli import app; app(standalone_mode=False); assert"
        " 'jax' not in sys.modules"
    )
    arguments = "inspect", RECORDS / "flow-without-unit.csv", "--set", "units.Q=m3/h"
    shown = subprocess.run(
        [sys.executable, "-c", code, *arguments],
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    flow = next(
        line.split() for line in shown.splitlines() if line.startswith("'flow'")
    )
    assert (flow[3], flow[6]) == ("m3/h", "19130")
    refused = CliRunner().invoke(
        app, ["inspect", str(arguments[1]), "--set", "units=3"]
    )
    assert refused.exit_code == 2 and "`units` must be like" in refused.stderr
