"""What makes the concentrations in a run's tanks doubtful, as sentences."""

import numpy as np

from ..kinetics import AbstractKinetics
from ._reactor import Waters

_CLEARLY_NEGATIVE = -0.1  # g/m3, past what a step can overshoot
_TRACE_OF_OXYGEN = 0.01  # g/m3
_LOW_ALKALINITY = 1.0  # mol/m3, or 50 g CaCO3/m3


def _columns(
    kinetics: AbstractKinetics, waters: Waters | np.ndarray
) -> dict[str, np.ndarray]:
    by_component = np.moveaxis(np.asarray(waters), -1, 0)
    return dict(zip(kinetics.names(), by_component, strict=True))


def low_alkalinity(
    kinetics: AbstractKinetics, waters: Waters | np.ndarray
) -> list[str]:
    """A sentence if too little alkalinity was left to hold the pH."""
    alkalinity = _columns(kinetics, waters).get(kinetics.alkalinity)
    if alkalinity is None or not alkalinity.min() < _LOW_ALKALINITY:
        return []
    return [
        f"The alkalinity fell to {alkalinity.min():.2g} mol/m3. Below about"
        f" {_LOW_ALKALINITY:g} mol/m3 (50 mg CaCO3/L) the pH drops and slows the"
        f" nitrifiers. {type(kinetics).__name__} has no pH, so ammonia may be higher"
        " than it says. Check the influent's alkalinity, or add some."
    ]


def tank_cautions(kinetics: AbstractKinetics, waters: Waters) -> list[str]:
    """A sentence for negative concentrations, for low alkalinity, and for no air."""
    columns = _columns(kinetics, waters)
    oxygen = columns.pop(kinetics.oxygen)
    sentences = [
        f"{name} fell to {values.min():.3g}. {type(kinetics).__name__} goes on using it"
        " when none is left, so this run is outside the model's range."
        for name, values in columns.items()
        if values.min() < _CLEARLY_NEGATIVE
    ]
    sentences += low_alkalinity(kinetics, waters)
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
