"""A preference among the ways to share. Eq. 3-9 has none, so its plan drifts until some turbines idle."""

import numpy as np

from fmu_controllers.wake_mpc.settings import WakeMpcSettings
from windfmu.arrays import Floats
from windfmu.control.compiled_disk import thrust_at
from windfmu.control.dispatch import foresees_shortfall, preferred_use
from windfmu.farm import Farm
from windfmu.jit import kernel
from windfmu.model import ControllerInputs
from windfmu.physics.disk import wind_power

_ABOVE_FOLLOWER = 10_000.0  # factor on the weight where the plan only shares, and has no error to correct


@kernel
def _thrusts(power_coefficients: Floats) -> Floats:
    thrust = np.empty(power_coefficients.shape)
    for i in range(len(thrust)):
        for t in range(power_coefficients.shape[1]):
            thrust[i, t] = thrust_at(power_coefficients[i, t])
    return thrust


@kernel
def pulled(weight: float, damping: Floats, plan: Floats, preferred: Floats, lower: Floats, upper: Floats) -> Floats:
    """Add the pull towards `preferred`, within the bounds, to the `damping` towards `plan`. Returns the anchor."""
    anchor = np.empty(plan.shape)
    for i in range(len(plan)):
        low, high = lower[i], upper[i]
        for t in range(plan.shape[1]):
            damping[i, t] += weight
            anchor[i, t] = plan[i, t] + weight / damping[i, t] * (min(max(preferred[i, t], low), high) - plan[i, t])
    return anchor


def preferred_thrust(
    farm: Farm, settings: WakeMpcSettings, inputs: ControllerInputs, reference: Floats
) -> Floats | None:
    """As [turbine, period], or None where there is no preference."""
    if foresees_shortfall(inputs, reference) or not settings.preference:
        return None
    upwind = settings.upwind_reserve
    full = inputs.available_power / np.maximum(inputs.efficiency * wind_power(farm, inputs.wind_speed), 1e-9)
    return _thrusts(full[:, None] * preferred_use(farm, inputs, reference, upwind, settings.wake_expansion))


def pull_weight(settings: WakeMpcSettings, inputs: ControllerInputs) -> float:
    return settings.preference * (1 if inputs.delivered_thrust is None else _ABOVE_FOLLOWER)


def load_kernels() -> None:
    """A first step may have no preference."""
    one, row = np.ones(1), np.ones((1, 1))
    pulled(1.0, row.copy(), row, _thrusts(row), one, one)
