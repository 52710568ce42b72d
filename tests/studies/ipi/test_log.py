"""The IPI of a plant's log, in which not every row need hold every sample."""

import warnings

import pytest

from wwtjax import InputError
from wwtjax.files import InputWarning

LOG = """出水记录
时间;出水COD (mg/L);氨氮;总氮;DO;风量 (m3/h)
2024-05-01 00:00;30;1,0;11;2,0;1000
2024-05-01 01:00;40;6,0;18;2,5;1005
2024-05-01 02:00;35;2,0;12;2,1;3100
2024-05-01 03:00;30;1,0;9;1,0;3100
"""


@pytest.fixture
def scored(study, tmp_path):
    def run(rows, *settings):
        (tmp_path / "log.csv").write_text(
            "\n".join(["Time (d),COD,NH4,NO3,TSS,BOD5,DO,Target,Air", *rows])
        )
        loop = 'loops={air={measured="DO", setpoint="Target", manipulated="Air"}}'
        base = loop, "uses={aeration=[3, 4]}", "log.ignore=[]"
        return study("ipi-log", *base, *settings, influent=tmp_path / "log.csv")

    return run


@pytest.mark.filterwarnings("ignore::wwtjax.InputWarning")
def test_a_logged_plant_gets_the_ipi_worked_out_by_hand(study, tmp_path):
    (tmp_path / "log.csv").write_text(LOG, "utf-16")
    loop = 'loops={air={measured="DO", setpoint=2, manipulated="风量 (m3/h)"}}'
    settings = loop, "uses={aeration=[3, 4]}", "log.ignore=[]"
    found = study("ipi-log", *settings, influent=tmp_path / "log.csv").cases["default"]
    # f = COD + 20 TN = 250, 400, 275 and 210, against 350.
    expected = {
        "eq2": 0.25,
        "PV": 0.125,
        "VC": 1,
        "TF": 0.5,
        "CF": 1 / 3,
        "CR": 0.8,
        "ENE": 0.75,
        "CON": 0,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def weekly(missed=()):
    """Daily loops and weekly samples.

    Their f is COD + 12 + 200, and the third's is 400 against a limit of 372.5.
    """
    sampled = {
        7 * week: 188 if week == 2 else 30 + week
        for week in range(20)
        if week not in missed
    }
    lab = {day: f"{cod},1,9,8,5" for day, cod in sampled.items()}
    return [f"{day},{lab.get(day, ',,,,')},2,2,100" for day in range(140)]


@pytest.mark.filterwarnings("error::wwtjax.files.InputWarning")
@pytest.mark.parametrize("missed", [(), range(5, 15)])
def test_a_day_with_no_sample_is_no_sample(scored, missed):
    result = scored(weekly(missed))
    found = result.cases["default"]
    count = 20 - len(missed)
    assert (found["eq2"], found["PV"]) == pytest.approx((1 / count, 1 - 372.5 / 400))
    assert f"1 of {count} samples" in result.headline


def test_a_pollutant_that_is_sampled_less_often_is_interpolated_with_a_warning(scored):
    rows = ["0,30,1,9,8,5,2,2,100", "1,,10,9,8,5,2,2,100", "2,50,1,9,8,5,2,2,100"]
    with pytest.warns(InputWarning, match="COD.*interpolated"):
        assert scored(rows).series["series"]["f"] == pytest.approx([242, 432, 262])
    with pytest.raises(InputError, match="longer than `max_gap`"):
        scored(rows, "log.max_gap=1")


def test_a_loop_counts_only_what_was_logged_and_its_set_point_holds(scored):
    loop = ["2,2,100", ",,", "3,,400", "3,3,400", "3,,400"]
    found = scored(
        [f"{day},30,1,9,8,5,{cells}" for day, cells in enumerate(loop)]
    ).cases["default"]
    assert (found["TF"], found["CF"], found["CR"]) == pytest.approx((1 / 4, 1 / 3, 0.8))


def test_one_sample_is_refused(scored):
    with pytest.raises(InputError, match=r"log\.csv has one sample"):
        scored(weekly(missed=range(1, 20)))


def test_the_example_draws_no_warning_and_heeds_the_open_choices(study):
    with warnings.catch_warnings(action="error", category=InputWarning):
        usual, other = (
            study("ipi-log", *keys).cases["default"]
            for keys in ((), ("ipi.undosed=omit", "ipi.loops=worst"))
        )
    assert (usual["CON"], other["CON"]) == pytest.approx((1 / 3, 1))
    assert other["TF"] > usual["TF"]
