"""Completing a controller's setpoints: every kind present, finite and within range."""

from dataclasses import dataclass

import numpy as np

from windfmu.arrays import Floats, clipped, every
from windfmu.control.compiled_disk import disk_power, thrust_for_power
from windfmu.farm import Farm
from windfmu.model import ControllerInputs, Setpoints, Signal, State
from windfmu.physics.rotor_control import FEATHERED, MIN_PITCH, pitch_and_torque, scheduled_speed


@dataclass
class FullSetpoints(State):
    """Pitch and torque are None unless they are the controller's native output."""

    power: Floats
    thrust_coefficient: Floats
    pitch: Floats | None = None
    torque: Floats | None = None


def complete(farm: Farm, inputs: ControllerInputs, given: Setpoints, pitch_torque: bool) -> FullSetpoints:
    """Derive the missing kinds through the actuator disk. Raises ValueError if `given` is unusable."""
    power, thrust, pitch, torque = (
        per_turbine(farm, name, getattr(given, name)) for name in ("power", "thrust_coefficient", "pitch", "torque")
    )
    speed = inputs.rotor_speed
    if speed is None and (pitch_torque or torque is not None):
        speed = scheduled_speed(farm, inputs.wind_speed)
    if power is None and torque is not None and speed is not None:
        power = torque * speed * farm.each("generator_efficiency")
    if power is None:
        if thrust is None:
            raise ValueError("the controller returned no setpoint")
        power = inputs.efficiency * disk_power(farm, inputs.wind_speed, thrust)
    power = clipped(power, 0.0, farm.rated_power) * inputs.available
    if thrust is None:
        thrust = thrust_for_power(farm, inputs.wind_speed, power / inputs.efficiency)
    setpoints = FullSetpoints(power, clipped(thrust, 0.0, 1.0) * inputs.available)
    if pitch_torque and speed is not None:
        if pitch is None or torque is None:
            pitch, torque = pitch_and_torque(farm, inputs.wind_speed, speed, power)
        setpoints.pitch = np.where(inputs.available, np.clip(pitch, MIN_PITCH, FEATHERED), FEATHERED)
        setpoints.torque = np.maximum(torque, 0.0) * inputs.available
    return setpoints


def within_range(farm: Farm, declared: list[Signal], extra: dict[str, float | Floats]) -> dict[str, float | Floats]:
    """A controller's own outputs, with the setpoints among them clipped. Raises ValueError if one is not finite."""
    extra = dict(extra)
    for signal in declared:
        if signal.route == "setpoint" and signal.name in extra:
            if not np.isfinite(extra[signal.name]).all():
                raise ValueError(f"{signal.name} is not finite")
            extra[signal.name] = np.clip(extra[signal.name], *signal.bounds(farm))
    return extra


def per_turbine(farm: Farm, name: str, values: Floats | None) -> Floats | None:
    if values is None:
        return None
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), farm.x.shape):
        raise ValueError(f"the {name} setpoints have shape {array.shape} for {len(farm)} turbines")
    if not every(np.isfinite(array)):
        raise ValueError(f"a {name} setpoint is not finite")
    return array if array.shape else np.full(len(farm), array)
