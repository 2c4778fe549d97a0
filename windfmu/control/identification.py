"""Finding how turbines answer power setpoints, from the last two minutes of setpoints and measured power.

The model is the same for all turbines: a dead time, then a lag that may differ between rising and falling, then a
ramp limit. It starts as a prompt turbine, and a parameter moves only where the record clearly shows it. A turbine that
is saturated or deaf fits no model, and so favours none.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats, every
from windfmu.jit import strict_kernel
from windfmu.model import State
from windfmu.physics.disk import lag_pole

LONGEST_DEAD_TIME = 6.0  # s beyond the declared delay
_LAGS = np.array([0, 0.4, 0.7, 1, 1.5, 2, 2.5, 3, 4, 5, 6.3, 8, 10, 12.5, 16, 20])  # s
_RAMPS = np.array([1e3, 0.2, 0.1, 0.07, 0.05, 0.04, 0.03, 0.025, 0.02, 0.017, 0.014, 0.012, 0.01, 0.008, 0.006, 0.004])
_EACH = -1
_RECORD, _STRETCH = 120, 12  # samples
_MOST_TURBINES, _MOST_DELAYS = 8, 12
_STILL = 3e-4  # of rated power: a smaller change shows nothing
_NO_FIT = 0.4  # of a stretch's changes left unexplained, beyond which a turbine was not obeying
_EXACT = 0.01  # the same, below which a better fit counts for little
_CAUTION = 1.5  # inverting a lag that is not there is the unsafe mistake, so a lag must fit better
_CLEAR_GAIN, _SURE = 0.3, 4.0  # evidence per turbine that changes the model, and that leaves no doubt
_CLEAR_SHARE = 0.1  # of all that the best model explains


class Dynamics(NamedTuple):
    """Per period: the share of a gap that a turbine closes upwards and downwards, and its ramp over rated power."""

    rise: float
    fall: float
    ramp: float

    @classmethod
    def of_lag(cls, period: float, time_constant: float) -> "Dynamics":
        share = 1 - lag_pole(period, time_constant)
        return cls(share, share, period * float(_RAMPS[0]))


@strict_kernel
def moved(power: float, setpoint: float, rise: float, fall: float, ramp: float) -> float:
    """An obedient turbine's power one period later."""
    gap = setpoint - power
    return power + min(max(gap * (rise if gap > 0 else fall), -ramp), ramp)


@lru_cache(maxsize=8)
def _candidates(period: float) -> Floats:
    """Rows for the rise, the fall and the ramp of `Dynamics`."""
    shares = -np.expm1(-period / np.maximum(_LAGS, 1e-9))
    return np.array([shares, shares, period * _RAMPS])


@strict_kernel
def _evidence(setpoints: Floats, power: Floats, delay: int, candidates: Floats, choice: tuple[int, ...]) -> Floats:
    """How well each candidate explains the changes of power, over stretches that each start from a measurement.

    `power` is [turbine, sample], and NaN where there is none. `setpoints` starts earlier, by the longest delay.
    `choice` has the place of each parameter, or `_EACH` for those that run through their candidates.
    """
    count, lead, tried = candidates.shape[1], setpoints.shape[1] - power.shape[1], candidates.copy()
    for axis in range(3):
        for c in range(count if choice[axis] != _EACH else 0):
            tried[axis, c] = candidates[axis, choice[axis]]
    rise, fall, ramp = tried[0], tried[1], tried[2]
    total, model, before, misses = np.zeros(count), np.empty(count), np.empty(count), np.empty(count)
    for i in range(len(power)):
        begun, last, changes = -1, 0.0, 0.0
        for t in range(power.shape[1]):
            if begun >= 0:
                for c in range(count):
                    model[c] = moved(model[c], setpoints[i, lead + t - 1 - delay], rise[c], fall[c], ramp[c])
            measured = not math.isnan(power[i, t])
            if measured and begun >= 0:
                change = power[i, t] - last
                changes += change**2
                for c in range(count):
                    misses[c] += (model[c] - before[c] - change) ** 2
                    before[c] = model[c]
            if measured:
                last = power[i, t]
            ends = (measured and t - begun >= _STRETCH) or t == power.shape[1] - 1
            if ends and changes > _STILL**2:
                weight = min((t - begun) / _STRETCH, 1.0) ** 2  # a short stretch fits by chance
                for c in range(count):
                    unexplained = misses[c] / changes * (1 + _CAUTION * (2 - rise[c] - fall[c]))
                    if unexplained < _NO_FIT:
                        total[c] += weight * math.log((_NO_FIT + _EXACT) / (unexplained + _EXACT))
            if measured and (ends or begun < 0):
                begun, changes = t, 0.0
                model[:], before[:], misses[:] = last, last, 0.0
    return total


