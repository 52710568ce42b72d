"""Mixed tanks in series with a settler, an internal recycle, sludge return and wasting:
one common flowsheet.
"""

import dataclasses
import functools
import itertools
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._arrays import Numbers, Scalar, as_floats, is_concrete, on_host
from .._errors import InputError
from ..kinetics import ASM1, AbstractKinetics
from ..units import AbstractUnit, Settler, SettlerState, Tank, Tanks
from ._instant import FlowsheetState, Parts
from ._layout import Flow, Layout, resolve
from ._network import AbstractFlowsheet, settings

# The ranges of BSM1's actuators, in 1/d for KLa and m3/d for the rest.
_HIGHEST = {"KLa": 360.0, "carbon": 5.0, "Qa": 92230.0, "Qr": 36892.0, "Qw": 1844.6}
PUMPING = {"Qa": 0.004, "Qr": 0.008, "Qw": 0.05}  # kWh/m3, in both benchmarks


class TanksState(eqx.Module):
    """The state of `TanksInSeries`.

    Example: `run.states.solids[:, -1]`, the solids in the settler's lowest layer.
    """

    tanks: Float[Array, "tank component"]  # g/m3
    solids: Float[Array, " layer"]  # g TSS/m3 in the settler, from the top
    solubles: Float[Array, "layer soluble"]  # g/m3 in the settler


@functools.cache
def _layout(count: int, recycle: tuple[int, int]) -> Layout:
    names = [*(f"tank{number + 1}" for number in range(count)), "settler"]
    with on_host():
        units = {name: Tank(1.0, to=to) for name, to in itertools.pairwise(names)}
        settler = Settler(to="effluent")
    flows = {
        f"carbon{number + 1}": Flow("carbon", tank, 0.0)
        for number, tank in enumerate(units)
    } | {
        "Qa": Flow(f"tank{recycle[0]}", f"tank{recycle[1]}", 0.0),
        "Qr": Flow("settler.under", "tank1", 0.0),
        "Qw": Flow("settler.under", "waste", 0.0),
    }
    return resolve({**units, "settler": settler}, flows, "tank1", numbered=True)


