"""The laws of physics/disk.py that a control step needs many times, compiled for one value per turbine.

On a short array, NumPy takes longer to start an operation than to do it. The plants keep the general form, and so
need no compiler.
"""

import math

import numpy as np

from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER
from windfmu.jit import strict_kernel


@strict_kernel
def power_at(thrust: float) -> float:
    """C_P from C_T."""
    thrust = min(max(thrust, 0.0), 1.0)
    return thrust * (0.5 + 0.5 * math.sqrt(1 - thrust))


@strict_kernel
def thrust_at(power: float) -> float:
    """The lowest C_T that gives C_P, and 8/9 beyond the Betz limit.

    With y^2 = 1 - C_P / BETZ_POWER and 1 - 3a = q y, the cubic 4a(1-a)^2 = C_P becomes q^2 (3 + q y) = 4. That has
    no double root, so three steps of Newton's method reach the last digit.
    """
    power = min(max(power, 0.0), BETZ_POWER)
    y = math.sqrt(max(BETZ_POWER - power, 0.0) / BETZ_POWER)
    q = 1.1547 - 0.1547 * y
    for _ in range(3):
        q -= (q * q * (3 + q * y) - 4) / (q * (6 + 3 * q * y))
    return 3 * power / (2 + q * y)


@strict_kernel
def _disk_power(density: float, area: Floats, speed: Floats, thrust: Floats) -> Floats:
    power = np.empty(len(area))
    for i in range(len(area)):
        power[i] = 0.5 * density * area[i] * speed[i] ** 3 * power_at(thrust[i])
    return power


@strict_kernel
def _thrust_for_power(density: float, area: Floats, speed: Floats, power: Floats) -> Floats:
    thrust = np.empty(len(area))
    for i in range(len(area)):
        thrust[i] = thrust_at(power[i] / max(0.5 * density * area[i] * speed[i] ** 3, 1e-9))
    return thrust


@strict_kernel
def _available_power(
    density: float, area: Floats, rated: Floats, cut_in: Floats, cut_out: Floats, speed: Floats, efficiency: Floats
) -> Floats:
    power = np.zeros(len(area))
    for i in range(len(area)):
        if cut_in[i] <= speed[i] <= cut_out[i]:
            power[i] = min(BETZ_POWER * 0.5 * density * area[i] * speed[i] ** 3 * efficiency[i], rated[i])
    return power


def _each(farm: Farm, values: Floats) -> Floats:
    """Floats in a new array of the farm's size. A kernel checks no bounds, and compiles anew for another layout."""
    array = np.empty(len(farm.x))
    array[:] = values
    return array


def disk_power(farm: Farm, wind_speed: Floats, thrust_coefficient: Floats) -> Floats:
    """van de Scheur (2020), eq. 2-17."""
    return _disk_power(farm.air_density, farm.rotor_area, _each(farm, wind_speed), _each(farm, thrust_coefficient))


def thrust_for_power(farm: Farm, wind_speed: Floats, power: Floats) -> Floats:
    return _thrust_for_power(farm.air_density, farm.rotor_area, _each(farm, wind_speed), _each(farm, power))


def available_power(farm: Farm, wind_speed: Floats, efficiency: Floats) -> Floats:
    limits = farm.rated_power, farm.each("cut_in_speed"), farm.each("cut_out_speed")
    return _available_power(
        farm.air_density, farm.rotor_area, *limits, _each(farm, wind_speed), _each(farm, efficiency)
    )
