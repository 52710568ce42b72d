"""Secondary settlers: the layered one of Takács et al. (1991), and an ideal one."""

import dataclasses
from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .._arrays import Parameter, Scalar, clip, is_concrete, ratio
from .._errors import InputError
from ..kinetics import AbstractKinetics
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
from ._settings import POSITIVE, SHARE, setting

# Fitted on the benchmark's weathers: a higher share is nearer to the exact model, and 1
# spoils the gradients.
_FEED_LAYER_HINDRANCE = 0.95
_MOST_LAYERS = 100  # in a config


class SettlerState(eqx.Module):
    solids: Float[Array, " layer"]  # g TSS/m3, from the top
    # g/m3; the temperature in °C is one more, if it varies
    solubles: Float[Array, "layer soluble"]


def _soluble_columns(
    kinetics: AbstractKinetics,
) -> Bool[np.ndarray, "soluble component"]:
    # Sums over this mask compile far faster than a slice for each component, above all
    # in reverse mode.
    solids = particulate(kinetics)
    return np.eye(solids.size, dtype=bool)[~solids]


def _dissolved(water: Water, site: Site) -> Float[Array, " soluble"]:
    solubles = (water * _soluble_columns(model_of(site))).sum(axis=1)
    return jnp.append(solubles, site.temperature) if site.carries_heat else solubles


