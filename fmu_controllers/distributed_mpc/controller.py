"""The distributed controller: it hands each agent its measurements, runs the network, and collects the setpoints."""

import logging
from dataclasses import dataclass, field

import numpy as np

from fmu_controllers.distributed_mpc import newton
from fmu_controllers.distributed_mpc.agent import Agent, AgentState
from fmu_controllers.distributed_mpc.consensus import Bulletin
from fmu_controllers.distributed_mpc.neighbourhood import Neighbourhood
from fmu_controllers.distributed_mpc.network import MessageNetwork, Port, Transport
from fmu_controllers.distributed_mpc.settings import DistributedMpcSettings
from fmu_controllers.wake_mpc import preference
from fmu_controllers.wake_mpc.structured import StructuredSolver
from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.farm.wakes import coarse_yaw
from windfmu.model import Controller, ControllerInputs, Response, Setpoints, Signal, State
from windfmu.physics.disk import thrust_for_power

log = logging.getLogger(__name__)


@dataclass
class DistributedMpcState(State):
    agents: list[AgentState] = field(default_factory=list)
    setpoints: Floats | None = None  # which each turbine holds until its agent gives another
    steps: int = 0


class DistributedMpc(Controller[DistributedMpcSettings]):
    """Model predictive control by one agent per turbine (van de Scheur, 2020, section 3-2).

    Together the agents minimize the centralized MPC's cost, with power in MW (eq. 3-24):

        q^2 sum_k (sum_i P_i[k] - P_ref[k])^2 + r^2 sum_i sum_k (C_Ti[k] - C_Ti[k-1])^2

    Each holds its own turbine's model. It sends its wake downwind, the sensitivity of power to its inflow upwind,
    and its terms of every farm-wide sum along a tree. The variants differ in how they reach a plan:

        njdc         each agent optimizes its own plan, and moves 1/G of the way there (algorithm 3.1)
        mjdc         the same for overlapping groups along each wake (algorithm 3.2)
        accelerated  Newton's method on a price for the tracking error; it ends at the centralized optimum

    The turbine of a silent agent holds its last setpoint, and the others make up for it.
    """

    settings_class = DistributedMpcSettings
    native = "thrust"
    predictive = uses_follower = True
    # The agents borrow `Predictor`, but not its farm-wide wakes.
    uncalled_kernels = (
        "windfmu.physics.frandsen:_settle",
        "windfmu.physics.frandsen:_propagate",
        "fmu_controllers.wake_mpc.sensitivity:power_bands",
        "fmu_controllers.wake_mpc.sensitivity:_search",
    )
    extra_outputs = (
        Signal("rounds", "1", "Rounds of optimization in the last step", kind=int),
        Signal("answering_agents", "1", "Agents that took part in the last step", kind=int),
        Signal("solve_time_slowest_agent", "s", "The most time that one agent computed for"),
        Signal("solve_time_all_agents", "s", "The time of all agents together"),
        Signal("solve_time_parallel", "s", "The step's length with a processor per agent and instant messages"),
    )
    state: DistributedMpcState

    def __init__(self, farm: Farm, settings: DistributedMpcSettings | None = None) -> None:
        super().__init__(farm, settings)
        self.state = DistributedMpcState()
        self.transport: Transport | None = None
        """If set, every message and measurement passes through it."""
        self.costs: list[float] = []
        """The farm's cost at the start of the last step's optimization and after each round."""
        self.agent_times: list[float] = []
        """The seconds that each agent computed for in the last step."""
        self.agents = _agents(farm, self.settings)
        _load_kernels(self.settings)

    @classmethod
    def check(cls, farm: Farm, settings: DistributedMpcSettings) -> None:
        if max(settings.silent_agents, default=0) > len(farm):
            raise UserError(
                f"controller.silent_agents names turbine {max(settings.silent_agents):g}, but the farm has "
                f"{len(farm)}. Give numbers from 1 to {len(farm)}."
            )

    @classmethod
    def preview_steps(cls, settings: DistributedMpcSettings) -> int:
        return settings.horizon + settings.actuation_delay

    def step(self, inputs: ControllerInputs) -> Setpoints:
        state, settings, count, delay = self.state, self.settings, len(self.farm), inputs.response.delay
        if state.setpoints is None:
            state.agents = [AgentState() for _ in range(count)]
            state.setpoints = thrust_for_power(self.farm, inputs.wind_speed, inputs.power / inputs.efficiency)
        network = MessageNetwork(count, self._silent(state.steps), self.transport)
        reference = inputs.reference_ahead(delay + settings.horizon)[delay:]
        bulletin = Bulletin(reference, float(inputs.power.sum()), inputs.wind_direction, yaw=coarse_yaw(inputs.yaw))
        preferred, tasks = preference.preferred(self.farm, settings, inputs, reference), {}
        for i, agent in enumerate(self.agents):
            if i in network.silent:
                state.agents[i] = AgentState()  # it will come back knowing nothing
            else:
                part = preferred._replace(thrust=preferred.thrust[i : i + 1]) if preferred else None
                own = _own(inputs, i), bulletin._replace(preferred=part)
                tasks[i] = agent.step(state.agents[i], Port(network, i), *network.carry(own))
        decisions = network.run(tasks)

        for i, decision in decisions.items():
            state.setpoints[i] = decision.thrust_coefficient
        state.steps += 1
        rounds, shortfall, self.costs = 0, float(reference.max()) - bulletin.farm_power, []
        if decisions:
            _, rounds, outcome = decisions[min(decisions)]
            shortfall, self.costs = -float(outcome.error.min()) * 1e6 / settings.q, outcome.costs
        self.agent_times = network.busy
        extra: dict[str, float | Floats] = {
            "rounds": rounds,
            "answering_agents": len(decisions),
            "solve_time_slowest_agent": max(network.busy),
            "solve_time_all_agents": sum(network.busy),
            "solve_time_parallel": max(network.clock),
        }
        return Setpoints(
            thrust_coefficient=state.setpoints.copy(), predicted_shortfall=max(shortfall, 0.0), extra=extra
        )

    def _silent(self, step: int) -> frozenset[int]:
        settings = self.settings
        since = (step + 1e-6) * settings.period - settings.silent_from
        if not settings.silent_agents or not 0 <= since < settings.silent_for:
            return frozenset()
        if since < settings.period:
            numbers = ", ".join(f"{number:g}" for number in settings.silent_agents)
            log.warning("No answer from the agents of turbines %s. Those hold their setpoints.", numbers)
        return frozenset(int(number) - 1 for number in settings.silent_agents)


