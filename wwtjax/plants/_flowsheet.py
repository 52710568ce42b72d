"""Any activated-sludge plant, as named units and flows."""

import math
from collections.abc import Mapping
from typing import Self, cast

import equinox as eqx
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._arrays import Numbers, Scalar, as_float_dict, as_floats, is_concrete
from .._errors import InputError
from ..kinetics import ASM1, AbstractKinetics
from ..units import AbstractUnit, Tank
from ._layout import CHEMICALS, Flow, Layout, resolve
from ._network import AbstractFlowsheet
from ._parts import Parts
from ._settings import settings

# 1/d; above it, a value has probably been converted from hours once too often
_PLAUSIBLE_KLA = 2000.0


class Flowsheet(AbstractFlowsheet):
    """Units, each running `to` the next, and named flows that pump, split and dose.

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
        influent_to = influent_to or next(iter(units), "effluent")
        self.layout = layout = resolve(units, flows, influent_to, numbered)
        self.units = {name: _without_inputs(unit) for name, unit in units.items()}
        self.kinetics = ASM1() if kinetics is None else kinetics
        self.temperature = None if temperature is None else as_floats(temperature)
        self.sludge_price = as_floats(sludge_price)
        self._parts = None

        ranges = {}
        stated = {}
        for name, unit, field in layout.inputs:
            ranges[name] = 0.0, math.inf
            if getattr(units[unit], field) is not None:
                stated[name] = getattr(units[unit], field)
        energies = {}
        strengths = {}
        for name, flow in flows.items():
            ranges[name] = 0.0, (math.inf if flow.share is None else 1.0)
            (stated[name],) = flow.settings().values()
            energies[name] = flow.energy
            if flow.source in CHEMICALS:
                usual = CHEMICALS[flow.source]
                strengths[name] = usual if flow.strength is None else flow.strength
        self.energies = as_float_dict(energies)
        self.strengths = as_float_dict(strengths)
        stated |= inputs or {}
        self.inputs, self.limits = settings(ranges, stated, limits or {})

    def __check_init__(self) -> None:
        self._check_aeration()
        self._check_doses()
        self._check_shares()

    def _check_aeration(self) -> None:
        for name, _, field in self.layout.inputs:
            value = self.inputs[name]
            if field != "KLa" or not is_concrete((value, self.limits[name])):
                continue
            is_unlimited = np.asarray(self.limits[name])[1] == math.inf
            if is_unlimited and float(value) > _PLAUSIBLE_KLA:
                raise InputError(
                    f"{name} = {float(value):g} is implausible. It is per day, not per"
                    " hour. If the value is right, give it limits."
                )

    def _check_doses(self) -> None:
        kinetics = self.kinetics
        for name in self.strengths:
            chemical = self.layout.named[name].source.place
            if kinetics.dosed(chemical)[0] not in kinetics.names():
                raise InputError(
                    f"'{name}' doses {chemical}, which {type(kinetics).__name__} lacks."
                )

    def _check_shares(self) -> None:
        for port, pipes in self.layout.out_of.items():
            names = [pipe.name for pipe in pipes if pipe.kind == "share"]
            shares = [self.inputs[name] for name in names]
            if is_concrete(shares) and sum(map(float, shares)) > 1 + 1e-9:
                raise InputError(
                    f"The shares {' and '.join(names)} add up to more than all that"
                    f" leaves '{port}'."
                )

    def _tanks(self) -> list[Tank]:
        return [cast(Tank, self.units[name]) for name in self.layout.tanks]

    def other_units(self) -> dict[str, AbstractUnit]:
        names = [name for name in self.layout.units if name not in self.layout.tanks]
        return {name: self.units[name] for name in names}

    def _single_units(self) -> dict[str, AbstractUnit]:
        units = {name: self.units[name] for name in self.layout.units}
        return {name: unit for name, unit in units.items() if type(unit) is not Tank}

    def _with_exact(self, exact: bool) -> Self:
        units = {name: unit.with_exact(exact) for name, unit in self.units.items()}
        return eqx.tree_at(lambda plant: plant.units, self, units)


def _without_inputs(unit: AbstractUnit) -> AbstractUnit:
    """A second copy of an input would have no effect, and a gradient of 0."""
    fields = [name for name in unit.input_units() if getattr(unit, name) is not None]
    return eqx.tree_at(
        lambda own: [getattr(own, name) for name in fields], unit, [None] * len(fields)
    )
