"""Runs any controller safely: guard, estimate, solve or fall back, convert."""

import copy
import logging
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from windfmu.arrays import Floats
from windfmu.control.conversion import FullSetpoints, complete, within_range
from windfmu.control.forecast import Trend
from windfmu.control.guard import Fault, Guard, GuardState, Measurements
from windfmu.control.pi_law import PiLaw, tuned_gains
from windfmu.control.response import ResponseEstimator, ResponseState
from windfmu.farm.coefficients import BETZ_POWER, BETZ_THRUST, power_from_thrust
from windfmu.model import Controller, ControllerInputs, Setpoints, State
from windfmu.model.signals import signals
from windfmu.physics.disk import available_power, thrust_for_power

log = logging.getLogger(__name__)

# Wakes and rotors store enough energy to pass the available power for a while, but not by this factor.
_OUT_OF_REACH = 1.25
_REJOINING_SHARE = 0.8  # of a proportional share, which leaves the controller some choice


@dataclass
class Command:
    """Everything that a controller FMU puts out."""

    setpoints: FullSetpoints
    faults: int = 0
    solve_time: float = 0.0
    predicted_shortfall: float = 0.0
    extra: dict[str, float | Floats] = field(default_factory=dict)

    @property
    def status(self) -> int:
        """0 solved, 1 some input replaced, 2 fallback law."""
        return 2 if self.faults & Fault.SOLVER else int(self.faults != 0)


@dataclass
class SupervisorState(State):
    controller: Any = None
    guard: GuardState = field(default_factory=GuardState)
    forecast: Trend = field(default_factory=Trend)
    response: ResponseState | None = None
    readiness: Floats | None = None
    reference: float | None = None
    last_power: Floats | None = None
    fallback: PiLaw | None = None
    logged: list[str] = field(default_factory=list)


