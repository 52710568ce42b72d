"""An ASM1 influent in the components of another model."""

import equinox as eqx
import numpy as np
from jaxtyping import Array, ArrayLike

from .._arrays import Numbers, as_floats, is_concrete
from .._errors import InputError
from ..files import warn
from ..kinetics import ASM1, ASM3, AbstractKinetics, ASM2d
from ._series import Influent


def convert(
    influent: Influent, kinetics: AbstractKinetics, **others: Numbers
) -> Influent:
    """An ASM1 influent in the components of `kinetics`, by its `from_asm1`.

    `others` go to that method, each as one number or one for each sample. An influent
    that has those components already is returned as it is. Differentiable.

    Example: `convert(dry(), ASM3())`.
    """
    if influent.components == kinetics.names():
        return influent
    _check_source(influent)
    for name, value in others.items():
        if np.shape(value) not in ((), influent.times.shape):  # pyright: ignore
            raise InputError(
                f"Give one {name} value, or one for each of {influent.times.size}"
                " samples."
            )
    arrays = {name: as_floats(value) for name, value in others.items()}
    concentrations, missing = _converted(influent, kinetics, arrays)
    if missing:
        warn(f"ASM1's influent has no {', '.join(missing)}: taken as 0.")
    if is_concrete(concentrations):
        _check_ammonia(influent, np.asarray(concentrations), kinetics)
    return Influent(
        influent.times,
        influent.flow,
        concentrations,
        kinetics.names(),
        influent.temperature,
        start=influent.start,
        first_day=influent.first_day,
    )


def to_asm2d(
    influent: Influent,
    phosphate: Numbers,
    *,
    fermentable: ArrayLike = 0.6,
    kinetics: ASM2d | None = None,
) -> Influent:
    """Convert an ASM1 influent, keeping its COD and its nitrogen. Differentiable.

    `phosphate`, in g P/m3, is one number or one for each sample. The share
    `fermentable` of SS becomes SF and the rest SA. ASM2d binds a fixed share of
    nitrogen in each organic component, so ammonia takes up the difference from ASM1's
    organic nitrogen. `kinetics` holds those shares, if they are not the typical ones.

    Example: `to_asm2d(dry(), phosphate=7.0)`.
    """
    _check_source(influent)
    if is_concrete((phosphate, fermentable)):
        is_share = 0 <= np.asarray(fermentable) <= 1
        if not (is_share and np.all(np.asarray(phosphate) >= 0)):
            raise InputError(
                "The phosphate must not be negative, and `fermentable` must be between"
                " 0 and 1."
            )
    model = kinetics or ASM2d()
    return convert(influent, model, phosphate=phosphate, fermentable=fermentable)


def to_asm3(influent: Influent, *, kinetics: ASM3 | None = None) -> Influent:
    """Convert an ASM1 influent, keeping its COD and its nitrogen. Differentiable.

    ASM3 binds a fixed share of nitrogen in each organic component, so ammonia takes up
    the difference from ASM1's organic nitrogen. `kinetics` holds those shares, if they
    are not the typical ones.

    Example: `to_asm3(dry())`.
    """
    _check_source(influent)
    return convert(influent, kinetics or ASM3())


def _check_source(influent: Influent) -> None:
    if influent.components != ASM1.names():
        raise InputError(
            "Only an ASM1 influent can be converted; got"
            f" {', '.join(influent.components)}."
        )


@eqx.filter_jit
def _converted(
    influent: Influent, kinetics: AbstractKinetics, others: dict[str, Array]
) -> tuple[Array, list[str]]:
    """The concentrations, and the components of which the conversion says nothing."""
    water = {name: influent[name] for name in influent.components}
    row = kinetics.from_asm1(water, **others)
    names = kinetics.names()
    foreign = [name for name in row if name not in names]
    if foreign:
        raise InputError(
            f"ASM1's influent cannot be converted for {type(kinetics).__name__}, which"
            f" has no {', '.join(foreign)}. Give the kinetics a `from_asm1`, or give"
            " files with its components as influent.source, protocol.warmup and"
            " protocol.steady."
        )
    missing = [name for name in names if name not in row]
    return kinetics.stacked(row, influent.times.shape), missing


def _check_ammonia(
    influent: Influent, converted: np.ndarray, kinetics: AbstractKinetics
) -> None:
    is_short = (converted[:, kinetics.mask(kinetics.ammonia)] < -1e-9).any(axis=1)
    if is_short.any():
        day = float(influent.times[is_short.argmax()])
        contents = [name for name in kinetics.parameter_units() if name[:3] == "iN_"]
        raise InputError(
            f"At day {day:g} the influent has less nitrogen than"
            f" {type(kinetics).__name__} binds in its organics. Lower the kinetics'"
            f" {', '.join(contents) or 'contents of nitrogen'}."
        )
