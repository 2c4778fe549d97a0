"""Finding out which setpoint the host has wired, where `actuation` is auto.

Until that is known, the follower runs, and the other kinds of setpoint are derived from its power. Each of those also
carries a small pattern of its own, which sums to zero over the farm. A plant that obeys power never sees it. If it
shows in the turbines' power, that kind is wired. The signs are random, so gusts cannot imitate it.
"""

from dataclasses import dataclass, field

import numpy as np

from windfmu.arrays import Floats
from windfmu.model import Actuation, State

_SIZE = 0.04  # of a turbine's power
_HALF_TIME = 6.0  # s: the pattern, and then its opposite
_SURE = 5.0  # standard deviations
_LEAST_EFFECT = 0.5  # of the pattern's size, on a plant that obeys it
_MOST_CYCLES = 50


@dataclass
class WiringProbe(State):
    kind: Actuation
    steps: int = 0
    readings: list[Floats] = field(default_factory=list)  # at the start of each half of this cycle
    agreement: float = 0.0  # sums over turbines and cycles: of sign times swing, swing squared, and sign squared
    spread: float = 0.0
    count: float = 0.0
    cycles: int = 0
    wired: bool | None = None

    def step(self, power: Floats, derated: bool, period: float) -> Floats:
        """Take in the measured power. Returns the factor on each turbine's power in this kind of setpoint."""
        if self.steps % max(round(_HALF_TIME / period), 2) == 0:
            self.readings.append(power)
        if len(self.readings) == 3:
            self._judge(derated)
        self.steps += 1
        pattern = self._signs(len(power)) * (_SIZE if len(self.readings) == 1 else -_SIZE)
        return np.asarray(1 + pattern - pattern @ power / max(float(power.sum()), 1.0))

    def _signs(self, count: int) -> Floats:
        signs = np.where(np.arange(count) % 2, -1.0, 1.0) * (np.arange(count) < count - count % 2)
        return np.random.default_rng([self.cycles, len(self.kind)]).permutation(signs)

    def _judge(self, derated: bool) -> None:
        start, middle, end = self.readings
        signs = self._signs(len(end))
        swing = (2 * middle - start - end) / np.maximum(start, 0.1 * start.mean() + 1.0)
        if derated and start.sum() > 0:  # else the farm may be unable to show it
            swing = (swing - swing.mean()) * abs(signs)
            self.agreement += float(signs @ swing)
            self.spread += float(swing @ swing)
            self.count += float(signs @ signs)
        self.readings, self.cycles = [end], self.cycles + 1
        doubt = _SURE * self.spread**0.5
        if self.agreement > doubt:
            self.wired = True
        elif self.agreement + doubt < _LEAST_EFFECT * _SIZE * self.count or self.cycles >= _MOST_CYCLES:
            self.wired = False
