"""One turbine's controller: estimate, predict, optimize, output, each with the messages that it takes."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fmu_controllers.distributed_mpc import jacobi, newton
from fmu_controllers.distributed_mpc.consensus import Bulletin, Census, Consensus, updated
from fmu_controllers.distributed_mpc.influence import at_source, joined, through_turbine
from fmu_controllers.distributed_mpc.local_flow import LocalFlow
from fmu_controllers.distributed_mpc.neighbourhood import Neighbourhood
from fmu_controllers.distributed_mpc.network import Port, Task
from fmu_controllers.distributed_mpc.settings import DistributedMpcSettings
from fmu_controllers.distributed_mpc.share import Outcome, Share
from fmu_controllers.distributed_mpc.tree import Tree
from fmu_controllers.wake_mpc.mismatch import NO_EVIDENCE
from fmu_controllers.wake_mpc.predictor import (
    FIRST_ROUNDS,
    PROXIMITY,
    Prediction,
    Predictor,
    PredictorState,
    allow_for_curvature,
    setpoints_ahead,
    thrust_bounds,
)
from fmu_controllers.wake_mpc.preference import pulled
from fmu_controllers.wake_mpc.problem import TrackingProblem, farm_power, filtered_thrust, shifted
from windfmu.arrays import Floats
from windfmu.model import ControllerInputs, State
from windfmu.physics.disk import lag_pole, wind_power
from windfmu.physics.frandsen import Trajectory

_IN_A_WAKE = 1e-12  # the weight of such a turbine's free wind in the fixed model; see `Predictor._farm_wind`


class Decision(NamedTuple):
    thrust_coefficient: float
    rounds: int
    outcome: Outcome


@dataclass
class AgentState(State):
    predictor: PredictorState | None = None
    consensus: Consensus | None = None
    upwind: list[tuple[int, float, int]] = field(default_factory=list)  # neighbour, share of its wake, delay
    downwind: dict[int, int] = field(default_factory=dict)  # neighbour: delay
    heard: dict[int, Floats] = field(default_factory=dict)  # the start of each upwind neighbour's last wake
    side: Floats | None = None


class _Forecast(NamedTuple):
    """The turbine under its last plan, clipped to the present bounds."""

    plan: Floats
    lower: Floats
    upper: Floats
    pole: float
    thrust: Floats  # filtered, from now on
    trajectory: Trajectory


class Agent:
    """It has one turbine's model and measurements. All else comes through its port."""

    def __init__(self, neighbourhood: Neighbourhood, settings: DistributedMpcSettings) -> None:
        self.neighbourhood, self.settings = neighbourhood, settings
        self._fixed = settings.linearization == "fixed"
        self._flow = LocalFlow(neighbourhood, settings, settings.period, self._fixed)
        self._predictor = Predictor(neighbourhood.turbine, settings.model_copy(update={"forecast_drift": False}))
        self._predictor.flow = self._flow

    def step(self, state: AgentState, port: Port, inputs: ControllerInputs, bulletin: Bulletin) -> Task[Decision]:
        """`inputs` are of its own turbine, without the reference."""
        tree, rounds = Tree(port), 0
        starting = yield from self._agree(state, tree, inputs, bulletin)
        if starting:  # from the wakes follows the free wind, and from that their delays
            yield from self._predict(state, port, inputs)
            state.consensus = None
            yield from self._agree(state, tree, inputs, bulletin)
        for _ in range(FIRST_ROUNDS if starting else 1):
            share, prediction = yield from self._linearize(state, tree, inputs, bulletin)
            outcome = yield from self._optimize(state, tree, share)
            assert state.predictor is not None
            state.predictor.plan, state.side = outcome.plan, outcome.side
            rounds += len(outcome.costs) - 1
        assert state.predictor is not None
        self._predictor.advance(state.predictor, inputs, prediction, outcome.plan)
        state.side = shifted(outcome.side)
        return Decision(float(outcome.plan[0, 0]), rounds, outcome)

    def _agree(self, state: AgentState, tree: Tree, inputs: ControllerInputs, bulletin: Bulletin) -> Task[bool]:
        """Update the farm-wide estimates, and the neighbours if the wind has moved. Says whether they are the first."""
        known = state.predictor
        free_wind = float((inputs.wind_speed if known is None else known.free_wind)[0])
        free_wind = (self._fixed and self.settings.linearization_wind) or free_wind
        learning = known is not None and inputs.delivered_thrust is None  # an obedient farm has nothing to teach
        unexplained = 0.0 if known is None or not learning else float(inputs.power[0]) - known.explained_power
        rated = self.neighbourhood.turbine.rated_power
        evidence = (
            NO_EVIDENCE
            if known is None or not learning
            else known.mismatch.evidence(inputs.power, inputs.available, rated)
        )

        def decide(census: Census) -> tuple[Consensus, bool, bool]:
            last, new = census.consensus, updated(census, bulletin, self._flow, self.settings)
            return new, last is None or census.newcomers > 0 or new.wake_wind != last.wake_wind, last is None

        weight = _IN_A_WAKE if self._fixed and state.upwind else 1.0
        own = Census(weight, int(known is None), weight * free_wind, unexplained, evidence, state.consensus)
        state.consensus, moved, first = yield from tree.agree(own.plus, decide)
        if moved:
            wind, port = state.consensus.wind, tree.port
            sources, shares, distances = self.neighbourhood.wakes(
                wind.graph_direction, self.settings.wake_expansion, wind.graph_yaw
            )
            delays = np.maximum(self._flow.travel_periods(wind, distances), 1)
            state.upwind = list(zip(sources.tolist(), shares.tolist(), delays.tolist(), strict=True))
            for source, _, delay in state.upwind:
                port.notify(source, (port.address, delay))
            yield from tree.barrier()
            state.downwind = dict(sorted(port.notices()))
        return first

    def _predict(self, state: AgentState, port: Port, inputs: ControllerInputs) -> Task[_Forecast]:
        """Wakes come in, and its own goes on. A silent neighbour's wake is held as last heard."""
        delay, wakes, heard = inputs.response.delay, [], {}
        periods = 1 + delay + self.settings.horizon
        for source, share, _ in state.upwind:
            wake = yield source
            if wake is None and source in state.heard:
                wake = np.repeat(state.heard[source], (1, periods), axis=1)
            if wake is not None:
                wakes.append((share, wake))
                heard[source] = wake[:, :2]
        state.heard = heard
        self._flow.receive(wakes, periods)

        known = state.predictor = state.predictor or self._predictor.start(inputs)
        self._predictor.estimate(known, inputs)
        lower, upper = thrust_bounds(self.neighbourhood.turbine, self.settings, inputs)
        plan, ahead = setpoints_ahead(known.sent, delay, known.plan, lower, upper)
        pole = lag_pole(self.settings.period, inputs.response.time_constant)
        thrust = filtered_thrust(known.thrust, ahead, pole)
        trajectory = self._flow.predict(known.flow, thrust)
        for target, travel in state.downwind.items():
            port.send(target, self._flow.wake(known.flow, trajectory, travel))
        return _Forecast(plan, lower, upper, pole, thrust, trajectory)

    def _linearize(
        self, state: AgentState, tree: Tree, inputs: ControllerInputs, bulletin: Bulletin
    ) -> Task[tuple[Share, Prediction]]:
        """This turbine's part of `Predictor.predict`."""
        settings, port = self.settings, tree.port
        plan, lower, upper, pole, thrust, trajectory = yield from self._predict(state, port, inputs)
        known, consensus = state.predictor, state.consensus
        assert known is not None and consensus is not None
        wind = consensus.wind.graph_speed if self._fixed else known.free_wind
        scale = wind_power(self.neighbourhood.turbine, wind) * inputs.efficiency * inputs.available
        decided, unit = slice(-settings.horizon, None), settings.q / 1e6
        power, mismatch = unit * scale[0] * trajectory.power, known.mismatch
        mismatch.learnt = consensus.learnt
        corrected, thrust = mismatch.corrected(thrust, trajectory.speed, power), thrust[:, decided].copy()

        parts = []
        for target in state.downwind:
            parts.append((yield target))
        behind = joined([part for part in parts if part is not None], settings.horizon)
        gain, own = through_turbine(behind, self._flow.inflow, thrust[0], unit * scale[0], self._flow.coefficients)
        for source, share, delay in state.upwind:
            port.send(source, at_source(own, share, delay))

        def balance(total: Floats) -> tuple[Floats, Floats]:
            """Eq. 3-3: the present power, plus the changes that the models and the drift bring."""
            drift = consensus.drift.changes(len(total) - 1)[decided]
            gap = unit * (bulletin.farm_power + consensus.offset + drift - bulletin.reference)
            return gap + total[decided] - total[0], np.maximum(total[decided], 1e-9)

        surplus, total = yield from tree.sum(corrected[0], balance)

        damping, anchor = np.zeros_like(plan), plan
        first, previous = np.array([0, len(gain)], np.int64), known.sent[:, 0].copy()
        if not self._fixed:
            damping = allow_for_curvature(first, gain, thrust, power, surplus, total, PROXIMITY * settings.r**2)
            if bulletin.preferred is not None:
                anchor = pulled(*bulletin.preferred, damping, plan, lower, upper)
        first, delays, gain = mismatch.bands(first, own.delay, gain, thrust, power[:, decided])
        problem = TrackingProblem(
            pole, first, delays, gain, surplus, settings.r**2, previous, damping, anchor, lower, upper
        )
        problem = problem._replace(target=farm_power(problem, plan))
        return Share(problem, surplus), Prediction(problem, trajectory, scale)

    def _optimize(self, state: AgentState, tree: Tree, share: Share) -> Task[Outcome]:
        settings, port = self.settings, tree.port
        side = np.zeros((1, settings.horizon)) if state.side is None else state.side
        if settings.variant == "accelerated":
            return (yield from newton.solve(tree, share, side, settings.max_rounds))
        roles = jacobi.Roles([port.address], [port.address])
        if settings.variant == "mjdc":
            upwind = [source for source, _, _ in state.upwind]
            roles = yield from jacobi.overlapping_roles(port, upwind, state.downwind, settings.horizon)
        return (yield from jacobi.solve(tree, share, roles, side, settings.max_rounds, settings.tolerance))
