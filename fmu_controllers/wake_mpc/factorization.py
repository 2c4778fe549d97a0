"""Linear algebra on the problem's structure: one tridiagonal block per turbine, plus a term of rank H.

With T_i the block of turbine i and G_i its map from setpoints to farm power, the optimality conditions are

    T_i u_i = b_i - G_i' e,        e = sum_i G_i u_i - target.

Eliminating u leaves (I + sum_i G_i T_i^-1 G_i') e on the left: one H x H system, whatever the size of the farm.
Setpoints can be pinned to a value, which cuts their row and column out of T_i.
"""

import numpy as np

from fmu_controllers.wake_mpc.problem import TrackingProblem, add_turbine_power
from windfmu.arrays import Floats
from windfmu.jit import kernel


@kernel
def eliminate(weight: float, diagonal: Floats, pinned: Floats, inverse: Floats) -> None:
    """Eliminate one turbine's block from its last period back. `inverse` gets 1 / pivot, and 0 where pinned.

    The block is the move penalty plus `diagonal`. `pinned` is non-zero where a setpoint is.
    """
    ahead = 0.0  # what the following period adds to the pivot
    for t in range(len(diagonal) - 1, -1, -1):
        inverse[t] = value = 0.0 if pinned[t] else 1 / (weight + diagonal[t] + ahead)
        ahead = weight - weight * weight * value


@kernel
def add_coupling(problem: TrackingProblem, i: int, inverse: Floats, sign: float, half: Floats, work: Floats) -> None:
    """Add `sign` times turbine i's G T^-1 G' to half + half'.

    T^-1 is the covariance of the chain u[t] = weight inverse[t] u[t-1] + noise of variance inverse[t]. So the
    covariances of (u[t], c[t]) with every earlier c follow row by row from the row before.
    """
    horizon, pole, rise = len(inverse), problem.pole, 1 - problem.pole
    gain, delay, begin, end = problem.gain, problem.delay, problem.first[i], problem.first[i + 1]
    work[:] = 0.0
    with_u, with_c = work[0], work[1]
    uu = uc = cc = 0.0
    for t in range(horizon):
        if cc == 0 and inverse[t] == 0:
            continue
        # These loops take most of the time. They run over whole vectors of 8, into zeros beyond the diagonal, and
        # on unsigned indices, which spare numba its test for negative ones.
        link, length = problem.move_weight * inverse[t], min((t + 8) // 8 * 8, horizon)
        for s in range(np.uint64(length)):
            with_u[s] = value = link * with_u[s]
            with_c[s] = pole * with_c[s] + rise * value
        uu, crossed = link * link * uu + inverse[t], link * uc
        uc = pole * crossed + rise * uu
        cc = pole * pole * cc + 2 * pole * rise * crossed + rise * rise * uu
        with_u[t], with_c[t] = uc, 0.5 * cc  # the diagonal is shared between the two halves
        for a in range(begin, end):
            row = t + delay[a]
            if row < horizon:
                scale = sign * gain[a, t]
                for b in range(begin, end):
                    offset = np.uint64(delay[b])
                    for s in range(np.uint64(min(length, horizon - delay[b]))):
                        half[row, offset + s] += scale * with_c[s] * gain[b, s]
        with_c[t] = cc


@kernel
def cholesky(half: Floats) -> Floats:
    """The lower factor of I + half + half'."""
    return np.linalg.cholesky(half + half.T + np.eye(len(half)))


@kernel
def factorize(problem: TrackingProblem, diagonal: Floats, pinned: Floats) -> tuple[Floats, Floats]:
    """The inverse pivots of every block, and `half` for `cholesky`."""
    count, horizon = diagonal.shape
    inverse, half, work = np.empty((count, horizon)), np.zeros((horizon, horizon)), np.empty((2, horizon))
    for i in range(count):
        eliminate(problem.move_weight, diagonal[i], pinned[i], inverse[i])
        add_coupling(problem, i, inverse[i], 1.0, half, work)
    return inverse, half


@kernel
def substitute(weight: float, inverse: Floats, right: Floats, setpoints: Floats) -> None:
    """Solve one block in place. Pinned entries of `setpoints` hold their values and keep them."""
    following = 0.0
    for t in range(len(inverse) - 1, -1, -1):
        own = setpoints[t] if inverse[t] == 0 else inverse[t] * right[t]
        setpoints[t] = following = own + weight * inverse[t] * following
    before = 0.0
    for t in range(len(inverse)):
        setpoints[t] = before = setpoints[t] + weight * inverse[t] * before


@kernel
def solve_factorized(
    problem: TrackingProblem, inverse: Floats, factor: Floats, right: Floats, setpoints: Floats, force: Floats
) -> None:
    """Solve for the free `setpoints` in place, where `right` is b. `force` gets b - G'e."""
    count, horizon = setpoints.shape
    weight, pole, rise = problem.move_weight, problem.pole, 1 - problem.pole
    error, scratch = -problem.target, np.empty(horizon)
    for i in range(count):
        substitute(weight, inverse[i], right[i], setpoints[i])
        c = 0.0
        for t in range(horizon):
            c = scratch[t] = pole * c + rise * setpoints[i, t]
        add_turbine_power(problem, i, scratch, error)

    for t in range(horizon):
        total = error[t]
        for s in range(t):
            total -= factor[t, s] * error[s]
        error[t] = total / factor[t, t]
    for t in range(horizon - 1, -1, -1):
        error[t] = value = error[t] / factor[t, t]
        for s in range(t):
            error[s] -= factor[t, s] * value

    for i in range(count):
        scratch[:] = 0.0
        for b in range(problem.first[i], problem.first[i + 1]):
            gain, later = problem.gain[b], error[problem.delay[b] :]
            for t in range(len(later)):
                scratch[t] += rise * gain[t] * later[t]
        pull = 0.0
        for t in range(horizon - 1, -1, -1):
            pull = pole * pull + scratch[t]
            force[i, t] = right[i, t] - pull
        substitute(weight, inverse[i], force[i], setpoints[i])
