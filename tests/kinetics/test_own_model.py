"""A user's own Petersen matrix, in the tanks-in-series plant."""

import jax
import numpy as np
import pytest

import wwtjax
from wwtjax.influent import Influent
from wwtjax.kinetics import AbstractKinetics, Component, parameter, saturation

pytestmark = pytest.mark.usefixtures("unoptimised")


class Growth(AbstractKinetics):
    components = (
        Component("SS", "g COD/m3"),
        Component("X", "g COD/m3", particulate=True),
        Component("SO", "g O2/m3"),
    )
    mu: jax.Array = parameter(4.0, "1/d", theta=1.07)
    K: jax.Array = parameter(20.0, "g COD/m3")
    Y: jax.Array = parameter(0.6, "-")

    def rates(self, c):
        return {"growth": self.mu * saturation(c.SS, self.K) * c.X}

    def stoichiometry(self):
        return {"growth": {"SS": -1 / self.Y, "X": 1.0, "SO": 1 - 1 / self.Y}}

    def conserved(self):
        return {"COD": {"SS": 1.0, "X": 1.0, "SO": -1.0}}

    def composites(self):
        return {"TSS": {"X": 0.75}}


def test_a_chemostat_of_an_own_model_reaches_monods_steady_state():
    # With nothing returned, the settler is out of the loop.
    plant = wwtjax.plants.TanksInSeries(
        [1000.0], {"KLa1": 200.0, "Qw": 100.0}, kinetics=Growth(), temperature=25
    )
    feed = Influent.from_columns([0.0], 1000.0, {"SS": 300.0}, Growth.names())
    substrate, biomass, _ = wwtjax.steady_state(plant, feed).state.plant.tanks[0]
    expected = 20.0 * 1.0 / (4.0 * 1.07**5 - 1.0)
    assert (substrate, biomass) == pytest.approx(
        (expected, 0.6 * (300 - expected)), rel=1e-6
    )


def test_a_wrong_coefficient_shows_as_an_imbalance():
    class Wrong(Growth):
        def stoichiometry(self):
            return {"growth": {"SS": -1 / self.Y, "X": 1.0, "SO": -1 / self.Y}}

    assert Growth().imbalances()["growth"]["COD"] == pytest.approx(0, abs=1e-14)
    assert Wrong().imbalances()["growth"]["COD"] == pytest.approx(1)


def test_a_mistyped_component_is_named():
    class Mistyped(Growth):
        def stoichiometry(self):
            return {"growth": {"S_S": -1.0}}

    with pytest.raises(wwtjax.InputError, match=r"S_S.*SS"):
        Mistyped().imbalances()
    with pytest.raises(wwtjax.InputError, match=r"S_S.*SS"):
        Mistyped().matrix()


def test_so_is_a_mistyped_process_or_part_of_a_composite():
    class Mistyped(Growth):
        def rates(self, c):
            return {"grwoth": c.X}

        def composites(self):
            return {"TSS": {"x": 0.75}}

    with pytest.raises(
        wwtjax.InputError, match=r"'growth' has a row but no rate.*grwoth"
    ):
        Mistyped().conversion(np.ones(3), np.ones((1, 3)))
    with pytest.raises(wwtjax.InputError, match=r"'x'.*'X'"):
        Mistyped().matrix()
