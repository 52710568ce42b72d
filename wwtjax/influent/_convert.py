"""An ASM1 influent in the components of another model."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from .._arrays import Numbers, as_floats, is_concrete
from .._errors import InputError
from ..kinetics import ASM1, ASM3, AbstractKinetics, ASM2d, Row
from ._series import Influent

_IN_ASM2D = {
    "SO2": "SO",
    "SI": "SI",
    "SNO3": "SNO",
    "SALK": "SALK",
    "XS": "XS",
    "XH": "XBH",
    "XAUT": "XBA",
}
_IN_ASM3 = {name: name for name in ("SO", "SI", "SS", "SNO", "SALK", "XS")} | {
    "XH": "XBH",
    "XA": "XBA",
}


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
    if np.shape(phosphate) not in (
        (),
        influent.times.shape,
    ):  # pyright: ignore[reportArgumentType]
        raise InputError(
            "Give one phosphate concentration, or one for each of"
            f" {influent.times.size} samples."
        )
    model = kinetics or ASM2d()
    converted = _as_asm2d(influent, as_floats(phosphate), as_floats(fermentable), model)
    if is_concrete(converted) and not (
        np.all(np.asarray(phosphate) >= 0) and 0 <= np.asarray(fermentable) <= 1
    ):
        raise InputError(
            "The phosphate must not be negative, and `fermentable` must be between 0"
            " and 1."
        )
    return _carrying(influent, converted, model, "SNH4", "iN_SF")


def to_asm3(influent: Influent, *, kinetics: ASM3 | None = None) -> Influent:
    """Convert an ASM1 influent, keeping its COD and its nitrogen. Differentiable.

    ASM3 binds a fixed share of nitrogen in each organic component, so ammonia takes up
    the difference from ASM1's organic nitrogen. `kinetics` holds those shares, if they
    are not the typical ones.

    Example: `to_asm3(dry())`.
    """
    _check_source(influent)
    model = kinetics or ASM3()
    return _carrying(influent, _as_asm3(influent, model), model, "SNH", "iN_SS")


def _check_source(influent: Influent) -> None:
    if influent.components != ASM1.names():
        raise InputError(
            "Only an ASM1 influent can be converted; got"
            f" {', '.join(influent.components)}."
        )


def _carrying(
    influent: Influent,
    converted: Array,
    model: AbstractKinetics,
    ammonia: str,
    in_solutes: str,
) -> Influent:
    if (
        is_concrete(converted)
        and (
            short := np.asarray(converted)[:, model.names().index(ammonia)] < -1e-9
        ).any()
    ):
        raise InputError(
            f"At day {float(influent.times[short.argmax()]):g} the influent has less"
            f" nitrogen than {type(model).__name__} binds in its organics. Lower the"
            f" contents {in_solutes}, iN_XS and iN_XI of the kinetics."
        )
    return Influent(
        influent.times,
        influent.flow,
        converted,
        model.names(),
        influent.temperature,
        start=influent.start,
        first_day=influent.first_day,
    )


@eqx.filter_jit
def _as_asm2d(
    influent: Influent, phosphate: Array, fermentable: Array, model: ASM2d
) -> Array:
    columns = {new: influent[old] for new, old in _IN_ASM2D.items()}
    columns |= {
        "SF": fermentable * influent["SS"],
        "SA": (1 - fermentable) * influent["SS"],
        "SPO4": phosphate,
    }
    return _completed(influent, columns, model, "SNH4")


@eqx.filter_jit
def _as_asm3(influent: Influent, model: ASM3) -> Array:
    return _completed(
        influent, {new: influent[old] for new, old in _IN_ASM3.items()}, model, "SNH"
    )


def _completed(
    influent: Influent, columns: Row, model: AbstractKinetics, ammonia: str
) -> Array:
    """With the inert solids, the ammonia that keeps the nitrogen, and the suspended
    solids.
    """
    columns = {**columns, "XI": influent["XI"] + influent["XP"]}
    bound = sum(
        share * columns.get(name, 0.0)
        for name, share in model.composites()["TKN"].items()
    )
    row = model.with_solids(
        {**columns, ammonia: ASM1().measure("TKN", influent.concentrations) - bound}
    )
    return jnp.stack(
        [
            jnp.broadcast_to(row.get(name, 0.0), influent.times.shape)
            for name in model.names()
        ],
        1,
    )
