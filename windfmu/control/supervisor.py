"""Runs any controller safely: guard, estimate, target, plan or fall back, follow, convert, steer."""

import copy
import logging
import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from windfmu.arrays import Floats, every
from windfmu.control.beliefs import Beliefs, Estimator, load_kernels
from windfmu.control.conversion import FullSetpoints, complete, per_turbine, within_range
from windfmu.control.follower import Aim, Follower
from windfmu.control.guard import Fault, Measurements
from windfmu.control.obedient_farm import ObedientFarm
from windfmu.control.returning_wakes import ReturningWakes
from windfmu.control.steering import Steering, SteeringState
from windfmu.control.take_over import TakeOver
from windfmu.control.target import Target
from windfmu.control.wiring_probe import WiringProbe
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.model import Actuation, Controller, ControllerInputs, Setpoints, State
from windfmu.model.signals import signals
from windfmu.physics.disk import thrust_for_power

log = logging.getLogger(__name__)

_REJOINING_SHARE = 0.8  # of a proportional share, which leaves the controller some choice
_MOST_GAIN = 6.0  # from an error of the farm to its setpoints


@dataclass
class Command:
    """Everything that a controller FMU puts out."""

    setpoints: FullSetpoints
    yaw_setpoint: Floats
    power_target: float
    available_power: Floats
    farm_available_power: float
    response_time: float
    response_delay: float
    faults: int = 0
    solve_time: float = 0.0
    predicted_shortfall: float = 0.0
    extra: dict[str, float | Floats] = field(default_factory=dict)

    @property
    def status(self) -> int:
        """0 solved, 1 some input replaced, 2 fallback law."""
        return 2 if self.faults & Fault.SOLVER else int(self.faults != 0)


