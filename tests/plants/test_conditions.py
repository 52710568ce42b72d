import dataclasses

import equinox as eqx
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import wwtjax
from wwtjax.kinetics import ASM1, ASM3, ASM2d
from wwtjax.plants import Flowsheet
from wwtjax.units import Tank

pytestmark = pytest.mark.usefixtures("unoptimised")

FEED = wwtjax.influent.constant()(0.0)


@eqx.filter_jit
def slope(plant, feed, conditions):
    return ravel_pytree(
        plant.prepared().derivative(
            plant.initial_state(feed), feed, plant.inputs | conditions
        )
    )[0]


def tank(**options):
    return Flowsheet({"tank": Tank(5000.0, KLa=100.0, to="effluent")}, **options)


@pytest.mark.parametrize("make", [wwtjax.bsm1, tank])
def test_conditions_give_the_plant_that_has_them_built_in(make):
    stronger = dataclasses.replace(
        FEED, concentrations=FEED.concentrations.at[ASM1.names().index("SNH")].mul(1.5)
    )
    conditions = {
        "temperature": np.array(11.0),
        "muA_factor": np.array(0.5),
        "SNH_in_factor": np.array(1.5),
    }
    built_in = slope(make(temperature=11.0, kinetics=ASM1(muA=0.25)), stronger, {})
    assert slope(make(temperature=20.0), FEED, conditions) == pytest.approx(built_in)


@pytest.mark.parametrize(
    "kinetics", [ASM1(), ASM2d(), ASM3()], ids=lambda model: type(model).__name__
)
def test_no_factor_touches_the_stoichiometry(kinetics):
    names = [
        name
        for name in kinetics.parameter_units()
        if f"{name}_factor" in tank(kinetics=kinetics).conditions()
    ]
    doubled = dataclasses.replace(
        kinetics, **{name: 2 * np.asarray(getattr(kinetics, name)) for name in names}
    )
    matrix = eqx.filter_jit(lambda model: model.matrix())
    assert len(names) > 10
    assert np.array_equal(matrix(doubled), matrix(kinetics))
