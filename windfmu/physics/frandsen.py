"""The delayed Frandsen wake model of van de Scheur (2020), section 2-1, for any layout.

Speeds are fractions of the free wind. With kappa = c_w / (1 - c_w), turbine j in inflow v takes

    deficit = C_T (v - kappa (1 - v)) / (2 area),   area = 1 + kappa thrust_sum / 2     (eqs. 2-12, 2-13)

from it, where `thrust_sum` sums the thrust coefficients that the air has met so far. The thesis treats rows. Here a
turbine receives a share of the wake of each nearest turbine upwind, which in a row is the same thing.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.farm import Farm
from windfmu.farm.wakes import nearest_wakes, turn, wind_frame
from windfmu.jit import kernel
from windfmu.physics.disk import lag_pole
from windfmu.settings import Settings, setting
from windfmu.state import State

# The thesis's wakes never fade. Ours keep their strength this far, in diameters, then widen and weaken.
FULL_STRENGTH, LONGEST = 10.0, 30.0
SLOWEST_WAKE = 3.0  # m/s
_WIND_TIME = 30.0  # s in which wakes follow a change of wind


class FrandsenSettings(Settings):
    c_w: float = setting(0.68, "Wind deep inside a row, over the free wind (eq. 2-10)", unit="1", low=0.05, high=0.99)
    c_vv: float = setting(1.0, "Gain of the deficit on the inflow (eq. 2-21)", unit="1", low=0, high=3)
    c_vct: float = setting(1.0, "Gain of the deficit on the thrust coefficient", unit="1", low=0, high=3)
    c_va: float = setting(1.0, "Gain of the deficit on the wake area", unit="1", low=0, high=3)
    c_pv: float = setting(1.0, "Gain of power on the inflow", unit="1", low=0, high=3)
    c_pct: float = setting(1.0, "Gain of power on the thrust coefficient", unit="1", low=0.1, high=3)
    linearization_thrust: float = setting(
        0.6, "C_T about which the gains and the linear form act", unit="1", low=0.05, high=0.85
    )
    wake_speed_ratio: float = setting(1.0, "Speed of a wake over the free wind (eq. 2-2)", unit="1", low=0.3, high=3)
    wake_expansion: float = setting(0.05, "Growth of a wake's radius per metre", unit="1", low=0, high=0.5)


class Coefficients(NamedTuple):
    kappa: float
    c_vv: float
    c_vct: float
    c_va: float
    c_pv: float
    c_pct: float
    thrust: float
    linear: bool


class WakeGraph(NamedTuple):
    """Who wakes whom. The wakes that reach turbine i are entries first[i] to first[i + 1]."""

    order: Ints  # from upwind to downwind
    first: Ints
    source: Ints
    share: Floats
    delay: Ints  # periods, at least 1
    speed: Floats  # at the linearization point
    thrust_sum: Floats


@dataclass
class FlowState(
    State, formerly={"load": "thrust_sum", "network_speed": "graph_speed", "network_direction": "graph_direction"}
):
    """What left each turbine in past periods, in rings whose newest column is `newest`."""

    exit_speed: Floats
    thrust_sum: Floats
    newest: int
    wind_speed: float  # smoothed
    wind_direction: float
    graph_speed: float  # the wind that the graph was last built for
    graph_direction: float
    graph_yaw: tuple[float, ...] = ()  # see `coarse_yaw`


@kernel
def deficit(
    v: float, c: float, thrust_sum: float, v0: float, thrust_sum0: float, k: Coefficients
) -> tuple[float, float, float, float]:
    """The deficit and its derivatives by v, c and thrust_sum: eq. 2-12, or eq. 2-14 if linear."""
    dv, dc, d_thrust_sum = k.c_vv * (v - v0), k.c_vct * (c - k.thrust), k.c_va * (thrust_sum - thrust_sum0)
    reach = 0.0 if k.linear else 1.0
    c1 = k.thrust + reach * dc
    drive = (v0 + reach * dv) * (1 + k.kappa) - k.kappa
    per_area = 1 / max(1 + 0.5 * k.kappa * (thrust_sum0 + reach * d_thrust_sum), 0.5)
    value = 0.5 * c1 * drive * per_area
    by_v, by_c, by_thrust_sum = (
        0.5 * c1 * (1 + k.kappa) * per_area,
        0.5 * drive * per_area,
        -0.5 * k.kappa * value * per_area,
    )
    value += (1 - reach) * (by_v * dv + by_c * dc + by_thrust_sum * d_thrust_sum)
    return value, k.c_vv * by_v, k.c_vct * by_c, k.c_va * by_thrust_sum


@kernel
def speed_behind(v: float, c: float, thrust_sum: float, v0: float, thrust_sum0: float, k: Coefficients) -> float:
    """The inflow less the deficit, kept within what air can do."""
    return min(max(v - deficit(v, c, thrust_sum, v0, thrust_sum0, k)[0], 0.02), 1.5)


def wake_strength(length: Floats, expansion: float) -> Floats:
    """What is left of a wake after `length` diameters."""
    return np.asarray(np.minimum((1 + 2 * expansion * FULL_STRENGTH) / (1 + 2 * expansion * length), 1.0) ** 2)


@kernel
def power(v: float, c: float, v0: float, k: Coefficients) -> tuple[float, float, float]:
    """Power over that of the free wind through the rotor, and its derivatives by v and c.

    Eq. 2-17, or if linear eq. 2-18, which holds the induction fixed.
    """
    passing0 = 0.5 + 0.5 * math.sqrt(1 - k.thrust)
    power0 = k.thrust * passing0
    if k.linear:
        by_v, by_c = 3 * k.c_pv * v0**2 * power0, k.c_pct * v0**3 * passing0
        return v0**3 * power0 + by_v * (v - v0) + by_c * (c - k.thrust), by_v, by_c
    root = math.sqrt(max(1 - c, 1e-12))
    coefficient = power0 + k.c_pct * (c * (0.5 + 0.5 * root) - power0)
    v1 = max(v0 + k.c_pv * (v - v0), 0.0)
    return (
        v1**3 * coefficient,
        3 * k.c_pv * v1**2 * coefficient,
        k.c_pct * v1**3 * (0.5 + 0.5 * root - 0.25 * c / root),
    )


@kernel
def _settle(graph: WakeGraph, thrust: Floats, k: Coefficients, is_point: bool) -> tuple[Floats, Floats, Floats]:
    speed, thrust_sum, exit_speed = np.ones(len(thrust)), thrust.copy(), np.empty(len(thrust))
    for i in graph.order:
        for w in range(graph.first[i], graph.first[i + 1]):
            speed[i] -= graph.share[w] * (1 - exit_speed[graph.source[w]])
            thrust_sum[i] += graph.share[w] * thrust_sum[graph.source[w]]
        v0, thrust_sum0 = (speed[i], thrust_sum[i]) if is_point else (graph.speed[i], graph.thrust_sum[i])
        exit_speed[i] = speed_behind(speed[i], thrust[i], thrust_sum[i], v0, thrust_sum0, k)
    return speed, thrust_sum, exit_speed


@kernel
def _propagate(
    graph: WakeGraph, thrust: Floats, past_exit: Floats, past_thrust_sum: Floats, newest: int, k: Coefficients
) -> tuple[Floats, Floats, Floats, Floats]:
    count, steps = thrust.shape
    ring = past_exit.shape[1]
    speed, thrust_sum = np.ones((count, steps)), thrust.copy()
    exit_speed, output = np.empty((count, steps)), np.empty((count, steps))
    for i in graph.order:
        for w in range(graph.first[i], graph.first[i + 1]):
            j, share, delay = graph.source[w], graph.share[w], graph.delay[w]
            column = (newest + 1 - delay) % ring
            for t in range(min(delay, steps)):
                speed[i, t] -= share * (1 - past_exit[j, column])
                thrust_sum[i, t] += share * past_thrust_sum[j, column]
                column = column + 1 if column + 1 < ring else 0
            late = np.uint64(delay)  # unsigned, so that numba makes no test for a negative index
            for t in range(np.uint64(max(steps - delay, 0))):
                speed[i, late + t] -= share * (1 - exit_speed[j, t])
                thrust_sum[i, late + t] += share * thrust_sum[j, t]
        v0, thrust_sum0 = graph.speed[i], graph.thrust_sum[i]
        for t in range(steps):
            exit_speed[i, t] = speed_behind(speed[i, t], thrust[i, t], thrust_sum[i, t], v0, thrust_sum0, k)
        for t in range(steps):
            output[i, t] = power(speed[i, t], thrust[i, t], v0, k)[0]
    return speed, thrust_sum, exit_speed, output


class Trajectory(NamedTuple):
    """Arrays of [turbine, period]. Speeds and power are relative to the free wind's."""

    speed: Floats
    thrust_sum: Floats
    exit_speed: Floats
    power: Floats


