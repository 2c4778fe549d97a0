"""A preference among the ways to share. Eq. 3-9 has none, so its plan drifts until some turbines idle."""

import numpy as np

from fmu_controllers.wake_mpc.settings import WakeMpcSettings
from windfmu.arrays import Floats
from windfmu.control.dispatch import foresees_shortfall, preferred_use
from windfmu.farm import Farm
from windfmu.farm.coefficients import thrust_from_power
from windfmu.model import ControllerInputs
from windfmu.physics.disk import wind_power

_ABOVE_FOLLOWER = 10_000.0  # factor on the weight where the plan only shares, and has no error to correct


def preferred_thrust(
    farm: Farm, settings: WakeMpcSettings, inputs: ControllerInputs, reference: Floats
) -> Floats | None:
    """As [turbine, period], or None where there is no preference."""
    if foresees_shortfall(inputs, reference) or not settings.preference:
        return None
    upwind = settings.upwind_reserve
    full = inputs.available_power / np.maximum(inputs.efficiency * wind_power(farm, inputs.wind_speed), 1e-9)
    return thrust_from_power(full[:, None] * preferred_use(farm, inputs, reference, upwind, settings.wake_expansion))


def pulled(
    settings: WakeMpcSettings, inputs: ControllerInputs, damping: Floats, plan: Floats, preferred: Floats
) -> tuple[Floats, Floats]:
    """The damping and the anchor of a `TrackingProblem` that adds the pull towards `preferred` to that to `plan`."""
    weight = settings.preference * (1 if inputs.delivered_thrust is None else _ABOVE_FOLLOWER)
    return damping + weight, plan + weight / (damping + weight) * (preferred - plan)
