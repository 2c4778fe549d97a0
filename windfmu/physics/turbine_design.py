"""A variable-speed turbine and its local controller: their constants, and their steady states.

The figures are those of the NREL 5MW and its baseline controller (Jonkman et al., 2009), as SimWindFarm uses
them. Other types keep its proportions, with time counted in rotor revolutions. Speeds and torques refer to the
rotor shaft, and powers are electrical.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from windfmu.arrays import Floats
from windfmu.farm import Farm, Turbine, nrel_5mw
from windfmu.jit import kernel
from windfmu.physics.power_curve import (
    SAMPLES,
    power_gain_and_limit,
    sampled_speeds,
    users_curves,
    warn_of_fitted_rotors,
)
from windfmu.physics.rotor_surface import THRUST, TORQUE, coefficient, fine_pitch, pitch_for, resample

Design = Any
"""One turbine's record of `_constants`, and its `corrections`."""

# The rows of `corrections`, from cut-in to cut-out. With them, a turbine that runs flat out gives the user's curves.
TORQUE_GAIN, THRUST_GAIN, POWER_LIMIT = range(3)

# Of the inertia on the rotor shaft
GENERATOR_SHARE = 1 / (1 + nrel_5mw.ROTOR_INERTIA / (nrel_5mw.GEAR_RATIO**2 * nrel_5mw.GENERATOR_INERTIA))
GAIN_HALVING_PITCH = math.degrees(0.1099965)
CALM = 0.1  # m/s; the least wind that a tip speed ratio is taken of
_FASTEST_TIME_SCALE = 0.25


class Designs(NamedTuple):
    """A record per turbine. Its field `rotor` indexes the two arrays that `resample` gives."""

    records: Any
    surfaces: Floats
    schedules: Floats


def _run_up_time(turbine: Turbine) -> float:
    return turbine.inertia * turbine.rated_rotor_speed**2 * turbine.generator_efficiency / turbine.rated_power


def _constants(turbine: Turbine, air_density: float) -> dict[str, float]:
    nrel, best, radius = Turbine(), turbine.rotor.optimum, turbine.diameter / 2
    time_scale = max(nrel.rated_rotor_speed / turbine.rated_rotor_speed, _FASTEST_TIME_SCALE)
    # The pitch drive cannot govern a rotor that is much lighter for its power.
    heaviness = max(_run_up_time(turbine) / _run_up_time(nrel), 0.5 * time_scale)
    inertia = turbine.inertia * heaviness * _run_up_time(nrel) / _run_up_time(turbine)
    pressure = 0.5 * air_density * turbine.rotor_area
    rated_torque = turbine.rated_power / (turbine.generator_efficiency * turbine.rated_rotor_speed)
    per_speed = math.degrees(nrel_5mw.RATED_GENERATOR_SPEED) / turbine.rated_rotor_speed * heaviness
    return {
        "radius": radius,
        "pressure": pressure,  # thrust over C_T v^2
        "efficiency": turbine.generator_efficiency,
        "rated_power": turbine.rated_power,
        "rated_speed": turbine.rated_rotor_speed,
        "rated_torque": rated_torque,
        "min_speed": turbine.min_rotor_speed,
        "cut_in": turbine.cut_in_speed,
        "cut_out": turbine.cut_out_speed,
        "has_curve": float(turbine.curve is not None),
        "time_scale": time_scale,
        "inertia": inertia,
        "stiffness": 8.67637e8 * inertia / nrel.inertia / time_scale**2,
        "damping": 6.215e6 * inertia / nrel.inertia / time_scale,
        "tower_mass": 697462 * turbine.rotor_area / nrel.rotor_area * time_scale,
        "tower_damping": 0.3227 / time_scale,  # per unit mass
        "tower_stiffness": 4.0686 / time_scale**2,
        "tower_height": nrel_5mw.TOWER_HEIGHT * turbine.hub_height / nrel.hub_height,
        "max_torque": turbine.max_torque,
        "max_torque_rate": nrel_5mw.MAX_TORQUE_RATE * rated_torque / time_scale,
        "max_pitch_rate": turbine.max_pitch_rate,
        "actuator_time": 0.1 * time_scale,
        "filter_time": time_scale / nrel_5mw.SPEED_FILTER_CORNER,
        "optimal_gain": pressure * radius**3 * best.power_coefficient / max(best.tip_speed_ratio, 0.1) ** 3,
        "optimal_pitch": best.pitch,
        "proportional_gain": nrel_5mw.PROPORTIONAL_GAIN * per_speed / time_scale,  # deg per rad/s
        "integral_gain": nrel_5mw.INTEGRAL_GAIN * per_speed / time_scale**2,
    }


