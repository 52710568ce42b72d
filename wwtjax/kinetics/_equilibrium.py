"""The fast balances of a digester, of charge and of hydrogen, which share one form and
one solver.
"""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._arrays import Scalar, ratio
from ._petersen import Concentrations

Terms = Float[Array, " term"]

GAS_CONSTANT = 0.083145  # bar m3/kmol/K
COD_OF_ACIDS = {"S_va": 208.0, "S_bu": 160.0, "S_pro": 112.0, "S_ac": 64.0}  # kg/kmol
_PK_OF_ACIDS = np.array([4.86, 4.82, 4.88, 4.76])
# 32 values, since XLA reduces a longer array in two passes; closest together where
# digesters work.
_TRIAL_PROTONS = 10 ** -np.concatenate(
    [np.arange(1, 6.75, 0.5), np.arange(6.75, 8.75, 0.25), np.arange(8.75, 14.5, 0.5)]
)
# halfway to the next greater
_STARTS = np.sqrt(_TRIAL_PROTONS * np.append(0.1, _TRIAL_PROTONS[:-1]))
_FEWEST_PROTONS = 1e-16


def balance(
    weights: Terms,
    poles: Terms,
    supply: Scalar,
    loss: Scalar,
    start: Scalar,
    steps: int,
) -> Scalar:
    """The positive x at which sum(weights / (poles + x)) + supply = loss x.

    Each step fits one hyperbola to the sum and solves the quadratic that results (Bunch
    et al., 1978). Unlike Newton's, it crosses decades at once, and never overshoots
    from below.
    """
    x = jax.lax.stop_gradient(start)
    fixed = jax.lax.stop_gradient((weights, poles, supply, loss))
    for _ in range(steps):
        x = _improved(x, *fixed)
    return _root(x, weights, poles, supply, loss)


@jax.jit
def _improved(
    x: Scalar, weights: Terms, poles: Terms, supply: Scalar, loss: Scalar
) -> Scalar:
    nearness = 1 / (poles + x)
    total, rest = (weights * nearness).sum(), supply - loss * x
    decline = ratio((weights * nearness**2).sum(), total)
    radical = jnp.sqrt((loss + rest * decline) ** 2 + 4 * loss * decline * total)
    return x + 2 * (total + rest) / (loss - rest * decline + radical)


@jax.custom_jvp
def _root(
    x: Scalar, weights: Terms, poles: Terms, supply: Scalar, loss: Scalar
) -> Scalar:
    """The root as it is, with the slopes of the implicit function theorem."""
    return x


@_root.defjvp
def _root_slopes(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Scalar, Scalar]:
    (_, weights, poles, _, loss), (_, d_weights, d_poles, d_supply, d_loss) = (
        primals,
        tangents,
    )
    x = _root(*primals)
    nearness = 1 / (poles + x)
    steepness = weights * nearness**2
    push = (d_weights * nearness - d_poles * steepness).sum() + d_supply - d_loss * x
    return x, push / (steepness.sum() + loss)


class Chemistry(eqx.Module):
    """Equilibria at one temperature, after Rosen and Jeppsson (2006).

    Amounts are in kmol/m3.
    """

    water: Scalar  # the ion product
    carbonic: Scalar  # the acid constant of CO2
    ammonium: Scalar  # and of NH4+
    # of H2, CH4 and CO2: dissolved over gaseous concentration
    solubility: Float[Array, "3"]
    molar_volume: Scalar  # bar m3/kmol
    vapour: Scalar  # bar
    # of the four acids, CO2 and NH4+, and a 0 for hydroxide
    constants: Float[Array, "7"]
    _nearness: Float[Array, "7 trial"]

    @classmethod
    def at(cls, celsius: ArrayLike) -> Self:
        kelvin = jnp.add(celsius, 273.15)
        warming, molar_volume = 1 / 298.15 - 1 / kelvin, GAS_CONSTANT * kelvin
        at_25 = np.array([1e-14, 10**-6.35, 10**-9.25, 7.8e-4, 0.0014, 0.035])
        # J/mol
        enthalpies = np.array([55900.0, 7646.0, 51965.0, -4180.0, -14240.0, -19410.0])
        moved = at_25 * jnp.exp(enthalpies * warming / (100 * GAS_CONSTANT))
        constants = jnp.concatenate([10**-_PK_OF_ACIDS, moved[1:3], np.zeros(1)])
        vapour, nearness = (
            0.0313 * jnp.exp(5290 * warming),
            1 / (constants[:, None] + _TRIAL_PROTONS),
        )
        solubility = jnp.asarray(moved[3:] * molar_volume)
        return cls(
            moved[0],
            moved[1],
            moved[2],
            solubility,
            molar_volume,
            vapour,
            constants,
            nearness,
        )

    def _pairs(self, c: Concentrations) -> Float[Array, "7"]:
        acids = [getattr(c, name) / cod for name, cod in COD_OF_ACIDS.items()]
        return jnp.stack([*acids, c.S_IC, c.S_IN, jnp.zeros_like(c.S_IN)])

    def protons(self, c: Concentrations) -> Scalar:
        """The concentration of H+ at which the charges cancel.

        A table of trials brackets it.
        """
        return self._protons(self._pairs(c), c.S_an - c.S_cat - c.S_IN)

    @jax.jit  # so that it is traced once, however many signals need it
    def _protons(self, pairs: Float[Array, "7"], supply: Scalar) -> Scalar:
        weights = pairs * self.constants + self.water * (np.arange(7) == 6)
        anions = sum(
            (weights[pair] * self._nearness[pair] for pair in range(7)), supply
        )
        start = jnp.where(anions > _TRIAL_PROTONS, _STARTS, _FEWEST_PROTONS).max()
        return balance(
            weights, self.constants, supply, jnp.ones_like(supply), start, steps=4
        )

    def bicarbonate_share(self, protons: ArrayLike) -> Scalar:
        return self.carbonic / (self.carbonic + protons)

    def ammonia_share(self, protons: ArrayLike) -> Scalar:
        return self.ammonium / (self.ammonium + protons)

    def alkalinity(self, c: Concentrations, protons: Scalar) -> Scalar:
        """The acids' ions, bicarbonate and free ammonia together."""
        return (self._pairs(c) * self.constants / (self.constants + protons)).sum()
