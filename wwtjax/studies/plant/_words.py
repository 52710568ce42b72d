"""Words for a plant's quantities and signals, and figures as text."""

import re

from ...kinetics import AbstractKinetics
from ...plants import AbstractFlowsheet, AbstractPlant

_QUANTITIES = {
    "Q": "Flow",
    "T": "Temperature",
    "TSS": "Suspended solids",
    "Ntot": "Total nitrogen",
    "TP": "Total phosphorus",
    "SO": "Oxygen",
    "SO2": "Oxygen",
    "SNH": "Ammonia",
    "SNO": "Nitrate",
    "COD": "COD",
    "BOD5": "BOD5",
    "KLa": "Aeration (KLa)",
    "air": "Air flow",
    "OUR": "Oxygen uptake",
    "power": "Blower power",
    "carbon": "Carbon dose",
    "methane": "Methane",
    "gas_flow": "Biogas",
    "VFA": "Volatile fatty acids",
}
_SIGNALS = {
    "MLSS": "Mixed liquor solids (MLSS)",
    "sludge_age": "Sludge age",
    "F_M": "Food to mass (F/M)",
    "sludge_mass": "Sludge in the tanks and settlers",
    "sludge_loss": "Sludge wasted or lost",
    "Qa": "Internal recycle (Qa)",
    "Qr": "Return sludge (Qr)",
    "Qw": "Waste sludge (Qw)",
    "plant.AE": "Aeration energy",
    "plant.PE": "Pumping energy",
    "plant.MP": "Methane",
}
_PLACES = {
    "in": "the influent",
    "eff": "the effluent",
    "under": "the underflow",
    "influent": "the influent",
    "effluent": "the effluent",
    "waste": "the waste sludge",
}
_SHORT_FORMS = (
    re.compile(r"(?P<quantity>.+)_(?P<place>in|eff|under|\d+)"),  # SNH_eff, SO2_5
    re.compile(r"(?P<quantity>\D+)(?P<place>\d+)"),  # SNO2
)


def fixed_point(value: float, digits: int) -> str:
    """With so many decimals, and never as -0.0, which adding 0.0 makes 0.0."""
    return f"{round(value, digits) + 0.0:.{digits}f}"


def quantity_name(name: str, kinetics: AbstractKinetics | None = None) -> str:
    if name in _QUANTITIES:
        return _QUANTITIES[name]
    terms = {} if kinetics is None else kinetics.glossary()
    return terms[name].description if name in terms else name


def _place_and_quantity(signal: str) -> tuple[str, str]:
    """The place is empty where the name gives none."""
    place, _, quantity = signal.rpartition(".")
    if place:
        return place, quantity
    for form in _SHORT_FORMS:
        match = form.fullmatch(signal)
        if match:
            place = match["place"]
            if place.isdigit():
                place = f"tank {place}"
            return place, match["quantity"]
    return "", quantity


def signal_name(plant: AbstractPlant, signal: str) -> str:
    """Such as "Nitrate in tank 2" for `SNO2`.

    A name that has no words stays as it is.
    """
    if signal in _SIGNALS:
        return _SIGNALS[signal]
    if not isinstance(plant, AbstractFlowsheet) or signal not in plant.signals():
        return signal.removeprefix("log_")
    pipe = plant.layout.named.get(signal)
    if pipe and pipe.source.place == "carbon":
        return f"Carbon dose to {pipe.target}"
    if pipe:
        return f"{signal}, from {pipe.source} to {pipe.target}"
    place, quantity = _place_and_quantity(signal)
    if place in ("", "plant"):
        return signal
    return f"{quantity_name(quantity, plant.kinetics)} in {_PLACES.get(place, place)}"
