import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize
import scipy.stats

from wwtjax import InputError
from wwtjax.optimize import Prior, calibrate

TIMES = np.sort(np.random.default_rng(0).uniform(0, 4, 40))
TRUTH, START = {"height": 3.0, "rate": 0.7}, {"height": 1.0, "rate": 2.0}


def decay(p):
    fall = jnp.exp(-p["rate"] * TIMES)
    return {"left": p["height"] * p.get("twin", 1.0) * fall, "gone": 100 * (1 - fall)}


def measured(seed):
    random = np.random.default_rng(seed)
    fall = np.exp(-TRUTH["rate"] * TIMES)
    noisy = {
        "left": random.normal(TRUTH["height"] * fall, 0.05),
        "gone": random.normal(100 * (1 - fall), 8.0),
    }
    return {
        name: np.where(random.uniform(size=40) < 0.2, np.nan, values)
        for name, values in noisy.items()
    }


def test_the_intervals_cover_the_truth_as_often_as_they_claim():
    fits = [calibrate(decay, START, measured(seed)) for seed in range(300)]
    for name, truth in TRUTH.items():
        assert (
            0.92
            <= np.mean(
                [low < truth < high for low, high in (f.intervals[name] for f in fits)]
            )
            <= 0.98
        )
    assert np.mean([fit.noise["gone"] for fit in fits]) == pytest.approx(8, rel=0.05)
    assert np.mean([bool(fit.warnings) for fit in fits]) < 0.02


def test_parameters_that_the_data_cannot_tell_apart_or_see_are_named():
    warnings = " ".join(
        calibrate(decay, START | {"twin": 1.0, "idle": 1.0}, measured(0)).warnings
    )
    assert "cannot tell height from twin" in warnings
    assert "say little of idle" in warnings
    assert "rate" not in warnings


def test_a_wrong_model_is_noticed():
    data = measured(0)
    data["left"] += 0.5 * np.sin(3 * TIMES)
    assert (
        "residuals of left follow each other"
        in calibrate(decay, START, data).warnings[0]
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({}, "at least one"),
        ({"left": np.full(40, np.nan)}, "at least 3 values"),
        ({"lefft": TIMES}, "Did you mean 'left'"),
        ({"left": TIMES[1:]}, r"shape \(40,\), but .* \(39,\)"),
    ],
)
def test_data_that_cannot_be_fitted_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        calibrate(decay, START, data)


def test_a_mistyped_prior_or_limit_is_not_dropped_in_silence():
    fit = calibrate(
        decay,
        START,
        measured(0),
        priors={"Rate": Prior((0.1, 0.2))},
        censored={"Left": 0 * TIMES},
    )
    assert "prior of Rate is not used" in fit.warnings[0]
    assert "limits of Left are not used" in fit.warnings[1]


def test_censored_values_give_tobins_estimate():
    x = np.linspace(0, 4, 400)
    y = np.random.default_rng(0).normal(3 * np.exp(-0.7 * x), 0.3).clip(0.6, 2)
    sides = (y == 2) * 1 - (y == 0.6)

    def unlikelihood(p):
        reading = scipy.stats.norm(p[0] * np.exp(-p[1] * x), p[2])
        return -np.select(
            [sides < 0, sides > 0],
            [reading.logcdf(y), reading.logsf(y)],
            reading.logpdf(y),
        ).sum()

    best = scipy.optimize.minimize(unlikelihood, [3, 0.7, 0.3], method="Nelder-Mead").x
    fit = calibrate(
        lambda p: {"y": p["height"] * jnp.exp(-p["rate"] * x)},
        START,
        {"y": y},
        censored={"y": sides},
    )
    assert [*fit.values.values(), fit.noise["y"]] == pytest.approx(best, rel=0.01)


def level(p):
    return {"y": jnp.full(50, p["level"])}


def test_a_normal_prior_gives_the_closed_form_and_the_datas_share():
    y = np.random.default_rng(1).normal(-0.3, 1.0, 50)
    fit = calibrate(
        level, {"level": 0.0}, {"y": y}, priors={"level": Prior((-0.196, 0.196))}
    )
    share = 50 / (50 + 100 * fit.noise["y"] ** 2)
    assert fit.data_shares["level"] == pytest.approx(share, rel=1e-3)
    assert fit.values["level"] == pytest.approx(share * y.mean(), abs=0.005)


def test_an_estimate_stops_at_its_bound_and_says_so():
    fit = calibrate(
        decay,
        {"height": 1.0, "rate": 0.4},
        measured(0),
        priors={"rate": Prior(bounds=(0.1, 0.5))},
    )
    assert (fit.values["rate"], fit.at_bounds, fit.converged) == (
        pytest.approx(0.5),
        ("rate",),
        True,
    )
    assert "rate ran to 0.5" in fit.warnings[0]
    assert fit.intervals["rate"][0] < 0.49


def test_a_search_that_failed_runs_hem_in_has_not_converged():
    def fragile(p):
        return {"y": level(p)["y"] * jnp.where(p["level"] > 2, jnp.nan, 1.0)}

    measured = {"y": np.random.default_rng(0).normal(5, 0.1, 50)}
    assert not calibrate(fragile, {"level": 1.0}, measured).converged
