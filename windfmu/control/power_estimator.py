"""What turbines under power setpoints can give, and which of them are not obeying.

Beside each turbine runs an obedient one, with the identified response. A turbine that stays below it is saturated, and
only then does its power count as evidence against the available power. One that stays above it is deaf or at a floor.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from windfmu.arrays import Bools, Floats
from windfmu.control.follower import Aim, Follower, Outlook
from windfmu.control.identification import Dynamics, Identification, moved
from windfmu.control.wind_filter import MEAN_TIME, WindFilter
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER
from windfmu.jit import kernel
from windfmu.model import ControllerSettings, Response, State
from windfmu.physics.disk import available_power, lag_pole, rotor_efficiency, wind_power
from windfmu.physics.power_curve import curve_power

_LONGEST_HOLD = 10.0  # s for which unchanged readings are taken for old ones
_SLOWEST_LAG, _SLOWEST_RAMP = 15.0, 0.01  # s, and of rated power per s: allowed for while the response is unknown
_UNTRIED = 1.04  # a turbine that is not saturated has at least this much more to give
# A turbine strays once it is off by this much of its rating, of the others' scatter, and of a change under way.
_TOLERANCE, _SCATTERS, _MODEL_ERROR = 0.004, 3.0, 0.2
_LARGE_STEP = 0.03  # of rated power
# Time constants, s
_TREND_TIME, _TREND_FADING = 2.0, 3.0
_SCATTER_RISE, _SCATTER_FALL = 30.0, 5.0
_CAUTIOUS_TRIM = 20.0
_LEARNING_TIME, _FORGETTING_TIME = 40.0, 300.0


@dataclass
class PowerEstimate(State):
    identification: Identification
    sent: Floats  # [age, turbine], newest first
    obedient: Floats  # the power under the identified response
    lowest: Floats  # and its bounds under the slowest one allowed for
    highest: Floats
    power: Floats  # at the last new reading
    mean_power: Floats
    offset: Floats  # of an obeying turbine from its model
    trend: Floats  # of the power, per period
    under_way: Floats  # the size of the latest changes of setpoint
    straying: Floats  # -1 saturated, 1 not coming down, else 0
    efficiency: Floats
    farm_efficiency: float  # over that of the farm's description
    scatter: float = 0.0  # of obeying turbines about their model, over rated power
    age: int = 0  # of the last new reading, in periods


@kernel
def _advanced(power: Floats, setpoints: Floats, rise: float, fall: float, ramp: Floats) -> Floats:
    """After `setpoints[age, turbine]`, the oldest first."""
    power = power.copy()
    for age in range(len(setpoints) - 1, -1, -1):
        for i in range(len(power)):
            power[i] = moved(power[i], setpoints[age, i], rise, fall, ramp[i])
    return power


class PowerEstimator:
    def __init__(self, farm: Farm, settings: ControllerSettings, trim_scale: float = 1.0) -> None:
        self.farm, self.settings, self._trim_scale = farm, settings, trim_scale
        slowest = 1 - lag_pole(settings.period, _SLOWEST_LAG)
        self._slowest = slowest, slowest, _SLOWEST_RAMP * settings.period * farm.rated_power
        self._described = rotor_efficiency(farm)

    def start(self, power: Floats, wind: WindFilter) -> PowerEstimate:
        """Take the farm as settled, and the turbines as described unless they give more."""
        period = self.settings.period
        found = Identification.settled(power / self.farm.rated_power, period, self.settings.actuation_delay)
        sent = np.tile(power, (found.longest_delay + 1, 1))
        shown = float(np.median(power / self._betz(wind.now) / self._described))
        factor = min(max(shown, 1.0), 4.0)
        powers, zeros = np.tile(power, (5, 1)), np.zeros((4, len(power)))
        return PowerEstimate(found, sent, *powers, *zeros, factor * self._described, factor)  # type: ignore[call-arg]

    def response(self, state: PowerEstimate) -> Response:
        if not self.settings.identify_response:
            return Response(self.settings.time_constant, self.settings.actuation_delay)
        return Response(state.identification.time_constant, state.identification.delay)

    def dynamics(self, state: PowerEstimate) -> Dynamics:
        if self.settings.identify_response:
            return state.identification.dynamics
        return Dynamics.of_lag(self.settings.period, self.settings.time_constant)

    def expected_power(self, state: PowerEstimate) -> Floats:
        return np.where(state.straying != 0, state.power, state.obedient + state.offset)

    def observe(self, state: PowerEstimate, power: Floats, wind: WindFilter, running: Bools, sound: Bools) -> None:
        """Learn from this period's measurements. `sound` marks the turbines whose values were not replaced."""
        period, found = self.settings.period, state.identification
        state.age += 1
        unchanged = found.samples > 0 and not wind.change.any() and bool(((power == state.power) | ~sound).all())
        held = unchanged and state.age * period < _LONGEST_HOLD
        shown = np.where(sound & running & (not held), power / self.farm.rated_power, np.nan)
        if found.observe(shown, self.settings.identify_response):
            state.obedient, state.offset = np.where(state.straying != 0, state.obedient, power), 0 * power
        if not running.all():
            state.obedient, state.lowest, state.sent = (x * running for x in (state.obedient, state.lowest, state.sent))
        if held:
            return
        elapsed, state.age = state.age * period, 0
        state.trend = _towards(state.trend, (power - state.power) * period / elapsed, elapsed, _TREND_TIME)
        state.power, state.mean_power = power, _towards(state.mean_power, power, elapsed, MEAN_TIME)
        believed = available_power(self.farm, wind.recent, self.efficiency(state, wind.recent)) * running
        self._compare(state, believed, running, elapsed)
        self._weigh_evidence(state, wind, sound & (believed > 0.02 * self.farm.rated_power), elapsed)

    def _compare(self, state: PowerEstimate, believed: Floats, running: Bools, elapsed: float) -> None:
        """Set each turbine beside its model. A large gap means that it strays, and a small one is an offset."""
        rated, (lag, delay) = self.farm.rated_power, self.response(state)
        unknown = [(1 - seen) * self.settings.identify_response for seen in state.identification.confidence]
        gap = (state.power - state.obedient) * running
        usual = float(np.sort(np.abs(gap / rated)[running])[running.sum() // 4]) if running.any() else 0.0
        if usual < state.scatter or state.obedient.sum() < 0.85 * believed.sum():  # else most may be saturated
            state.scatter = _towards(
                state.scatter, usual, elapsed, _SCATTER_RISE if usual > state.scatter else _SCATTER_FALL
            )
        state.under_way = np.maximum(
            np.abs(state.sent[delay] - state.obedient), lag_pole(elapsed, lag) * state.under_way
        )
        # A lag not yet seen could explain some of the gap.
        below, above = unknown[0] * (state.lowest - state.obedient), unknown[1] * (state.highest - state.obedient)
        beyond = gap - np.minimum(np.maximum(gap, below), above)
        strays = np.abs(beyond) > (_TOLERANCE + _SCATTERS * state.scatter) * rated + _MODEL_ERROR * state.under_way
        state.straying = np.sign(gap) * strays
        gap = np.where(above - below > _LARGE_STEP * rated, beyond, gap)  # its lag must not wind the offset up
        trim_time = 2 * (1 + delay) * self.settings.period + max(unknown) * _CAUTIOUS_TRIM
        state.offset = _towards(state.offset, gap * ~strays, elapsed * self._trim_scale, trim_time)

    def _weigh_evidence(self, state: PowerEstimate, wind: WindFilter, sound: Bools, elapsed: float) -> None:
        """Saturation shows what a turbine can give, and giving more shows that it can. Without either, its efficiency
        returns to what the others have shown."""
        saturated = (state.straying < 0) & (state.power < 0.98 * self.farm.rated_power)
        shown = np.where(
            saturated, state.power / self._betz(wind.recent), _UNTRIED * state.mean_power / self._betz(wind.mean)
        )
        evident = sound & (saturated | (shown > state.efficiency))
        usual = _towards(state.efficiency, state.farm_efficiency * self._described, elapsed, _FORGETTING_TIME)
        if evident.any():
            shown = np.clip(shown, 0.7 * state.efficiency, 1.3 * state.efficiency)
            common = float(np.mean((shown / self._described)[evident]))
            state.farm_efficiency = _towards(state.farm_efficiency, common, elapsed * evident.mean(), _LEARNING_TIME)
            usual = np.where(
                evident, np.clip(_towards(state.efficiency, shown, elapsed, _LEARNING_TIME), 0.1, 3.0), usual
            )
        state.efficiency = usual

    def outlook(self, state: PowerEstimate, ceiling: Floats) -> Outlook:
        (rise, fall, ramp), delay = (dynamics := self.dynamics(state)), self.response(state).delay
        obedient = _advanced(state.obedient, state.sent[:delay], rise, fall, ramp * self.farm.rated_power)
        fade = lag_pole(self.settings.period, _TREND_FADING)
        ahead = fade * (1 - fade ** (state.age + delay + np.arange(2)[:, None])) / (1 - fade)
        going_on, saturated = np.maximum(state.power + ahead * state.trend, 0.0), state.straying < 0
        ceiling = np.maximum(ceiling, going_on[1] * (saturated & (ceiling > 0)))
        least, most = going_on * (state.straying > 0), np.where(saturated, going_on, np.inf)
        return Outlook(dynamics, obedient, state.offset, least, most, ceiling, state.power)

    def record(self, state: PowerEstimate, setpoints: Floats) -> None:
        """Advance by one period under these setpoints."""
        (rise, fall, ramp), delay, rated = self.dynamics(state), self.response(state).delay, self.farm.rated_power
        state.identification.record(setpoints / rated)
        state.sent = np.vstack([setpoints, state.sent[:-1]])
        state.obedient = _advanced(state.obedient, state.sent[delay : delay + 1], rise, fall, ramp * rated)
        least, most = state.sent.min(axis=0, keepdims=True), state.sent.max(axis=0, keepdims=True)
        state.lowest = np.minimum(_advanced(state.lowest, least, *self._slowest), state.obedient)
        state.highest = np.maximum(_advanced(state.highest, most, *self._slowest), state.obedient)

    def efficiency(self, state: PowerEstimate, wind_speed: Floats) -> Floats:
        return state.efficiency * self._shape(wind_speed)

    def _shape(self, wind_speed: Floats) -> Floats | float:
        """The user's power curve over the rotor table's best. At rated power the curve says nothing of the rotor."""
        farm = self.farm
        if not farm.has_curve.any():
            return 1.0
        curve = curve_power(farm, wind_speed)
        shape = curve / np.maximum(self._described * BETZ_POWER * wind_power(farm, wind_speed), 1.0)
        return np.where(farm.has_curve, np.maximum(shape, np.where(curve < 0.999 * farm.rated_power, 1e-3, 1.0)), 1.0)

    def _betz(self, wind_speed: Floats) -> Floats:
        return np.asarray(
            np.maximum(
                BETZ_POWER * wind_power(self.farm, wind_speed) * self._shape(wind_speed), 0.01 * self.farm.rated_power
            )
        )


@cache
def load_kernels() -> None:
    """Follow with one turbine for a step, so that no control step waits for the compiler."""
    farm, one = Farm([0.0], [0.0]), np.ones(1)
    estimator, wind = PowerEstimator(farm, ControllerSettings()), WindFilter.settled(9 * one)
    state = estimator.start(one, wind)
    estimator.observe(state, one, wind, one > 0, one > 0)
    Follower(one).step(estimator.outlook(state, one), one, one, farm.rated_power, Aim(np.ones(2), 1.0), 1.0)


def _towards(value: Any, goal: Any, elapsed: float, time_constant: float) -> Any:
    return goal + lag_pole(elapsed, time_constant) * (value - goal)
