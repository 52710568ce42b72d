import datetime
import io
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from wwtjax import InputError
from wwtjax.files import InputWarning, read_series
from wwtjax.files.formats import _sheet, _workbook

from .workbooks import workbook

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "t,Q,COD\n0,18446.5,381.25\n0.5,21600,400\n1,16800,350.5\n"
FLOW, COD = [18446.5, 21600, 16800], [381.25, 400, 350.5]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("series") / "log.csv"

    def read(content, quantities=("Q", "COD", "SNH", "temperature"), **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, quantities, **options)

    return read


def with_times(*times, heading="Date"):
    return f"{heading};Q;COD\n" + "".join(
        f"{t};{q};{c}\n" for t, q, c in zip(times, FLOW, COD, strict=True)
    )


def assert_clean(series):
    np.testing.assert_array_equal(series.times, [0, 0.5, 1])
    np.testing.assert_allclose(
        [series.values["Q"], series.values["COD"]], [FLOW, COD], rtol=1e-12
    )


SAVED_OTHERWISE = {
    "tabs in UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "semicolons and decimal commas": (
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",")
    ),
    "thousands points": (
        "t;Q;COD\n0;18.446,5;381,25\n0,5;21.600;400\n1;16\xa0800;350,5\n"
    ),
    "thousands commas": (
        't,Q,COD\n0,"18,446.5",381.25\n0.5,"21,600",400\n1,1.68E4,３５０.５\n'
    ),
    "title and blank rows": (
        "Plant 7\nDate:,2024-05-01\n\n" + CLEAN.replace("\n", "\n,,\n \n")
    ),
    "comments": (
        "# t Q COD\n# h m3/d mg/L\n0 18446.5 381.25\n# cleaned\n12 21600 400\n24 16800"
        " 350.5"
    ),
    "two exports joined": CLEAN.replace("\n1,", "\nt,Q,COD\n1,"),
    "newest first": "COD,T,q\n350.5,1,16800\n400,0.5,21600\n381.25,0,18446.5\n",
    "units in headings": (
        "time_h,Flow in m³/d,COD/(g·L-1)\n0,18446.5,.38125\n12,21600,.4\n24,16800,.3505"
    ),
    "a row of units": (
        "t,Q,COD\nmin,ML/d,mg O2/L\n0,18.4465,381.25\n720,21.6,400\n1440,16.8,350.5"
    ),
    "Chinese": (
        "天,进水流量(万m³/d),进水COD,出水COD\n"
        "0,1.84465,381.25,9\n.5,2.16,400,9\n1,1.68,350.5,9"
    ),
    "labels like comments": (
        "id,t,Q,COD\na,0,18446.5,381.25\n#2,0.5,21600,400\nc,1,16800,350.5"
    ),
    "T beside t": (
        "t,T,Q,COD,TIN\n0,-1,18446.5,381.25,1\n0.5,9,21600,400,1\n1,9,16800,350.5,1"
    ),
    "ISO dates": with_times(
        "2024-02-28T18:00", "2024-02-29 06:00:00", "2024/2/29 18:00"
    ),
    "day first": with_times("12/01/2024", "12/01/2024 12:00", "13/01/2024"),
    "month first": with_times(
        "1/12/2024 12:00 AM", "1/12/2024 12:00 PM", "1/13/2024 12:00 AM"
    ),
    "dotted dates": with_times(
        "01.02.2024 00:00", "01.02.2024 12:00", "01.02.2024 24:00"
    ),
    "month names": with_times(
        "31-Jan-24 12:00", "Feb 1, 2024", "Thu, 1 February 2024 12:00"
    ),
    "Chinese dates": with_times(
        "2024年1月2日 0时", "2024年1月2日 12时00分", "2024年1月3日"
    ),
    "clocks change": with_times(
        "2024-03-30 18:00+01:00", "2024-03-31 07:00+0200", "2024-03-31T17:00Z"
    ),
    "hours elapsed": with_times("0:00", "12:00", "24:00:00"),
    "date and time": with_times(
        "2024-01-01;00:00", "2024-01-01;12:00", "2024-01-02;00:00", heading="Date;Time"
    ),
    "dates between spaces": (
        with_times(
            "2024-01-01 00:00",
            "2024-01-01 12:00",
            "2024-01-02 00:00",
            heading="Date Time",
        ).replace(";", " ")
    ),
    "workbook": workbook(
        notes=[["About this file"]],
        data=[
            ["Plant 7"],
            [],
            [None, "Date", "Time", "Flow", "COD"],
            [None, datetime.date(2024, 1, 1), datetime.time(0), 18446.5, "381,25"],
            [None, datetime.date(2024, 1, 1), datetime.time(12), 21600, 400],
            [None, datetime.date(2024, 1, 2), datetime.time(0), "16800", "350,5"],
        ],
    ),
}


