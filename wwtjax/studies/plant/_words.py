"""Words for the names of a plant's quantities and signals."""

import re

from ...kinetics import AbstractKinetics
from ...plants import AbstractFlowsheet, AbstractPlant

_QUANTITIES = {
    **{
        "Q": "Flow",
        "T": "Temperature",
        "TSS": "Suspended solids",
        "Ntot": "Total nitrogen",
        "TP": "Total phosphorus",
    },
    **{
        "SO": "Oxygen",
        "SO2": "Oxygen",
        "SNH": "Ammonia",
        "SNO": "Nitrate",
        "COD": "COD",
        "BOD5": "BOD5",
    },
    **{
        "KLa": "Aeration (KLa)",
        "air": "Air flow",
        "OUR": "Oxygen uptake",
        "power": "Blower power",
    },
    **{
        "carbon": "Carbon dose",
        "methane": "Methane",
        "gas_flow": "Biogas",
        "VFA": "Volatile fatty acids",
    },
}
_SIGNALS = {
    **{
        "MLSS": "Mixed liquor solids (MLSS)",
        "sludge_age": "Sludge age",
        "F_M": "Food to mass (F/M)",
    },
    **{
        "sludge_mass": "Sludge in the tanks and settlers",
        "sludge_loss": "Sludge wasted or lost",
    },
    **{
        "Qa": "Internal recycle (Qa)",
        "Qr": "Return sludge (Qr)",
        "Qw": "Waste sludge (Qw)",
    },
    **{
        "plant.AE": "Aeration energy",
        "plant.PE": "Pumping energy",
        "plant.MP": "Methane",
    },
}
_PLACES = {"in": "the influent", "eff": "the effluent", "under": "the underflow"}
_PLACES |= {
    "influent": "the influent",
    "effluent": "the effluent",
    "waste": "the waste sludge",
}


def quantity_name(name: str, kinetics: AbstractKinetics | None = None) -> str:
    terms = {} if name in _QUANTITIES or kinetics is None else kinetics.glossary()
    return terms[name].description if name in terms else _QUANTITIES.get(name, name)


def signal_name(plant: AbstractPlant, signal: str) -> str:
    """Such as "Nitrate in tank 2" for `SNO2`.

    A name that has no words stays as it is.
    """
    if (
        signal in _SIGNALS
        or not isinstance(plant, AbstractFlowsheet)
        or signal not in plant.signals()
    ):
        return _SIGNALS.get(signal, signal.removeprefix("log_"))
    if pipe := plant.layout.named.get(signal):
        dose = pipe.source.place == "carbon"
        return (
            f"Carbon dose to {pipe.target}"
            if dose
            else f"{signal}, from {pipe.source} to {pipe.target}"
        )
    place, _, quantity = signal.rpartition(".")
    if not place and (
        short := re.fullmatch(r"(.+)_(in|eff|under|\d+)", signal)
        or re.fullmatch(r"(\D+)(\d+)", signal)
    ):
        quantity, place = (
            short[1],
            f"tank {short[2]}" if short[2].isdigit() else short[2],
        )
    if place in ("", "plant"):
        return signal
    return f"{quantity_name(quantity, plant.kinetics)} in {_PLACES.get(place, place)}"
