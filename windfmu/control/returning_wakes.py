"""What a derated farm could give flat out.

Derated turbines leave weak wakes, so the sum of what each could give in its own wind is too much. Here each wake
takes a share of the wind that goes with its rotor's thrust coefficient, travels with the wind, and thins as Jensen's
(1983) does. The wakes' strength is not assumed: it is fitted to the differences between the turbines' measured winds.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from windfmu.arrays import Floats
from windfmu.control.compiled_disk import available_power
from windfmu.control.wind_filter import WindFilter
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER
from windfmu.farm.wakes import jensen_wakes
from windfmu.model import ControllerInputs, State
from windfmu.physics.disk import lag_pole, wind_power

UPDATE_TIME = 5.0  # s
_HISTORY = 100  # updates
_FITTING_TIME = 600.0  # s
_EXPANSION = 0.05
_PRIOR_WEIGHT = 0.1


@lru_cache(maxsize=8)
def _thrust_by_use(farm: Farm) -> tuple[Floats, Floats, Floats]:
    """C_T against the used part of the best C_P, by pitching at the best tip speed ratio. Type n starts at 2n."""
    rotors = list(dict.fromkeys(turbine.rotor for turbine in farm.types))
    uses, thrusts = [], []
    for number, rotor in enumerate(rotors):
        best = rotor.optimum
        row, columns = np.argmin(np.abs(rotor.tip_speed_ratio - best.tip_speed_ratio)), rotor.pitch >= best.pitch
        use = np.minimum.accumulate(rotor.power_coefficient[row, columns] / best.power_coefficient)[::-1]
        uses.append(2 * number + np.linspace(0, 1, 41))
        thrusts.append(np.interp(np.linspace(0, 1, 41), use, rotor.thrust_coefficient[row, columns][::-1]))
    offsets = 2.0 * np.array([rotors.index(turbine.rotor) for turbine in farm.turbines])
    return offsets, np.concatenate(uses), np.clip(np.concatenate(thrusts), 0.0, 1.0)


def rotor_thrust(farm: Farm, inputs: ControllerInputs, wind_speed: Floats, used: Floats) -> Floats:
    """The C_T of turbines that use this part of their available power. `used` may have a row for each of some cases."""
    offsets, uses, thrusts = _thrust_by_use(farm)
    most = available_power(farm, wind_speed, inputs.efficiency) * inputs.readiness
    flat_out = most / np.maximum(inputs.efficiency * BETZ_POWER * wind_power(farm, wind_speed), 1.0)
    return np.asarray(np.interp(offsets + flat_out * np.clip(used, 0.0, 1.0), uses, thrusts) * (most > 0))


def fitting_step(speed: Floats, slope: Floats, wind: Floats, information: float, elapsed: float) -> tuple[float, float]:
    """A recursive Gauss-Newton step for one parameter of a wake model, and the information that it then rests on.

    `slope` is that of the logarithm of the model's `speed`. The cubes are fitted, which keep the power in the gusts.
    """
    modelled, measured = speed**3, np.maximum(wind, 1.0) ** 3
    modelled /= modelled.mean()
    slope = 3 * (slope - np.mean(modelled * slope))
    information = lag_pole(elapsed, _FITTING_TIME) * information + float(slope @ slope)
    return float(slope @ (measured / measured.mean() / modelled - 1)) / (information + _PRIOR_WEIGHT), information


@dataclass
class ReturningWakes(State):
    thrust: Floats | None = None  # [age in updates, turbine]
    strength: float = 0.5  # the loss of wind just behind a rotor, over its C_T; momentum theory's for a light one
    information: float = 0.0  # that the strength rests on
    factor: float = 1.0  # on the sum of the available powers
    elapsed: float = 0.0  # s since the last update

    def farm_available(self, farm: Farm, inputs: ControllerInputs, wind: WindFilter, period: float) -> float:
        """Take in one period. Returns the farm's available power in W, once all wakes have their full strength."""
        self.elapsed += period
        if self.thrust is None or self.elapsed > UPDATE_TIME - 1e-9:
            self._update(farm, inputs, wind.mean, wind.recent)
            self.elapsed = 0.0
        return self.factor * float(inputs.available_power.sum())

    def _update(self, farm: Farm, inputs: ControllerInputs, mean_wind: Floats, recent_wind: Floats) -> None:
        most = available_power(farm, mean_wind, inputs.efficiency) * inputs.readiness
        asked = inputs.power if inputs.sent_power is None else np.maximum(inputs.power, inputs.sent_power)
        used = asked / np.maximum(inputs.available_power, 1.0)
        thrust = rotor_thrust(farm, inputs, mean_wind, np.array([used, np.ones(len(used))]))
        self.thrust = (
            np.tile(thrust[0], (_HISTORY, 1)) if self.thrust is None else np.vstack([thrust[0], self.thrust[:-1]])
        )
        source, target, distance, weight = jensen_wakes(farm, inputs.wind_direction, _EXPANSION, inputs.yaw)
        ages = distance / max(float(mean_wind.max()), 3.0) / max(self.elapsed, UPDATE_TIME)
        carried = self.thrust[np.minimum(ages.round().astype(int), _HISTORY - 1), source], thrust[1, source]
        now, then = (np.bincount(target, weight * each, len(farm)).astype(float) for each in carried)

        step, self.information = fitting_step(
            np.exp(-self.strength * now), -now, recent_wind, self.information, self.elapsed
        )
        self.strength = min(max(self.strength + step, 0.0), 3.0)
        waked = mean_wind * np.exp(self.strength * (now - then))
        returned = available_power(farm, waked, inputs.efficiency) * inputs.readiness
        self.factor = min(float(returned.sum() / most.sum()), 1.0) if most.any() else 1.0
