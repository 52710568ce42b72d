import re
import warnings
from pathlib import Path

import numpy as np
import pytest

from wwtjax import InputError, InputWarning, influent
from wwtjax.config import InfluentConfig
from wwtjax.influent import Influent
from wwtjax.kinetics import ASM1

pytestmark = pytest.mark.filterwarnings("error")


def table(series):
    return np.column_stack(
        [series.times, series.flow, series.temperature, series.concentrations]
    )


def load(series, name):
    return (
        np.asarray(series.flow)
        * np.asarray(series.concentrations)[:, series.components.index(name)]
    )


def test_a_seed_gives_one_series_of_any_length():
    short, long, other = (
        table(influent.generate(days, seed=seed))
        for days, seed in [(30, 1), (60, 1), (30, 2)]
    )
    np.testing.assert_array_equal(short[:, 0], np.arange(30 * 96 + 1) / 96)
    np.testing.assert_allclose(short, long[: len(short)], rtol=1e-9)
    assert np.abs(short[:, 1] - other[:, 1]).mean() > 1000
    assert (long >= 0).all() and (long[:, -1] == 7).all()


def test_the_scored_year_of_bsm2_is_predicted_and_not_learned_from():
    official = influent.bsm2()
    default, explicit = (
        influent.generate(20, like=like)
        for like in (None, influent.repeat(official, 245))
    )
    np.testing.assert_allclose(table(default), table(explicit), rtol=1e-9)
    years, scored = influent.generate(4 * 364, start_day=245), slice(245 * 96, None)
    np.testing.assert_allclose(
        years.temperature[: 364 * 96 + 1], official.temperature[scored], atol=0.05
    )
    for name in ("SNH", "SS", "XS"):
        ours, theirs = (
            [x.mean(), *np.percentile(x, [50, 99])]
            for x in (load(years, name), load(official, name)[scored])
        )
        np.testing.assert_allclose(ours, theirs, rtol=0.05)
    shares = [5, 50, 95]
    np.testing.assert_allclose(
        np.percentile(years.flow, shares),
        np.percentile(official.flow[scored], shares),
        rtol=0.1,
    )


def test_what_was_put_into_a_record_comes_out():
    """Hourly, with quiet Sundays, wet winters, noise, and a storm every 20 days.

    The storms are cold, and their first hours carry solids.
    """
    random, t = np.random.default_rng(0), np.arange(364 * 24 + 1) / 24
    sunday, hours = np.floor(t) % 7 == 6, np.arange(t.size) % (20 * 24) - 100
    people = (1 + 0.4 * np.sin(2 * np.pi * t)) * np.where(sunday, 0.7, 1)
    sewage = (
        1000
        * people
        * (1 + 0.2 * np.cos(2 * np.pi * t / 364))
        * random.normal(1, 0.05, t.size)
    )
    rain = np.where((hours >= 0) & (hours < 12), 2000.0, 0)
    flush = np.where(rain > 0, 1e6 * np.exp(-np.abs(hours) / 2), 0)
    flow = sewage + rain
    columns = {"SNH": 3e4 * people / flow, "XS": (2e5 * people + flush) / flow}
    record = Influent.from_columns(
        t, flow, columns, ["SNH", "XS"], 15 - 6 * rain / flow
    )

    new = influent.generate(3640, like=record, seed=5)
    dry = influent.generate(3640, like=record, seed=5, rain_frequency=0)
    t, flow, added = (
        np.asarray(new.times),
        np.asarray(dry.flow),
        np.asarray(new.flow) - np.asarray(dry.flow),
    )
    sunday = np.floor(t) % 7 == 6
    assert flow[sunday].mean() / flow[~sunday].mean() == pytest.approx(0.7, abs=0.02)
    for period, wave, amplitude in [(1, np.sin, 0.4), (364, np.cos, 0.2)]:
        assert 2 * np.mean(
            flow * wave(2 * np.pi * t / period)
        ) / flow.mean() == pytest.approx(amplitude, abs=0.02)
    assert np.std(
        flow[:-1].reshape(10, -1) / flow[:-1].reshape(10, -1).mean(0)
    ) == pytest.approx(0.047, rel=0.15)
    assert added.mean() == pytest.approx(rain.mean(), rel=0.2)
    # rain only dilutes it
    assert load(new, "SNH").mean() == pytest.approx(
        load(record, "SNH").mean(), rel=0.01
    )
    assert np.polyfit(
        added / np.asarray(new.flow), new.temperature, 1
    ) == pytest.approx([-6, 15], abs=0.1)
    solids = (load(new, "XS") - load(dry, "XS")).sum() / added.sum()
    assert solids == pytest.approx(flush.sum() / rain.sum(), rel=0.25)
    starts = np.flatnonzero(np.diff((added[:-20] > 1000).astype(int)) == 1) + 1
    assert load(new, "XS")[starts].mean() > 2 * load(new, "XS")[starts + 7].mean()


