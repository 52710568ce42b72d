"""The adjoint of the penalised problem, derived by hand; docs/adjoint.md has the
derivation.

Nothing here is differentiated automatically, and no equation is shared with the plant
or with `simulate`, so that the two are independent checks of each other. JAX only
compiles the loops.
"""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._arrays import Scalar
from ..._errors import InputError
from ...kinetics import AbstractBODKinetics, FirstOrder, Monod
from ._problem import Controls, Penalties, PeriodicProblem, check_sizes


class Adjoint(NamedTuple):
    """What `analytic_adjoint` returns.

    Example: `analytic_adjoint(controls, problem, Penalties(), 8).costates`.
    """

    value: Scalar  # the penalised cost, in yuan/d
    gradient: Controls  # its slope in each value of the controls
    states: Float[Array, "time 3"]  # X, S and Z at the ends of the intervals
    costates: Float[Array, "time 3"]  # λX, λS and λZ at the same times


class _Point(NamedTuple):
    """The influent and the controls at one moment."""

    Q: Array
    S0: Array
    Qw: Array
    DO: Array


def _uptake(kinetics: AbstractBODKinetics, S: Array) -> tuple[Array, Array]:
    """q and dq/dS."""
    if type(kinetics) is Monod:
        return (
            kinetics.k * S / (kinetics.Ks + S),
            kinetics.k * kinetics.Ks / (kinetics.Ks + S) ** 2,
        )
    if type(kinetics) is FirstOrder:
        return kinetics.K * S, kinetics.K
    raise InputError(
        "The analytic adjoint is derived for Monod and FirstOrder, not"
        f" {type(kinetics).__name__}."
    )


class _Hamiltonian(NamedTuple):
    """H = L + λX dX/dt + λS dS/dt + λZ dZ/dt, where L is the rate of cost with the path
    penalty.
    """

    problem: PeriodicProblem
    weight: Scalar  # of the path penalty

    def _parts(self, X: Array, S: Array, at: _Point) -> tuple[Array, ...]:
        """The oxygen switch g, the uptake r, the price A of oxygen used, its use, and
        the excess of S.
        """
        plant, c = self.problem.plant, self.problem.plant.kinetics
        g = at.DO / (c.Ko + at.DO)
        r = _uptake(c, S)[0] * g * X
        A = (
            self.problem.prices.aeration
            * plant.volume
            / 1000
            / (1 - at.DO / plant.oxygen_saturation)
        )
        oxygen = (c.substrate_cod - c.Y * c.biomass_cod) * r + c.biomass_cod * c.Kd * X
        return g, r, A, oxygen, jnp.maximum(S - self.problem.permit.maximum, 0)

    def state_rates(self, state: Array, at: _Point) -> Float[Array, "4"]:
        """dX/dt, dS/dt, dZ/dt and L."""
        plant, prices, c = (
            self.problem.plant,
            self.problem.prices,
            self.problem.plant.kinetics,
        )
        X, S, V = state[0], state[1], plant.volume
        _, r, A, oxygen, excess = self._parts(X, S, at)
        sludge = prices.sludge * at.Qw * X / 1000
        pumping = prices.pumping * at.Q * X / (plant.return_solids - X)
        L = A * oxygen + sludge + pumping + prices.fixed + self.weight * excess**2
        return jnp.stack(
            [
                c.Y * r - c.Kd * X - at.Qw * X / V,
                at.Q * (at.S0 - S) / V - r,
                at.Q * S / 1000,
                L,
            ]
        )

    def slopes(self, state: Array, costate: Array, at: _Point) -> Float[Array, "4"]:
        """∂H/∂X, ∂H/∂S, ∂H/∂Qw and ∂H/∂DO. Z does not appear in H."""
        plant, prices, c = (
            self.problem.plant,
            self.problem.prices,
            self.problem.plant.kinetics,
        )
        X, S, V, Xr = state[0], state[1], plant.volume, plant.return_solids
        λX, λS, λZ = costate
        (g, _, A, oxygen, excess), (q, dq) = self._parts(X, S, at), _uptake(c, S)
        H_r = A * (c.substrate_cod - c.Y * c.biomass_cod) + c.Y * λX - λS
        H_X = (
            H_r * q * g
            + A * c.biomass_cod * c.Kd
            + prices.sludge * at.Qw / 1000
            + prices.pumping * at.Q * Xr / (Xr - X) ** 2
            - λX * (c.Kd + at.Qw / V)
        )
        H_S = (
            H_r * dq * g * X
            + 2 * self.weight * excess
            - λS * at.Q / V
            + λZ * at.Q / 1000
        )
        H_Qw = X * (prices.sludge / 1000 - λX / V)
        H_DO = H_r * q * X * c.Ko / (c.Ko + at.DO) ** 2 + A * oxygen / (
            plant.oxygen_saturation - at.DO
        )
        return jnp.stack([H_X, H_S, H_Qw, H_DO])


