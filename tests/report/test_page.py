"""The report as a browser shows it."""

import shutil
from datetime import datetime

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st
from playwright.sync_api import expect, sync_playwright

from wwtjax import report, results as s
from wwtjax.report._diagram import lay_out
from wwtjax.report._thinning import extremes, fair_share

NASTY = '</script><script>alert("x")</script> <a href="x">$\\frac{$ 氨氮'
YEAR = np.arange(609 * 96) / 96


def html(*blocks, **fields):
    usual = {"title": "T", "headline": "H", "cases": {"default": {"x": 1}}, "notes": []}
    given = usual | fields
    result = s.Result(**given, sections=[s.Section(given["headline"], blocks)])
    summary = report.summarise(
        result, {"study": "simulation", "seed": 0, "device": "cpu"}, {}
    )
    return report.render(result, "", summary)["report.html"]


@pytest.fixture(scope="module")
def show(tmp_path_factory):
    names = "chromium", "chromium-browser", "google-chrome"
    chromium = next(filter(None, map(shutil.which, names)), None)
    if not chromium:
        pytest.skip("Chromium is not installed")
    path = tmp_path_factory.mktemp("page") / "report.html"
    faults = []

    def on_message(message):
        if message.type == "error":
            faults.append(message.text)

    def on_request(request):
        if request.url != path.as_uri():
            faults.append(request.url)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(
            viewport={"width": 1200, "height": 1400},
            timezone_id="Asia/Tokyo",
            offline=True,
        )
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", on_message)
        page.on("request", on_request)

        def shown(*blocks, **fields):
            path.write_bytes(html(*blocks, **fields))
            page.goto(path.as_uri())
            page.wait_for_selector("body[data-drawn]")
            assert not faults
            return page

        yield shown
        assert not faults


def every_mark():
    x = np.linspace(1, 10, 12)
    panels = [
        [
            s.Line(x, x, "line"),
            s.Line(x, x / 2, "steps", steps=True),
            s.Band(x, x - 1, x + 1, "line"),
        ],
        [
            s.Points(x, x, "points"),
            s.Points([3], [5], "best", marked=True, texts=["here"]),
            s.Limit(14, "limit"),
        ],
        [
            s.Region(x, x, x[:, None] * x > 20, "feasible"),
            s.Span(2, 3, "phase"),
            s.Limit(4, axis="x"),
        ],
        [s.Bars(["one", "two"], {"left": [1, 2], "right": [2, -1]})],
        [
            s.Bars(
                ["one", "two"],
                {"left": [1, 2], "right": [2, 1]},
                stacked=True,
                horizontal=True,
            )
        ],
    ]
    logarithmic = s.Panel(
        [s.Line(x, x**-6, "order", markers=True)], log_x=True, log_y=True
    )
    return s.Chart(
        [*(s.Panel(marks, x="x (d)", y="y") for marks in panels), logarithmic],
        columns=2,
    )


LABELS = {
    "line",
    "steps",
    "points",
    "best",
    "limit",
    "feasible",
    "phase",
    "left",
    "right",
    "order",
}


def test_every_mark_is_drawn_on_a_page_that_needs_no_network(show):
    page = show(every_mark())
    assert set(page.locator(".legend button").all_inner_texts()) == LABELS
    assert {"here", "two", "x (d)"} <= set(
        page.locator(".plot text").all_text_contents()
    )
    drawn = {
        name: page.locator(name).count()
        for name in (".js-line", ".barlayer .point", ".shapelayer path")
    }
    assert list(drawn.values()) == [3, 8, 3]
    # in pixels from the top left
    filled = "(path, y) => path.isPointInFill({x: 300, y})"
    assert [
        page.locator(".contourfill path").evaluate(filled, y) for y in (10, 145)
    ] == [True, False]
    page.get_by_role("button", name="steps").click()
    expect(page.locator(".js-line")).to_have_count(2)


