"""The figures by which operators know a plant, and its balances."""

from .._arrays import Scalar, ratio
from ..simulate import OPERATION, Run, balance_terms
from ._averages import mean


def operation(run: Run) -> dict[str, Scalar]:
    """Mean `MLSS` in g/m3, `sludge_age` in d, and `F_M`.

    `F_M` is in kg BOD5 a day for each kg of solids in the tanks. The sludge age is the
    mean mass in the tanks and settlers over the mean loss from them, the effluent's
    included.

    Example: `operation(run)["sludge_age"]`.
    """
    known = run.plant.signals()
    means = {name: mean(run, name) for name in OPERATION if name in known}
    age = ratio(means.pop("sludge_mass"), means.pop("sludge_loss"))
    return means | {"sludge_age": age}


def balances(run: Run) -> dict[str, Scalar]:
    """For water in m3/d, and for COD, N and P in kg/d: `<name>_fed`, and where it went.

    It is `_discharged` in the effluent, `_wasted`, `_emitted` as gas or oxidised by the
    air, or `_stored`. What those leave unexplained is `_residual`. Oxygen and nitrate
    count as negative COD.

    Example: `balances(run)["N_emitted"]`.
    """
    return balance_terms(run)