def _agents(farm: Farm, settings: DistributedMpcSettings) -> list[Agent]:
    return [Agent(Neighbourhood.of(farm, i, settings.wake_expansion), settings) for i in range(len(farm))]


def _own(inputs: ControllerInputs, index: int) -> ControllerInputs:
    """One turbine's measurements."""
    own = slice(index, index + 1)
    return ControllerInputs(
        power_reference=0.0,
        power=inputs.power[own],
        wind_speed=inputs.wind_speed[own],
        available=inputs.available[own],
        efficiency=inputs.efficiency[own],
        available_power=inputs.available_power[own],
        least_power=None if inputs.least_power is None else inputs.least_power[own],
        response=inputs.response,
        delivered_thrust=None if inputs.delivered_thrust is None else inputs.delivered_thrust[own],
    )


def _load_kernels(settings: DistributedMpcSettings) -> None:
    """Run two agents for a step, so that no control step waits for the compiler."""
    network, one = MessageNetwork(2), np.ones(1)
    inputs = ControllerInputs(
        power_reference=0.0,
        power=1e6 * one,
        wind_speed=8 * one,
        available=one > 0,
        efficiency=one,
        available_power=2e6 * one,
        response=Response(5.0, 0),
    )
    settings = settings.model_copy(update={"horizon": 2, "max_rounds": 2, "q": 1.0, "r": 0.4})
    pair, bulletin = _agents(Farm([0, 500], [0, 0]), settings), Bulletin(np.full(2, 1.9e6), 2e6, 270.0)
    network.run({i: agent.step(AgentState(), Port(network, i), inputs, bulletin) for i, agent in enumerate(pair)})
    preference.load_kernels()
    if settings.variant == "accelerated":
        newton.load_kernels()
    else:
        StructuredSolver()
