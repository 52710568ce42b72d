"""The adjoint of the penalised problem, derived by hand in docs/adjoint.md.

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
        k, Ks = kinetics.k, kinetics.Ks
        return k * S / (Ks + S), k * Ks / (Ks + S) ** 2
    if type(kinetics) is FirstOrder:
        return kinetics.K * S, kinetics.K
    raise InputError(
        "The analytic adjoint is derived for Monod and FirstOrder, not"
        f" {type(kinetics).__name__}."
    )


class _Terms(NamedTuple):
    """What the rates and their slopes have in common."""

    g: Array  # the switch on oxygen
    r: Array  # the uptake of S
    A: Array  # the price of the oxygen that is used
    oxygen: Array  # its use
    excess: Array  # of S over its maximum


class _Hamiltonian(NamedTuple):
    """H = L + λX dX/dt + λS dS/dt + λZ dZ/dt; L is the rate of cost and penalty."""

    problem: PeriodicProblem
    weight: Scalar  # of the path penalty

    def _terms(self, X: Array, S: Array, at: _Point) -> _Terms:
        plant = self.problem.plant
        c = plant.kinetics
        g = at.DO / (c.Ko + at.DO)
        q, _ = _uptake(c, S)
        r = q * g * X
        deficit = 1 - at.DO / plant.oxygen_saturation
        A = self.problem.prices.aeration * plant.volume / 1000 / deficit
        oxygen = (c.substrate_cod - c.Y * c.biomass_cod) * r + c.biomass_cod * c.Kd * X
        excess = jnp.maximum(S - self.problem.permit.maximum, 0)
        return _Terms(g, r, A, oxygen, excess)

    def state_rates(self, state: Array, at: _Point) -> Float[Array, "4"]:
        """dX/dt, dS/dt, dZ/dt and L."""
        plant, prices = self.problem.plant, self.problem.prices
        c = plant.kinetics
        V = plant.volume
        X, S = state[:2]
        _, r, A, oxygen, excess = self._terms(X, S, at)
        dX = c.Y * r - c.Kd * X - at.Qw * X / V
        dS = at.Q * (at.S0 - S) / V - r
        dZ = at.Q * S / 1000
        sludge = prices.sludge * at.Qw * X / 1000
        pumping = prices.pumping * at.Q * X / (plant.return_solids - X)
        L = A * oxygen + sludge + pumping + prices.fixed + self.weight * excess**2
        return jnp.stack([dX, dS, dZ, L])

    def slopes(self, state: Array, costate: Array, at: _Point) -> Float[Array, "4"]:
        """∂H/∂X, ∂H/∂S, ∂H/∂Qw and ∂H/∂DO. Z does not appear in H."""
        plant, prices = self.problem.plant, self.problem.prices
        c = plant.kinetics
        V = plant.volume
        Xr = plant.return_solids
        X, S = state[:2]
        λX, λS, λZ = costate
        g, _, A, oxygen, excess = self._terms(X, S, at)
        q, dq = _uptake(c, S)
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
        dg = c.Ko / (c.Ko + at.DO) ** 2
        dA = A / (plant.oxygen_saturation - at.DO)
        H_DO = H_r * q * X * dg + dA * oxygen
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
    """Integrate the states forwards and the costates backwards.

    Each interval has `steps` steps. The states take half steps, so that the backward
    pass finds them at the middle of each of its steps.

    Example:
    `analytic_adjoint(problem.constant(), problem, Penalties(), 8).gradient["DO"]`.
    """
    check_sizes(controls, problem.intervals)
    H = _Hamiltonian(problem, penalties.maximum)
    count = problem.intervals * steps
    step = 1 / count
    interval = jnp.arange(count) // steps
    # How far into its interval each quarter of each step lies, and so how much of the
    # next knot it holds.
    into = ((jnp.arange(count) % steps)[:, None] + jnp.arange(5) / 4) / steps
    share = into if problem.shape == "linear" else jnp.zeros_like(into)

    def next_knot(name: str) -> Array:
        return (interval + 1) % jnp.size(controls[name])

    def interpolated(name: str) -> Array:
        knots = jnp.asarray(controls[name])
        return (1 - share) * knots[interval, None] + share * knots[
            next_knot(name), None
        ]

    times = (interval[:, None] + into) / problem.intervals
    feed = jax.vmap(jax.vmap(problem.influent))(times)
    columns = [feed.flow, feed["BOD5"], interpolated("Qw"), interpolated("DO")]
    points = jnp.stack(columns, axis=-1)

    def half_step(start: Array, at: Array) -> Array:
        def rate(y: Array, place: int) -> Array:
            return H.state_rates(y, _Point(*at[place]))

        end, _ = _runge_kutta(rate, start, step / 2)
        return end

    def forwards(start: Array, at: Array) -> tuple[Array, Array]:
        middle = half_step(start, at[:3])
        end = half_step(middle, at[2:])
        return end, jnp.stack([start, middle, end])

    first = jnp.array([problem.X, problem.S, 0.0, 0.0])
    (X, S, Z, cost), states = jax.lax.scan(forwards, first, points)
    overload = jnp.maximum(Z - problem.allowed_load(), 0)
    gaps = jnp.stack([X - problem.X, S - problem.S, overload])
    weights = jnp.stack([penalties.X, penalties.S, penalties.load])
    last = 2 * weights * gaps  # the costates at the end: the slopes of its penalty
    λZ = last[2]  # which stays as it is

    def backwards(
        end: Array, known: tuple[Array, Array]
    ) -> tuple[Array, tuple[Array, Array]]:
        """From the end of a step to its start, over which λ gains ∂H/∂state."""
        state, at = known

        def rate(y: Array, place: int) -> Array:
            costate = jnp.append(y[:2], λZ)
            return H.slopes(state[2 - place], costate, _Point(*at[4 - 2 * place]))

        start, rates = _runge_kutta(rate, jnp.append(end, jnp.zeros(2)), step)
        # Simpson's terms of the integrals of ∂H/∂Qw and ∂H/∂DO, at the start, middle
        # and end of the step.
        simpson = jnp.stack([rates[3], 2 * (rates[1] + rates[2]), rates[0]])
        terms = step / 6 * simpson[:, 2:]
        return start[:2], (start[:2], terms)

    _, (costates, terms) = jax.lax.scan(
        backwards, last[:2], (states, points), reverse=True
    )

    def collected(name: str, terms: Array) -> Array:
        """Each knot's integral of ∂H/∂control times its share of the control."""
        next_share = share[:, ::2]
        slopes = jnp.zeros(jnp.size(controls[name]))
        slopes = slopes.at[interval].add(((1 - next_share) * terms).sum(axis=1))
        return slopes.at[next_knot(name)].add((next_share * terms).sum(axis=1))

    costates = jnp.vstack([costates[::steps], last[:2]])
    return Adjoint(
        value=cost + weights @ gaps**2,
        gradient={
            "Qw": collected("Qw", terms[..., 0]),
            "DO": collected("DO", terms[..., 1]),
        },
        states=jnp.vstack([states[::steps, 0], states[-1, 2]])[:, :3],
        costates=jnp.column_stack([costates, jnp.full(len(costates), λZ)]),
    )
