"""The plant in a report: its diagram, the profile along its tanks, and its balances."""

import jax
import numpy as np

from ..._arrays import on_host
from ...config import Evaluation
from ...plants import AbstractFlowsheet
from ...results import Bars, Chart, Diagram, Panel, Pipe, Table, dispensable
from ._words import fixed_point, quantity_name

_PROFILED = ("SNH", "SNO", "SPO4", "TSS")
_BALANCES = {
    "water": "Water (m³/d)",
    "COD": "COD (kg/d)",
    "N": "Nitrogen (kg/d)",
    "P": "Phosphorus (kg/d)",
}
_TERMS = {
    "fed": "Fed",
    "discharged": "Effluent",
    "wasted": "Waste",
    "emitted": "Gas or oxidised",
    "stored": "Stored",
    "residual": "Unexplained",
}


def flow_signals(plant: AbstractFlowsheet) -> tuple[str, ...]:
    """What `diagram` needs among the series."""
    outlets = (str(pipe.source) for pipe in plant.layout.pipes if not pipe.name)
    return tuple(f"{place}.Q" for place in (*outlets, *plant.layout.named))


def _mean(found: Evaluation, values: np.ndarray) -> np.ndarray:
    samples = round(found.scenario.scored_days / found.scenario.sample)
    return np.asarray(values)[-1 - samples : -1].mean(axis=0)


def diagram(found: Evaluation) -> Diagram:
    plant = found.scenario.plant
    means = {
        name: float(_mean(found, found.series[name]))
        for name in (*flow_signals(plant), *plant.layout.air)
    }
    pipes = _pipes(plant, means)
    places = ["influent", *plant.layout.units]
    for pipe in pipes:
        places += [pipe.target, pipe.source]
    texts = _box_texts(plant, means)
    boxes = {place: texts.get(place, "") for place in places}
    return Diagram(boxes, pipes, "Mean flows over the scored days, in m³/d.")


def _pipes(plant: AbstractFlowsheet, means: dict[str, float]) -> list[Pipe]:
    layout = plant.layout
    pipes = []
    for pipe in layout.pipes:
        if pipe.name:
            flow = means[f"{pipe.name}.Q"]
        else:  # it takes what the named pipes leave
            named = [other.name for other in layout.out_of[pipe.source] if other.name]
            taken = sum(means[f"{name}.Q"] for name in named)
            flow = means[f"{pipe.source}.Q"] - taken
        # an idle dose is no part of the picture
        if flow or pipe.source.place in ("influent", *layout.units):
            pipes.append(Pipe(pipe.source.place, pipe.target, flow, pipe.name))
    return pipes


def _box_texts(plant: AbstractFlowsheet, means: dict[str, float]) -> dict[str, str]:
    layout = plant.layout
    texts = {name: _size(unit) for name, unit in plant.other_units().items()}
    volumes = np.asarray(plant.tank_volumes())
    for tank, volume, air in zip(layout.tanks, volumes, layout.air, strict=True):
        if not means[air]:
            aeration = "no air"
        elif air.endswith(".air"):
            aeration = f"air {means[air]:.0f} m³/d"
        else:
            aeration = f"KLa {means[air]:.0f} /d"
        texts[tank] = f"{volume:g} m³\n{aeration}"
    return texts


def _size(unit: object) -> str:
    sizes = {"m³": getattr(unit, "volume", None), "m²": getattr(unit, "area", None)}
    return "\n".join(
        f"{float(size):g} {measure}"
        for measure, size in sizes.items()
        if size is not None
    )


@dispensable
def profile_chart(found: Evaluation) -> Chart:
    """The mean of oxygen, nutrients and solids in each tank."""
    plant = found.scenario.plant
    contents = _mean(found, found.run.states.tanks)
    with on_host():
        kinetics = jax.tree.map(np.asarray, plant.kinetics)
        known = (*kinetics.names(), *kinetics.composites())
        means = {
            name: kinetics.measure(name, contents)
            for name in (kinetics.oxygen, *_PROFILED)
            if name in known
        }
    panels = []
    for name, values in means.items():
        bars = Bars(plant.layout.tanks, {"": values})
        panels.append(Panel([bars], y="g/m³", title=quantity_name(name, kinetics)))
    return Chart(panels, "Means over the scored days, tank by tank.", columns=2)


def operation_text(found: Evaluation) -> str:
    figures = found.metrics
    text = (
        f"The tanks hold {figures['MLSS']:.0f} g/m³ of solids, the sludge age is"
        f" {figures['sludge_age']:.3g} d"
    )
    if "F_M" in figures:
        text += f", and F/M is {figures['F_M']:.3g} kg BOD5 a day for each kg of solids"
    return f"{text}."


def balance_table(found: Evaluation) -> Table:
    rows = []
    for name, label in _BALANCES.items():
        if f"{name}_fed" in found.metrics:
            terms = [found.metrics[f"{name}_{term}"] for term in _TERMS]
            rows.append([label, *(fixed_point(term, 1) for term in terms)])
    caption = (
        "Over the scored days. Oxygen and nitrate count as negative COD. A little is"
        " unexplained because the balance is taken from samples, and because a layered"
        " settler keeps no account of what its solids are made of."
    )
    return Table(["Balance", *_TERMS.values()], rows, caption)
