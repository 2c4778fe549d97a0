"""What the farm is to deliver: the reference and its preview, made sound, or a forecast where there is none."""

from dataclasses import dataclass, field

import numpy as np

from windfmu.control.forecast import Trend
from windfmu.farm import Farm
from windfmu.model import ControllerInputs, State
from windfmu.physics.disk import available_power

# Wakes and rotors store enough energy to pass the available power for a while, but not by this factor.
_OUT_OF_REACH = 1.25


@dataclass
class Target(State):
    forecast: Trend = field(default_factory=Trend)
    reference: float | None = None  # the last sound one

    def limit(self, farm: Farm, inputs: ControllerInputs, forecasts: bool) -> str:
        """Make the reference and the preview of `inputs` sound. Returns what was wrong with them, if anything."""
        given, preview, last = inputs.power_reference, inputs.preview, self.reference
        farm_power, rated = max(float(inputs.power.sum()), 0.0), float(farm.rated_power.sum())
        if np.isfinite(given) or self.reference is None:
            self.reference = min(max(given if np.isfinite(given) else farm_power, 0.0), _OUT_OF_REACH * rated)
        reach = _OUT_OF_REACH * max(float(inputs.available_power.sum()), farm_power)
        inputs.power_reference = min(self.reference, reach)
        self.forecast.observe(0.0 if last is None else self.reference - last, self.reference)
        if not (finite := np.isfinite(preview).all()):
            targets = np.concatenate([[self.reference], preview])
            inputs.preview = targets[np.maximum.accumulate(np.isfinite(targets) * np.arange(len(targets)))][1:]
        elif len(preview) == 0 and forecasts:
            inputs.preview = self.reference + self.forecast.changes()
        unwaked = available_power(farm, inputs.wind_speed.max(), inputs.efficiency).sum()
        inputs.preview = np.clip(inputs.preview, 0.0, max(reach, _OUT_OF_REACH * unwaked))
        if inputs.power_reference < given < np.inf:
            return f"The reference, {given:g} W, is far above the available power. It is limited."
        if inputs.power_reference != given or not finite:
            return f"The reference, {given:g} W, is negative, or it or its preview is not finite. It is limited."
        return ""
