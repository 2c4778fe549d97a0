"""Replacing measurements that are missing or impossible."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntFlag
from typing import Any

import numpy as np

from windfmu.arrays import Bools, Floats, every
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER
from windfmu.limits import MAX_WIND_SPEED
from windfmu.model import State
from windfmu.model.signals import SIGNALS, Signal, Signals
from windfmu.physics.disk import wind_power
from windfmu.physics.rotor_control import scheduled_speed


class Fault(IntFlag):
    """The bits of a controller's `faults` output."""

    MEASUREMENT = 1
    STOPPED_TURBINE = 2
    REFERENCE = 4
    SOLVER = 8


@dataclass(kw_only=True)
class Measurements:
    """A controller's inputs as the host gave them: any value may be wrong, and unconnected ones are 0."""

    power_reference: float
    power: Floats
    wind_speed: Floats
    available: Bools
    wind_direction: float = 270.0
    grid_frequency: float = 0.0
    preview: Floats = field(default_factory=lambda: np.empty(0))
    rotor_speed: Floats | None = None
    pitch: Floats | None = None
    yaw: Floats | None = None
    extra: Signals = field(default_factory=dict)


@dataclass
class GuardState(State):
    last: Signals = field(default_factory=dict)  # the last accepted values; an optional signal's once it is connected
    power_residual: Floats | None = None

    @classmethod
    def upgraded(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """Version 1 had a field for each signal."""
        residual = stored.pop("power_residual")
        last = stored.get("last", {name: np.atleast_1d(value) for name, value in stored.items() if value is not None})
        return {"last": last, "power_residual": residual}


class Guard:
    """Checks one period's measurements. `replaced` describes the first bad value of each signal."""

    def __init__(self, farm: Farm, state: GuardState, measured: Measurements) -> None:
        self.farm, self.state, self.measured = farm, state, measured
        self.replaced: dict[str, str] = {}
        self.power_valid = self._plausible(SIGNALS["power"], measured.power)

    def held(
        self, signal: Signal, values: Floats | None, first: Floats | None = None, connected: bool = False
    ) -> Floats | None:
        """`values`, with the last sound ones in place of bad ones: at the start `first`, or the start value.

        An optional signal gives None until it is not all 0, or is known to be `connected`.
        """
        last = self.state.last.get(signal.name)
        if values is None or (signal.optional and last is None and not (connected or values.any())):
            return last
        valid = self._plausible(signal, values)
        if not every(valid):
            self._note(signal, values, valid)
            last = first if last is None else last
            values = np.where(valid, values, signal.start_value(self.farm) if last is None else last)
        self.state.last[signal.name] = values.copy()
        return values

    def wind_speed(self, power_coefficient: Callable[[], Floats | float]) -> Floats:
        """A lost wind speed follows the changes of the others. `power_coefficient` gives the expected C_P."""
        measured, last = self.measured.wind_speed, self.state.last.get("wind_speed")
        if every((measured >= 1.0) & (measured <= MAX_WIND_SPEED)):
            self.state.last["wind_speed"] = measured.copy()
            return measured
        power = np.where(self.power_valid & self.measured.available, self.measured.power, 0.0)
        dead = (measured < 1.0) & (power > 0.02 * self.farm.rated_power)
        valid = self._plausible(SIGNALS["wind_speed"], measured) & ~dead
        if every(valid):
            self.state.last["wind_speed"] = measured.copy()
            return measured
        self._note(SIGNALS["wind_speed"], measured, valid)
        if last is None or not last.any():
            coefficient = np.clip(power_coefficient(), 0.05, BETZ_POWER)
            implied = np.cbrt(np.maximum(power, 0) / (coefficient * wind_power(self.farm, 1.0)))
            estimate = np.full(len(valid), measured[valid].mean()) if valid.any() else implied
        elif valid.any() and last[valid].sum() > 1.0:
            estimate = last * np.clip(measured[valid].sum() / last[valid].sum(), 0.5, 2.0)
        else:
            estimate = last
        # However old the estimate, the wind is at least what the measured power needs.
        least = np.cbrt(np.maximum(power, 0) / wind_power(self.farm, 1.0))
        self.state.last["wind_speed"] = np.where(valid, measured, np.clip(estimate, least, MAX_WIND_SPEED))
        return self.state.last["wind_speed"]

    def power(self, expected: Floats) -> Floats:
        """A lost power is what the setpoints should give, plus the last seen difference from that."""
        if every(self.power_valid):
            self.state.power_residual = self.measured.power - expected
            return self.measured.power.copy()
        residual = self.state.power_residual
        estimate = expected if residual is None else np.maximum(expected + 0.98 * residual, 0.0)
        self._note(SIGNALS["power"], self.measured.power, self.power_valid)
        power = np.where(self.power_valid, self.measured.power, estimate * self.measured.available)
        self.state.power_residual = power - expected
        return power

    def wind_direction(self) -> float:
        self.held(SIGNALS["wind_direction"], np.array([self.measured.wind_direction]))
        return float(self.state.last["wind_direction"][0]) % 360

    def rotor(self, wind_speed: Floats) -> tuple[Floats | None, Floats | None]:
        """Rotor speed and pitch. A pitch of 0 is a real one where the speed is connected."""
        speed = self.measured.rotor_speed
        connects = "rotor_speed" not in self.state.last and speed is not None and speed.any()
        speed = self.held(SIGNALS["rotor_speed"], speed, scheduled_speed(self.farm, wind_speed) if connects else None)
        pitch = self.held(SIGNALS["pitch"], self.measured.pitch, connected=speed is not None)
        return None if speed is None else np.maximum(speed, 0.0), pitch

    def extra(self, declared: list[Signal]) -> dict[str, float | Floats]:
        sound = ((signal, self.held(signal, self.measured.extra.get(signal.name))) for signal in declared)
        return {signal.name: signal.shaped(values) for signal, values in sound if values is not None}

    def _plausible(self, signal: Signal, values: Floats) -> Bools:
        low, high = signal.bounds(self.farm, plausible=True)
        return (values >= low) & (values <= high)  # false for NaN

    def _note(self, signal: Signal, values: Floats, valid: Bools) -> None:
        first = int(np.argmin(valid))
        index = "" if signal.per == "farm" else f"[{first + 1}]"
        self.replaced[signal.name] = f"{signal.name}{index} = {values[first]:g}"
