"""Forecasting a signal from its own past: the reference where there is no preview, or a disturbance."""

from dataclasses import dataclass, field

import numpy as np

from windfmu.arrays import Floats
from windfmu.jit import strict_kernel
from windfmu.model import State

_STEPS = 20
_MEMORY = 0.997
_FADE = 0.95
_PRIOR = np.array([0.2, 0.15, 0.1, 0.05, 0.3])  # a trend mostly goes on
_PRIOR_SAMPLES = 4


@dataclass
class Trend(State):
    """An autoregression of a signal's increments, fitted online by forgetful, robust least squares.

    The regressors are the last four increments, and the last one with its surprise clipped, which tells a trend
    from a lone kick. An increment far beyond the usual ones is a step to a new level, and is clipped outright.
    """

    regressors: Floats = field(default_factory=lambda: np.zeros(len(_PRIOR)))
    weights: Floats = field(default_factory=_PRIOR.copy)
    gram: Floats = field(default_factory=lambda: np.zeros((len(_PRIOR), len(_PRIOR))))
    moment: Floats = field(default_factory=lambda: np.zeros(len(_PRIOR)))
    usual_increment: float = 0.0
    usual_surprise: float = 0.0

    def observe(self, increment: float, level: float) -> None:
        """Learn from the newest increment of a signal whose size is about `level`."""
        self.regressors, self.weights, self.gram, self.moment, self.usual_increment, self.usual_surprise = _learnt(
            self.regressors, self.weights, self.gram, self.moment, self.usual_increment, self.usual_surprise,
            float(increment), float(level),
        )  # fmt: skip

    def changes(self, steps: int = _STEPS) -> Floats:
        """How far the signal will have moved after 1 to `steps` periods. The trend fades, and then it stays."""
        return _changes(self.regressors, self.weights, steps)


@strict_kernel
def _clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@strict_kernel
def solve_positive(matrix: Floats, right: Floats) -> Floats:
    """A small positive definite system, by Gauss-Jordan elimination, which overwrites both arguments."""
    for k in range(len(right)):
        for i in range(len(right)):
            if i != k:
                factor = matrix[i, k] / matrix[k, k]
                right[i] -= factor * right[k]
                for j in range(k, len(right)):
                    matrix[i, j] -= factor * matrix[k, j]
    for k in range(len(right)):
        right[k] /= matrix[k, k]
    return right


@strict_kernel
def _learnt(
    recent: Floats,
    weights: Floats,
    gram: Floats,
    moment: Floats,
    usual: float,
    usual_surprise: float,
    increment: float,
    level: float,
) -> tuple[Floats, Floats, Floats, Floats, float, float]:
    increment, expected, trace = _clip(increment, 12 * usual + 1e-3 * abs(level)), 0.0, 0.0
    for i in range(len(recent)):
        expected += weights[i] * recent[i]
    surprise = increment - expected
    usual += 0.05 * (abs(increment) - usual)
    usual_surprise += 0.05 * (abs(surprise) - usual_surprise)
    trust = 1.0 if abs(surprise) <= 3 * usual_surprise else 3 * usual_surprise / abs(surprise)
    gram, moment, following = gram.copy(), moment.copy(), recent.copy()
    for i in range(len(recent)):
        moment[i] = _MEMORY * moment[i] + trust * increment * recent[i]
        for j in range(len(recent)):
            gram[i, j] = _MEMORY * gram[i, j] + trust * recent[i] * recent[j]
        trace += gram[i, i]
        following[i] = recent[i - 1] if i else increment
    following[-1] = expected + _clip(surprise, 1.5 * usual_surprise)
    ridge, matrix, right = 2e-5 * trace + _PRIOR_SAMPLES * usual**2 + 1e-9, gram.copy(), moment.copy()
    for i in range(len(recent)):
        matrix[i, i] += ridge
        right[i] += ridge * _PRIOR[i]
    return following, solve_positive(matrix, right), gram, moment, usual, usual_surprise


@strict_kernel
def _changes(recent: Floats, weights: Floats, steps: int) -> Floats:
    a, b, c, d, e = recent[0], recent[1], recent[2], recent[3], recent[4]
    bound, changes, total = max(abs(a), abs(b), abs(c), abs(d), abs(e)), np.empty(steps), 0.0
    for step in range(steps):
        if step < _STEPS:
            increment = _clip(weights[0] * a + weights[1] * b + weights[2] * c + weights[3] * d + weights[4] * e, bound)
            a, b, c, d, e = increment, a, b, c, increment
            total += increment * _FADE**step
        changes[step] = total
    return changes
