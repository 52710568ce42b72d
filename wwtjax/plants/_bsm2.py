"""The plant of the IWA Benchmark Simulation Model no. 2 (Gernaey et al., 2014)."""

from collections.abc import Mapping

from jaxtyping import ArrayLike

from .._arrays import Numbers
from ..kinetics import AbstractKinetics
from ..units import (
    AbstractUnit,
    Digester,
    PrimaryClarifier,
    Settler,
    Storage,
    Tank,
    Thickener,
)
from ._flowsheet import Flowsheet
from ._layout import Flow
from ._settings import within
from ._tanks import PUMPING

_VOLUMES = (1500.0, 1500.0, 3000.0, 3000.0, 3000.0)
_INPUTS = {
    "KLa3": 120.0,
    "KLa4": 120.0,
    "KLa5": 60.0,
    "Qa": 61944.0,
    "Qr": 20648.0,
    "Qw": 300.0,
    "carbon1": 2.0,
}
_HIGHEST = {
    "KLa": 360.0,
    "carbon": 5.0,
    "Qa": 103240.0,
    "Qr": 41296.0,
    "Qw": 2064.8,
    "Qst": 1500.0,
}


def bsm2(
    *,
    kinetics: AbstractKinetics | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    limits: Mapping[str, Numbers] | None = None,
    storage: bool = False,
) -> Flowsheet:
    """The benchmark plant with its open-loop inputs: a primary clarifier, five tanks, a
    settler and a sludge line.

    Its inputs are `KLa1` to `KLa5` in 1/d, and in m3/d `carbon1` to `carbon5`, `Qa`,
    `Qr`, `Qw` and `bypass`, the flow above which raw sewage goes straight to the
    effluent.

    The official cases leave the tank for reject water idle, so it is there only with
    `storage`. Its pump is `Qst`, at first 200 m3/d; an idle tank would have no single
    steady state.

    Example:
    `run_protocol(bsm2(), influent.bsm2(), days=609, warmup_days=0,
    steady=influent.bsm2_constant())`.
    """
    tanks = [f"tank{number}" for number in range(1, 6)]
    units: dict[str, AbstractUnit] = {
        "primary": PrimaryClarifier(
            to="tank1", under_to="digester", under_pumping=0.075
        ),
        **{
            name: Tank(volume, to=to)
            for name, volume, to in zip(
                tanks, _VOLUMES, [*tanks[1:], "settler"], strict=True
            )
        },
        "settler": Settler(to="effluent"),
        "thickener": Thickener(to="primary", under_to="digester", under_pumping=0.06),
        "digester": Digester(to="dewatering", benchmark_feed=True),
        "dewatering": Thickener(
            280_000.0,
            to="storage" if storage else "primary",
            under_to="waste",
            pumping=0.004,
        ),
    }
    flows = {
        "bypass": Flow("influent", "effluent", above=60_000.0),
        "Qa": Flow("tank5", "tank1", 0.0, energy=PUMPING["Qa"]),
        "Qr": Flow("settler.under", "tank1", 0.0, energy=PUMPING["Qr"]),
        "Qw": Flow("settler.under", "thickener", 0.0, energy=PUMPING["Qw"]),
        **{tank.replace("tank", "carbon"): Flow("carbon", tank, 0.0) for tank in tanks},
    }
    if storage:
        units["storage"], flows["Qst"] = (
            Storage(to="primary"),
            Flow("storage.under", "primary", 200.0),
        )
    limited = [*(tank.replace("tank", "KLa") for tank in tanks), *list(flows)[1:]]
    limits = {name: (0.0, _HIGHEST[name.rstrip("12345")]) for name in limited} | dict(
        limits or {}
    )
    inputs = within(_INPUTS, limits) | dict(inputs or {})
    return Flowsheet(
        units,
        flows,
        kinetics=kinetics,
        inputs=inputs,
        limits=limits,
        sludge_price=3.0,
        numbered=True,
    )
