"""A storage tank whose level moves, such as BSM2's for reject water."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._arrays import Parameter, Scalar, clip
from ._base import AbstractUnit, Amounts, Outlet, Site, Water, contents, model_of
from ._mixed import Mixed
from ._settings import POSITIVE, setting

_LOWEST = 0.1  # of the volume
_HIGHEST = 0.9
# the share of the volume over which a rule takes hold; a switch would chatter, and have
# no gradient
_RAMP = 0.05


class StorageState(eqx.Module):
    water: Mixed
    volume: Scalar  # m3


class Storage(AbstractUnit):
    """A mixed tank without reactions, from which pumps take at "under".

    It starts half full. The pumps stop as it falls to 10 % of its `volume`, in m3. As
    it rises to 90 %, the feed is led past it, `to`.

    Example: `Storage(200.0, to="primary")`, with
    `Flow("storage.under", "primary", 150.0)`.
    """

    volume: Parameter = setting(160.0, "In m³", POSITIVE)

    underflow: ClassVar = "pumped"
    stores_water: ClassVar = True

    def _admitted(self, state: StorageState) -> Scalar:
        return clip((_HIGHEST - state.volume / self.volume) / _RAMP, 0.0, 1.0)

    def pumps_running(self, state: StorageState) -> Scalar:
        return clip((state.volume / self.volume - _LOWEST) / _RAMP, 0.0, 1.0)

    def initial_state(self, site: Site) -> StorageState:
        return StorageState(Mixed.like_feed(site), self.volume / 2)

    def flows(
        self, state: StorageState, site: Site, fed: Any, pumped: ArrayLike
    ) -> tuple[Any, Any]:
        return fed * (1 - self._admitted(state)), pumped

    def derivative(self, state: StorageState, site: Site) -> StorageState:
        inflow = self._admitted(state) * site.flow
        filling = inflow - site.leaving("under")
        return StorageState(state.water.fed(site, inflow / state.volume), filling)

    def outflow(self, state: StorageState, site: Site, outlet: Outlet) -> Water:
        return state.water.concentrations if outlet == "under" else site.concentrations

    def outflow_temperature(
        self, state: StorageState, site: Site, outlet: Outlet
    ) -> Scalar:
        return state.water.celsius if outlet == "under" else site.temperature

    def signals(self) -> dict[str, str]:
        return {"V": "m3"}

    def measure(self, name: str, state: StorageState, site: Site) -> Scalar:
        return jnp.asarray(state.volume)

    def holds(self, state: StorageState, site: Site) -> Amounts:
        return contents(model_of(site), state.volume, state.water.concentrations)
