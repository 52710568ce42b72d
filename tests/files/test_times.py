"""Dates that a spreadsheet changed, the day's end, and time zones."""

import datetime
import warnings
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from wwtjax import InputError

from .reading import RECORDS, read, refusal, saved
from .workbooks import workbook


def log(times):
    return "Time,Flow\n" + "".join(
        f"{time},{100 + i}\n" for i, time in enumerate(times)
    )


def test_half_swapped_dates_are_mended():
    series, said = read(RECORDS / "half-swapped-dates.xlsx")
    assert series.start == datetime.datetime(2021, 1, 4)
    np.testing.assert_array_equal(series.times, 7 * np.arange(50))
    np.testing.assert_array_equal(series.values["COD"], np.arange(300, 800, 10))
    assert "first of 21 dates" in said and "date cells and text" in said


@given(
    first=st.dates(datetime.date(2015, 1, 1), datetime.date(2030, 1, 1)),
    steps=st.lists(st.integers(1, 15), min_size=3, max_size=30),
    form=st.sampled_from(["%d-%m-%Y", "%m/%d/%Y", "%d.%m.%Y"]),
    newest_first=st.booleans(),
)
def test_dates_in_the_wrong_locale_are_right_or_refused(
    first, steps, form, newest_first
):
    days = np.cumsum([0, *steps, 12, 12])  # so that some day is after the 12th
    dates = [first + datetime.timedelta(int(day)) for day in days]
    cells = [
        date.replace(month=date.day, day=date.month)
        if date.day <= 12
        else f"{date:{form}}"
        for date in dates
    ]
    table = pd.DataFrame({"Date": cells, "COD": 300 + days})
    try:
        series, _ = read(table[::-1] if newest_first else table)
    except InputError as error:
        assert "swapped its day and month" in str(error)
    else:
        assert series.start.date() == first
        np.testing.assert_array_equal(series.times, days)


@pytest.mark.parametrize(
    ("wrong", "right"), [("%Y-%d-%m", "%Y-%m-%d"), ("%m.%d.%Y", "%d.%m.%Y")]
)
def test_swapped_dates_in_one_form_are_mended(tmp_path, wrong, right):
    dates = pd.date_range("2021-01-04", periods=12, freq="7D")
    swapped = [date.strftime(wrong if date.day <= 12 else right) for date in dates]
    series, _ = read(saved(tmp_path, log(swapped)))
    np.testing.assert_array_equal(series.times, 7 * np.arange(12))


def test_a_few_typed_dates_among_sound_date_cells_stay(tmp_path):
    dates = ["2024-01-10", "2024-01-11", "2024-01-12", "13.01.2024"]
    series, said = read(saved(tmp_path, log(dates)))
    assert (series.times.tolist(), said) == ([0, 1, 2, 3], "")


@pytest.mark.parametrize("midnight", [1, 1 - 1e-12, 1 + 1e-12])
@pytest.mark.parametrize("order", [1, -1])
def test_24_00_in_a_cell_of_hours_and_minutes(tmp_path, midnight, order):
    times = [*(hour / 24 for hour in range(1, 24)), midnight]
    rows = [[datetime.date(2024, 3, day), t, 900] for day in (1, 2) for t in times]
    content = workbook(
        a=[["Date", "Time", "Flow"], *rows[::order]], formats={"B": "h:mm"}
    )
    series, _ = read(saved(tmp_path, content))
    assert series.start == datetime.datetime(2024, 3, 1, 1)
    np.testing.assert_allclose(24 * series.times, np.arange(48), atol=1e-9)


def test_elapsed_hours_in_cells_of_hours_and_minutes(tmp_path):
    rows = [["Time", "Flow"], *([quarter / 4, 900] for quarter in range(40))]
    series, _ = read(saved(tmp_path, workbook(a=rows, formats={"A": "h:mm"})))
    np.testing.assert_array_equal(series.times, np.arange(40) / 4)


def test_24_00_in_a_date_format(tmp_path):
    path = saved(tmp_path, log(["240301 12h00", "240301 24h00", "240302 12h00"]))
    assert read(path, date_format="%y%m%d %Hh%M")[0].times.tolist() == [0, 0.5, 1]


def test_one_row_in_the_repeated_hour_is_placed_by_the_spacing(tmp_path):
    def hours(*clocks):
        path = saved(tmp_path, log(f"2024-10-27 {clock}" for clock in clocks))
        series, said = read(path, timezone="Europe/Berlin")
        assert "hour that autumn repeats" in said
        return (24 * series.times).round(9).tolist()

    assert hours("00:00", "02:00", "03:00", "05:00") == [0, 2, 4, 6]
    assert hours("01:00", "02:00", "04:00", "06:00") == [0, 2, 4, 6]


