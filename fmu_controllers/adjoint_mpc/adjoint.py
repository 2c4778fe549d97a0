"""The discrete model of a plan, its cost, and the exact gradient by the discrete adjoint.

Shapiro et al. (2018), eqs. 12 to 17. Wake parcels lie one step's travel apart, so at step t node j of a wake is
entry j + T - t of its row, and advection moves no data. Arrays are [step, turbine]. One step is

    u      = wind (1 - sum of weight x sqrt(sum of du^2))       (eqs. 7 to 9)
    Q_a, a = table(w R / u, pitch), with w foreseen for mid-step  (eq. 1)
    w     += alpha Q_a dt / J                                   (eqs. 10, 15)
    P      = efficiency (1 - alpha) Q_a (mean of w)             (eq. 11)
    b     += uptake (a - b)                                     (eqs. 3 to 6)

A plan must not find energy in the discretization. Taking the mean speed over a step balances the rotor's energy
exactly. And since u and Q_a answer a change only in the next step, which would reward pumping, the torque
coefficient loses multiples of alpha^2 and of the squared swing of the pitch.
"""

import math
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.jit import kernel
from windfmu.physics.dynamic_wake import LEAST_PASSING, STATION_WEIGHTS, TINY_SQUARE
from windfmu.physics.local_rotor import INDUCTION, TORQUE, LocalTables, look_up


class ParcelWakes(NamedTuple):
    """`Edges` on the parcels of a plan."""

    first: Ints
    source: Ints
    sign: Floats
    width: Floats
    node: Ints  # [edge, station]: du / U is near x b[node] + far x b[node + 1]
    near: Floats
    far: Floats
    uptake: Floats  # [turbine, node]
    induction: Floats  # b at the start, [turbine, node]


class Costs(NamedTuple):
    """Per turbine. Each weight multiplies a square in SI units and degrees."""

    min_speed: Floats
    max_speed: Floats
    speed_weight: Floats  # beyond those two
    max_torque: Floats
    torque_weight: Floats  # beyond it, or below 0
    max_power: Floats
    power_weight: Floats
    max_swing: Floats  # of the pitch in one step
    swing_weight: float
    preferred_speed: Floats
    preference_weight: Floats
    smoothing_weight: float  # on any change of pitch
    alpha_weight: float
    tracking_weight: float


class Problem(NamedTuple):
    tables: LocalTables
    wakes: ParcelWakes
    costs: Costs
    reference: Floats  # mean over each step
    wind: Floats  # the free wind as each rotor meets it
    running: Floats  # 1 or 0
    speed_gain: Floats  # dt / J
    efficiency: Floats
    swing_loss: float
    alpha_loss: Floats
    rotor_speed: Floats  # at the start
    pitch: Floats
    torque: Floats  # aerodynamic


class Trajectory(NamedTuple):
    """What a forward run leaves. The last three are only for the adjoint."""

    rotor_speed: Floats  # one row more than there are steps
    power: Floats
    torque: Floats  # aerodynamic
    slopes: Floats  # [step, turbine, 7]: torque, then induction, by loss, speed and pitch; torque by its losses
    deficits: Floats  # [step, edge, station]
    roots: Floats  # the same: each strip's weight over its square root


def blank_trajectory(problem: Problem) -> Trajectory:
    steps, count = problem.wind.shape
    samples = (steps, len(problem.wakes.source), 3)
    shapes = [(steps + 1, count), (steps, count), (steps, count), (steps, count, 7), samples, samples]
    return Trajectory(*(np.zeros(shape) for shape in shapes))


@kernel
def _beyond(value: float, low: float, high: float) -> float:
    return max(value - high, 0.0) + min(value - low, 0.0)


