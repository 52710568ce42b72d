"""A preset of the flowsheet: tanks in series, a recycle, a settler and wasting."""

import functools
import itertools
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._arrays import Numbers, Scalar, as_floats, is_concrete, on_host, to_host
from .._errors import InputError
from ..kinetics import ASM1, AbstractKinetics
from ..units import AbstractUnit, Settler, SettlerState, Tank
from ._layout import Flow, Layout, resolve
from ._network import AbstractFlowsheet
from ._parts import FlowsheetState, Parts
from ._settings import settings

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
        tank.replace("tank", "carbon"): Flow("carbon", tank, 0.0) for tank in units
    }
    flows |= {
        "Qa": Flow(f"tank{recycle[0]}", f"tank{recycle[1]}", 0.0),
        "Qr": Flow("settler.under", "tank1", 0.0),
        "Qw": Flow("settler.under", "waste", 0.0),
    }
    return resolve({**units, "settler": settler}, flows, "tank1", numbered=True)


class TanksInSeries(AbstractFlowsheet):
    """An activated-sludge line, whose first tank takes the influent and the return.

    Inputs: `KLa1`, `KLa2`, ... in 1/d; `carbon1`, `carbon2`, ..., the recycle `Qa`, the
    return `Qr` and the waste `Qw` in m3/d. Those left out of `inputs` are 0, and those
    left out of `limits` have BSM1's range.

    Signals: any component or composite with a tank's number (`SO5`, or `SO2_5` if the
    name ends in a digit) or with `_in`, `_eff` or `_under`; the flows `Q_in` and
    `Q_eff`; and those of any `Flowsheet`.

    It has one `temperature`, which acts on the kinetics alone. A `Flowsheet` follows
    the influent's.

    Example:
    `TanksInSeries([2000, 4000], {"KLa2": 200, "Qa": 40000, "Qr": 18000, "Qw": 385})`.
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

    _isothermal: ClassVar[bool] = True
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
        positive = not is_concrete(self.volumes) or (np.asarray(self.volumes) > 0).all()
        if self.volumes.ndim != 1 or not positive:
            raise InputError(
                f"The volumes must be a list of positive numbers; got {self.volumes}."
            )
        self.kinetics = ASM1() if kinetics is None else kinetics
        self.settler = Settler() if settler is None else settler
        self.temperature = None if temperature is None else as_floats(temperature)
        self.oxygen_saturation = as_floats(oxygen_saturation)
        self.carbon_strength = as_floats(carbon_strength)
        self._parts = None
        source, target = (self.volumes.size, 1) if recycle is None else recycle
        self.recycle = source, target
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

    @property
    def energies(self) -> dict[str, float]:  # pyright: ignore[reportIncompatibleVariableOverride]
        return dict.fromkeys(self._each_tank("carbon"), 0.0) | PUMPING

    @property
    def strengths(self) -> dict[str, Scalar]:  # pyright: ignore[reportIncompatibleVariableOverride]
        return dict.fromkeys(self._each_tank("carbon"), self.carbon_strength)

    def _tanks(self) -> list[Tank]:
        saturation = self.oxygen_saturation
        volumes = to_host(self.volumes)
        return [Tank(volume, oxygen_saturation=saturation) for volume in volumes]

    def tank_volumes(self) -> Array:
        return self.volumes

    def other_units(self) -> dict[str, AbstractUnit]:
        return {"settler": self.settler}

    def _with_exact(self, exact: bool) -> Self:
        return eqx.tree_at(
            lambda own: own.settler, self, self.settler.with_exact(exact)
        )

    def _unpacked(self, state: TanksState) -> FlowsheetState:
        settler = SettlerState(state.solids, state.solubles)
        return FlowsheetState(state.tanks, None, {"settler": settler})

    def _packed(self, state: FlowsheetState) -> TanksState:
        settler = state.units["settler"]
        return TanksState(state.tanks, settler.solids, settler.solubles)
