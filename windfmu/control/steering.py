"""Wake steering: when to steer, in what wind, and how far the offsets have come.

Steering costs power at once and gains it only when the wakes arrive. So the farm is steered only while the demand is
likely to near what it could give without, and while the wind is moderate and steady. yaw_search.py finds the offsets.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from windfmu.arrays import Floats
from windfmu.control.returning_wakes import fitting_step, rotor_thrust
from windfmu.control.yaw_search import Conditions, best_offsets
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER
from windfmu.farm.wakes import turn
from windfmu.model import ControllerInputs, ControllerSettings, State
from windfmu.model.yaw_drive import power_kept
from windfmu.physics.disk import available_power, lag_pole, wind_power
from windfmu.physics.gaussian_wake import farm_flow

UPDATE_TIME = 10.0  # s between two decisions; the direction may be invalid for as long
REST_TIME = 120.0  # s between two moves of a turbine
_SHORT, _PLENTY = 0.95, 0.8  # the demand over what the farm could give unsteered, at which steering starts and ends
_FIRST_SWING, _LARGEST_SWING = 0.07, 0.12  # of that ratio: the standard deviation at first, and the most that counts
_DIRECTION_TIME, _MEMORY = 20.0, 200.0  # s
_GUST_TIME = 600.0  # s for which more wind is not counted on
_ERRATIC = 15.0  # deg; a standard deviation of the direction that stops the steering
_RESUMING = 0.9  # of a limit that has stopped the steering
_LEAST_INTENSITY, _FIRST_INTENSITY, _MOST_INTENSITY = 0.04, 0.08, 0.3
_WATCHING_TIME = 30.0  # s before the first move
_REACH, _WAKE_SPEED = 7.0, 0.8  # a wake is steered for rotors this many diameters on, and travels at this much wind


@dataclass
class RunningMoments(State, formerly={"Moments": "RunningMoments"}):
    """A running mean and variance. They start as those of the samples so far."""

    mean: Any
    variance: Any = 0.0
    samples: int = 1

    def add(self, deviation: Any, elapsed: float, mean_time: float, square: Any = None) -> None:
        """Take in a sample's `deviation` from the mean. The variance takes `square` in place of that one's square."""
        self.samples += 1
        first = 1 / self.samples
        self.mean = self.mean + max(1 - lag_pole(elapsed, mean_time), first) * deviation
        square = deviation**2 if square is None else square
        self.variance = self.variance + max(1 - lag_pole(elapsed, _MEMORY), first) * (square - self.variance)


@dataclass
class SteeringState(State):
    setpoint: Floats
    arrived: Floats  # the offsets that the wakes downwind show by now
    rested: Floats  # s since a turbine's last move
    use: RunningMoments  # each turbine's power over its available power
    wind: RunningMoments
    vane: RunningMoments  # the direction, smoothed
    course: RunningMoments  # that, over the time from a decision to its effect
    supply: RunningMoments | None = None  # what the farm could give without steering
    demand: RunningMoments | None = None  # over that
    intensity: float = _FIRST_INTENSITY  # at which the model's wakes are as deep as the measured ones
    information: float = 0.0  # that this rests on
    wanted: bool = False  # whether the reserve is short
    safe: bool = True  # whether the wind allows steering
    invalid_time: float = 0.0  # of the direction
    elapsed: float = 0.0  # s since the last decision


class Steering:
    def __init__(self, farm: Farm, settings: ControllerSettings, followed: bool) -> None:
        self.farm, self.settings = farm, settings
        # The offsets are for the shortage, in which the follower lifts every derating that is not a reserve.
        self._lifts_derating = followed and settings.mode != "reserve"
        one = np.ones(1)  # no control step is to wait for the compiler
        best_offsets(Farm([0.0], [0.0]), Conditions(0.0, 0.0, 0.1, one, one, one), 1.0, 0 * one, one > 0)

    def start(self, inputs: ControllerInputs) -> SteeringState:
        """Offsets that the rotors have already are taken over."""
        yaw = np.clip(self._yaw(inputs), -self.settings.max_yaw, self.settings.max_yaw)
        use, wind, vane, course = map(RunningMoments, (_use(inputs), inputs.wind_speed, *[inputs.wind_direction] * 2))
        return SteeringState(yaw, yaw.copy(), np.full(len(yaw), REST_TIME - _WATCHING_TIME), use, wind, vane, course)

    def step(
        self, state: SteeringState, inputs: ControllerInputs, most: float, preview: Floats, valid: bool, fallback: bool
    ) -> None:
        """Observe a farm that could give `most` under its present offsets. `valid` is said of the direction."""
        period, wind = self.settings.period, inputs.wind_speed
        travel_time = _REACH * float(self.farm.diameter.mean()) / max(_WAKE_SPEED * float(np.max(state.wind.mean)), 3.0)
        state.arrived = state.arrived + (1 - lag_pole(period, travel_time)) * (self._yaw(inputs) - state.arrived)
        state.use.add(_use(inputs) - state.use.mean, period, travel_time)
        state.wind.add(wind - state.wind.mean, period, travel_time)
        state.invalid_time = 0.0 if valid else state.invalid_time + period
        if valid:
            state.vane.add(turn(state.vane.mean, inputs.wind_direction), period, _DIRECTION_TIME)
            state.course.add(turn(state.course.mean, state.vane.mean), period, travel_time)
        state.rested, state.elapsed = state.rested + period, state.elapsed + period
        if state.elapsed > UPDATE_TIME - 1e-9:
            self._decide(state, inputs, most, preview, travel_time)
            state.elapsed = 0.0
        if fallback:
            _move(state, 0 * state.setpoint)
            state.rested[:] = 0.0

    def _decide(
        self, state: SteeringState, inputs: ControllerInputs, most: float, preview: Floats, travel_time: float
    ) -> None:
        """Fit the model's turbulence to the winds, judge whether steering is safe and wanted, and move the offsets."""
        farm, settings, wind, direction = self.farm, self.settings, state.wind.mean, float(state.vane.mean)
        thrust = rotor_thrust(farm, inputs, wind, state.use.mean)
        plain, steered, more_turbulent = (
            np.maximum(farm_flow(farm, [direction], thrust, factor * state.intensity, yaw).speed, 0.1)
            for factor, yaw in ((1.0, 0 * state.arrived), (1.0, state.arrived), (math.exp(0.1), state.arrived))
        )
        if not state.invalid_time:
            slope = np.log(more_turbulent / steered) / 0.1
            step, state.information = fitting_step(steered, slope, inputs.wind_speed, state.information, state.elapsed)
            fitted = state.intensity * math.exp(min(max(step, -0.5), 0.5))
            state.intensity = min(max(fitted, _LEAST_INTENSITY), _MOST_INTENSITY)
        free_wind = float(wind.sum() / steered.sum())
        limit = 1.0 if state.safe else _RESUMING
        state.safe = (
            free_wind < limit * settings.max_steering_wind
            and math.sqrt(state.vane.variance + state.course.variance) < limit * _ERRATIC
            and state.invalid_time < UPDATE_TIME
        )

        unsteered = most / self._gain(inputs, wind, steered / plain)
        state.supply = state.supply or RunningMoments(unsteered)
        state.supply.add(unsteered - state.supply.mean, state.elapsed, _GUST_TIME)
        peak = self._peak_demand(state, inputs, max(min(unsteered, state.supply.mean), 1.0), preview, travel_time)
        state.wanted = settings.mode == "reserve" or peak > (_PLENTY if state.wanted else _SHORT)
        movable = state.rested > REST_TIME - 1e-9
        if not state.safe:
            _move(state, 0 * state.setpoint)
        elif not state.wanted:
            _move(state, np.where(movable | ~inputs.available, 0.0, state.setpoint))
        elif movable.any():
            unyawed = inputs.efficiency / power_kept(self._yaw(inputs))
            running = available_power(farm, np.full(len(farm), free_wind)) > 0
            now = Conditions(
                direction=direction,
                uncertainty=math.sqrt(settings.direction_uncertainty**2 + state.course.variance),
                intensity=state.intensity,
                thrust=rotor_thrust(farm, inputs, wind, np.ones(len(farm))) if self._lifts_derating else thrust,
                power=BETZ_POWER * wind_power(farm, free_wind) * unyawed * inputs.available * running,
                most=farm.rated_power,
            )
            held = state.setpoint * inputs.available
            _move(state, best_offsets(farm, now, settings.max_yaw, held, movable & inputs.available))

    def _gain(self, inputs: ControllerInputs, wind: Floats, faster: Floats) -> float:
        """The available power over that without steering. The loss comes at once, and the `faster` wind later."""
        unyawed = inputs.efficiency / power_kept(self._yaw(inputs))
        now = float(available_power(self.farm, wind, inputs.efficiency) @ inputs.available)
        without = float(available_power(self.farm, wind / faster, unyawed) @ inputs.available)
        return (now + 1.0) / (without + 1.0)

    def _peak_demand(
        self, state: SteeringState, inputs: ControllerInputs, unsteered: float, preview: Floats, travel_time: float
    ) -> float:
        """The most that is foreseen or likely once new offsets could help, over what the farm gives without them.

        The demand is at least what the farm gives, so a controller that takes everything is always short.
        """
        settings = self.settings
        now = min(max(inputs.power_reference, float(inputs.power.sum())) / unsteered, 2.0)
        state.demand = demand = state.demand or RunningMoments(now, _FIRST_SWING**2, samples=2)
        # Only a modest rise counts as a swing, or one step of the reference would keep the farm steered for long.
        demand.add(
            now - demand.mean, state.elapsed, _MEMORY, square=2 * min(max(now - demand.mean, 0.0), _LARGEST_SWING) ** 2
        )
        soonest = round(travel_time / settings.period)
        latest = round((travel_time + settings.max_yaw / settings.yaw_rate + UPDATE_TIME) / settings.period)
        coming = preview[soonest:latest]
        coming = coming[np.isfinite(coming)]
        foreseen = min(float(coming.max()) / unsteered, 2.0) if len(coming) else now
        return float(max(foreseen, demand.mean + 2 * math.sqrt(demand.variance)))

    def _yaw(self, inputs: ControllerInputs) -> Floats:
        return np.zeros(len(self.farm)) if inputs.yaw is None else inputs.yaw


def _use(inputs: ControllerInputs) -> Floats:
    return np.clip(inputs.power / np.maximum(inputs.available_power, 1.0), 0.0, 1.0)


def _move(state: SteeringState, setpoint: Floats) -> None:
    state.rested = np.where(setpoint == state.setpoint, state.rested, 0.0)
    state.setpoint = setpoint
