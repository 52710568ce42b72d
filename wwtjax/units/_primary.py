"""The primary clarifier of Otterpohl and Freund (1992), as BSM2 has it."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._arrays import Parameter, Scalar, clip
from ._base import (
    AbstractUnit,
    Amounts,
    Outlet,
    Site,
    Water,
    contents,
    model_of,
    particulate,
)
from ._mixed import Mixed
from ._settings import NON_NEGATIVE, POSITIVE, setting

_SMOOTHING = 0.125  # d, over which the flow that sets the retention time is averaged
_PARTICULATE_COD = 0.85  # a constant of the formula, and not the feed's own share


class PrimaryState(eqx.Module):
    water: Mixed
    mean_flow: Scalar  # m3/d


class PrimaryClarifier(AbstractUnit):
    """A mixed tank without reactions, which settles more the longer the water stays.

    Its sludge runs to `under_to`. The defaults are BSM2's.

    Example: `PrimaryClarifier(600.0, to="anoxic", under_to="waste")`.
    """

    volume: Parameter = setting(900.0, "In m³", POSITIVE)
    under_share: Parameter = setting(
        0.007, "The sludge's share of the flow", {"gt": 0, "lt": 1}
    )
    efficiency: Parameter = setting(
        0.65, "Scales the share of the solids that settles", NON_NEGATIVE
    )
    under_pumping: Parameter = setting(
        0.0, "In kWh for each m³ of sludge", NON_NEGATIVE
    )

    underflow: ClassVar = "own"
    role: ClassVar = "primary"

    def _removal(self, state: PrimaryState) -> Scalar:
        minutes = 1440 * self.volume / (state.mean_flow + 0.001)
        of_solids = 2.88 * _PARTICULATE_COD - 0.118
        of_time = 1.45 + 6.15 * jnp.log(minutes)
        of_cod = self.efficiency * of_solids * of_time / 100
        return clip(of_cod / _PARTICULATE_COD, 0.0, 1.0)

    def initial_state(self, site: Site) -> PrimaryState:
        return PrimaryState(Mixed.like_feed(site), site.flow)

    def derivative(self, state: PrimaryState, site: Site) -> PrimaryState:
        return PrimaryState(
            state.water.fed(site, site.flow / self.volume),
            (site.flow - state.mean_flow) / _SMOOTHING,
        )

    def flows(
        self, state: PrimaryState, site: Site, fed: Any, pumped: ArrayLike
    ) -> tuple[Any, Any]:
        return fed * (1 - self.under_share), fed * self.under_share

    def outflow(self, state: PrimaryState, site: Site, outlet: Outlet) -> Water:
        removal = self._removal(state)
        factor = 1 - removal
        if outlet == "under":
            factor += removal / self.under_share
        factors = jnp.where(particulate(model_of(site)), factor, 1.0)
        return state.water.concentrations * factors

    def outflow_temperature(
        self, state: PrimaryState, site: Site, outlet: Outlet
    ) -> Scalar:
        return state.water.celsius

    def signals(self) -> dict[str, str]:
        return {"removal": "-"}

    def measure(self, name: str, state: PrimaryState, site: Site) -> Scalar:
        return self._removal(state)

    def holds(self, state: PrimaryState, site: Site) -> Amounts:
        return contents(model_of(site), self.volume, state.water.concentrations)

    def costs(self, state: PrimaryState, site: Site) -> Amounts:
        return {"PE": self.under_pumping * site.leaving("under")}
