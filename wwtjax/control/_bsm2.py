"""The default control of BSM2 (Gernaey et al., 2014).

The official noisy case is `(bsm2_sensors(), bsm2_pi(), bsm2_actuators())`.
"""

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._arrays import MINUTE, Parameter, Scalar, number
from ._base import AbstractController, ControllerState, Outputs, Readings
from ._instruments import Actuator, Sensor
from ._operation import Ratio
from ._pi import PI

_HALF_YEAR = 182.0  # d
# d; so the benchmark has it, and no step that ends on a switch sees both sides
_EARLY = 1e-4


class SeasonalWasting(AbstractController):
    """Qw in m3/d: `winter` for half a year from day 0, then `summer` for half a year,
    and so on.
    """

    winter: Parameter = number(300.0)
    summer: Parameter = number(450.0)

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        half = jnp.floor(jnp.maximum(t + _EARLY, 0.0) / _HALF_YEAR).astype(jnp.int32)
        return {"Qw": jnp.where(half & 1, self.summer, self.winter)}


def bsm2_pi(
    *, oxygen: ArrayLike = 2.0, winter: ArrayLike = 300.0, summer: ArrayLike = 450.0
) -> tuple[PI, Ratio, SeasonalWasting]:
    """Oxygen in tank 4 at this set-point in g/m3, by the air of tanks 3 to 5; and Qw by
    the season, in m3/d.

    Example: `simulate(bsm2(), influent.bsm2(), bsm2_pi(oxygen=1.5), days=28)`.
    """
    return (
        PI(
            "SO4",
            "KLa4",
            setpoint=oxygen,
            gain=25.0,
            integral_time=0.002,
            tracking_time=0.001,
            offset=120.0,
        ),
        Ratio("KLa4", {"KLa3": 1.0, "KLa5": 0.5}),
        SeasonalWasting(winter, summer),
    )


def bsm2_sensors(*, seed: ArrayLike = 0) -> tuple[Sensor]:
    """The noisy oxygen sensor in tank 4.

    Example: `(bsm2_sensors(seed=1), bsm2_pi(), bsm2_actuators())`.
    """
    return (Sensor("SO4", "A", range=(0.0, 10.0), seed=seed),)


def bsm2_actuators() -> tuple[Actuator, ...]:
    """The lags of the aeration in tanks 3 to 5, and of the waste pump.

    Example: `(bsm2_pi(), bsm2_actuators())`.
    """
    return *(
        Actuator(f"KLa{tank}", 4 * MINUTE / 3.89, order=2) for tank in (3, 4, 5)
    ), Actuator("Qw", 0.001)