class FrandsenFlow:
    """The model on one farm. It keeps no state: each method takes a `FlowState`."""

    def __init__(self, farm: Farm, settings: FrandsenSettings, period: float, linear: bool = False) -> None:
        self.farm, self.settings, self.period = farm, settings, period
        gains = (settings.c_vv, settings.c_vct, settings.c_va, settings.c_pv, settings.c_pct)
        self.coefficients = Coefficients(
            settings.c_w / (1 - settings.c_w), *gains, settings.linearization_thrust, linear
        )
        longest = min(math.hypot(np.ptp(farm.x), np.ptp(farm.y)), LONGEST * farm.diameter.max())
        self._ring = math.ceil(longest / SLOWEST_WAKE / period) + 1
        self._built: tuple[object, WakeGraph] | None = None

    def settle(self, thrust: Floats, wind_speed: float, wind_direction: float) -> FlowState:
        """The state after a long time at constant thrust."""
        state = FlowState(np.empty(0), np.empty(0), 0, wind_speed, wind_direction, wind_speed, wind_direction)
        _, thrust_sum, exit_speed = _settle(self.graph(state), np.array(thrust), self.coefficients, False)
        state.exit_speed, state.thrust_sum = (
            np.repeat(row[:, None], self._ring, axis=1) for row in (exit_speed, thrust_sum)
        )
        return state

    def follow_wind(self, state: FlowState, wind_speed: float, wind_direction: float) -> None:
        """Let the wakes follow the free wind for one period. The graph moves in small steps."""
        rate = 1 - lag_pole(self.period, _WIND_TIME)
        state.wind_speed += rate * (wind_speed - state.wind_speed)
        state.wind_direction = (state.wind_direction + rate * turn(state.wind_direction, wind_direction)) % 360
        if abs(state.wind_speed - state.graph_speed) > 0.01 * state.graph_speed:
            state.graph_speed = state.wind_speed
        if abs(turn(state.graph_direction, state.wind_direction)) > 0.1:
            state.graph_direction = state.wind_direction

    def predict(self, state: FlowState, thrust: Floats) -> Trajectory:
        """The coming periods under the filtered thrust coefficients `thrust[turbine, period]`."""
        thrust = np.ascontiguousarray(thrust)
        graph = self.graph(state)
        return Trajectory(
            *_propagate(graph, thrust, state.exit_speed, state.thrust_sum, state.newest, self.coefficients)
        )

    def commit(self, state: FlowState, trajectory: Trajectory) -> None:
        """Let the first period of a prediction pass."""
        state.newest = (state.newest + 1) % state.thrust_sum.shape[1]
        state.exit_speed[:, state.newest] = trajectory.exit_speed[:, 0]
        state.thrust_sum[:, state.newest] = trajectory.thrust_sum[:, 0]

    def travel_periods(self, state: FlowState, distance: Floats) -> Ints:
        """Eqs. 2-2 and 2-6."""
        speed = max(self.settings.wake_speed_ratio * state.graph_speed, SLOWEST_WAKE)
        return np.rint(distance / speed / self.period).astype(np.int64)

    def graph(self, state: FlowState) -> WakeGraph:
        wind = (state.graph_speed, state.graph_direction, state.graph_yaw)
        if self._built is None or self._built[0] != wind:
            self._built = (wind, self._build(state))
        return self._built[1]

    def _build(self, state: FlowState) -> WakeGraph:
        farm, expansion = self.farm, self.settings.wake_expansion
        wakes = nearest_wakes(farm, state.graph_direction, expansion, state.graph_yaw)
        length = wakes.distance / farm.diameter[wakes.source]
        near = length <= LONGEST
        graph = WakeGraph(
            order=np.argsort(wind_frame(farm, state.graph_direction)[0], kind="stable"),
            first=np.searchsorted(wakes.target[near], np.arange(len(farm) + 1)),
            source=wakes.source[near],
            share=(wakes.share * wake_strength(length, expansion))[near],
            delay=np.maximum(self.travel_periods(state, wakes.distance[near]), 1),
            speed=np.empty(0),
            thrust_sum=np.empty(0),
        )
        speed, thrust_sum, _ = _settle(graph, np.full(len(farm), self.coefficients.thrust), self.coefficients, True)
        return graph._replace(speed=speed, thrust_sum=thrust_sum)
