"""The H x H system of factorization.py by conjugate gradients, without forming it.

A product with I + sum_i G_i T_i^-1 G_i' is one sweep back through the periods and one forth, so it costs O(N H) where
the matrix costs O(N H^2). The preconditioner is the same matrix for one average turbine without a wake, which is
banded. Some 15 products then leave no more error than a Cholesky factorization does.

Arrays here are [period, turbine], so that the recursions in time run over all turbines at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmu_controllers.wake_mpc.problem import TrackingProblem
from windfmu.arrays import Floats
from windfmu.jit import kernel

_TOLERANCE = 1e-14  # of the first residual
_MOST_PRODUCTS = 100  # which cost about as much as two factorizations
_LANES = 8  # numbers in a cache line, and in the widest vector


class Gains(NamedTuple):
    """The problem's bands side by side, times the filter's 1 - pole.

    Bands with one delay on turbines with nearby numbers form a run of whole vectors, with zeros in its gaps. The first
    run has no delay, and covers the farm.
    """

    pole: float
    columns: Floats  # [period, column]
    runs: NDArray[np.uint64]  # rows of (delay, first turbine, first column, length), by rising delay
    backwards: NDArray[np.uint64]  # the periods. LLVM gives up its vectors inside a loop that counts down


@kernel
def _zeros(rows: int, length: int) -> Floats:
    """Rows of whole cache lines, which are twice as fast, and make sums the same wherever the array lies."""
    length += -length % _LANES
    padded = np.zeros(rows * length + 8 * _LANES)
    start = -(np.int64(padded.ctypes.data) // 8) % _LANES
    return padded[start : start + rows * length].reshape(rows, length)


@kernel
def by_period(problem: TrackingProblem) -> Gains:
    (count, horizon), bands = problem.anchor.shape, len(problem.delay)
    turbine, column, runs = np.zeros(bands, np.int64), np.zeros(bands, np.int64), np.zeros((bands + 1, 4), np.uint64)
    earliest, following = np.full(horizon + 1, -1), np.zeros(bands, np.int64)  # a chain of bands for each delay
    for i in range(count - 1, -1, -1):
        for b in range(problem.first[i], problem.first[i + 1]):
            delay = min(problem.delay[b], horizon)
            turbine[b], following[b], earliest[delay] = i, earliest[delay], b
    r, run_delay, begin, end, offset = 0, 0, 0, count + -count % _LANES, 0
    for delay in range(horizon + 1):
        b = earliest[delay]
        while b >= 0:
            vector = turbine[b] - turbine[b] % _LANES
            if delay > run_delay or vector > end:
                runs[r] = run_delay, begin, offset, end - begin
                r, run_delay, begin, end, offset = r + 1, delay, vector, vector, offset + end - begin
            column[b], end, b = offset + turbine[b] - begin, max(end, vector + _LANES), following[b]
    runs[r] = run_delay, begin, offset, end - begin
    columns, rise, backwards = _zeros(horizon, offset + end - begin), 1 - problem.pole, np.empty(horizon, np.uint64)
    for b in range(bands):
        for t in range(horizon - problem.delay[b]):
            columns[t, np.uint64(column[b])] += rise * problem.gain[b, t]
    for t in range(horizon):
        backwards[t] = horizon - 1 - t
    return Gains(problem.pole, columns, runs[: r + 1], backwards)


@kernel
def _respond(gains: Gains, weight: float, inverse: Floats, error: Floats, u: Floats, pulls: Floats) -> Floats:
    """Solve T u = b - G' error, and return G u.

    `u` has a row of zeros before the first period and after the last. If `pulls` has rows, they get G' error, and on
    entry `u` is b over the pivots, or the pinned value. Otherwise b and the pinned values are 0.
    """
    (pole, columns, runs, backwards), (horizon, count) = gains, inverse.shape
    pull, filtered, power = _zeros(1, count)[0], _zeros(1, count)[0], np.zeros(horizon)
    one, keep = np.uint64(1), 1.0 * (len(pulls) > 0)
    # These loops take most of a solve. Their indices are unsigned, which spares numba its test for negative ones.
    for t in backwards:
        for r in range(1, len(runs)):
            if t + runs[r, 0] >= np.uint64(horizon):
                break
            later, turbine, column = error[t + runs[r, 0]], runs[r, 1], runs[r, 2]
            for k in range(runs[r, 3]):
                pull[turbine + k] += columns[t, column + k] * later
        now = error[t]
        for i in range(count if keep else 0):
            pulls[t, i] = pull[i] + columns[t, i] * now
        for i in range(count):
            total = pull[i] + columns[t, i] * now
            u[t + one, i] = keep * u[t + one, i] + inverse[t, i] * (weight * u[t + one + one, i] - total)
            pull[i] = pole * total
    for t in backwards[::-1]:
        for i in range(count):
            u[t + one, i] = value = u[t + one, i] + weight * inverse[t, i] * u[t, i]
            filtered[i] = pole * filtered[i] + value
        for r in range(len(runs)):
            if t + runs[r, 0] >= np.uint64(horizon):
                break
            total, turbine, column = 0.0, runs[r, 1], runs[r, 2]
            for k in range(runs[r, 3]):
                total += columns[t, column + k] * filtered[turbine + k]
            power[t + runs[r, 0]] += total
    return power


@kernel
def _eliminate(problem: TrackingProblem, gains: Gains, side: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The inverse pivots, as `eliminate` of factorization.py gives them, and `u` for `_respond`."""
    (count, horizon), weight, one = side.shape, problem.move_weight, np.uint64(1)
    inverse, start, ahead = _zeros(horizon, count), _zeros(horizon + 2, count), _zeros(1, count)[0]
    for i in range(count):
        for t in range(horizon):
            bound = problem.upper[i] if side[i, t] > 0 else problem.lower[i]
            inverse[t, i], start[t + 1, i] = (
                (0.0, bound) if side[i, t] else (weight + problem.damping[i, t], right[i, t])
            )
    for t in gains.backwards:
        for i in range(len(ahead)):
            free = inverse[t, i] > 0
            inverse[t, i] = value = 1 / (inverse[t, i] + ahead[i]) if free else 0.0
            start[t + one, i] *= value if free else 1.0
            ahead[i] = weight - weight * weight * value
    return inverse, start


