"""The exact solver: a primal-dual active-set method, with an interior-point method as its safeguard.

From the last period's active set, the first usually ends in a step or two, but it can cycle. The second always
converges. The first solves its linear systems with conjugate.py, and with factorization.py where that is slow to
converge. The second always factorizes.
"""

import numpy as np

from fmu_controllers.wake_mpc.by_period import (
    blocks_by_period,
    by_turbine,
    eliminate_all,
    exchange_all,
    gains_by_period,
)
from fmu_controllers.wake_mpc.conjugate import average_turbine, solve_iteratively
from fmu_controllers.wake_mpc.factorization import cholesky, factorize, solve_factorized
from fmu_controllers.wake_mpc.problem import SLACK, TrackingProblem, next_side, shifted, smallest_problem
from windfmu.arrays import Floats
from windfmu.jit import kernel

_ACTIVE_SET_STEPS = 12
_ROUGH_STEPS = 6  # after which it may be their errors that keep the method from settling
_INTERIOR_STEPS = 80
_ROUGH, _EXACT = 1e-4, 1e-14  # residuals: enough to tell which bounds bind, and as small as rounding leaves it
_GAP = 1e-9  # relative to the cost


class StructuredSolver:
    """Its warm start marks each setpoint as at its lower bound (-1), free (0) or at its upper bound (1)."""

    def __init__(self) -> None:
        tiny = smallest_problem()
        self.solve(tiny, None)  # load the kernels now, not within a control step
        factorized_active_set(tiny, np.zeros((1, 1)), 1)
        interior_point(tiny)

    def solve(self, problem: TrackingProblem, warm: Floats | None) -> tuple[Floats, Floats]:
        """The optimal setpoints, and the warm start for the next period."""
        side = np.zeros(problem.anchor.shape) if warm is None else warm.copy()
        setpoints, steps = active_set(problem, side, _ACTIVE_SET_STEPS)
        if steps > _ACTIVE_SET_STEPS:
            setpoints, side = interior_point(problem)
        return setpoints, shifted(side)


@kernel
def linear_term(problem: TrackingProblem) -> Floats:
    count, horizon = problem.anchor.shape
    right = np.empty((count, horizon))
    for i in range(count):
        for t in range(horizon):
            right[i, t] = problem.damping[i, t] * problem.anchor[i, t]
        right[i, 0] += problem.move_weight * problem.previous[i]
    return right


@kernel
def exchange(problem: TrackingProblem, i: int, setpoints: Floats, force: Floats, side: Floats) -> bool:
    """Give each setpoint of turbine i its `next_side`. Says whether any has changed."""
    low, high, weight, last = problem.lower[i], problem.upper[i], problem.move_weight, len(side) - 1
    changed = False
    for t in range(last + 1):
        u = setpoints[t]
        moves = (u - setpoints[t - 1] if t else u) + (u - setpoints[t + 1] if t < last else 0.0)
        new = next_side(side[t], u, low, high, moves + (problem.damping[i, t] * u - force[t]) / weight)
        side[t], changed = new, changed or new != side[t]
    return changed


def active_set(problem: TrackingProblem, side: Floats, most_steps: int) -> tuple[Floats, int]:
    """The setpoints and the steps taken, which exceed `most_steps` if it did not settle. Updates `side`."""
    setpoints, steps = _iterative_active_set(problem, side, most_steps)
    return (setpoints, steps) if steps else factorized_active_set(problem, side, most_steps)


@kernel
def _iterative_active_set(problem: TrackingProblem, side: Floats, most_steps: int) -> tuple[Floats, int]:
    """With 0 for the steps if conjugate gradients did not converge."""
    gains, blocks, error = gains_by_period(problem), blocks_by_period(problem, side), np.zeros(len(problem.target))
    tolerance = _ROUGH if side.any() else _EXACT  # a free plan mostly stays free
    for step in range(1, most_steps + 1):
        eliminate_all(gains, blocks)
        average = average_turbine(gains, blocks)
        while True:
            if not solve_iteratively(gains, blocks, average, problem.target, error, tolerance):
                return by_turbine(blocks, side), 0
            if exchange_all(blocks):
                break
            if tolerance == _EXACT:
                return by_turbine(blocks, side), step
            tolerance = _EXACT
        tolerance = _ROUGH if step < _ROUGH_STEPS else _EXACT
    return by_turbine(blocks, side), most_steps + 1


