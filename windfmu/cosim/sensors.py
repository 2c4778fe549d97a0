"""Noise, bias, sampling and faults between the plant and the controller."""

import math
from collections.abc import Iterable

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import unknown_name
from windfmu.model.signals import SIGNALS, Signals, along
from windfmu.scenario.loading import Scenario


class Sensors:
    """Spoils what the controller reads. The recorded signals stay true. `inputs` are the controller's."""

    def __init__(self, scenario: Scenario, turbines: int, inputs: Iterable[str]) -> None:
        self._measured = along("measurement") + [name for name in inputs if name not in SIGNALS]
        for name in {fault.signal for fault in scenario.sensor_faults} - {*self._measured}:
            raise unknown_name("sensor_faults.signal", name, self._measured)
        self._settings = scenario.sensors
        self._faults = [(fault, np.array(fault.indices(turbines))) for fault in scenario.sensor_faults]
        self._random = np.random.default_rng([scenario.general.seed, 1])  # apart from the plant's stream
        self._stuck: dict[int, Floats] = {}
        self._sample, self._held = math.nan, Signals()

    def read(self, true: Signals, time: float) -> Signals:
        period = self._settings.period
        if (sample := math.floor(time / period + 1e-9) if period else time) != self._sample:
            self._sample, self._held = sample, self._sampled(true, time)
        return true | self._held

    def _sampled(self, true: Signals, time: float) -> Signals:
        noise, dropout, random = self._settings.wind_noise, self._settings.dropout, self._random
        read = {name: true[name].copy() for name in self._measured if name in true}
        read["wind_speed"] *= 1 + self._settings.wind_bias
        if noise:
            read["wind_speed"] = np.maximum(random.normal(read["wind_speed"], noise), 0.0)
        for number, (fault, turbines) in enumerate(self._faults):
            if fault.signal in read and fault.start <= time < fault.end:
                values = read[fault.signal]
                stuck = self._stuck.setdefault(number, values.copy())
                hit = turbines[random.random(len(turbines)) < fault.probability] % len(values)
                values[hit] = {"nan": np.nan, "infinite": np.inf, "stuck": stuck[hit], "value": fault.value}[fault.kind]
        for values in read.values() if dropout else ():
            values[random.random(len(values)) < dropout] = np.nan
        return read