@dataclass
class SupervisorState(State, formerly={"most": "farm_available"}):
    controller: Any = None
    beliefs: Beliefs = field(default_factory=Beliefs)
    target: Target = field(default_factory=Target)
    wakes: ReturningWakes = field(default_factory=ReturningWakes)
    farm_available: float = 0.0  # W
    obedient_farm: ObedientFarm = field(default_factory=ObedientFarm)
    follower: Follower | None = None
    fallback: bool = False  # whether the last step failed
    last_power: Floats | None = None  # the last setpoints, within the available power
    wired: Actuation = "power"  # where that is not declared
    probes: list[WiringProbe] | None = None  # those still running
    take_over: TakeOver | None = None
    steering: SteeringState | None = None
    logged: list[str] = field(default_factory=list)

    @classmethod
    def upgraded(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """Version 1 had no follower, and one estimate, which goes on as that for thrust."""
        if "guard" in stored:
            stored["beliefs"] = Beliefs(
                stored.pop("guard"), None, None, stored.pop("response"), stored.pop("readiness")
            )
            stored["target"] = Target(stored.pop("forecast"), stored.pop("reference"))
            stored |= {"fallback": stored["fallback"] is not None}
        return super().upgraded(stored)


class Supervisor:
    """A controller as a host sees it. No input and no failed solve makes `step` raise or return NaN."""

    def __init__(self, controller: Controller[Any]) -> None:
        self.controller = controller
        self.farm, self.settings = controller.farm, controller.shared_settings
        self._estimator = Estimator(controller, self.settings)
        self._fresh_controller_state = copy.deepcopy(controller.state)
        self._state = SupervisorState()
        self._extra_outputs = signals(*controller.extra_outputs)
        load_kernels()
        self._followed = controller.uses_follower and self.settings.follower
        self._steering = Steering(self.farm, self.settings, self._followed) if self.settings.wake_steering else None

    @property
    def state(self) -> SupervisorState:
        self._state.controller = self.controller.state
        return self._state

    @state.setter
    def state(self, state: SupervisorState) -> None:
        self._state, self.controller.state = state, state.controller

    def hold(self, measured: Measurements) -> Command:
        """Setpoints for the time before the first step: stay as measured, or greedy if nothing is."""
        inputs, _ = self._inputs(state := SupervisorState(), measured)
        given = Setpoints(power=inputs.power)
        if not inputs.power.any():
            given = Setpoints(power=self.farm.rated_power, thrust_coefficient=np.full(len(self.farm), BETZ_THRUST))
        state.steering = self._steering.start(inputs) if self._steering else None
        return self._command(state, inputs, self._complete(state, inputs, given), self._resting_extra())

    def step(self, measured: Measurements) -> Command:
        started, state = time.perf_counter(), self._state
        inputs, problems = self._inputs(state, measured)
        try:
            with np.errstate(all="ignore"):
                given = self._plan(inputs)
                extra = within_range(self.farm, self._extra_outputs, given.extra)
                setpoints = self._follow(inputs, given, new_plan=state.fallback)
            state.fallback = False
        except Exception as error:
            message = f"The solve failed with {type(error).__name__}: {error}. The law of `pi` stands in."
            problems["solver"] = (Fault.SOLVER, message)
            self.controller.state = copy.deepcopy(self._fresh_controller_state)
            given, extra = Setpoints(shares=inputs.available_power), self._resting_extra()
            setpoints = self._follow(inputs, given, new_plan=not state.fallback)
            state.fallback = True
        self._probe(inputs, setpoints)
        self._ramp_in(inputs, setpoints)
        self._steer(inputs, measured.preview, "wind_direction" not in problems)
        state.last_power = np.minimum(setpoints.power, inputs.available_power)

        command = self._command(state, inputs, setpoints, extra)
        self._estimator.record(state.beliefs, setpoints, command.yaw_setpoint)
        for key, (fault, message) in problems.items():
            command.faults |= int(fault)
            if key not in state.logged:
                state.logged.append(key)
                log.warning("%s", message)
        if math.isfinite(given.predicted_shortfall):
            command.predicted_shortfall = max(given.predicted_shortfall, 0.0)
        command.solve_time = time.perf_counter() - started
        return command

    def _actuation(self, state: SupervisorState) -> Actuation:
        if self.settings.actuation != "auto":
            return self.settings.actuation
        return state.wired if self._followed else self.controller.native

    def _probe(self, inputs: ControllerInputs, setpoints: FullSetpoints) -> None:
        """While the wiring is unknown, mark the kinds of setpoint that are derived from the follower's power."""
        state = self._state
        if state.probes is None:
            kinds: list[Actuation] = ["thrust", "pitch_torque"] if setpoints.torque is not None else ["thrust"]
            unknown = self.settings.actuation == "auto" and self._followed and len(self.farm) > 1
            state.probes = [WiringProbe(kind) for kind in kinds if unknown]
        if not state.probes:
            return
        derated = bool(setpoints.thrust_coefficient.mean() < 0.95 * BETZ_THRUST)
        for probe in state.probes:
            pattern = probe.step(inputs.power, derated, self.settings.period)
            marked = self._complete(state, inputs, Setpoints(power=setpoints.power * pattern))
            if probe.kind == "thrust":
                setpoints.thrust_coefficient = marked.thrust_coefficient
            else:
                setpoints.pitch, setpoints.torque = marked.pitch, marked.torque
            if probe.wired:
                state.wired, state.follower, state.beliefs.by_power = probe.kind, None, None
                self.controller.state = copy.deepcopy(self._fresh_controller_state)
        state.probes = [probe for probe in state.probes if probe.wired is None and state.wired == "power"]

    def _inputs(
        self, state: SupervisorState, measured: Measurements
    ) -> tuple[ControllerInputs, dict[str, tuple[Fault, str]]]:
        """Sound inputs, and what was wrong with the measured ones."""
        inputs, replaced = self._estimator.observe(state.beliefs, measured, self._actuation(state))
        problems = {
            name: (Fault.MEASUREMENT, f"{value} is impossible. An estimate replaces such values.")
            for name, value in replaced.items()
        }
        for index in () if every(inputs.available) else np.flatnonzero(~inputs.available):
            message = f"Turbine {index + 1} is stopped. The others take its share."
            problems[f"stopped {index}"] = (Fault.STOPPED_TURBINE, message)
        if not (predictive := self.controller.predictive):
            inputs.preview = np.empty(0)
        assert state.beliefs.wind
        state.farm_available = state.wakes.farm_available(self.farm, inputs, state.beliefs.wind, self.settings.period)
        if message := state.target.answer_frequency(self.farm, self.settings, measured.grid_frequency):
            problems["grid_frequency"] = (Fault.MEASUREMENT, message)
        if message := state.target.apply(self.farm, self.settings, inputs, state.farm_available, predictive):
            problems["reference"] = (Fault.REFERENCE, message)
        if np.count_nonzero(rejoining := inputs.available & np.less(inputs.readiness, 1)):
            fraction = min(inputs.power_reference / max(float(inputs.available_power.sum()), 1.0), 1.0)
            inputs.least_power = _REJOINING_SHARE * fraction * inputs.available_power * rejoining
        return inputs, problems

    def _plan(self, inputs: ControllerInputs) -> Setpoints:
        """The controller's step. That of a planner of thrust becomes shares, unless it can steer the thrust itself."""
        controller, state = self.controller, self._state
        ramped = self.settings.ramp_up or self.settings.ramp_down
        if state.take_over is None:
            unseen = self._followed and self.settings.identify_response and inputs.actuation == "thrust"
            state.take_over = TakeOver.starting(inputs, unseen and not ramped)  # a ramp is no step
        if state.take_over.periods_left:
            given = state.take_over.step(controller, inputs)
            if not state.take_over.periods_left and inputs.response != (state.take_over.lag, state.take_over.delay):
                controller.state = copy.deepcopy(self._fresh_controller_state)
            return given
        # On its own, a planner would catch up with its target faster than a ramp limit allows.
        above_follower = inputs.actuation != "thrust" or ramped
        if not (self._followed and controller.predictive and controller.native == "thrust" and above_follower):
            return controller.step(inputs)
        assert state.beliefs.wind
        seen = state.obedient_farm.view(self.farm, inputs, state.beliefs.wind.mean)
        given = controller.step(seen)
        thrust = per_turbine(self.farm, "thrust_coefficient", given.thrust_coefficient)
        if thrust is None:
            return given
        shares = state.obedient_farm.shares(self.farm, seen, inputs, thrust, self.settings.period)
        return replace(given, thrust_coefficient=None, shares=shares)

    def _follow(self, inputs: ControllerInputs, given: Setpoints, new_plan: bool) -> FullSetpoints:
        """Complete the setpoints, which the follower makes if `given` has shares. A `new_plan` is blended in."""
        state, farm = self._state, self.farm
        shares, limit = per_turbine(farm, "shares", given.shares), per_turbine(farm, "most", given.most)
        if shares is None:
            state.follower = None
            return self._complete(state, inputs, given)
        if state.follower is None or new_plan:
            state.follower = Follower.taking_over(inputs.power if state.last_power is None else state.last_power)
        outlook, delay = self._estimator.outlook(state.beliefs, inputs), inputs.response.delay
        if limit is not None:
            outlook = outlook._replace(ceiling=np.array(limit))
        limit = farm.rated_power if limit is None else np.clip(limit, 0, farm.rated_power)
        limit = np.where(np.less(inputs.readiness, 1), inputs.available_power, limit)
        if inputs.actuation == "thrust":
            limit = np.minimum(limit, outlook.ceiling)
        targets = np.array([inputs.power_reference, *inputs.reference_ahead(delay + 1).tolist()][-2:])
        closing = min(self.controller.follower_gains()[0] * _MOST_GAIN * min(outlook.dynamics[:2]), 1.0)
        aim = Aim(targets, closing, *state.target.ramp_limits(self.settings))
        power = state.follower.step(outlook, shares, limit, farm.rated_power, aim, self.settings.period)
        return self._complete(state, inputs, Setpoints(power=power))

    def _steer(self, inputs: ControllerInputs, preview: Floats, valid_direction: bool) -> None:
        state = self._state
        if self._steering:
            state.steering = state.steering or self._steering.start(inputs)
            self._steering.step(state.steering, inputs, state.farm_available, preview, valid_direction, state.fallback)

    def _complete(self, state: SupervisorState, inputs: ControllerInputs, given: Setpoints) -> FullSetpoints:
        seen = self._estimator.for_conversion(state.beliefs, inputs, to_power=given.power is None)
        return complete(self.farm, seen, given, self.controller.native == "pitch_torque")

    def _command(
        self,
        state: SupervisorState,
        inputs: ControllerInputs,
        setpoints: FullSetpoints,
        extra: dict[str, float | Floats],
    ) -> Command:
        lag, delay = inputs.response
        return Command(
            setpoints,
            state.steering.setpoint if state.steering and self._steering else np.zeros(len(self.farm)),
            state.target.power,
            inputs.available_power,
            state.farm_available,
            lag,
            delay * self.settings.period,
            extra=extra,
        )

    def _resting_extra(self) -> dict[str, float | Floats]:
        """The controller's own outputs while it does not run."""
        return {signal.name: signal.start_value(self.farm) for signal in self._extra_outputs}

    def _ramp_in(self, inputs: ControllerInputs, setpoints: FullSetpoints) -> None:
        """Keep a turbine that has just restarted under its rising share of the available power."""
        if inputs.least_power is not None:
            rejoining = inputs.available & np.less(inputs.readiness, 1)
            power = np.where(rejoining, inputs.available_power, np.inf)
            thrust = thrust_for_power(self.farm, inputs.wind_speed, inputs.available_power / inputs.efficiency)
            setpoints.power = np.minimum(setpoints.power, power)
            setpoints.thrust_coefficient = np.minimum(setpoints.thrust_coefficient, np.where(rejoining, thrust, 1.0))
