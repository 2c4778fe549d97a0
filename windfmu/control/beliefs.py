"""The estimate: guarded measurements, and what they show of the available power and the turbines' response."""

import math
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from windfmu.arrays import Floats
from windfmu.control.compiled_disk import available_power
from windfmu.control.conversion import FullSetpoints
from windfmu.control.follower import Aim, Follower, Outlook
from windfmu.control.forecast import Trend
from windfmu.control.guard import Guard, GuardState, Measurements
from windfmu.control.identification import LONGEST_DEAD_TIME
from windfmu.control.power_estimator import PowerEstimate, PowerEstimator
from windfmu.control.take_over import may_be_flat_out
from windfmu.control.thrust_estimator import ThrustEstimate, ThrustEstimator
from windfmu.control.wind_filter import WindFilter
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER, power_from_thrust
from windfmu.model import Actuation, Controller, ControllerInputs, ControllerSettings, State
from windfmu.model.signals import SIGNALS, signals
from windfmu.model.yaw_drive import power_kept, yaw_after


@dataclass
class Beliefs(State):
    """There is an estimate for each kind of setpoint that the plant may obey."""

    guard: GuardState = field(default_factory=GuardState)
    wind: WindFilter | None = None
    by_power: PowerEstimate | None = None
    by_thrust: ThrustEstimate | None = None
    readiness: Floats | None = None  # 0 for a stopped turbine, rising to 1 as it rejoins
    yaw: Floats | None = None  # as the setpoints should have moved the rotors, once one is not 0


class Estimator:
    """Turns measurements into a controller's inputs. It keeps no state: each method takes `Beliefs`."""

    def __init__(self, controller: Controller[Any], settings: ControllerSettings) -> None:
        self.farm, self.settings = (farm := controller.farm), settings
        self._by_power = PowerEstimator(farm, settings, controller.follower_gains()[1])
        self._by_thrust = ThrustEstimator(farm, settings)
        self._may_obey_power = settings.actuation == "auto" and not (controller.uses_follower and settings.follower)
        self._extra_inputs = signals(*controller.extra_inputs)

    def observe(
        self, state: Beliefs, measured: Measurements, actuation: Actuation
    ) -> tuple[ControllerInputs, dict[str, str]]:
        """Sound inputs for a plant that obeys `actuation`, and the first bad value of each signal that had one."""
        farm, running, period = self.farm, measured.available, self.settings.period
        guard, known = Guard(farm, state.guard, measured), state.by_thrust
        wind_speed = guard.wind_speed(
            lambda: known.efficiency * power_from_thrust(known.thrust) if known else BETZ_POWER
        )
        rotor_speed, pitch = guard.rotor(wind_speed)
        state.wind = state.wind or WindFilter.settled(wind_speed)
        state.wind.observe(wind_speed, period)
        yaw = guard.held(SIGNALS["yaw"], measured.yaw)
        yaw = state.yaw if yaw is None else yaw
        # The estimators know nothing of yaw. They see the wind in which a rotor without it would give as much.
        wind, kept = _facing(state.wind, yaw)
        sound, wind_speed = guard.power_valid & (wind_speed == measured.wind_speed), wind.reading

        power = self._power(state, guard, wind_speed, actuation)
        if actuation == "thrust" or self.settings.actuation == "auto":
            if state.by_thrust is None:
                flat_out = self.settings.identify_response and may_be_flat_out(
                    farm, power, wind_speed, measured.power_reference
                )
                state.by_thrust = self._by_thrust.start(power, wind_speed, rotor_speed is not None or flat_out)
            else:
                self._by_thrust.observe(state.by_thrust, power, wind_speed, running, sound)
            efficiency = self._by_thrust.efficiency(state.by_thrust, wind_speed)
            response = self._by_thrust.response(state.by_thrust)
            most = self._by_thrust.available(state.by_thrust, wind_speed)
        if actuation != "thrust" or self._may_obey_power:
            state.by_power = state.by_power or self._by_power.start(power, wind)
            self._by_power.observe(state.by_power, power, wind, running, guard.power_valid)
            if actuation != "thrust":
                efficiency = self._by_power.efficiency(state.by_power, wind.recent)
                response = self._by_power.response(state.by_power)
                most = available_power(farm, wind.recent, efficiency)

        ramp = period / max(self.settings.rejoin_time, period)
        state.readiness = running * (1.0 if state.readiness is None else np.minimum(state.readiness + ramp, 1.0))
        return ControllerInputs(
            power_reference=measured.power_reference,
            preview=measured.preview,
            power=power,
            wind_speed=state.wind.reading.copy(),
            wind_direction=guard.wind_direction(),
            available=running,
            rotor_speed=rotor_speed,
            pitch=pitch,
            yaw=yaw,
            efficiency=efficiency * kept,
            available_power=most * state.readiness,
            readiness=state.readiness,
            response=response,
            actuation=actuation,
            sent_power=state.by_power.sent[0] if state.by_power else None,
            extra=guard.extra(self._extra_inputs),
        ), guard.replaced

    def _power(self, state: Beliefs, guard: Guard, wind_speed: Floats, actuation: Actuation) -> Floats:
        if state.by_power and actuation != "thrust":
            return guard.power(self._by_power.expected_power(state.by_power))
        if state.by_thrust:
            return guard.power(self._by_thrust.expected_power(state.by_thrust, wind_speed))
        power = guard.power(_typical_power(guard, available_power(self.farm, wind_speed, np.ones(len(self.farm)))))
        state.guard.power_residual = None
        return power

    def outlook(self, state: Beliefs, inputs: ControllerInputs) -> Outlook:
        """What the follower needs, from the estimate for the kind of setpoint that the plant obeys."""
        if state.by_power and inputs.actuation != "thrust":
            return self._by_power.outlook(state.by_power, inputs.available_power)
        assert state.by_thrust and state.wind
        wind = _facing(state.wind, inputs.yaw)[0].now
        ceiling = self._by_thrust.available(state.by_thrust, wind) * inputs.readiness
        return self._by_thrust.outlook(state.by_thrust, inputs.power, wind, ceiling)

    def for_conversion(self, state: Beliefs, inputs: ControllerInputs, to_power: bool) -> ControllerInputs:
        """The filtered wind, and the efficiency that holds if the plant obeys the kind of setpoint to be derived."""
        assert state.wind
        wind, kept = _facing(state.wind, inputs.yaw)
        if state.by_power and (to_power or not state.by_thrust):
            efficiency = self._by_power.efficiency(state.by_power, wind.now)
        else:
            assert state.by_thrust
            efficiency = self._by_thrust.efficiency(state.by_thrust, wind.now)
        return replace(inputs, efficiency=efficiency * kept, wind_speed=state.wind.now)

    def record(self, state: Beliefs, setpoints: FullSetpoints, yaw_setpoint: Floats) -> None:
        """Advance by one period under these setpoints."""
        if state.yaw is not None or np.count_nonzero(yaw_setpoint):
            yaw = 0.0 if state.yaw is None else state.yaw
            state.yaw = yaw_after(yaw, yaw_setpoint, self.settings.yaw_rate, self.settings.period)
        if state.by_thrust:
            self._by_thrust.record(state.by_thrust, setpoints.thrust_coefficient)
        if state.by_power:
            self._by_power.record(state.by_power, setpoints.power)


