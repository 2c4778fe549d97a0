"""What happens to power setpoints between the controller and the plant."""

import math
from collections import deque

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.model.signals import Signals
from windfmu.physics.disk import lag_pole
from windfmu.scenario.sections import ActuatorsSection


class Actuators:
    """A dead time, a floor, a lag and a ramp limit, in that order. They start settled at the first setpoints."""

    def __init__(self, settings: ActuatorsSection, farm: Farm, step: float) -> None:
        if max(settings.deaf, default=0) > len(farm):
            raise UserError(f"actuators.deaf names turbine {max(settings.deaf):g}, but the farm has {len(farm)}.")
        self._settings, self._rated = settings, farm.rated_power
        self._rise, self._fall = (1 - lag_pole(step, time) for time in (settings.rise_time, settings.fall_time))
        self._ramp = (settings.ramp_rate or math.inf) * step * farm.rated_power
        self._fraction, whole = math.modf(round(settings.dead_time / step, 9))
        self._sent: deque[Floats] = deque(maxlen=int(whole) + 2)
        self._deaf = np.isin(np.arange(1, len(farm) + 1), settings.deaf)

    def start(self, setpoints: Signals) -> None:
        if not self._settings.ideal:
            self._power = setpoints["power_setpoint"]
            self._sent.extend([self._power] * (self._sent.maxlen or 0))

    def carry(self, setpoints: Signals) -> Signals:
        """The setpoints that the plant gets for one step."""
        if self._settings.ideal:
            return setpoints
        self._sent.append(setpoints["power_setpoint"])
        arrived = self._fraction * self._sent[0] + (1 - self._fraction) * self._sent[1]
        gap = np.maximum(arrived, self._settings.floor * self._rated) - self._power
        self._power = self._power + np.clip(gap * np.where(gap > 0, self._rise, self._fall), -self._ramp, self._ramp)
        return setpoints | {"power_setpoint": np.where(self._deaf, self._rated, self._power)}
