"""What a choice of set-points costs in energy and effluent, by simulating the plant."""

import abc
import math
from collections.abc import Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from .._arrays import MINUTE, Numbers, Scalar, as_float_dict
from .._errors import InputError
from ..control import Constant, Controllers, Readings
from ..influent import AbstractInfluent, unchanging
from ..metrics import BSM1_PERMIT, WEIGHTS, Economics, Spending, effluent_quality
from ..plants import AbstractPlant
from ..simulate import ClosedLoop, Integrator, Run, State, in_order, simulate

Setpoints = Mapping[str, Scalar]
"""By signal: `{"SO5": 2.0, "SNO2": 1.0}`.

One of the plant's inputs, such as `Qw`, is moved directly.
"""
Bounds = Mapping[str, Numbers]
"""The lowest and highest set-point, by signal: `{"SO5": (0.5, 3.0)}`."""

HOUR = 60 * MINUTE
_LONGEST_SAMPLE = 15 * MINUTE
# g/m3; a surrogate learns a price that rises toward a limit far better than a step
_BLUR = 0.75


def as_outputs(setpoints: Setpoints, plant: AbstractPlant) -> dict[str, Scalar]:
    return {
        name if name in plant.inputs else f"{name}_setpoint": value
        for name, value in setpoints.items()
    }


class AbstractFitness(eqx.Module):
    """What `KBMOPSO` minimises. Subclass it to give the swarm objectives of your own.

    Example: a `__call__` that returns
    `jnp.stack([setpoints["SO5"], readings["SNH_in"] / setpoints["SO5"]])`.
    """

    @abc.abstractmethod
    def __call__(
        self, setpoints: Setpoints, t: Scalar, readings: Readings
    ) -> Float[Array, " objective"]:
        """The objectives if these set-points are chosen now."""


class PlantFitness(AbstractFitness):
    """The `spending` and the EQI (kg/d) that the model gives from the true state.

    The spending is the `loop_energy` or the `energy` AE + PE, in kWh/d, `OCI` or `GHG`.
    To it are added the `violation_prices`, each for one per cent of the time above a
    limit of the `permit`, which is blurred.

    The set-points hold for one `period`, and the `usual` ones for the rest of the
    `horizon`, under the loops in `controller`, which start afresh and take a sample at
    least once a period. Both objectives are means over the horizon. A horizon of one
    period is the published method; it misses most of the effect on the effluent, which
    comes hours later.

    The influent is taken to stay as it is now, unless a `forecast` on the run's own
    clock is given.

    Example: `PlantFitness(bsm1_pi(), {"SO5": 2.0, "SNO2": 1.0}, horizon=0.5)`.
    """

    controller: Controllers
    usual: dict[str, Scalar] = eqx.field(converter=as_float_dict)
    period: float = eqx.field(static=True, default=2 * HOUR)  # d
    horizon: float = eqx.field(static=True, default=12 * HOUR)  # d
    forecast: AbstractInfluent | None = None
    weights: dict[str, Scalar] = eqx.field(
        converter=as_float_dict, default_factory=lambda: WEIGHTS
    )
    integrator: Integrator | None = None
    spending: Spending = eqx.field(static=True, default="loop_energy")
    violation_prices: dict[str, Scalar] = eqx.field(
        converter=as_float_dict, default_factory=dict
    )
    # g/m3
    permit: dict[str, Scalar] = eqx.field(
        converter=as_float_dict, default_factory=lambda: BSM1_PERMIT
    )
    # The footprint counts as in `Economics`. Its limit holds for each period.
    footprint_price: float | None = None
    footprint_limit: float | None = None
    emission_factors: dict[str, Scalar] = eqx.field(
        converter=as_float_dict, default_factory=dict
    )

    def __check_init__(self) -> None:
        periods = self.horizon / self.period if self.period > 0 else 0
        if not (periods >= 1 - 1e-6 and abs(periods - round(periods)) < 1e-6):
            raise InputError(
                "The horizon must be a whole number of periods, and at least one."
            )

    @property
    def periods(self) -> int:
        """In the horizon."""
        return round(self.horizon / self.period)

    def __call__(
        self, setpoints: Setpoints, t: Scalar, readings: Readings
    ) -> Float[Array, "2"]:
        steady = unchanging(readings.feed)
        return self.by_period(
            setpoints, t, readings.plant, readings.state, self.forecast or steady
        ).mean(0)

    def by_period(
        self,
        setpoints: Setpoints,
        t: Scalar,
        plant: AbstractPlant,
        state: PyTree,
        influent: AbstractInfluent,
    ) -> Float[Array, "period 2"]:
        """The two objectives in each period of the horizon.

        They are NaN if the run fails.
        """
        if setpoints.keys() != self.usual.keys():
            raise InputError(
                f"The fitness has usual set-points for {', '.join(self.usual)}, but is"
                f" asked about {', '.join(setpoints)}."
            )

        def one_period(state: State, index: Array) -> tuple[State, Array]:
            held = {
                name: jnp.where(index == 0, setpoints[name], usual)
                for name, usual in self.usual.items()
            }
            run, objectives = advance(
                self, held, t + index * self.period, plant, state, influent
            )
            return run.final, objectives

        return jax.lax.scan(
            one_period,
            afresh(self, t, plant, state, influent),
            jnp.arange(self.periods),
        )[1]


def afresh(
    fitness: PlantFitness,
    t: Scalar,
    plant: AbstractPlant,
    state: PyTree,
    influent: AbstractInfluent,
) -> State:
    """This state of the plant, with the loops as they start."""
    controllers = in_order(
        (Constant(as_outputs(fitness.usual, plant)), fitness.controller)
    )
    return ClosedLoop(plant.prepared(), influent, controllers).init(t, state)


def advance(
    fitness: PlantFitness,
    setpoints: Setpoints,
    t: Scalar,
    plant: AbstractPlant,
    state: State,
    influent: AbstractInfluent,
) -> tuple[Run, Float[Array, "2"]]:
    """One period under these set-points, and the two objectives over it."""
    run = simulate(
        plant,
        influent,
        (Constant(as_outputs(setpoints, plant)), fitness.controller),
        start=t,
        days=fitness.period,
        state=state,
        sample=fitness.period / math.ceil(fitness.period / _LONGEST_SAMPLE - 1e-6),
        integrator=fitness.integrator,
        throw=False,
    )
    economics = Economics(
        fitness.spending,
        violation_prices=fitness.violation_prices,
        permit=fitness.permit,
        footprint_price=fitness.footprint_price,
        footprint_limit=fitness.footprint_limit,
        emission_factors=fitness.emission_factors,
    )
    fines = economics.overrun(run) + sum(
        price * economics.violation(run, name, _BLUR)
        for name, price in fitness.violation_prices.items()
    )
    return run, jnp.stack(
        [economics.spent(run) + fines, effluent_quality(run, fitness.weights)]
    )
