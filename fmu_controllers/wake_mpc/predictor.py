"""The estimate and the prediction of the wake MPCs: from measurements to a `TrackingProblem`."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fmu_controllers.wake_mpc import preference
from fmu_controllers.wake_mpc.mismatch import Mismatch
from fmu_controllers.wake_mpc.problem import TrackingProblem, farm_power, filtered_thrust, shifted
from fmu_controllers.wake_mpc.sensitivity import WakePaths, power_bands, wake_paths
from fmu_controllers.wake_mpc.settings import WakeMpcSettings
from windfmu.arrays import Floats, Ints
from windfmu.control.beliefs import history_length
from windfmu.control.compiled_disk import thrust_for_power
from windfmu.control.forecast import Trend
from windfmu.farm import Farm
from windfmu.farm.wakes import coarse_yaw
from windfmu.jit import kernel
from windfmu.model import ControllerInputs, Response, State
from windfmu.physics.disk import lag_pole, wind_power
from windfmu.physics.frandsen import FlowState, FrandsenFlow, Trajectory

FIRST_ROUNDS = 3  # of linearizing and solving, while there is no plan yet
WIND_TIME = 5.0  # s over which measured wind is smoothed
PROXIMITY = 0.002  # pull towards the last plan, relative to the weight on moves


@dataclass
class PredictorState(State):
    flow: FlowState
    thrust: Floats  # filtered, now
    sent: Floats  # [turbine, age]: past setpoints, newest first
    plan: Floats  # [turbine, period]: future setpoints
    free_wind: Floats  # per turbine: the free wind that explains its measured wind
    power: float  # the farm's, now
    explained_power: float  # the last measurement plus the model's change since
    mismatch: Mismatch
    drift: Trend = field(default_factory=Trend)  # of the power that the model does not explain


class Prediction(NamedTuple):
    """The farm under the last plan. Column 0 is now; the last `horizon` columns are those the plan decides."""

    problem: TrackingProblem
    trajectory: Trajectory
    scale: Floats  # from the trajectory's power to W


@kernel
def setpoints_ahead(sent: Floats, delay: int, plan: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The plan within its bounds, and the same after the setpoints that are still on their way."""
    count, horizon = plan.shape
    bounded, ahead = np.empty((count, horizon)), np.empty((count, delay + horizon))
    for i in range(count):
        for t in range(delay):
            ahead[i, t] = sent[i, delay - 1 - t]
        low, high, later = lower[i], upper[i], ahead[i, delay:]
        for t in range(horizon):
            bounded[i, t] = later[t] = min(max(plan[i, t], low), high)
    return bounded, ahead


@kernel
def allow_for_curvature(
    first: Ints, gain: Floats, thrust: Floats, output: Floats, surplus: Floats, total: Floats, least: float
) -> Floats:
    """Power is concave in C_T and flat at 8/9, where its slope alone would mislead in both directions.

    Where the plan falls short, this returns the curvature term of Newton's method as damping, on top of `least`.
    Where it gives too much, a turbine's own band becomes the secant to the thrust that sheds the surplus. Both vanish
    as the plan is met. `thrust` and `output` may start before the periods that the plan decides.
    """
    horizon = len(surplus)
    damping, part = np.empty((len(thrust), horizon)), np.empty(horizon)
    for t in range(horizon):
        part[t] = min(max(surplus[t], 0.0) / total[t], 1.0)
    for i in range(len(thrust)):
        own_gain, thrusts, outputs = gain[first[i]], thrust[i, -horizon:], output[i, -horizon:]
        for t in range(horizon):
            c, own = max(thrusts[t], 0.01), max(outputs[t], 0.0)
            root = np.sqrt(max(1 - c, 0.1))
            curvature = own * (4 * root**2 + c) / (4 * root**3 * c * (1 + root))
            damping[i, t] = least + curvature * max(-surplus[t], 0.0)
            own_gain[t] = 0.5 * (own_gain[t] + np.sqrt(own_gain[t] ** 2 + 2 * curvature * own * part[t]))
    return damping


