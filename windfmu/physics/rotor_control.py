"""Pitch and torque that deliver a power demand, found by inverting the rotor table."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats
from windfmu.farm import Farm, Turbine
from windfmu.farm.coefficients import MOMENTUM_THRUST
from windfmu.physics.disk import wind_power
from windfmu.physics.power_curve import Schedules, power_gain_and_limit, sampled_speeds, users_curves

MIN_PITCH, FEATHERED = -10.0, 90.0  # deg
_SPEED_RECOVERY_TIME = 8.0  # s


class _Curves(NamedTuple):
    """Coefficients at [turbine, pitch], each turbine at its own tip speed ratio."""

    pitch: Floats
    power: Floats
    thrust: Floats


class _Tables:
    """A farm's rotor tables from the best pitch towards feather, resampled on common axes."""

    def __init__(self, farm: Farm) -> None:
        rotors = list(dict.fromkeys(turbine.rotor for turbine in farm.types))
        self.farm = farm
        self.index = np.array([rotors.index(turbine.rotor) for turbine in farm.turbines])
        self.best_ratio: Floats = np.array([rotor.optimum.tip_speed_ratio for rotor in rotors])[self.index]
        self.fine_pitch: Floats = np.array([min(rotor.optimum.pitch, rotor.pitch[-2]) for rotor in rotors])[self.index]
        ratio = np.unique(np.concatenate([rotor.tip_speed_ratio for rotor in rotors]))
        self.ratio = np.interp(np.arange(4 * len(ratio) - 3) / 4, np.arange(len(ratio)), ratio)
        pitch = np.unique(np.concatenate([rotor.pitch for rotor in rotors]))
        self.pitch = pitch[pitch >= self.fine_pitch.min()]
        self._rotors = rotors

    @cached_property
    def values(self) -> Floats:
        """At [table, tip speed ratio, power or thrust, pitch]."""
        from scipy.interpolate import pchip_interpolate  # slow to import, and most controllers never get here

        resampled = []
        for rotor in self._rotors:
            pitch = np.clip(self.pitch, min(rotor.optimum.pitch, rotor.pitch[-2]), rotor.pitch[-1])
            ratio = np.clip(self.ratio, *rotor.tip_speed_ratio[[0, -1]])
            both = np.stack([rotor.power_coefficient, rotor.thrust_coefficient], axis=1)
            columns = pchip_interpolate(rotor.pitch, both, pitch, axis=2)
            resampled.append(pchip_interpolate(rotor.tip_speed_ratio, columns, ratio))
        return np.array(resampled)

    @cached_property
    def corrections(self) -> Schedules:
        """The gain on the table's torque, the limit on power and the gain on thrust that give the user's curves."""

        def tabulate(turbine: Turbine) -> tuple[Floats, ...]:
            wind, density = sampled_speeds(turbine), self.farm.air_density
            if not turbine.curve:
                return wind, *np.outer([1.0, turbine.rated_power, 1.0], np.ones(len(wind)))
            alone = _Tables(Farm([0.0], [0.0], turbine, air_density=density))
            table = alone.curves(wind, alone.scheduled_speed(wind))
            flow = np.maximum(wind_power(alone.farm, wind) * turbine.generator_efficiency, 1e-9)
            _, power, thrust = users_curves(turbine, density, wind)
            gain, limit = power_gain_and_limit(power, table.power.max(axis=1) * flow)
            reached = _where_falling(table.power, power / (gain * flow), table.thrust)
            return wind, gain, limit, np.minimum(thrust, MOMENTUM_THRUST) / np.maximum(reached, 1e-3)

        return Schedules(self.farm, tabulate)

    def scheduled_speed(self, wind_speed: Floats) -> Floats:
        best = self.best_ratio * wind_speed / (self.farm.diameter / 2)
        return np.clip(best, self.farm.each("min_rotor_speed"), self.farm.each("rated_rotor_speed"))

    def curves(self, wind_speed: Floats, rotor_speed: Floats) -> _Curves:
        ratio = rotor_speed * self.farm.diameter / 2 / np.maximum(wind_speed, 1e-3)
        place = np.interp(ratio, self.ratio, np.arange(len(self.ratio)))
        row = np.minimum(place.astype(int), len(self.ratio) - 2)
        weight = (place - row)[:, None, None]
        values = (1 - weight) * self.values[self.index, row] + weight * self.values[self.index, row + 1]
        return _Curves(self.pitch, values[:, 0], values[:, 1])


_tables = lru_cache(maxsize=8)(_Tables)


def fine_pitch(farm: Farm) -> Floats:
    """The pitch of each rotor table's best entry. Control works from there towards feather."""
    return _tables(farm).fine_pitch


def scheduled_speed(farm: Farm, wind_speed: Floats) -> Floats:
    """The rotor speed of the best tip speed ratio, within each turbine's range."""
    return _tables(farm).scheduled_speed(wind_speed)