def test_every_mark_is_drawn_by_matplotlib_too():
    figure = report.figure(every_mark())
    assert {text.get_text() for text in figure.legends[0].get_texts()} == LABELS
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_year_zooms_to_a_day_with_its_dates_and_shows_the_value_under_the_pointer(
    show,
):
    panels = [
        s.Panel(
            [s.Line(YEAR, factor * np.floor(YEAR), "days")],
            x="Time (d)",
            y_range=(-99, None),
        )
        for factor in (1, 2)
    ]
    page = show(s.Chart(panels, start=datetime(2021, 1, 1, 6)))

    def ranges():
        return np.array(
            [
                plot.evaluate("p => p.layout.xaxis.range")
                for plot in page.locator(".plot").all()
            ],
            "M8[s]",
        )

    whole = ranges()
    box = page.locator(".nsewdrag").first.bounding_box()
    assert whole[0, 0] == np.datetime64("2021-01-01T06:00")
    assert page.locator(".plot").first.evaluate("p => p.layout.yaxis.range[0]") == -99
    middle = box["x"] + box["width"] / 2
    level = box["y"] + box["height"] / 2
    for _ in range(2):
        page.mouse.move(middle - box["width"] / 50, level)
        page.mouse.down()
        page.mouse.move(middle + box["width"] / 50, level, steps=3)
        page.mouse.up()
        page.wait_for_function(
            "() => new Set([...document.querySelectorAll('.plot')].map(p =>"
            " `${p.layout.xaxis.range}`)).size == 1"
        )
    assert np.diff(ranges()).ravel() / np.timedelta64(1, "D") == pytest.approx(
        [609 / 25**2] * 2, rel=0.1
    )
    page.mouse.move(middle, level)
    expect(page.locator(".hoverlayer").first).to_contain_text("2021-11-01")
    expect(page.locator(".hoverlayer").first).to_contain_text("304")
    page.locator(".plot").first.get_by_role("button", name="Reset axes").click()
    page.wait_for_function(
        "() => document.querySelectorAll('.plot')[1]"
        ".layout.xaxis.range[0].startsWith('2021-01-01')"
    )


def test_users_text_stays_text(show):
    chart = s.Chart(
        [
            s.Panel(
                [s.Line([0, 1], [0, 1], NASTY), s.Bars([NASTY], {"": [1]})],
                x=NASTY,
                title=NASTY,
            )
        ],
        NASTY,
    )
    diagram = s.Diagram({NASTY: NASTY}, [s.Pipe(NASTY, "out", 1, NASTY)], NASTY)
    page = show(
        NASTY,
        s.Table([NASTY], [[NASTY]]),
        chart,
        diagram,
        headline=NASTY,
        notes=[NASTY],
    )
    assert page.locator("main").text_content().count(NASTY) == 15
    assert page.locator("main script, section a[href=x]").count() == 0


def test_sixty_series_of_a_year_fit_in_ten_megabytes():
    noise = np.random.default_rng(0).normal(size=(60, YEAR.size))
    chart = s.Chart([s.Panel([s.Line(YEAR, values)]) for values in noise])
    assert len(html(chart)) < 10e6
    assert fair_share([10, 1000, 5000], 1010) == 500


@pytest.mark.parametrize("length", [2, 7])
def test_a_page_whose_longest_series_is_a_short_band(length):
    x = np.arange(length)
    assert b"Long series" not in html(s.Chart([s.Panel([s.Band(x, x, x + 1)])]))


@hypothesis.given(st.integers(0, 1000), st.integers(1, 3000), st.integers(4, 200))
def test_thinning_keeps_the_envelope_of_a_series(seed, length, most):
    values = np.random.default_rng(seed).standard_cauchy(length)
    values[length // 3 : length // 2] = np.nan
    kept = extremes(values, most)
    reach = np.ceil(length / (most // 2 - 1))
    assert kept.size <= most and (kept[0], kept[-1]) == (0, length - 1)
    for place in np.flatnonzero(~np.isnan(values)):
        near = values[kept[abs(kept - place) < reach]]
        assert np.nanmin(near) <= values[place] <= np.nanmax(near)


@hypothesis.given(
    st.integers(1, 25),
    st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=12),
)
def test_no_pipe_of_a_diagram_runs_through_a_box(units, pumps):
    pipes = [s.Pipe(str(unit), str(unit + 1), 1) for unit in range(units)]
    drawn = lay_out(
        s.Diagram({}, pipes + [s.Pipe(str(a), str(b), 1, "Q") for a, b in pumps])
    )
    assert len(drawn["pipes"]) == units + len(pumps)
    assert len({(box["x"], box["y"]) for box in drawn["boxes"]}) == len(drawn["boxes"])
    starts = np.array([[[box["x"], box["y"]]] for box in drawn["boxes"]])
    ends = starts + np.array(
        [[[box["width"], box["height"]]] for box in drawn["boxes"]]
    )
    for pipe in drawn["pipes"]:
        corners = np.array(
            [corner.split(",") for corner in pipe["points"].split()], float
        )
        low = np.minimum(corners[1:], corners[:-1])
        high = np.maximum(corners[1:], corners[:-1])
        assert not ((high > starts) & (low < ends)).all(axis=-1).any()
