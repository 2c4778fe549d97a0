"""What the grid asks of the farm: the reference or a reserve, within ramp limits, plus the answer to its frequency."""

import math
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from windfmu.arrays import every
from windfmu.control.compiled_disk import available_power
from windfmu.control.forecast import Trend
from windfmu.farm import Farm
from windfmu.model import ControllerInputs, ControllerSettings, State

# Wakes and rotors store enough energy to pass the available power for a while, but not by this factor.
_OUT_OF_REACH = 1.25
_POSSIBLE_FREQUENCY = 0.1  # of the nominal one, either way
_RAMPED_AHEAD = 160  # periods, at least, so that a planner sees the ramp go on
_ANSWERING_TIME = 30.0  # s after a change of the droop in which the turbines may still be catching up


@dataclass
class Target(State):
    forecast: Trend = field(default_factory=Trend)
    reference: float | None = None  # the last sound one
    ramped: float | None = None  # that, within the ramp limits
    aims: list[float] = field(default_factory=list)  # what the setpoints under way are to give, from now on
    droop: float = 0.0  # W
    since_droop: float = _ANSWERING_TIME  # s since it changed

    @property
    def power(self) -> float:
        return max((self.ramped or 0.0) + self.droop, 0.0)

    def answer_frequency(self, farm: Farm, settings: ControllerSettings, frequency: float) -> str:
        """Set the droop's power. Returns what was wrong with the frequency, if anything."""
        if not settings.droop:
            return ""
        nominal, last = settings.nominal_frequency, self.droop
        possible = abs(frequency - nominal) <= _POSSIBLE_FREQUENCY * nominal
        beyond = math.copysign(max(abs(frequency - nominal) - settings.deadband, 0.0), nominal - frequency)
        self.droop = float(farm.rated_power.sum()) * beyond / (nominal * settings.droop) if possible else 0.0
        self.since_droop = self.since_droop + settings.period if self.droop == last else 0.0
        if possible:
            return ""
        cause = (
            f"= {frequency:g} is impossible at a nominal_frequency of {nominal:g} Hz"
            if frequency
            else "is not connected"
        )
        return f"grid_frequency {cause}. The farm gives no frequency response."

    def apply(
        self, farm: Farm, settings: ControllerSettings, inputs: ControllerInputs, most: float, predictive: bool
    ) -> str:
        """Put the target and its preview in `inputs`, for a farm that could give `most`. Returns what was wrong with
        the reference, if anything."""
        if settings.mode == "reserve":
            inputs.power_reference, inputs.preview = (1 - settings.reserve) * most, np.empty(0)
        given, farm_power = inputs.power_reference, max(float(inputs.power.sum()), 0.0)
        sound = self._make_sound(
            farm, inputs, farm_power, predictive and settings.forecast_reference and settings.mode != "reserve"
        )
        assert self.reference is not None
        aim = self._ramp(settings, inputs, farm_power, predictive)
        reach = _OUT_OF_REACH * max(float(inputs.available_power.sum()), farm_power)
        inputs.power_reference = min(max(aim + self.droop, 0.0), reach)
        inputs.preview = np.maximum(inputs.preview + self.droop, 0.0)
        if not every(inputs.preview <= reach):
            unwaked = available_power(farm, inputs.wind_speed.max(), inputs.efficiency).sum()
            inputs.preview = np.minimum(inputs.preview, max(reach, _OUT_OF_REACH * unwaked))
        if self.reference < given < math.inf or self.power > reach:
            return f"The reference, {given:g} W, is far above the available power. It is limited."
        if not sound:
            return f"The reference, {given:g} W, is negative, or it or its preview is not finite. It is limited."
        return ""

    def ramp_limits(self, settings: ControllerSettings) -> tuple[float, float]:
        """How far the farm's power may fall and rise in a period. No limit holds back the answer to the frequency."""
        return _per_period(settings) if self.since_droop >= _ANSWERING_TIME else (math.inf, math.inf)

    def _ramp(
        self, settings: ControllerSettings, inputs: ControllerInputs, farm_power: float, predictive: bool
    ) -> float:
        """Limit the target and the preview. Returns what the controller is to aim at now.

        It cannot change the power before its setpoints arrive. Catching up afterwards would pass the limit, so its
        preview goes on from what those were meant to give.
        """
        assert self.reference is not None
        if not (settings.ramp_up or settings.ramp_down):
            self.ramped = self.reference
            return self.reference
        down, up = _per_period(settings)

        def limited(last: float, wanted: float) -> float:
            return min(max(wanted, last - down), last + up)

        start = farm_power - self.droop if self.ramped is None else self.ramped
        self.ramped = limited(start, self.reference)
        if not predictive:
            return self.ramped
        fixed = inputs.response.delay + 1
        aims = self.aims[:fixed] or [start] * fixed
        wanted = inputs.reference_ahead(max(len(inputs.preview), _RAMPED_AHEAD))[len(aims) - 1 :].tolist()
        aims[-1:] = accumulate(wanted, limited, initial=aims[-1])
        self.aims, inputs.preview = aims[1 : fixed + 1], np.array(aims[1:])
        return aims[0]

    def _make_sound(self, farm: Farm, inputs: ControllerInputs, farm_power: float, forecasts: bool) -> bool:
        """Replace a reference or a preview that is not finite, and forecast where there is none."""
        given, preview, last = inputs.power_reference, inputs.preview, self.reference
        if math.isfinite(given) or self.reference is None:
            highest = _OUT_OF_REACH * float(farm.rated_power.sum())
            self.reference = min(max(given if math.isfinite(given) else farm_power, 0.0), highest)
        inputs.power_reference = self.reference
        if forecasts:
            self.forecast.observe(0.0 if last is None else self.reference - last, self.reference)
        if not (finite := every(np.isfinite(preview))):
            targets = np.concatenate([[self.reference], preview])
            inputs.preview = targets[np.maximum.accumulate(np.isfinite(targets) * np.arange(len(targets)))][1:]
        elif len(preview) == 0 and forecasts:
            inputs.preview = self.reference + self.forecast.changes()
        return finite and self.reference == given


def _per_period(settings: ControllerSettings) -> tuple[float, float]:
    """The largest fall and rise of the target. A limit of 0 is none."""
    return (settings.ramp_down or math.inf) * settings.period, (settings.ramp_up or math.inf) * settings.period
