"""What turbines under power setpoints can give, and which of them are not obeying.

Beside each turbine runs an obedient one, with the identified response. A turbine that stays below it is saturated, and
only then does its power count as evidence against the available power. One that stays above it is deaf or at a floor.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from windfmu.arrays import Bools, Floats, every
from windfmu.control.compiled_disk import available_power
from windfmu.control.follower import Outlook
from windfmu.control.identification import Dynamics, Identification, moved
from windfmu.control.wind_filter import MEAN_TIME, WindFilter
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER
from windfmu.jit import strict_kernel
from windfmu.model import ControllerSettings, Response, State
from windfmu.physics.disk import lag_pole, rotor_efficiency, wind_power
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
_LEARNING_TIME, _FORGETTING_TIME, _RECOVERY_TIME = 40.0, 300.0, 3600.0
_LASTING = 10.0  # s; a shorter saturation is a lull that the smoothed wind has not shown yet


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
    efficiency: Floats  # the available power over the Betz limit
    farm_efficiency: float  # over that of the farm's description
    scatter: float = 0.0  # of obeying turbines about their model, over rated power
    age: int = 0  # of the last new reading, in periods
    saturated_time: Any = 0.0  # s, for each turbine


@strict_kernel
def _towards(value: float, goal: float, elapsed: float, time_constant: float) -> float:
    return goal + math.exp(-elapsed / time_constant) * (value - goal)


@strict_kernel
def _take_reading(power: Floats, last: Floats, trend: Floats, mean: Floats, elapsed: float, period: float) -> None:
    for i in range(len(power)):
        trend[i] = _towards(trend[i], (power[i] - last[i]) * period / elapsed, elapsed, _TREND_TIME)
        mean[i] = _towards(mean[i], power[i], elapsed, MEAN_TIME)


@strict_kernel
def _sort_gaps(
    gaps: Floats,
    models: tuple[Floats, Floats, Floats],
    unknown: tuple[float, float],
    tolerance: float,
    arriving: Floats,
    fading: float,
    under_way: Floats,
    rated: Floats,
    trim_pole: float,
    offset: Floats,
) -> Floats:
    """Returns who strays, and trims the `offset` of the others. Updates `under_way` from the setpoints `arriving`.

    `gaps` are the measured less the obedient power, and `models` the obedient, the lowest and the highest power.
    `unknown` says how little has been seen of the rise and of the fall, from 0 to 1.
    """
    (obedient, lowest, highest), straying = models, np.zeros(len(gaps))
    for i, gap in enumerate(gaps):
        under_way[i] = max(abs(arriving[i] - obedient[i]), fading * under_way[i])
        # A lag not yet seen could explain some of the gap.
        below, above = unknown[0] * (lowest[i] - obedient[i]), unknown[1] * (highest[i] - obedient[i])
        beyond = gap - min(max(gap, below), above)
        goal = beyond if above - below > _LARGE_STEP * rated[i] else gap  # its lag must not wind the offset up
        if abs(beyond) > tolerance * rated[i] + _MODEL_ERROR * under_way[i]:
            straying[i], goal = np.sign(gap), 0.0
        offset[i] = goal + trim_pole * (offset[i] - goal)
    return straying


@strict_kernel
def _weigh_evidence(
    recent: tuple[Floats, Floats],
    mean: tuple[Floats, Floats],
    saturated_time: Floats,
    sound: Bools,
    believed: Floats,
    rated: Floats,
    described: Floats,
    efficiency: Floats,
    farm_efficiency: float,
    elapsed: float,
) -> float:
    """Update each turbine's `efficiency`, and return the farm's.

    A saturated turbine shows what it can give, and so does one that gives more than was believed. Any other returns
    to the efficiency `described` by its rotor table, times the farm's. A low efficiency of the farm slowly returns
    to 1. `recent` and `mean` are each a power and its Betz limit.
    """
    (power, betz), (mean_power, mean_betz), evidence = recent, mean, np.zeros(len(rated))
    for i in range(len(rated)):
        saturated = saturated_time[i] > 0 and power[i] < 0.98 * rated[i]
        shown = power[i] / betz[i] if saturated else _UNTRIED * mean_power[i] / mean_betz[i]
        if sound[i] and believed[i] > 0.02 * rated[i] and (saturated or shown > efficiency[i]):
            shown = min(max(shown, 0.7 * efficiency[i]), 1.3 * efficiency[i])
            evidence[i] = 0.0 if saturated and saturated_time[i] < _LASTING else shown / described[i]
            efficiency[i] = min(max(_towards(efficiency[i], shown, elapsed, _LEARNING_TIME), 0.1), 3.0)
        else:
            efficiency[i] = _towards(efficiency[i], farm_efficiency * described[i], elapsed, _FORGETTING_TIME)
    total, count = 0.0, 0
    farm_efficiency = _towards(farm_efficiency, max(farm_efficiency, 1.0), elapsed, _RECOVERY_TIME)
    for shown in evidence:
        total, count = total + shown, count + int(shown > 0)
    if count:
        farm_efficiency = _towards(farm_efficiency, total / count, elapsed * count / len(rated), _LEARNING_TIME)
    return farm_efficiency


@strict_kernel
def _on_arrival(
    dynamics: Dynamics,
    sent: Floats,
    obedient: Floats,
    rated: Floats,
    straying: Floats,
    power: Floats,
    trend: Floats,
    ahead: tuple[float, float],
    ceiling: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The obedient power, least, most and ceiling of an `Outlook`, once the setpoints `sent` have arrived.

    A turbine that strays goes on by `ahead` periods of its trend.
    """
    (rise, fall, ramp), obedient, ceiling = dynamics, obedient.copy(), ceiling.copy()
    least, most = np.empty((2, len(rated))), np.empty((2, len(rated)))
    for i in range(len(rated)):
        for age in range(len(sent) - 1, -1, -1):
            obedient[i] = moved(obedient[i], sent[age, i], rise, fall, ramp * rated[i])
        for time in range(2):
            going_on = max(power[i] + ahead[time] * trend[i], 0.0)
            least[time, i], most[time, i] = going_on * (straying[i] > 0), going_on if straying[i] < 0 else np.inf
        ceiling[i] = max(ceiling[i], going_on if straying[i] < 0 and ceiling[i] > 0 else 0.0)
    return obedient, least, most, ceiling


