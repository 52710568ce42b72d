"""Biochemical models as Petersen matrices: named components, and processes with a rate
and a row each.
"""

import abc
import dataclasses
import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._arrays import as_floats, is_concrete, ratio, to_host
from .._errors import InputError, nearest, unknown

Row = Mapping[str, ArrayLike]
"""Coefficients by component name. Components that are left out have 0."""

# g O2/g N; often rounded to 4.57 and 2.86
OXYGEN_TO_NITRIFY, OXYGEN_IN_NITRATE = 64 / 14, 40 / 14
# of a process's largest term; published coefficients are often rounded to three digits
_ROUNDED = 0.005


class Term(NamedTuple):
    """What a name of a model stands for.

    Example: `ASM1().glossary()["SNH"]` is `Term("Ammonia", "g N/m3")`.
    """

    description: str
    unit: str


_COMPOSITES = {
    "TSS": Term("Suspended solids", "g/m3"),
    "COD": Term("Chemical oxygen demand", "g COD/m3"),
    "BOD5": Term("Five-day biochemical oxygen demand", "g O2/m3"),
    "TKN": Term("Kjeldahl nitrogen", "g N/m3"),
    "Ntot": Term("Total nitrogen", "g N/m3"),
    "SNH": Term("Ammonia", "g N/m3"),
    "SNO": Term("Nitrate", "g N/m3"),
    "TP": Term("Total phosphorus", "g P/m3"),
    "Porg": Term("Organic phosphorus", "g P/m3"),
}


class Component(NamedTuple):
    """Something that the water carries.

    Example: `Component("SNH", "g N/m3", description="Ammonia")`.
    """

    name: str
    unit: str
    particulate: bool = False  # whether it settles
    description: str = ""


def soluble(name: str, unit: str, description: str) -> Component:
    return Component(name, unit, False, description)


def solid(name: str, unit: str, description: str) -> Component:
    return Component(name, unit, True, description)


class Concentrations:
    """The argument of a rate: the concentration of each component, by name.

    Example: `c.SNH`.
    """

    def __init__(self, values: Mapping[str, Array]) -> None:
        self._values = values

    def __getattr__(self, name: str) -> Array:
        if name not in self._values:
            raise AttributeError(str(unknown("component", name, self._values)))
        return self._values[name]


def parameter(
    default: float, unit: str, description: str = "", *, theta: float = 1.0
) -> Any:
    """A kinetic or stoichiometric parameter. At temperature T it is
    `default * theta ** (T - reference)`.

    Example: `mu: jax.Array = parameter(4.0, "1/d", "Maximum growth rate", theta=1.07)`.
    """
    metadata = {"unit": unit, "description": description, "theta": theta}
    return eqx.field(converter=as_floats, default=default, metadata=metadata)


def rate(at_20: float, at_10: float, description: str) -> Any:
    """A rate constant as the IWA's reports state it, at 20 and at 10 °C."""
    return parameter(at_20, "1/d", description, theta=(at_20 / at_10) ** (1 / 10))


def closed(
    rows: Mapping[str, Row], conserved: Mapping[str, Row], closers: Mapping[str, str]
) -> dict[str, Row]:
    """The rows with the coefficient of each closer that its quantity's conservation
    dictates, in turn.
    """

    def close(row: Row) -> Row:
        for quantity, name in closers.items():
            content: Any = conserved[quantity]
            made = sum(
                amount * content[part]
                for part, amount in row.items()
                if part in content
            )
            row = {**row, name: -made / content[name]}
        return row

    return {process: close(row) for process, row in rows.items()}


def saturation(x: ArrayLike, half: ArrayLike) -> Array:
    """The Monod switch x / (K + x). Example: `saturation(c.SS, self.KS)`."""
    return jnp.divide(x, jnp.add(half, x))


def inhibition(x: ArrayLike, half: ArrayLike) -> Array:
    """The inverse switch K / (K + x). Example: `inhibition(c.SO, self.KOH)`."""
    return jnp.divide(half, jnp.add(half, x))