def farm_designs(farm: Farm) -> Designs:
    warn_of_fitted_rotors(farm)
    rotors = list(dict.fromkeys(turbine.rotor for turbine in farm.types))
    constants = [_constants(turbine, farm.air_density) for turbine in farm.types]
    scalars = [("rotor", np.int64), *((name, np.float64) for name in constants[0])]
    rows = [
        (rotors.index(turbine.rotor), *own.values(), 1.0) for turbine, own in zip(farm.types, constants, strict=True)
    ]
    records = np.array(rows, dtype=[*scalars, ("corrections", np.float64, (3, SAMPLES))])
    surfaces, schedules = (np.array(part) for part in zip(*map(resample, rotors), strict=True))
    for number, turbine in enumerate(farm.types):
        if turbine.curve:
            _follow_curves(Designs(records[number : number + 1], surfaces, schedules), turbine, farm.air_density)
    numbers = {turbine: number for number, turbine in enumerate(farm.types)}
    return Designs(records[[numbers[turbine] for turbine in farm.turbines]], surfaces, schedules)


def _follow_curves(one: Designs, turbine: Turbine, air_density: float) -> None:
    """Fill in the `corrections` of one turbine."""
    wind, power, thrust = users_curves(turbine, air_density, sampled_speeds(turbine))
    power = np.maximum(power, 1e-6 * turbine.rated_power)  # with no torque at all, a rotor has no steady speed
    corrections = one.records["corrections"][0]
    corrections[POWER_LIMIT] = turbine.rated_power
    corrections[[TORQUE_GAIN, POWER_LIMIT]] = power_gain_and_limit(power, _steady_rotor(one, wind, power)[0])
    corrections[THRUST_GAIN] = thrust / np.maximum(_steady_rotor(one, wind, power)[1], 1e-3)


@kernel
def _steady_rotor(one: Designs, wind: Floats, power: Floats) -> Floats:
    """In each wind: the rotor's most power at the speed where the torque law draws `power`, and its C_T flat out."""
    d, found = one.records[0], np.empty((2, len(wind)))
    surface, schedule = one.surfaces[d.rotor], one.schedules[d.rotor]
    for k in range(len(wind)):
        low, high, v = 0.0, d.rated_speed, max(wind[k], CALM)
        for _ in range(40):
            speed = 0.5 * (low + high)
            if d.efficiency * speed * min(torque_law(d, speed), d.max_torque) <= power[k]:
                low = speed
            else:
                high = speed
        found[0, k] = most_power(d, surface, schedule, v, high)
        speed, most = greedy_point(d, surface, schedule, v)
        pitch = steady_pitch(d, surface, schedule, v, speed, most)
        found[1, k] = coefficient(surface, speed * d.radius / v, pitch, THRUST)
    return found


@kernel
def correction(d: Design, row: int, wind: float) -> float:
    """One of the `corrections` in a steady wind, held beyond cut-in and cut-out."""
    if not d.has_curve:
        return d.rated_power if row == POWER_LIMIT else 1.0
    place = min((wind - d.cut_in) / (d.cut_out - d.cut_in), 1.0) * (SAMPLES - 1) if wind > d.cut_in else 0.0
    k = min(int(place), SAMPLES - 2)
    value: float = d.corrections[row, k] + (place - k) * (d.corrections[row, k + 1] - d.corrections[row, k])
    return value


