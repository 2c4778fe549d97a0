"""The yaw drive of every plant that has one.

A nacelle tracks the wind ideally, and `yaw` is its offset from the wind in degrees. As in FLORIS, a positive offset
turns the rotor anticlockwise seen from above, so in wind along +x the wake moves to -y.
"""

import numpy as np

from windfmu.arrays import Floats
from windfmu.model.base import PlantSettings
from windfmu.model.ports import PlantInputs
from windfmu.settings import setting

COSINE_LOSS_EXPONENT = 1.88
"""Below rated wind, power goes with this power of the offset's cosine. It is FLORIS's figure for the NREL 5MW."""


class YawSettings(PlantSettings):
    yaw_rate: float = setting(0.3, "How fast a rotor turns to its yaw setpoint", unit="deg/s", low=0.001, high=90)


def facing(yaw: Floats | float) -> Floats:
    """The fraction of the wind in which a straight rotor works as a yawed one does."""
    return np.asarray(np.cos(np.radians(yaw)) ** (COSINE_LOSS_EXPONENT / 3))


def drive_yaw(yaw: Floats | float, inputs: PlantInputs, rate: float, duration: float) -> Floats:
    """The offsets after `duration`, on their way from `yaw` to the setpoints."""
    wanted = np.zeros(len(inputs.available)) + inputs.extra.get("yaw_setpoint", 0.0)
    return np.minimum(np.maximum(wanted, yaw - rate * duration), yaw + rate * duration)