def history_length(settings: ControllerSettings) -> int:
    """How many past setpoints a controller must keep, to reach back by any delay that either estimate can name."""
    return settings.actuation_delay + math.ceil(LONGEST_DEAD_TIME / settings.period) + 2


def _facing(wind: WindFilter, yaw: Floats | None) -> tuple[WindFilter, Floats | float]:
    """The wind that gives rotors without yaw the same power, and the fraction of their power that these keep."""
    if yaw is None:
        return wind, 1.0
    kept = power_kept(yaw)
    scaled = {name: getattr(wind, name) * np.cbrt(kept) for name in ("now", "recent", "mean", "reading")}
    return replace(wind, **scaled), kept


def _typical_power(guard: Guard, most: Floats) -> Floats:
    """With no history, a turbine is taken to be derated like those that report."""
    power, reporting = guard.measured.power, most[guard.power_valid].sum()
    return most * (np.clip(power[guard.power_valid].sum() / reporting, 0.0, 1.0) if reporting > 0 else 1.0)


@cache
def load_kernels() -> None:
    """Follow with one turbine for a step, so that no control step waits for the compiler."""
    farm, one = Farm([0.0], [0.0]), np.ones(1)
    estimator, wind = PowerEstimator(farm, ControllerSettings()), WindFilter.settled(9 * one)
    state = estimator.start(one, wind)
    estimator.observe(state, one, wind, one > 0, one > 0)
    Trend().observe(0.0, 0.0)
    Trend().changes()
    by_thrust = ThrustEstimator(farm, ControllerSettings())
    by_thrust.observe(by_thrust.start(one, 9 * one, False), one, 9 * one, one > 0, one > 0)
    Follower(one).step(estimator.outlook(state, one), one, one, farm.rated_power, Aim(np.ones(2), 1.0), 1.0)