class Supervisor:
    """A controller as a host sees it. No input and no failed solve makes `step` raise or return NaN."""

    def __init__(self, controller: Controller[Any]) -> None:
        self.controller = controller
        self.farm, self.settings = controller.farm, controller.settings
        self._estimator = ResponseEstimator(self.farm, self.settings, controller.native)
        self._fresh_controller_state = copy.deepcopy(controller.state)
        self._state = SupervisorState()
        self._extra_inputs, self._extra_outputs = signals(*controller.extra_inputs), signals(*controller.extra_outputs)

    @property
    def state(self) -> SupervisorState:
        self._state.controller = self.controller.state
        return self._state

    @state.setter
    def state(self, state: SupervisorState) -> None:
        self._state, self.controller.state = state, state.controller

    def hold(self, measured: Measurements) -> Command:
        """Setpoints for the time before the first step: stay as measured, or greedy if nothing is."""
        inputs, _ = self._inputs(SupervisorState(), measured)
        given = Setpoints(power=inputs.power)
        if not inputs.power.any():
            given = Setpoints(power=self.farm.rated_power, thrust_coefficient=np.full(len(self.farm), BETZ_THRUST))
        return Command(self._complete(inputs, given), extra=self._resting_extra())

    def step(self, measured: Measurements) -> Command:
        started, state = time.perf_counter(), self._state
        inputs, problems = self._inputs(state, measured)
        try:
            with np.errstate(all="ignore"):
                given = self.controller.step(inputs)
                setpoints = self._complete(inputs, given)
                extra = within_range(self.farm, self._extra_outputs, given.extra)
            state.fallback = None
        except Exception as error:
            message = f"The solve failed with {type(error).__name__}: {error}. The PI law stands in."
            problems["solver"] = (Fault.SOLVER, message)
            self.controller.state = copy.deepcopy(self._fresh_controller_state)
            given = Setpoints(power=self._fall_back(inputs))
            setpoints, extra = self._complete(inputs, given), self._resting_extra()
        self._ramp_in(inputs, setpoints)

        assert state.response is not None
        state.last_power = np.minimum(setpoints.power, inputs.available_power)
        from_rotors = setpoints.torque is not None and inputs.rotor_speed is not None  # may exceed what the wind gives
        self._estimator.record(
            state.response, setpoints.thrust_coefficient, setpoints.power if from_rotors else state.last_power
        )
        faults = 0
        for key, (fault, message) in problems.items():
            faults |= fault
            if key not in state.logged:
                state.logged.append(key)
                log.warning("%s", message)
        shortfall = given.predicted_shortfall if np.isfinite(given.predicted_shortfall) else 0.0
        return Command(setpoints, int(faults), time.perf_counter() - started, max(shortfall, 0.0), extra)

    def _inputs(
        self, state: SupervisorState, measured: Measurements
    ) -> tuple[ControllerInputs, dict[str, tuple[Fault, str]]]:
        """Sound inputs, and what was wrong with the measured ones."""
        farm, estimator, available = self.farm, self._estimator, measured.available
        guard = Guard(farm, state.guard, measured)
        learnt = state.response
        coefficient = BETZ_POWER if learnt is None else learnt.efficiency * power_from_thrust(learnt.thrust)
        wind_speed = guard.wind_speed(np.broadcast_to(coefficient, len(farm)))
        rotor_speed, pitch = guard.rotor(wind_speed)
        if learnt is None:
            power = guard.power(_typical_power(measured.power, guard, available_power(farm, wind_speed)))
            state.guard.power_residual = None
            learnt = estimator.start(power, wind_speed, real_rotors=rotor_speed is not None)
        else:
            power = guard.power(estimator.expected_power(learnt, wind_speed))
            estimator.observe(
                learnt, power, wind_speed, available, guard.power_valid & (wind_speed == measured.wind_speed)
            )
        state.response = learnt

        ramp = self.settings.period / max(self.settings.rejoin_time, self.settings.period)
        state.readiness = available * (1.0 if state.readiness is None else np.minimum(state.readiness + ramp, 1.0))
        inputs = ControllerInputs(
            power_reference=measured.power_reference,
            preview=measured.preview,
            power=power,
            wind_speed=wind_speed.copy(),
            wind_direction=guard.wind_direction(),
            available=available,
            rotor_speed=rotor_speed,
            pitch=pitch,
            efficiency=learnt.efficiency,
            available_power=available_power(farm, wind_speed, learnt.efficiency) * state.readiness,
            response=estimator.response(learnt),
            extra=guard.extra(self._extra_inputs),
        )
        problems = {
            name: (Fault.MEASUREMENT, f"{value} is impossible. An estimate replaces such values.")
            for name, value in guard.replaced.items()
        }
        for index in np.flatnonzero(~available):
            message = f"Turbine {index + 1} is stopped. The others take its share."
            problems[f"stopped {index}"] = (Fault.STOPPED_TURBINE, message)
        if self._limit_reference(state, inputs):
            given = measured.power_reference
            cause = (
                "is far above the available power"
                if inputs.power_reference < given < np.inf
                else "is negative, or it or its preview is not finite"
            )
            message = f"The reference, {given:g} W, {cause}. It is limited."
            problems["reference"] = (Fault.REFERENCE, message)
        if (rejoining := available & (state.readiness < 1)).any():
            fraction = min(inputs.power_reference / max(float(inputs.available_power.sum()), 1.0), 1.0)
            inputs.least_power = _REJOINING_SHARE * fraction * inputs.available_power * rejoining
        return inputs, problems

    def _limit_reference(self, state: SupervisorState, inputs: ControllerInputs) -> bool:
        """Make the reference and its preview sound, and say whether that changed them."""
        given, preview, last = inputs.power_reference, inputs.preview, state.reference
        farm_power, rated = max(float(inputs.power.sum()), 0.0), float(self.farm.rated_power.sum())
        if np.isfinite(given) or state.reference is None:
            state.reference = min(max(given if np.isfinite(given) else farm_power, 0.0), _OUT_OF_REACH * rated)
        reach = _OUT_OF_REACH * max(float(inputs.available_power.sum()), farm_power)
        inputs.power_reference = min(state.reference, reach)
        if self.controller.predictive:
            state.forecast.observe(0.0 if last is None else state.reference - last, state.reference)
            if not np.isfinite(preview).all():
                targets = np.concatenate([[state.reference], preview])
                last_finite = np.maximum.accumulate(np.isfinite(targets) * np.arange(len(targets)))
                inputs.preview = targets[last_finite][1:]
            elif len(preview) == 0 and self.settings.forecast_reference:
                inputs.preview = state.reference + state.forecast.changes()
            unwaked = available_power(self.farm, inputs.wind_speed.max(), inputs.efficiency).sum()
            inputs.preview = np.clip(inputs.preview, 0.0, max(reach, _OUT_OF_REACH * unwaked))
        else:
            inputs.preview = preview = np.empty(0)
        return inputs.power_reference != given or not np.isfinite(preview).all()

    def _complete(self, inputs: ControllerInputs, given: Setpoints) -> FullSetpoints:
        return complete(self.farm, inputs, given, self.controller.native == "pitch_torque")

    def _resting_extra(self) -> dict[str, float | Floats]:
        """The controller's own outputs while it does not run."""
        return {signal.name: signal.start_value(self.farm) for signal in self._extra_outputs}

    def _fall_back(self, inputs: ControllerInputs) -> Floats:
        state, period = self._state, self.settings.period
        gains = tuned_gains(inputs.response, period)
        if state.fallback is None:
            state.fallback = PiLaw()
            if state.last_power is not None:
                state.fallback.take_over(inputs, state.last_power, gains)
        return state.fallback.step(inputs, period, gains)

    def _ramp_in(self, inputs: ControllerInputs, setpoints: FullSetpoints) -> None:
        """Keep a turbine that has just restarted under its rising share of the available power."""
        assert self._state.readiness is not None
        rejoining = inputs.available & (self._state.readiness < 1)
        if rejoining.any():
            power = np.where(rejoining, inputs.available_power, np.inf)
            thrust = thrust_for_power(self.farm, inputs.wind_speed, inputs.available_power / inputs.efficiency)
            setpoints.power = np.minimum(setpoints.power, power)
            setpoints.thrust_coefficient = np.minimum(setpoints.thrust_coefficient, np.where(rejoining, thrust, 1.0))


def _typical_power(power: Floats, guard: Guard, most: Floats) -> Floats:
    """With no history, a turbine is taken to be derated like those that report."""
    reporting = most[guard.power_valid].sum()
    return most * (np.clip(power[guard.power_valid].sum() / reporting, 0.0, 1.0) if reporting > 0 else 1.0)
