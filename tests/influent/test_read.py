import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from wwtjax import InputError, influent
from wwtjax.files import InputWarning
from wwtjax.kinetics import ASM1

pytestmark = pytest.mark.filterwarnings("error")

LABORATORY = """\
Date,Flow (m3/h),COD,NH4-N
2024-01-12,800,400,30
2024-01-13,900,420,32
2024-01-15,700,380,28
"""
NAMED = """\
t,Q,S_I,ss,X_I,XS,XBH,氨氮,SND,XND
0,180,30,70,50,200,28,31,7,9
0.25,190,30,71,51,201,29,32,8,11
"""
COMPONENTS = "SI SS XI XS XBH XBA XP SO SNO SNH SND XND SALK"
LAYOUTS = [
    f"t {COMPONENTS} Q",
    f"t {COMPONENTS} TSS Q T 0 0 0 0 0",
    "t SS XBH XS XI SNH SI SND XND Q",
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("influent") / "plant.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return influent.read(path, **options)

    return read


def headerless(series, layout, separator=","):
    other = {"t": series.times, "TSS": 200.0, "T": 15.0, "0": 0.0}
    columns = np.broadcast_arrays(
        *(other[name] if name in other else series[name] for name in layout.split())
    )
    np.savetxt(text := io.StringIO(), np.column_stack(columns), "%.9g", separator)
    return text.getvalue()


def measure(series, name):
    return ASM1().measure(name, series.concentrations)


@pytest.mark.parametrize("weather", ["dry", "rain", "storm"])
def test_official_files(official_influents, weather):
    series = influent.read(official_influents / f"{weather}.csv", days=14)
    assert influent.official_weather(series) == weather
    np.testing.assert_array_equal(series.times, np.arange(1345) / 96)


@pytest.mark.parametrize(
    ("layout", "separator"), list(zip(LAYOUTS, ", \t", strict=True))
)
def test_benchmark_layouts(read, layout, separator):
    rain = influent.rain()
    series = read("Rain: flow and COD\n" + headerless(rain, layout, separator))
    np.testing.assert_array_equal(series.times, rain.times)
    np.testing.assert_allclose(series.flow, rain.flow, rtol=1e-8)
    np.testing.assert_allclose(series.concentrations, rain.concentrations, rtol=1e-8)


def test_flows_that_a_spreadsheet_damaged(read):
    rows = [
        line.split(",") for line in headerless(influent.rain(), LAYOUTS[1]).splitlines()
    ]

    def damaged():
        return read("\n".join(map(",".join, rows)))

    rows[996][15], rows[997][15] = "32.076", "30.044.50"
    with pytest.raises(InputError, match=r"row 998, column 16 \(Q\): '30.044.50'"):
        damaged()
    rows[997][15] = "30044.5"
    with pytest.raises(
        InputError, match=r"row 997, column 16 \(Q\): '32.076' is about a thousandth"
    ):
        damaged()
    for row in rows:  # in the published file, every flow has the point
        row[15] = f"{max(float(row[15]), 1e4) / 1000:.3f}"
    with pytest.raises(InputError, match=r"row 1, column 16 \(Q\): '21.477' may be"):
        damaged()


def test_named_components(read):
    series = read(NAMED)
    assert series.concentrations[1].tolist() == [
        30,
        71,
        51,
        201,
        29,
        0,
        0,
        0,
        0,
        32,
        8,
        11,
        7,
    ]


def test_a_misspelt_component_never_becomes_zero_unnoticed(read):
    with pytest.raises(InputError, match=r"no values of XBH.*'XHB'"):
        read(NAMED.replace("XBH", "XHB"))
    with pytest.warns(InputWarning, match="XBH: taken as 0"):
        assert not read(NAMED.replace("XBH", "XHB"), ignore=["XHB"])["XBH"].any()
    assert read(NAMED.replace("XBH", "XHB"), columns={"XBH": "XHB"})[
        "XBH"
    ].tolist() == [28, 29]
    with pytest.warns(InputWarning, match="not using 'SN0'"):
        read(NAMED.replace("\n", ",1\n").replace("XND,1", "XND,SN0"))


def test_another_models_components(read):
    content = (
        "hour,flow,s_f,Ammonium,PO4-P,Alkalinity (mg"
        " CaCO3/L)\n6,100,30,16,3.6,250\n12,110,31,17,3.7,300\n"
    )
    series = read(content, components=["SF", "SNH4", "SPO4", "SALK"])
    assert series.times.tolist() == [0, 0.25]
    np.testing.assert_allclose(
        series.concentrations, [[30, 16, 3.6, 5], [31, 17, 3.7, 6]]
    )


def test_the_benchmarks_laboratory_values_give_back_its_components(read):
    constant = influent.constant()
    for measured in (
        {},
        {"TSS": 211.2675},
        {"TKN": 54.4256},
        {"TSS": 211.2675, "TN": 54.4256},
    ):
        row = {"t": 0, "Q": 18446, "COD": 381.19, "NH4": 31.56, **measured}
        series = read(",".join(row) + "\n" + ",".join(map(str, row.values())))
        np.testing.assert_allclose(
            series.concentrations, constant.concentrations, rtol=1e-9
        )


@given(
    st.floats(100, 1000), st.floats(0.2, 0.65), st.floats(0.05, 0.2), st.floats(0, 0.1)
)
def test_fractions_add_up_to_what_was_measured(read, cod, solids, organic, inert):
    tss, tkn = solids * cod, 25 + organic * cod
    series = read(
        f"t,Q,COD,NH4,TSS,TKN\n0,5000,{cod},25,{tss},{tkn}",
        fractions={"SI": inert},
        decimal=".",
    )
    totals = [measure(series, name)[0] for name in ("COD", "TSS", "TKN", "SI")]
    np.testing.assert_allclose(totals, [cod, tss, tkn, inert * cod], atol=1e-9)
    assert (series.concentrations >= 0).all()


def test_inconsistent_laboratory_values_are_flagged(read):
    with pytest.warns(InputWarning) as caught:
        series = read("t,Q,COD,NH3-N,SS,TN\n0,5000,250,30,200,29")
    notes = " ".join(str(warning.message) for warning in caught)
    assert (
        "'SS' is read as suspended solids" in notes
        and "SS is 0" in notes
        and "XND are 0" in notes
    )
    assert measure(series, "COD") == pytest.approx(250)
    mineral = read("t,Q,COD,NH3-N,TSS\n0,5000,250,30,200", fractions={"VSS": 0.6})
    assert measure(mineral, "TSS") == pytest.approx(120)


def test_uneven_rows_and_the_length_of_the_run(read):
    series = read(LABORATORY, days=3)
    assert (series.times.tolist(), series.evenly_sampled) == ([0, 1, 3], False)
    assert series(2.0).flow == 800 * 24
    assert read(NAMED, days=0.5).flow.tolist() == [180, 190, 190]
    with pytest.raises(
        InputError,
        match=r"row 4, column 'Date': the series ends after 3 days.*takes 14",
    ):
        read(LABORATORY, days=14)


def test_a_masked_value_is_never_fed():
    ammonia = np.ma.masked_greater([30.0, 70.0, 34.0], 60)
    with pytest.raises(InputError, match="masked"):
        influent.Influent.from_columns([0, 1, 2], 900, {"SNH": ammonia}, ["SNH"])
    with pytest.raises(InputError, match="masked"):
        influent.Influent([0, 1, 2], [900] * 3, ammonia[:, None], ["SNH"])
    table = {"t": [0, 0.1, 0.2], "Q": 900, "COD": 400, "SNH": ammonia}
    with pytest.warns(InputWarning, match="interpolated"):
        assert influent.read(table)["SNH"].tolist() == [30, 32, 34]


def test_long_gaps(read):
    content = LABORATORY + "2024-01-16,700,380,28\n2024-02-16,700,380,28\n"
    with pytest.raises(InputError, match="row 6, column 'Date': a gap of 31 days"):
        read(content)
    assert read(content, max_gap=31).times[-1] == 35


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (LABORATORY.replace("COD", "TOC"), {}, "no values of COD.*'TOC'"),
        (LABORATORY, {"fractions": {"XII": 0.1}}, "Did you mean 'XI'"),
        (LABORATORY, {"fractions": {"XI": 0.9}}, "less than 1"),
        (LABORATORY, {"columns": {"flw": 2}}, "Unknown quantity 'flw'"),
        (LABORATORY, {"columns": {"COD": "CODD"}}, "Did you mean 'COD'"),
        (LABORATORY, {"columns": {"COD": 9}}, "no column 9"),
        (LABORATORY, {"units": {"TSS": "g/L"}}, "no such column"),
        (LABORATORY, {"days": -1}, "positive"),
        (NAMED, {"fractions": {"XI": 0.1}}, "no use"),
        ("t,Q,COD,NH4,ALK\n0,5000,400,30,350", {}, "high for mol/m3"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_mistakes(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


SAMPLES = [
    LABORATORY,
    NAMED,
    NAMED.replace(",", " "),
    "0;" + "1,5;" * 13 + "9\n0,1;" + "2;" * 13 + "8\n",
]
PIECES = [
    *',;\t \n\r".-:/#%()e09\0²٣',
    "",
    "nan",
    "1e308",
    "1,234",
    "12:00",
    "Jan",
    "t",
    "Date",
    "COD",
    "\n\n",
]
EDITS = st.tuples(
    st.integers(0, 130),
    st.integers(0, 8),
    st.sampled_from(PIECES) | st.text(max_size=3),
)


@settings(max_examples=200)
@given(
    st.sampled_from(SAMPLES),
    st.lists(EDITS, max_size=5),
    st.sampled_from(["utf-8", "utf-16-le", "gbk"]),
)
def test_a_mangled_file_gives_a_sound_influent_or_an_input_error(
    read, text, edits, encoding
):
    for place, cut, piece in edits:
        text = text[:place] + piece + text[place + cut :]
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            series = read(text.encode(encoding, "replace"), days=0.1)
    except InputError as error:
        assert "plant.csv" in str(error)
    else:
        table = np.column_stack([series.times, series.flow, series.concentrations])
        assert np.isfinite(table).all() and (table >= 0).all()