def ratio_saturation(x: ArrayLike, biomass: ArrayLike, half: ArrayLike) -> Array:
    """The switch (x / biomass) / (K + x / biomass), which is 0 when there is neither.

    Example: `ratio_saturation(c.XS, c.XH, self.KX)`.
    """
    return ratio(x, jnp.multiply(half, biomass) + x)


class AbstractKinetics(eqx.Module):
    """A model in Petersen form. Subclasses list components and parameters, and fill in
    three tables.

    Concentrations are arrays with the components along the last axis, in the order of
    `components`.

    Example: `ASM1().at_temperature(10.0).conversion(run.states.tanks)` is what each
    tank would make at 10 °C.
    """

    if TYPE_CHECKING:
        components: ClassVar[tuple[Component, ...]]
    else:
        components: eqx.AbstractClassVar[tuple[Component, ...]]
    # °C, at which the parameters are stated
    reference_temperature: ClassVar[float] = 20.0
    oxygen: ClassVar[str] = "SO"  # the component that aeration adds to
    substrate: ClassVar[str] = "SS"  # the component that carbon dosing adds to
    alkalinity: ClassVar[str] = "SALK"  # in mol/m3; a model need not have it
    # 1/d, a bound on how fast any component but oxygen is used up
    stiffness: ClassVar[float] = 4000.0

    @abc.abstractmethod
    def rates(self, c: Concentrations) -> dict[str, Array]:
        """The rate of each process, in g/m3/d."""

    @abc.abstractmethod
    def stoichiometry(self) -> dict[str, Row]:
        """For each process, what one unit of it makes (+) and uses (-).

        A row may name a product that is not simulated, such as nitrogen gas, so that
        its balances close.
        """

    @abc.abstractmethod
    def conserved(self) -> dict[str, Row]:
        """For each conserved quantity (COD, N, P, charge), how much one unit of each
        component holds.
        """

    def composites(self) -> dict[str, Row]:
        """Sums that a laboratory would measure.

        A settler needs TSS; the effluent indices need more.
        """
        return {}

    def seed_sludge(self) -> Row:
        """Rough concentrations in a working plant, from which the search for a steady
        state starts.
        """
        return {
            component.name: 500.0 if component.particulate else 1.0
            for component in self.components
        }

    @classmethod
    def names(cls) -> tuple[str, ...]:
        return tuple(component.name for component in cls.components)

    @classmethod
    def parameter_units(cls) -> dict[str, str]:
        return {
            f.name: f.metadata["unit"]
            for f in dataclasses.fields(cls)
            if "theta" in f.metadata
        }

    def glossary(self) -> dict[str, Term]:
        """The words and the unit for each component, composite and parameter.

        One without words gets its name.
        """
        terms = {
            each.name: Term(each.description or each.name, each.unit)
            for each in self.components
        }
        terms |= {
            name: _COMPOSITES.get(name, Term(name, "g/m3"))
            for name in self.composites()
            if name not in terms
        }
        stated = {
            f.name: f.metadata
            for f in dataclasses.fields(self)
            if "theta" in f.metadata
        }
        return {
            name: Term(of["description"] or name, of["unit"])
            for name, of in stated.items()
        } | terms

    def with_solids(self, concentrations: Row) -> Row:
        """These concentrations with the XTSS that their particulate components add up
        to, if the model has it.
        """
        content: Any = self.conserved().get("solids", {})
        parts = (name for name in concentrations if name in content and name != "XTSS")
        solids = {"XTSS": sum(content[name] * concentrations[name] for name in parts)}
        return {**concentrations, **solids} if "XTSS" in content else concentrations

    def at_temperature(self, celsius: ArrayLike) -> Self:
        """The model with its parameters moved from the reference temperature to
        `celsius`.
        """
        thetas = {
            f.name: f.metadata["theta"]
            for f in dataclasses.fields(self)
            if f.metadata.get("theta", 1) != 1
        }
        warming = jnp.subtract(celsius, self.reference_temperature)
        moved = [
            getattr(self, name) * jnp.exp(math.log(theta) * warming)
            for name, theta in thetas.items()
        ]
        return eqx.tree_at(
            lambda model: [getattr(model, name) for name in thetas], self, moved
        )

    def vector(self, row: Row) -> Float[Array, " component"]:
        """A row as an array in the order of the components."""
        return as_floats([row.get(name, 0.0) for name in self.names()])

    def measure(
        self, name: str, concentrations: Float[Array, "... component"]
    ) -> Float[Array, "..."]:
        """One component or composite."""
        names = self.names()
        if name in names:
            return concentrations[..., names.index(name)]
        composites = self.composites()
        if name not in composites:
            raise unknown(
                f"{type(self).__name__} component", name, (*names, *composites)
            )
        return (concentrations * self.vector(composites[name])).sum(axis=-1)

    def matrix(self) -> Float[Array, "process component"]:
        """The Petersen matrix, with the processes in the order of `stoichiometry`."""
        return jnp.stack([self.vector(row) for row in self._checked_rows().values()])

    def _checked_rows(self) -> dict[str, Row]:
        """The stoichiometry.

        A name in it or in a composite that is neither simulated nor in a balance is
        mistyped.
        """
        known = {
            *self.names(),
            *(name for content in self.conserved().values() for name in content),
        }
        rows = self.stoichiometry()
        for name in {
            name
            for row in (*rows.values(), *self.composites().values())
            for name in row
        } - known:
            raise unknown("component", name, known)
        return rows

    def process_rates(
        self, concentrations: Float[Array, "... component"]
    ) -> dict[str, Array]:
        """The rates, with negative concentrations counted as 0.

        States themselves are never clamped.
        """
        present = jnp.unstack(
            jnp.where(concentrations < 0, 0.0, concentrations), axis=-1
        )
        return self.rates(Concentrations(dict(zip(self.names(), present, strict=True))))

    def conversion(
        self,
        concentrations: Float[Array, "... component"],
        matrix: Float[Array, "process component"] | None = None,
    ) -> Float[Array, "... component"]:
        """The net production of each component, in g/m3/d.

        Inside a loop, pass a `matrix()` made ahead of it.
        """
        rates, processes = self.process_rates(concentrations), self.stoichiometry()
        for process in processes.keys() - rates.keys():
            raise InputError(
                f"The process '{process}' has a row but no rate."
                f" {nearest(process, rates)}"
            )
        rows = zip(
            processes,
            jnp.unstack(self.matrix() if matrix is None else matrix),
            strict=True,
        )
        return jnp.asarray(
            sum(rates[process][..., None] * row for process, row in rows)
        )

    def imbalances(self) -> dict[str, dict[str, Array]]:
        """How much of each conserved quantity each process creates: 0 throughout in a
        sound model.
        """
        conserved, rows = self.conserved(), self._checked_rows()
        return {
            process: {
                quantity: as_floats(
                    sum(amount * content.get(name, 0.0) for name, amount in row.items())
                )  # pyright: ignore
                for quantity, content in conserved.items()
            }
            for process, row in rows.items()
        }


def warn_of_imbalances(kinetics: AbstractKinetics) -> None:
    """Warn of each process that makes or loses something that should be conserved."""
    if not is_concrete(kinetics):
        return
    model = jax.tree.map(to_host, kinetics)  # so that nothing is compiled
    conserved: Any = model.conserved()
    rows = model._checked_rows()
    if not is_concrete((conserved, rows)):
        return
    for process, row in rows.items():
        unbalanced = []
        for quantity, content in conserved.items():
            terms = [row[name] * content[name] for name in row if name in content]
            terms = np.array(np.broadcast_arrays(0.0, *terms))
            if np.any(abs(terms.sum(axis=0)) > _ROUNDED * abs(terms).max(axis=0)):
                unbalanced.append(quantity)
        if unbalanced:
            warnings.warn(
                f"The process '{process}' of {type(model).__name__} does not conserve"
                f" {' or '.join(unbalanced)}, so the plant's balances cannot close."
                " Check its row in `stoichiometry`; `imbalances()` gives the amounts.",
                stacklevel=4,
            )
