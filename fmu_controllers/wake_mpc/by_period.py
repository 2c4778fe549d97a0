"""The problem laid out as [period, turbine], so that its recursions in time run over all turbines at once.

Indices are unsigned where it counts, which spares numba its test for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmu_controllers.wake_mpc.problem import TrackingProblem, next_side
from windfmu.arrays import Floats
from windfmu.jit import kernel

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


class Blocks(NamedTuple):
    """Each turbine's T u = b - G'e of factorization.py. Stopped turbines fill the rows up to whole vectors."""

    move_weight: float
    bounds: Floats  # the lower ones, and the upper ones
    damping: Floats
    right: Floats  # b
    side: Floats
    inverse: Floats  # of the pivots, and 0 where pinned
    pull: Floats  # G'e
    setpoints: Floats  # between two rows of zeros


@kernel
def lined_zeros(rows: int, length: int) -> Floats:
    """Rows of whole cache lines, with room behind them, so that loops take the same path wherever arrays lie."""
    length += -length % _LANES
    padded = np.zeros(rows * length + 8 * _LANES)
    start = -(np.int64(padded.ctypes.data) // 8) % _LANES
    return padded[start : start + rows * length].reshape(rows, length)


@kernel
def gains_by_period(problem: TrackingProblem) -> Gains:
    (count, horizon), bands = problem.anchor.shape, len(problem.delay)
    turbine, column, runs = np.zeros(bands, np.int64), np.zeros(bands, np.int64), np.zeros((bands + 1, 4), np.uint64)
    earliest, following = np.full(horizon + 1, -1), np.zeros(bands, np.int64)  # a chain of bands for each delay
    for i in range(count - 1, -1, -1):
        for b in range(problem.first[i], problem.first[i + 1]):
            delay = min(problem.delay[b], horizon)
            turbine[b], following[b], earliest[delay] = i, earliest[delay], b
    # The open run reaches from turbine `begin` to `end`, and starts at column `offset`.
    r, run_delay, begin, end, offset = 0, 0, 0, count + -count % _LANES, 0
    for delay in range(horizon + 1):
        b = earliest[delay]
        while b >= 0:
            vector = turbine[b] - turbine[b] % _LANES
            if delay > run_delay or vector > end:
                runs[r, 0], runs[r, 1], runs[r, 2], runs[r, 3] = run_delay, begin, offset, end - begin
                r, run_delay, begin, end, offset = r + 1, delay, vector, vector, offset + end - begin
            column[b], end, b = offset + turbine[b] - begin, max(end, vector + _LANES), following[b]
    runs[r, 0], runs[r, 1], runs[r, 2], runs[r, 3] = run_delay, begin, offset, end - begin
    columns, backwards = lined_zeros(horizon, offset + end - begin), np.empty(horizon, np.uint64)
    for t in range(horizon):
        backwards[t] = horizon - 1 - t
        for b in range(bands):
            columns[t, np.uint64(column[b])] += (1 - problem.pole) * problem.gain[b, t]
    return Gains(problem.pole, columns, runs[: r + 1], backwards)


@kernel
def blocks_by_period(problem: TrackingProblem, side: Floats) -> Blocks:
    count, horizon = side.shape
    rows = lined_zeros(6 * horizon + 4, count)  # one allocation, which the C library then keeps for the next solve
    bounds, damping, right = rows[:2], rows[2 : horizon + 2], rows[horizon + 2 : 2 * horizon + 2]
    rest = rows[2 * horizon + 2 :]
    sides, inverse, pull = rest[:horizon], rest[horizon : 2 * horizon], rest[2 * horizon : 3 * horizon]
    for t in range(horizon):
        for i in range(count):
            damping[t, i], right[t, i] = problem.damping[i, t], problem.damping[i, t] * problem.anchor[i, t]
            sides[t, i] = side[i, t] if problem.upper[i] > problem.lower[i] else -1.0
        for i in range(count, rows.shape[1]):
            sides[t, i] = -1.0
    for i in range(count):
        bounds[0, i], bounds[1, i] = problem.lower[i], problem.upper[i]
        right[0, i] += problem.move_weight * problem.previous[i]
    return Blocks(problem.move_weight, bounds, damping, right, sides, inverse, pull, rest[3 * horizon :])


@kernel
def by_turbine(blocks: Blocks, side: Floats) -> Floats:
    """The setpoints within their bounds, as [turbine, period]. Puts the blocks' sides in `side`."""
    setpoints = np.empty(side.shape)
    for i in range(len(side)):
        low, high = blocks.bounds[0, i], blocks.bounds[1, i]
        for t in range(side.shape[1]):
            setpoints[i, t], side[i, t] = min(max(blocks.setpoints[t + 1, i], low), high), blocks.side[t, i]
    return setpoints


@kernel
def eliminate_all(gains: Gains, blocks: Blocks) -> None:
    """As `eliminate` of factorization.py."""
    weight, _, damping, _, side, inverse, _, _ = blocks
    ahead = lined_zeros(1, side.shape[1])[0]
    for t in gains.backwards:
        for i in range(len(ahead)):
            inverse[t, i] = value = (side[t, i] == 0) / (weight + damping[t, i] + ahead[i])
            ahead[i] = weight - weight * weight * value


@kernel
def respond(gains: Gains, blocks: Blocks, error: Floats, whole: np.bool_) -> Floats:
    """Solve T u = b - G' error into the blocks' setpoints, and return G u. Unless `whole`, b and the bounds are 0."""
    (pole, columns, runs, backwards), (weight, bounds, _, right, side, inverse, pulls, u) = gains, blocks
    (horizon, count), one = inverse.shape, np.uint64(1)
    pull, filtered, power = lined_zeros(1, count)[0], lined_zeros(1, count)[0], np.zeros(horizon)
    for t in backwards:
        for r in range(1, len(runs)):
            if t + runs[r, 0] >= np.uint64(horizon):
                break
            later, turbine, column = error[t + runs[r, 0]], runs[r, 1], runs[r, 2]
            for k in range(runs[r, 3]):
                pull[turbine + k] += columns[t, column + k] * later
        now = error[t]
        for i in range(count if whole else 0):
            pulls[t, i] = pull[i] + columns[t, i] * now
        for i in range(count):
            total = pull[i] + columns[t, i] * now
            u[t + one, i], pull[i] = inverse[t, i] * (weight * u[t + one + one, i] - total), pole * total
        for i in range(count if whole else 0):
            pinned = max(-side[t, i], 0.0) * bounds[0, i] + max(side[t, i], 0.0) * bounds[1, i]
            u[t + one, i] += pinned + inverse[t, i] * right[t, i]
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
def exchange_all(blocks: Blocks) -> bool:
    """Give each setpoint its `next_side`. Says whether any has changed."""
    weight, bounds, damping, right, side, _, pull, u = blocks
    changes = 0
    for t in range(len(side)):
        onward = 1.0 * (t + 1 < len(side))
        for i in range(side.shape[1]):
            moves = u[t + 1, i] - u[t, i] + onward * (u[t + 1, i] - u[t + 2, i])
            slope = weight * moves + damping[t, i] * u[t + 1, i] - right[t, i] + pull[t, i]
            new = next_side(side[t, i], u[t + 1, i], bounds[0, i], bounds[1, i], slope / weight)
            side[t, i], changes = new, changes + (new != side[t, i])
    return changes > 0