@given(
    minutes=st.sampled_from([7, 15, 25, 60, 90, 120, 180]),
    phase=st.integers(0, 179),
    change=st.sampled_from(
        [
            ("Europe/Berlin", "2024-10-27"),
            ("Europe/Dublin", "2024-10-27"),
            ("America/New_York", "2024-11-03"),
            ("Australia/Sydney", "2024-04-06"),
        ]
    ),
    order=st.sampled_from([1, -1]),
)
def test_an_even_log_stays_even_through_autumn(minutes, phase, change, order):
    zone, day = change
    first = datetime.datetime.fromisoformat(f"{day}T00:00Z") - datetime.timedelta(
        hours=9
    )
    elapsed = np.arange(0, 36 * 60, minutes)
    moments = [first + datetime.timedelta(minutes=phase + int(x)) for x in elapsed]
    local = [
        f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for moment in moments
    ]
    table = {"Time": local[::order], "Q": 900 + elapsed[::order]}
    series, _ = read(table, timezone=zone)
    np.testing.assert_allclose(1440 * series.times, elapsed, atol=1e-6)
    np.testing.assert_array_equal(series.values["Q"], 900 + elapsed)


def test_a_table_of_readings_passes_the_repeated_hour(tmp_path):
    clocks = ["1:30", "2:00", "2:30", "2:00", "2:30", "3:00"]
    rows = [
        f"2023-10-29 {clock},{name},{100 + i}\n"
        for i, clock in enumerate(clocks)
        for name in ("Flow", "COD")
    ]
    path = saved(tmp_path, "Time,Tag,Value\n" + "".join(rows))
    assert "`timezone`" in refusal(path)
    series, _ = read(path, timezone="Europe/Berlin")
    np.testing.assert_allclose(48 * series.times, range(6))
    np.testing.assert_array_equal(series.values["COD"], range(100, 106))


def test_a_time_that_spring_skips_is_named(tmp_path):
    path = saved(tmp_path, log(f"2024-03-31 0{hour}:30" for hour in (1, 2, 3)))
    assert "row 3" in refusal(path, timezone="Europe/Berlin")
    assert "Unknown `timezone`" in refusal(path, timezone="Europe/Bern")


@pytest.mark.parametrize(
    ("zone", "code", "hours"),
    [("+0200", "%z", 2), ("-05:30", "%z", -5.5), ("Z", "%z", 0), ("CET", "%Z", 1)],
)
def test_a_zone_is_read_alike_with_and_without_a_format(tmp_path, zone, code, hours):
    path = saved(tmp_path, log(f"2024-07-01 0{hour}:00 {zone}" for hour in (0, 6)))
    for options in ({}, {"date_format": f"%Y-%m-%d %H:%M {code}"}):
        start = read(path, **options)[0].start
        assert start.replace(tzinfo=None) == datetime.datetime(2024, 7, 1)
        assert start.utcoffset() == datetime.timedelta(hours=hours)


@pytest.mark.parametrize(
    ("form", "zone"),
    [
        ("%a %b %d %H:%M:%S %Z %Y", "CEST"),
        ("%H:%M %z %d-%m-%Y", "+0200"),
        ("%y%m%d %H %Z", "Europe/Berlin"),
    ],
)
def test_a_zone_anywhere_in_a_format(tmp_path, form, zone):
    written = form.replace("%Z", zone).replace("%z", zone)
    times = [f"{datetime.datetime(2024, 7, 1, hour):{written}}" for hour in (0, 6)]
    series, _ = read(saved(tmp_path, log(times)), date_format=form)
    assert series.start.isoformat() == "2024-07-01T00:00:00+02:00"


def test_the_advice_on_a_name_that_several_zones_share(tmp_path):
    path = saved(tmp_path, log(["2024-07-01 00:00 BST", "2024-07-01 06:00 BST"]))
    assert "Write BST in place of %Z" in refusal(path, date_format="%Y-%m-%d %H:%M %Z")
    series, _ = read(path, date_format="%Y-%m-%d %H:%M BST", timezone="Europe/London")
    assert series.start.isoformat() == "2024-07-01T00:00:00+01:00"


def test_a_local_log_lines_up_with_an_influent_read_by_its_format(tmp_path):
    zoned = saved(tmp_path, log(["2024-07-01 00:00 +0200", "2024-07-01 06:00 +0200"]))
    start = read(zoned, date_format="%Y-%m-%d %H:%M %z")[0].start
    local, _ = read(saved(tmp_path, log(["2024-07-01 06:00", "2024-07-01 12:00"])))
    with warnings.catch_warnings(action="ignore"):
        assert local.aligned(start).times.tolist() == [0.25, 0.5]
