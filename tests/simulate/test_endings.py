import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wwtjax
from wwtjax import InputError, Status, as_run, control
from wwtjax.control import Phase, Recipe, Until
from wwtjax.kinetics import ASM1
from wwtjax.plants import SBR

pytestmark = pytest.mark.usefixtures("unoptimised")

PLANT, FEED = SBR(kinetics=ASM1()).prepared(), wwtjax.influent.dry()
CLEAN = PLANT.holding({}, 1000.0)
SLUDGE = PLANT.holding(
    {"SS": 30, "XS": 200, "XBH": 2500, "XBA": 150, "SNH": 20, "SALK": 7}, 1000.0
)
KLA = 48.0  # 2 /h


def two_phases(oxygen=4.0, nitrate=5.0, shortest=0.0, KLa=KLA):
    air = Phase(
        "aerate", 3.0, KLa=KLa, until=Until("SO", above=oxygen, shortest=shortest)
    )
    return Recipe([air, Phase("mix", 3.0, until=Until("SNO", below=nitrate))])


@eqx.filter_jit
def ended(recipe, state, start=0.0):
    """The two lengths, their slopes in the two thresholds, and the run."""

    def lengths(thresholds):
        tried = recipe.replace(
            {"aerate.threshold": thresholds[0], "mix.threshold": thresholds[1]}
        )
        run = wwtjax.run_cycle(PLANT, FEED, tried, state=state, start=start)
        hours = jnp.stack([phase.hours for phase in as_run(tried, run).phases])
        return hours, (hours, run)

    thresholds = jnp.stack([phase.threshold for phase in recipe.phases])
    slopes, (hours, run) = jax.jacfwd(lengths, has_aux=True)(thresholds)
    return hours, slopes, run


def outcome(recipe, state, start=0.0):
    return ended(recipe, state, np.array(start))


@pytest.mark.parametrize("level", np.random.default_rng(0).uniform(0.5, 7.5, 8))
def test_clean_water_reaches_a_level_of_oxygen_when_the_closed_form_says(level):
    hours, slopes, _ = outcome(two_phases(oxygen=level), CLEAN)
    assert hours[0] == pytest.approx(-np.log(1 - level / 8) / 2, abs=2e-3)
    assert slopes[0, 0] == pytest.approx(1 / (2 * (8 - level)), rel=0.01)


@pytest.mark.parametrize(
    ("level", "shortest", "expected"),
    [(4.0, 1.25, 1.25), (9.0, 1.25, 3.0), (-1.0, 0.0, 0.0), (4.0, 3.0, 3.0)],
)
def test_a_phase_keeps_to_its_least_and_longest_time(level, shortest, expected):
    hours, slopes, _ = outcome(two_phases(oxygen=level, shortest=shortest), CLEAN)
    assert hours[0] == pytest.approx(expected, abs=1e-9)
    assert not np.any(slopes)


def test_oxygen_jumps_when_ammonia_runs_out_and_the_next_phase_ends_on_nitrate():
    levels = np.array([4.0, 3.0])
    hours, slopes, run = outcome(two_phases(*levels, shortest=0.25, KLa=240.0), SLUDGE)
    assert np.all((hours > 0.3) & (hours < 2.9))
    tank = dict(zip(ASM1.names(), np.asarray(run.states.content).T, strict=True))
    switch = int((run.outputs["log_phase"] == 0).sum())
    assert tank["SNH"][switch] < 2
    assert (tank["SO"][switch], tank["SNO"][-1]) == pytest.approx(levels, abs=0.02)
    ends = [
        [
            outcome(two_phases(*(levels + step), shortest=0.25, KLa=240.0), SLUDGE)[0]
            for step in steps
        ]
        for steps in (1e-4 * np.eye(2), -1e-4 * np.eye(2))
    ]
    np.testing.assert_allclose(
        slopes, np.subtract(*np.array(ends)).T / 2e-4, rtol=1e-3, atol=1e-9
    )
    assert slopes[1, 0] != 0


def test_a_failed_cycle_has_no_lengths_and_says_why():
    hours, _, run = outcome(two_phases(), CLEAN, start=13.9)
    assert np.isnan(hours).all()
    assert run.status == Status.influent_too_short


def test_a_slow_sensor_ends_the_phase_late_by_its_lag():
    sensor = control.Sensor("SO", "B0", range=(0, 10), noise=0.0)
    recipe = Recipe(
        [Phase("aerate", 1.0, KLa=KLA, longest=1.0, until=Until("SO", above=4.0))]
    )
    run = wwtjax.run_cycle(PLANT, FEED, recipe, sensor, state=CLEAN)
    lag = 8 * 10 / 11.7724 / 60  # h, of the class's eight lags
    assert 24 * run.times[-1] == pytest.approx(np.log(2) / 2 + lag, abs=0.01)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Until("SNH"), "either `below` or `above`"),
        (lambda: Until("SNH", below=1.0, above=2.0), "either `below` or `above`"),
        (
            lambda: Phase("settle", 1.0, until=Until("SNH", below=1.0)),
            "only mix and aerate",
        ),
        (
            lambda: Phase("mix", 1.0, until=Until("SNO", below=1.0, shortest=2.0)),
            "between 0 and its 1 h",
        ),
        (
            lambda: Recipe([Phase("mix", 1.0)]).replace({"mix.threshold": 1.0}),
            "mix.threshold",
        ),
        (
            lambda: wwtjax.run_cycle(
                PLANT, FEED, Recipe([Phase("mix", 1.0, until=Until("SNO3", below=1))])
            ),
            "'SNO'",
        ),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
