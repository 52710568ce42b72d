import datetime

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from wwtjax import InputError, influent
from wwtjax.kinetics import ASM1

MAY = datetime.datetime(2021, 5, 5, 11, 57)


def warming(start=None):
    return influent.Influent.from_columns(
        [0, 1], [1000, 3000], {"SNH": 30}, ASM1.names(), [10, 20], start=start
    )


def test_temperature_is_interpolated_and_weighted_by_flow():
    assert warming()(0.25)["T"] == pytest.approx(12.5)
    assert influent.unchanging(warming().mean())(7.0)["T"] == pytest.approx(17.5)
    with pytest.raises(InputError, match="no temperature"):
        influent.constant()["T"]


@pytest.mark.parametrize(
    "change",
    [
        lambda x: influent.repeat(x, 1),
        lambda x: influent.scaled(x, flow=2, strength=2),
        lambda x: influent.with_rain(x, [0, 1], [5, 5]),
        lambda x: influent.to_asm2d(x, 5.0),
    ],
)
def test_transforms_keep_the_temperature_and_the_date(change):
    changed = change(warming(MAY))
    np.testing.assert_array_equal(changed["T"], [10, 20])
    assert changed.start == MAY


def test_dates_neither_recompile_nor_keep_influents_from_stacking():
    starts = [
        None,
        MAY,
        MAY.replace(tzinfo=datetime.timezone(datetime.timedelta(hours=-5))),
    ]
    traces = []
    same = eqx.filter_jit(lambda x: traces.append(1) or x)
    assert [same(warming(start)).start for start in starts] == starts
    assert len(traces) == 1
    assert jax.tree.map(lambda *x: jnp.stack(x), *map(warming, starts)).flow.shape == (
        3,
        2,
    )


def test_bsm2_has_the_official_quality_index():
    series = influent.bsm2()
    assert series.evenly_sampled
    assert series.span() == (0, 609)
    scored = slice(245 * 96, 609 * 96)
    c = dict(
        zip(series.components, np.asarray(series.concentrations)[scored].T, strict=True)
    )
    solids = c["XI"] + c["XS"] + c["XBH"]
    tkn = c["SNH"] + c["SND"] + c["XND"] + 0.08 * c["XBH"] + 0.06 * c["XI"]
    bod = 0.65 * (c["SS"] + c["XS"] + 0.92 * c["XBH"])
    units = 2 * 0.75 * solids + solids + c["SI"] + c["SS"] + 30 * tkn + 2 * bod
    assert np.mean(units * np.asarray(series.flow)[scored]) / 1000 == pytest.approx(
        74783.3138, rel=1e-8
    )
    year = (
        series.times[scored],
        series.flow[scored],
        series.concentrations[scored],
        series.components,
    )
    mean, constant = (
        influent.Influent(*year, series["T"][scored]).mean(),
        influent.bsm2_constant()(0.0),
    )
    np.testing.assert_allclose(constant.concentrations, mean.concentrations, rtol=5e-3)
    np.testing.assert_allclose(
        (constant.flow, constant["T"]), (mean.flow, mean["T"]), rtol=5e-3
    )