class Settler(AbstractUnit):
    """A settler without reactions, in layers of equal height, counted from the top.

    The defaults are BSM1's. Pumps take the sludge from "under". Solids leave with the
    composition of the current feed, as in the benchmark.

    In the `exact` model the flux between two layers is the smaller of theirs, even
    where the lower one is thinner. Such a layer then feeds on its own excess, so
    disturbances grow into a sawtooth, and gradients at long steps are noise. By default
    a thinner layer therefore does not hinder the one above it, except that the feed
    layer keeps most of that hindrance. The steady states of the two models are the
    same.

    Example: `Settler(area=700.0, to="effluent")`.
    """

    area: Parameter = setting(1500.0, "Its surface, in m²", POSITIVE, "_m2")
    height: Parameter = setting(4.0, "Its depth, in m", POSITIVE, "_m")
    v0_max: Parameter = setting(
        250.0, "The highest settling velocity, in m/d", POSITIVE, "_m_per_day"
    )
    v0: Parameter = setting(
        474.0, "Vesilind's settling velocity, in m/d", POSITIVE, "_m_per_day"
    )
    rh: Parameter = setting(0.000576, "Hindered settling, in m³/g", POSITIVE)
    rp: Parameter = setting(0.00286, "Flocculent settling, in m³/g", POSITIVE)
    fns: Parameter = setting(
        0.00228, "The share of the feed's solids that does not settle", SHARE
    )
    Xt: Parameter = setting(
        3000.0, "The g/m³ above which a layer over the feed hinders", POSITIVE
    )
    layers: int = setting(10, "Of equal height", {"ge": 2, "le": _MOST_LAYERS})
    feed_layer: int = setting(5, "Counted from the top, which is 1", {"ge": 1})
    exact: bool = setting(
        False, "Keep the flux's kink, which spoils gradients at long steps"
    )

    underflow: ClassVar = "pumped"
    role: ClassVar = "activated"

    def __check_init__(self) -> None:
        if self.layers < 2 or not 1 <= self.feed_layer <= self.layers:
            raise InputError(
                "A settler needs 2 layers or more, and a feed_layer among them; "
                f"got layers = {self.layers} and feed_layer = {self.feed_layer}."
            )

    def transport(
        self,
        layers: Float[Array, "layer *part"],
        feed: Float[Array, "*part"],
        overflow: Scalar,
        underflow: Scalar,
    ) -> Float[Array, "layer *part"]:
        """The rate of change of anything that the water carries from the feed layer."""
        fed = self.feed_layer
        below_feed = np.arange(1, self.layers + 1) - fed
        below_feed = below_feed.reshape(-1, *[1] * feed.ndim)
        upstream = jnp.concatenate([layers[1:fed], feed[None], layers[fed - 1 : -1]])
        flow = overflow * (below_feed <= 0) + underflow * (below_feed >= 0)
        return flow * (self.layers / (self.area * self.height)) * (upstream - layers)

    def flux(
        self, solids: Float[Array, " layer"], feed: Scalar
    ) -> Float[Array, " layer-1"]:
        """The solids that fall from each layer into the next, in g/m2/d."""
        settleable = solids - self.fns * feed
        shape = jnp.exp(-self.rh * settleable) - jnp.exp(-self.rp * settleable)
        free = clip(self.v0 * shape, 0.0, self.v0_max) * solids
        own = free[:-1]
        below = free[1:]

        layer = np.arange(1, self.layers)
        if_thinner = _FEED_LAYER_HINDRANCE * (layer == self.feed_layer)
        if self.exact:
            if_thinner = 1.0
        hindrance = jnp.where(solids[1:] > solids[:-1], 1.0, if_thinner)
        in_blanket = (layer >= self.feed_layer) | (solids[1:] > self.Xt)
        hindered = (own > below) & in_blanket
        return jnp.where(hindered, own - hindrance * (own - below), own)

    def settling(
        self, solids: Float[Array, " layer"], feed: Scalar
    ) -> Float[Array, " layer"]:
        """The rate of change of the solids under gravity."""
        passing = jnp.pad(self.flux(solids, feed), 1)
        return (passing[:-1] - passing[1:]) * (self.layers / self.height)

    def initial_state(self, site: Site) -> SettlerState:
        sludge = model_of(site).vector(model_of(site).seed_sludge())
        depth = np.arange(1, self.layers + 1)
        profile = np.select(
            [depth < self.feed_layer, depth < self.layers], [0.01, 0.1], 2.0
        )
        solubles = jnp.tile(_dissolved(sludge, site), (self.layers, 1))
        return SettlerState(model_of(site).measure("TSS", sludge) * profile, solubles)

    def derivative(self, state: SettlerState, site: Site) -> SettlerState:
        flows = site.leaving("out"), site.leaving("under")
        solids = model_of(site).measure("TSS", site.concentrations)
        solubles = _dissolved(site.concentrations, site)
        carried = self.transport(state.solids, solids, *flows)
        return SettlerState(
            carried + self.settling(state.solids, solids),
            self.transport(state.solubles, solubles, *flows),
        )

    def _water(
        self, solids: Scalar, solubles: Float[Array, " soluble"], site: Site
    ) -> Water:
        feed = site.concentrations
        thickening = ratio(solids, model_of(site).measure("TSS", feed))
        columns = _soluble_columns(model_of(site))
        dissolved = (solubles[: len(columns), None] * columns).sum(axis=0)
        return feed * thickening * particulate(model_of(site)) + dissolved

    def outflow(self, state: SettlerState, site: Site, outlet: Outlet) -> Water:
        layer = 0 if outlet == "out" else -1
        return self._water(state.solids[layer], state.solubles[layer], site)

    def outflow_temperature(
        self, state: SettlerState, site: Site, outlet: Outlet
    ) -> Scalar:
        return state.solubles[0 if outlet == "out" else -1, -1]

    def holds(self, state: SettlerState, site: Site) -> Amounts:
        volume = self.area * self.height
        solids = state.solids.mean()
        water = self._water(solids, state.solubles.mean(axis=0), site)
        return contents(model_of(site), volume, water) | {"TSS": volume * solids / 1000}

    def with_exact(self, exact: bool) -> Self:
        return dataclasses.replace(self, exact=exact)

    def _crossings(self) -> float:
        """How many layers a day the fastest sludge falls."""
        if not is_concrete((self.v0_max, self.height)):
            return self.layers * 250 / 4  # the benchmark's values stand in
        return self.layers * (float(self.v0_max) / float(self.height))

    def stiffness(self) -> float:
        """A bound on the decay rates of settling, in 1/d."""
        # A disturbance travels up to 1.5 times as fast as the sludge, and an upwind
        # spectrum is twice that wide.
        return 3 * self._crossings()

    def longest_step(self) -> float:
        """In days.

        Once sludge falls much more than two layers in a step, the layers ring, whatever
        the stages.
        """
        return 2.4 / self._crossings()


class IdealSettler(AbstractUnit):
    """A settler that holds nothing: solids that do not escape are at once in "under".

    Example: `IdealSettler(escape=0.002, to="effluent")`.
    """

    escape: Parameter = setting(
        0.003, "The overflow's solids as a share of the feed's", SHARE
    )

    underflow: ClassVar = "pumped"
    role: ClassVar = "activated"

    def outflow(self, state: None, site: Site, outlet: Outlet) -> Water:
        factor = self.escape
        if outlet == "under":
            retained = site.flow - self.escape * site.leaving("out")
            factor = ratio(retained, site.leaving("under"))
        return site.concentrations * jnp.where(particulate(model_of(site)), factor, 1.0)

    def faults(self, state: None, site: Site) -> dict[str, Bool[Array, ""]]:
        stranded = (site.leaving("under") <= 0) & (site.flow > 0)
        sentence = "It holds no sludge, so a pump must always take from its underflow."
        return {sentence: stranded}
