"""The laws by which a turbine turns its setpoint into a power demand, a speed target and a pitch."""

import math

from windfmu.arrays import Floats
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.jit import kernel
from windfmu.physics.rotor_surface import THRUST, coefficient, fine_pitch, pitch_for
from windfmu.physics.turbine_design import (
    CALM,
    GAIN_HALVING_PITCH,
    POWER_LIMIT,
    THRUST_GAIN,
    Design,
    correction,
    greedy_point,
    rotor_loads,
    steady_pitch,
    torque_law,
)

ESTIMATE_TIME = 5.0  # s over which a turbine smooths its wind
_FLAT_OUT = BETZ_THRUST - 0.005


@kernel
def lag_thrust(
    d: Design, surface: Floats, schedule: Floats, wind: float, last: float, order: float, pole: float
) -> float:
    """The lagged thrust setpoint. It falls from the most that the rotor can have, so that it has no dead time."""
    if order < min(last, _FLAT_OUT):
        speed, most = greedy_point(d, surface, schedule, wind)
        pitch = steady_pitch(d, surface, schedule, wind, speed, most)
        highest = coefficient(surface, speed * d.radius / max(wind, CALM), pitch, THRUST)
        last = min(last, max(highest * correction(d, THRUST_GAIN, wind), order))
    return order + pole * (last - order)


@kernel
def demand_for_thrust(d: Design, surface: Floats, schedule: Floats, wind: float, speed: float, thrust: float) -> float:
    """The power at which the rotor has the thrust coefficient `thrust`. Out of its reach, that is rated power."""
    ratio = speed * d.radius / max(wind, CALM)
    rated, gain = correction(d, POWER_LIMIT, wind), correction(d, THRUST_GAIN, wind)
    if thrust >= min(gain * coefficient(surface, ratio, fine_pitch(schedule, ratio), THRUST), _FLAT_OUT):
        return rated
    pitch = pitch_for(surface, schedule, ratio, thrust / gain, THRUST)
    power: float = d.efficiency * speed * rotor_loads(d, surface, wind, speed, pitch, wind)[0]
    return min(max(power, 0.0), rated)


@kernel
def speed_target(d: Design, greedy_speed: float, demand: float) -> float:
    """The speed of greedy operation, or the higher one at which the torque law meets the demand."""
    low, high = greedy_speed, d.rated_speed
    if d.efficiency * low * torque_law(d, low) >= demand:
        return low
    for _ in range(30):
        middle = 0.5 * (low + high)
        if d.efficiency * middle * torque_law(d, middle) < demand:
            low = middle
        else:
            high = middle
    return float(high)


@kernel
def pitch_from_effort(d: Design, effort: float) -> float:
    """The baseline gain schedule, pitch = effort / (1 + pitch / GAIN_HALVING_PITCH), solved for the pitch."""
    pitch: float = d.optimal_pitch + GAIN_HALVING_PITCH * (
        math.sqrt(0.25 + max(effort, 0.0) / GAIN_HALVING_PITCH) - 0.5
    )
    return pitch


@kernel
def effort_from_pitch(d: Design, pitch: float) -> float:
    above: float = max(pitch - d.optimal_pitch, 0.0)
    return above * (1 + above / GAIN_HALVING_PITCH)
