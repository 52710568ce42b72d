"""What a calibration makes of its files and its config, before any simulation."""

import dataclasses

import jax
import numpy as np
import pytest

from wwtjax import InputError, InputWarning
from wwtjax.config import Context
from wwtjax.studies import load_config
from wwtjax.studies.calibration._baselines import regression
from wwtjax.studies.calibration._findings import Trial
from wwtjax.studies.calibration._forecasts import checked_forecast
from wwtjax.studies.calibration._model import Sampler
from wwtjax.studies.calibration._records import read_records, respelt
from wwtjax.studies.calibration._schema import ForecastConfig
from wwtjax.studies.calibration.calibrate import _problem, _usual_split

pytestmark = [
    pytest.mark.usefixtures("unoptimised"),
    pytest.mark.filterwarnings("ignore::wwtjax.InputWarning"),
]


def problem_of(source="spreadsheet", changes=()):
    config = load_config(source, changes)
    scenario = config.scenario()
    config = respelt(config, scenario.plant.signals())
    return _problem(config, Context.of(scenario), read_records(config, scenario), {})


@pytest.fixture(scope="module")
def problem():
    return problem_of()


def test_the_faults_that_were_put_into_the_bundled_records_are_found(problem):
    ammonia, nitrate, composites = (
        problem.records[name] for name in ("last.SNH", "anoxic.SNO", "effluent.SNH")
    )
    assert 48 * ammonia.ends[ammonia.suspect["stuck"]] == pytest.approx(
        np.arange(250, 298)
    )
    assert 48 * nitrate.ends[nitrate.suspect["spikes"]] == pytest.approx(
        [77, 301, 302, 590]
    )
    assert np.array_equal(ammonia.sides > 0, ammonia.values >= 4.975)
    assert composites.values[composites.sides < 0].tolist() == [1, 1, 1]
    assert (composites.starts[0], composites.ends[0], composites.flow) == (
        1 / 3,
        4 / 3,
        "effluent.Q",
    )
    straddling = (composites.starts < 10) & (composites.ends > 10)
    assert straddling.any()
    assert not (straddling & (composites.within(0, 10) | composites.after(10))).any()


def test_a_sensor_and_a_sampler_give_their_closed_forms():
    times = np.linspace(0, 2, 201)
    ends = np.array([0.5, 1.255, 2.0])
    signals = {"x": times, "Q": 1 + times}
    one = np.ones(())
    sensor = Sampler("x", None, None, ends, 0.1 * one, 2 * one, 0.3 * one)
    assert sensor(times, signals) == pytest.approx(
        0.1 + 2 * (ends - 0.3 * (1 - np.exp(-ends / 0.3))), abs=1e-5
    )
    by_flow = Sampler("x", "Q", 0 * ends, ends, 0 * one, one, None)
    assert by_flow(times, signals) == pytest.approx(
        (ends**2 / 2 + ends**3 / 3) / (ends + ends**2 / 2), abs=1e-4
    )


def test_the_linearised_model_is_the_one_that_the_config_builds(problem):
    start = {each.name: each.start for each in problem.unknowns}
    values = {name: 1.2 * value + 0.01 for name, value in start.items()}
    near = jax.device_get(problem.linearised(start, 14)).at(values)
    built = problem.built(values)
    for ours, theirs in zip(jax.tree.leaves(near), jax.tree.leaves(built), strict=True):
        assert np.allclose(ours, theirs)
    units = built.scenario.plant.units
    assert (
        units["first"].diffusers.alpha
        == units["last"].diffusers.alpha
        == pytest.approx(0.73)
    )


