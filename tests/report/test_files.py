import csv
import io
import json

import numpy as np
import pytest

from wwtjax import NumericalError, report, results as s

RUN = {"study": "simulation", "seed": 0, "device": "cpu"}


def render(**fields):
    usual = {"title": "T", "headline": "H", "cases": {"default": {"x": 1}}, "notes": []}
    result = s.Result(**usual | fields)
    return report.render(result, "", report.summarise(result, RUN, {}))


def test_csv_holds_no_formula_and_no_name_leaves_the_folder():
    columns = {"=1+1": ["@x", "a;-2", "氨氮"], "v": np.array([-1.5, np.nan, 1e-12])}
    files = render(series={"../a/b": columns})
    assert files.keys() == {"config.toml", "_a_b.csv", "report.html", "summary.json"}
    rows = list(csv.reader(io.StringIO(files["_a_b.csv"].decode("utf-8-sig"))))
    assert rows == [["'=1+1", "v"], ["'@x", "-1.5"], ["a;'-2", ""], ["氨氮", "1e-12"]]


def test_files_whose_names_clash_are_all_stored():
    with pytest.warns(UserWarning, match="is stored as 2-"):
        files = render(files={"a b": "1", "A_b": "2", "summary.json": "3"})
    assert [files[name] for name in ("a_b", "2-A_b", "2-summary.json")] == [
        b"1",
        b"2",
        b"3",
    ]


@pytest.mark.parametrize(
    "block",
    [
        s.Chart([s.Panel([s.Points(["dry", "rain"], [1, 2])])]),
        s.Chart([s.Panel([s.Line([0, 1], [1, 2, 3])])]),
        s.Chart([s.Panel([s.Band([[0], [1, 2]], 0, 1)])]),
        s.Chart([s.Panel([None])]),
        s.Chart([s.Panel([])], columns=0),
        s.Chart([s.Panel([s.Line([0], [0], label=np.zeros(()) + 1j)])]),
        s.Diagram({}, []),
        s.Table(["a"], [[[1, 2]]]),
    ],
)
def test_what_cannot_be_drawn_costs_neither_the_result_nor_another_chart(block):
    sound = s.Chart([s.Panel([s.Line([0, 1], [0, 1], "sound")])])
    with pytest.warns(RuntimeWarning, match="could not be drawn"):
        files = render(
            sections=[s.Section("S", [block, sound])], series={"a": {"x": [1]}}
        )
    assert files.keys() == {"config.toml", "a.csv", "report.html", "summary.json"}
    page = files["report.html"].decode()
    assert "<p>A part of the report could not be drawn" in page
    assert page.count('<figure class="chart">') == 1
    (chart,) = charts_on(page)
    assert chart["legend"][0]["label"] == "sound"


def test_a_view_that_fails_gives_an_empty_one_of_its_kind():
    @s.dispensable
    def chart() -> s.Chart:
        return s.Chart([s.Panel([s.Limit(max([]))])])

    @s.dispensable
    def sections() -> list[s.Section]:
        return [s.Section("S", [max([])])]

    with pytest.warns(RuntimeWarning, match="could not be drawn.*ValueError"):
        assert (chart(), sections()) == (s.Chart([]), [])


def test_a_limit_that_is_not_finite_leaves_the_charts_data_valid():
    marks = [s.Line([0, 1], [0, 1]), s.Limit(np.inf), s.Span(np.nan, 1)]
    chart = s.Chart([s.Panel(marks, y_range=(0, np.inf))])
    page = render(sections=[s.Section("S", [chart])])["report.html"].decode()
    (panel,) = charts_on(page)[0]["panels"]
    assert [shape["visible"] for shape in panel["layout"]["shapes"]] == [False, False]


def charts_on(page):
    """Read as strictly as a browser does."""
    text = page.partition('id="charts">')[2].partition("</script>")[0]
    return json.loads(text, parse_constant=pytest.fail)["charts"]


def test_the_summary_holds_only_finite_numbers():
    files = render(cases={"a": {"feasible": np.False_, "x": np.float32(0.5)}})
    summary = json.loads(files["summary.json"])
    assert json.dumps(summary["cases"]) == '{"a": {"feasible": 0, "x": 0.5}}'
    with pytest.raises(NumericalError, match="no finite value for x"):
        render(cases={"a": {"x": np.nan}})
