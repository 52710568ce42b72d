"""The default control of BSM2 (Gernaey et al., 2014).

The official noisy case is `(bsm2_sensors(), bsm2_pi(), bsm2_actuators())`.
"""

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._arrays import Parameter, Scalar, number
from ._base import AbstractController, ControllerState, Outputs, Readings
from ._instruments import AERATION_LAG, PUMP_LAG, Actuator, Sensor
from ._operation import Ratio
from ._pi import PI

_HALF_YEAR = 182.0  # d
# d; so the benchmark has it, and no step that ends on a switch sees both sides
_EARLY = 1e-4


class SeasonalWasting(AbstractController):
    """Qw in m3/d: `winter` from day 0, then `summer`, for half a year each in turn."""

    winter: Parameter = number(300.0)
    summer: Parameter = number(450.0)

    def __call__(
        self, t: Scalar, state: ControllerState, readings: Readings
    ) -> Outputs:
        elapsed = jnp.maximum(t + _EARLY, 0.0)
        half_years = jnp.floor(elapsed / _HALF_YEAR).astype(jnp.int32)
        is_odd = half_years & 1
        return {"Qw": jnp.where(is_odd, self.summer, self.winter)}


def bsm2_pi(
    *, oxygen: ArrayLike = 2.0, winter: ArrayLike = 300.0, summer: ArrayLike = 450.0
) -> tuple[PI, Ratio, SeasonalWasting]:
    """Oxygen in tank 4 by the air of tanks 3 to 5, and Qw by the season.

    The set-point is in g/m3, and the flows are in m3/d.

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
    aeration = [Actuator(f"KLa{tank}", AERATION_LAG, order=2) for tank in (3, 4, 5)]
    return (*aeration, Actuator("Qw", PUMP_LAG))
