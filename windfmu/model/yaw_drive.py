"""The yaw drive of every plant that has one, which the controllers expect too.

A nacelle tracks the wind ideally, and `yaw` is its offset from the wind in degrees. As in FLORIS, a positive offset
turns the rotor anticlockwise seen from above, so in wind along +x the wake moves to -y.
"""

import numpy as np

from windfmu.arrays import Floats, clipped
from windfmu.model.base import PlantSettings
from windfmu.model.ports import PlantInputs
from windfmu.settings import setting

COSINE_LOSS_EXPONENT = 1.88
"""Below rated wind, power goes with this power of the offset's cosine. It is FLORIS's figure for the NREL 5MW."""


class YawSettings(PlantSettings):
    yaw_rate: float = setting(0.3, "How fast a rotor turns to its yaw setpoint", unit="deg/s", low=0.001, high=90)


def power_kept(yaw: Floats) -> Floats:
    """The fraction of its power that a rotor keeps at this offset."""
    return np.asarray(np.maximum(np.cos(np.radians(yaw)), 0.1) ** COSINE_LOSS_EXPONENT)


def facing(yaw: Floats) -> Floats:
    """The fraction of the wind in which a straight rotor works as a yawed one does."""
    return np.asarray(np.cbrt(power_kept(yaw)))


def yaw_after(yaw: Floats | float, setpoint: Floats, rate: float, duration: float) -> Floats:
    """The offsets after `duration`, on their way from `yaw` to the setpoints."""
    return clipped(setpoint, yaw - rate * duration, yaw + rate * duration)


def drive_yaw(yaw: Floats | float, inputs: PlantInputs, rate: float, duration: float) -> Floats:
    """The same for the setpoints among a plant's inputs, which are 0 where it has none."""
    return yaw_after(yaw, np.zeros(len(inputs.available)) + inputs.extra.get("yaw_setpoint", 0.0), rate, duration)
