"""Two ways to judge a recipe on many cycles: a sample of influents, and the cycles of a
series in turn.
"""

from collections.abc import Mapping

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from ..._arrays import Scalar, as_float_dict, as_floats
from ..._errors import InputError


class Uncertainty(eqx.Module):
    """Factors on some of the influent's components, each uniform within 1 ± its
    `spread`, and independent.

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

        if (
            not spread
            or not all(0 <= share <= 1 for share in spread.values())
            or not 0 < reliability < 1
        ):
            raise InputError(
                "Each spread, and the reliability, must be a share between 0 and 1,"
                " such as 0.05."
            )
        if samples < (fewest := int(np.ceil(np.log(0.05) / np.log(reliability)))):
            raise InputError(
                f"A reliability of {reliability:g} needs at least {fewest} samples."
            )
        draws = scipy.stats.qmc.LatinHypercube(len(spread), rng=seed).random(samples)
        self.factors = as_float_dict(
            {
                name: 1 + share * (2 * draws[:, i] - 1)
                for i, (name, share) in enumerate(spread.items())
            }
        )
        self.spare = int(scipy.stats.binom.ppf(0.05, samples, 1 - reliability)) - 1


class Campaign(eqx.Module):
    """So many `cycles` in turn, one every `hours`, each from the sludge that the one
    before left.

    The tank idles between them. A permit is to hold in the share `reliability` of them.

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
        self.cycles, self.hours = cycles, as_floats(hours)
        self.spare = as_floats(min(int((1 - reliability) * cycles + 1e-6), cycles - 1))
