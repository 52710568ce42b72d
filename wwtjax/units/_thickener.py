"""Thickening and dewatering, as BSM2 has them."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._arrays import Parameter, Scalar, number, ratio
from ._base import AbstractUnit, Amounts, Outlet, Site, Water, particulate


class Thickener(AbstractUnit):
    """A thickener, press or centrifuge, which holds nothing. A feed that is already
    thick enough passes whole.

    The thick stream runs to `under_to`, and the thin one `to`. The defaults are those
    of BSM2's thickener.

    Example: `Thickener(solids=250_000.0, to="anoxic", under_to="waste")`.
    """

    solids: Parameter = number(70_000.0)  # g TSS/m3 in the thick stream
    capture: Parameter = number(0.98)  # the share of the solids that it takes
    pumping: Parameter = number(0.0)  # kWh/m3 of the thin stream
    under_pumping: Parameter = number(0.0)  # kWh/m3 of the thick one

    underflow: ClassVar = "own"

    def _split(self, site: Site) -> tuple[Scalar, Scalar]:
        """The thick stream's shares of the water and of the solids."""
        thinness = site.kinetics.measure("TSS", site.concentrations) / self.solids
        return jnp.where(thinness < 1, self.capture * thinness, 1.0), jnp.where(
            thinness < 1, self.capture, 1.0
        )

    def flows(
        self, state: None, site: Site, fed: Any, pumped: ArrayLike
    ) -> tuple[Any, Any]:
        water, _ = self._split(site)
        return fed * (1 - water), fed * water

    def outflow(self, state: None, site: Site, outlet: Outlet) -> Water:
        water, solids = self._split(site)
        factor = (
            ratio(solids, water) if outlet == "under" else ratio(1 - solids, 1 - water)
        )
        return site.concentrations * jnp.where(particulate(site.kinetics), factor, 1.0)

    def costs(self, state: None, site: Site) -> Amounts:
        return {
            "PE": (
                self.pumping * site.leaving("out")
                + self.under_pumping * site.leaving("under")
            )
        }
