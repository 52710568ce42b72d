"""What the three solvers are asked, and what they answer."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ... import metrics
from ..._arrays import Scalar, as_float_dict, as_floats
from ..._errors import InputError, NumericalError, unknown
from ...control import Controllers, Recipe
from ...influent import Influent, scaled
from ...plants import SBR, SBRState
from ...simulate import Integrator, Run, as_run, batch, check_cycle, run_cycle
from .._problem import Outcome, Variable, at_most
from .._program import Program
from ._uncertainty import Campaign, Uncertainty

Point = Float[Array | np.ndarray, " setting"]
Figures = dict[str, Scalar]

# A descent ends on a limit. This share of room keeps it inside when the cycle is run
# with finer steps.
_MARGIN = 3e-3
_TOTALS = ("t_aerated", "t_cycle", "metal")


class Problem(eqx.Module):
    """Choose a recipe's `free` settings, within their bounds, to meet the permit.

    The cycle starts from `state` on day `start` or, without a state, from its own
    cyclic steady state. The permit holds upper limits on any figure of `metrics.cycle`
    or `Recipe.totals`. The objective is the sum of the totals, each times its price; by
    default it is the aerated hours. With an `uncertainty` or a `campaign`, the permit
    is to hold in a share of many cycles, and the objective is their mean.

    Example:
    `Problem(plant, influent, recipe, free={"aerobic": (1, 4)}, permit={"SNH4": 1.8})`.
    """

    plant: SBR
    influent: Influent
    recipe: Recipe
    free: tuple[str, ...] = eqx.field(static=True)
    bounds: Float[Array, "setting 2"]
    permit: dict[str, Scalar]
    state: SBRState | None
    start: Scalar  # d
    controller: Controllers
    prices: dict[str, Scalar]
    uncertainty: Uncertainty | None
    integrator: Integrator
    campaign: Campaign | None

    def __init__(
        self,
        plant: SBR,
        influent: Influent,
        recipe: Recipe,
        *,
        free: Mapping[str, tuple[float, float]],
        permit: Mapping[str, ArrayLike],
        state: SBRState | None = None,
        start: ArrayLike = 0.0,
        controller: Controllers = None,
        prices: Mapping[str, ArrayLike] | None = None,
        uncertainty: Uncertainty | None = None,
        integrator: Integrator | None = None,
        campaign: Campaign | None = None,
    ) -> None:
        if not free or not permit or any(low > high for low, high in free.values()):
            raise InputError(
                "Give a permit, and at least one free setting with its (lowest,"
                " highest) value."
            )
        self.free = tuple(sorted(free, key=recipe.locate))
        self.bounds = as_floats([free[name] for name in self.free])
        lowest = recipe.replace({name: low for name, (low, _) in free.items()})
        highest = recipe.replace({name: high for name, (_, high) in free.items()})
        for extreme in (lowest, highest):
            check_cycle(plant, extreme, controller)
        if campaign is not None:
            if state is None or uncertainty is not None:
                raise InputError(
                    "A campaign needs a `state` to start from, and takes no"
                    " `uncertainty`."
                )
            longest = sum(float(phase.hours) for phase in highest.phases)
            if longest > float(campaign.hours) + 1e-9:
                raise InputError(
                    f"A cycle may last {longest:g} h, but one starts every"
                    f" {float(campaign.hours):g} h."
                )
        # The phases keep the steps that their longest lengths need.
        self.recipe = highest.replace(
            {name: np.clip(np.asarray(recipe[name]), *free[name]) for name in free}
        )
        self.plant = plant
        self.influent = influent
        self.controller = controller
        self.state = state
        self.start = as_floats(start)
        self.permit = as_float_dict(permit)
        self.prices = as_float_dict(prices or {"t_aerated": 1.0})
        self.uncertainty = uncertainty
        self.campaign = campaign
        self.integrator = integrator or Integrator()

    def prepared(self) -> Self:
        """With the plant prepared once, and not in each program that is compiled."""
        return eqx.tree_at(lambda problem: problem.plant, self, self.plant.prepared())

    def initial(self) -> np.ndarray:
        """The recipe's own values of the free settings."""
        return np.array([self.recipe[name] for name in self.free])

    def recipe_at(self, point: Point) -> Recipe:
        """The recipe with these values of the free settings, in the order of `free`."""
        return self.recipe.replace({name: point[i] for i, name in enumerate(self.free)})

    def run(self, point: Point) -> Run:
        """The cycle under the nominal influent. A failure shows only in its status."""
        return run_cycle(
            self.plant,
            self.influent,
            self.recipe_at(point),
            self.controller,
            state=self.state,
            start=self.start,
            integrator=self.integrator,
            throw=False,
        )

    @eqx.filter_jit
    def figures(self, point: Point) -> Figures:
        """The figures by which a point is judged.

        Of many cycles, they are the highest in all but the spare ones; a total without
        a limit is the mean of all.
        """
        if self.campaign is not None:
            return self.summary(self.in_turn(point)[1], self.campaign.spare)
        if self.uncertainty is not None:
            return self.summary(self.sampled(point), self.uncertainty.spare)
        return self._cycle(point)[1]

    def summary(self, each: Mapping[str, Array], spare: ArrayLike) -> Figures:
        """The `figures` of many cycles, of which the `spare` worst may fail."""
        excess = jax.lax.stop_gradient(self.excess(each).max(axis=-1))
        places = jnp.argsort(jnp.argsort(excess))  # from the best cycle to the worst
        kept = places < excess.size - spare
        # A factor, so that the gradient of a failure is NaN too.
        failed = jnp.where(jnp.isnan(excess).any(), jnp.nan, 1.0)
        highest = {
            name: jnp.where(kept, values, -jnp.inf).max() * failed
            for name, values in each.items()
        }
        means = {name: each[name].mean() for name in _TOTALS if name not in self.permit}
        return highest | means

    @eqx.filter_jit
    def sampled(self, point: Point) -> dict[str, Float[Array, " sample"]]:
        """The figures under each influent of the `uncertainty`."""
        if self.uncertainty is None:
            raise InputError("This problem has no `uncertainty` to sample.")
        return batch(_under, self.uncertainty.factors, self, point)

    @eqx.filter_jit
    def in_turn(
        self, point: Point
    ) -> tuple[SBRState, dict[str, Float[Array, " cycle"]]]:
        """The state after each cycle of the `campaign`, and its figures.

        Those include each phase's length, as `t_<phase>`.
        """
        if self.campaign is None or self.state is None:
            raise InputError("This problem has no `campaign` to run.")

        def cycle(
            state: SBRState, start: Scalar
        ) -> tuple[SBRState, tuple[SBRState, Figures]]:
            now = eqx.tree_at(lambda own: (own.state, own.start), self, (state, start))
            run, figures = now._cycle(point)
            phases = as_run(self.recipe_at(point), run).phases
            lengths = {f"t_{phase.name}": phase.hours for phase in phases}
            return run.final.plant, (run.final.plant, lengths | figures)

        hours = jnp.arange(self.campaign.cycles) * self.campaign.hours
        _, after_each = jax.lax.scan(cycle, self.state, self.start + hours / 24)
        return after_each

    def _cycle(self, point: Point) -> tuple[Run, Figures]:
        run = self.run(point)
        return run, metrics.cycle(run) | as_run(self.recipe_at(point), run).totals()

    def objective(self, totals: Mapping[str, Array]) -> Array:
        for name in self.prices.keys() - _TOTALS:
            raise unknown("total to price", name, _TOTALS)
        costs = [price * totals[name] for name, price in self.prices.items()]
        return jnp.asarray(sum(costs))

    def excess(self, figures: Mapping[str, Array]) -> Float[Array, "... limit"]:
        """How far each limit is exceeded, as a share of it; negative if it holds."""
        for name in self.permit.keys() - figures.keys():
            raise unknown("figure in the permit:", name, figures)
        shares = [
            (figures[name] - limit) / jnp.where(limit > 0, limit, 1.0)
            for name, limit in self.permit.items()
        ]
        return jnp.stack(shares, axis=-1)

    def rank(self, figures: Mapping[str, Any]) -> Float[Array, "... 2"]:
        """The violation and then the objective, by which points are ordered.

        A failed run comes last.
        """
        violation = jnp.linalg.norm(jnp.maximum(self.excess(figures), 0.0), axis=-1)
        violation = jnp.where(jnp.isnan(violation), jnp.inf, violation)
        return jnp.stack([violation, self.objective(figures)], axis=-1)


