"""Where a real flow departs from the wake model, learnt from the turbines' measured power.

With s = -ln(1 - a), s_lag the same behind a lag of 5 s, and v the model's wind, a turbine's power changes as

    ln P = ln P_model + 3 (overshoot (s - s_lag) + slip s_lag - fading ln v).

`overshoot`: the air takes seconds to slow down, so a change of thrust first moves power by far more than the disk
law says. `slip`: it never slows down as much as momentum theory says, so power still rises at C_T = 8/9. `fading`:
wakes are weaker than modelled. Each is between 0 and 1, and is 0 on a plant that follows the model.
"""

from dataclasses import dataclass, field

import numpy as np

from windfmu.arrays import Bools, Floats, Ints
from windfmu.control.forecast import solve_positive
from windfmu.jit import kernel
from windfmu.model import State
from windfmu.physics.disk import lag_pole
from windfmu.physics.frandsen import Trajectory

_INDUCTION_TIME = 5.0  # s
_SMOOTHING_TIME = 20.0  # s; a wake that arrives this early or late still counts as having arrived
_NEAR_TIME = 25.0  # s ahead, beyond which no plan is made to profit from the overshoot
_MEMORY_TIME = 400.0  # s
_DOUBT = 10.0  # weight of the belief in the model, in independent samples of the unexplained error
_NEGLIGIBLE = 0.05  # of a weight
_TRIVIAL = 3e-6  # error, over rated power
NO_EVIDENCE = np.zeros(2 * 4 * 4 + 2)


@kernel
def _slowing(thrust: float) -> float:
    """s."""
    return float(-np.log(0.5 + 0.5 * np.sqrt(max(1 - thrust, 0.1))))


@kernel
def _terms(thrust: Floats, speed: Floats, lagged: Floats, pole: float) -> Floats:
    """What the three weights multiply, as [term, turbine, period] and counted from the first period."""
    count, periods = thrust.shape
    terms = np.empty((3, count, periods))
    for i in range(count):
        s_lag, lead = lagged[i], _slowing(thrust[i, 0]) - lagged[i]
        for t in range(periods):
            s = _slowing(thrust[i, t])
            terms[0, i, t], terms[1, i, t] = 3 * (s - s_lag - lead), 3 * (s_lag - lagged[i])
            terms[2, i, t] = -3 * np.log(max(speed[i, t], 0.02) / max(speed[i, 0], 0.02))
            s_lag = pole * s_lag + (1 - pole) * s
    return terms


@kernel
def _expected(
    thrust: Floats,
    speed: tuple[Floats, Floats],
    power: tuple[Floats, Floats],
    scale: Floats,
    lagged: Floats,
    pole: float,
) -> Floats:
    """`Mismatch.expected`, from trajectories that start now and in the next period. Moves `lagged` on."""
    expected = np.empty((4, len(scale)))
    for i in range(len(scale)):
        before, after = scale[i] * power[0][i, 0], scale[i] * power[1][i, 0]
        s, size = _slowing(thrust[0, i]), 1.5 * (before + after)
        caught_up = (1 - pole) * (s - lagged[i])
        expected[0, i], expected[1, i] = size * (_slowing(thrust[1, i]) - s - caught_up), size * caught_up
        expected[2, i] = -size * np.log(max(speed[1][i, 0], 0.02) / max(speed[0][i, 0], 0.02))
        expected[3, i], lagged[i] = after - before, lagged[i] + caught_up
    return expected


@kernel
def _regress(moments: Floats, samples: float, floor: float) -> Floats:
    """Ridge regression of the last variable on the others, from their sums of products."""
    count = len(moments) - 1
    ridge = floor
    for _ in range(2):  # the first fit says how much is unexplained, and so how far to doubt the second
        causes, unexplained = moments[:count, :count].copy(), moments[count, count]
        for i in range(count):
            causes[i, i] += ridge
        weights = solve_positive(causes, moments[count, :count].copy())
        for i in range(count):
            unexplained -= moments[count, i] * weights[i]
        ridge = _DOUBT * max(unexplained, 0.0) / samples + floor
    return weights


@kernel
def _weights(evidence: Floats, periods: float, smoothing: float) -> Floats:
    """The overshoot shows within one period. The other two show in the smoothed errors, less the overshoot's part."""
    sudden, smoothed, floor = evidence[:16].copy().reshape(4, 4), evidence[16:32].copy().reshape(4, 4), evidence[33]
    overshoot = min(max(_regress(sudden, periods, floor)[0], 0.0), 1.0)
    for i in range(4):
        smoothed[3, i] -= overshoot * smoothed[0, i]
    for i in range(4):
        smoothed[i, 3] -= overshoot * smoothed[i, 0]
    rest, weights = _regress(smoothed[1:, 1:].copy(), smoothing * evidence[32], floor), np.empty(3)
    for i in range(3):
        weight = rest[i - 1] if i else overshoot
        weights[i] = min(weight, 1.0) if weight > _NEGLIGIBLE else 0.0
    return weights


