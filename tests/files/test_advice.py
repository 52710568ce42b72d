"""Files that the reader cannot settle alone. Its advice must work when pasted."""

import datetime
import tomllib

import numpy as np
import pytest

from wwtjax import InputError, influent
from wwtjax.config import InfluentConfig
from wwtjax.files import describe, instrument_faults, typed_options
from wwtjax.kinetics import ASM1, ASM2d
from wwtjax.studies import load_config

from .reading import RECORDS, advice, noting, read, refusal, saved
from .workbooks import workbook


def mean(series, name):
    return np.nanmean(series.values[name])


def days(head, *rows, count=8):
    """The rows for each of some days. `{d}` is the date, and `{i}` counts the days."""
    lines = [
        row.format(d=f"2024-03-{13 + i}", i=i) for i in range(count) for row in rows
    ]
    return "\n".join([head, *lines, ""])


def test_quality_codes_that_are_not_understood():
    path = RECORDS / "quality-0-1.csv"
    _, said = read(path, side="effluent")
    assert "'0', '1' are not understood" in said
    for options in (
        advice(said, "only"),
        typed_options(["only.Effluent NH4 quality=0"]),
    ):
        series, said = read(path, side="effluent", **options)
        assert (np.isfinite(series.values["SNH"]).sum(), said) == (57, "")
        assert mean(series, "SNH") == pytest.approx(2.033, abs=5e-4)


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("COD quality", "1", "0"),
        ("Quality code", "Good", "Suspect"),
        ("COD_valid", "TRUE", "FALSE"),
        ("COD_Q", "0", "1"),
        ("COD flag", "", "X"),
        ("Status", "192", "68"),
        ("COD qualifier", "", "R"),
    ],
)
def test_a_flag_costs_only_its_own_reading(tmp_path, heading, good, bad):
    content = days(f"Date,COD,{heading},pH,Flow", "{d},40{i},FLAG,7,900")
    content = content.replace("FLAG", bad, 1).replace("FLAG", good)
    path = saved(tmp_path, content)
    series, _ = read(path, **advice(read(path)[1], "only"))
    np.testing.assert_array_equal(series.values["COD"], [np.nan, *range(401, 408)])
    assert series.values["Q"].tolist() == [900] * 8


@pytest.mark.parametrize(
    ("head", "row"),
    [("Quality,Flow,COD", "Good,900,400"), ("Flow,COD,Quality", "900,400,Good")],
)
def test_a_sole_flag_at_either_end_is_the_rows(tmp_path, head, row):
    content = days(f"Date,{head}", "{d}," + row).replace("Good", "Bad", 1)
    series, _ = read(saved(tmp_path, content))
    assert [np.isnan(values).sum() for values in series.values.values()] == [1, 1]


def test_all_negative_values_are_mended_by_one_option():
    path = RECORDS / "meter-below-zero.csv"
    for options in (advice(refusal(path), "missing"), typed_options(["missing.Q=<0"])):
        series, _ = read(path, **options)
        assert mean(series, "Q") / 86.4 == pytest.approx(210.7, abs=0.05)


def test_bounds_and_numbers_in_missing():
    table = {"t": np.arange(5) / 4, "COD": [-3, 0, 400, 9000, 9999]}
    series, _ = read(table, missing={"COD": ["<=0", 9999]})
    np.testing.assert_array_equal(
        series.values["COD"], [np.nan, np.nan, 400, 9000, np.nan]
    )
    assert "`missing` must be like" in refusal(table, missing={"COD": "negative"})


def test_several_codes_of_a_fault_are_mended_by_one_option():
    values = np.tile([400.0, 420, 380, 410], 10)
    values[[5, 9]] = 9999, 65535
    table = {
        "t": np.arange(40) / 24,
        "Q": [900] * 40,
        "COD": [800] * 40,
        "NH4": [30] * 40,
    }
    table["SS"] = values  # which is then called TSS
    _, said = noting(influent.read, table)
    _, said = noting(influent.read, table, **advice(said, "missing"))
    assert "first of 2 empty cell(s)" in said and "code" not in said


