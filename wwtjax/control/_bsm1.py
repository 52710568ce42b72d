"""The default control of BSM1 (Alex et al., 2008).

The official noisy case is `(bsm1_sensors(), bsm1_pi(), bsm1_actuators())`.
"""

from jaxtyping import ArrayLike

from ._instruments import AERATION_LAG, PUMP_LAG, Actuator, Sensor
from ._pi import PI


def bsm1_pi(*, oxygen: ArrayLike = 2.0, nitrate: ArrayLike = 1.0) -> tuple[PI, PI]:
    """Oxygen in tank 5 by its aeration, and nitrate in tank 2 by the recycle.

    The set-points are in g/m3.

    Example: `simulate(plant, influent, bsm1_pi(oxygen=1.5), days=7)`.
    """
    return (
        PI(
            "SO5",
            "KLa5",
            setpoint=oxygen,
            gain=25.0,
            integral_time=0.002,
            tracking_time=0.001,
            offset=144.0,
        ),
        PI(
            "SNO2",
            "Qa",
            setpoint=nitrate,
            gain=1e4,
            integral_time=0.025,
            tracking_time=0.015,
            offset=18500.0,
        ),
    )


def bsm1_sensors(*, seed: ArrayLike = 0) -> tuple[Sensor, Sensor]:
    """The noisy oxygen and nitrate sensors of the two loops.

    Example: `(bsm1_sensors(seed=1), bsm1_pi(), bsm1_actuators())`.
    """
    oxygen = Sensor("SO5", "A", range=(0.0, 10.0), seed=seed)
    nitrate = Sensor("SNO2", "B0", range=(0.0, 20.0), seed=seed)
    return oxygen, nitrate


def bsm1_actuators() -> tuple[Actuator, Actuator]:
    """The lags of the aeration in tank 5 and of the recycle.

    Example: `(bsm1_pi(), bsm1_actuators())`.
    """
    return Actuator("KLa5", AERATION_LAG, order=2), Actuator("Qa", PUMP_LAG)
