import equinox as eqx
import jax
import numpy as np
import pytest
from hypothesis import given, strategies as st

from wwtjax import InputError, influent
from wwtjax.kinetics import ASM1


def official(folder, weather):
    table = np.loadtxt(folder / f"{weather}.csv", delimiter=",", skiprows=1)
    return influent.Influent(table[:, 0], table[:, -1], table[:, 1:-1], ASM1.names())


@pytest.mark.parametrize("weather", ["dry", "rain"])
def test_bundled_weather_is_the_official_one(official_influents, weather):
    ours, theirs = getattr(influent, weather)(), official(official_influents, weather)
    assert ours.evenly_sampled
    np.testing.assert_array_equal(ours.times, np.arange(1345) / 96)
    np.testing.assert_allclose(ours.flow, theirs.flow, rtol=1e-7)
    np.testing.assert_allclose(ours.concentrations, theirs.concentrations, atol=3e-5)


def test_constant_influent_is_the_mean_of_dry_weather():
    mean, constant = influent.dry().mean(), influent.constant()(3.0)
    np.testing.assert_allclose(constant.flow, mean.flow, rtol=1e-4)
    np.testing.assert_allclose(constant.concentrations, mean.concentrations, rtol=2e-4)


@pytest.mark.parametrize("weather", ["dry", "rain", "storm"])
def test_official_weather_knows_the_official_files_and_no_altered_copy(
    official_influents, weather
):
    series = official(official_influents, weather)
    assert influent.official_weather(series) == weather
    late = np.asarray(series.times)[:, None] > 10
    altered = [
        influent.scaled(series, flow=1.001),
        eqx.tree_at(
            lambda s: s.concentrations,
            series,
            series.concentrations * (1 + 0.01 * late),
        ),
        eqx.tree_at(lambda s: s.times, series, series.times * 2),
        influent.repeat(series, 28),
        influent.constant(),
    ]
    assert [influent.official_weather(other) for other in altered] == [None] * len(
        altered
    )


@given(st.floats(0.01, 20))
def test_repeat_is_periodic_and_just_covers_the_days(days):
    cycle = influent.Influent(
        [1.0, 1.5, 3.0], [10.0, 30.0, 10.0], [[1.0], [2.0], [1.0]], ["S"]
    )
    longer = influent.repeat(cycle, days)
    times, t = np.asarray(longer.times), np.linspace(0, days, 50)
    assert times[-2] < 1 + days <= times[-1] + 1e-5
    expected = np.interp(1 + t % 2, cycle.times, cycle.flow)
    np.testing.assert_allclose(
        np.interp(1 + t, times, longer.flow), expected, rtol=1e-4
    )


def test_repeat_keeps_an_even_grid():
    for series in (influent.dry(), influent.constant()):
        longer = influent.repeat(series, 140)
        assert longer.evenly_sampled
        np.testing.assert_allclose(longer.times, np.arange(140 * 96 + 1) / 96)


def test_scaling_and_rain_are_differentiable_and_conserve_mass():
    @jax.jit
    def ammonia_load(factors, series):
        series = influent.scaled(series, flow=factors[0], strength={"SNH": factors[1]})
        series = influent.with_rain(
            series, [2.0, 3.0, 4.0], [0.0, 1e4 * factors[2], 0.0]
        )
        assert series.evenly_sampled
        return (series.flow * series["SNH"]).sum()

    dry = influent.dry()
    load = np.dot(dry.flow, dry["SNH"])
    slopes = jax.grad(ammonia_load)(np.array([2.0, 3.0, 1.0]), dry)
    np.testing.assert_allclose(slopes / load, [3, 2, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: influent.repeat(s, 0), "positive"),
        (lambda s: influent.repeat(s, 1e9), "at most"),
        (lambda s: influent.scaled(s, flow=-1), "negative"),
        (lambda s: influent.scaled(s, strength={"SNHH": 2}), "Did you mean 'SNH'"),
        (
            lambda s: influent.with_rain(s, [20, 21], [5, 5]),
            "none of the influent's samples",
        ),
        (lambda s: influent.with_rain(s, [2, 1], [5, 5]), "increase"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        change(influent.dry())