def test_each_key_makes_its_own_part_harder():
    def year(**keys):
        return influent.generate(364, seed=2, **keys)

    usual, dry = year(), np.asarray(year(rain_frequency=0).flow)
    rain = np.asarray(usual.flow) - dry
    np.testing.assert_allclose(year(storm_size=1.5).flow - dry, 1.5 * rain, atol=1e-6)
    assert np.mean(year(rain_frequency=3).flow - dry) > 2 * rain.mean()
    flushed = year(first_flush=10)
    assert load(flushed, "XS").max() > 1.3 * load(usual, "XS").max()
    np.testing.assert_array_equal(flushed.flow, usual.flow)
    calm = np.asarray(year(rain_frequency=0, variability=0).flow)
    assert np.std(year(rain_frequency=0, variability=0.5).flow - calm) == pytest.approx(
        np.std(dry - calm) / 2, rel=0.02
    )


def test_a_record_without_rain_borrows_it_aloud():
    with pytest.warns(InputWarning, match="no rain"):
        wet = influent.generate(
            28, like=influent.scaled(influent.dry(), flow=0.1), rain_frequency=3
        )
    assert wet.temperature is None and 3300 < wet.flow.max() < 12_000
    assert wet["SI"].min() < 20 and (wet["SALK"] == 7).all()
    assert load(wet, "SNH").mean() == pytest.approx(1844.6 * 31.56, rel=0.02)


@pytest.mark.parametrize(
    "habit", ["constant", "daily", "pumped", "wet", "growing", "uneven"]
)
def test_an_awkward_record_gives_a_sound_influent_of_its_size(habit):
    random = np.random.default_rng(3)
    t = {
        "daily": np.arange(14.0),
        "uneven": np.cumsum(random.exponential(0.1, 2000)),
    }.get(habit, np.arange(4800) / 24)
    flow = {
        "constant": np.full(t.size, 1000.0),
        "pumped": 2000.0 * (random.random(t.size) < 0.5),
        "wet": 600 + 2400.0 * (t % 3 < 1),
        "growing": 500 + 5 * t,
    }.get(habit, random.normal(1000, 100, t.size))
    record = Influent.from_columns(
        t, flow, {"SNH": random.normal(30, 3, t.size)}, ["SNH", "SO"], 12.0
    )
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        # none is borrowed
        new = influent.generate(728, like=record, rain_frequency=float(habit == "wet"))
    assert np.isfinite(table(new)).all() and (table(new) >= 0).all()
    np.testing.assert_allclose(new.temperature, 12)
    np.testing.assert_allclose(np.mean(new.flow), flow.mean(), rtol=0.2)
    np.testing.assert_allclose(
        load(new, "SNH").mean(), load(record, "SNH").mean(), rtol=0.2
    )


def test_a_config_generates_a_colder_year():
    config = InfluentConfig(
        source="bsm2", generate={"seed": 3, "storm_size": 1.2}, temperature_shift=-2
    )
    expected = table(influent.generate(10, seed=3, storm_size=1.2))
    expected[:, 2] -= 2
    np.testing.assert_allclose(table(config.build(ASM1(), 10)), expected)
    assert (
        config.describe()
        == "weather generated from BSM2's influent with seed 3 (storm size × 1.2,"
        " -2 °C)"
    )


def test_the_manual_runs():
    names = {}
    for code in re.findall(
        r"```python\n(.*?)```",
        (Path(__file__).parents[2] / "docs/influent.md").read_text("utf-8"),
        re.S,
    ):
        exec(code.replace("wwtjax.setup()", ""), names)
    np.testing.assert_allclose(
        names["own"].flow.mean(), names["small"].flow.mean(), rtol=0.1
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: influent.generate(1e9), "at most 36,500"),
        (lambda: influent.generate(seed=-1), "`seed`"),
        (lambda: influent.generate(storm_size=np.nan), "`storm_size`"),
        (
            lambda: influent.generate(like=influent.repeat(influent.dry(), 5)),
            "at least 14 days",
        ),
        (lambda: influent.generate(like="plant.csv"), "must be an Influent"),
        (
            lambda: influent.scaled(influent.dry(), temperature_shift=-2),
            "no temperature",
        ),
        (
            lambda: influent.scaled(influent.bsm2_constant(), temperature_shift=-20),
            "freeze",
        ),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(InputError, match=message):
        call()