@kernel
def _average_turbine(gains: Gains, weight: float, inverse: Floats) -> Floats:
    """With g its gain, F its filter and T its block: the rows g, 1 / D and the two diagonals of L in

    L D L' = F^-T T F^-1 + g^2.
    """
    (horizon, count), pole = inverse.shape, gains.pole
    rows, mean, ahead = np.zeros((4, horizon + 2)), np.zeros(horizon + 1), 0.0
    for t in gains.backwards:  # the damping that gives it the mean of the inverse pivots
        squares = weighted = 0.0
        for i in range(count):
            square = gains.columns[t, i] ** 2 if inverse[t, i] > 0 else 0.0
            squares, weighted = squares + square, weighted + square * inverse[t, i]
        mean[t] = max(squares / weighted - weight - ahead, 0.0) if weighted > 0 else weight
        rows[0, t], ahead = np.sqrt(squares), weight - weight * weight / (weight + mean[t] + ahead)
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
    problem: TrackingProblem, gains: Gains, side: Floats, right: Floats, error: Floats, setpoints: Floats, force: Floats
) -> bool:
    """As `solve_factorized`, with the setpoints at the bounds that `side` gives. Says whether it converged.

    `error` is a guess at e, and gets its value.
    """
    (count, horizon), weight = side.shape, problem.move_weight
    inverse, start = _eliminate(problem, gains, side, right)
    average, u, pulls = _average_turbine(gains, weight, inverse), _zeros(horizon + 2, count), _zeros(horizon, count)
    preconditioned, direction, last = np.zeros(horizon), np.zeros(horizon), 1.0
    for t in range(horizon + 2):
        for i in range(count):
            u[t, i] = start[t, i]
    residual = _respond(gains, weight, inverse, error, u, pulls)
    enough = _TOLERANCE**2 * (_dot(residual, residual) + _dot(problem.target, problem.target))
    for t in range(horizon):
        residual[t] -= problem.target[t] + error[t]
    for _ in range(_MOST_PRODUCTS):
        if _dot(residual, residual) <= enough:
            _respond(gains, weight, inverse, error, start, pulls)
            for i in range(count):
                for t in range(horizon):
                    setpoints[i, t], force[i, t] = start[t + 1, i], right[i, t] - pulls[t, i]
            return True
        _precondition(average, residual, preconditioned)
        size = _dot(residual, preconditioned)
        for t in range(horizon):
            direction[t] = preconditioned[t] + size / last * direction[t]
        change = _respond(gains, weight, inverse, direction, u, pulls[:0])
        step, last = size / (_dot(direction, direction) - _dot(direction, change)), size
        for t in range(horizon):
            error[t] += step * direction[t]
            residual[t] -= step * (direction[t] - change[t])
    return False
