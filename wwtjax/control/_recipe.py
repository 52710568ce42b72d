"""The cycle of a sequencing batch reactor, as a sequence of phases."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self, get_args

import equinox as eqx
import numpy as np
from jaxtyping import ArrayLike

from .._arrays import Scalar, as_floats, is_concrete
from .._errors import InputError, unknown

Kind = Literal["fill", "mix", "aerate", "settle", "decant", "waste", "idle"]

MOVING = ("fill", "decant", "waste")
_STIRRED = ("fill", "mix", "aerate")
_AMOUNTS = ("hours", "volume", "KLa", "metal")
_SETTINGS = (*_AMOUNTS, "threshold")
_LONGEST = 24 * 7  # h


class Until(eqx.Module):
    """Ends a phase once a signal is `below` or `above` a threshold.

    The phase lasts at least `shortest` hours. The signal is any of the plant's, as a
    sensor among the controllers reads it if there is one.

    Example: `Until("SNH4", below=1.5, shortest=0.5)`, or `Until("SO2", above=3.0)` for
    oxygen's jump.
    """

    signal: str = eqx.field(static=True)
    rising: bool = eqx.field(static=True)  # whether it ends above the threshold
    threshold: Scalar  # in the signal's unit
    shortest: Scalar  # h

    def __init__(
        self,
        signal: str,
        *,
        below: ArrayLike | None = None,
        above: ArrayLike | None = None,
        shortest: ArrayLike = 0.0,
    ) -> None:
        levels = [level for level in (below, above) if level is not None]
        if len(levels) != 1:
            raise InputError(
                f"Give the end on '{signal}' one threshold: either `below` or `above`."
            )
        self.signal = signal
        self.rising = above is not None
        self.threshold = as_floats(levels[0])
        self.shortest = as_floats(shortest)
        if is_concrete(self.threshold) and not math.isfinite(self.threshold):
            raise InputError(f"The threshold on '{signal}' must be a finite number.")


class Phase(eqx.Module):
    """One phase of a cycle: `Phase("aerate", 2.2, KLa=240.0, name="aerobic")`.

    | Kind | `volume`, m3 | Reacts, unless `mixed` says otherwise |
    | fill, decant | in the tank at the end | fill |
    | waste | taken out | no |
    | mix, aerate, settle, idle | none | mix and aerate |

    An aerate phase without `KLa` leaves the air to the controller that `run_cycle` is
    given. A fill may have a `KLa` too. `longest` sets the number of steps, so that any
    length up to it runs the same compiled code.

    With `until`, a mix or aerate phase ends on a measurement, and `hours` is the most
    that it lasts.

    Example:
    `Phase("aerate", 4.0, KLa=240.0, until=Until("SNH4", below=1.5, shortest=1.0))`.
    """

    kind: Kind = eqx.field(static=True)
    hours: Scalar
    name: str = eqx.field(static=True)  # the kind, unless given
    volume: Scalar  # m3
    KLa: Scalar | None  # 1/d
    metal: Scalar  # kg/d of hydroxide while the phase lasts
    mixed: bool = eqx.field(static=True)
    # h; 1 for a fill and 4 for the rest, doubled until `hours` fits
    longest: float = eqx.field(static=True)
    until: Until | None

    def __init__(
        self,
        kind: Kind,
        hours: ArrayLike,
        *,
        name: str | None = None,
        volume: ArrayLike | None = None,
        KLa: ArrayLike | None = None,
        metal: ArrayLike = 0.0,
        mixed: bool | None = None,
        longest: float | None = None,
        until: Until | None = None,
    ) -> None:
        if kind not in get_args(Kind):
            raise unknown("kind of phase", kind, get_args(Kind))
        self.kind = kind
        self.name = name or kind
        self.mixed = kind in _STIRRED if mixed is None else mixed
        if kind in MOVING and volume is None:
            raise InputError(f"The phase '{self.name}' needs a volume.")
        if kind not in MOVING and volume is not None:
            raise InputError(f"The phase '{self.name}' takes no volume.")
        if KLa is not None and kind not in ("fill", "aerate"):
            raise InputError(
                f"The phase '{self.name}' takes no KLa; only fill and aerate do."
            )
        if self.mixed and kind in ("settle", "decant"):
            raise InputError(
                f"The phase '{self.name}' cannot be mixed, since the sludge must"
                " settle."
            )
        if not self.mixed and (KLa is not None or kind == "aerate"):
            raise InputError(f"The phase '{self.name}' has air, which mixes it.")
        if until is not None and not (kind in ("mix", "aerate") and self.mixed):
            raise InputError(
                f"The phase '{self.name}' cannot end on a measurement; only mix and"
                " aerate can."
            )
        self.hours = as_floats(hours)
        self.metal = as_floats(metal)
        self.until = until
        self.volume = as_floats(0.0 if volume is None else volume)
        self.KLa = None if KLa is None else as_floats(KLa)
        if not longest:
            longest = 1.0 if kind == "fill" else 4.0
        self.longest = float(longest)
        self._check_amounts()
        if is_concrete(self.hours):
            length = float(self.hours)
            self._check_length(length)
            while length > 1.01 * self.longest:
                self.longest = min(2 * self.longest, _LONGEST)

    def _check_amounts(self) -> None:
        for setting in _AMOUNTS:
            value = getattr(self, setting)
            if value is None or not is_concrete(value):
                continue
            if not 0 <= float(value) < math.inf:
                raise InputError(
                    f"'{self.name}' has {setting} = {float(value):g}; it must be 0 or"
                    " more."
                )

    def _check_length(self, length: float) -> None:
        too_long = max(length, self.longest) > _LONGEST
        too_short = self.longest <= 0 or (self.kind in MOVING and not length)
        if too_long or too_short:
            raise InputError(
                f"The phase '{self.name}' must last more than 0 and at most"
                f" {_LONGEST} h."
            )
        if self.until is None or not is_concrete(self.until.shortest):
            return
        if not 0 <= float(self.until.shortest) <= length:
            raise InputError(
                f"The shortest time of '{self.name}' must lie between 0 and its"
                f" {length:g} h."
            )

    @property
    def threshold(self) -> Scalar | None:
        """That of `until`, in its signal's unit."""
        return None if self.until is None else self.until.threshold

    def replace(self, **changes: Any) -> "Phase":
        """The phase with other values for some arguments, or another `threshold`."""
        arguments: dict[str, Any] = {
            field.name: getattr(self, field.name) for field in dataclasses.fields(self)
        }
        if self.until is not None and "threshold" in changes:
            threshold = as_floats(changes.pop("threshold"))
            until = eqx.tree_at(lambda end: end.threshold, self.until, threshold)
            arguments["until"] = until
        if self.kind not in MOVING:
            del arguments["volume"]
        return Phase(**arguments | changes)


