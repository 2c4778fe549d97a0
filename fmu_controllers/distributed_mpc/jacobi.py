"""The normal and the modified Jacobi algorithm (van de Scheur, 2020, algorithms 3.1 and 3.2).

In a round, each subproblem finds the best plans for its turbines while all others keep theirs. The new plans are
the mean over all subproblems (eqs. 3-26 and 3-28), and since the cost is convex, it cannot rise.
"""

from typing import NamedTuple

import numpy as np

from fmu_controllers.distributed_mpc.network import Port, Task
from fmu_controllers.distributed_mpc.response import own_cost, power_change
from fmu_controllers.distributed_mpc.share import Outcome, Share
from fmu_controllers.distributed_mpc.tree import Tree
from fmu_controllers.wake_mpc.problem import TrackingProblem, farm_power
from fmu_controllers.wake_mpc.structured import active_set, interior_point
from windfmu.arrays import Floats

_ACTIVE_SET_STEPS = 12


class Roles(NamedTuple):
    members: list[int]  # of the subproblem that this agent solves, if it solves one
    leaders: list[int]  # of the subproblems that it is in


def overlapping_roles(port: Port, upwind: list[int], downwind: dict[int, int], horizon: int) -> Task[Roles]:
    """Eq. 3-27: a subproblem has an agent and all that its wake reaches within the horizon.

    It is dropped if that of an agent upwind contains it. `downwind` has the delay to each neighbour.
    """
    own = port.address
    reach = {own: 0}
    for neighbour, delay in downwind.items():
        for agent, further in ((yield neighbour) or {}).items():
            if delay + further < reach.get(agent, horizon):
                reach[agent] = delay + further
    for neighbour in upwind:
        port.send(neighbour, reach)

    groups: dict[int, frozenset[int]] = {}
    for neighbour in upwind:
        groups |= {leader: group for leader, group in ((yield neighbour) or {}).items() if own in group}
    if not any(group.issuperset(reach) for group in groups.values()):
        groups[own] = frozenset(reach)
    for neighbour in downwind:
        port.send(neighbour, groups)
    return Roles(sorted(groups.get(own, ())), sorted(groups))


def solve(tree: Tree, share: Share, roles: Roles, side: Floats, max_rounds: int, tolerance: float) -> Task[Outcome]:
    """One agent's part. It starts from no moves, and stops when no agent's moves change by over `tolerance`."""
    port, problem, horizon = tree.port, share.problem, len(share.surplus)
    for leader in roles.leaders:
        port.send(leader, (problem, side))
    models = []
    for member in roles.members:
        models.append((yield member))
    subproblem = _Subproblem(models) if models else None

    plan = np.full((1, horizon), min(max(problem.previous[0], problem.lower[0]), problem.upper[0]))
    costs: list[float] = []
    unsettled = True
    while True:
        own = np.append(power_change(problem, plan), (own_cost(problem, plan), unsettled, subproblem is not None))
        total = yield from tree.sum(own, lambda total: total)
        error, (cost, any_unsettled, subproblems) = share.surplus + total[:horizon], total[horizon:]
        costs.append(float(error @ error + cost))
        if not any_unsettled or len(costs) > max_rounds:
            return Outcome(plan, side, error, costs)

        for leader in roles.leaders:
            port.send(leader, plan)
        if subproblem is not None:
            plans = []
            for member in roles.members:
                plans.append((yield member))
            proposals = subproblem.solve(np.concatenate(plans), error)
            for member, proposal in zip(roles.members, proposals, strict=True):
                port.send(member, proposal)
        step = np.zeros(horizon)
        for leader in roles.leaders:
            proposal = yield leader
            step += (proposal - plan[0]) / subproblems
        plan, side = plan + step, 1.0 * (proposal >= problem.upper[:, None]) - (proposal <= problem.lower[:, None])
        unsettled = bool(step[0] ** 2 + np.sum(np.diff(step) ** 2) > tolerance**2)


class _Subproblem:
    """The centralized problem for a few turbines, from each one's linear model and its guess at the bounds."""

    def __init__(self, models: list[tuple[TrackingProblem, Floats]]) -> None:
        problems, sides = zip(*models, strict=True)
        stacked = {
            field: np.concatenate([getattr(problem, field) for problem in problems])
            for field in ("delay", "gain", "previous", "damping", "anchor", "lower", "upper")
        }
        first = np.cumsum([0, *(len(problem.delay) for problem in problems)], dtype=np.int64)
        self._problem: TrackingProblem = problems[0]._replace(first=first, **stacked)
        self._side: Floats = np.concatenate(sides)

    def solve(self, plans: Floats, error: Floats) -> Floats:
        """The best plans in place of `plans`, under which the farm has this `error`."""
        problem = self._problem._replace(target=farm_power(self._problem, plans) - error)
        best, steps = active_set(problem, self._side, _ACTIVE_SET_STEPS)
        if steps > _ACTIVE_SET_STEPS:
            best, self._side = interior_point(problem)
        return best