@kernel
def forward(problem: Problem, pitch: Floats, alpha: Floats, out: Trajectory, for_adjoint: bool) -> float:
    """Run the model into `out` and return the cost."""
    first, source, sign, width, node, near, far, uptake, start = problem.wakes
    cubics, lowest_pitch, table, radius, torque_scale = problem.tables
    speed, power, torque, slopes, deficits, roots = out
    c, wind, running = problem.costs, problem.wind, problem.running
    steps, count = pitch.shape
    b = np.zeros((count, steps + start.shape[1]))
    induction, loss, swings = np.empty(count), np.empty(count), np.empty(count)
    b[:, steps:] = start
    speed[0] = problem.rotor_speed
    cost = 0.0
    for t in range(steps):
        shift = steps - t
        for m in range(count):
            total = 0.0
            for q in range(3):
                squares = TINY_SQUARE
                for e in range(np.uint64(first[m]), np.uint64(first[m + 1])):  # unsigned: no test for wrap-around
                    upwind, j = np.uint64(source[e]), np.uint64(node[e, q] + shift)
                    deficit = near[e, q] * b[upwind, j] + far[e, q] * b[upwind, j + np.uint64(1)]
                    squares += sign[e] * deficit * deficit
                    share = STATION_WEIGHTS[q] * width[e] / math.sqrt(squares) if width[e] > 0 else 0.0
                    total += share * squares
                    if for_adjoint:
                        deficits[t, e, q], roots[t, e, q] = deficit, share
            loss[m] = total

        error = -problem.reference[t]
        for n in range(count):
            u = wind[t, n] * max(1 - loss[n], LEAST_PASSING)
            ratio_by_speed = radius[n] / u
            last_torque = torque[t - 1, n] if t else problem.torque[n]
            midway = speed[t, n] + 0.5 * problem.speed_gain[n] * alpha[t, n] * last_torque
            ratio, angle = midway * ratio_by_speed, pitch[t, n] - lowest_pitch
            cq, cq_by_ratio, cq_by_pitch = look_up(cubics, table[n], TORQUE, ratio, angle)
            a, a_by_ratio, a_by_pitch = look_up(cubics, table[n], INDUCTION, ratio, angle)
            swing = swings[n] = pitch[t, n] - (pitch[t - 1, n] if t else problem.pitch[n])
            cq -= problem.swing_loss * swing**2 + problem.alpha_loss[n] * alpha[t, n] ** 2
            scale = running[n] * torque_scale[n] * u * u
            torque[t, n], induction[n] = scale * cq, running[n] * a
            if for_adjoint:
                relative = -wind[t, n] / u if 1 - loss[n] > LEAST_PASSING else 0.0  # d(ln u) / d(loss)
                slopes[t, n, 0] = scale * (2 * cq - ratio * cq_by_ratio) * relative
                slopes[t, n, 1] = scale * cq_by_ratio * ratio_by_speed
                slopes[t, n, 2] = scale * cq_by_pitch
                slopes[t, n, 3] = -running[n] * a_by_ratio * ratio * relative
                slopes[t, n, 4] = running[n] * a_by_ratio * ratio_by_speed
                slopes[t, n, 5] = running[n] * a_by_pitch
                slopes[t, n, 6] = -scale

        for n in range(count):
            generator = (1 - alpha[t, n]) * torque[t, n]
            after = speed[t + 1, n] = speed[t, n] + problem.speed_gain[n] * alpha[t, n] * torque[t, n]
            output = power[t, n] = problem.efficiency[n] * generator * 0.5 * (speed[t, n] + after)
            swing = swings[n]
            error += output
            cost += (
                c.speed_weight[n] * _beyond(after, c.min_speed[n], c.max_speed[n]) ** 2
                + c.preference_weight[n] * (after - c.preferred_speed[n]) ** 2
                + c.torque_weight[n] * _beyond(generator, 0.0, c.max_torque[n]) ** 2
                + c.power_weight[n] * max(output - c.max_power[n], 0.0) ** 2
                + c.swing_weight * _beyond(swing, -c.max_swing[n], c.max_swing[n]) ** 2
                + c.smoothing_weight * swing**2
                + c.alpha_weight * alpha[t, n] ** 2
            )
        cost += c.tracking_weight * error**2

        for n in range(count):
            for k in range(uptake.shape[1]):
                j = np.uint64(shift - 1 + k)
                b[n, j] += uptake[n, k] * (induction[n] - b[n, j])
    return cost


