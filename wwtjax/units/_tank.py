"""Mixed tanks in which the kinetics act."""

from collections.abc import Sequence
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from .._arrays import Parameter, as_floats, is_concrete, number
from .._errors import InputError
from ._aeration import BENCHMARK_SATURATION, Diffusers
from ._base import (
    AbstractUnit,
    Amounts,
    Outlet,
    Site,
    Water,
    contents,
    model_of,
)
from ._reactor import Each, Reactor, Waters
from ._settings import setting

_OXYGEN_PER_KWH = 1800.0  # g, the benchmark's yield of aeration
_MIXING = 0.12  # kWh/d for each m3 whose aeration is too weak to mix it
_KLA_THAT_MIXES = 20.0  # 1/d


class Vessel(eqx.Module):
    """The size and the aeration of one tank, or of several side by side.

    `air` stands for a tank's input, whether that is KLa or a flow of air.
    """

    volume: Each  # m3
    saturation: Each  # g O2/m3 at 15 °C
    transfer: Each  # KLa at 15 °C for each unit of air
    energy: Each  # kWh/d for each unit of air

    @staticmethod
    def side_by_side(vessels: Sequence["Vessel"]) -> "Vessel":
        return jax.tree.map(lambda *each: as_floats(each), *vessels)

    def change(self, reactor: Reactor, water: Waters, air: Each) -> Waters:
        return reactor.change(water, self.transfer * air, self.saturation)

    def emits(self, reactor: Reactor, water: Waters, air: Each) -> dict[str, Each]:
        return reactor.emits(self.volume, water, self.transfer * air, self.saturation)

    def costs(self, air: Each) -> dict[str, Each]:
        """The energy of aeration and of mixing, in kWh/d."""
        needs_mixer = self.transfer * air < _KLA_THAT_MIXES
        return {"AE": self.energy * air, "ME": _MIXING * self.volume * needs_mixer}

    def blurred_mixing(self, air: Each) -> Each:
        """The energy of mixing, with a slope in place of its step.

        It is exact without air, and from a KLa of 21 up.
        """
        aerated = jnp.minimum(self.transfer * air / (_KLA_THAT_MIXES + 1), 1.0)
        return _MIXING * self.volume * (1 - aerated**8) ** 2


class Tank(AbstractUnit):
    """A mixed tank of `volume` m3, whose state is its concentrations.

    Its input is `KLa`, in 1/d at 15 °C, or with `diffusers` `air`, in normal m3/d.
    `oxygen_saturation` is in g/m3 at 15 °C. It is the benchmark's 8 with `KLa`, and
    follows from the depth with `air`.

    A subclass may override any method of a unit, as long as it keeps that state.

    Example: `Tank(4000.0, KLa=200.0, to="clarifier")`.
    """

    volume: Parameter = number()
    KLa: ArrayLike | None = None
    air: ArrayLike | None = None
    diffusers: Diffusers | None = None
    oxygen_saturation: ArrayLike | None = setting(None, "In g/m³ at 15 °C")

    role: ClassVar = "activated"

    def __check_init__(self) -> None:
        other_input = self.air if self.diffusers is None else self.KLa
        if other_input is not None:
            raise InputError(
                "A tank takes either KLa, or air together with its diffusers' depth."
            )
        if is_concrete(self.volume) and not (np.asarray(self.volume) > 0).all():
            raise InputError(f"A tank's volume must be positive; got {self.volume}.")

    def vessel(self) -> Vessel:
        saturation = self.oxygen_saturation
        if self.diffusers is None:
            saturation = BENCHMARK_SATURATION if saturation is None else saturation
            transfer = 1.0
            energy = saturation * self.volume / _OXYGEN_PER_KWH
        else:
            if saturation is None:
                saturation = self.diffusers.saturation()
            transfer = self.diffusers.transfer() / self.volume
            energy = self.diffusers.energy()
        return Vessel(self.volume, *map(as_floats, (saturation, transfer, energy)))

    def input_units(self) -> dict[str, str]:
        return {"KLa": "1/d"} if self.diffusers is None else {"air": "m3/d"}

    def _air(self, site: Site) -> Each:
        return site.inputs["KLa" if self.diffusers is None else "air"]

    def initial_state(self, site: Site) -> Water:
        return model_of(site).vector(model_of(site).seed_sludge())

    def derivative(self, state: Water, site: Site) -> Water:
        washing = site.flow / self.volume * (site.concentrations - state)
        return washing + self.vessel().change(site.reactor, state, self._air(site))

    def decay_rates(self, state: Water, site: Site) -> Water:
        return site.reactor.decay_rates(state)

    def outflow(self, state: Water, site: Site, outlet: Outlet) -> Water:
        return state

    def holds(self, state: Water, site: Site) -> Amounts:
        return contents(model_of(site), self.volume, state)

    def emits(self, state: Water, site: Site) -> Amounts:
        return self.vessel().emits(site.reactor, state, self._air(site))

    def costs(self, state: Water, site: Site) -> Amounts:
        return self.vessel().costs(self._air(site))