def _runge_kutta(
    rate: Callable[[Array, int], Array], y: Array, step: float
) -> tuple[Array, list[Array]]:
    """One classical step, and its four rates.

    `rate` is told the start (0), middle (1) or end (2) of it.
    """
    rates = [rate(y, 0)]
    for share, place in ((0.5, 1), (0.5, 1), (1.0, 2)):
        rates.append(rate(y + share * step * rates[-1], place))
    return y + step * (rates[0] + 2 * (rates[1] + rates[2]) + rates[3]) / 6, rates


@eqx.filter_jit
def analytic_adjoint(
    controls: Controls, problem: PeriodicProblem, penalties: Penalties, steps: int
) -> Adjoint:
    """Integrate the states forwards and the costates backwards, in `steps` steps an
    interval.

    The states take half steps, so that the backward pass finds them at the middle of
    each of its steps.

    Example:
    `analytic_adjoint(problem.constant(), problem, Penalties(), 8).gradient["DO"]`.
    """
    check_sizes(controls, problem.intervals)
    H, count = _Hamiltonian(problem, penalties.maximum), problem.intervals * steps
    step, interval = 1 / count, jnp.arange(count) // steps
    # How far into its interval each quarter of each step lies, and so how much of the
    # next knot it holds.
    into = ((jnp.arange(count) % steps)[:, None] + jnp.arange(5) / 4) / steps
    share = into if problem.shape == "linear" else 0 * into
    following = {
        name: (interval + 1) % jnp.size(values) for name, values in controls.items()
    }
    Qw, DO = (
        (1 - share) * controls[name][interval, None]
        + share * controls[name][following[name], None]
        for name in ("Qw", "DO")
    )
    feed = jax.vmap(jax.vmap(problem.influent))(
        (interval[:, None] + into) / problem.intervals
    )
    points = jnp.stack([feed.flow, feed["BOD5"], Qw, DO], axis=-1)

    def forwards(start: Array, at: Array) -> tuple[Array, Array]:
        middle, _ = _runge_kutta(
            lambda y, place: H.state_rates(y, _Point(*at[place])), start, step / 2
        )
        end, _ = _runge_kutta(
            lambda y, place: H.state_rates(y, _Point(*at[2 + place])), middle, step / 2
        )
        return end, jnp.stack([start, middle, end])

    (X, S, Z, cost), states = jax.lax.scan(
        forwards, jnp.array([problem.X, problem.S, 0.0, 0.0]), points
    )
    gaps = jnp.stack(
        [X - problem.X, S - problem.S, jnp.maximum(Z - problem.allowed_load(), 0)]
    )
    weights = jnp.stack([penalties.X, penalties.S, penalties.load])
    last = 2 * weights * gaps

    def backwards(
        end: Array, known: tuple[Array, Array]
    ) -> tuple[Array, tuple[Array, Array]]:
        """From the end of a step to its start: dλ/dt = -∂H/∂state, so λ gains ∂H/∂state
        going back.
        """
        state, at = known

        def rate(y: Array, place: int) -> Array:
            return H.slopes(
                state[2 - place], jnp.append(y[:2], last[2]), _Point(*at[4 - 2 * place])
            )

        start, rates = _runge_kutta(rate, jnp.append(end, jnp.zeros(2)), step)
        # Simpson's terms of the integrals of ∂H/∂Qw and ∂H/∂DO, at the start, middle
        # and end of the step.
        terms = (
            step / 6 * jnp.stack([rates[3], 2 * (rates[1] + rates[2]), rates[0]])[:, 2:]
        )
        return start[:2], (start[:2], terms)

    _, (costates, terms) = jax.lax.scan(
        backwards, last[:2], (states, points), reverse=True
    )

    def collected(name: str, terms: Array) -> Array:
        """Each knot gets the integral of ∂H/∂control times the knot's share of the
        control.
        """
        own, next_one = (
            (part * terms).sum(axis=1) for part in (1 - share[:, ::2], share[:, ::2])
        )
        return (
            jnp.zeros(jnp.size(controls[name]))
            .at[interval]
            .add(own)
            .at[following[name]]
            .add(next_one)
        )

    costates = jnp.vstack([costates[::steps], last[:2]])
    return Adjoint(
        value=cost + weights @ gaps**2,
        gradient={
            "Qw": collected("Qw", terms[..., 0]),
            "DO": collected("DO", terms[..., 1]),
        },
        states=jnp.vstack([states[::steps, 0], states[-1, 2]])[:, :3],
        costates=jnp.column_stack([costates, jnp.full(len(costates), last[2])]),
    )