@pytest.mark.parametrize("way", SAVED_OTHERWISE)
def test_a_file_saved_otherwise_reads_the_same(read, way):
    assert_clean(read(SAVED_OTHERWISE[way]))


ROWS = [["t", "Q", "COD"], *zip([0, 0.5, 1], FLOW, COD, strict=True)]


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (
            with_times("01/02/2024", "01/02/2024 12:00", "02/02/2024"),
            "row 2.*`date_order`",
            {"date_order": "dmy"},
        ),
        (
            CLEAN.replace("Q", "Q (bbl/d)"),
            "'bbl/d' is not a known unit",
            {"units": {"flow": "m3/d"}},
        ),
        (
            CLEAN.replace("t,", "Zeitpunkt,"),
            "no time column",
            {"columns": {"time": "zeitpunkt"}},
        ),
        (
            CLEAN.partition("\n")[2],
            "3 columns and no header",
            {"columns": {"t": 1, "Q": 2, "COD": 3}},
        ),
        (
            CLEAN.replace("\n", ",7\n").replace("COD,7", "COD,CSB"),
            "3 .* and 4 ",
            {"ignore": ["csb"]},
        ),
        (workbook(a=ROWS[:2], b=ROWS), "'a' and sheet 'b' both", {"sheet": "B"}),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_what_is_ambiguous_stops_until_an_option_settles_it(
    read, content, message, options
):
    with pytest.raises(InputError, match=message):
        read(content)
    assert_clean(read(content, **options))


