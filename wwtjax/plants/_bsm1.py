"""The plant of the IWA Benchmark Simulation Model no. 1 (Alex et al., 2008)."""

from collections.abc import Mapping
from typing import Any

from jaxtyping import ArrayLike

from .._arrays import Numbers, as_floats
from ._settings import within
from ._tanks import TanksInSeries

_AERATION = {"KLa3": 240.0, "KLa4": 240.0, "KLa5": 84.0}
_FLOWS = {"Qa": 55338.0, "Qr": 18446.0, "Qw": 385.0}


def bsm1(
    *,
    volumes: Numbers = (1000.0, 1000.0, 1333.0, 1333.0, 1333.0),
    inputs: Mapping[str, ArrayLike] | None = None,
    **changes: Any,
) -> TanksInSeries:
    """The benchmark plant with its open-loop inputs. Any argument of `TanksInSeries`
    changes that part.

    With another number of tanks than five, none is aerated unless `inputs` says so.

    Example: `bsm1(inputs={"Qw": 300.0}, temperature=12.0)`.
    """
    usual = {**(_AERATION if as_floats(volumes).size == 5 else {}), **_FLOWS}
    limits = changes.get("limits") or {}
    return TanksInSeries(volumes, within(usual, limits) | dict(inputs or {}), **changes)
