"""Biochemical models as Petersen matrices: each process has a rate and a row."""

import abc
import dataclasses
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from .._arrays import as_floats, is_concrete, ratio, to_host
from .._errors import InputError, nearest, unknown

Row = Mapping[str, ArrayLike]
"""Coefficients by component name. Components that are left out have 0."""

OXYGEN_TO_NITRIFY = 64 / 14  # g O2/g N; often rounded to 4.57
OXYGEN_IN_NITRATE = 40 / 14  # g O2/g N; often rounded to 2.86
NITROUS_OXIDE = "SN2O"  # the gas, in g N/m3, whose emission is a plant's N2O
# The benchmark takes BOD5 as 0.65 of the degradable COD in raw sewage, and as 0.25 of
# it elsewhere.
RAW_BOD5 = 0.65 / 0.25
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


class Gas(NamedTuple):
    """A component that dissolves at `transfer * KLa * (saturation - concentration)`.

    `transfer` is its KLa over oxygen's, about the root of their diffusivities' ratio.
    `saturation` is in its own unit, and is 0 for a gas that air does not hold.

    Example: `{"SN2O": Gas(0.91)}`, from a model's `gases`.
    """

    transfer: ArrayLike = 1.0
    saturation: ArrayLike = 0.0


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
    """A parameter, which at temperature T is `default * theta ** (T - reference)`.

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
    """The rows, completed so that they conserve each quantity in `closers`.

    In turn, the component named there takes up what the others leave unbalanced.
    """

    def close(row: Row) -> Row:
        for quantity, closer in closers.items():
            content: Any = conserved[quantity]
            row = {**row, closer: -weighted_sum(content, row) / content[closer]}
        return row

    return {process: close(row) for process, row in rows.items()}


def weighted_sum(weights: Row, amounts: Row) -> Any:
    """Over the names that both rows have."""
    terms: Any = [(weights[name], amounts[name]) for name in amounts if name in weights]
    return sum(weight * amount for weight, amount in terms)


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
    """A model in Petersen form: components, parameters and three tables.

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
    metal: ClassVar[tuple[str, ...]] = ("XMeOH", "XTSS")  # and those that metal does
    ammonia: ClassVar[str] = "SNH"  # in g N/m3; a model need not have it
    alkalinity: ClassVar[str] = "SALK"  # in mol/m3; likewise
    # components beside oxygen that may be used up too fast for the solver's step
    fast: ClassVar[tuple[str, ...]] = ()
    # 1/d, a bound on how fast any other component is used up
    stiffness: ClassVar[float] = 4000.0
    raw_bod5: ClassVar[float] = RAW_BOD5  # the factor on BOD5 in raw sewage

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
        """How much COD, N, P or charge one unit of each component holds."""

    def composites(self) -> dict[str, Row]:
        """Sums that a laboratory would measure.

        A settler needs TSS; the effluent indices need more.
        """
        return {}

    def gases(self) -> dict[str, Gas]:
        """The components beside oxygen that aeration strips or dissolves."""
        return {}

    def from_asm1(self, water: Row) -> Row:
        """An influent's concentrations in this model, given those in ASM1's.

        By default each component keeps its name. One that is left out is 0.
        """
        return water

    def to_digester(self, water: Row) -> Row:
        """Sludge in the terms of a digester's feed.

        They are ASM1's SI, SS, XI, XS, SND, XND, SNH and SALK; all biomass XB, with iXB
        g N in each g; SNO for nitrate and nitrite; and the `demand`, in g/m3, for COD
        that oxygen and oxidised nitrogen bring.
        """
        raise InputError(
            "A digester takes the sludge of ASM1, ASM3 or ASMG1, not of"
            f" {type(self).__name__}, which has no `to_digester`. Lead the sludge to"
            " 'waste', or choose other kinetics."
        )

    def from_digester(self, organics: Row) -> Row:
        """Digestate's organics in this model, from ASM1's SI, SS, XI, XS, XP, SND, XND.

        Ammonia takes up whatever nitrogen they do not hold.
        """
        return organics

    def seed_sludge(self) -> Row:
        """Rough concentrations in a working plant, to start a steady state's search."""
        return {
            component.name: 500.0 if component.particulate else 1.0
            for component in self.components
        }

    @classmethod
    def names(cls) -> tuple[str, ...]:
        return tuple(component.name for component in cls.components)

    @classmethod
    def mask(cls, *names: str) -> Bool[np.ndarray, " component"]:
        """True for these components."""
        return np.isin(cls.names(), names)

    @classmethod
    def dosed(cls, chemical: str) -> tuple[str, ...]:
        """The components to which a dose of "carbon" or "metal" adds."""
        return (cls.substrate,) if chemical == "carbon" else cls.metal

    @classmethod
    def _parameters(cls) -> dict[str, Mapping[str, Any]]:
        """What `parameter` was told of each."""
        fields = dataclasses.fields(cls)
        return {each.name: each.metadata for each in fields if "theta" in each.metadata}

    @classmethod
    def parameter_units(cls) -> dict[str, str]:
        return {name: stated["unit"] for name, stated in cls._parameters().items()}

    def glossary(self) -> dict[str, Term]:
        """The words and the unit for each component, composite and parameter.

        One without words gets its name.
        """
        terms = {}
        for name, stated in self._parameters().items():
            terms[name] = Term(stated["description"] or name, stated["unit"])
        for name, unit, _, description in self.components:
            terms[name] = Term(description or name, unit)
        for name in self.composites():
            if name not in self.names():
                terms[name] = _COMPOSITES.get(name, Term(name, "g/m3"))
        return terms

    def with_solids(self, concentrations: Row) -> Row:
        """With the XTSS that the particulate components add up to, if there is one."""
        content = dict(self.conserved().get("solids", {}))
        if content.pop("XTSS", None) is None:
            return concentrations
        return {**concentrations, "XTSS": weighted_sum(content, concentrations)}

    def with_kjeldahl(self, concentrations: Row, nitrogen: ArrayLike) -> Row:
        """With the ammonia that brings the Kjeldahl nitrogen to this much, in g/m3."""
        bound = weighted_sum(self.composites()["TKN"], concentrations)
        ammonia = concentrations.get(self.ammonia, 0.0) + nitrogen - bound
        return {**concentrations, self.ammonia: ammonia}

    def scaled(self, factors: Mapping[str, ArrayLike]) -> Self:
        """The model with these parameters multiplied by factors."""
        known = self.parameter_units()
        for name in factors:
            if name not in known:
                raise unknown("kinetic parameter", name, known)

        def chosen(model: Self) -> list[Array]:
            return [getattr(model, name) for name in factors]

        values = [getattr(self, name) * factor for name, factor in factors.items()]
        return eqx.tree_at(chosen, self, values)

    def at_temperature(self, celsius: ArrayLike) -> Self:
        """The model with its parameters moved from the reference temperature.

        Override it for another law than theta's. A plant calls it only on the model as
        you gave it, with one temperature or with one for each tank.
        """
        warming = jnp.subtract(celsius, self.reference_temperature)
        factors = {
            name: jnp.exp(math.log(stated["theta"]) * warming)
            for name, stated in self._parameters().items()
            if stated["theta"] != 1
        }
        return self.scaled(factors)

    def vector(self, row: Row) -> Float[Array, " component"]:
        """A row as an array in the order of the components."""
        return as_floats([row.get(name, 0.0) for name in self.names()])

    def stacked(
        self, row: Row, shape: tuple[int, ...]
    ) -> Float[Array, "... component"]:
        """The same for a row of arrays of this shape."""
        columns = [jnp.asarray(row.get(name, 0.0), float) for name in self.names()]
        return jnp.stack([jnp.broadcast_to(each, shape) for each in columns], axis=-1)

    def by_name(
        self, concentrations: Float[Array, "... component"]
    ) -> dict[str, Array]:
        """An array as a row."""
        columns = jnp.unstack(concentrations, axis=-1)
        return dict(zip(self.names(), columns, strict=True))

    def measure(
        self, name: str, concentrations: Float[Array, "... component"]
    ) -> Float[Array, "..."]:
        """One component or composite."""
        names = self.names()
        if name in names:
            return concentrations[..., names.index(name)]
        composites = self.composites()
        if name not in composites:
            kind = f"{type(self).__name__} component"
            raise unknown(kind, name, (*names, *composites))
        return (concentrations * self.vector(composites[name])).sum(axis=-1)

    def matrix(self) -> Float[Array, "process component"]:
        """The Petersen matrix, with the processes in the order of `stoichiometry`."""
        return jnp.stack([self.vector(row) for row in self.checked_rows().values()])

    def checked_rows(self) -> dict[str, Row]:
        """The stoichiometry, or an error for a mistyped name in any of the tables."""
        for name in (*self.gases(), *self.fast):
            if name not in self.names():
                raise unknown("component", name, self.names())
        known = set(self.names()).union(*self.conserved().values())
        rows = self.stoichiometry()
        used = set().union(*rows.values(), *self.composites().values())
        for name in used - known:
            raise unknown("component", name, known)
        return rows

    def process_rates(
        self, concentrations: Float[Array, "... component"]
    ) -> dict[str, Array]:
        """The rates, with negative concentrations counted as 0.

        States themselves are never clamped.
        """
        present = jnp.where(concentrations < 0, 0.0, concentrations)
        return self.rates(Concentrations(self.by_name(present)))

    def checked_rates(
        self, concentrations: Float[Array, "... component"], processes: Iterable[str]
    ) -> dict[str, Array]:
        """The rates of these processes, or an error for one that has none."""
        rates = self.process_rates(concentrations)
        for process in processes:
            if process not in rates:
                raise InputError(
                    f"The process '{process}' has a row but no rate."
                    f" {nearest(process, rates)}"
                )
        return {process: rates[process] for process in processes}

    def conversion(
        self,
        concentrations: Float[Array, "... component"],
        matrix: Float[Array, "process component"] | None = None,
    ) -> Float[Array, "... component"]:
        """The net production of each component, in g/m3/d.

        Inside a loop, pass a `matrix()` made ahead of it, or use a `units.Reactor`.
        """
        rates = self.checked_rates(concentrations, self.stoichiometry())
        rows = jnp.unstack(self.matrix() if matrix is None else matrix)
        pairs = zip(rates.values(), rows, strict=True)
        return jnp.asarray(sum(rate[..., None] * row for rate, row in pairs))

    def imbalances(self) -> dict[str, dict[str, Array]]:
        """How much of each conserved quantity each process creates: 0 if sound."""
        conserved = self.conserved()
        created = {}
        for process, row in self.checked_rows().items():
            created[process] = {
                quantity: as_floats(weighted_sum(content, row))
                for quantity, content in conserved.items()
            }
        return created


def warn_of_imbalances(kinetics: AbstractKinetics) -> None:
    """Warn of each process that makes or loses something that should be conserved."""
    if not is_concrete(kinetics):
        return
    model = jax.tree.map(to_host, kinetics)  # so that nothing is compiled
    conserved = model.conserved()
    rows = model.checked_rows()
    if not is_concrete((conserved, rows)):
        return
    for process, row in rows.items():
        lost = [name for name in conserved if not _conserves(row, conserved[name])]
        if lost:
            warnings.warn(
                f"The process '{process}' of {type(model).__name__} does not conserve"
                f" {' or '.join(lost)}, so the plant's balances cannot close. Check its"
                " row in `stoichiometry`; `imbalances()` gives the amounts.",
                stacklevel=4,
            )


def _conserves(row: Any, content: Any) -> bool:
    terms = [row[name] * content[name] for name in row if name in content]
    terms = np.array(np.broadcast_arrays(0.0, *terms))
    return not np.any(abs(terms.sum(axis=0)) > _ROUNDED * abs(terms).max(axis=0))