@strict_kernel
def _advance(
    dynamics: Dynamics,
    slowest: Dynamics,
    sent: Floats,
    delay: int,
    rated: Floats,
    models: tuple[Floats, Floats, Floats],
) -> None:
    """Move the obedient, the lowest and the highest power on by one period."""
    (rise, fall, ramp), (obedient, lowest, highest) = dynamics, models
    for i in range(len(rated)):
        least = most = sent[0, i]
        for age in range(len(sent)):
            least, most = min(least, sent[age, i]), max(most, sent[age, i])
        obedient[i] = moved(obedient[i], sent[delay, i], rise, fall, ramp * rated[i])
        lowest[i] = min(moved(lowest[i], least, slowest.rise, slowest.fall, slowest.ramp * rated[i]), obedient[i])
        highest[i] = max(moved(highest[i], most, slowest.rise, slowest.fall, slowest.ramp * rated[i]), obedient[i])


class PowerEstimator:
    def __init__(self, farm: Farm, settings: ControllerSettings, trim_scale: float = 1.0) -> None:
        self.farm, self.settings, self._trim_scale = farm, settings, trim_scale
        slowest = 1 - lag_pole(settings.period, _SLOWEST_LAG)
        self._slowest = Dynamics(slowest, slowest, _SLOWEST_RAMP * settings.period)
        self._described, self._any_curve = rotor_efficiency(farm), bool(farm.has_curve.any())
        self._betz_at_unit_speed, self._least_betz = BETZ_POWER * wind_power(farm, 1.0), 0.01 * farm.rated_power

    def start(self, power: Floats, wind: WindFilter) -> PowerEstimate:
        """Take the farm as settled, and the turbines as described unless they give more."""
        period, power = self.settings.period, power.astype(float)
        found = Identification.settled(power / self.farm.rated_power, period, self.settings.actuation_delay)
        sent = np.tile(power, (found.longest_delay + 1, 1))
        shown = float(np.median(power / self._betz(wind.now) / self._described))
        factor = min(max(shown, 1.0), 4.0)
        powers, zeros = np.tile(power, (5, 1)), np.zeros((4, len(power)))
        state = PowerEstimate(found, sent, *powers, *zeros, factor * self._described, factor)  # type: ignore[call-arg]
        self.record(state, power)  # which changes nothing, and compiles before the first step
        return state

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
        unchanged = found.samples > 0 and not np.count_nonzero(wind.change) and every((power == state.power) | ~sound)
        held = unchanged and state.age * period < _LONGEST_HOLD
        shown = np.where(sound & running & (not held), power / self.farm.rated_power, np.nan)
        if found.observe(shown, self.settings.identify_response):
            state.obedient, state.offset = np.where(state.straying != 0, state.obedient, power), 0 * power
        if not every(running):
            state.obedient, state.lowest, state.sent = (x * running for x in (state.obedient, state.lowest, state.sent))
        if held:
            return
        elapsed, state.age = state.age * period, 0
        _take_reading(power, state.power, state.trend, state.mean_power, elapsed, period)
        state.power = power
        believed = available_power(self.farm, wind.recent, self.efficiency(state, wind.recent)) * running
        self._compare(state, believed, running, elapsed)
        state.saturated_time = (state.saturated_time + elapsed) * (state.straying < 0)
        recent, mean = (power, self._betz(wind.recent)), (state.mean_power, self._betz(wind.mean))
        state.farm_efficiency = _weigh_evidence(
            recent, mean, state.saturated_time, sound, believed, self.farm.rated_power, self._described,
            state.efficiency, state.farm_efficiency, elapsed,
        )  # fmt: skip

    def _compare(self, state: PowerEstimate, believed: Floats, running: Bools, elapsed: float) -> None:
        """Set each turbine beside its model. A large gap means that it strays, and a small one is an offset."""
        rated, (lag, delay) = self.farm.rated_power, self.response(state)
        rise, fall = ((1.0 - seen) * self.settings.identify_response for seen in state.identification.confidence)
        gap = (state.power - state.obedient) * running
        sizes = np.abs(gap / rated)[running]
        sizes.sort()
        usual = float(sizes[len(sizes) // 4]) if len(sizes) else 0.0
        if usual < state.scatter or state.obedient.sum() < 0.85 * believed.sum():  # else most may be saturated
            state.scatter = _towards(
                state.scatter, usual, elapsed, _SCATTER_RISE if usual > state.scatter else _SCATTER_FALL
            )
        trim_time = 2 * (1 + delay) * self.settings.period + max(rise, fall) * _CAUTIOUS_TRIM
        state.straying = _sort_gaps(
            gap, (state.obedient, state.lowest, state.highest), (rise, fall), _TOLERANCE + _SCATTERS * state.scatter,
            state.sent[delay], lag_pole(elapsed, lag), state.under_way,
            rated, lag_pole(elapsed * self._trim_scale, trim_time), state.offset,
        )  # fmt: skip

    def outlook(self, state: PowerEstimate, ceiling: Floats) -> Outlook:
        dynamics, delay = self.dynamics(state), self.response(state).delay
        fade = lag_pole(self.settings.period, _TREND_FADING)
        first, second = (fade * (1 - fade ** (state.age + delay + later)) / (1 - fade) for later in range(2))
        obedient, least, most, ceiling = _on_arrival(
            dynamics, state.sent[:delay], state.obedient, self.farm.rated_power,
            state.straying, state.power, state.trend, (first, second), ceiling,
        )  # fmt: skip
        return Outlook(dynamics, obedient, state.offset, least, most, ceiling, state.power)

    def record(self, state: PowerEstimate, setpoints: Floats) -> None:
        """Advance by one period under these setpoints."""
        rated, models = self.farm.rated_power, (state.obedient, state.lowest, state.highest)
        state.identification.record(setpoints / rated)
        state.sent = np.concatenate([setpoints[None], state.sent[:-1]])
        _advance(self.dynamics(state), self._slowest, state.sent, self.response(state).delay, rated, models)

    def efficiency(self, state: PowerEstimate, wind_speed: Floats) -> Floats:
        return state.efficiency * self._curve_factor(wind_speed)

    def _curve_factor(self, wind_speed: Floats) -> Floats | float:
        """The user's power curve over the rotor table's best. At rated power the curve says nothing of the rotor."""
        farm = self.farm
        if not self._any_curve:
            return 1.0
        curve = curve_power(farm, wind_speed)
        shape = curve / np.maximum(self._described * BETZ_POWER * wind_power(farm, wind_speed), 1.0)
        return np.where(farm.has_curve, np.maximum(shape, np.where(curve < 0.999 * farm.rated_power, 1e-3, 1.0)), 1.0)

    def _betz(self, wind_speed: Floats) -> Floats:
        betz = self._betz_at_unit_speed * wind_speed**3 * self._curve_factor(wind_speed)
        return np.asarray(np.maximum(betz, self._least_betz))
