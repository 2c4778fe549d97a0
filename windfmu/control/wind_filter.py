"""Telling gusts from the noise of the anemometers."""

import math
from dataclasses import dataclass

import numpy as np

from windfmu.arrays import Floats
from windfmu.model import State
from windfmu.physics.disk import lag_pole

ROTOR_TIME = 5.0  # s in which a rotor's power follows its wind
MEAN_TIME = 20.0  # s
_NOISE_TIME = 100.0  # s


@dataclass
class WindFilter(State):
    """Each turbine's wind on three time scales.

    `now` is a Kalman filter's, for a random walk under white noise. Noise makes successive changes of a reading
    oppose each other, and gusts do not, which gives the size of both. Without noise it is the reading.
    """

    now: Floats
    recent: Floats  # as a rotor has followed it
    mean: Floats
    reading: Floats
    change: Floats  # of the reading
    change_variance: float = 0.0
    noise_variance: float = 0.0

    @classmethod
    def settled(cls, reading: Floats) -> "WindFilter":
        return cls(reading.copy(), reading.copy(), reading.copy(), reading.copy(), np.zeros(len(reading)))

    def observe(self, reading: Floats, period: float) -> None:
        change, rate = reading - self.reading, 1 - lag_pole(period, _NOISE_TIME)
        self.change_variance += rate * (float(change.dot(change)) - self.change_variance)
        self.noise_variance += rate * (-float(change.dot(self.change)) - self.noise_variance)
        gain = 1.0
        if self.noise_variance > 0:
            ratio = max(self.change_variance / self.noise_variance - 2, 0.02)
            gain = (math.sqrt(ratio * (ratio + 4)) - ratio) / 2
        self.reading, self.change = reading.copy(), change
        self.now = self.now + gain * (reading - self.now)
        self.recent = reading + lag_pole(period, ROTOR_TIME) * (self.recent - reading)
        self.mean = reading + lag_pole(period, MEAN_TIME) * (self.mean - reading)