def test_a_mark_before_three_digits(read):
    content = "day;COD\n0;1,234\n1;2,500\n"
    with pytest.raises(InputError, match=r"row 2, column 'COD': '1,234'.*`decimal`"):
        read(content)
    assert read(content, decimal=",").values["COD"].tolist() == [1.234, 2.5]
    assert read(content, decimal=".").values["COD"].tolist() == [1234, 2500]
    assert read(workbook(a=[["day", "COD"], [0, 1.234]])).values["COD"].tolist() == [
        1.234
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("400", "-400"), "row 3, column 'COD': '-400' is negative"),
        (CLEAN.replace("400", "4OO"), "row 3, column 'COD': '4OO' is not a number"),
        (CLEAN.replace("400", "inf"), "row 3, column 'COD': 'inf' is not a number"),
        (CLEAN.replace("400", "1e999"), "row 3, column 'COD': '1e999' is too large"),
        (CLEAN.replace("400", '"400,5"'), "row 3, column 'COD'.*decimal mark"),
        (CLEAN.replace("400", '"400,125"'), "row 3, column 'COD'.*thousand times"),
        (CLEAN.replace("21600", "21.600"), "row 3, column 'Q'.*thousandth"),
        (CLEAN.replace("21600", "21,600"), "row 3 has 4 cells"),
        (CLEAN.replace("21600,", ""), "row 3 has 2 cells"),
        (CLEAN.replace("21600", '"21600'), "row 3: a quotation mark"),
        (
            CLEAN.replace("0.5,2", "2,2"),
            "row 4, column 't': '1' does not come after '2' in row 3",
        ),
        (CLEAN.replace("0.5,2", ",2"), "row 3, column 't': '' is not a time"),
        (CLEAN.replace("0.5,2", "#REF!,2"), "row 3, column 't': '#REF!'"),
        (with_times(1.7e6, 1.8e6, 1.9e6), "too large for a number of days"),
        (with_times("2024-02-28", "2024-02-30", "2024-03-01"), "row 3.*not a date"),
        (
            with_times("2024-02-28", "2024-02-28 25:00", "2024-03-01"),
            "row 3.*time of day",
        ),
        (
            with_times("2024-10-27 02:00", "2024-10-27 02:00", "2024-10-28"),
            "row 3.*clocks changed",
        ),
        (
            with_times("2024-10-27 02:00Z", "2024-10-27 03:00", "2024-10-28"),
            "row 3.*time zone",
        ),
        ("t,Q\n", "no rows"),
        ("\n\n", "is empty"),
        (b"\xd0\xcf\x11\xe0....", "Save it as .xlsx"),
        (workbook(a=ROWS)[:900], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_damage_is_named(read, content, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(content)


def test_totals_are_skipped_aloud(read):
    with pytest.warns(InputWarning, match=r"row 5 \('Total'\)"):
        assert_clean(read(CLEAN + "Total,56846.5,1131.75\n"))


def test_an_effluent_log_with_gaps(read):
    log = "day,NH4 in,Effluent NH4-N (mg N/L)\n3,30,1\n\n4,31,n/a\n6,32,4\n"
    series = read(log, ["SNH"], side="effluent")
    np.testing.assert_array_equal(
        [series.times, series.origin.numbers], [[3, 4, 6], [2, 4, 5]]
    )
    np.testing.assert_array_equal(series.values["SNH"], [1, np.nan, 4])
    with pytest.warns(InputWarning, match="row 4, column 'Effluent"):
        np.testing.assert_allclose(series.filled("SNH"), [1, 2, 4])
    with pytest.raises(InputError, match=r"row 4.*gap of 3 days"):
        series.filled("SNH", max_gap=2)


@pytest.mark.parametrize(
    ("unit", "m3_a_day"),
    [
        ("m3/h", 24),
        ("L/s", 86.4),
        ("m3 s-1", 86400),
        ("MGD", 3785.41),
        ("gpm", 5.45099),
        ("cfs", 2446.58),
    ],
)
def test_flow_units(read, unit, m3_a_day):
    assert read(f"t,Q [{unit}]\n0,1\n").values["Q"] == pytest.approx(m3_a_day, rel=1e-5)


@pytest.mark.parametrize("printed", [".9f", ".6g", ".4f", ".2f"])
def test_times_that_are_even_but_for_printing_come_out_even(read, printed):
    rows = [f"{t:{printed}},5\n" for t in np.arange(1345) / 96]
    np.testing.assert_array_equal(
        read("t,Q\n" + "".join(rows)).times, np.arange(1345) / 96
    )
    del rows[700]
    assert read("t,Q\n" + "".join(rows)).times.tolist() == [
        float(row[:-3]) for row in rows
    ]


def test_limits(read, monkeypatch):
    monkeypatch.setattr(_sheet, "MAX_ROWS", 3)
    for content in (CLEAN, workbook(a=ROWS)):
        with pytest.raises(InputError, match="limit of 3 rows"):
            read(content)
    monkeypatch.setattr(_workbook, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more"):
        read(workbook(a=ROWS))


@given(
    values=st.lists(
        st.floats(0, 1e6).map(lambda x: round(x, 2)), min_size=1, max_size=8
    ),
    style=st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ","), ("|", ".")]
    ),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "utf-16-be"]),
)
def test_any_numbers_come_back(read, values, style, encoding):
    separator, mark = style
    rows = [
        f"{day}{separator}{value}".replace(".", mark)
        for day, value in enumerate(values)
    ]
    content = "\r\n".join([f"day{separator}氨氮", *rows]).encode(encoding)
    assert read(content).values["SNH"].tolist() == values


@settings(max_examples=40)
@given(
    st.floats(0, 1),
    st.sampled_from(["", "<", "9", '"', "e", "</row>"]),
    st.integers(0, 9),
)
def test_a_damaged_workbook_raises_only_input_errors(read, place, text, cut):
    source, stream = (
        zipfile.ZipFile(io.BytesIO(SAVED_OTHERWISE["workbook"])),
        io.BytesIO(),
    )
    with zipfile.ZipFile(stream, "w") as damaged:
        for name in source.namelist():
            data = source.read(name)
            at = int(place * len(data))
            damaged.writestr(
                name,
                (
                    data[:at] + text.encode() + data[at + cut :]
                    if "sheet3" in name
                    else data
                ),
            )
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            series = read(stream.getvalue())
    except InputError as error:
        assert "log.csv" in str(error)
    else:
        assert (np.diff(series.times) > 0).all()
