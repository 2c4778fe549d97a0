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
from windfmu.control.follower import Outlook
from windfmu.control.identification import Dynamics
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER, BETZ_THRUST, power_from_thrust
from windfmu.model import ControllerSettings, Response, State
from windfmu.physics.disk import available_power, lag_pole, rotor_efficiency, thrust_for_power, wind_power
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


class ThrustEstimator:
    def __init__(self, farm: Farm, settings: ControllerSettings) -> None:
        self.farm, self.settings = farm, settings
        self._disks = Disks(farm)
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
        betz = np.maximum(shape * BETZ_POWER * wind_power(self.farm, wind_speed), 0.01 * self.farm.rated_power)
        efficiency = np.clip(np.maximum(efficiency, power / betz), 0.2, 3.0)
        thrust = thrust_for_power(self.farm, wind_speed, power / (efficiency * shape))
        ages = self.settings.actuation_delay + _EXTRA_DELAYS + 1
        return ThrustEstimate(
            efficiency=efficiency,
            thrust=thrust,
            thrust_setpoints=np.tile(thrust, (ages, 1)),
            lagged_thrust=np.tile(thrust, (ages, len(_LAGS), 1)),
            mismatch=np.zeros((ages, len(_LAGS))),
            score=np.zeros((ages, len(_LAGS))),
            delay=self.settings.actuation_delay,
        )

    def response(self, state: ThrustEstimate) -> Response:
        return Response(_LAGS[state.lag] * self.settings.time_constant, state.delay)

    def expected_power(self, state: ThrustEstimate, wind_speed: Floats, thrust: Floats | None = None) -> Floats:
        disk = wind_power(self.farm, wind_speed) * power_from_thrust(state.thrust if thrust is None else thrust)
        return np.minimum(self.efficiency(state, wind_speed) * disk, self.available(state, wind_speed))

    def efficiency(self, state: ThrustEstimate, wind_speed: Floats) -> Floats:
        return state.efficiency * self._disks.efficiency(wind_speed)

    def available(self, state: ThrustEstimate, wind_speed: Floats) -> Floats:
        farm = self.farm
        most = available_power(farm, wind_speed, self.efficiency(state, wind_speed))
        if farm.has_curve.any():
            return np.where(farm.has_curve, np.minimum(state.efficiency * curve_power(farm, wind_speed), most), most)
        return most

    def observe(self, state: ThrustEstimate, power: Floats, wind_speed: Floats, available: Bools, sound: Bools) -> None:
        """Learn from this period's measurements. `sound` marks the turbines whose values were not replaced."""
        if self.settings.identify_response:
            self._rank_candidates(state, power, wind_speed, available)
        state.thrust = state.thrust * available
        expected = self.expected_power(state, wind_speed)
        informative = sound & available & (expected > 0.01 * self.farm.rated_power) & (state.thrust > 0.1)
        surplus = np.clip(power / np.maximum(expected, 1.0) - 1, -0.3, 0.3)
        change = surplus * state.efficiency * (1 - lag_pole(self.settings.period, _LEARNING_TIME))
        state.efficiency = np.clip(state.efficiency + informative * change, 0.2, 3.0)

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
        poles = self._poles
        _push(state.thrust_setpoints, thrust)
        _push(state.lagged_thrust, thrust + poles[:, None] * (state.lagged_thrust[0] - thrust))
        pole = poles[state.lag]
        state.thrust = pole * state.thrust + (1 - pole) * state.thrust_setpoints[state.delay]

    def _rank_candidates(self, state: ThrustEstimate, power: Floats, wind_speed: Floats, available: Bools) -> None:
        predicted = self.expected_power(state, wind_speed, state.lagged_thrust) @ available
        mismatch = power.sum() - predicted
        change, state.mismatch = mismatch - state.mismatch, mismatch
        if available.sum() < state.running:  # a stop answers no setpoint, and the candidates need time to forget it
            state.pause = len(mismatch) + round(5 * self.settings.time_constant / self.settings.period)
        state.running = int(available.sum())
        if state.pause:
            state.pause -= 1
            return
        if np.ptp(change) < _TRIVIAL * self.farm.rated_power.sum():  # steady setpoints show nothing
            return
        state.samples += 1
        state.score = _SCORE_MEMORY * state.score + (1 - _SCORE_MEMORY) * change**2
        score = state.score + (_TRIVIAL * self.farm.rated_power.sum()) ** 2
        # The fewer the samples, the more likely a candidate wins by chance. A shorter lag alone is the safe mistake,
        # and the way back to the first response is the easiest.
        needed = np.full(score.shape, _CLEARLY_BETTER ** (1 + 12 / state.samples))
        needed[state.delay, state.lag + 1 :] = _CLEARLY_BETTER ** (1 + 3 / state.samples)
        home = (self.settings.actuation_delay, 0)
        needed[home] = _BETTER ** (1 + 12 / state.samples)
        delay, lag = np.unravel_index(np.argmin(score / needed), score.shape)
        if score[delay, lag] < needed[delay, lag] * score[state.delay, state.lag]:
            state.delay, state.lag = int(delay), int(lag)


def _push(history: Floats, newest: Floats) -> None:
    history[1:] = history[:-1]
    history[0] = newest
