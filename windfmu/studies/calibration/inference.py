"""The thrust and the free wind that ordinary SCADA does not record, from each turbine's power and wind."""

import numpy as np

from windfmu.arrays import Bools, Floats
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER, BETZ_THRUST, power_from_thrust, thrust_from_power
from windfmu.farm.wakes import nearest_wakes
from windfmu.physics.disk import wind_power

_SECTOR = 3.0  # deg
_GRAZING = 0.05  # of a rotor's area in wakes


def sectors(direction: Floats) -> list[tuple[float, Bools]]:
    """The mean direction and the rows of each sector of wind that occurs."""
    index = np.floor(direction / _SECTOR)
    return [(float(direction[rows].mean()), rows) for rows in (index == each for each in np.unique(index))]


def in_free_wind(farm: Farm, direction: Floats) -> Bools:
    """[turbine, row]: whether no wake reaches the turbine."""
    free = np.empty((len(farm), len(direction)), dtype=bool)
    for angle, rows in sectors(direction):
        wakes = nearest_wakes(farm, angle)
        free[:, rows] = (np.bincount(wakes.target, wakes.share, len(farm)) < _GRAZING)[:, None]
    return free


def free_wind(farm: Farm, speed: Floats, direction: Floats) -> Floats:
    """The mean wind of the turbines that stand in no wake. NaN where none of them has a measurement."""
    known = in_free_wind(farm, direction) & np.isfinite(speed)
    return np.asarray(np.sum(speed, axis=0, where=known) / np.where(known.any(axis=0), known.sum(axis=0), np.nan))


def thrust_from_wind(farm: Farm, power: Floats, speed: Floats) -> Floats:
    """C_T by actuator disk theory, [turbine, row], as the share of the wind's power that each turbine takes.

    A real rotor has losses. They are those of the turbine's rotor table at its best point, or less if the recording
    shows that it does better.
    """
    coefficient = np.maximum(power, 0.0) / np.maximum(wind_power(farm, speed.T).T, 1.0)
    best_power, best_thrust = _best(farm)
    usual = (best_power / power_from_thrust(best_thrust))[:, None]
    running = coefficient[(power > 0.05 * farm.rated_power[:, None]) & np.isfinite(coefficient)]
    seen = np.quantile(running, 0.9) / BETZ_POWER if running.size else 0.0
    return thrust_from_power(coefficient / np.minimum(np.maximum(usual, seen), 1.0))


def thrust_without_wind(farm: Farm, power: Floats, free: Floats, direction: Floats) -> Floats:
    """Only a turbine in the free wind shows its C_T. One in a wake is taken to give all that it can."""
    shown = thrust_from_wind(farm, power, np.broadcast_to(free, power.shape))
    at_rating = power > 0.95 * farm.rated_power[:, None]
    return np.where(in_free_wind(farm, direction) | at_rating | (power <= 0), shown, _best(farm)[1][:, None])


def _best(farm: Farm) -> Floats:
    """Each turbine's highest coefficient of electrical power, and its C_T there."""
    optima = [(turbine.generator_efficiency, *turbine.rotor.optimum[2:]) for turbine in farm.turbines]
    return np.array([(efficiency * power, min(thrust, BETZ_THRUST)) for efficiency, power, thrust in optima]).T