def test_one_max_gap_bridges_all_columns(tmp_path):
    rows = [[day / 4, 900, 400, 30] for day in range(40)]
    for column, length in ((1, 7), (3, 12)):
        for row in rows[5 : 5 + length]:
            row[column] = ""
    lines = [",".join(map(str, row)) for row in [["t", "Q", "COD", "NH4"], *rows]]
    path = saved(tmp_path, "\n".join(lines))
    with pytest.raises(InputError) as caught:
        noting(influent.read, path)
    series, _ = noting(influent.read, path, **advice(str(caught.value), "max_gap"))
    assert series.times.size == 40


def test_a_second_sample_on_one_day_gives_the_mean():
    series, said = read(RECORDS / "second-sample-same-day.csv")
    assert [values[5] for values in series.values.values()] == [17336, 423.5, 29]
    assert series.times.tolist() == list(range(15))
    assert "row 8" in said and "timezone" not in said


SAMPLED_AGAIN = {
    "at one hour": days("Date,COD", "{d} 08:00,400") + "2024-03-20 08:00,440\n",
    "in a row for each reading": days("Date,Parameter,Value", "{d},COD,400")
    + "2024-03-20,COD,440\n",
    "with a remark": days("Date,COD,Note", "{d},400,-") + "2024-03-20,440,again\n",
    "in a laboratory's sheet": workbook(
        Meter=[["Date", "Flow"], *([f"2024-03-{day}", 900] for day in range(13, 21))],
        Laboratory=[["Date", "COD"], ["2024-03-20", 400], ["2024-03-20", 440]],
    ),
}


@pytest.mark.parametrize("way", SAMPLED_AGAIN)
def test_a_second_sample_in_any_layout(tmp_path, way):
    series, said = read(saved(tmp_path, SAMPLED_AGAIN[way]))
    assert (series.times.size, series.values["COD"][-1]) == (8, 420)
    assert "mean" in said


def test_a_second_sample_on_a_sunday_is_no_change_of_the_clocks(tmp_path):
    sunday = datetime.datetime(2024, 10, 20)
    hours = [sunday + datetime.timedelta(hours=hour) for hour in range(24)]
    content = workbook(
        Meter=[["Time", "Flow"], *([hour, 900] for hour in hours)],
        Laboratory=[["Date", "COD"], [sunday.date(), 400], [sunday.date(), 440]],
    )
    assert mean(read(saved(tmp_path, content))[0], "COD") == 420


def test_a_mean_is_censored_only_if_all_its_samples_are(tmp_path):
    rows = "Date,NH4\n2024-03-13,<1\n2024-03-13,<1\n2024-03-14,<1\n2024-03-14,2.5\n"
    series, _ = read(saved(tmp_path, rows))
    assert series.values["SNH"].tolist() == [0.5, 1.5]
    np.testing.assert_array_equal(series.below["SNH"], [1, np.nan])


def test_exports_that_overlap_are_merged(tmp_path):
    rows = [f"2024-03-13 {hour}:00,{900 + hour}\n" for hour in range(12)]
    series, _ = read(saved(tmp_path, "".join(["Time,Flow\n", *rows[:10], *rows[2:]])))
    assert series.values["Q"].tolist() == list(range(900, 912))


def test_a_clock_without_its_half_of_the_day_is_not_averaged(tmp_path):
    rows = [f"2024-03-13 {hour % 12}:00,{900 + hour}\n" for hour in range(24)]
    assert "Most times repeat" in refusal(
        saved(tmp_path, "".join(["Time,Flow\n", *rows]))
    )


@pytest.mark.parametrize(
    ("heading", "labels"), [("Plant", ("North", "South")), ("Train", ("1", "2"))]
)
def test_rows_of_two_kinds_are_chosen_or_averaged(tmp_path, heading, labels):
    rows = (f"{{d}},{labels[0]},400", f"{{d}},{labels[1]},500")
    path = saved(tmp_path, days(f"Date,{heading},COD", *rows))
    message = refusal(path)
    assert mean(read(path, **advice(message, "only"))[0], "COD") == 400
    assert mean(read(path, **advice(message, "ignore"))[0], "COD") == 450


