"""Two ways to judge a recipe on many cycles: sampled influents, or a series in turn."""

from collections.abc import Mapping

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from ..._arrays import Scalar, as_float_dict, as_floats
from ..._errors import InputError

_RISK = 0.05  # that a schedule which is not reliable enough passes its samples


class Uncertainty(eqx.Module):
    """Random factors on some of the influent's components.

    Each is uniform within 1 ± its `spread`, and independent of the others.
    A permit is to hold for the share `reliability` of all such influents. It may be
    broken in `spare` of the `samples`: so few that a lower reliability would give that
    count with a chance below 5 %.

    Example: `Uncertainty({"SNH4": 0.05, "SPO4": 0.05}, reliability=0.95)`.
    """

    factors: dict[str, Float[Array, " sample"]]
    spare: int = eqx.field(static=True)

    def __init__(
        self,
        spread: Mapping[str, float],
        *,
        reliability: float = 0.95,
        samples: int = 256,
        seed: int = 0,
    ) -> None:
        import scipy.stats

        are_shares = all(0 <= share <= 1 for share in spread.values())
        if not (spread and are_shares and 0 < reliability < 1):
            raise InputError(
                "Each spread, and the reliability, must be a share between 0 and 1,"
                " such as 0.05."
            )
        fewest = int(np.ceil(np.log(_RISK) / np.log(reliability)))
        if samples < fewest:
            raise InputError(
                f"A reliability of {reliability:g} needs at least {fewest} samples."
            )
        draws = scipy.stats.qmc.LatinHypercube(len(spread), rng=seed).random(samples)
        factors = 1 + np.array(list(spread.values())) * (2 * draws - 1)
        self.factors = as_float_dict(dict(zip(spread, factors.T, strict=True)))
        self.spare = int(scipy.stats.binom.ppf(_RISK, samples, 1 - reliability)) - 1


class Campaign(eqx.Module):
    """So many `cycles` in turn, one every `hours`.

    Each starts from the sludge that the one before left, and the tank idles between
    them. A permit is to hold in the share `reliability` of them.

    Example: `Campaign(90, 8.0, reliability=0.95)` is 30 days of three cycles, of which
    four may break the permit.
    """

    cycles: int = eqx.field(static=True)
    hours: Scalar
    spare: Scalar  # cycles that may break the permit

    def __init__(self, cycles: int, hours: float, *, reliability: float = 0.95) -> None:
        if cycles < 1 or not hours > 0 or not 0 < reliability <= 1:
            raise InputError(
                "A campaign needs at least one cycle, positive hours, and a reliability"
                " such as 0.95."
            )
        self.cycles = cycles
        self.hours = as_floats(hours)
        spare = int((1 - reliability) * cycles + 1e-6)
        self.spare = as_floats(min(spare, cycles - 1))
