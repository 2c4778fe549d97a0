"""Conversions of actuator disk theory: C_T = 4a(1-a), C_T' = C_T/(1-a)^2, C_P = C_T(1-a).

C_T refers to the inflow and C_T' to the disk velocity, which is (1-a) times the inflow.
"""

import numpy as np
from numpy.typing import ArrayLike

from windfmu.arrays import Floats, clipped

BETZ_THRUST = 8 / 9
BETZ_POWER = 16 / 27
MOMENTUM_THRUST = 0.96  # C_T at a = 0.4, beyond which momentum theory fails


def induction_from_thrust(thrust_coefficient: ArrayLike) -> Floats:
    return np.asarray(0.5 - 0.5 * np.sqrt(1 - clipped(thrust_coefficient, 0.0, 1.0)))


def thrust_from_induction(induction: ArrayLike) -> Floats:
    a = np.asarray(induction, dtype=float)
    return np.asarray(4 * a * (1 - a))


def local_from_thrust(thrust_coefficient: ArrayLike) -> Floats:
    """C_T' from C_T."""
    a = induction_from_thrust(thrust_coefficient)
    return 4 * a / (1 - a)


def thrust_from_local(local_thrust_coefficient: ArrayLike) -> Floats:
    """C_T from C_T'."""
    local = np.asarray(local_thrust_coefficient, dtype=float)
    return thrust_from_induction(local / (4 + local))


def power_from_thrust(thrust_coefficient: ArrayLike) -> Floats:
    """C_P from C_T."""
    thrust = clipped(thrust_coefficient, 0.0, 1.0)
    return np.asarray(0.5 * thrust * (1 + np.sqrt(1 - thrust)))


def thrust_from_power(power_coefficient: ArrayLike) -> Floats:
    """The lowest C_T that gives C_P, and 8/9 beyond the Betz limit: a root of the cubic 4a(1-a)^2 = C_P."""
    fraction = clipped(np.asarray(power_coefficient) / BETZ_POWER, 0.0, 1.0)
    return thrust_from_induction(4 / 3 * np.sin(np.arcsin(np.sqrt(fraction)) / 3) ** 2)