@kernel
def rotor_loads(
    d: Design, surface: Floats, wind: float, speed: float, pitch: float, smoothed_wind: float
) -> tuple[float, float]:
    """Aerodynamic torque and thrust. The corrections go by the smoothed wind, so that a gust meets only the table."""
    ratio, force = speed * d.radius / max(wind, CALM), d.pressure * max(wind, 0.0) ** 2
    torque = force * d.radius * coefficient(surface, ratio, pitch, TORQUE)
    thrust = force * coefficient(surface, ratio, pitch, THRUST)
    if d.has_curve:
        return torque * correction(d, TORQUE_GAIN, smoothed_wind), thrust * correction(d, THRUST_GAIN, smoothed_wind)
    return torque, thrust


@kernel
def torque_law(d: Design, speed: float) -> float:
    """Generator torque below rated: k speed^2, with ramps from the least speed and up to the rated one."""
    torque: float = d.optimal_gain * speed**2
    knee = min(1.3 * d.min_speed, 0.5 * (d.min_speed + d.rated_speed))
    if speed < knee:
        torque = d.optimal_gain * knee**2 * (speed - d.min_speed) / (knee - d.min_speed)
    near_rated: float = d.rated_torque / 0.99 * (speed / d.rated_speed - 0.9) / 0.09
    return max(torque, near_rated, 0.0)


@kernel
def torque_limit(d: Design, speed: float, pitch_reserve: float) -> float:
    """The most torque that the controller draws. Pitch that it can still shed lets it pass the law.

    The baseline controller switches at 1 deg. This is a continuous form, which also holds at low speed.
    """
    most: float = d.max_torque
    return min(torque_law(d, speed * (1 + 0.02 * min(max(pitch_reserve, 0.0), 7.0))), most)


@kernel
def proportional_gain(d: Design, target: float) -> float:
    """Of the pitch loop. The baseline's is for rated speed; in the weaker wind of a lower `target` it would ring."""
    gain: float = d.proportional_gain / max(target / d.rated_speed, 0.5) ** 2
    return gain


@kernel
def greedy_point(d: Design, surface: Floats, schedule: Floats, wind: float) -> tuple[float, float]:
    """Steady rotor speed and power under a demand for rated power."""
    low, high, torque, limit = 0.0, d.rated_speed, 0.0, correction(d, POWER_LIMIT, wind)
    for _ in range(40):
        speed = 0.5 * (low + high)
        torque = min(torque_law(d, speed), limit / (d.efficiency * speed), d.max_torque)
        pitch = fine_pitch(schedule, speed * d.radius / max(wind, CALM))
        if rotor_loads(d, surface, wind, speed, pitch, wind)[0] > torque:
            low = speed
        else:
            high = speed
    return high, min(d.efficiency * torque * high, limit)


@kernel
def steady_pitch(d: Design, surface: Floats, schedule: Floats, wind: float, speed: float, power: float) -> float:
    wind = max(wind, CALM)
    wanted = power / (d.efficiency * speed * d.pressure * d.radius * wind**2)
    wanted /= max(correction(d, TORQUE_GAIN, wind), 1e-9)
    return pitch_for(surface, schedule, speed * d.radius / wind, wanted, TORQUE)


@kernel
def most_power(d: Design, surface: Floats, schedule: Floats, wind: float, speed: float) -> float:
    """What the rotor gives at this speed and fine pitch, whatever the rating."""
    pitch = fine_pitch(schedule, speed * d.radius / max(wind, CALM))
    power: float = d.efficiency * speed * rotor_loads(d, surface, wind, speed, pitch, wind)[0]
    return power
