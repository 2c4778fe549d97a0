"""A turbine as an ideal actuator disk with a rating, an operating range and a first-order lag."""

import math

import numpy as np
from numpy.typing import ArrayLike

from windfmu.arrays import Bools, Floats
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER, power_from_thrust, thrust_from_power


def wind_power(farm: Farm, wind_speed: ArrayLike) -> Floats:
    """The kinetic power that flows through each rotor's area, W."""
    return np.asarray(0.5 * farm.air_density * farm.rotor_area * np.asarray(wind_speed, dtype=float) ** 3)


def disk_power(farm: Farm, wind_speed: ArrayLike, thrust_coefficient: ArrayLike) -> Floats:
    """van de Scheur (2020), eq. 2-17."""
    return wind_power(farm, wind_speed) * power_from_thrust(thrust_coefficient)


def thrust_force(farm: Farm, wind_speed: Floats, thrust_coefficient: Floats) -> Floats:
    return 0.5 * farm.air_density * farm.rotor_area * wind_speed**2 * thrust_coefficient


def thrust_from_force(farm: Farm, wind_speed: Floats, force: Floats) -> Floats:
    """C_T from a rotor's thrust in N. It fades out below 1 m/s, where the tower's sway would swamp it."""
    return force / thrust_force(farm, np.maximum(wind_speed, 1.0), np.ones(len(farm)))


def thrust_for_power(farm: Farm, wind_speed: ArrayLike, power: ArrayLike) -> Floats:
    """The lowest thrust coefficient that gives `power`, and 8/9 where the wind cannot give it."""
    return thrust_from_power(np.asarray(power) / np.maximum(wind_power(farm, wind_speed), 1e-9))


def in_operating_range(farm: Farm, wind_speed: ArrayLike) -> Bools:
    speed = np.asarray(wind_speed)
    return np.asarray((speed >= farm.each("cut_in_speed")) & (speed <= farm.each("cut_out_speed")))


def available_power(farm: Farm, wind_speed: ArrayLike, efficiency: ArrayLike = 1.0) -> Floats:
    """The most that each turbine gives, if it reaches the fraction `efficiency` of the Betz limit."""
    speed = np.asarray(wind_speed, dtype=float)
    most = np.minimum(
        BETZ_POWER * 0.5 * farm.air_density * farm.rotor_area * speed**3 * np.asarray(efficiency), farm.rated_power
    )
    return np.where(in_operating_range(farm, speed), most, 0.0)


def rotor_efficiency(farm: Farm) -> Floats:
    """The fraction of the Betz limit that each turbine reaches at its rotor table's best point."""
    best = {turbine: turbine.rotor.optimum.power_coefficient for turbine in farm.types}
    return farm.each("generator_efficiency") * [best[turbine] for turbine in farm.turbines] / BETZ_POWER


def thrust_ceiling(farm: Farm, wind_speed: ArrayLike, efficiency: ArrayLike = 1.0) -> Floats:
    """The highest thrust coefficient that keeps to rated power. It is 0 outside the operating range."""
    rating = farm.rated_power / np.asarray(efficiency)
    binds = BETZ_POWER * wind_power(farm, wind_speed) > rating
    ceiling = np.where(binds, thrust_for_power(farm, wind_speed, rating), 1.0)
    return ceiling * in_operating_range(farm, wind_speed)


def lag_pole(period: float, time_constant: float) -> float:
    """The share of its state that a first-order lag keeps over one period (van de Scheur, eq. 2-20)."""
    return math.exp(-period / time_constant) if time_constant > 0 else 0.0
