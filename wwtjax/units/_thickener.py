"""Thickening and dewatering, as BSM2 has them."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._arrays import Parameter, Scalar, ratio
from ._base import AbstractUnit, Amounts, Outlet, Site, Water, model_of, particulate
from ._settings import NON_NEGATIVE, POSITIVE, setting


class Thickener(AbstractUnit):
    """A thickener, press or centrifuge, which holds nothing.

    The thick stream runs to `under_to`, and the thin one `to`. A feed that is already
    thick enough passes whole. The defaults are those of BSM2's thickener.

    Example: `Thickener(solids=250_000.0, to="anoxic", under_to="waste")`.
    """

    solids: Parameter = setting(70_000.0, "The thick stream's TSS, in g/m³", POSITIVE)
    capture: Parameter = setting(
        0.98, "The share of the solids in the thick stream", {"gt": 0, "le": 1}
    )
    pumping: Parameter = setting(
        0.0, "In kWh for each m³ of the thin stream", NON_NEGATIVE
    )
    under_pumping: Parameter = setting(
        0.0, "In kWh for each m³ of the thick stream", NON_NEGATIVE
    )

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
