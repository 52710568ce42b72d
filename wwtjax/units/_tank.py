"""Mixed tanks in which the kinetics act.

A plant's tanks are worked out together, in one array.
"""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._arrays import Parameter, Scalar, as_floats, is_concrete, number, ratio
from .._errors import InputError
from ..kinetics import AbstractKinetics
from ._aeration import Diffusers, saturation_factor, transfer_factor
from ._base import BALANCED, AbstractUnit, Outlet, Site, Water

Each = Float[Array, " tank"]
Contents = Float[Array, "tank component"]

_TRACE = 1e-10  # g/m3
_OXYGEN_PER_KWH = 1800.0  # g, the benchmark's yield of aeration
_MIXING = 0.12  # kWh/d for each m3 whose aeration is too weak to mix it
_KLA_THAT_MIXES = 20.0  # 1/d
_CLEARLY_NEGATIVE = -0.1  # g/m3, past what a step can overshoot
_TRACE_OF_OXYGEN = 0.01  # g/m3
_LOW_ALKALINITY = 1.0  # mol/m3, or 50 g CaCO3/m3


class Tank(AbstractUnit):
    """A mixed tank of `volume` m3. Its input is `KLa`, in 1/d at 15 °C, or with
    `diffusers` `air`, in normal m3/d.

    `oxygen_saturation` is in g/m3 at 15 °C. It is the benchmark's 8 with `KLa`, and
    follows from the depth with `air`.

    Example: `Tank(4000.0, KLa=200.0, to="clarifier")`.
    """

    volume: Parameter = number()
    KLa: ArrayLike | None = None
    air: ArrayLike | None = None
    diffusers: Diffusers | None = None
    oxygen_saturation: ArrayLike | None = eqx.field(
        converter=lambda x: x if x is None else as_floats(x), default=None
    )

    role: ClassVar = "activated"

    def __check_init__(self) -> None:
        if (self.air if self.diffusers is None else self.KLa) is not None:
            raise InputError(
                "A tank takes either KLa, or air together with its diffusers' depth."
            )
        if is_concrete(self.volume) and not (np.asarray(self.volume) > 0).all():
            raise InputError(f"A tank's volume must be positive; got {self.volume}.")

    def input_units(self) -> dict[str, str]:
        return {"KLa": "1/d"} if self.diffusers is None else {"air": "m3/d"}

    def outflow(self, state: Water, site: Site, outlet: Outlet) -> Water:
        return state


class Tanks(eqx.Module):
    """Tanks side by side.

    `air` stands for each one's input, whether that is KLa or a flow of air.
    """

    volumes: Each  # m3
    saturation: Each  # g O2/m3
    transfer: Each  # KLa for each unit of air
    nominal_transfer: Each  # the same at 15 °C, whatever the temperature
    energy: Each  # kWh/d for each unit of air

    @classmethod
    def with_kla(cls, volumes: Array, saturation: ArrayLike) -> Self:
        ones, level = jnp.ones_like(volumes), jnp.asarray(saturation)
        return cls(volumes, level * ones, ones, ones, level * volumes / _OXYGEN_PER_KWH)

    @classmethod
    def of(cls, tanks: Sequence[Tank]) -> Self:
        def saturation(tank: Tank) -> ArrayLike:
            usual = 8.0 if tank.diffusers is None else tank.diffusers.saturation()
            return usual if tank.oxygen_saturation is None else tank.oxygen_saturation

        volumes, saturations = (
            as_floats([tank.volume for tank in tanks]),
            as_floats([saturation(t) for t in tanks]),
        )
        plain = cls.with_kla(volumes, saturations)
        blown = {
            index: tank.diffusers
            for index, tank in enumerate(tanks)
            if tank.diffusers is not None
        }
        if not blown:
            return plain
        where, diffusers = (
            np.array(list(blown)),
            jax.tree.map(lambda *each: jnp.stack(each), *blown.values()),
        )
        transfer = plain.transfer.at[where].set(diffusers.transfer() / volumes[where])
        return cls(
            volumes,
            saturations,
            transfer,
            transfer,
            plain.energy.at[where].set(diffusers.energy()),
        )

    def at_temperature(self, celsius: ArrayLike) -> Self:
        saturation, transfer = (
            self.saturation * saturation_factor(celsius),
            self.transfer * transfer_factor(celsius),
        )
        return dataclasses.replace(self, saturation=saturation, transfer=transfer)

    def aeration(
        self, kinetics: AbstractKinetics, contents: Contents, air: Each
    ) -> Each:
        """The oxygen that dissolves, in g/m3/d."""
        return (
            self.transfer
            * air
            * (self.saturation - kinetics.measure(kinetics.oxygen, contents))
        )

    def costs(self, air: Each) -> dict[str, Each]:
        """The energy of aeration and of mixing, in kWh/d."""
        return {
            "AE": self.energy * air,
            "ME": (
                _MIXING * self.volumes * (self.nominal_transfer * air < _KLA_THAT_MIXES)
            ),
        }

    def blurred_mixing(self, air: Each) -> Each:
        """The energy of mixing with a slope in place of its step: exact without air,
        and from a KLa of 21 up.
        """
        aerated = jnp.minimum(self.nominal_transfer * air / (_KLA_THAT_MIXES + 1), 1.0)
        return _MIXING * self.volumes * (1 - aerated**8) ** 2

    def emits(
        self, kinetics: AbstractKinetics, contents: Contents, air: Each
    ) -> dict[str, Scalar]:
        """In kg/d: products that are not simulated, such as nitrogen gas, and the COD
        that the air's oxygen cancels.
        """
        rates, rows = kinetics.process_rates(contents), kinetics.stoichiometry()
        made = {kinetics.oxygen: -self.aeration(kinetics, contents, air)}
        for process, row in rows.items():
            for name in row.keys() - kinetics.names():
                made[name] = jnp.asarray(
                    made.get(name, 0.0) + row[name] * rates[process]
                )
        return {
            quantity: (
                (
                    self.volumes
                    * sum(content.get(name, 0.0) * made[name] for name in sorted(made))
                ).sum()
                / 1000
            )
            for quantity, content in kinetics.conserved().items()
            if quantity in BALANCED
        }


