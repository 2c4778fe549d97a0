"""The derated turbine with its local controller, linearized: Mark and Liu (2023), eq. 1.

The paper prints no matrices. These follow from a rigid drivetrain and tower and from instant actuators:

    J w_r' = T_a(v, w_r, pitch) - P / (eta w_f)
    w_f'   = (w_r - w_f) / tau
    pitch' = g(pitch) (K_p w_f' + K_i (w_f - w_0))

The outputs are thrust, the torque in the shaft between the two inertias, and electrical power.
"""

from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats
from windfmu.jit import kernel
from windfmu.physics.turbine_design import (
    GAIN_HALVING_PITCH,
    GENERATOR_SHARE,
    Designs,
    most_power,
    proportional_gain,
    rotor_loads,
    steady_pitch,
)

PITCH, SPEED, FILTERED_SPEED = range(3)  # states
DEMAND, WIND = range(2)  # inputs
THRUST_FORCE, SHAFT_TORQUE, POWER = range(3)  # outputs
_DERATED = 0.9  # of the rotor's most power. Nearer to it pitch has no authority, and eq. 1 does not hold.
_LEAST_WIND = 4.0  # m/s


class LinearTurbines(NamedTuple):
    """x' = a x + b u and y = c x + d u, in deviations from the three points. The first axis is the turbine."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    state_point: Floats
    input_point: Floats
    output_point: Floats


@kernel
def linearize(designs: Designs, wind: Floats, speed: Floats, demand: Floats) -> LinearTurbines:
    """The model in continuous time, about the nearest point at which each turbine is derated."""
    n = len(wind)
    a, b, c, through = np.zeros((n, 3, 3)), np.zeros((n, 3, 2)), np.zeros((n, 3, 3)), np.zeros((n, 3, 2))
    states, inputs, outputs = np.empty((n, 3)), np.empty((n, 2)), np.empty((n, 3))
    for i in range(n):
        d = designs.records[i]
        surface, schedule = designs.surfaces[d.rotor], designs.schedules[d.rotor]
        v, w = min(max(wind[i], _LEAST_WIND), d.cut_out), min(max(speed[i], 0.3 * d.rated_speed), d.rated_speed)
        power = max(min(demand[i], d.rated_power, _DERATED * most_power(d, surface, schedule, v, w)), 0.0)
        pitch = steady_pitch(d, surface, schedule, v, w, power)
        generator = power / (d.efficiency * w)
        states[i, PITCH], states[i, SPEED], states[i, FILTERED_SPEED] = pitch, w, w
        inputs[i, DEMAND], inputs[i, WIND] = power, v
        outputs[i, THRUST_FORCE] = rotor_loads(d, surface, v, w, pitch, v)[1]
        outputs[i, SHAFT_TORQUE], outputs[i, POWER] = generator, power

        for dv, dw, dp, column in ((0.0, 0.0, 0.25, PITCH), (0.0, 0.01 * w, 0.0, SPEED), (0.01 * v, 0.0, 0.0, -1)):
            above = rotor_loads(d, surface, v + dv, w + dw, pitch + dp, v)
            below = rotor_loads(d, surface, v - dv, w - dw, pitch - dp, v)
            torque, thrust = (above[0] - below[0]) / (2 * (dv + dw + dp)), (above[1] - below[1]) / (2 * (dv + dw + dp))
            dynamic, direct = (a, c) if column >= 0 else (b, through)  # the wind is the last input
            dynamic[i, SPEED, column] = torque / d.inertia
            direct[i, THRUST_FORCE, column], direct[i, SHAFT_TORQUE, column] = thrust, GENERATOR_SHARE * torque

        by_speed, by_demand = -generator / w, 1 / (d.efficiency * w)  # of the generator torque
        a[i, SPEED, FILTERED_SPEED], b[i, SPEED, DEMAND] = -by_speed / d.inertia, -by_demand / d.inertia
        a[i, FILTERED_SPEED, SPEED], a[i, FILTERED_SPEED, FILTERED_SPEED] = 1 / d.filter_time, -1 / d.filter_time
        gain = 1 / (1 + 2 * max(pitch - d.optimal_pitch, 0.0) / GAIN_HALVING_PITCH)
        a[i, PITCH, SPEED] = gain * proportional_gain(d, w) / d.filter_time
        a[i, PITCH, FILTERED_SPEED] = gain * (d.integral_gain - proportional_gain(d, w) / d.filter_time)
        c[i, SHAFT_TORQUE, FILTERED_SPEED] = (1 - GENERATOR_SHARE) * by_speed
        through[i, SHAFT_TORQUE, DEMAND] = (1 - GENERATOR_SHARE) * by_demand
        c[i, POWER, SPEED], c[i, POWER, FILTERED_SPEED], through[i, POWER, DEMAND] = power / w, -power / w, 1.0
    return LinearTurbines(a, b, c, through, states, inputs, outputs)


def discretize(a: Floats, b: Floats, period: float) -> tuple[Floats, Floats]:
    """The matrices of x[k + 1] = a x[k] + b u[k] for each turbine, with u held over the period."""
    from scipy.linalg import expm

    states = a.shape[1]
    joined = np.zeros((len(a), states + b.shape[2], states + b.shape[2]))
    joined[:, :states] = period * np.concatenate([a, b], axis=2)
    top = expm(joined)[:, :states]
    return np.ascontiguousarray(top[:, :, :states]), np.ascontiguousarray(top[:, :, states:])
