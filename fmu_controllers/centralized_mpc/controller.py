"""The centralized controller: estimate, predict, optimize, output."""

from dataclasses import dataclass
from typing import Literal, Protocol

from fmu_controllers.wake_mpc.predictor import FIRST_ROUNDS, Predictor, PredictorState
from fmu_controllers.wake_mpc.problem import TrackingProblem
from fmu_controllers.wake_mpc.settings import WakeMpcSettings
from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.model import Controller, ControllerInputs, Setpoints, State, setting


class Solver(Protocol):
    def solve(self, problem: TrackingProblem, warm: Floats | None) -> tuple[Floats, Floats | None]:
        """The optimal setpoints, and the warm start for the next period."""


class CentralizedMpcSettings(WakeMpcSettings):
    solver: Literal["structured", "osqp", "cvxpy"] = setting("structured", "All three solve the same problem")


@dataclass
class CentralizedMpcState(State):
    predictor: PredictorState | None = None
    warm_start: Floats | None = None


def make_solver(name: str) -> Solver:
    if name == "osqp":
        from fmu_controllers.centralized_mpc.osqp_solver import OsqpSolver

        return OsqpSolver()
    if name == "cvxpy":
        from fmu_controllers.centralized_mpc.cvxpy_solver import CvxpySolver

        return CvxpySolver()
    from fmu_controllers.wake_mpc.structured import StructuredSolver

    return StructuredSolver()


class CentralizedMpc(Controller[CentralizedMpcSettings]):
    """Model predictive control on a delayed wake model (van de Scheur, 2020, section 3-1).

    Each period it minimizes, over every turbine's thrust coefficients for the next H periods,

        q^2 sum_k (P[k] - P_ref[k])^2 + r^2 sum_k |C_T[k] - C_T[k-1]|^2,   min_thrust <= C_T <= max_thrust

    with power in MW (eq. 3-9). P is the measured power plus the changes that the Frandsen model predicts, which
    gives integral action (eq. 3-3). Since it knows the wakes, it derates upwind turbines ahead of a surge.

    By default the model is linearized anew along the last plan, with the true slope of power. The thesis's
    controller is linearization=fixed, feedback_gain=1 and identify_response=false.
    """

    settings_class = CentralizedMpcSettings
    native = "thrust"
    predictive = uses_follower = True
    state: CentralizedMpcState

    def __init__(self, farm: Farm, settings: CentralizedMpcSettings | None = None) -> None:
        super().__init__(farm, settings)
        self.state = CentralizedMpcState()
        self.solver = make_solver(self.settings.solver)
        self._predictor = Predictor(farm, self.settings)
        self._predictor.load_kernels()

    @classmethod
    def preview_steps(cls, settings: CentralizedMpcSettings) -> int:
        return settings.horizon + settings.actuation_delay

    def step(self, inputs: ControllerInputs) -> Setpoints:
        state, predictor = self.state, self._predictor
        rounds = FIRST_ROUNDS if state.predictor is None else 1
        known = state.predictor = state.predictor or predictor.start(inputs)
        predictor.estimate(known, inputs)
        for _ in range(rounds):
            prediction = predictor.predict(known, inputs)
            known.plan, state.warm_start = self.solver.solve(prediction.problem, state.warm_start)
        plan = known.plan
        predictor.advance(known, inputs, prediction, plan)
        return Setpoints(
            thrust_coefficient=plan[:, 0], predicted_shortfall=predictor.shortfall(prediction.problem, plan)
        )