class Recipe(eqx.Module):
    """The phases of one cycle, in order. Every number in it is differentiable.

    A setting is named `<phase>.volume`, `.KLa`, `.metal` or `.threshold`, and a length
    in hours just `<phase>`.

    Example:
    `Recipe([Phase("fill", 0.5, volume=1000), Phase("mix", 1.5),
    Phase("decant", 0.5, volume=500)])`.
    """

    phases: tuple[Phase, ...]

    def __init__(self, phases: Sequence[Phase]) -> None:
        self.phases = tuple(phases)
        if not self.phases:
            raise InputError("A recipe needs at least one phase.")
        repeated = [name for name in self.names if self.names.count(name) > 1]
        if repeated:
            raise InputError(
                f"Two phases are called '{repeated[0]}'. Give each a `name` of its own."
            )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(phase.name for phase in self.phases)

    def locate(self, setting: str) -> tuple[int, str]:
        """The place of a setting's phase, and the name of its field."""
        known = {}
        for index, phase in enumerate(self.phases):
            for field in _SETTINGS:
                if getattr(phase, field) is None:
                    continue
                if field == "volume" and phase.kind not in MOVING:
                    continue
                name = phase.name if field == "hours" else f"{phase.name}.{field}"
                known[name] = index, field
        if setting not in known:
            raise unknown("setting", setting, known)
        return known[setting]

    def __getitem__(self, setting: str) -> Scalar:
        index, field = self.locate(setting)
        return getattr(self.phases[index], field)

    def replace(self, settings: Mapping[str, ArrayLike]) -> Self:
        """The recipe with other settings.

        Example: `recipe.replace({"aerobic": 2.0, "waste.volume": 9.0})`.
        """
        phases = list(self.phases)
        for setting, value in settings.items():
            index, field = self.locate(setting)
            phases[index] = phases[index].replace(**{field: value})
        return type(self)(phases)

    def totals(self) -> dict[str, Scalar]:
        """The hours of the whole cycle and those with air, and the metal dosed, in kg.

        A phase that ends on a measurement counts at its longest; `as_run` gives the
        lengths that a cycle had.
        """
        aerated = [
            phase.kind == "aerate" or phase.KLa is not None for phase in self.phases
        ]
        hours = as_floats([phase.hours for phase in self.phases])
        totals = {
            "t_cycle": hours.sum(),
            "t_aerated": (hours * np.array(aerated)).sum(),
        }
        doses = as_floats([phase.metal for phase in self.phases])  # kg/d
        return totals | {"metal": (hours * doses).sum() / 24}
