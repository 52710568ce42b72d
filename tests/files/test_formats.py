"""Nothing that a workbook, a MATLAB file or a table in memory holds is lost unsaid."""

import datetime
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io

from .reading import advice, read, refusal, saved
from .workbooks import workbook

HEAD = ["Date", "Flow (m3/d)", "COD"]


def month(number):
    return [HEAD, *([datetime.date(2024, number, day), 900, 400] for day in (1, 2, 3))]


def test_a_hidden_sheet_is_named_and_can_be_read(tmp_path):
    content = workbook(March=month(3), April=month(4), May=month(5), hidden=["March"])
    path = saved(tmp_path, content)
    series, said = read(path)
    assert series.start.month == 4 and "hidden sheet(s) 'March'" in said
    series, said = read(path, **advice(said, "sheet"))
    assert (series.start.month, series.times.size, said) == (3, 9, "")


def test_a_workbook_whose_data_are_all_hidden(tmp_path):
    path = saved(tmp_path, workbook(March=month(3), hidden=["March"]))
    assert "hidden sheet(s) 'March'" in refusal(path)


def test_a_sheet_of_numbers_without_headings_is_named(tmp_path):
    path = saved(tmp_path, workbook(March=month(3), April=month(4)[1:]))
    assert "the numbers in 'April' are not read" in read(path)[1]


def with_stored_values(content, value, *, calculated):
    """The workbook with this value stored for each formula."""
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(stream, "w") as new,
    ):
        for name in old.namelist():
            text = re.sub(r"<v ?/>|<v></v>", f"<v>{value}</v>", old.read(name).decode())
            if calculated:
                text = text.replace('fullCalcOnLoad="1"', "")
            new.writestr(name, text)
    return stream.getvalue()


@pytest.mark.parametrize("row", [2, 3], ids=["within", "last"])
@pytest.mark.parametrize("column", [0, 2], ids=["date", "value"])
def test_a_formula_without_a_value_is_no_gap(tmp_path, row, column):
    rows = month(3)
    rows[row][column] = "=2*30"
    message = refusal(saved(tmp_path, workbook(a=rows)))
    assert f"row {row + 1}, column '{HEAD[column]}': '=2*30' is a formula" in message
    assert "save it once" in message


def test_a_formulas_stored_value_is_read_unless_it_is_a_placeholder(tmp_path):
    rows = month(3)
    rows[2][2] = "=2*30"

    def stored(value, calculated):
        content = with_stored_values(workbook(a=rows), value, calculated=calculated)
        return saved(tmp_path, content)

    assert read(stored(60, calculated=False))[0].values["COD"][1] == 60
    assert read(stored(0, calculated=True))[0].values["COD"][1] == 0
    assert "is a formula" in refusal(stored(0, calculated=False))


def test_formulas_that_are_not_read_do_no_harm(tmp_path):
    rows = [[*row, "=B2*C2"] for row in month(3)] + [["Total", "=SUM(B2:B4)"]]
    rows[0][-1] = "Load"
    series, _ = read(saved(tmp_path, workbook(a=rows)))
    assert series.values["COD"].tolist() == [400] * 3


def matlab(folder, **variables):
    scipy.io.savemat(folder / "plant.mat", variables)
    return folder / "plant.mat"


VECTORS = {"t": np.arange(10) / 4, "Q": np.full(10, 900.0), "COD": np.full(10, 400.0)}


@pytest.mark.parametrize(
    ("tkn", "problem"),
    [
        (np.full(9, 78.9), "has 9 value(s) where 't' has 10"),
        (np.full(11, 78.9), "has 11 value(s) where 't' has 10"),
        (78.9, "has 1 value(s) where 't' has 10"),
        ("high", "is not a vector of numbers"),
    ],
)
def test_a_wanted_variable_that_is_no_column_is_refused(tmp_path, tkn, problem):
    path = matlab(tmp_path, **VECTORS, TKN=tkn)
    message = refusal(path, ["Q", "TKN"])
    assert f"'TKN' {problem}" in message
    series, said = read(path, ["Q", "TKN"], **advice(message, "ignore"))
    assert (list(series.values), said) == (["Q"], "")


def test_other_variables_are_named(tmp_path):
    series, said = read(matlab(tmp_path, **VECTORS, volume=6000, fine=np.arange(99)))
    assert series.times.size == 10 and "variable(s) 'volume', 'fine'" in said


def test_structs_with_the_same_fields_are_kept_apart(tmp_path):
    effluent = VECTORS | {"COD": np.full(10, 40.0)}
    path = matlab(tmp_path, influent=VECTORS, effluent=effluent)
    assert read(path)[0].values["COD"][0] == 400
    assert read(path, side="effluent")[0].values["COD"][0] == 40


@pytest.mark.parametrize("dtype", [float, int])
@pytest.mark.parametrize("container", [lambda array: array, list])
def test_a_masked_value_is_a_gap(dtype, container):
    ammonia = np.ma.masked_greater(np.array([30, 70, 34], dtype), 60)
    series, _ = read({"t": [0, 0.1, 0.2], "SNH": container(ammonia)})
    np.testing.assert_array_equal(series.values["SNH"], [30, np.nan, 34])


@pytest.mark.parametrize("as_index", [True, False])
@pytest.mark.parametrize("first", ["2024-10-26", "2024-03-30"])
def test_a_zoned_frame_passes_a_change_of_the_clocks(first, as_index):
    times = pd.date_range(first, periods=73, freq="h", tz="Europe/Berlin", name="time")
    frame = pd.DataFrame({"Q": np.arange(73.0) + 900}, times)
    series, said = read(frame if as_index else frame.reset_index())
    np.testing.assert_allclose(24 * series.times, np.arange(73), atol=1e-9)
    assert (series.start, said) == (times[0], "")


DATED = "Date,Flow\n2024-03-01,5\n2024-03-02,6\n"
NUMBERED = "t,Flow\n0,5\n0.5,6\n"


@pytest.mark.parametrize(
    ("content", "option", "value"),
    [
        (DATED, "year", 2021),
        (DATED, "sheet", "March"),
        (NUMBERED, "year", 2021),
        (NUMBERED, "timezone", "Europe/Berlin"),
        (NUMBERED, "date_order", "dmy"),
        (DATED.replace(",5", " 0:00Z,5").replace(",6", " 0:00Z,6"), "timezone", "CET"),
        (workbook(a=month(3)), "encoding", "cp1251"),
        ({"t": [0, 0.5], "Q": [5, 6]}, "sheet", "March"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_an_option_that_does_not_apply_is_named(tmp_path, content, option, value):
    source = content if isinstance(content, dict) else saved(tmp_path, content)
    series, said = read(source, **{option: value})
    assert f"`{option}` has no use" in said
    assert series.start == read(source)[0].start
