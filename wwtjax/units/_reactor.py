"""The reactions and the gas transfer in any well-mixed volume of water."""

import functools
import operator
from collections.abc import Iterable, Mapping
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._arrays import as_floats, ratio, to_host
from ..kinetics import AbstractKinetics, Gas, Row
from ._aeration import BENCHMARK_SATURATION, saturation_factor, transfer_factor

Waters = Float[Array, "*volume component"]
Each = Float[Array, "*volume"]

BALANCED = ("COD", "N", "P")
_TRACE = 1e-10  # g/m3


def _sum(terms: Iterable[Any]) -> Any:
    """Like `sum`, without adding a zero that the compiler would have to remove."""
    terms = list(terms)
    return functools.reduce(operator.add, terms) if terms else 0.0


class Reactor(eqx.Module):
    """What the kinetics and the air do to mixed water at one temperature, in °C.

    Tanks and the SBR use it, and a unit of your own gets one as `site.reactor`. Each
    method takes concentrations with the components along the last axis, so one call
    serves all the layers of a settler or a biofilm.

    `KLa`, in 1/d, and `oxygen_saturation`, in g/m3, are oxygen's at 15 °C. They follow
    the temperature unless `fixed_aeration` is set. `rows` replaces the kinetics'
    stoichiometry, so `{}` turns the reactions off.

    Example: `Reactor(ASM1(), 12.0).change(run.states.tanks, KLa=240.0)`.
    """

    kinetics: AbstractKinetics  # at the temperature
    temperature: Array
    _stated: AbstractKinetics  # at its reference temperature
    _rows: dict[str, Row] | None
    _matrix: Float[Array, "process component"] | None  # the same, once `prepared`
    _aeration_factors: tuple[ArrayLike, ArrayLike]  # on KLa and on the saturation
    _fixed_aeration: bool = eqx.field(static=True)

    def __init__(
        self,
        kinetics: AbstractKinetics,
        temperature: ArrayLike | None = None,
        *,
        fixed_aeration: bool = False,
        rows: dict[str, Row] | None = None,
    ) -> None:
        self._stated = kinetics
        self._rows = rows
        self._matrix = None
        self._fixed_aeration = fixed_aeration
        if temperature is None:
            self.temperature = as_floats(kinetics.reference_temperature)
            self.kinetics = kinetics
        else:
            self.temperature = as_floats(temperature)
            self.kinetics = kinetics.at_temperature(self.temperature)
        if fixed_aeration:
            self._aeration_factors = 1.0, 1.0
        else:
            self._aeration_factors = (
                transfer_factor(self.temperature),
                saturation_factor(self.temperature),
            )

    @property
    def reacts(self) -> bool:
        return self._rows != {}

    def at(self, celsius: ArrayLike) -> "Reactor":
        """The reactor at another temperature, or at one for each volume."""
        return Reactor(
            self._stated, celsius, fixed_aeration=self._fixed_aeration, rows=self._rows
        )

    def prepared(self) -> Self:
        """With the stoichiometry worked out ahead of a time loop, and then fixed."""
        rows = self._stoichiometry()
        matrix = None
        if self._rows is None:
            matrix = as_floats(
                [to_host(self.kinetics.vector(r)) for r in rows.values()]
            )
        return eqx.tree_at(
            lambda own: (own._rows, own._matrix), self, (rows, matrix), is_leaf=_is_none
        )

    def scaled(self, factors: Mapping[str, ArrayLike]) -> Self:
        """With these constants of the rates multiplied by factors."""
        return eqx.tree_at(
            lambda own: (own.kinetics, own._stated),
            self,
            (self.kinetics.scaled(factors), self._stated.scaled(factors)),
        )

    def conversion(self, water: Waters) -> Waters:
        """What the reactions make of each component, in g/m3/d."""
        if water.ndim == 1 and self._matrix is not None:
            # One volume has nothing to vectorise over but the matrix's rows.
            return self.kinetics.conversion(self._with_traces(water), self._matrix)
        return self._stacked(self._made(water), water)

    def transfer(
        self,
        water: Waters,
        KLa: ArrayLike,
        oxygen_saturation: ArrayLike = BENCHMARK_SATURATION,
    ) -> dict[str, Each]:
        """How much of oxygen and of each other gas dissolves, in g/m3/d."""
        kinetics = self.kinetics
        on_transfer, on_saturation = self._aeration_factors
        oxygen = Gas(saturation=jnp.multiply(oxygen_saturation, on_saturation))
        coefficient = jnp.multiply(KLa, on_transfer)
        dissolving = {}
        for name, gas in {kinetics.oxygen: oxygen, **kinetics.gases()}.items():
            deficit = gas.saturation - kinetics.measure(name, water)
            dissolving[name] = gas.transfer * coefficient * deficit
        return dissolving

    def change(
        self,
        water: Waters,
        KLa: ArrayLike = 0.0,
        oxygen_saturation: ArrayLike = BENCHMARK_SATURATION,
    ) -> Waters:
        """The rate of change by conversion and transfer together, in g/m3/d."""
        change = self._made(water)
        for name, dissolving in self.transfer(water, KLa, oxygen_saturation).items():
            change[name] = change.get(name, 0.0) + dissolving
        return self._stacked(change, water)

    def emits(
        self,
        volume: ArrayLike,
        water: Waters,
        KLa: ArrayLike = 0.0,
        oxygen_saturation: ArrayLike = BENCHMARK_SATURATION,
    ) -> dict[str, Each]:
        """What each volume, in m3, gives off in kg/d: "COD", "N", "P" and each gas.

        A product that is not simulated, such as ASM1's nitrogen gas, counts as given
        off, and so does the COD that the air's oxygen cancels.
        """
        kinetics = self.kinetics
        dissolving = self.transfer(water, KLa, oxygen_saturation)
        leaving = {name: -rate for name, rate in dissolving.items()}
        for name, rate in self._made(water).items():
            if name not in kinetics.names():
                leaving[name] = rate

        grams = {name: leaving[name] for name in kinetics.gases()}
        for quantity, content in kinetics.conserved().items():
            if quantity in BALANCED:
                held = [name for name in leaving if name in content]
                grams[quantity] = _sum(content[name] * leaving[name] for name in held)
        return {name: jnp.multiply(volume, rate) / 1000 for name, rate in grams.items()}

    def decay_rates(self, water: Waters, of: Iterable[str] | None = None) -> Waters:
        """Each fast component's consumption over its concentration, in 1/d.

        They are oxygen and the kinetics' `fast` ones, unless `of` names others. All
        other components have 0. The solver slows what would be too fast for its step.
        """
        kinetics = self.kinetics
        rows = self._stoichiometry()
        rates = self._rates(water, rows)
        columns = []
        for name in (kinetics.oxygen, *kinetics.fast) if of is None else of:
            consumption = -_sum(
                jnp.minimum(row[name], 0.0) * rates[process]
                for process, row in rows.items()
                if name in row
            )
            decay = ratio(consumption, kinetics.measure(name, self._with_traces(water)))
            columns.append(decay[..., None] * kinetics.mask(name))
        return _sum(columns) if columns else jnp.zeros_like(water)

    def _stoichiometry(self) -> dict[str, Row]:
        if self._rows is not None:
            return self._rows
        # Known parameters give their rows on the host, with nothing to compile.
        return jax.tree.map(to_host, self.kinetics).checked_rows()

    def _rates(self, water: Waters, rows: dict[str, Row]) -> dict[str, Each]:
        if not rows:
            return {}
        return self.kinetics.checked_rates(self._with_traces(water), rows)

    def _with_traces(self, water: Waters) -> Waters:
        """The water as the kinetics see it: what is fast never quite runs out.

        Its decay rate then keeps its limit at zero and below. Were it 0 there, the
        solver would stop slowing it, and it would ring about zero: too little to see,
        but with gradients that triple at every step.
        """
        fast = self.kinetics.mask(self.kinetics.oxygen, *self.kinetics.fast)
        return jnp.where(fast & (water < _TRACE), _TRACE, water)

    def _made(self, water: Waters) -> dict[str, Each]:
        """The net production of whatever has a coefficient.

        Most of a Petersen matrix is zeros. Summing the rest, component by component,
        is less work than a product with the matrix, and vectorises over a batch.
        """
        rows = self._stoichiometry()
        rates = self._rates(water, rows)
        terms: dict[str, list[ArrayLike]] = {}
        for process, row in rows.items():
            for name, coefficient in row.items():
                terms.setdefault(name, []).append(coefficient * rates[process])
        return {name: _sum(each) for name, each in terms.items()}

    def _stacked(self, columns: Mapping[str, Each], like: Waters) -> Waters:
        shape = jnp.broadcast_shapes(like.shape[:-1], *map(jnp.shape, columns.values()))
        return self.kinetics.stacked(columns, shape)


def _is_none(leaf: object) -> bool:
    return leaf is None
