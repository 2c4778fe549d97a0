"""Taking over, far from the reference, a farm that obeys thrust.

There a controller starts from the declared lag, and would overshoot fivefold on turbines that have none. So its first
move is a plain step, which shows the response. Under power setpoints no lag is assumed, and none of this is needed.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windfmu.arrays import Floats
from windfmu.control.dispatch import share_out
from windfmu.farm import Farm
from windfmu.model import Controller, ControllerInputs, Response, Setpoints, State
from windfmu.physics.disk import available_power, lag_pole, rotor_efficiency, thrust_for_power

_FAR = 0.05  # of the reference
_WATCHED = 4  # periods beyond the delay


def may_be_flat_out(farm: Farm, power: Floats, wind_speed: Floats, reference: float) -> bool:
    """Whether a farm far above its reference gives what real rotors would. Taken for derated disks, those would dip."""
    most = available_power(farm, wind_speed, rotor_efficiency(farm))
    return bool(0 < (1 + _FAR) * reference < power.sum() and (power > 0.93 * most).all())


@dataclass
class TakeOver(State):
    power: Floats  # at the start
    lag: float  # the response believed then
    delay: int
    periods_left: int

    @classmethod
    def starting(cls, inputs: ControllerInputs, unseen: bool) -> "TakeOver":
        """It lasts no period at all unless the response is `unseen`, and a running farm is far from its reference."""
        far = 0 < _FAR * inputs.power_reference < abs(inputs.power.sum() - inputs.power_reference)
        far = far and inputs.power_reference < max(inputs.available_power.sum(), inputs.power.sum())  # else flat out
        periods = inputs.response.delay + _WATCHED if unseen and far and inputs.power.any() else 0
        return cls(inputs.power, *inputs.response, periods)

    def step(self, controller: Controller[Any], inputs: ControllerInputs) -> Setpoints:
        """The controller is shown a farm and a reference that both follow the declared answer to a step."""
        settings = controller.settings
        ahead = max(len(inputs.preview), controller.preview_steps(settings))
        age = self.delay + _WATCHED - self.periods_left + np.arange(ahead + 1)
        left = lag_pole(settings.period, self.lag) ** np.maximum(age - self.delay, 0)
        eased = np.append(inputs.power_reference, inputs.reference_ahead(ahead))
        eased += left * (self.power.sum() - inputs.power_reference)
        power, response = self.power * eased[0] / self.power.sum(), Response(self.lag, self.delay)
        given = controller.step(
            replace(inputs, power_reference=float(eased[0]), preview=eased[1:], power=power, response=response)
        )
        self.periods_left -= 1
        stepped = self.power * inputs.power_reference / self.power.sum()
        if given.shares is not None:
            return replace(given, shares=None, power=share_out(inputs.power_reference, stepped, inputs.available_power))
        if given.thrust_coefficient is not None:
            no_further = np.maximum if stepped.sum() < self.power.sum() else np.minimum
            plain = thrust_for_power(controller.farm, inputs.wind_speed, stepped / inputs.efficiency)
            given.thrust_coefficient = no_further(given.thrust_coefficient, plain)
        return given
