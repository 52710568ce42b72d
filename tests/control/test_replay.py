import numpy as np
import pytest

import wwtjax
from wwtjax import InputError, influent
from wwtjax.control import Replay
from wwtjax.studies import load_config

pytestmark = pytest.mark.usefixtures("unoptimised")

LOG = "Time,KLa5,Qa (m3/h),Qw (m3/d),Temperature (°C)\n" + "".join(
    f"2023-03-{5 + hour // 24:02} {hour % 24:02}:00,"
    f"{75 + hour},1676,{340 if hour < 48 else 420},{14 - hour / 100}\n"
    for hour in range(72)
)


def test_steps_at_any_times_keep_their_total_and_a_steady_state_has_their_mean(bucket):
    times, values = (
        np.array([0.0, 0.013, 0.21, 0.5, 0.777]),
        np.array([0.0, 9.0, 2.0, 7.0, 1.0]),
    )
    replay = Replay(times, {"u": values})
    total = wwtjax.simulate(
        bucket(rate=0.0), influent.constant(), replay, days=1, state=0.0
    )["x"][-1]
    assert total == pytest.approx(values @ np.diff(times, append=1))
    run = wwtjax.simulate(bucket(rate=10.0), influent.constant(), replay, days=1)
    assert (run["u"][0], 10 * run["x"][0]) == pytest.approx(
        (0, values @ np.diff(times, append=0.79) / 0.79), abs=0.01
    )


def test_a_linear_replay_ramps_and_has_its_mean_before_the_log(bucket):
    replay = Replay([0.0, 1.0], {"u": [0.0, 4.0]}, linear=True)
    run = wwtjax.simulate(
        bucket(rate=0.0), influent.constant(), replay, start=-1, days=3, state=0.0
    )
    assert run["x"][np.array([96, 144, 192, 288])] == pytest.approx([2, 2.5, 4, 8])


@pytest.mark.parametrize(
    ("linear", "expected"), [(False, [1, 3, 2]), (True, [2, 2.5, 2])]
)
def test_a_run_that_starts_within_a_period_follows_the_log_on_time(
    bucket, linear, expected
):
    replay = Replay([0.0, 1.0, 2.0], {"u": [1.0, 3.0, 2.0]}, period=1.0, linear=linear)
    run = wwtjax.simulate(
        bucket(rate=0.0),
        influent.constant(),
        replay,
        start=0.25,
        days=3,
        sample=0.25,
        state=0.0,
    )
    assert run["u"][np.array([1, 5, 9])] == pytest.approx(expected)
    # it switches within two steps
    assert run["x"][7] == pytest.approx(4.1875 if linear else 3.75, abs=4e-3)


@pytest.fixture
def replayed(tmp_path):
    def build(log=LOG, days=2, **keys):
        (tmp_path / "log.csv").write_text(log)
        rows = "".join(f"2023-03-{day:02} 00:00,750,380,30\n" for day in range(6, 12))
        (tmp_path / "influent.csv").write_text(
            f"Time,Flow (m3/h),COD (mg/L),NH4-N (mg/L)\n{rows}"
        )
        config = {
            "study": "simulation",
            "influent": tmp_path / "influent.csv",
            "protocol": {"days": days, "warmup_days": 0},
            "control": {
                "log": {"type": "replay", "source": tmp_path / "log.csv", **keys}
            },
        }
        return load_config(config).parts(None).controllers[0]

    return build


def test_a_log_is_found_by_its_headings_and_aligned_by_its_dates(replayed):
    replay = replayed(factors={"qa": 0.5})
    at = {
        day: {
            name: np.interp(day, replay.times(), x) for name, x in replay.values.items()
        }
        for day in (0, 1)
    }
    assert at[0] == pytest.approx(
        {"KLa5": 99, "Qa": 20112, "Qw": 340, "temperature": 13.76}
    )
    assert (at[1]["KLa5"], at[1]["Qw"]) == pytest.approx((123, 420))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"days": 4}, r"covers days -1 to 1.958.* takes days 0 to 4"),
        ({"signals": ["KLa4"]}, "no values of KLa4"),
        ({"factors": {"Qr": 2}}, "replayed signal"),
        (
            {"log": "Time,Blower\n2023-03-06 00:00,3\n2023-03-09 00:00,4\n"},
            "unknown columns are 'Blower'",
        ),
    ],
)
def test_a_log_that_cannot_serve_is_refused(replayed, keys, message):
    with pytest.raises(InputError, match=message):
        replayed(**keys)


def test_a_log_beyond_the_plants_limits_draws_a_warning(replayed):
    with pytest.warns(wwtjax.InputWarning, match="Qa is outside its limits"):
        replayed(factors={"Qa": 3})
