"""Each turbine's steady power and thrust: from the user's curves where it has them, else from its rotor table."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from windfmu.arrays import Floats, clipped
from windfmu.farm import Farm, Turbine
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.physics.disk import disk_power, in_operating_range, thrust_ceiling, thrust_for_power

log = logging.getLogger(__name__)

SAMPLES = 441  # from cut-in to cut-out: every 0.05 m/s on most turbines
_APART = 1000.0  # m/s between the types' stretches of one axis
_KNEE = 0.95  # of the peak power
_LARGEST_GAIN = 20.0


class Schedules:
    """Functions of the wind speed for each turbine of a farm, held beyond their ends.

    `tabulate` gives a type's rising wind speeds, followed by the values of each function there.
    """

    def __init__(self, farm: Farm, tabulate: Callable[[Turbine], Sequence[Floats]]) -> None:
        alike = {turbine: replace(turbine, name="", hub_height=turbine.diameter) for turbine in farm.types}
        numbers = {turbine: number for number, turbine in enumerate(dict.fromkeys(alike.values()))}
        tables = [np.array(tabulate(turbine)) for turbine in numbers]
        index = np.array([numbers[alike[turbine]] for turbine in farm.turbines])
        self._lowest, self._highest = np.array([table[0, [0, -1]] for table in tables])[index].T
        self._offset = _APART * index
        self._axis = np.concatenate([table[0] + _APART * number for number, table in enumerate(tables)])
        self._values = np.concatenate([table[1:] for table in tables], axis=1)

    def __call__(self, wind_speed: ArrayLike, function: int = 0) -> Floats:
        place = clipped(wind_speed, self._lowest, self._highest) + self._offset
        return np.asarray(np.interp(place, self._axis, self._values[function]))


def sampled_speeds(turbine: Turbine) -> Floats:
    return np.linspace(turbine.cut_in_speed, turbine.cut_out_speed, SAMPLES)


def users_curves(turbine: Turbine, air_density: float, speed: Floats | None = None) -> tuple[Floats, Floats, Floats]:
    """Wind speed, power and thrust coefficient: at `speed`, or at the curve's own points from cut-in to cut-out."""
    assert turbine.curve is not None
    if speed is None:
        ends = turbine.cut_in_speed, turbine.cut_out_speed
        speed = np.unique(np.clip([*ends, *turbine.curve.knots(air_density)], *ends))
    power, thrust = turbine.curve.at(speed, air_density)
    return speed, np.minimum(power, turbine.rated_power), thrust


def _table_curves(turbine: Turbine, air_density: float) -> tuple[Floats, Floats, Floats]:
    """At the scheduled rotor speed and the best pitch. Only the power has a meaning."""
    table, speed, radius = turbine.rotor, sampled_speeds(turbine), turbine.diameter / 2
    best, wind = table.optimum, np.maximum(speed, 1e-3)
    ratio = np.clip(best.tip_speed_ratio * wind / radius, turbine.min_rotor_speed, turbine.rated_rotor_speed)
    ratio *= radius / wind
    most = np.interp(ratio, table.tip_speed_ratio, table.power_coefficient[:, table.pitch >= best.pitch].max(axis=1))
    power = turbine.generator_efficiency * most * 0.5 * air_density * turbine.rotor_area * speed**3
    return speed, np.clip(power, 0.0, turbine.rated_power), np.zeros(SAMPLES)


@lru_cache(maxsize=8)
def _curves(farm: Farm) -> Schedules:
    return Schedules(
        farm, lambda turbine: (users_curves if turbine.curve else _table_curves)(turbine, farm.air_density)
    )


def curve_power(farm: Farm, wind_speed: ArrayLike) -> Floats:
    """Each turbine's steady electrical power when it runs flat out, in W, and 0 outside its operating range.

    It comes from the user's curve where `farm.has_curve`, and otherwise from the rotor table. `wind_speed` is one
    number, or an array with the turbines on its last axis.
    """
    return np.where(in_operating_range(farm, wind_speed), _curves(farm)(wind_speed), 0.0)


def power_gain_and_limit(power: Floats, table_power: Floats) -> tuple[Floats, Floats]:
    """What makes a rotor that would give `table_power` give a curve's `power`, both at rising wind speeds.

    Up to the curve's knee, a gain on the aerodynamic torque does. Beyond the knee the gain no longer falls, and the
    turbine pitches to keep to a limit. That covers a rounded shoulder and storm control as well as rated power.
    """
    gain = np.clip(power / np.maximum(table_power, 1e-9), 1e-9, _LARGEST_GAIN)
    knee = int(np.argmax(power >= _KNEE * power.max()))
    gain[knee:] = np.maximum(gain[knee:], gain[knee])
    return gain, np.where(np.arange(len(power)) < knee, power.max(), power)


def warn_of_fitted_rotors(farm: Farm) -> None:
    """A model that works from rotor tables calls this, since a fitted table is a guess."""
    if names := list(dict.fromkeys(turbine.name for turbine in farm.types if turbine.has_fitted_rotor)):
        log.warning(
            "A rotor table is fitted to the curves of %s. It answers to pitch and rotor speed as the NREL 5MW does. "
            "turbine.rotor_table gives the real one.",
            ", ".join(names[:3]) + ", ..." * (len(names) > 3),
        )


class Disks:
    """Actuator disks that keep to the user's curves. Those without curves are ideal, up to their rating.

    The thrust curve is the ceiling of C_T, and an efficiency brings the disk's power there to the power curve.
    """

    def __init__(self, farm: Farm) -> None:
        self._farm, self._any_curve = farm, bool(farm.has_curve.any())

    def ceiling(self, wind_speed: ArrayLike) -> Floats:
        farm, ideal = self._farm, thrust_ceiling(self._farm, wind_speed)
        if not self._any_curve:
            return ideal
        return np.where(farm.has_curve, self._thrust(wind_speed) * in_operating_range(farm, wind_speed), ideal)

    def efficiency(self, wind_speed: ArrayLike) -> Floats | float:
        if not self._any_curve:
            return 1.0
        ideal = np.maximum(disk_power(self._farm, wind_speed, self._thrust(wind_speed)), 1e-9)
        return np.where(self._farm.has_curve, np.maximum(curve_power(self._farm, wind_speed) / ideal, 1e-12), 1.0)

    def delivered(self, wind_speed: ArrayLike, ideal_power: Floats) -> Floats:
        """The power of turbines whose ideal disks give `ideal_power`."""
        farm, most = self._farm, self._farm.rated_power
        if self._any_curve:
            most = np.where(farm.has_curve, curve_power(farm, wind_speed), most)
        return np.minimum(self.efficiency(wind_speed) * ideal_power, most)

    def thrust_for(self, wind_speed: ArrayLike, power: Floats) -> Floats:
        return thrust_for_power(self._farm, wind_speed, power / self.efficiency(wind_speed))

    def _thrust(self, wind_speed: ArrayLike) -> Floats:
        return np.clip(_curves(self._farm)(wind_speed, 1), 1e-3, BETZ_THRUST)