class TanksInSeries(AbstractFlowsheet):
    """An activated-sludge line. Tanks are numbered from 1, and influent and returned
    sludge enter the first.

    Inputs: `KLa1`, `KLa2`, ... in 1/d; `carbon1`, `carbon2`, ..., the recycle `Qa`, the
    return `Qr` and the waste `Qw` in m3/d. Those left out of `inputs` are 0, and those
    left out of `limits` have BSM1's range.

    Signals: any component or composite with a tank's number (`SO5`, or `SO2_5` if the
    name ends in a digit) or with `_in`, `_eff` or `_under`; the flows `Q_in` and
    `Q_eff`; and those of any `Flowsheet`.

    It has one `temperature`, which acts on the kinetics alone. A `Flowsheet` follows
    the influent's.

    Example:
    `TanksInSeries([2000.0, 4000.0], {"KLa2": 200.0, "Qa": 40000.0, "Qr": 18000.0, "Qw": 385.0})`.
    """

    volumes: Float[Array, " tank"]  # m3
    kinetics: AbstractKinetics
    settler: Settler
    inputs: dict[str, Scalar]
    limits: dict[str, Float[Array, "2"]]
    temperature: Scalar | None  # °C; None for the kinetics' reference temperature
    oxygen_saturation: Scalar  # g/m3
    carbon_strength: Scalar  # g COD/m3 in the dosed carbon
    # Qa runs from the first of these tanks to the second
    recycle: tuple[int, int] = eqx.field(static=True)
    _parts: Parts | None = eqx.field(repr=False)

    sludge_price: ClassVar[Any] = 5.0  # pyright: ignore[reportIncompatibleVariableOverride]

    def __init__(
        self,
        volumes: Numbers,
        inputs: Mapping[str, ArrayLike],
        *,
        kinetics: AbstractKinetics | None = None,
        settler: Settler | None = None,
        limits: Mapping[str, Numbers] | None = None,
        temperature: ArrayLike | None = None,
        oxygen_saturation: ArrayLike = 8.0,
        carbon_strength: ArrayLike = 400_000.0,
        recycle: tuple[int, int] | None = None,
    ) -> None:
        self.volumes = as_floats(volumes)
        if self.volumes.ndim != 1 or (
            is_concrete(self.volumes) and not (np.asarray(self.volumes) > 0).all()
        ):
            raise InputError(
                f"The volumes must be a list of positive numbers; got {self.volumes}."
            )
        self.kinetics = ASM1() if kinetics is None else kinetics
        self.settler = Settler() if settler is None else settler
        self.temperature = None if temperature is None else as_floats(temperature)
        self.oxygen_saturation = as_floats(oxygen_saturation)
        self.carbon_strength = as_floats(carbon_strength)
        self._parts = None
        self.recycle = (
            (self.volumes.size, 1) if recycle is None else (recycle[0], recycle[1])
        )
        names = [*self._each_tank("KLa"), *self._each_tank("carbon"), "Qa", "Qr", "Qw"]
        ranges = {name: (0.0, _HIGHEST[name.rstrip("0123456789")]) for name in names}
        self.inputs, self.limits = settings(ranges, inputs, limits or {})

    def __check_init__(self) -> None:
        if not 1 <= self.recycle[1] <= self.recycle[0] <= self.volumes.size:
            raise InputError(
                f"The recycle must run from one of the {self.volumes.size} tanks back"
                f" to an earlier one; got {self.recycle}."
            )

    def _each_tank(self, name: str) -> list[str]:
        return [f"{name}{tank}" for tank in range(1, self.volumes.shape[-1] + 1)]

    def per_tank(
        self, name: str, inputs: Mapping[str, Array]
    ) -> Float[Array, "... tank"]:
        """The inputs `KLa` or `carbon` of all tanks, side by side."""
        return jnp.stack([inputs[each] for each in self._each_tank(name)], axis=-1)

    @property
    def layout(self) -> Layout:  # pyright: ignore[reportIncompatibleVariableOverride]
        return _layout(self.volumes.shape[-1], self.recycle)

    def other_units(self) -> dict[str, AbstractUnit]:
        return {"settler": self.settler}

    def follows(self, has_temperature: bool) -> bool:
        return False

    def _assemble(self) -> Parts:
        kinetics, celsius = (
            self.kinetics,
            jnp.asarray(self.kinetics.reference_temperature, float),
        )
        if self.temperature is not None:
            kinetics, celsius = (
                kinetics.at_temperature(self.temperature),
                self.temperature,
            )
        tanks, doses = (
            Tanks.with_kla(self.volumes, self.oxygen_saturation),
            self._each_tank("carbon"),
        )
        energies, strengths = (
            dict.fromkeys(doses, 0.0) | PUMPING,
            dict.fromkeys(doses, self.carbon_strength),
        )
        return Parts(
            kinetics,
            tanks,
            self.other_units(),
            energies,
            strengths,
            celsius,
            tempered=tanks,
            fixed_aeration=True,
        )

    def _unpacked(self, state: TanksState) -> FlowsheetState:
        return FlowsheetState(
            state.tanks, None, {"settler": SettlerState(state.solids, state.solubles)}
        )

    def _packed(self, state: FlowsheetState) -> TanksState:
        return TanksState(
            state.tanks, state.units["settler"].solids, state.units["settler"].solubles
        )

    def tank_volumes(self) -> Array:
        return self.volumes

    def exact(self) -> Self:
        return self._with_settler(dataclasses.replace(self.settler, exact=True))

    def regular(self) -> Self:
        return self._with_settler(dataclasses.replace(self.settler, exact=False))

    def _with_settler(self, settler: Settler) -> Self:
        return eqx.tree_at(
            lambda p: (p.settler, p._parts),
            self,
            (settler, None),
            is_leaf=lambda leaf: leaf is None,
        )