def test_a_monthly_report_names_its_statistics_and_units():
    path = RECORDS / "monthly-report.csv"
    message = refusal(path, side="effluent")
    assert "'Statistical Base'" in message and "'DMR Value Unit'" in message
    series, said = read(path, side="effluent", **advice(message, "only"))
    assert (mean(series, "SNH"), said) == (pytest.approx(1.117, abs=5e-4), "")


def test_mistakes_in_only():
    path = RECORDS / "monthly-report.csv"
    assert "no such column" in refusal(path, only={"Statistic": "MO AVG"})
    assert "holds 'MO AVG', 'DAILY MX'" in refusal(
        path, only={"Statistical Base": "mean"}
    )


def test_the_advice_on_a_site_of_the_other_side(tmp_path):
    path = saved(tmp_path, days("Date,Site,COD", "{d},Primary outlet,300"))
    assert mean(read(path, **advice(refusal(path), "only"))[0], "COD") == 300


def test_a_heading_with_a_side_beats_one_without():
    path = RECORDS / "in-and-bare.csv"
    series, _ = read(path)
    assert [mean(series, "COD"), mean(series, "SNH")] == pytest.approx(
        [403.3, 31.93], abs=0.04
    )
    assert mean(read(path, side="effluent")[0], "COD") == pytest.approx(23.8)


@pytest.mark.parametrize(
    ("head", "side"),
    [("Raw sewage COD,COD,NH4", "influent"), ("COD_out,COD,NH4", "effluent")],
)
def test_beside_such_a_pair_no_bare_heading_is_the_sides(tmp_path, head, side):
    series, _ = read(saved(tmp_path, days(f"Date,{head}", "{d},1,2,3")), side=side)
    assert (list(series.values), mean(series, "COD")) == (["COD"], 1)


CODED = {
    "long-coded.csv": (RECORDS / "long-coded.csv").read_text(),
    "no heading of values": days(
        "when,code,x",
        "{d},PLT1_FLOW,900",
        "{d},PLT1_COD,400",
        "{d},PLT1_NH4_N,30",
        count=15,
    ),
    "wide": days(
        "Date,FIT1_Flow,labCOD,labNH4,lab_sCOD", "{d},900,400,30,99", count=15
    ),
}


@pytest.mark.parametrize("way", CODED)
def test_codes_are_listed_with_the_columns_that_read_them(tmp_path, way):
    path = saved(tmp_path, CODED[way])
    with pytest.raises(InputError, match="unknown columns are") as caught:
        noting(influent.read, path)
    options = advice(str(caught.value), "columns")
    assert list(options["columns"]) == ["Q", "COD", "SNH"]
    assert noting(influent.read, path, **options)[0].times.size == 15


def test_codes_may_be_numbers(tmp_path):
    path = saved(tmp_path, days("Date,Code,Value", "{d},00610,5", "{d},50050,900"))
    series, _ = read(path, columns={"Q": "50050", "SNH": "00610"})
    assert [mean(series, "Q"), mean(series, "SNH")] == [900, 5]


def test_columns_may_name_a_heading_of_one_sheet(tmp_path):
    dates = [datetime.date(2024, 3, day) for day in (1, 2)]
    content = workbook(
        Meter=[["Date", "FIT-101"], *([date, 900] for date in dates)],
        Laboratory=[["Date", "COD"], *([date, 400] for date in dates)],
    )
    path = saved(tmp_path, content)
    assert list(read(path, columns={"Q": "FIT-101"})[0].values) == ["Q", "COD"]
    assert "no column 'FIT-102'" in refusal(path, columns={"Q": "FIT-102"})


def test_a_steady_pump_is_not_a_stuck_meter():
    series, _ = read(RECORDS / "steady-pump.csv")
    assert not instrument_faults(series, "Q")
    series.values["Q"][100:140] = 21600
    assert "stays the same for 40 rows" in instrument_faults(series, "Q")[0].message


