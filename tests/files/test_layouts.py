"""One record, laid out and dated in the ways of plants, laboratories and historians."""

import datetime
import io
import warnings

import numpy as np
import pytest
import scipy.io

from wwtjax import InputError
from wwtjax.files import instrument_faults, read_series

from .workbooks import workbook

DATES = [datetime.datetime(2023, 1, 29) + datetime.timedelta(day) for day in range(6)]
FLOW, COD = [18000, 19200, 17400, 18600, 20400, 16800], [400, 420, 380, 410, 390, 440]
ROWS = list(zip(DATES, FLOW, COD, strict=True))
HEAD = ["Date", "Flow (m3/d)", "COD"]


@pytest.fixture
def read(tmp_path):
    def read(content, quantities=("Q", "COD", "SNH"), **options):
        (path := tmp_path / "log.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return read_series(path, quantities, **options), " ".join(
                str(each.message) for each in caught
            )

    return read


def text(head, row="{d},{q},{c}", rows=ROWS):
    cells = (
        {
            "d": d,
            "q": q,
            "c": c,
            "half": q // 2,
            "hourly": q // 24,
            "load": q * c / 1000,
        }
        for d, q, c in rows
    )
    return "\n".join([head, *(row.format(**each) for each in cells), ""])


def across(*rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


def matlab(**variables):
    scipy.io.savemat(stream := io.BytesIO(), variables)
    return stream.getvalue()


PLAIN = ",".join(HEAD)
BY_DAY = [(date.day, *values) for date, *values in ROWS]
LAYOUTS = {
    "the effluent first": text(
        ",Effluent,,Influent,\nDate,COD,NH4,Flow,COD", "{d},31,2,{q},{c}"
    ),
    "three rows": text(
        "Date,Crude,,Final\n,Flow,COD,NH3-N\n,m3/d,mg/L,mg/L", "{d},{q},{c},2"
    ),
    "sides in the names": text("Date,Flow,Inlet works COD,Final NH4", "{d},{q},{c},2"),
    "sides beneath": text("Date,Flow,COD,\n,m3/d,Out,In", "{d},{q},31,{c}"),
    "statistics beneath": text("Date,Flow,,,COD\n,Min,Max,Avg,", "{d},1,99999,{q},{c}"),
    "averages": text("Date,Average Outflow,Average Inflow,COD", "{d},1,{q},{c}"),
    "meters and their total": text(
        "Date,Flow 1,Flow 2,Total flow,COD", "{d},{half},{half},{q},{c}"
    ),
    "loads": text("Date,COD (kg/d),Flow", "{d},{load},{q}"),
    "units in the cells": text("Time,Flow,COD", "{d},{hourly} m³/h,{c} mg/L"),
    "flagged values": text(PLAIN, "{d},{q},{c} J"),
    "limits and statistics": (
        text(PLAIN + "\nPermit limit,30000,") + "Std Dev,4,5\n95th percentile,1,2\n"
    ),
    "dates still to be filled": (
        text(PLAIN) + "".join(f"2023-02-{day},,\n" for day in range(10, 20))
    ),
    "the effluent below": text(PLAIN) + "\nEffluent\n" + text(PLAIN, "{d},{q},30"),
    "a site for each row": text(
        "Date,Site,Flow,COD", "{d},Outlet,1,30\n{d},Inlet,{q},{c}"
    ),
    "start and end": text("Start,End,Flow,COD", "{d},2024-01-01,{q},{c}"),
    "parts": text("YYYY,MM,DD,HH,MM,Flow,COD", "{d:%Y,%m,%d},0,0,{q},{c}"),
    "a month written once": across(
        ["Year", "Month", "Day", "Flow", "COD"],
        *(
            [*((d.year, f"{d:%b}") if d.day in (1, 29) else ("", "")), d.day, q, c]
            for d, q, c in ROWS
        ),
    ),
    "tags": (
        text("time,tag,value", "{d},WWTP.Inlet.Flow,{q}")
        + text("", "{d},WWTP.Inlet.COD,{c}")
    ),
    "names in any case": (
        text("time,name,value", "{d},FLOW,{q}\n{d},COD,{c}").replace("FLOW", "Flow", 2)
    ),
    "a time for each signal": text("Time,Flow,Time,COD", "{d},{q},{d},{c}"),
    "sections across": across(
        ["", *DATES],
        ["Influent"],
        ["Flow", *FLOW],
        ["COD", *COD],
        ["Effluent"],
        ["NH4", *COD],
    ),
    "months, a summary and a blank form": workbook(
        Summary=[["Month", "Flow", "COD"], ["Jan", 1, 2]],
        Feb=[HEAD, *ROWS[3:]],
        Jan=[HEAD, *ROWS[:3]],
        Mar=[HEAD],
    ),
    "the month in the title": workbook(
        Jan23=[["Day", *HEAD[1:]], *BY_DAY[:3]],
        Feb23=[["Day", *HEAD[1:]], *BY_DAY[3:], [29], [30], [31]],
    ),
    "a sheet for each source": workbook(
        Meter=[HEAD[:2], *(row[:2] for row in ROWS)],
        Laboratory=[HEAD[::2], *(row[::2] for row in ROWS)],
    ),
    "a sheet for each signal": workbook(
        Flow=[["Time", "Value"], *(row[:2] for row in ROWS)],
        COD=[["Time", "Value"], *(row[::2] for row in ROWS)],
    ),
    "the flow beside a sheet for each side": workbook(
        Flow=[HEAD[:2], *(row[:2] for row in ROWS)],
        Effluent=[HEAD[::2], *((date, 30) for date in DATES)],
        Influent=[HEAD[::2], *(row[::2] for row in ROWS)],
    ),
    "a month with its year": text("Month,Day,Flow,COD", "{d:%B %Y,%d},{q},{c}"),
    "a day's volume": text("Date,Daily flow (m3),COD"),
    "remarks that are no sites": text(PLAIN + ",Note", "{d},{q},{c},sent out"),
    "remarks that end": text(PLAIN + ",Note", "{d},{q},{c},dry").removesuffix(",dry\n"),
    "a month's name before whole numbers": text(
        "Date,Flow,COD", "{d:%d %b %Y},{q},{c}"
    ),
    "a struct": matlab(data={"t": np.arange(6), "Q": FLOW, "COD": COD}),
}
FORMS = [
    *(
        "%d.%m.%y",
        "%d%b%Y:%H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M",
        "%d/%m/%Y %H.%M",
    ),
    *(
        "%Y-%j",
        "%Y/%m/%d (%a)",
        "%Y/%m/%d 上午 12:00:00",
        "%Y-%m-%d %H:%M UTC+1",
        "%d de %B de %Y",
        "%d-%b",
    ),
]
LAYOUTS |= {form: text(PLAIN, f"{{d:{form}}},{{q}},{{c}}") for form in FORMS}
for code, (first, step) in {
    "Excel": (44955, 1),
    "MATLAB": (738915, 1),
    "Unix": (1674950400, 86400),
}.items():
    LAYOUTS[code] = text(
        PLAIN, rows=[(first + step * i, q, c) for i, (_, q, c) in enumerate(ROWS)]
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_series(read, layout):
    series, _ = read(LAYOUTS[layout])
    np.testing.assert_array_equal(series.times, range(6))
    assert {
        name: pytest.approx(values.tolist()) for name, values in series.values.items()
    } == {"Q": FLOW, "COD": COD}
    if layout != "a struct":
        assert f"{series.start:%m-%d %H}" == "01-29 00" and (
            series.start.year == 2023 or not series.year_known
        )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            text(PLAIN, rows=ROWS[:3]) + text("Date,COD,Flow (m3/d)", rows=ROWS[3:]),
            "row 5: the headings come again",
        ),
        ("Effluent\n" + text(PLAIN) + "Influent\n" + text(PLAIN), "beneath another"),
        (text("Date,North flow,South flow", "{d},{half},{half}"), "For their sum"),
        (text("Date,Flow,Flow.1", "{d},{half},{half}"), "For their sum"),
        (text(PLAIN, "{d:%d/%m/%Y %H.%M},{q},{c}", ROWS[3:]), "`date_order`"),
        (text(PLAIN, "{d:%y_%m_%d h%H},{q},{c}"), "`date_format`"),
        (workbook(a=[HEAD, *ROWS[:4]], b=[HEAD, *ROWS[3:]]), "overlap"),
        (
            workbook(a=[HEAD, *ROWS[:3]], b=[[*HEAD[:2], "COD (kg/d)"], *ROWS[3:]]),
            "unit of COD",
        ),
        (
            workbook(
                a=[["t (d)", "Flow"], [0, 5], [1, 6]],
                b=[["t (h)", "COD"], [0, 400], [24, 420]],
            ),
            "unit of time",
        ),
        ("<html><table><tr><td>1", "HTML"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_open_is_not_guessed(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_laboratorys_sheet_has_its_own_times_and_rows(read):
    meter = [HEAD[:2], *(row[:2] for row in ROWS)]
    samples = [HEAD[::2], (DATES[0], 400), (DATES[1].replace(hour=12), 420)]
    series, _ = read(workbook(Meter=meter, Laboratory=samples))
    assert series.times.tolist() == [0, 1, 1.5, 2, 3, 4, 5]
    np.testing.assert_array_equal(series.values["COD"][:4], [400, np.nan, 420, np.nan])
    samples[1] = DATES[0], -400
    with pytest.raises(InputError, match="sheet 'Laboratory', row 2, column 'COD'"):
        read(workbook(Meter=meter, Laboratory=samples))


def test_a_date_format(read):
    series, _ = read(
        text(PLAIN, "{d:%y_%m_%d h%H},{q},{c}"), date_format="%y_%m_%d h%H"
    )
    assert (series.start, series.times[-1]) == (DATES[0], 5)
    assert read("Date,Flow\n100,5\n101,6\n", date_format="%j", year=2023)[
        0
    ].start == datetime.datetime(2023, 4, 10)


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_autumn_repeats(read, order):
    rows = [
        f"2023-10-29 {clock},{i}"
        for i, clock in enumerate(["1:30", "2:00", "2:30", "2:00", "2:30", "3:00"])
    ]
    series, _ = read("\n".join(["Date,Flow", *rows[::order]]), timezone="Europe/Berlin")
    np.testing.assert_allclose([48 * series.times, series.values["Q"]], [range(6)] * 2)


@pytest.mark.parametrize(
    "content",
    [
        text(",Site A,,Site B\nDate,Flow,COD,NH4", "{d},{q},{c},2"),
        text(
            "Date,Location,Name,Value",
            "{d},Site A,Flow,{q}\n{d},Site A,COD,{c}\n{d},Site B,NH4,2",
        ),
    ],
    ids=["columns", "rows"],
)
def test_unknown_places_are_named_and_can_be_left_out(read, content):
    assert "'Site A', 'Site B' are all read as the influent's" in read(content)[1]
    assert list(read(content, ignore=["Site B"])[0].values) == ["Q", "COD"]


@pytest.mark.parametrize(
    "mark",
    ["I/O Timeout", "#VALUE!", "-9999", "1.#QNAN", "3.4028235E+38", "Err:502", "缺测"],
)
def test_a_mark_is_a_gap(read, mark):
    series, said = read(text(PLAIN).replace("380", mark))
    np.testing.assert_array_equal(
        series.values["COD"], [400, 420, np.nan, 410, 390, 440]
    )
    assert f"row 4, column 'COD': this is the first of 1 cell(s) with '{mark}'" in said


def test_flags_beside_a_reading_and_limits_within_it(read):
    head = "day,Flow,Quality,COD,NH4 qualifier,NH4 (mg NH4/L)"
    series, _ = read(
        f"{head}\n0,5,192,<20,,18.039\n1,7,0,>900,<,1.8039\n2,9,192,ND,,0\n"
    )
    np.testing.assert_allclose(
        list(series.values.values()),
        [[5, np.nan, 9], [10, 900, 10], [14.007, 0.70035, 0]],
    )
    np.testing.assert_array_equal(
        [series.below["COD"], series.above["COD"]],
        [[20, np.nan, 20], [np.nan, 900, np.nan]],
    )


def test_a_signal_with_its_own_times_keeps_its_flags(read):
    content = text(
        "Time,Flow,Quality,Time,COD,Quality", "{d},{q},Good,{d},{c},Good"
    ).replace("380,Good", "380,Bad")
    np.testing.assert_array_equal(
        read(content)[0].values["COD"], [400, 420, np.nan, 410, 390, 440]
    )


def test_a_flowsheets_signals_take_their_units(read):
    kinds = {"step": "m3/d", "a.KLa": "1/d", "a.T": "°C", "bias": "-"}
    series, _ = read(
        "t,step (L/s),a.KLa (1/h),a.T (°F),bias\n0,1,2,50,-3\n",
        list(kinds),
        kinds=kinds,
    )
    assert [values[0] for values in series.values.values()] == pytest.approx(
        [86.4, 48, 10, -3]
    )


def test_files_are_aligned_by_their_own_times(read):
    dated, counted = read(text(PLAIN))[0], read("day,COD\n1.5,400\n2,410\n")[0]
    start = DATES[0] - datetime.timedelta(hours=33)
    assert dated.aligned(start).times[0] == 1.375
    assert dated.aligned(start, start_day=2).times[0] == 2
    assert counted.aligned(None, first_day=1).times.tolist() == [0.5, 1]


@pytest.mark.parametrize("cause", ["off", "stuck", "top", "code", None])
def test_an_instruments_faults_are_found_row_by_row(read, cause):
    random, hours = np.random.default_rng(1), np.arange(480)
    values = 30 + 8 * np.sin(2 * np.pi * hours / 24) + random.normal(0, 1, hours.size)
    rows = (
        values > 36 if cause == "top" else (hours >= 100) & (hours < 130) & bool(cause)
    )
    logged = {
        "off": 0,
        "stuck": 31 + random.uniform(0, 0.01, hours.size),
        "top": 36,
        "code": 9999,
        None: 0,
    }[cause]
    series, _ = read(
        across(
            ["hour", "NH4"],
            *zip(hours, np.where(rows, logged, values).round(3), strict=True),
        )
    )
    faults = instrument_faults(series, "SNH")
    assert [fault.cause for fault in faults] == [cause] * bool(cause)
    for fault in faults:
        assert fault.rows[rows].all() and fault.rows.sum() <= 1.1 * rows.sum()
