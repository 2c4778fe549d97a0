"""The turbines as Mark and Liu's (2023) linear model, eq. 1, about the point where the run starts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from plant_fmus.turbine_farm.local_control import ESTIMATE_TIME, demand_for_thrust
from plant_fmus.turbine_farm.turbines import BY_THRUST, Orders, Readings
from windfmu.arrays import Bools, Floats
from windfmu.jit import kernel
from windfmu.model import State
from windfmu.physics.disk import lag_pole
from windfmu.physics.rotor_control import FEATHERED
from windfmu.physics.turbine_design import Designs, greedy_point
from windfmu.physics.turbine_linear import (
    DEMAND,
    FILTERED_SPEED,
    PITCH,
    POWER,
    SHAFT_TORQUE,
    SPEED,
    THRUST_FORCE,
    WIND,
    LinearTurbines,
    discretize,
    linearize,
)

_ESTIMATE = 3  # a state beyond the paper's: below rated speed, the speed target follows the smoothed wind


@dataclass
class LinearTurbineState(State):
    """The model for one tick, and the deviations from its operating point. The first axis is the turbine."""

    model: tuple[Floats, ...]  # the fields of `LinearTurbines`
    states: Floats
    inputs: Floats
    estimate: Floats
    thrust_setpoint: Floats
    running: Bools


@kernel
def _demands(designs: Designs, wind: Floats, setpoint: Floats, by_thrust: bool) -> tuple[Floats, Floats]:
    """The power asked for, within what `wind` gives in steady state, and the speed of greedy operation."""
    demand, speed = np.zeros(len(wind)), np.empty(len(wind))
    for i in range(len(wind)):
        d, order = designs.records[i], setpoint[i]
        surface, schedule = designs.surfaces[d.rotor], designs.schedules[d.rotor]
        speed[i], most = greedy_point(d, surface, schedule, wind[i])
        if by_thrust:
            order = demand_for_thrust(d, surface, schedule, wind[i], speed[i], order)
        demand[i] = min(order, most) if wind[i] >= d.cut_in else 0.0
    return demand, speed


def settle_linear(
    designs: Designs, mean: Any, wind: Floats, available: Bools, hold_rated: bool, tick: float
) -> LinearTurbineState:
    """Linearize about `mean`, the nonlinear turbines settled without gusts, and settle in `wind`."""
    steady_wind, thrust = mean["wind"].copy(), mean["thrust_setpoint"].copy()
    demand, speed = _demands(designs, steady_wind, thrust, True)
    slope = (_demands(designs, steady_wind + 0.01, thrust, True)[1] - speed) / 0.01 * (not hold_rated)
    model = linearize(designs, steady_wind, np.maximum(speed, mean["rotor_speed"]), demand)

    a, b = np.pad(model.a, ((0, 0), (0, 1), (0, 1))), np.pad(model.b, ((0, 0), (0, 1), (0, 0)))
    a[:, _ESTIMATE, _ESTIMATE], b[:, _ESTIMATE, WIND] = -1 / ESTIMATE_TIME, 1 / ESTIMATE_TIME
    proportional = a[:, PITCH, SPEED] * designs.records["filter_time"]
    integral = a[:, PITCH, SPEED] + a[:, PITCH, FILTERED_SPEED]
    a[:, PITCH, _ESTIMATE] = slope * (proportional / ESTIMATE_TIME - integral)
    b[:, PITCH, WIND] = -slope * proportional / ESTIMATE_TIME

    inputs = np.column_stack([_demands(designs, wind, thrust, True)[0], wind]) - model.input_point
    states = -(np.linalg.pinv(a) @ b @ inputs[:, :, None])[:, :, 0]
    running = available & (wind <= designs.records["cut_out"])
    return LinearTurbineState((*discretize(a, b, tick), *model[2:]), states, inputs, wind.copy(), thrust, running)


def advance_linear(designs: Designs, state: LinearTurbineState, wind: Floats, orders: Orders, tick: float) -> None:
    model = LinearTurbines(*state.model)
    state.estimate = wind + lag_pole(tick, ESTIMATE_TIME) * (state.estimate - wind)
    state.running = orders.available & (state.estimate <= designs.records["cut_out"] * orders.facing)
    setpoint, by_thrust = orders.setpoint, orders.actuation == BY_THRUST
    if by_thrust:
        setpoint = state.thrust_setpoint = setpoint + orders.thrust_pole * (state.thrust_setpoint - setpoint)
    inputs = np.column_stack([_demands(designs, state.estimate, setpoint, by_thrust)[0], wind]) - model.input_point
    held = np.column_stack([inputs[:, DEMAND], (inputs[:, WIND] + state.inputs[:, WIND]) / 2])
    state.states = np.einsum("nij,nj->ni", model.a, state.states) + np.einsum("nij,nj->ni", model.b, held)
    state.inputs = inputs


def measure_linear(designs: Designs, state: LinearTurbineState) -> Readings:
    model, states = LinearTurbines(*state.model), state.states[:, :_ESTIMATE]
    change = np.einsum("nij,nj->ni", model.c, states) + np.einsum("nij,nj->ni", model.d, state.inputs)
    outputs, states = (model.output_point + change) * state.running[:, None], model.state_point + states
    return Readings(
        power=np.maximum(outputs[:, POWER], 0.0),
        thrust=outputs[:, THRUST_FORCE],
        rotor_speed=np.maximum(states[:, SPEED], 0.0) * state.running,
        pitch=np.where(state.running, states[:, PITCH], FEATHERED),
        shaft_torque=outputs[:, SHAFT_TORQUE],
        tower_moment=outputs[:, THRUST_FORCE] * designs.records["tower_height"],
    )
