"""The nonlinear turbines: rotor, two-mass drivetrain, tower mode, actuators and local controller."""

import math
from typing import Any, NamedTuple

import numpy as np

from plant_fmus.turbine_farm.local_control import (
    ESTIMATE_TIME,
    demand_for_thrust,
    effort_from_pitch,
    lag_thrust,
    pitch_from_effort,
    speed_target,
)
from windfmu.arrays import Bools, Floats
from windfmu.jit import kernel
from windfmu.physics.rotor_control import FEATHERED
from windfmu.physics.rotor_surface import fine_pitch
from windfmu.physics.turbine_design import (
    CALM,
    GENERATOR_SHARE,
    POWER_LIMIT,
    Design,
    Designs,
    correction,
    greedy_point,
    most_power,
    proportional_gain,
    rotor_loads,
    steady_pitch,
    torque_limit,
)

BY_THRUST, BY_POWER, BY_PITCH_TORQUE = range(3)
_SUBSTEP = 0.02  # s on the NREL 5MW, whose drivetrain rings at 14 rad/s
_CUT_OUT_TIME = 30.0  # s over which the wind is averaged for cut-out
_OVERSPEED, _OVERSPEED_GAIN = 1.25, 200.0  # over rated speed; deg per rated speed beyond that
_BRAKE = 0.2  # of rated torque, at rated speed

_FIELDS = (
    *("rotor_speed", "generator_speed", "twist", "deflection", "sway", "pitch", "torque", "wind", "connected"),
    *("filtered_speed", "integral", "torque_command", "demand", "target", "starting"),
    *("estimate", "mean_wind", "thrust_setpoint"),
)
_RECORD = np.dtype([(name, np.float64) for name in _FIELDS])


class Orders(NamedTuple):
    """What the turbines are told. `setpoint` is a thrust coefficient, a power or a torque, as `actuation` says."""

    actuation: int
    setpoint: Floats
    pitch: Floats
    available: Bools
    hold_rated_speed: bool
    thrust_pole: float
    facing: Floats  # the wind that a yawed rotor feels, over the whole wind by which it cuts out


class Readings(NamedTuple):
    power: Floats
    thrust: Floats
    rotor_speed: Floats
    pitch: Floats
    shaft_torque: Floats
    tower_moment: Floats


def new_motion(count: int) -> Floats:
    """The state of `count` turbines: a row each, and a column for each of `_FIELDS`."""
    return np.zeros((count, len(_FIELDS)))


def named(motion: Floats) -> Any:
    """A view of that state as records."""
    return motion.view(_RECORD)[:, 0]


@kernel
def settle(designs: Designs, motion: Any, wind: Floats, thrust: float, available: Bools, hold_rated: bool) -> None:
    """Put each turbine in the steady state of the thrust setpoint `thrust`."""
    for i in range(len(motion)):
        d, s, v = designs.records[i], motion[i], wind[i]
        surface, schedule = designs.surfaces[d.rotor], designs.schedules[d.rotor]
        speed, most = greedy_point(d, surface, schedule, v)
        s.demand = demand_for_thrust(d, surface, schedule, v, speed, thrust) if v >= d.cut_in else 0.0
        s.target = d.rated_speed if hold_rated else speed_target(d, speed, s.demand)
        if s.demand < most:
            highest = s.target
            for _ in range(40):  # the target, or the highest speed at which the rotor still meets the demand
                middle = 0.5 * (speed + highest)
                if most_power(d, surface, schedule, v, middle) >= s.demand:
                    speed = middle
                else:
                    highest = middle
        power = min(s.demand, most)
        s.pitch = steady_pitch(d, surface, schedule, v, speed, power)
        s.torque = s.torque_command = power / (d.efficiency * speed)
        s.integral = effort_from_pitch(d, s.pitch)
        s.connected = available[i] and v <= d.cut_out
        s.starting = not s.connected
        if not s.connected:
            speed, s.pitch, s.torque, s.torque_command = 0.0, FEATHERED, 0.0, 0.0
        s.rotor_speed = s.generator_speed = s.filtered_speed = speed
        s.wind = s.estimate = s.mean_wind = v
        s.twist, s.thrust_setpoint = s.torque / d.stiffness, thrust
        s.deflection = rotor_loads(d, surface, v, speed, s.pitch, v)[1] / (d.tower_mass * d.tower_stiffness)


@kernel
def _supervise(d: Design, surface: Floats, schedule: Floats, s: Any, actuation: int, order: float, hold: bool) -> None:
    """Set the power demand and the speed target."""
    speed, most = greedy_point(d, surface, schedule, s.estimate)
    s.demand = min(order, correction(d, POWER_LIMIT, s.estimate))
    if actuation == BY_THRUST:
        s.demand = demand_for_thrust(d, surface, schedule, s.estimate, speed, s.thrust_setpoint)
    if s.estimate < d.cut_in:
        s.demand = 0.0
    s.target = d.rated_speed if hold else speed_target(d, speed, s.demand)
    s.starting = not s.connected or (s.starting != 0 and s.filtered_speed < 0.95 * speed)
    if s.starting:  # an integral that ran through the start would let the rotor overspeed
        s.integral = effort_from_pitch(d, steady_pitch(d, surface, schedule, s.estimate, speed, min(s.demand, most)))