def only(kinetics: AbstractKinetics, *names: str) -> np.ndarray:
    """A mask of these components."""
    return np.isin(kinetics.names(), names)


def with_trace_of_oxygen(kinetics: AbstractKinetics, contents: Contents) -> Contents:
    """The contents as the kinetics see them: oxygen that has run out is a trace.

    Its loss rate, uptake over concentration, then keeps its limit at zero and below.
    Were it 0 there, the solver would stop slowing oxygen, which would ring about zero:
    too little to see, but with gradients that triple at every step.
    """
    run_out = only(kinetics, kinetics.oxygen) & (contents < _TRACE)
    return jnp.where(run_out, _TRACE, contents)


def oxygen_decay(
    kinetics: AbstractKinetics, contents: Contents, conversion: Contents
) -> Contents:
    """Oxygen's first-order loss rate, in 1/d, in its own column.

    The `conversion` is that of the contents `with_trace_of_oxygen`.
    """
    oxygen = kinetics.measure(kinetics.oxygen, with_trace_of_oxygen(kinetics, contents))
    uptake = -kinetics.measure(kinetics.oxygen, conversion)
    return ratio(uptake, oxygen)[:, None] * only(kinetics, kinetics.oxygen)


def low_alkalinity(
    kinetics: AbstractKinetics, contents: Float[Array, "... component"]
) -> list[str]:
    """A sentence if too little alkalinity was left to hold the pH."""
    if kinetics.alkalinity not in kinetics.names():
        return []
    column = kinetics.names().index(kinetics.alkalinity)
    lowest = np.asarray(contents)[..., column].min()
    if not lowest < _LOW_ALKALINITY:
        return []
    return [
        f"The alkalinity fell to {lowest:.2g} mol/m3. Below about {_LOW_ALKALINITY:g}"
        " mol/m3 (50 mg CaCO3/L) the pH drops and slows the nitrifiers."
        f" {type(kinetics).__name__} has no pH, so ammonia may be higher than it says."
        " Check the influent's alkalinity, or add some."
    ]


def tank_cautions(
    kinetics: AbstractKinetics, contents: Float[Array, "... tank component"]
) -> list[str]:
    """A sentence for each concentration that turned negative, and one if there was no
    air.
    """
    columns = dict(
        zip(
            kinetics.names(),
            np.asarray(contents).reshape(-1, len(kinetics.names())).T,
            strict=True,
        )
    )
    oxygen = columns.pop(kinetics.oxygen)
    sentences = [
        f"{name} fell to {values.min():.3g}. {type(kinetics).__name__} goes on using it"
        " when none is left, so this run is outside the model's range."
        for name, values in columns.items()
        if values.min() < _CLEARLY_NEGATIVE
    ]
    sentences += low_alkalinity(kinetics, contents)
    if oxygen.max() < _TRACE_OF_OXYGEN:
        sentences.append(
            "No tank ever held oxygen: the plant has no air. Give a tank KLa or air, or"
            " a controller."
        )
    if oxygen.min() < -_TRACE_OF_OXYGEN:
        sentences.append(
            f"{kinetics.oxygen} fell to {oxygen.min():.2g}, since it ran out within one"
            " step. It recovers, but for the minutes after a cut in the air, shorten"
            " the integrator's step."
        )
    return sentences