def thrust_bounds(farm: Farm, settings: WakeMpcSettings, inputs: ControllerInputs) -> tuple[Floats, Floats]:
    """Eq. 3-6, narrowed for turbines that are at their rating, stopped or rejoining."""
    most = thrust_for_power(farm, inputs.wind_speed, inputs.available_power / inputs.efficiency * (1 + 1e-9))
    upper = np.minimum(most, settings.max_thrust)
    lower = np.full(len(upper), settings.min_thrust)
    if inputs.least_power is not None:  # the cost alone would leave a restarted turbine idle
        lower = np.maximum(lower, thrust_for_power(farm, inputs.wind_speed, inputs.least_power / inputs.efficiency))
    return np.minimum(upper, lower), upper


class Predictor:
    """The thesis's velocity form (eq. 3-3): future power is the present power plus the model's changes."""

    def __init__(self, farm: Farm, settings: WakeMpcSettings) -> None:
        self.farm, self.settings = farm, settings
        self._fixed = settings.linearization == "fixed"
        self.flow = FrandsenFlow(farm, settings, settings.period, linear=self._fixed)
        self._paths: WakePaths | None = None

    def load_kernels(self) -> None:
        """Predict once for a still farm, so that no control step waits for the compiler."""
        zeros = np.zeros(len(self.farm))
        still = ControllerInputs(
            power_reference=0.0,
            power=zeros,
            wind_speed=zeros,
            available=zeros == 0,
            efficiency=zeros + 1,
            available_power=zeros,
            response=Response(0.0, 0),
        )
        state = self.start(still)
        self.advance(state, still, self.predict(state, still), state.plan)
        preference.load_kernels()

    def start(self, inputs: ControllerInputs) -> PredictorState:
        """Take the farm as settled, at the thrust that explains the measured power."""
        thrust = thrust_for_power(self.farm, inputs.wind_speed, inputs.power / inputs.efficiency) * inputs.available
        wind = float(inputs.wind_speed.max())
        for _ in range(2):  # the wakes' strength does not depend on the free wind, but their delays do
            flow = self.flow.settle(thrust, wind, inputs.wind_direction)
            free_wind = inputs.wind_speed / self.flow.predict(flow, thrust[:, None]).speed[:, 0]
            wind = self._farm_wind(flow, free_wind)
        lengths = history_length(self.settings), self.settings.horizon
        sent, plan = (np.repeat(thrust[:, None], length, axis=1) for length in lengths)
        power, mismatch = float(inputs.power.sum()), Mismatch.settled(self.settings.period, thrust, inputs.power)
        return PredictorState(flow, thrust, sent, plan, free_wind, power, power, mismatch)

    def estimate(self, state: PredictorState, inputs: ControllerInputs) -> None:
        measured = float(inputs.power.sum())
        state.power += self.settings.feedback_gain * (measured - state.power)
        if self.settings.forecast_drift and not self._fixed and inputs.delivered_thrust is None:
            state.drift.observe(measured - state.explained_power, measured)
            self._learn(state, inputs)
        state.explained_power = measured
        state.flow.graph_yaw = coarse_yaw(inputs.yaw)
        self.flow.follow_wind(state.flow, self._farm_wind(state.flow, state.free_wind), inputs.wind_direction)
        explained = inputs.wind_speed / self.flow.predict(state.flow, state.thrust[:, None]).speed[:, 0]
        state.free_wind = state.free_wind + (1 - lag_pole(self.settings.period, WIND_TIME)) * (
            explained - state.free_wind
        )

    def _farm_wind(self, flow: FlowState, free_wind: Floats) -> float:
        """One free wind, from those that explain each turbine's.

        The fixed model scales with its cube, so there only turbines outside the wakes count. Where wakes are weaker
        than modelled, the others would make the farm seem to have power to spare, and no wind would be stored.
        """
        if self._fixed and self.settings.linearization_wind:
            return self.settings.linearization_wind
        if self._fixed and len(free_wind) > 1:
            free_wind = free_wind[np.diff(self.flow.graph(flow).first) == 0]
        return float(free_wind.sum()) / len(free_wind)

    def _learn(self, state: PredictorState, inputs: ControllerInputs) -> None:
        evidence = state.mismatch.evidence(inputs.power, inputs.available, self.farm.rated_power)
        state.mismatch.learnt = state.mismatch.learnt.updated(evidence, self.settings.period)

    def predict(self, state: PredictorState, inputs: ControllerInputs) -> Prediction:
        settings, delay = self.settings, inputs.response.delay
        pole = lag_pole(settings.period, inputs.response.time_constant)
        lower, upper = thrust_bounds(self.farm, settings, inputs)
        plan, ahead = setpoints_ahead(state.sent, delay, state.plan, lower, upper)
        thrust = filtered_thrust(state.thrust, ahead, pole)
        trajectory = self.flow.predict(state.flow, thrust)
        wind = state.flow.graph_speed if self._fixed else state.free_wind
        scale = wind_power(self.farm, wind) * inputs.efficiency * inputs.available
        decided, unit = slice(delay + 1, None), settings.q / 1e6
        weighted = unit * scale
        output = weighted[:, None] * trajectory.power
        power = state.mismatch.corrected(thrust, trajectory.speed, output).sum(axis=0)

        reference = inputs.reference_ahead(delay + settings.horizon)[delay:]
        drift = state.drift.changes(delay + settings.horizon)[delay:]
        surplus = unit * (state.power + drift - reference) + (power[decided] - power[0])
        graph = self.flow.graph(state.flow)
        if self._paths is None or self._paths.graph is not graph:
            self._paths = wake_paths(graph, settings.horizon)
        first, delays, gain = power_bands(
            self._paths, self.flow.coefficients, trajectory.speed, thrust, trajectory.thrust_sum, weighted
        )
        if self._fixed:
            damping, anchor = np.zeros_like(plan), plan
        else:
            total, anchor = np.maximum(power[decided], 1e-9), plan
            damping = allow_for_curvature(first, gain, thrust, output, surplus, total, PROXIMITY * settings.r**2)
            if preferred := preference.preferred(self.farm, settings, inputs, reference):
                anchor = preference.pulled(*preferred, damping, plan, lower, upper)
        first, delays, gain = state.mismatch.bands(first, delays, gain, thrust[:, decided], output[:, decided])
        problem = TrackingProblem(
            pole, first, delays, gain, -surplus, settings.r**2, state.sent[:, 0].copy(), damping, anchor, lower, upper
        )
        problem.target[:] += farm_power(problem, plan)
        return Prediction(problem, trajectory, scale)

    def shortfall(self, problem: TrackingProblem, plan: Floats) -> float:
        """The largest gap below the reference under `plan`, in W."""
        return max(float((problem.target - farm_power(problem, plan)).max()), 0.0) * 1e6 / self.settings.q

    def advance(self, state: PredictorState, inputs: ControllerInputs, prediction: Prediction, plan: Floats) -> None:
        """Send the plan's first setpoints, and move on by one period."""
        state.sent = np.concatenate([plan[:, :1], state.sent[:, :-1]], 1)
        state.plan = shifted(plan)
        pole, before, now = prediction.problem.pole, state.thrust, prediction.trajectory
        state.thrust = pole * state.thrust + (1 - pole) * state.sent[:, inputs.response.delay]
        real = inputs.delivered_thrust
        self.flow.commit(state.flow, now if real is None else self.flow.predict(state.flow, real[:, None]))
        following = self.flow.predict(state.flow, state.thrust[:, None])
        change = state.mismatch.advance(np.array([before, state.thrust]), now, following, prediction.scale)
        state.power += change + float(state.drift.changes(1)[0])
        state.explained_power += change
