"""An agent's arithmetic in the accelerated variant. With T its block and G its map to farm power, it solves

    minimize u'T u - 2 b'u + 2 price'G u   within its bounds,

which is tridiagonal and takes O(H). Every `problem` here has one turbine.
"""

import numpy as np

from fmu_controllers.wake_mpc.factorization import eliminate, substitute
from fmu_controllers.wake_mpc.problem import TrackingProblem, farm_power
from fmu_controllers.wake_mpc.structured import exchange, linear_term
from windfmu.arrays import Floats
from windfmu.jit import kernel

_TO_THE_BOUND = 0.95  # how much of its slack or multiplier one barrier step may use up


@kernel
def power_change(problem: TrackingProblem, plan: Floats) -> Floats:
    return farm_power(problem, plan) - problem.target


@kernel
def own_cost(problem: TrackingProblem, plan: Floats) -> float:
    cost, before = 0.0, problem.previous[0]
    for t, u in enumerate(plan[0]):
        cost += problem.move_weight * (u - before) ** 2 + problem.damping[0, t] * (u - problem.anchor[0, t]) ** 2
        before = u
    return float(cost)


@kernel
def _force(problem: TrackingProblem, price: Floats) -> Floats:
    """b - G'price."""
    force, pull = linear_term(problem)[0], 0.0
    for t in range(len(price) - 1, -1, -1):
        pull *= problem.pole
        for b, delay in enumerate(problem.delay):
            if t + delay < len(price):
                pull += (1 - problem.pole) * problem.gain[b, t] * price[t + delay]
        force[t] -= pull
    return np.asarray(force)


@kernel
def _solve_pinned(problem: TrackingProblem, diagonal: Floats, side: Floats, force: Floats, inverse: Floats) -> Floats:
    eliminate(problem.move_weight, diagonal, side, inverse)
    plan: Floats = np.where(side > 0, problem.upper[0], problem.lower[0])
    substitute(problem.move_weight, inverse, force, plan)
    return plan.reshape(1, -1)


@kernel
def best_response(problem: TrackingProblem, price: Floats, side: Floats) -> Floats:
    """The agent's optimal plan at this price, by an active-set method that starts from `side` and updates it."""
    force, inverse = _force(problem, price), np.empty(len(price))
    for _ in range(10 * len(price) + 10):
        plan = _solve_pinned(problem, problem.damping[0], side, force, inverse)
        if not exchange(problem, 0, plan[0], force, side):
            return np.asarray(np.minimum(np.maximum(plan, problem.lower[0]), problem.upper[0]))
    raise ArithmeticError("an agent's active set did not settle")


@kernel
def pinned_model(problem: TrackingProblem, side: Floats) -> tuple[Floats, Floats]:
    """With `side` held, the power change is linear in the price. Returns it at price 0, and the inverse pivots."""
    inverse = np.empty(len(side))
    plan = _solve_pinned(problem, problem.damping[0], side, linear_term(problem)[0], inverse)
    return power_change(problem, plan), inverse


@kernel
def _barrier_goal(
    problem: TrackingProblem, slack: Floats, multiplier: Floats, force: Floats, centring: float, inverse: Floats
) -> Floats:
    """Where a Newton step on the barrier problem leads. Row 0 is of the lower bounds, row 1 of the upper ones."""
    stiffness = multiplier[0] / slack[0] + multiplier[1] / slack[1]
    right = force + stiffness * (problem.lower[0] + slack[0]) + centring * (1 / slack[0] - 1 / slack[1])
    return _solve_pinned(problem, problem.damping[0] + stiffness, np.zeros(len(force)), right, inverse)


@kernel
def barrier_model(problem: TrackingProblem, slack: Floats, multiplier: Floats) -> tuple[Floats, Floats, Floats]:
    """Like `pinned_model`, for a barrier step. The second result is the power change per unit of centring."""
    force, inverse = linear_term(problem)[0], np.empty(slack.shape[1])
    change = power_change(problem, _barrier_goal(problem, slack, multiplier, force, 0.0, inverse))
    push, plan = 1 / slack[0] - 1 / slack[1], np.zeros((1, len(force)))
    substitute(problem.move_weight, inverse, push, plan[0])
    return change, farm_power(problem, plan), inverse


@kernel
def barrier_step(problem: TrackingProblem, slack: Floats, multiplier: Floats, price: Floats, centring: float) -> None:
    """Take the step in place. Each number goes as far as it can, so no agent holds back another."""
    goal = _barrier_goal(problem, slack, multiplier, _force(problem, price), centring, np.empty(len(price)))
    for t in range(len(price)):
        rise = goal[0, t] - problem.lower[0] - slack[0, t]
        taken = min(max(rise, -_TO_THE_BOUND * slack[0, t]), _TO_THE_BOUND * slack[1, t])
        for bound, sign in enumerate((1.0, -1.0)):
            wanted = (centring - multiplier[bound, t] * sign * rise) / slack[bound, t]
            multiplier[bound, t] = max(wanted, (1 - _TO_THE_BOUND) * multiplier[bound, t])
            slack[bound, t] += sign * taken
