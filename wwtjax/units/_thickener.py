"""Thickening and dewatering, as BSM2 has them."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._arrays import Parameter, Scalar, number, ratio
from ._base import AbstractUnit, Amounts, Outlet, Site, Water, model_of, particulate


class Thickener(AbstractUnit):
    """A thickener, press or centrifuge, which holds nothing.

    The thick stream runs to `under_to`, and the thin one `to`. A feed that is already
    thick enough passes whole. The defaults are those of BSM2's thickener.

    Example: `Thickener(solids=250_000.0, to="anoxic", under_to="waste")`.
    """

    solids: Parameter = number(70_000.0)  # g TSS/m3 in the thick stream
    capture: Parameter = number(0.98)  # the share of the solids that it takes
    pumping: Parameter = number(0.0)  # kWh/m3 of the thin stream
    under_pumping: Parameter = number(0.0)  # kWh/m3 of the thick one

    underflow: ClassVar = "own"

    def _split(self, site: Site) -> tuple[Scalar, Scalar]:
        """The thick stream's shares of the water and of the solids."""
        thinness = model_of(site).measure("TSS", site.concentrations) / self.solids
        water = jnp.where(thinness < 1, self.capture * thinness, 1.0)
        solids = jnp.where(thinness < 1, self.capture, 1.0)
        return water, solids

    def flows(
        self, state: None, site: Site, fed: Any, pumped: ArrayLike
    ) -> tuple[Any, Any]:
        water, _ = self._split(site)
        return fed * (1 - water), fed * water

    def outflow(self, state: None, site: Site, outlet: Outlet) -> Water:
        water, solids = self._split(site)
        if outlet == "out":
            water = 1 - water
            solids = 1 - solids
        factor = ratio(solids, water)
        return site.concentrations * jnp.where(particulate(model_of(site)), factor, 1.0)

    def costs(self, state: None, site: Site) -> Amounts:
        of_thin = self.pumping * site.leaving("out")
        of_thick = self.under_pumping * site.leaving("under")
        return {"PE": of_thin + of_thick}
