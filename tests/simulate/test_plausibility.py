"""Runs that succeed, and yet should not be believed."""

import warnings

import pytest

import wwtjax
from wwtjax import influent
from wwtjax.influent import Influent
from wwtjax.simulate import doubts_of_figures

pytestmark = pytest.mark.usefixtures("unoptimised")


def said(flow=1.0, ammonia=1.0, celsius=15.0, **protocol):
    feed = influent.scaled(influent.constant(), flow=flow, strength={"SNH": ammonia})
    feed = Influent(
        feed.times, feed.flow, feed.concentrations, feed.components, celsius
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        usual = {"steady": influent.constant(), "warmup": influent.constant()}
        wwtjax.run_protocol(
            wwtjax.bsm1(), feed, days=0.25, warmup_days=0.25, **(usual | protocol)
        )
    return " ".join(str(each.message) for each in caught)


def test_an_influent_far_from_the_warm_ups_is_named_with_the_keys_that_mend_it():
    assert not said(flow=1.3)
    message = said(flow=2)
    assert all(
        part in message
        for part in (
            "36892 m3/d",
            "18446",
            "protocol.steady",
            "protocol.warmup",
            "`units`",
        )
    )
    assert "load of ammonia" in said(ammonia=2)
    own = influent.scaled(influent.constant(), flow=0.5)
    assert not said(flow=0.5, steady=own, warmup=own)


def test_a_temperature_that_the_plant_does_not_follow_is_named():
    assert "8.0 °C on average, but these tanks run at 15 °C" in said(celsius=8)


def test_a_negative_cost_is_named():
    assert not doubts_of_figures({"OCI": 16000, "SP": 2400})
    assert (
        "(OCI) is negative, at -538" in doubts_of_figures({"OCI": -538, "SP": -806})[0]
    )