@kernel
def backward(problem: Problem, pitch: Floats, alpha: Floats, run: Trajectory) -> tuple[Floats, Floats]:
    """The cost's gradient by pitch and by alpha. A name that ends in `_` is the cost's derivative by that name."""
    first, source, sign, _, node, near, far, uptake, start = problem.wakes
    speed, power, torque, slopes, deficits, roots = run
    c = problem.costs
    steps, count = pitch.shape
    pitch_, alpha_ = np.zeros((steps, count)), np.empty((steps, count))
    b_, speed_ = np.zeros((count, steps + start.shape[1])), np.zeros(count)
    induction_, loss_, last_torque_ = np.empty(count), np.empty(count), np.zeros(count)
    for t in range(steps - 1, -1, -1):
        shift = steps - t
        error = -problem.reference[t]
        for n in range(count):
            error += power[t, n]
            total = 0.0
            for k in range(uptake.shape[1]):
                j = np.uint64(shift - 1 + k)
                taken = uptake[n, k] * b_[n, j]
                total += taken
                b_[n, j] -= taken
            induction_[n] = total

        for n in range(count):
            generator, after = (1 - alpha[t, n]) * torque[t, n], speed[t + 1, n]
            output_ = 2 * (c.tracking_weight * error + c.power_weight[n] * max(power[t, n] - c.max_power[n], 0.0))
            generator_ = output_ * problem.efficiency[n] * 0.5 * (speed[t, n] + after)
            generator_ += 2 * c.torque_weight[n] * _beyond(generator, 0.0, c.max_torque[n])
            either_speed_ = output_ * problem.efficiency[n] * 0.5 * generator
            after_ = speed_[n] + either_speed_ + 2 * c.preference_weight[n] * (after - c.preferred_speed[n])
            after_ += 2 * c.speed_weight[n] * _beyond(after, c.min_speed[n], c.max_speed[n])
            imbalance_ = after_ * problem.speed_gain[n] - generator_
            torque_ = last_torque_[n] + generator_ + imbalance_ * alpha[t, n]
            square_ = 2 * torque_ * slopes[t, n, 6]
            alpha_[t, n] = (
                imbalance_ * torque[t, n] + (square_ * problem.alpha_loss[n] + 2 * c.alpha_weight) * alpha[t, n]
            )
            loss_[n] = torque_ * slopes[t, n, 0] + induction_[n] * slopes[t, n, 3]
            midway_ = torque_ * slopes[t, n, 1] + induction_[n] * slopes[t, n, 4]
            speed_[n] = after_ + either_speed_ + midway_
            last_torque_[n] = 0.5 * problem.speed_gain[n] * midway_ * alpha[t, n]
            alpha_[t, n] += 0.5 * problem.speed_gain[n] * midway_ * (torque[t - 1, n] if t else problem.torque[n])
            swing = pitch[t, n] - (pitch[t - 1, n] if t else problem.pitch[n])
            swing_ = 2 * (c.smoothing_weight * swing + c.swing_weight * _beyond(swing, -c.max_swing[n], c.max_swing[n]))
            swing_ += square_ * problem.swing_loss * swing
            pitch_[t, n] += swing_ + torque_ * slopes[t, n, 2] + induction_[n] * slopes[t, n, 5]
            if t:
                pitch_[t - 1, n] = -swing_

        for m in range(count):
            for q in range(3):
                twice_squares_ = 0.0
                for edge in range(first[m + 1] - 1, first[m] - 1, -1):
                    e = np.uint64(edge)
                    twice_squares_ += loss_[m] * roots[t, e, q]
                    deficit_ = twice_squares_ * sign[e] * deficits[t, e, q]
                    upwind, j = np.uint64(source[e]), np.uint64(node[e, q] + shift)
                    b_[upwind, j] += near[e, q] * deficit_
                    b_[upwind, j + np.uint64(1)] += far[e, q] * deficit_
    return pitch_, alpha_
