"""ARMA(p, p - 1) models of the wind: Mark and Liu (2023), section 3.2.

    w[k] = sum_l a_l w[k - l] + sum_l b_l e[k - l] + e[k]

A model is an array [AR or MA, lag - 1], filled up with zeros. A fit is conditional least squares with a weak
prior, which settles what few samples leave open, and the poles and zeros that nearly cancel in too high an order.
"""

import math

import numpy as np

from windfmu.arrays import Floats
from windfmu.control.forecast import solve_positive
from windfmu.jit import kernel

AR, MA = 0, 1
MAX_ORDER = 4
PRIOR_SAMPLES = 20.0  # what the prior is worth
_ITERATIONS = 25


@kernel
def residuals(series: Floats, model: Floats) -> Floats:
    """e[k]. The first MAX_ORDER are 0."""
    errors = np.zeros(len(series))
    for k in range(MAX_ORDER, len(series)):
        error = series[k]
        for lag in range(MAX_ORDER):
            error -= model[AR, lag] * series[k - 1 - lag] + model[MA, lag] * errors[k - 1 - lag]
        errors[k] = error
    return errors


@kernel
def _is_stable(polynomial: Floats) -> bool:
    """Whether 1 + sum_l c_l z^-l has all its roots inside the unit circle: the Schur-Cohn test."""
    c = polynomial.copy()
    for order in range(len(c), 0, -1):
        reflection, before = c[order - 1], c.copy()
        if not abs(reflection) < 0.9995:
            return False
        for lag in range(order - 1):
            c[lag] = (before[lag] - reflection * before[order - 2 - lag]) / (1 - reflection**2)
    return True


@kernel
def _gauss_newton_step(series: Floats, errors: Floats, model: Floats, prior: Floats, order: int, pull: float) -> Floats:
    count, size = len(series), 2 * order - 1
    filtered = np.zeros((2, count))  # -de[k]/da_l and -de[k]/db_l are these at k - l
    for k in range(count):
        w, e = series[k], errors[k]
        for lag in range(min(order - 1, k)):
            w -= model[MA, lag] * filtered[AR, k - 1 - lag]
            e -= model[MA, lag] * filtered[MA, k - 1 - lag]
        filtered[AR, k], filtered[MA, k] = w, e
    system = np.zeros((size, size + 1))  # the normal equations, with their right side last
    for i in range(size):
        row = filtered[i // order, MAX_ORDER - 1 - i % order :]
        for j in range(size + 1):
            other = errors[MAX_ORDER:] if j == size else filtered[j // order, MAX_ORDER - 1 - j % order :]
            total = 0.0
            for k in range(count - MAX_ORDER):
                total += row[k] * other[k]
            system[i, j] = total
        system[i, i] += pull
        system[i, size] += pull * (prior[i // order, i % order] - model[i // order, i % order])
    step = np.zeros((2, MAX_ORDER))
    for i, change in enumerate(solve_positive(system[:, :size], system[:, size])):
        step[i // order, i % order] = change
    return step


@kernel
def _power(values: Floats) -> float:
    total = 0.0
    for value in values.flat:
        total += float(value) ** 2
    return total


@kernel
def _fit_order(series: Floats, prior: Floats, order: int) -> tuple[Floats, float]:
    """A stable and invertible model, and the sum of its squared residuals."""
    model, errors = prior.copy(), residuals(series, prior)
    for _ in range(_ITERATIONS):
        pull = PRIOR_SAMPLES * _power(errors) / len(series) + 1e-9
        step = _gauss_newton_step(series, errors, model, prior, order, pull)
        cost, gain = _power(errors) + pull * _power(model - prior), 0.0
        for halvings in range(8):
            trial = model + step * 0.5**halvings
            if _is_stable(-trial[AR]) and _is_stable(trial[MA]):
                trial_errors = residuals(series, trial)
                gain = cost - _power(trial_errors) - pull * _power(trial - prior)
                if gain > 0:
                    model, errors = trial, trial_errors
                    break
        if gain < 0.02 * cost / len(series):
            break
    return model, _power(errors)


def fit(series: Floats, prior_pole: float, order: int) -> Floats:
    """The model of a series with zero mean. Order 0 stands for the best by Schwarz's criterion."""
    series, prior = np.array(series, dtype=float), np.zeros((2, MAX_ORDER))
    prior[AR, 0] = prior_pole
    count = len(series) - MAX_ORDER
    if count < 2 * MAX_ORDER:
        return prior
    fits = {p: _fit_order(series, prior, p) for p in ([order] if order else range(1, MAX_ORDER + 1))}
    return fits[min(fits, key=lambda p: count * math.log(fits[p][1] + 1e-12) + 2 * p * math.log(count))][0]


@kernel
def predict(series: Floats, models: Floats, first: int, steps: int) -> tuple[Floats, Floats, Floats]:
    """Eq. 7 for each row of `series`, which is valid from column `first`.

    Returns the expected wind from now to `steps` ahead, its response to a unit residual that comes one step from
    now, and the sum of the squared residuals so far.
    """
    count = len(series)
    expected, response, squares = np.empty((count, steps + 1)), np.zeros((count, steps + 1)), np.empty(count)
    for i in range(count):
        model, past = models[i], series[i, first:]
        errors = residuals(past, model)
        squares[i], expected[i, 0] = _power(errors), past[-1]
        for k in range(1, steps + 1):
            mean, pulse = 0.0, 1.0 if k == 1 else 0.0
            for lag in range(1, MAX_ORDER + 1):
                if lag < k:
                    mean += model[AR, lag - 1] * expected[i, k - lag]
                    pulse += model[AR, lag - 1] * response[i, k - lag] + (model[MA, lag - 1] if lag == k - 1 else 0.0)
                elif lag - k < len(past):
                    mean += model[AR, lag - 1] * past[k - lag - 1] + model[MA, lag - 1] * errors[k - lag - 1]
            expected[i, k], response[i, k] = mean, pulse
    return expected, response, squares