def _under(factors: dict[str, Scalar], problem: Problem, point: Point) -> Figures:
    influent = scaled(problem.influent, strength=factors)
    return eqx.tree_at(lambda each: each.influent, problem, influent)._cycle(point)[1]


def rank_of(point: Point, problem: Problem) -> Float[Array, "2"]:
    return problem.rank(problem.figures(point))


def outcome_of(point: Point, problem: Problem) -> Outcome:
    """The problem as `minimize` takes it. `aux` is the point's rank and figures."""
    if problem.campaign is None:
        figures = problem.figures(point)
        limits = {
            name: at_most(figures[name], (1 - _MARGIN) * limit)
            for name, limit in problem.permit.items()
        }
    else:
        _, each = problem.in_turn(point)
        spare = problem.campaign.spare
        figures = problem.summary(each, spare)
        excess = problem.excess(each)
        # Several cycles end on the limits at once, where their highest has a kink. So
        # each is a constraint.
        worst_first = excess[jnp.argsort(-jax.lax.stop_gradient(excess).max(axis=1))]
        kept = jnp.where(jnp.arange(len(excess))[:, None] < spare, -1.0, worst_first)
        limits = {"permit": at_most(kept, -_MARGIN, scale=1.0)}
    aux = problem.rank(figures), figures
    return Outcome(problem.objective(figures), limits, aux=aux)


