"""The moments of a, b and c (Guo, Rotea and Summers, eq. 18), estimated from a recorded run.

The wind behind a turbine, over its inflow x, is a + b psi + c / x. So its mean is linear in psi, its variance in
1, psi^2 and 1 / x^2, and its third moment in their cubes. Each is a weighted regression.
"""

import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.farm.coefficients import induction_from_thrust
from windfmu.physics.cascade import MAX_SKEWNESS, Moments, Noise, wake_chains
from windfmu.readers.recording import read_recording

log = logging.getLogger(__name__)

_FEWEST_SAMPLES = 30
_MOST_SAMPLES = 200_000
_LEAST_SHARE = 0.5  # of a rotor in the wake
_LEAST_INFLOW = 0.5  # m/s
_LEAST_SPREAD = 0.03  # of psi, for a and b to be told apart
_SIGNIFICANT = 4.0  # standard errors
_TRAVEL_TIMES = (0.0, *np.linspace(0.5, 2, 31))  # tried, as multiples of the free wind's
_NO_VARIANCE = 1e-10


class _Links(NamedTuple):
    """Each entry is one row of the recording, at which `target` stands in the wake of `source`."""

    row: Ints
    source: Ints
    target: Ints
    share: Floats
    distance: Floats


class _Samples(NamedTuple):
    source: Ints
    inflow: Floats
    gain: Floats
    ratio: Floats  # of the wind behind to the inflow

    def where(self, chosen: Ints) -> "_Samples":
        return _Samples(self.source[chosen], self.inflow[chosen], self.gain[chosen], self.ratio[chosen])

    @property
    def factors(self) -> Floats:
        """What multiplies a, b and c, as [sample, 3]."""
        return np.column_stack([np.ones(len(self.gain)), self.gain, 1 / self.inflow])


def estimate_noise(path: Path, farm: Farm, assumed: Noise) -> Noise:
    """All turbines share one estimate, except those whose own samples contradict it.

    Where the recorded thrust does not vary, a keeps its `assumed` moments and b explains the rest.
    """
    samples = _samples(path, farm)
    if not _varies(samples.gain):
        log.warning(
            "The thrust hardly varies in %s, so the moments of a are taken from the settings. "
            "To estimate them too, record a run that follows a regulation signal.",
            path.name,
        )
    common = _fit(samples, np.array(assumed).mean(axis=2))
    moments = np.repeat(common[:, :, None], len(farm), axis=2)
    order = np.argsort(samples.source, kind="stable")
    for chosen in np.split(order, np.flatnonzero(np.diff(samples.source[order])) + 1):
        own = samples.where(chosen)
        if len(chosen) >= _FEWEST_SAMPLES and _contradicts(own, common):
            moments[:, :, own.source[0]] = _fit(own, common)
    return Noise(*(Moments(*variable) for variable in moments))


def _samples(path: Path, farm: Farm) -> _Samples:
    """Pairs of inflows along each wake, at the travel time that explains them best."""
    signals = read_recording(path)
    for name in ("wind_speed", "thrust_coefficient"):
        if name not in signals or signals[name].shape[1:] != (len(farm),):
            raise UserError(
                f"recording: {path} needs the columns {name}[1] to {name}[{len(farm)}], and no more of them. "
                "Give the timeseries.csv of a run on this farm."
            )
    speed, gain = signals["wind_speed"], induction_from_thrust(signals["thrust_coefficient"])

    def column(name: str, default: Floats | float) -> Floats:
        values = signals.get(name, np.empty(0))
        return values if values.shape == (len(speed),) else np.zeros(len(speed)) + default

    time = column("time", np.arange(len(speed), dtype=float))
    free = column("free_wind_speed", np.fmax.reduce(speed, axis=1))
    row, source, target, share, distance = _links(farm, column("wind_direction", 270.0))
    behind = (speed[row, target] - (1 - share) * free[row]) / share

    def delayed(travel_time: float) -> _Samples:
        left = time[row] - travel_time * distance / np.fmax(free[row], _LEAST_INFLOW)
        then = np.rint(np.interp(left, time, np.arange(len(time)))).astype(int)
        inflow = speed[then, source]
        sound = (left >= time[0]) & (inflow >= _LEAST_INFLOW) & np.isfinite(inflow + behind + gain[then, source])
        return _Samples(source[sound], inflow[sound], gain[then, source][sound], behind[sound] / inflow[sound])

    best = delayed(0.0)
    if np.count_nonzero(best.gain > _LEAST_SPREAD) < _FEWEST_SAMPLES:
        raise UserError(
            f"recording: {path} has fewer than {_FEWEST_SAMPLES} samples of a turbine in the wake of a running one. "
            "Record a longer run, with the wind along the rows."
        )
    least = 0.9 * _scatter(best)  # a delay must do clearly better than none
    for candidate in map(delayed, _TRAVEL_TIMES[1:]):
        if len(candidate.gain) >= max(len(row) / 3, _FEWEST_SAMPLES) and (scatter := _scatter(candidate)) < least:
            best, least = candidate, scatter
    return best