@kernel
def _govern(d: Design, schedule: Floats, s: Any, demand: float, target: float, dt: float) -> tuple[float, float]:
    """The local controller's pitch and torque."""
    fine = fine_pitch(schedule, s.filtered_speed * d.radius / max(s.estimate, CALM))
    error, least = s.filtered_speed - target, effort_from_pitch(d, fine)
    if not s.starting:
        s.integral = min(max(s.integral + d.integral_gain * error * dt, least), effort_from_pitch(d, FEATHERED))
    pitch = pitch_from_effort(d, max(s.integral + proportional_gain(d, target) * error, least))
    torque = demand / (d.efficiency * max(s.filtered_speed, 1e-3))
    return pitch, min(torque, torque_limit(d, s.filtered_speed, s.pitch - fine))


@kernel
def _move(d: Design, surface: Floats, s: Any, wind: float, pitch: float, torque: float, dt: float) -> None:
    """Actuators and mechanics for one substep, by the semi-implicit Euler method."""
    pitch += _OVERSPEED_GAIN * max(s.filtered_speed / d.rated_speed - _OVERSPEED, 0.0)
    rate = (min(pitch, FEATHERED) - s.pitch) / d.actuator_time
    s.pitch += dt * min(max(rate, -d.max_pitch_rate), d.max_pitch_rate)
    change = min(torque, d.max_torque) - s.torque_command
    s.torque_command += min(max(change, -d.max_torque_rate * dt), d.max_torque_rate * dt)
    s.torque += dt * (s.torque_command - s.torque) / d.actuator_time
    relative_speed = s.generator_speed / d.rated_speed
    load = s.torque * min(10 * relative_speed, 1.0) + (1 - s.connected) * _BRAKE * d.rated_torque * relative_speed

    aerodynamic, thrust = rotor_loads(d, surface, wind - s.sway, s.rotor_speed, s.pitch, s.estimate)
    shaft = d.stiffness * s.twist + d.damping * (s.rotor_speed - s.generator_speed)
    s.rotor_speed = max(s.rotor_speed + dt * (aerodynamic - shaft) / ((1 - GENERATOR_SHARE) * d.inertia), 0.0)
    s.generator_speed += dt * (shaft - load) / (GENERATOR_SHARE * d.inertia)
    s.twist += dt * (s.rotor_speed - s.generator_speed)
    s.sway += dt * (thrust / d.tower_mass - d.tower_damping * s.sway - d.tower_stiffness * s.deflection)
    s.deflection += dt * s.sway
    s.filtered_speed += dt * (s.generator_speed - s.filtered_speed) / d.filter_time


@kernel
def advance(designs: Designs, motion: Any, wind: Floats, orders: Orders, duration: float) -> None:
    """Run for `duration`, at most a second, while each turbine's wind changes evenly to `wind`."""
    for i in range(len(motion)):
        d, s, order = designs.records[i], motion[i], orders.setpoint[i]
        surface, schedule = designs.surfaces[d.rotor], designs.schedules[d.rotor]
        s.estimate += (1 - math.exp(-duration / ESTIMATE_TIME)) * (wind[i] - s.estimate)
        s.mean_wind += (1 - math.exp(-duration / _CUT_OUT_TIME)) * (wind[i] / orders.facing[i] - s.mean_wind)
        s.connected = orders.available[i] and s.mean_wind <= d.cut_out
        if not s.connected:
            s.torque = s.torque_command = 0.0
        if orders.actuation == BY_THRUST:
            s.thrust_setpoint = lag_thrust(
                d, surface, schedule, s.estimate, s.thrust_setpoint, order, orders.thrust_pole
            )
        last_demand, last_target = s.demand, s.target
        _supervise(d, surface, schedule, s, orders.actuation, order, orders.hold_rated_speed)
        # A power setpoint acts at once. A demand that the turbine works out itself has no steps.
        delivered = d.efficiency * s.torque * s.filtered_speed
        last_demand = min(last_demand, max(delivered, s.demand)) if orders.actuation == BY_THRUST else s.demand

        substeps = math.ceil(duration / (_SUBSTEP * d.time_scale) - 1e-9)
        dt = duration / substeps
        for substep in range(substeps):
            left = 1 - (substep + 1) / substeps
            if not s.connected:
                pitch, torque = FEATHERED, 0.0
            elif orders.actuation == BY_PITCH_TORQUE:
                pitch, torque = orders.pitch[i], order if s.estimate >= d.cut_in else 0.0
            else:
                demand, target = s.demand + left * (last_demand - s.demand), s.target + left * (last_target - s.target)
                pitch, torque = _govern(d, schedule, s, demand, target, dt)
            _move(d, surface, s, wind[i] + left * (s.wind - wind[i]), pitch, torque, dt)
        s.wind = wind[i]


@kernel
def measure(designs: Designs, motion: Any) -> Readings:
    n = len(motion)
    out = Readings(np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n))
    for i in range(n):
        d, s = designs.records[i], motion[i]
        surface, speed = designs.surfaces[d.rotor], max(s.generator_speed, 0.0)
        out.power[i] = d.efficiency * s.torque * min(10 * speed / d.rated_speed, 1.0) * speed
        out.thrust[i] = rotor_loads(d, surface, s.wind - s.sway, s.rotor_speed, s.pitch, s.estimate)[1]
        out.rotor_speed[i], out.pitch[i] = s.rotor_speed, s.pitch
        out.shaft_torque[i] = d.stiffness * s.twist + d.damping * (s.rotor_speed - s.generator_speed)
        out.tower_moment[i] = d.tower_mass * d.tower_stiffness * s.deflection * d.tower_height
    return out
