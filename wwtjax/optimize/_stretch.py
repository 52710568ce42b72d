"""A few days out of a plant's long run: what they cost, what they do to the effluent,
and what they leave behind.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PyTree

from .. import metrics
from .._arrays import MINUTE, Scalar
from ..control import Controllers, Fault, coarsened, reseeded, with_faults
from ..influent import Influent
from ..plants import AbstractPlant
from ..simulate import ClosedLoop, Integrator, Run, in_order, simulate

SAMPLE = 15 * MINUTE

Figures = Float[Array | np.ndarray, "*stretch figure"]
"""The spending, EQI, and the per cent of the time above each limit of the permit, in
the order of their names. Last comes the footprint, if it has a limit.
"""

Stock = tuple[PyTree, tuple[PyTree, ...]]
"""All that is integrated: the plant's state, and each controller's continuous state."""


class Stretch(NamedTuple):
    plant: AbstractPlant
    influent: Influent  # of these days alone
    seed: Int[np.ndarray, ""]
    faults: Mapping[str, Fault] | None = None
    refinement: int = 1  # of the plant's own step

    def loop(self, controllers: Controllers) -> ClosedLoop:
        chain = reseeded(
            (
                controllers
                if self.faults is None
                else with_faults(controllers, self.faults)
            ),
            self.seed,
        )
        return ClosedLoop(self.plant, self.influent, in_order(coarsened(chain, SAMPLE)))

    def run(self, controllers: Controllers, stock: Stock) -> Run:
        """Held states start afresh, so that time may jump back when the influent has
        run out.
        """
        loop, times = self.loop(controllers), self.influent.times
        return simulate(
            self.plant,
            self.influent,
            loop.controllers,
            times=times,
            state=loop.init(times[0], *stock),
            sample=SAMPLE,
            integrator=Integrator(
                step=self.plant.longest_step(), refinement=self.refinement
            ),
        )


def _figures(run: Run, economics: metrics.Economics, blurred: bool) -> Figures:
    permit = dict(sorted(economics.permit.items()))
    over = (
        [economics.exposure(run, name) for name in permit]
        if blurred
        else metrics.violations(run, permit).values()
    )
    figures = [economics.spent(run), economics.quality(run), *over]
    if economics.footprint_limit is not None:
        figures.append(economics.footprint(run))
    return jnp.stack(figures)


@eqx.filter_jit
def started(stretch: Stretch, controllers: Controllers, state: PyTree) -> Stock:
    """The stock of a plant in this state, with controllers that have just been switched
    on.
    """
    return stretch.loop(controllers).init(stretch.influent.times[0], state).continuous()


@eqx.filter_jit
def passed(
    stretch: Stretch,
    controllers: Controllers,
    stock: Stock,
    economics: metrics.Economics,
) -> tuple[Figures, Stock]:
    run = stretch.run(controllers, stock)
    return _figures(run, economics, blurred=False), run.final.continuous()


@eqx.filter_jit
def slopes(
    weights: PyTree,
    stock: Stock,
    fixed: PyTree,
    build: Callable[[PyTree], Controllers],
    stretch: Stretch,
    economics: metrics.Economics,
    prices: Figures,
    worth: Stock,
) -> tuple[tuple[PyTree, Stock], tuple[Figures, Stock]]:
    """The slopes in the weights and in the stock of the figures at their `prices` plus
    the final stock at its `worth`.

    With them come the figures, counted exactly, and the final stock.
    """

    def total(weights: PyTree, stock: Stock) -> tuple[Scalar, tuple[Figures, Stock]]:
        run = stretch.run(build(eqx.combine(weights, fixed)), stock)
        end = run.final.continuous()
        left = sum(
            jax.tree.leaves(
                jax.tree.map(lambda price, amount: (price * amount).sum(), worth, end)
            )
        )
        return (prices * _figures(run, economics, blurred=True)).sum() + left, (
            _figures(run, economics, False),
            end,
        )

    return jax.grad(total, (0, 1), has_aux=True)(weights, stock)
