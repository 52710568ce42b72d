"""What a flowsheet needs of a unit, and what it tells the unit in return."""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Protocol, Self

import equinox as eqx
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PyTree

from .._arrays import MINUTE, Scalar, as_floats
from ..kinetics import AbstractKinetics
from ._reactor import BALANCED, Reactor

Water = Float[Array, " component"]
"""Concentrations in g/m3, in the order of the plant's kinetics."""

Outlet = Literal["out", "under"]
Amounts = Mapping[str, ArrayLike]


class Site(Protocol):
    """A unit's surroundings at one instant.

    Each value is worked out when it is read, so read only what you need.

    Example: `site.flow / self.volume * (site.concentrations - state)`, the `derivative`
    of a mixed basin.
    """

    @property
    def reactor(self) -> Reactor:
        """At the local temperature: a tank's own, or that of another unit's feed."""
        ...

    @property
    def kinetics(self) -> AbstractKinetics:
        """The plant's, with its parameters at the local temperature."""
        ...

    @property
    def flow(self) -> Scalar:
        """Of all that feeds the unit, in m3/d."""
        ...

    @property
    def concentrations(self) -> Water:
        """Of all that feeds the unit, mixed."""
        ...

    @property
    def temperature(self) -> Scalar:
        """Of all that feeds the unit, in °C."""
        ...

    @property
    def carries_heat(self) -> bool:
        """Whether the temperature varies. If not, a unit needs no state for it."""
        ...

    @property
    def inputs(self) -> Mapping[str, Scalar]:
        """The unit's own inputs as controllers have set them, by their fields."""
        ...

    def leaving(self, outlet: Outlet) -> Scalar:
        """The flow through an outlet, in m3/d."""
        ...


def model_of(site: Site) -> AbstractKinetics:
    """`site.kinetics` for its names, sums and contents, which need no temperature.

    A flowsheet's site has them without working out the feed's temperature, which would
    read the flows and so make a thickener's own flows a matter of iteration.
    """
    return getattr(site, "model", None) or site.kinetics


class AbstractUnit(eqx.Module):
    """One stage of a flowsheet.

    Only `outflow` is required; a unit with a state adds `initial_state` and
    `derivative`.

    Water leaves by the outlet "out", which runs `to` the next unit. A unit may have a
    second outlet, "under". Its `underflow` is "pumped" if it gives what the flowsheet's
    pumps take, and "own" if `flows` sets it, in which case it runs to `under_to`.

    Example: `def outflow(self, state, site, outlet): return site.concentrations`.
    """

    to: str | None = eqx.field(static=True, default=None, kw_only=True)
    under_to: str | None = eqx.field(static=True, default=None, kw_only=True)

    underflow: ClassVar[Literal["pumped", "own"] | None] = None
    # Water from a "primary" unit is raw sewage, the solids of "activated" ones count
    # toward the sludge age, and the benchmark leaves those of "digestion" out of its
    # sludge production.
    role: ClassVar[Literal["primary", "activated", "digestion"] | None] = None
    # whether its level moves, so that pumps may take more than it is fed
    stores_water: ClassVar[bool] = False

    @abc.abstractmethod
    def outflow(self, state: PyTree, site: Site, outlet: Outlet) -> Water:
        """The concentrations at an outlet."""

    def outflow_temperature(self, state: PyTree, site: Site, outlet: Outlet) -> Scalar:
        """In °C; by default the feed's. It is asked for only if `site.carries_heat`."""
        return site.temperature

    def initial_state(self, site: Site) -> PyTree:
        """A rough state of the working unit.

        Here `site` describes the plant's influent.
        """
        return None

    def derivative(self, state: PyTree, site: Site) -> PyTree:
        """The rate of change of the state, per day."""
        return None

    def decay_rates(self, state: PyTree, site: Site) -> PyTree | None:
        """Like the state: the loss rates, in 1/d, of entries too fast for the solver.

        A unit that reacts takes them from `site.reactor`.
        """
        return None

    def flows(
        self, state: PyTree, site: Site, fed: Any, pumped: ArrayLike
    ) -> tuple[Any, Any]:
        """The flows through "out" and "under", in m3/d.

        `pumped` is what pumps take from "under". The feed's flow `fed` is still unknown
        in a loop, so it may only be added to and scaled. For anything else use
        `site.flow`.
        """
        return fed - pumped, pumped

    def pumps_running(self, state: PyTree) -> ArrayLike:
        """The share of their set flow that the pumps on "under" deliver."""
        return 1.0

    def input_units(self) -> Mapping[str, str]:
        """The unit of each field that a controller may move.

        Read their values from `site.inputs`.
        """
        return {}

    def signals(self) -> Mapping[str, str]:
        """The unit of each signal that `measure` knows, beside the outlets' own."""
        return {}

    def measure(self, name: str, state: PyTree, site: Site) -> Scalar:
        """The true value of one of `signals`."""
        raise NotImplementedError(
            f"{type(self).__name__} lists the signal '{name}', but has no `measure`."
        )

    def holds(self, state: PyTree, site: Site) -> Amounts:
        """What is in the unit: "water" in m3, and "TSS", "COD", "N" and "P" in kg.

        `contents` works them out.
        """
        return {}

    def emits(self, state: PyTree, site: Site) -> Amounts:
        """The "COD", "N", "P" and gases that leave by no outlet, in kg/d."""
        return {}

    def costs(self, state: PyTree, site: Site) -> Amounts:
        """The unit's part in the operating cost.

        Aeration "AE", pumping "PE", mixing "ME" and heating "HE" are in kWh/d, and
        the methane in the biogas, "MP", and dissolved in the outflow, "MD", in kg/d.
        """
        return {}

    def faults(self, state: PyTree, site: Site) -> Mapping[str, Bool[Array, ""]]:
        """A sentence for each way in which the equations can fail, and if they do."""
        return {}

    def cautions(self, states: PyTree) -> list[str]:
        """A sentence for whatever makes a run through these known states doubtful."""
        return []

    def stiffness(self) -> float:
        """A bound on the state's decay rates, in 1/d."""
        return 0.0

    def longest_step(self) -> float:
        """The longest step, in days, that resolves the unit."""
        return 5 * MINUTE

    def with_exact(self, exact: bool) -> Self:
        """The unit as published, or else with the changes that serve gradients."""
        return self

    def prepared(self) -> Self:
        """An equivalent unit, with its constants worked out ahead of the time loop."""
        return self


def contents(
    kinetics: AbstractKinetics, volume: ArrayLike, concentrations: Water
) -> dict[str, Scalar]:
    """What a volume in m3 holds: "water" in m3, and "TSS", "COD", "N" and "P" in kg.

    The last three are there if the kinetics conserves them. Oxygen and nitrate count as
    negative COD. For a flow in m3/d, these are its loads a day.

    Example: `contents(ASM1(), 1000.0, influent(0.0).concentrations)["N"]`.
    """
    grams = {"TSS": kinetics.measure("TSS", concentrations)}
    for name, content in kinetics.conserved().items():
        if name in BALANCED:
            grams[name] = (concentrations * kinetics.vector(content)).sum(-1)
    kilograms = {name: as_floats(volume * each / 1000) for name, each in grams.items()}
    return {"water": as_floats(volume), **kilograms}


def particulate(kinetics: AbstractKinetics) -> Bool[np.ndarray, " component"]:
    """Which components settle."""
    return np.array([component.particulate for component in kinetics.components])
