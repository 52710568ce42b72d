"""A run starts where its operation would have brought the plant, or says why not.
The expected figures are from warm-ups of 140 to 200 days, and samples of a minute.
"""

from pathlib import Path

import pytest

from wwtjax import studies
from wwtjax.config import Context

CASES = Path(__file__).parents[2] / "data" / "cases"
UNSETTLED = "The sludge had not settled when the scoring began."


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("timer-off-first", [], {"SNH_mean": 0.95}),
        ("timer-between-samples", [], {"AE": 1303.7, "ME": 320, "OCI": 3630}),
        ("wasting-five-hours", [], {"EQI": 6512, "SNH_mean": 4.35, "MLSS": 3417}),
        (
            "wasting-ten-minutes",
            ["protocol.open_loop_start=true"],
            {"OCI": 15432, "sludge_age": 12.3},
        ),
        ("stronger-old-sludge", [], {"TSS_mean": 66.5, "TSS_violation_pct": 51.9}),
    ],
)
def test_the_figures_are_the_settled_plants(study, name, settings, expected):
    result = study(CASES / f"{name}.toml", *settings)
    for metric, value in expected.items():
        assert result.cases["default"][metric] == pytest.approx(value, rel=0.01), metric
    assert UNSETTLED not in result.headline


def test_a_relay_starts_as_after_a_long_warm_up(study):
    relay = (
        'control.timer={type="on-off", measured="ditch.SNH", manipulated="ditch.KLa",'
        " on=150, on_at=3, off_at=1}"
    )
    usual, long = (
        study(CASES / "timer-off-first.toml", relay, f"protocol.warmup_days={days}")
        for days in (14, 140)
    )
    for metric in ("EQI", "OCI", "MLSS", "SNH_mean"):
        settled = long.cases["default"][metric]
        assert usual.cases["default"][metric] == pytest.approx(settled, rel=0.01), (
            metric
        )


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("stronger-old-sludge", ["protocol.warmup=dry", "protocol.steady=constant"]),
        ("timer-off-first", ["protocol.open_loop_start=true"]),
    ],
)
def test_a_sludge_that_is_still_settling_is_in_the_headline(study, name, settings):
    result = study(CASES / f"{name}.toml", *settings)
    assert UNSETTLED in result.headline
    assert any("raise protocol.warmup_days" in note for note in result.notes)


def test_a_file_is_not_scored_in_part_without_a_word(study):
    result = study(CASES / "season-last-week.toml")
    assert result.headline.startswith("Over days 83 to 90,")
    assert any("Set protocol.scored_days = 90" in note for note in result.notes)
    whole = study(CASES / "season-last-week.toml", "protocol.scored_days=90")
    assert whole.cases["default"]["SNH_violation_pct"] == pytest.approx(28.9, abs=0.5)
    assert not any("Only days" in note for note in whole.notes)


@pytest.mark.parametrize(("scored_days", "warned"), [(83, False), (85, True)])
def test_learning_from_scored_days_is_in_the_headline(scored_days, warned):
    setting = f"protocol.scored_days={scored_days}"
    config = studies.load_config(CASES / "season-last-week.toml", [setting])
    context = Context.of(config.scenario())
    context.training_influent(17)
    assert any("learned from the days" in c for c in context.progress.caveats) == warned


@pytest.mark.slow
def test_the_ditch_tunes_its_timer_and_its_relay_keeps_the_permit(study):
    short = ["protocol.days=2", "protocol.scored_days=2", "protocol.warmup_days=1"]
    training = ["training.steps=4", "training.days=1", "training.episodes=2"]
    cases = study("ditch", *short, *training, "exact=false").cases
    timer, tuned, relay = (cases[name] for name in ("timer", "tuned-timer", "relay"))
    assert timer["AE"] == pytest.approx(8 / 1800 * 4000 * 150 * 40 / 120)
    assert tuned["AE"] != pytest.approx(timer["AE"], rel=1e-3)
    assert timer["ditch.KLa_starts"] == 12
    assert relay["SNH_violation_pct"] == relay["Ntot_violation_pct"] == 0
    assert relay["EQI"] < timer["EQI"]
