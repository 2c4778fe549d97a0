"""The receding-horizon controller of Shapiro et al. (2018), section III."""

import math
from dataclasses import dataclass, field

import numpy as np

from fmu_controllers.adjoint_mpc.estimator import AdjointEstimatorState, Estimator
from fmu_controllers.adjoint_mpc.feedback import PlannedPoint, RotorFeedback, RotorFeedbackState
from fmu_controllers.adjoint_mpc.planner import AdjointPlan, Planner
from fmu_controllers.adjoint_mpc.problem import set_up
from fmu_controllers.adjoint_mpc.settings import AdjointMpcSettings
from windfmu.arrays import Floats
from windfmu.control.dispatch import PlannedUse, foresees_shortfall, preferred_use
from windfmu.farm import Farm
from windfmu.model import Controller, ControllerInputs, Response, Setpoints, State
from windfmu.physics.disk import lag_pole

# The feedback makes up a planned shortfall from the rotors, unless it is this large for this long.
_LASTING_SHARE, _LASTING_TIME = 0.001, 60.0  # of the reference; s
_HANDOVER_TIME = 5.0  # s


@dataclass
class AdjointMpcState(State, formerly={"power_feedback": "", "ambitious": "foresees_shortfall"}):
    estimator: AdjointEstimatorState | None = None
    plan: AdjointPlan | None = None
    targets: Floats = field(default_factory=lambda: np.empty(0))  # as the plan foresaw them, one per period
    age: int = 0  # of the plan, in control periods
    handover: Floats | float = 0.0  # what is left of the difference between the last plan's shares and this one's
    rotor_feedback: RotorFeedbackState | None = None
    use: PlannedUse = field(default_factory=PlannedUse)
    foresees_shortfall: bool = False


