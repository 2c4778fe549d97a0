"""The quadratic program that the MPC solves each period: eq. 3-9, with C_T itself as the variable."""

from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.jit import kernel

SLACK = 1e-9  # by which a bound or a multiplier's sign may be off


class TrackingProblem(NamedTuple):
    """Over the setpoints u[turbine, period], with lower <= u <= upper for each turbine, minimize

        |y - target|^2 + move_weight |u[t] - u[t-1]|^2 + sum(damping (u - anchor)^2),   u[-1] = previous.

    The turbine filter gives c[t] = pole c[t-1] + (1 - pole) u[t] from c[-1] = 0. Farm power y, in MW, is linear
    in c. Turbine i acts on it through the bands first[i] to first[i + 1], its own power and then its wakes:
    band b adds gain[b, t] c[i, t] to y[t + delay[b]].
    """

    pole: float
    first: Ints
    delay: Ints
    gain: Floats
    target: Floats
    move_weight: float
    previous: Floats
    damping: Floats
    anchor: Floats
    lower: Floats
    upper: Floats

    def cost(self, setpoints: Floats) -> float:
        moves = np.diff(setpoints, axis=1, prepend=self.previous[:, None])
        error = farm_power(self, setpoints) - self.target
        return float(
            error @ error + self.move_weight * np.sum(moves**2) + np.sum(self.damping * (setpoints - self.anchor) ** 2)
        )


@kernel
def add_turbine_power(problem: TrackingProblem, i: int, filtered: Floats, power: Floats) -> None:
    """Add what turbine i's filtered thrust does to farm power."""
    for b in range(problem.first[i], problem.first[i + 1]):
        gain, later = problem.gain[b], power[problem.delay[b] :]
        for t in range(len(later)):
            later[t] += gain[t] * filtered[t]


@kernel
def filtered_thrust(start: Floats, setpoints: Floats, pole: float) -> Floats:
    """Eq. 2-20, with `start` as the first column."""
    count, horizon = setpoints.shape
    thrust, rise = np.empty((count, horizon + 1)), 1 - pole
    for i in range(0, count, 2):  # two at a time, since each period waits for the one before
        j = min(i + 1, count - 1)
        thrust[i, 0], thrust[j, 0] = c, d = start[i], start[j]
        for t in range(horizon):
            c, d = pole * c + rise * setpoints[i, t], pole * d + rise * setpoints[j, t]
            thrust[i, t + 1], thrust[j, t + 1] = c, d
    return thrust


@kernel
def farm_power(problem: TrackingProblem, setpoints: Floats) -> Floats:
    """y for these setpoints."""
    count, horizon = setpoints.shape
    power, filtered = np.zeros(horizon), filtered_thrust(np.zeros(count), setpoints, problem.pole)
    for i in range(count):
        add_turbine_power(problem, i, filtered[i, 1:], power)
    return power


@kernel
def next_side(side: float, setpoint: float, low: float, high: float, slope: float) -> float:
    """Pin a free setpoint (0) that left its bounds, and free a pinned one (-1 or 1) that is pulled inwards.

    `slope` is half the cost's, over the weight on moves.
    """
    if side == 0:
        return 1.0 if setpoint > high + SLACK else 0.0 if setpoint >= low - SLACK else -1.0
    return 0.0 if side * slope > SLACK and high > low else side


def shifted(plan: Floats) -> Floats:
    """A plan over [..., period], one period later. Its last value is held."""
    later = np.empty(plan.shape)
    later.reshape(-1)[:-1] = plan.reshape(-1)[1:]  # in one piece, which is quicker than row by row
    later[..., -1] = plan[..., -1]
    return later


def smallest_problem() -> TrackingProblem:
    """One turbine for one period, on which a solver loads its kernels."""
    one, row = np.ones(1), np.ones((1, 1))
    return TrackingProblem(0.5, np.arange(2), np.zeros(1, np.int64), row, one, 1.0, one, row, row, 0 * one, one)
