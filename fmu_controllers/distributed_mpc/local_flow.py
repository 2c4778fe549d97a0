"""One turbine of the Frandsen model (van de Scheur, 2020, eqs. 2-24 and 2-25), with wakes in and wakes out.

A wake is an array [2, 1 + periods] of speed and thrust_sum. Its column 0 is the linearization point, and
column 1 is now.
"""

import math

import numpy as np

from fmu_controllers.distributed_mpc.neighbourhood import Neighbourhood
from windfmu.arrays import Floats
from windfmu.jit import kernel
from windfmu.physics.frandsen import (
    SLOWEST_WAKE,
    Coefficients,
    FlowState,
    FrandsenFlow,
    FrandsenSettings,
    Trajectory,
    power,
    speed_behind,
)

UNDISTURBED = np.array([[1.0], [0.0]])
"""The speed and thrust_sum of air that has met no turbine."""


@kernel
def _pass_through(inflow: Floats, passed: int, thrust: Floats, k: Coefficients) -> tuple[Floats, ...]:
    """The fields of a `Trajectory` that begins `passed` periods from now."""
    speed, thrust_sum = np.empty_like(thrust), np.empty_like(thrust)
    exit_speed, output = np.empty_like(thrust), np.empty_like(thrust)
    v0, thrust_sum0 = inflow[0, 0], inflow[1, 0] + k.thrust
    for t in range(thrust.shape[1]):
        v, c = inflow[0, 1 + passed + t], thrust[0, t]
        speed[0, t], thrust_sum[0, t] = v, inflow[1, 1 + passed + t] + c
        exit_speed[0, t], output[0, t] = speed_behind(v, c, thrust_sum[0, t], v0, thrust_sum0, k), power(v, c, v0, k)[0]
    return speed, thrust_sum, exit_speed, output


@kernel
def _delayed(point: float, past: Floats, newest: int, future: Floats, delay: int, out: Floats) -> None:
    out[0] = point
    for t in range(len(future)):
        out[1 + t] = future[t - delay] if t >= delay else past[(newest + 1 + t - delay) % len(past)]


@kernel
def _wake(
    inflow: Floats,
    past_exit: Floats,
    past_thrust_sum: Floats,
    newest: int,
    exit_speed: Floats,
    thrust_sum: Floats,
    delay: int,
    k: Coefficients,
) -> Floats:
    wake, v0, thrust_sum0 = np.empty_like(inflow), inflow[0, 0], inflow[1, 0] + k.thrust
    _delayed(
        speed_behind(v0, k.thrust, thrust_sum0, v0, thrust_sum0, k), past_exit[0], newest, exit_speed[0], delay, wake[0]
    )
    _delayed(thrust_sum0, past_thrust_sum[0], newest, thrust_sum[0], delay, wake[1])
    return wake


class LocalFlow(FrandsenFlow):
    """Lets the centralized `Predictor` run on one turbine, whose inflow its upwind neighbours announce."""

    def __init__(self, neighbourhood: Neighbourhood, settings: FrandsenSettings, period: float, linear: bool) -> None:
        super().__init__(neighbourhood.turbine, settings, period, linear)
        self._memory = math.ceil(neighbourhood.longest_wake / SLOWEST_WAKE / period) + 1
        self.inflow: Floats = np.repeat(UNDISTURBED, 2, axis=1)
        self._passed = 0

    def receive(self, wakes: list[tuple[float, Floats]], periods: int) -> None:
        """Take the inflow of the coming periods from these wakes, each with its share (eq. 2-5)."""
        self.inflow, self._passed = np.repeat(UNDISTURBED, 1 + periods, axis=1), 0
        for share, wake in wakes:
            self.inflow += share * (wake - UNDISTURBED)

    def wake(self, state: FlowState, trajectory: Trajectory, delay: int) -> Floats:
        """What reaches a turbine that is `delay` periods downwind."""
        past = (state.exit_speed, state.thrust_sum, state.newest)
        return _wake(self.inflow, *past, trajectory.exit_speed, trajectory.thrust_sum, delay, self.coefficients)

    def settle(self, thrust: Floats, wind_speed: float, wind_direction: float) -> FlowState:
        _, thrust_sum, exit_speed, _ = _pass_through(self.inflow, 0, thrust[:, None].copy(), self.coefficients)
        past_exit, past_thrust_sum = (np.repeat(now, self._memory, axis=1) for now in (exit_speed, thrust_sum))
        return FlowState(past_exit, past_thrust_sum, 0, wind_speed, wind_direction, wind_speed, wind_direction)

    def follow_wind(self, state: FlowState, wind_speed: float, wind_direction: float) -> None:
        """Nothing: the agents agree on the wind that carries the wakes."""

    def predict(self, state: FlowState, thrust: Floats) -> Trajectory:
        return Trajectory(*_pass_through(self.inflow, self._passed, np.ascontiguousarray(thrust), self.coefficients))

    def commit(self, state: FlowState, trajectory: Trajectory) -> None:
        super().commit(state, trajectory)
        self._passed += 1
