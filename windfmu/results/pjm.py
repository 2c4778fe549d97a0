"""PJM's performance scores for regulation: the present one, and the one that it retired in October 2025."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfmu.arrays import Floats

_SAMPLE = 10.0  # s
_WINDOW = 30  # samples: five minutes
_INTERVAL = 180  # samples: half an hour


def _sampled(time: Floats, signal: Floats, response: Floats) -> tuple[Floats, Floats] | None:
    samples = np.arange(time[0], time[-1] + 1e-9, _SAMPLE)
    asked, given = np.interp(samples, time, signal), np.interp(samples, time, response)
    return None if len(samples) < _WINDOW or np.ptp(asked) <= 1e-6 * np.abs(asked).mean() else (asked, given)


def _errors(asked: Floats, given: Floats) -> Floats:
    """Each sample but the last may be answered at once or 10 s later, whichever is nearer."""
    return np.minimum(np.abs(given - asked)[:-1], np.abs(given[1:] - asked[:-1]))


def present_score(time: Floats, signal: Floats, response: Floats, assigned: float) -> float | None:
    """Precision alone: 1 - mean |error| / (mean |signal| / 2 + assigned / 2) in each half hour, averaged by length."""
    if (sampled := _sampled(time, signal, response)) is None:
        return None
    errors, starts = _errors(*sampled), np.arange(0, len(sampled[0]) - 1, _INTERVAL)
    lengths = np.diff(starts, append=len(errors))
    scale = np.add.reduceat(np.abs(sampled[0][:-1]) + assigned, starts) / 2
    return float(
        np.average(np.maximum(1 - np.add.reduceat(errors, starts) / np.maximum(scale, 1e-300), 0.0), weights=lengths)
    )


def pjm_score(time: Floats, signal: Floats, response: Floats) -> dict[str, float] | None:
    """The retired score, the mean of correlation, delay and precision, of `response` against `signal`.

    Both are deviations from the base point. Each five-minute window of 10 s samples is correlated with the response
    up to five minutes later. The shift with the best sum of correlation and delay score counts, and the first 10 s
    of it are free. None if the run is shorter than a window or the signal never moves.
    """
    if (sampled := _sampled(time, signal, response)) is None:
        return None
    asked, given = sampled
    scale = float(np.abs(asked[:-1]).mean())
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
        "precision": max(1 - float(_errors(asked, given).mean()) / max(scale, 1e-300), 0.0),
    }
    return {"score": sum(parts.values()) / 3, **parts}
