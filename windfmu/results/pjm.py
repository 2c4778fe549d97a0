"""PJM's performance score for regulation: the mean of correlation, delay and precision."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfmu.arrays import Floats

_SAMPLE = 10.0  # s
_WINDOW = 30  # samples: five minutes


def pjm_score(time: Floats, signal: Floats, response: Floats) -> dict[str, float] | None:
    """Score `response` against `signal`, both as deviations from the base point.

    Each five-minute window of 10 s samples is correlated with the response up to five minutes later. The shift
    with the best sum of correlation and delay score counts, and the first 10 s of it are free. None if the run
    is shorter than a window or the signal never moves.
    """
    samples = np.arange(time[0], time[-1] + 1e-9, _SAMPLE)
    asked, given = np.interp(samples, time, signal), np.interp(samples, time, response)
    scale = float(np.abs(asked).mean())
    if len(samples) < _WINDOW or np.ptp(asked) <= 1e-6 * scale:
        return None
    x, y = sliding_window_view(asked, _WINDOW), sliding_window_view(given, _WINDOW)
    x_mean, y_mean, x_spread, y_spread = x.mean(axis=1), y.mean(axis=1), x.std(axis=1), y.std(axis=1)
    correlation, delay = np.zeros(len(x)), np.zeros(len(x))
    for shift in range(min(_WINDOW + 1, len(x))):
        n = len(x) - shift
        covariance = np.einsum("ij,ij->i", x[:n], y[shift:]) / _WINDOW - x_mean[:n] * y_mean[shift:]
        r = np.clip(covariance / np.maximum(x_spread[:n] * y_spread[shift:], 1e-12 * scale**2), 0.0, 1.0)
        promptness = 1 - max(shift - 1, 0) / _WINDOW
        better = (r > 0) & (r + promptness > (correlation + delay)[:n])
        correlation[:n][better], delay[:n][better] = r[better], promptness
    moving = x_spread > 1e-3 * x_spread.max()  # a flat window has no correlation
    parts = {
        "correlation": float(correlation[moving].mean()),
        "delay": float(delay[moving].mean()),
        "precision": max(1 - float(np.abs(given - asked).mean()) / scale, 0.0),
    }
    return {"score": sum(parts.values()) / 3, **parts}