def _links(farm: Farm, direction: Floats) -> _Links:
    rows = np.flatnonzero(np.isfinite(direction))
    rows = rows[:: 1 + len(rows) * len(farm) // _MOST_SAMPLES]
    degrees = np.rint(direction[rows]) % 360
    parts = [(np.empty(0, dtype=int),) * 5]
    for degree in np.unique(degrees):
        chains = wake_chains(farm, degree)
        grids = np.meshgrid(rows[degrees == degree], np.flatnonzero(chains.share >= _LEAST_SHARE))
        row, target = (entries.ravel() for entries in grids)
        parts.append((row, chains.source[target], target, chains.share[target], chains.distance[target]))
    return _Links(*map(np.concatenate, zip(*parts, strict=True)))


def _scatter(samples: _Samples) -> float:
    """What a line in psi leaves unexplained, with one line for each turbine."""

    def centred(values: Floats) -> Floats:
        counts = np.maximum(np.bincount(samples.source), 1)
        return np.asarray(values - (np.bincount(samples.source, values) / counts)[samples.source])

    gain, ratio = centred(samples.gain), centred(samples.ratio)
    slope = np.bincount(samples.source, gain * ratio) / (np.bincount(samples.source, gain**2) + _NO_VARIANCE)
    return float(np.mean((ratio - slope[samples.source] * gain) ** 2))


def _varies(values: Floats, least: float = _LEAST_SPREAD) -> bool:
    low, high = np.percentile(values, [10, 90])
    return bool(high - low > least)


def _fit(samples: _Samples, assumed: Floats) -> Floats:
    """Moments as [a b c, mean variance third]. What the samples cannot show stays as `assumed`."""
    if np.mean(samples.gain) < _LEAST_SPREAD / 3:
        return assumed
    factors, moments = samples.factors, assumed.copy()
    unknown = np.array([_varies(samples.gain), True, _varies(np.log(samples.inflow), 0.3)])
    means = np.flatnonzero(unknown[:2])  # c has mean 0
    moments[means, 0] = moments[unknown, 1:] = 0.0
    given, variance, memory = moments.copy(), np.ones(len(factors)), 0.0
    columns, values = factors[:, means], samples.ratio - factors @ given[:, 0]
    for _ in range(3):  # each round allows for the variance and the correlation in time that the last one found
        moments = given.copy()
        kept = memory * (np.diff(samples.source) == 0)  # Cochrane and Orcutt's transform, turbine by turbine
        fresh = (columns[1:] - kept[:, None] * columns[:-1], values[1:] - kept * values[:-1])
        moments[means, 0] = _regress(*fresh, variance[1:] / np.where(kept, 1.0, 1 - memory**2))[0]
        residual = samples.ratio - factors @ moments[:, 0]
        memory = _memory(residual)
        noisy = np.flatnonzero(unknown)
        while len(noisy):  # noise that the samples do not clearly show is left out, the least evident first
            found, error = _regress(factors[:, noisy] ** 2, residual**2 - factors**2 @ given[:, 1], variance**2)
            if (found > _threshold(memory) * error).all() or (len(noisy) == 1 and found[0] > 0):
                moments[noisy, 1] = found
                break
            noisy = np.delete(noisy, np.argmin(found / error))
        variance = factors**2 @ moments[:, 1]
        variance += 0.01 * variance.mean() + _NO_VARIANCE
    if len(noisy):
        moments[noisy, 2] = _regress(factors[:, noisy] ** 3, residual**3 - factors**3 @ given[:, 2], variance**3)[0]
    moments[moments[:, 1] < _NO_VARIANCE, 1] = 0.0
    widest = MAX_SKEWNESS * moments[:, 1] ** 1.5
    moments[:, 2] = np.clip(moments[:, 2], -widest, widest)
    return moments


def _regress(columns: Floats, values: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Weighted least squares: the coefficients, and White's standard errors of them."""
    weight = np.sqrt(variance.min() / variance)
    inverse = np.linalg.pinv(columns * weight[:, None]) * weight
    found = inverse @ values
    return found, np.sqrt(inverse**2 @ (values - columns @ found) ** 2) + 1e-300


def _memory(residual: Floats) -> float:
    """The correlation from one sample to the next."""
    return float(np.clip(residual[1:] @ residual[:-1] / (residual @ residual + _NO_VARIANCE), 0.0, 0.98))


def _threshold(memory: float) -> float:
    """How many standard errors are significant. Correlated samples count as fewer."""
    return float(_SIGNIFICANT * np.sqrt((1 + memory) / (1 - memory)))


def _contradicts(samples: _Samples, moments: Floats) -> bool:
    """Whether the mean, its slope in psi, the variance or the skewness is significantly off."""
    factors = samples.factors
    variance = factors**2 @ moments[:, 1] + _NO_VARIANCE
    error = (samples.ratio - factors @ moments[:, 0]) / np.sqrt(variance)
    skewness = factors**3 @ moments[:, 2] / variance**1.5
    misfits = np.array([error, error * (samples.gain - samples.gain.mean()), error**2 - 1, error**3 - skewness])
    standard_error = misfits.std(axis=1) / np.sqrt(len(error))
    return bool((np.abs(misfits.mean(axis=1)) > _threshold(_memory(error - error.mean())) * standard_error).any())
