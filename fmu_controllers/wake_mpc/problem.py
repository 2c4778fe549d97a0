"""The quadratic program that the MPC solves each period: eq. 3-9, with C_T itself as the variable."""

from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.jit import kernel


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
def farm_power(problem: TrackingProblem, setpoints: Floats) -> Floats:
    """y for these setpoints."""
    count, horizon = setpoints.shape
    power, filtered = np.zeros(horizon), np.empty(horizon)
    for i in range(count):
        c = 0.0
        for t in range(horizon):
            c = filtered[t] = problem.pole * c + (1 - problem.pole) * setpoints[i, t]
        add_turbine_power(problem, i, filtered, power)
    return power


def shifted(plan: Floats) -> Floats:
    """A plan over [..., period], one period later. Its last value is held."""
    return np.concatenate([plan[..., 1:], plan[..., -1:]], axis=-1)