@dataclass
class Identification(State):
    """Powers are over rated power. A choice is the places of rise, fall and ramp among their candidates."""

    period: float
    watched: list[int]  # turbines
    setpoints: Floats  # [watched turbine, period], newest last
    power: Floats
    delay: int
    choice: tuple[int, ...] = (0, 0, 0)
    confidence: list[float] = field(default_factory=lambda: [0.0, 0.0])  # in the rise and the fall, 0 to 1
    samples: int = 0
    since_change: int = 0  # a new model is checked more often
    wait: int = 0

    @classmethod
    def settled(cls, power: Floats, period: float, delay: int) -> "Identification":
        watched = np.unique(np.linspace(0, len(power) - 1, _MOST_TURBINES).round().astype(int)).tolist()
        lead = delay + math.ceil(LONGEST_DEAD_TIME / period - 1e-9)
        setpoints = np.repeat(power[watched, None], lead + _RECORD, axis=1)
        return cls(period, watched, setpoints, np.full((len(watched), _RECORD), np.nan), delay)

    @property
    def longest_delay(self) -> int:
        return int(self.setpoints.shape[1]) - _RECORD

    @property
    def time_constant(self) -> float:
        return float(_LAGS[self.choice[0]] + _LAGS[self.choice[1]]) / 2

    @property
    def dynamics(self) -> Dynamics:
        candidate, (rise, fall, ramp) = _candidates(self.period).item, self.choice
        return Dynamics(candidate(0, rise), candidate(1, fall), candidate(2, ramp))

    def observe(self, power: Floats, fitting: bool) -> bool:
        """Take in a measurement, with NaN where there is none. Says whether the model has changed."""
        self.power[:, :-1], self.setpoints[:, :-1] = self.power[:, 1:], self.setpoints[:, 1:]
        self.power[:, -1] = power.take(self.watched)
        self.samples, self.wait = min(self.samples + 1, _RECORD), self.wait - 1
        self.since_change = min(self.since_change + 1, _RECORD // 2)
        if self.wait > 0 or not fitting or every(np.isnan(self.power[:, -1])):
            return False
        self.wait = self.since_change // 6
        changed = self._refit()
        self.since_change *= not changed
        return changed

    def record(self, setpoints: Floats) -> None:
        self.setpoints[:, -1] = setpoints.take(self.watched)

    def _refit(self) -> bool:
        """Search along one parameter at a time, for each delay. Then undo each change that the record does not need."""
        power = np.ascontiguousarray(self.power[:, -self.samples :])
        setpoints = np.ascontiguousarray(self.setpoints[:, -self.samples - self.longest_delay :])

        def scores(delay: int, *choice: int) -> Floats:
            return _evidence(setpoints, power, delay, _candidates(self.period), choice)

        def refined(
            delay: int, choice: tuple[int, ...], lines: tuple[tuple[int, ...], ...]
        ) -> tuple[float, int, tuple[int, ...]]:
            for line in lines:
                along = scores(delay, *(_EACH if axis in line else place for axis, place in enumerate(choice)))
                best = int(along.argmax())
                choice = tuple(best if axis in line else place for axis, place in enumerate(choice))
            return float(along[best]), delay, choice

        stride = -(-(self.longest_delay + 1) // _MOST_DELAYS)
        delays = {
            *range(0, self.longest_delay + 1, stride),
            *range(max(self.delay - 1, 0), min(self.delay + 1, self.longest_delay) + 1),
        }
        rough = [refined(delay, (0, 0, 0), ((0, 1),)) for delay in sorted(delays)]
        starts = [start[1:] for start in sorted(rough, key=lambda start: -start[0])[:3]]
        starts += [(starts[0][0], (0, 0, 0)), (self.delay, self.choice)]
        best, delay, choice = max(
            (refined(*start, ((2,), (0,), (1,), (2,))) for start in starts), key=lambda found: found[0]
        )
        present = float(scores(self.delay, *self.choice)[0])
        margin = _CLEAR_GAIN * len(power) + _CLEAR_SHARE * best
        for axis in (0, 1) if best > margin else ():  # a lag has been seen once the record tells its candidates apart
            seen = float(np.ptp(scores(delay, *choice[:axis], _EACH, *choice[axis + 1 :]))) / (_SURE * len(power))
            self.confidence[axis] = min(max(seen, self.confidence[axis]), 1.0)
        if best < present + margin:
            return False
        for axis in range(3):
            for place in (self.choice[axis], 0):
                kept = (*choice[:axis], place, *choice[axis + 1 :])
                if scores(delay, *kept)[0] > best - margin / 4:
                    choice = kept
                    break
        self.delay, self.choice = delay, choice
        return True
