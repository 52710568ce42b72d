"""Any activated-sludge plant, as named units and flows."""

import math
from collections.abc import Mapping
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._arrays import Numbers, Scalar, as_float_dict, as_floats, is_concrete
from .._errors import InputError
from ..kinetics import ASM1, AbstractKinetics
from ..units import AbstractUnit, Tank, Tanks
from ._instant import Parts, dosed
from ._layout import CHEMICALS, Flow, Layout, resolve
from ._network import AbstractFlowsheet, settings

# 1/d; above it, a value has probably been converted from hours once too often
_PLAUSIBLE_KLA = 2000.0


class Flowsheet(AbstractFlowsheet):
    """Units through which water runs, each `to` the next, and the named flows that
    pump, split and dose it.

    The influent enters at `influent_to`, by default the first unit. The inputs are the
    flows, by their names, and `<tank>.KLa` or `<tank>.air`. Their values move from the
    units and flows into `inputs`, which may also be given to change them. An input has
    no upper limit unless `limits` gives one.

    A signal is a place and a quantity, such as `aerated.SO`, `clarifier.under.TSS`,
    `Qw.Q` or `effluent.Ntot`; `signals()` lists them. With `numbered`, a tank `tank2`
    has the benchmark's names, such as `SO2` and `KLa2`.

    The water has the influent's temperature unless `temperature` fixes one, in °C. With
    neither, it has the kinetics' reference temperature. `sludge_price` is what 1 kg/d
    of sludge adds to the operating cost index.

    Example: `Flowsheet({"lagoon": Tank(90_000.0, KLa=10.0, to="effluent")})`.
    """

    units: dict[str, AbstractUnit]
    kinetics: AbstractKinetics
    inputs: dict[str, Scalar]
    limits: dict[str, Float[Array, "2"]]
    energies: dict[str, Scalar]  # kWh/m3 of each named flow
    strengths: dict[str, Scalar]  # g/m3 of each dose
    temperature: Scalar | None
    sludge_price: Scalar
    layout: Layout = eqx.field(static=True, repr=False)
    _parts: Parts | None = eqx.field(repr=False)

    def __init__(
        self,
        units: Mapping[str, AbstractUnit],
        flows: Mapping[str, Flow] | None = None,
        *,
        influent_to: str | None = None,
        kinetics: AbstractKinetics | None = None,
        inputs: Mapping[str, ArrayLike] | None = None,
        limits: Mapping[str, Numbers] | None = None,
        temperature: ArrayLike | None = None,
        sludge_price: ArrayLike = 5.0,
        numbered: bool = False,
    ) -> None:
        flows = flows or {}
        self.layout = layout = resolve(
            units, flows, influent_to or next(iter(units), "effluent"), numbered
        )
        self.units = {name: _without_inputs(unit) for name, unit in units.items()}
        self.kinetics = ASM1() if kinetics is None else kinetics
        self.energies = as_float_dict(
            {name: flow.energy for name, flow in flows.items()}
        )
        doses = {name: flow for name, flow in flows.items() if flow.source in CHEMICALS}
        self.strengths = as_float_dict(
            {
                name: CHEMICALS[dose.source] if dose.strength is None else dose.strength
                for name, dose in doses.items()
            }
        )
        self.temperature = None if temperature is None else as_floats(temperature)
        self.sludge_price, self._parts = as_floats(sludge_price), None

        given = {
            name: getattr(units[unit], field) for name, unit, field in layout.inputs
        }
        given |= {
            name: flow.settings()[layout.named[name].kind]
            for name, flow in flows.items()
        }
        ranges = {
            name: (
                0.0,
                1.0 if name in flows and flows[name].share is not None else math.inf,
            )
            for name in given
        }
        stated = {
            name: value for name, value in given.items() if value is not None
        } | dict(inputs or {})
        self.inputs, self.limits = settings(ranges, stated, limits or {})

    def __check_init__(self) -> None:
        for name in (name for name, _, field in self.layout.inputs if field == "KLa"):
            value, limits = self.inputs[name], self.limits[name]
            if (
                is_concrete((value, limits))
                and float(value) > _PLAUSIBLE_KLA
                and np.asarray(limits)[1] == math.inf
            ):
                raise InputError(
                    f"{name} = {float(value):g} is implausible. It is per day, not per"
                    " hour. If the value is right, give it limits."
                )
        for name, pipe in self.layout.named.items():
            chemical = pipe.source.place
            if (
                chemical in CHEMICALS
                and dosed(self.kinetics, chemical)[0] not in self.kinetics.names()
            ):
                raise InputError(
                    f"'{name}' doses {chemical}, which {type(self.kinetics).__name__}"
                    " lacks."
                )
        for port, pipes in self.layout.out_of.items():
            shares = {
                pipe.name: self.inputs[pipe.name]
                for pipe in pipes
                if pipe.kind == "share"
            }
            if is_concrete(shares) and sum(map(float, shares.values())) > 1 + 1e-9:
                raise InputError(
                    f"The shares {' and '.join(shares)} add up to more than all that"
                    f" leaves '{port}'."
                )

    def other_units(self) -> dict[str, AbstractUnit]:
        return {
            name: self.units[name]
            for name in self.layout.units
            if name not in self.layout.tanks
        }

    def _tanks(self) -> list[Tank]:
        return [
            tank
            for name in self.layout.tanks
            if isinstance(tank := self.units[name], Tank)
        ]

    def _assemble(self) -> Parts:
        kinetics, tanks, celsius = (
            self.kinetics,
            Tanks.of(self._tanks()),
            self.temperature,
        )
        if celsius is None:
            celsius = jnp.asarray(kinetics.reference_temperature, float)
        else:
            kinetics = kinetics.at_temperature(celsius)
        return Parts(
            kinetics, tanks, self.other_units(), self.energies, self.strengths, celsius
        )

    def tank_volumes(self) -> list[Scalar]:
        return [tank.volume for tank in self._tanks()]

    def _with_exact(self, exact: bool) -> Self:
        units = {name: unit.with_exact(exact) for name, unit in self.units.items()}
        return eqx.tree_at(
            lambda plant: (plant.units, plant._parts),
            self,
            (units, None),
            is_leaf=lambda x: x is None,
        )

    def exact(self) -> Self:
        return self._with_exact(True)

    def regular(self) -> Self:
        return self._with_exact(False)


def _without_inputs(unit: AbstractUnit) -> AbstractUnit:
    """A second copy of an input would have no effect, and a gradient of 0."""
    fields = [name for name in unit.input_units() if getattr(unit, name) is not None]
    return eqx.tree_at(
        lambda own: [getattr(own, name) for name in fields], unit, [None] * len(fields)
    )