@kernel
def _evidence(expected: Floats, smoothed: Floats, change: Floats, running: Floats, pole: float, floor: float) -> Floats:
    """Updates `smoothed`, and sums the products of its rows and of this period's."""
    evidence, row = np.zeros(34), np.empty(4)
    for i in range(len(change)):
        for a in range(4):
            row[a] = running[i] * (expected[a, i] if a < 3 else change[i] - expected[3, i])
            smoothed[a, i] = pole * smoothed[a, i] + (1 - pole) * row[a]
        for a in range(4):
            for b in range(4):
                evidence[4 * a + b] += row[a] * row[b]
                evidence[16 + 4 * a + b] += smoothed[a, i] * smoothed[b, i]
    evidence[32], evidence[33] = len(change), floor
    return evidence


@dataclass
class LearntMismatch(State, formerly={"Lessons": "LearntMismatch"}):
    """What the whole farm has shown so far. Replaced as a whole, never changed."""

    evidence: Floats = field(default_factory=NO_EVIDENCE.copy)
    periods: float = 0.0
    weights: Floats = field(default_factory=lambda: np.zeros(3))  # overshoot, slip, fading

    def updated(self, evidence: Floats, period: float) -> "LearntMismatch":
        """With one more period of `Mismatch.evidence`, summed over the farm."""
        if not evidence.any():
            return self
        memory = lag_pole(period, _MEMORY_TIME)
        evidence, periods = memory * self.evidence + evidence, memory * self.periods + 1
        return LearntMismatch(evidence, periods, _weights(evidence, periods, 1 - lag_pole(period, _SMOOTHING_TIME)))


@dataclass
class Mismatch(State, formerly={"lessons": "learnt"}):
    """The turbines' side: the evidence that they give, and the corrections that they get."""

    period: float
    lagged: Floats  # s_lag
    power: Floats  # as last measured
    smoothed: Floats  # [row, turbine]: what each term adds to the change of power, then the model's error
    expected: Floats | None = None  # the same rows for this period alone, with the model's change last
    learnt: LearntMismatch = field(default_factory=LearntMismatch)

    @classmethod
    def settled(cls, period: float, thrust: Floats, power: Floats) -> "Mismatch":
        lagged = np.array([_slowing(each) for each in thrust.tolist()])
        rows = np.zeros((4, 1))  # compiled now, with the rest of a controller's first step
        _weights(_evidence(rows, rows, np.zeros(1), np.ones(1), 0.5, 1.0), 1.0, 1.0)
        _terms(rows, rows, np.zeros(4), 0.5)
        return cls(period, lagged, power.copy(), np.zeros((4, len(thrust))))

    @property
    def weights(self) -> Floats:
        return self.learnt.weights

    def evidence(self, power: Floats, running: Bools, rated_power: Floats) -> Floats:
        """Take in this period's measurement. Returns sums of products, the count, and the size of a trivial error."""
        if self.expected is None:
            return NO_EVIDENCE
        pole, floor = lag_pole(self.period, _SMOOTHING_TIME), _TRIVIAL**2 * float(rated_power @ rated_power)
        evidence = _evidence(self.expected, self.smoothed, power - self.power, 1.0 * running, pole, floor)
        self.power, self.expected = power.copy(), None
        return evidence

    def corrected(self, thrust: Floats, speed: Floats, power: Floats) -> Floats:
        """The model's `power`, corrected along a trajectory of [turbine, period] that starts now."""
        if not np.count_nonzero(self.weights):
            return power
        terms = _terms(thrust, speed, self.lagged, lag_pole(self.period, _INDUCTION_TIME))
        return np.asarray(power * np.exp(np.tensordot(self.weights, terms, 1)))

    def bands(self, first: Ints, delay: Ints, gain: Floats, thrust: Floats, power: Floats) -> tuple[Ints, Ints, Floats]:
        """The bands of a `TrackingProblem`, corrected along the model's `thrust` and `power`.

        Slip multiplies the rotor's force by exp(2 slip s), and so its wake. Each turbine gets one more band, which
        takes the overshoot back once the flow has caught up.
        """
        if not np.count_nonzero(self.weights):
            return first, delay, gain
        overshoot, slip, fading = self.weights
        root = np.sqrt(np.maximum(1 - thrust, 0.1))
        slope = 0.5 / (root * (1 + root))  # ds/dC_T
        nearness = 1 / (1 + (self.period * np.arange(thrust.shape[1]) / _NEAR_TIME) ** 4)
        passing = max(overshoot - slip, 0.0) * nearness * 3 * slope * power
        own = gain[first[:-1]] + slip * 3 * slope * power + passing
        force_slope = (2 / (1 + root)) ** (2 * slip) * (1 + 2 * slip * thrust * slope)
        gain = gain * np.repeat((1 - fading) * force_slope, np.diff(first), axis=0)
        gain[first[:-1]] = own
        later, ends = max(round(_INDUCTION_TIME / self.period), 1), first[1:]
        if overshoot <= slip or later >= gain.shape[1]:
            return first, delay, gain
        return first + np.arange(len(first)), np.insert(delay, ends, later), np.insert(gain, ends, -passing, axis=0)

    def advance(self, thrust: Floats, now: Trajectory, following: Trajectory, scale: Floats) -> float:
        """Move on by one period, and return the change of farm power: the model's, and what the mismatch adds.

        `thrust` is [now and next, turbine], and `scale` takes the trajectories' power to W.
        """
        speed, power = (now.speed, following.speed), (now.power, following.power)
        self.expected = _expected(thrust, speed, power, scale, self.lagged, lag_pole(self.period, _INDUCTION_TIME))
        changes = self.expected.sum(axis=1)
        return float(changes[3] + self.weights @ changes[:3])