def judging(
    problem: Problem,
) -> Callable[[np.ndarray], tuple[Float[Array, "2"], Figures]]:
    """A function for the rank and the figures of a point.

    It shares its compiled code with `gradient`.
    """
    program = Program(outcome_of, Variable(problem.initial(), scale=1.0), problem)
    return lambda point: program.outcome(point).aux


@dataclasses.dataclass(frozen=True)
class Optimum:
    """The best point that a solver found or, unless `feasible`, the least bad.

    Example: `run_cycle(plant, influent, gradient(problem).recipe, state=sludge)`.
    """

    settings: dict[str, float]
    recipe: Recipe
    figures: dict[str, float]
    feasible: bool
    message: str
    # of `Problem.figures`; one with its derivatives counts apart from one without
    evaluations: int
    path: Float[np.ndarray, "point setting"]  # the points that the solver moved through


def conclude(problem: Problem, point: Point, figures: Figures, found: str) -> dict:
    """The fields of an `Optimum` that follow from its point.

    `found` is the message if that is feasible.
    """
    values = {name: float(value) for name, value in figures.items()}
    limits = {name: float(limit) for name, limit in problem.permit.items()}
    if any(np.isnan(values[name]) for name in limits):
        if np.isfinite(values["oxygen"]):  # so the run went well
            raise InputError(
                "A cycle decanted nothing. Fill the tank above the volume that the"
                " decant leaves."
            )
        problem.run(point).check()
        raise NumericalError(
            "A cycle failed under one of the influents. Narrow their spread, or check"
            " the series."
        )
    broken = [
        f"{name} is {values[name]:.4g} against {limit:g}"
        for name, limit in limits.items()
        if values[name] > limit
    ]
    missed = (
        "No point was found that meets the permit. At the closest,"
        f" {' and '.join(broken)}."
    )
    return {
        "settings": dict(zip(problem.free, map(float, point), strict=True)),
        "recipe": problem.recipe_at(np.asarray(point)),
        "figures": values,
        "feasible": not broken,
        "message": missed if broken else found,
    }
