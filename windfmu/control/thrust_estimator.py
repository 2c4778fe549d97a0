"""How turbines under thrust setpoints answer: the delay, the lag and each turbine's efficiency.

Here gusts pass straight to the power, so one turbine's record says little, and the farm's total is used. A small bank
of candidate responses runs beside the farm. The declared response stays in use unless another one predicts the changes
in farm power far better. No candidate is slower than declared: noise in a closed loop favours slow models, and assuming
one is the unsafe mistake.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from windfmu.arrays import Bools, Floats
from windfmu.control.compiled_disk import available_power, disk_power, power_at, thrust_for_power
from windfmu.control.follower import Outlook
from windfmu.control.identification import Dynamics
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER, BETZ_THRUST, power_from_thrust
from windfmu.jit import strict_kernel
from windfmu.model import ControllerSettings, Response, State
from windfmu.physics.disk import lag_pole, rotor_efficiency, wind_power
from windfmu.physics.power_curve import Disks, curve_power

_LAGS = (1.0, 0.6, 0.35, 0.15, 0.0)  # of the candidates, over the declared one
_EXTRA_DELAYS = 2
_SCORE_MEMORY = 0.97
_BETTER, _CLEARLY_BETTER = 0.8, 0.4
_LEARNING_TIME = 20.0  # s
_TRIVIAL = 2e-5  # of rated power


@dataclass
class ThrustEstimate(State, formerly={"ResponseState": "ThrustEstimate", "follows_power": ""}):
    """In each history, row 0 is the newest."""

    efficiency: Floats
    thrust: Floats  # expected now, under the response in use
    thrust_setpoints: Floats  # [age, turbine]
    lagged_thrust: Floats  # [age, lag, turbine]
    mismatch: Floats  # [delay, lag]: measured minus predicted farm power
    score: Floats  # [delay, lag]
    delay: int
    lag: int = 0
    samples: int = 0
    pause: int = 1  # periods before the next sample counts
    running: int = 0
    offset: Any = 0.0  # what each turbine gives beyond the model

    @classmethod
    def upgraded(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """Version 1 had one more candidate, in second place, and kept the thrust of only the first."""
        if stored.pop("lagged_power", None) is not None:
            stored |= {name: np.delete(stored[name], 1, axis=1) for name in ("mismatch", "score")}
            stored["lagged_thrust"] = np.repeat(stored["lagged_thrust"][:, None], len(_LAGS), axis=1)
            stored |= {"lag": max(stored["lag"] - 1, 0), "pause": max(stored["pause"], 1)}
        return super().upgraded(stored)


@strict_kernel
def _mismatch(thrust: Floats, flow: Floats, most: Floats, power: Floats) -> Floats:
    """Measured minus predicted farm power, for each candidate's `thrust[delay, lag, turbine]`.

    `flow` is the power at a power coefficient of 1.
    """
    mismatch = np.empty(thrust.shape[:2])
    for delay in range(thrust.shape[0]):
        for lag in range(thrust.shape[1]):
            total = 0.0
            for i in range(len(power)):
                total += power[i] - min(flow[i] * power_at(thrust[delay, lag, i]), most[i])
            mismatch[delay, lag] = total
    return mismatch


@strict_kernel
def _learnt(
    efficiency: Floats, thrust: Floats, flow: Floats, most: Floats, power: Floats, rated: Floats, rate: Floats
) -> Floats:
    learnt = efficiency.copy()
    for i in range(len(power)):
        expected = min(flow[i] * power_at(thrust[i]), most[i])
        if expected > 0.01 * rated[i] and thrust[i] > 0.1:
            surplus = min(max(power[i] / expected - 1, -0.3), 0.3)
            learnt[i] = min(max(learnt[i] * (1 + rate[i] * surplus), 0.2), 3.0)
    return learnt


@strict_kernel
def _record(setpoints: Floats, lagged: Floats, newest: Floats, poles: Floats) -> None:
    """Move both histories on by one period."""
    for age in range(len(setpoints) - 1, -1, -1):
        for i in range(len(newest)):
            setpoints[age, i] = setpoints[age - 1, i] if age else newest[i]
            for lag, pole in enumerate(poles):
                lagged[age, lag, i] = (
                    lagged[age - 1, lag, i] if age else newest[i] + pole * (lagged[0, lag, i] - newest[i])
                )


@strict_kernel
def _best_candidate(
    score: Floats, trivial: float, samples: int, delay: int, lag: int, declared: int
) -> tuple[int, int]:
    """The delay and the lag to use in place of these.

    The fewer the samples, the more likely a candidate wins by chance. A shorter lag alone is the safe mistake, and the
    way back to the first response is the easiest.
    """
    best, lowest = (delay, lag), score[delay, lag] + trivial**2
    for other_delay in range(score.shape[0]):
        for other_lag in range(score.shape[1]):
            base = _BETTER if other_delay == declared and other_lag == 0 else _CLEARLY_BETTER
            doubt = 3 if other_delay == delay and other_lag > lag else 12
            handicapped = (score[other_delay, other_lag] + trivial**2) / base ** (1 + doubt / samples)
            if handicapped < lowest:
                best, lowest = (other_delay, other_lag), handicapped
    return best


class ThrustEstimator:
    def __init__(self, farm: Farm, settings: ControllerSettings) -> None:
        self.farm, self.settings = farm, settings
        self._disks, self._trivial = Disks(farm), _TRIVIAL * float(farm.rated_power.sum())
        self._any_curve = bool(farm.has_curve.any())
        self._poles = np.array([lag_pole(settings.period, lag * settings.time_constant) for lag in _LAGS])

    def start(self, power: Floats, wind_speed: Floats, real_rotors: bool) -> ThrustEstimate:
        """Take the farm as settled. Real rotors start from their table's efficiency, and disks from 1."""
        efficiency = np.ones(len(self.farm))
        if real_rotors:
            best = [min(turbine.rotor.optimum.thrust_coefficient, BETZ_THRUST) for turbine in self.farm.turbines]
            efficiency = np.where(
                self.farm.has_curve, 1.0, rotor_efficiency(self.farm) * BETZ_POWER / power_from_thrust(best)
            )
        shape = self._disks.efficiency(wind_speed)
        betz = np.maximum(
            shape * disk_power(self.farm, wind_speed, np.array(BETZ_THRUST)), 0.01 * self.farm.rated_power
        )
        efficiency = np.clip(np.maximum(efficiency, power / betz), 0.2, 3.0)
        thrust = thrust_for_power(self.farm, wind_speed, power / (efficiency * shape))
        ages = self.settings.actuation_delay + _EXTRA_DELAYS + 1
        state = ThrustEstimate(
            efficiency=efficiency,
            thrust=thrust,
            thrust_setpoints=np.tile(thrust, (ages, 1)),
            lagged_thrust=np.tile(thrust, (ages, len(_LAGS), 1)),
            mismatch=np.zeros((ages, len(_LAGS))),
            score=np.zeros((ages, len(_LAGS))),
            delay=self.settings.actuation_delay,
        )
        self.record(state, thrust)  # these change nothing, and compile before the first step
        _best_candidate(state.score, self._trivial, 1, 0, 0, 0)
        return state

    def response(self, state: ThrustEstimate) -> Response:
        return Response(_LAGS[state.lag] * self.settings.time_constant, state.delay)

    def expected_power(self, state: ThrustEstimate, wind_speed: Floats, thrust: Floats | None = None) -> Floats:
        disk = disk_power(self.farm, wind_speed, state.thrust if thrust is None else thrust)
        return np.minimum(self.efficiency(state, wind_speed) * disk, self.available(state, wind_speed))

    def efficiency(self, state: ThrustEstimate, wind_speed: Floats) -> Floats:
        return state.efficiency * self._disks.efficiency(wind_speed) if self._any_curve else state.efficiency.copy()

    def available(self, state: ThrustEstimate, wind_speed: Floats) -> Floats:
        farm = self.farm
        most = available_power(farm, wind_speed, self.efficiency(state, wind_speed))
        if self._any_curve:
            return np.where(farm.has_curve, np.minimum(state.efficiency * curve_power(farm, wind_speed), most), most)
        return most

    def observe(self, state: ThrustEstimate, power: Floats, wind_speed: Floats, available: Bools, sound: Bools) -> None:
        """Learn from this period's measurements. `sound` marks the turbines whose values were not replaced."""
        flow = self.efficiency(state, wind_speed) * wind_power(self.farm, wind_speed)
        most = self.available(state, wind_speed) * available
        if self.settings.identify_response:
            running = int(np.count_nonzero(available))
            self._rank_candidates(state, _mismatch(state.lagged_thrust, flow, most, power), running)
        state.thrust = state.thrust * available
        rate = sound * (1 - lag_pole(self.settings.period, _LEARNING_TIME))
        state.efficiency = _learnt(state.efficiency, state.thrust, flow, most, power, self.farm.rated_power, rate)

    def outlook(self, state: ThrustEstimate, power: Floats, wind_speed: Floats, ceiling: Floats) -> Outlook:
        """No turbine strays: a thrust can always be had, and what it gives beyond the model is an offset."""
        thrust, pole = state.thrust, self._poles[state.lag]
        for sent in state.thrust_setpoints[: state.delay][::-1]:
            thrust = pole * thrust + (1 - pole) * sent
        dynamics = Dynamics.of_lag(self.settings.period, self.response(state).time_constant)
        obedient, shape = self.expected_power(state, wind_speed, thrust), (2, len(power))
        gap = power - self.expected_power(state, wind_speed)
        trim_time = (state.delay + 2 * dynamics.rise) * self.settings.period
        state.offset = gap + lag_pole(self.settings.period, trim_time) * (state.offset - gap)
        return Outlook(dynamics, obedient, state.offset, np.zeros(shape), np.full(shape, np.inf), ceiling, power)

    def record(self, state: ThrustEstimate, thrust: Floats) -> None:
        """Advance by one period under these setpoints."""
        _record(state.thrust_setpoints, state.lagged_thrust, thrust, self._poles)
        arriving = state.thrust_setpoints[state.delay]
        state.thrust = arriving + self._poles[state.lag] * (state.thrust - arriving)

    def _rank_candidates(self, state: ThrustEstimate, mismatch: Floats, running: int) -> None:
        change, state.mismatch = mismatch - state.mismatch, mismatch
        if running < state.running:  # a stop answers no setpoint, and the candidates need time to forget it
            state.pause = len(mismatch) + round(5 * self.settings.time_constant / self.settings.period)
        state.running = running
        if state.pause:
            state.pause -= 1
            return
        if change.max() - change.min() < self._trivial:  # steady setpoints show nothing
            return
        state.samples += 1
        state.score = _SCORE_MEMORY * state.score + (1 - _SCORE_MEMORY) * change**2
        state.delay, state.lag = _best_candidate(
            state.score, self._trivial, state.samples, state.delay, state.lag, self.settings.actuation_delay
        )