def factorized_active_set(problem: TrackingProblem, side: Floats, most_steps: int) -> tuple[Floats, int]:
    """The same, for a problem on which conjugate gradients are slow."""
    low, high, force = problem.lower[:, None], problem.upper[:, None], np.empty(side.shape)
    side[problem.upper <= problem.lower] = -1.0
    for step in range(1, most_steps + 1):
        setpoints, (inverse, half) = np.where(side > 0, high, low), factorize(problem, problem.damping, side)
        solve_factorized(problem, inverse, cholesky(half), linear_term(problem), setpoints, force)
        if not sum(exchange(problem, i, setpoints[i], force[i], side[i]) for i in range(len(side))):
            return np.clip(setpoints, low, high), step
    return setpoints, most_steps + 1


@kernel
def _longest_step(values: Floats, changes: Floats) -> float:
    """The largest step, up to 1, that keeps positive `values` positive."""
    steepest = 1.0
    for value, change in zip(values.ravel(), changes.ravel()):  # noqa: B905
        steepest = max(steepest, float(-change / value))
    return 1 / steepest


def interior_point(problem: TrackingProblem) -> tuple[Floats, Floats]:
    """Mehrotra's predictor-corrector method. Returns the setpoints and the side of each.

    Arrays with a leading axis of 2 hold the lower bounds, then the upper ones.
    """
    shape = problem.anchor.shape
    low, high = problem.lower[:, None], problem.upper[:, None]
    fixed = np.broadcast_to(high - low < SLACK, shape)
    free, outward = ~fixed, np.array([1.0, -1.0])[:, None, None]
    setpoints = np.zeros(shape) + (low + high) / 2
    slack = np.ones((2, *shape)) * np.where(fixed, 1.0, (high - low) / 2)
    pairs = max(2 * int(free.sum()), 1)
    multiplier = (1e-3 + problem.cost(setpoints) / pairs) / slack
    linear, force, pinned = linear_term(problem), np.empty(shape), fixed.astype(float)
    infeasible = 1.0  # the part of the first dual residual that is left

    for _ in range(_INTERIOR_STEPS):
        gap = float(np.sum(slack * multiplier * free))
        if infeasible < _GAP and gap < _GAP * (problem.cost(setpoints) + 1e-4):
            break
        stiffness = multiplier / slack
        barrier = stiffness.sum(axis=0)
        inverse, half = factorize(problem, problem.damping + barrier, pinned)
        factor, centring = cholesky(half), np.zeros_like(slack)
        for corrector in (False, True):
            goal = setpoints.copy()
            push = centring / slack
            solve_factorized(problem, inverse, factor, linear + barrier * setpoints + push[0] - push[1], goal, force)
            slack_change = outward * (goal - setpoints)
            multiplier_change = (push - multiplier - stiffness * slack_change) * free
            step = min(_longest_step(slack, slack_change), _longest_step(multiplier, multiplier_change))
            if not corrector:
                reached = np.sum((slack + step * slack_change) * (multiplier + step * multiplier_change) * free)
                centring = (reached / max(gap, 1e-300)) ** 3 * gap / pairs - step * slack_change * multiplier_change
        step *= 0.995
        setpoints += step * slack_change[0]
        slack += step * slack_change
        multiplier += step * multiplier_change
        infeasible *= 1 - step
    if not (infeasible < 1e-6 and np.isfinite(setpoints).all()):
        raise ArithmeticError("the interior-point method did not converge")
    active = multiplier > problem.move_weight * slack
    return np.clip(setpoints, low, high), 1.0 * active[1] - active[0]
