"""Influents: time series, the benchmarks' weathers, the generator and the reader."""

from ._benchmark import bsm2, bsm2_constant, constant, dry, official_weather, rain
from ._convert import convert, to_asm2d, to_asm3
from ._fractionation import FRACTIONS as FRACTIONS
from ._generator import generate
from ._read import LaboratoryValuesError as LaboratoryValuesError, read
from ._series import AbstractInfluent, Influent, Stream, unchanging as unchanging
from ._sinusoid import Sinusoid
from ._transforms import repeat, scaled, with_rain

__all__ = [
    "AbstractInfluent",
    "Influent",
    "Sinusoid",
    "Stream",
    "bsm2",
    "bsm2_constant",
    "constant",
    "convert",
    "dry",
    "generate",
    "official_weather",
    "rain",
    "read",
    "repeat",
    "scaled",
    "to_asm2d",
    "to_asm3",
    "with_rain",
]
