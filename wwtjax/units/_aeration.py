"""Air: how much oxygen it brings, at what temperature, and for how much energy."""

import math

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from .._arrays import Parameter, Scalar, number

REFERENCE = 15.0  # °C, at which KLa and oxygen's saturation are stated
BENCHMARK_SATURATION = 8.0  # g O2/m3
_THETA = 1.024  # KLa's factor for each degree
_CLEAN_AT_20 = 9.09  # g O2/m3 in clean water at sea level
_OXYGEN_IN_AIR = 299.0  # g in a normal m3: dry, at 0 °C and one atmosphere
_ATMOSPHERE = 101.325  # kPa
_WATER = 9.81  # kPa for each m
_ADIABATIC = 0.4 / 1.4
_INLET = 293.15 / 273.15  # m3 that a blower draws at 20 °C, for each normal one


def transfer_factor(celsius: ArrayLike) -> Array:
    """KLa at this temperature over KLa at 15 °C."""
    return jnp.exp(math.log(_THETA) * jnp.subtract(celsius, REFERENCE))


def saturation_factor(celsius: ArrayLike) -> Array:
    """Oxygen's saturation at this temperature over that at 15 °C, by BSM2's law."""
    x = jnp.add(celsius, 273.15) / 100
    reference = (REFERENCE + 273.15) / 100
    return jnp.exp(87.4755 * (1 / x - 1 / reference) + 24.4526 * jnp.log(x / reference))


class Diffusers(eqx.Module):
    """A tank's diffusers and blower, which turn normal m3/d of air into oxygen.

    At 20 °C, in water without oxygen, a normal m3 gives
    `alpha * beta * efficiency * 299` g of it. Bubbles are taken to dissolve at a third
    of the depth, which raises the saturation. The blower compresses adiabatically.

    Example:
    `Tank(3000.0, air=90_000.0, diffusers=Diffusers(4.5, alpha=0.55), to="settler")`.
    """

    depth: Parameter = number()  # m of water over the diffusers
    alpha: Parameter = number(0.6)  # KLa in the mixed liquor over KLa in clean water
    # the share of the air's oxygen that clean water takes up (SOTE)
    efficiency: Parameter = number(0.25)
    # the saturation in the mixed liquor over that in clean water
    beta: Parameter = number(0.95)
    head_loss: Parameter = number(1.0)  # m of water, in the pipes and the diffusers
    blower_efficiency: Parameter = number(0.7)  # from the wire to the air

    def _clean_saturation(self) -> Scalar:
        return _CLEAN_AT_20 * (1 + _WATER * self.depth / 3 / _ATMOSPHERE)

    def saturation(self) -> Scalar:
        """In g O2/m3, at 15 °C."""
        return self.beta * self._clean_saturation() / saturation_factor(20.0)

    def transfer(self) -> Scalar:
        """KLa times volume at 15 °C, in m3/d, for each normal m3/d of air."""
        dissolved = self.alpha * self.efficiency * _OXYGEN_IN_AIR
        return dissolved / self._clean_saturation() / transfer_factor(20.0)

    def energy(self) -> Scalar:
        """In kWh for each normal m3."""
        compression = 1 + _WATER * (self.depth + self.head_loss) / _ATMOSPHERE
        work = _INLET * _ATMOSPHERE * (compression**_ADIABATIC - 1) / _ADIABATIC
        return work / 3600 / self.blower_efficiency
