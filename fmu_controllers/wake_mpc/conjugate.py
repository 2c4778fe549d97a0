"""The H x H system of factorization.py by conjugate gradients, without forming it.

A product with I + sum_i G_i T_i^-1 G_i' is one sweep back through the periods and one forth, so it costs O(N H) where
the matrix costs O(N H^2). The preconditioner is the same matrix for one average turbine without a wake, which is
banded. Some 15 products then leave no more error than a Cholesky factorization does.
"""

import numpy as np

from fmu_controllers.wake_mpc.by_period import Blocks, Gains, respond
from windfmu.arrays import Floats
from windfmu.jit import kernel

_MOST_PRODUCTS = 120
_WHOLE, _CHANGE = np.True_, np.False_  # for a literal True or False, numba would compile `respond` once each


@kernel
def average_turbine(gains: Gains, blocks: Blocks) -> Floats:
    """With g its gain, F its filter and T its block: the rows g, 1 / D and the two diagonals of L in

        L D L' = F^-T T F^-1 + g^2,

    where F leaves out its factor 1 - pole, as the gains have it.
    """
    (pole, columns, runs, _), weight, inverse, horizon = gains, blocks.move_weight, blocks.inverse, len(blocks.inverse)
    # The free setpoints' squared gains, plain and times their inverse pivots, by the period in which they act.
    squares, weighted = np.zeros(horizon), np.zeros(horizon)
    for r in range(len(runs)):
        delay, turbine, column = np.int64(runs[r, 0]), runs[r, 1], runs[r, 2]
        for t in range(horizon - delay):
            plain = by_pivot = 0.0
            for k in range(runs[r, 3]):
                square = columns[t, column + k] ** 2 * (inverse[t, turbine + k] > 0)
                plain, by_pivot = plain + square, by_pivot + square * inverse[t, turbine + k]
            squares[t + delay] += plain
            weighted[t + delay] += by_pivot
    rows, mean, ahead = np.zeros((4, horizon + 2)), np.zeros(horizon + 1), 0.0
    for t in range(horizon - 1, -1, -1):  # the damping that gives it the mean of the inverse pivots
        mean[t] = max(squares[t] / weighted[t] - weight - ahead, 0.0) if weighted[t] > 0 else weight
        rows[0, t], ahead = np.sqrt(squares[t]), weight - weight * weight / (weight + mean[t] + ahead)
    # A move is c[t] - (1 + pole) c[t-1] + pole c[t-2], and a setpoint c[t] - pole c[t-1].
    pivot = before = 0.0
    for t in range(horizon):
        second, third = weight * (t + 1 < horizon), weight * (t + 2 < horizon)
        diagonal = weight + second * (1 + pole) ** 2 + third * pole**2 + mean[t] + mean[t + 1] * pole**2
        beside = -(1 + pole) * (second + third * pole) - mean[t + 1] * pole
        near, far = rows[2, t], rows[3, t]
        beside -= rows[3, t + 1] * near * pivot
        pivot, before = diagonal + rows[0, t] ** 2 - near**2 * pivot - far**2 * before, pivot
        rows[1, t], rows[2, t + 1], rows[3, t + 2] = 1 / pivot, beside / pivot, third * pole / pivot
    return rows


@kernel
def _precondition(average: Floats, residual: Floats, result: Floats) -> None:
    """(I + g F T^-1 F' g)^-1 residual, by Woodbury's identity."""
    last = before = 0.0
    for t in range(len(residual)):
        last, before = average[0, t] * residual[t] - average[3, t] * before - average[2, t] * last, last
        result[t] = last * average[1, t]
    last = before = 0.0
    for t in range(len(residual) - 1, -1, -1):
        last, before = result[t] - average[3, t + 2] * before - average[2, t + 1] * last, last
        result[t] = residual[t] - average[0, t] * last


@kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for t in range(len(left)):
        total += left[t] * right[t]
    return total


@kernel
def solve_iteratively(
    gains: Gains, blocks: Blocks, average: Floats, target: Floats, error: Floats, tolerance: float
) -> bool:
    """Solve for the blocks' free setpoints, until the residual is `tolerance` of the power. Says whether it got there.

    `error` is a guess at e, and gets its value.
    """
    residual, horizon = respond(gains, blocks, error, _WHOLE), len(error)
    enough = tolerance**2 * (_dot(residual, residual) + _dot(target, target))
    preconditioned, direction, last = np.zeros(horizon), np.zeros(horizon), 1.0
    for t in range(horizon):
        residual[t] -= target[t] + error[t]
    for _ in range(_MOST_PRODUCTS):
        if _dot(residual, residual) <= enough:
            respond(gains, blocks, error, _WHOLE)
            return True
        _precondition(average, residual, preconditioned)
        size = _dot(residual, preconditioned)
        for t in range(horizon):
            direction[t] = preconditioned[t] + size / last * direction[t]
        change = respond(gains, blocks, direction, _CHANGE)
        step, last = size / (_dot(direction, direction) - _dot(direction, change)), size
        for t in range(horizon):
            error[t] += step * direction[t]
            residual[t] -= step * (direction[t] - change[t])
    return False
