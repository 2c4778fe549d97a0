"""A preference among the ways to share. Eq. 3-9 has none, so its plan drifts until some turbines idle.

Nor does eq. 3-9 value wind that arrives after its horizon, so on its own it starts to store too late for a long surge.
"""

from typing import NamedTuple

import numpy as np

from fmu_controllers.wake_mpc.settings import WakeMpcSettings
from windfmu.arrays import Floats
from windfmu.control.compiled_disk import thrust_at
from windfmu.control.dispatch import foresees_shortfall, preferred_use, storing_use
from windfmu.farm import Farm
from windfmu.jit import kernel
from windfmu.model import ControllerInputs
from windfmu.physics.disk import wind_power

_ABOVE_FOLLOWER = 1000.0  # factor on the weight where the plan only shares, and has no error to correct
_STORING = 100.0  # the factor ahead of a shortfall, so that the turbines get there within a wake's travel time


class Preference(NamedTuple):
    thrust: Floats  # [turbine, period]
    weight: float


@kernel
def _thrusts(power_coefficients: Floats) -> Floats:
    thrust = np.empty(power_coefficients.shape)
    for i in range(len(thrust)):
        for t in range(power_coefficients.shape[1]):
            thrust[i, t] = thrust_at(power_coefficients[i, t])
    return thrust


@kernel
def pulled(preferred: Floats, weight: float, damping: Floats, plan: Floats, lower: Floats, upper: Floats) -> Floats:
    """Add the pull towards `preferred`, within the bounds, to the `damping` towards `plan`. Returns the anchor."""
    anchor = np.empty(plan.shape)
    for i in range(len(plan)):
        low, high = lower[i], upper[i]
        for t in range(plan.shape[1]):
            damping[i, t] += weight
            anchor[i, t] = plan[i, t] + weight / damping[i, t] * (min(max(preferred[i, t], low), high) - plan[i, t])
    return anchor


def preferred(farm: Farm, settings: WakeMpcSettings, inputs: ControllerInputs, reference: Floats) -> Preference | None:
    """For the coming `reference`. None leaves the sharing to eq. 3-9."""
    storing = foresees_shortfall(inputs, reference)
    if not settings.preference or (storing and not settings.upwind_reserve):
        return None
    if storing:
        used = storing_use(farm, inputs, reference, settings.wake_expansion)
    else:
        used = preferred_use(farm, inputs, reference, settings.upwind_reserve, settings.wake_expansion)
    full = inputs.available_power / np.maximum(inputs.efficiency * wind_power(farm, inputs.wind_speed), 1e-9)
    factor = _ABOVE_FOLLOWER if inputs.delivered_thrust is not None else _STORING if storing else 1.0
    return Preference(_thrusts(full[:, None] * used), settings.preference * factor)


def load_kernels() -> None:
    """A first step may have no preference."""
    one, row = np.ones(1), np.ones((1, 1))
    pulled(_thrusts(row), 1.0, row.copy(), row, one, one)
