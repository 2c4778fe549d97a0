"""An agent's share of the tracking problem, and what the agents make of it together."""

from typing import NamedTuple

from fmu_controllers.wake_mpc.problem import TrackingProblem
from windfmu.arrays import Floats


class Share(NamedTuple):
    """The farm's cost is |surplus + sum of the agents' changes|^2 + the sum of their own costs (eq. 3-24).

    `problem` has this agent's turbine alone. Its target is the power under the last plan, so that
    its error is the agent's change to farm power. The rest of its cost is the agent's own.
    """

    problem: TrackingProblem
    surplus: Floats  # of farm power over the reference under the last plans


class Outcome(NamedTuple):
    plan: Floats  # the agent's own, [1, period]
    side: Floats  # its setpoints at their lower bound (-1), free (0) or at their upper bound (1)
    error: Floats  # the farm's power over the reference under all plans
    costs: list[float]  # the farm's, at the start and after each round