def torque_gain(farm: Farm, wind_speed: Floats) -> Floats | float:
    """The factor on the rotor table's torque with which each turbine gives the user's power curve."""
    return _tables(farm).corrections(wind_speed) if farm.has_curve.any() else 1.0


def thrust_gain(farm: Farm, wind_speed: Floats) -> Floats | float:
    """The same for the table's thrust and the user's thrust curve."""
    return _tables(farm).corrections(wind_speed, 2) if farm.has_curve.any() else 1.0


def table_thrust(farm: Farm, wind_speed: Floats, rotor_speed: Floats, pitch: Floats) -> Floats:
    """The rotor tables' thrust coefficient, without that gain. Pitch is held within the range that control uses."""
    curves, rows = _tables(farm).curves(wind_speed, rotor_speed), np.arange(len(farm))
    place = np.interp(pitch, curves.pitch, np.arange(len(curves.pitch)))
    column = np.minimum(place.astype(int), len(curves.pitch) - 2)
    here, beyond = curves.thrust[rows, column], curves.thrust[rows, column + 1]
    fading = np.clip((FEATHERED - pitch) / max(FEATHERED - curves.pitch[-1], 1.0), 0.0, 1.0)
    return np.asarray(np.maximum(here + (place - column) * (beyond - here), 0.0) * fading)


def _power_limit(farm: Farm, wind_speed: Floats) -> Floats:
    return _tables(farm).corrections(wind_speed, 1) if farm.has_curve.any() else farm.rated_power


def steady_power(
    farm: Farm, wind_speed: Floats, thrust_coefficient: Floats | None = None, speed: Floats | None = None
) -> Floats:
    """Electrical power at the scheduled or given rotor speed, up to the rating: the most, or that at a thrust."""
    curves = _tables(farm).curves(wind_speed, scheduled_speed(farm, wind_speed) if speed is None else speed)
    coefficient = curves.power.max(axis=1)
    if thrust_coefficient is not None:
        thrust_coefficient = thrust_coefficient / thrust_gain(farm, wind_speed)
        at_best = curves.thrust[np.arange(len(farm)), curves.power.argmax(axis=1)]
        derated = _where_falling(curves.thrust, thrust_coefficient, curves.power)
        coefficient = np.where(thrust_coefficient < at_best, derated, coefficient)
    power = coefficient * wind_power(farm, wind_speed) * farm.each("generator_efficiency")
    return np.asarray(np.clip(power * torque_gain(farm, wind_speed), 0.0, _power_limit(farm, wind_speed)))


def pitch_and_torque(farm: Farm, wind_speed: Floats, rotor_speed: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Setpoints that give the electrical `power` and draw the rotor to its scheduled speed.

    The generator gives the power and the pitch holds the speed. The torque never exceeds the greedy law
    K omega^2 through the best point at the scheduled speed, so an excessive demand cannot stall the rotor.
    """
    tables, scheduled = _tables(farm), np.maximum(scheduled_speed(farm, wind_speed), 1e-3)
    flow = np.maximum(wind_power(farm, wind_speed) * torque_gain(farm, wind_speed), 1e-9)
    power = np.minimum(power, _power_limit(farm, wind_speed)) if farm.has_curve.any() else power
    demand = power / farm.each("generator_efficiency")
    slowest = farm.each("min_rotor_speed")
    engaged = np.clip((rotor_speed - 0.8 * slowest) / (0.15 * slowest + 1e-9), 0.0, 1.0)
    greedy = tables.curves(wind_speed, scheduled).power.max(axis=1) * flow * rotor_speed**2 / scheduled**3
    torque = np.minimum(demand / np.maximum(rotor_speed, 1e-3), engaged * greedy)

    recovery = farm.each("inertia") * scheduled * (scheduled - rotor_speed) / _SPEED_RECOVERY_TIME
    curves = tables.curves(wind_speed, rotor_speed)
    angles = np.broadcast_to(curves.pitch, curves.power.shape)
    pitch = _where_falling(curves.power, (demand + recovery) / flow, angles)
    return np.clip(pitch, tables.fine_pitch, FEATHERED), np.clip(torque, 0.0, farm.each("max_torque"))


def _where_falling(curves: Floats, level: Floats, values: Floats) -> Floats:
    """`values` at the last place where each curve is at `level`, or at its peak if it stays below."""
    level, rows, count = np.minimum(level, curves.max(axis=1)), np.arange(len(curves)), curves.shape[1]
    column = np.minimum(count - 1 - np.argmax(curves[:, ::-1] >= level[:, None], axis=1), count - 2)
    here, beyond = curves[rows, column], curves[rows, column + 1]
    fraction = (here - level) / np.maximum(here - beyond, 1e-9)
    return np.asarray(values[rows, column] + fraction * (values[rows, column + 1] - values[rows, column]))
