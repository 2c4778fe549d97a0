"""The estimates that concern the whole farm. The root updates them, and every agent keeps a copy to take over."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fmu_controllers.wake_mpc.mismatch import LearntMismatch
from fmu_controllers.wake_mpc.preference import Preference
from fmu_controllers.wake_mpc.settings import WakeMpcSettings
from windfmu.arrays import Floats
from windfmu.control.forecast import Trend
from windfmu.model import State
from windfmu.physics.frandsen import FlowState, FrandsenFlow


class Bulletin(NamedTuple):
    """What the farm's operator publishes. Only the root reads the farm's figures."""

    reference: Floats  # W, over the horizon
    farm_power: float  # W, metered at the grid connection, so with the turbines of silent agents
    wind_direction: float
    preferred: Preference | None = None  # the thrust that keeps the receiving turbine's part of the reserve
    yaw: tuple[float, ...] = ()  # of every rotor, where the wakes are steered


@dataclass
class Consensus(State, formerly={"lessons": "learnt"}):
    """Replaced as a whole, never changed."""

    wind: FlowState  # that carries the wakes; it has no history
    offset: float = 0.0  # W: the estimate of farm power, less the meter's reading
    drift: Trend = field(default_factory=Trend)  # of the power that the models do not explain
    learnt: LearntMismatch = field(default_factory=LearntMismatch)

    @property
    def wake_wind(self) -> tuple[float, float, tuple[float, ...]]:
        """The speed, direction and yaw for which the agents have found their neighbours."""
        return self.wind.graph_speed, self.wind.graph_direction, self.wind.graph_yaw


class Census(NamedTuple):
    """Summed over a branch of the tree."""

    weight: float  # of the agents' free winds
    newcomers: int
    free_wind: float  # weighted
    unexplained: float  # W: the last change of power, less what the models expected
    evidence: Floats  # of a mismatch between the flow and the models
    consensus: Consensus | None  # the last one, if any of them has it

    def plus(self, parts: list["Census"]) -> "Census":
        weight, newcomers, free_wind, unexplained, evidence, consensus = self
        for part in parts:
            weight, newcomers, consensus = weight + part.weight, newcomers + part.newcomers, consensus or part.consensus
            free_wind, unexplained = free_wind + part.free_wind, unexplained + part.unexplained
            evidence = evidence + part.evidence
        return Census(weight, newcomers, free_wind, unexplained, evidence, consensus)


def updated(census: Census, bulletin: Bulletin, flow: FrandsenFlow, settings: WakeMpcSettings) -> Consensus:
    """The farm-wide part of `Predictor.estimate`."""
    last, measured = census.consensus, (census.free_wind / census.weight, bulletin.wind_direction)
    if last is None:
        return Consensus(FlowState(np.empty(0), np.empty(0), 0, *measured, *measured))
    wind, drift, learnt = replace(last.wind, graph_yaw=bulletin.yaw), replace(last.drift), last.learnt
    FrandsenFlow.follow_wind(flow, wind, *measured)
    offset = (1 - settings.feedback_gain) * (last.offset + float(drift.changes(1)[0]) - census.unexplained)
    if settings.forecast_drift and settings.linearization != "fixed":
        drift.observe(census.unexplained, bulletin.farm_power)
        learnt = learnt.updated(census.evidence, settings.period)
    return Consensus(wind, offset, drift, learnt)