def test_bounds_are_physical_and_within_what_the_config_takes():
    changes = {
        "parameters": [
            "ETA_G",
            "v0",
            "qa",
            "volumes.2",
            "strength_factor.SNH",
            "SNO2.offset",
        ]
    }
    unknowns = {each.name: each for each in problem_of("calibrate", changes).unknowns}
    assert list(unknowns) == [
        "eta_g",
        "v0",
        "Qa",
        "volumes.2",
        "strength_factor.SNH",
        "SNO2.offset",
    ]
    assert unknowns["eta_g"].prior.bounds[1] == 1
    assert 92000 < unknowns["Qa"].prior.bounds[1] <= 92230


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"parameters": ["alpha"]},
            "may be any of plant.units.first.alpha, plant.units.last.alpha",
        ),
        ({"parameters": ["last.beta"]}, "needs a start"),
        ({"parameters": ["*.alpha", "last.alpha"]}, "Two of the parameters"),
        (
            {"parameters": ["muA"], "priors.muH.likely": [1, 2]},
            "fitted parameter in priors",
        ),
        ({"measurements.1.sensors.last.SO.offset": 1}, "measured signal in sensors"),
    ],
)
def test_what_cannot_be_fitted_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        problem_of(changes={"priors": {}} | changes)


@pytest.mark.parametrize(
    ("influent", "log", "keys", "days"),
    [
        ("2023-03-0{}", "2023-03-0{} 09:00", {}, [1.375, 2.375, 3.375]),
        ("2023-03-0{}", "2023-03-0{} 09:00", {"start_day": 0}, [0, 1, 2, 3]),
        ("{}", "{}.5", {}, [1.5, 2.5, 3.5]),
    ],
)
def test_a_log_is_placed_by_its_own_times_and_may_outlast_the_run(
    tmp_path, influent, log, keys, days
):
    rows = "".join(f"{influent.format(day)},18000,380,30\n" for day in range(1, 6))
    (tmp_path / "in.csv").write_text(f"Time (d),Flow (m3/d),COD,NH4-N\n{rows}")
    rows = "".join(f"{log.format(day)},{day}\n" for day in (2, 3, 4, 5, 7))
    (tmp_path / "log.csv").write_text(f"Time (d),SNH5\n{rows}")
    config = {
        "study": "calibrate",
        "parameters": [],
        "influent": tmp_path / "in.csv",
        "protocol": {"days": 4},
        "measurements": {"source": tmp_path / "log.csv", "signals": ["SNH5"], **keys},
    }
    with pytest.warns(InputWarning, match=f"{5 - len(days)} rows are left out"):
        assert problem_of(config).records["SNH5"].ends == pytest.approx(days)


def test_a_model_that_is_far_off_or_no_better_is_called_so(problem):
    record = problem.records["anoxic.SNO"]
    offsets = {"plain": 5.0, "mean": 6.0, "regression": 1.0}
    trial = Trial(
        {"SNO": record},
        0,
        10,
        {method: {"SNO": record.values + x} for method, x in offsets.items()},
    )
    assert "SNO is missed by 5 g N/m³" in trial.misses()[0]
    assert trial.verdict().endswith("It is worse than the regression for SNO.")
    trial.predictions["regression"]["SNO"] = record.values + 5.1
    assert trial.verdict().endswith("It is no better than the regression for SNO.")


def test_the_regression_finds_a_linear_law_from_the_fitted_days_alone(problem):
    record = problem.records["last.air"]
    cause = record.values.copy()
    cause[record.after(10)] *= 2
    predicted = regression(record, record.ends, {"cause": cause}, record.within(0, 10))
    assert predicted == pytest.approx(cause, rel=0.02)


def test_a_record_that_is_always_at_its_limit_is_not_forecast(problem):
    record, scenario = problem.records["anoxic.SNO"], problem.start.scenario
    assert checked_forecast(ForecastConfig(), scenario, {"SNO": record})
    with pytest.raises(InputError, match="not all at a limit"):
        checked_forecast(
            ForecastConfig(),
            scenario,
            {"SNO": dataclasses.replace(record, sides=record.sides - 1)},
        )


def test_a_record_with_no_value_in_the_run_does_not_move_the_split(problem):
    empty = dataclasses.replace(
        problem.records["last.air"],
        **dict.fromkeys(("starts", "ends", "values"), np.zeros(0)),
    )
    assert _usual_split({**problem.records, "late": empty}) == _usual_split(
        problem.records
    )