class AdjointMpc(Controller[AdjointMpcSettings]):
    """Nonlinear MPC of pitch and torque that stores energy in wakes and rotors (Shapiro et al., 2018).

        minimize    integral over the horizon of (sum_n P_n - P_ref)^2        (eq. 12)
        subject to  the dynamic wake model                                    (eqs. 2 to 11)
                    Q_n = (1 - alpha_n) x aerodynamic torque                  (eq. 15)

    over each turbine's pitch and torque imbalance alpha. The gradient is the exact adjoint of the discrete
    model, and L-BFGS-B starts from the last plan. Beyond the paper: limits on rotor speed, pitch, pitch rate,
    torque and power; correction of the free wind and the wakes from measurements; and feedback between plans.
    Unless the plant obeys pitch and torque, it stores nothing in the rotors, and its plan goes to the follower.
    """

    settings_class = AdjointMpcSettings
    native = "pitch_torque"
    predictive = uses_follower = True
    state: AdjointMpcState

    def __init__(self, farm: Farm, settings: AdjointMpcSettings | None = None) -> None:
        super().__init__(farm, settings)
        self.estimator = Estimator(farm, self.settings)
        self.planner = Planner(farm, self.settings)
        self._rotor_feedback = RotorFeedback(farm, self.settings)
        self.state = AdjointMpcState()
        if farm is not _WARM_UP_FARM:
            _compile_kernels()

    @classmethod
    def preview_steps(cls, settings: AdjointMpcSettings) -> int:
        return max(settings.steps * settings.periods_per_step, settings.actuation_delay + 3)

    def step(self, inputs: ControllerInputs) -> Setpoints:
        state, settings = self.state, self.settings
        if state.estimator is None:
            state.estimator, now = self.estimator.start(inputs)
        else:
            now = self.estimator.update(state.estimator, inputs)

        has_rotors = inputs.rotor_speed is not None and (inputs.actuation == "pitch_torque" or not settings.follower)
        if state.plan is None or state.age >= settings.steps_per_plan * settings.periods_per_step:
            before = inputs.power if state.plan is None else self._shares(state.plan, inputs)
            targets = state.targets = inputs.reference_ahead(settings.steps * settings.periods_per_step)
            problem = set_up(self.estimator, state.estimator, now, targets.reshape(settings.steps, -1).mean(axis=1))
            # Any way of sharing that meets the whole horizon is optimal, so the preferred one then needs no search.
            state.foresees_shortfall = foresees_shortfall(inputs, targets)
            search = state.foresees_shortfall or (has_rotors and now.gustiness < 1)
            state.plan = self.planner.plan(problem, now, state.plan, has_rotors, search)
            state.age, state.handover = 0, 0.0
            after = self._shares(state.plan, inputs)
            state.handover = before * (after.sum() / before.sum() if before.sum() > 1 else 0.0) - after

        shares = self._preferred_shares(state.plan, inputs)
        if has_rotors:
            state.rotor_feedback = state.rotor_feedback or RotorFeedbackState(now.pitch, now.rotor_speed)
            point = self._planned_point(state.plan, inputs)
            if now.gustiness:
                point = self._rotor_feedback.riding_through(point, shares, state.rotor_feedback, inputs, now)
            setpoints = self._rotor_feedback.step(state.rotor_feedback, inputs, now, point)
        else:
            setpoints = Setpoints(shares=shares)
        setpoints.predicted_shortfall = max(float(state.plan.shortfall.max()), 0.0)
        state.age, state.handover = state.age + 1, state.handover * lag_pole(settings.period, _HANDOVER_TIME)
        return setpoints

    def _preferred_shares(self, plan: AdjointPlan, inputs: ControllerInputs) -> Floats:
        """Shares that move with the gusts: by the preferred reserve, or by the plan if a shortfall is foreseen."""
        state, settings = self.state, self.settings
        target = np.array([inputs.power_reference])
        used = preferred_use(self.farm, inputs, target, settings.upwind_reserve, settings.wake_expansion)[:, 0]
        if state.foresees_shortfall:
            used = self._shares(plan, inputs) / np.maximum(inputs.available_power, 1.0)
        return state.use.shares(used * np.ones(len(self.farm)), inputs.available_power, settings.period)

    def _shares(self, plan: AdjointPlan, inputs: ControllerInputs) -> Floats:
        """The planned power for the time at which a setpoint is felt, blended in from the last plan's."""
        settings = self.settings
        lag = inputs.response.time_constant if inputs.rotor_speed is None else 0.0
        felt = (self.state.age + inputs.response.delay + 0.5) * settings.period + lag
        return np.asarray(np.maximum(_at(plan.power, felt / settings.step_time - 0.5) + self.state.handover, 0.0))

    def _planned_point(self, plan: AdjointPlan, inputs: ControllerInputs) -> PlannedPoint:
        settings, delay = self.settings, inputs.response.delay
        now = self.state.age / settings.periods_per_step
        acting = now + (delay + 0.5) / settings.periods_per_step - 0.5  # a step's values hold at its middle
        target = float(inputs.reference_ahead(delay + 1)[-1])
        step = min((self.state.age + delay) // settings.periods_per_step, settings.steps - 1)
        shortfall = plan.shortfall[step : step + math.ceil(_LASTING_TIME / settings.step_time)]
        if shortfall.mean() > _LASTING_SHARE * target:  # out of reach: emptying the rotors would only lose power
            target = min(target, max(target - shortfall[0], plan.reference[step] - shortfall[0]))
        # The plan has provided for the mean over each step. The detail within it is for the rotors, not the pitch.
        foreseen = self.state.targets[min(self.state.age + delay, len(self.state.targets) - 1)]
        detail = foreseen / max(float(_at(plan.reference, acting)), 1.0)
        return PlannedPoint(
            target,
            self._shares(plan, inputs),
            _at(plan.power, acting) * detail,
            _at(plan.aerodynamic_power, acting),
            _at(plan.rotor_speed, now),
            _at(plan.pitch, acting),
        )


def _at(rows: Floats, place: float) -> Floats:
    place = min(max(place, 0.0), len(rows) - 1)
    row = min(int(place), len(rows) - 2)
    return np.asarray(rows[row] + (place - row) * (rows[row + 1] - rows[row]))


_WARM_UP_FARM = Farm([0.0], [0.0])


def _compile_kernels() -> None:
    """Two steps on one turbine, so that no real step compiles."""
    controller, one = AdjointMpc(_WARM_UP_FARM, AdjointMpcSettings(horizon=10, iterations=1)), np.ones(1)
    inputs = ControllerInputs(
        power_reference=1e6,
        power=1e6 * one,
        wind_speed=9 * one,
        available=one > 0,
        rotor_speed=one,
        pitch=5 * one,
        efficiency=one,
        available_power=3e6 * one,
        response=Response(0.0, 0),
        actuation="pitch_torque",
    )
    controller.step(inputs)
    controller.step(inputs)
