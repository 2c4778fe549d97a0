"""A controller of your own.

scripts/windfmu run --controller examples/04_own_controller.py
scripts/windfmu build examples/04_own_controller.py
"""

from dataclasses import dataclass

import numpy as np

from windfmu import Controller, ControllerInputs, ControllerSettings, Farm, Setpoints, State, setting


class TrimSettings(ControllerSettings):
    gain: float = setting(0.05, "Integral gain", unit="1/s", low=0, high=1)


@dataclass
class TrimState(State):
    trim: float = 0.0  # W


class Trim(Controller[TrimSettings]):
    """Shares the coming reference by available power, and trims it with the integral of the error."""

    settings_class = TrimSettings
    predictive = True  # it reads the preview

    def __init__(self, farm: Farm, settings: TrimSettings) -> None:
        super().__init__(farm, settings)
        self.state = TrimState()

    def step(self, inputs: ControllerInputs) -> Setpoints:
        most = max(inputs.available_power.sum(), 1.0)
        target = inputs.reference_ahead(5)[-1]  # ahead by the turbines' lag
        change = self.settings.gain * self.settings.period * (inputs.power_reference - inputs.power.sum())
        self.state.trim = float(np.clip(self.state.trim + change, -0.1 * most, 0.1 * most))
        return Setpoints(power=(target + self.state.trim) * inputs.available_power / most)