def test_an_analyser_that_barely_moves_is_not_called_constant():
    series, _ = read(
        RECORDS / "steady-pump.csv", ["COD"], columns={"COD": 2}, units={"COD": "mg/L"}
    )
    assert "stays within 1 %" in instrument_faults(series, "COD")[0].message


def test_phosphorus_is_not_advised_as_a_column():
    path = RECORDS / "lab-with-phosphorus.csv"
    _, said = noting(influent.read, path)
    assert "`columns`" not in said
    assert noting(influent.read, path, **advice(said, "ignore"))[1] == ""


def test_a_laboratorys_file_for_another_model_is_advised_as_asm1():
    source = str(RECORDS / "lab-with-phosphorus.csv")
    with pytest.raises(InputError, match='components = "ASM1"') as caught:
        InfluentConfig(source=source).build(ASM2d())
    assert "`columns`" not in str(caught.value) and "`ignore`" not in str(caught.value)
    series, _ = noting(InfluentConfig(source=source, components="ASM1").build, ASM2d())
    assert series.components == ASM2d.names()


def offered(path, **options):
    shown = describe(path, **options)
    return " ".join(shown.split()), tomllib.loads(shown.partition("For a config")[2])


FILES = [
    "meter-below-zero.csv",
    "second-sample-same-day.csv",
    "in-and-bare.csv",
    "long-coded.csv",
    "lab-with-phosphorus.csv",
]
INFLUENTS = {name: (RECORDS / name).read_bytes() for name in FILES} | {
    "two of COD": days("Date,Flow,COD,CSB,NH4", "{d},900,400,410,30"),
    "two alike": days("Date,Flow,COD,COD,NH4", "{d},900,400,410,30"),
    "two dates": days("Date,Datum,Flow,COD,NH4", "{d},{d},900,400,30"),
    "no nitrogen": days("Date,Flow,COD", "{d},900,400"),
    "alkalinity": days("Date,Flow,COD,NH4,Alkalinity", "{d},900,400,30,350"),
    "negative throughout": days("Date,Flow,COD,NH4,TP", "{d},900,400,30,5")
    + "2024-03-21,-9,-40,-3,-5\n",
    "two kinds": days(
        "Date,Type,Flow,COD,NH4", "{d},grab,900,500,40", "{d},composite,900,400,30"
    ),
}


@pytest.mark.filterwarnings("ignore::wwtjax.InputWarning")
@pytest.mark.parametrize("name", INFLUENTS)
def test_the_influent_that_inspect_offers_is_the_one_it_shows(tmp_path, name):
    shown, config = offered(saved(tmp_path, INFLUENTS[name]))
    series = InfluentConfig(**config["influent"]).build(ASM1())
    assert f"{series.times.size} rows over" in shown
    assert f" {np.max(ASM1().measure('COD', series.concentrations)):.0f} g/m3" in shown


MEASUREMENTS = {
    "a monthly report": (RECORDS / "monthly-report.csv").read_bytes(),
    "an effluent with a flow": days(
        "Date,Outflow,Effluent SS,Effluent TP", "{d},900,9,1"
    ),
    "a negative value": days("Date,NH4,SO5", "{d},2,2") + "2024-03-21,-9,2\n",
}


@pytest.mark.filterwarnings("ignore::wwtjax.InputWarning")
@pytest.mark.parametrize("name", MEASUREMENTS)
def test_the_measurements_that_inspect_offers_can_be_read(tmp_path, name):
    _, config = offered(saved(tmp_path, MEASUREMENTS[name]))
    study = load_config("calibrate", {"measurements": config["measurements"]})
    (table,) = study.files()
    assert set(table.signals) <= set(study.scenario().plant.signals())
    names = [signal.removesuffix("_eff") for signal in table.signals]
    table.read(names).require(*names)


@pytest.mark.parametrize("headings", ["INF_", ""])
def test_an_influent_without_a_flow_is_called_so(tmp_path, headings):
    content = (RECORDS / "influent-lab-no-flow.csv").read_text()
    shown, config = offered(saved(tmp_path, content.replace("INF_", headings)))
    assert "an influent without a flow" in shown and " 397.1 " in shown
    assert config == {}
