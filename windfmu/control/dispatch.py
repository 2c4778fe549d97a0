"""Sharing a farm's demand among turbines."""

from dataclasses import dataclass

import numpy as np

from windfmu.arrays import Floats, clipped
from windfmu.farm import Farm
from windfmu.farm.wakes import jensen_wakes
from windfmu.model import ControllerInputs, State
from windfmu.physics.disk import lag_pole

_GUST_SPREAD = 0.4  # how far a turbine's power moves, over its available power
_REFERENCE_SPREAD = 0.07  # the same for the reference, over the farm's
_PLENTY, _SCARCE = 3.0, 1.9  # the reserve, over the two together
_USE_TIME = 10.0  # s
_NEAR = 0.85  # of the available power, which falls as the wakes come back
_RISE = 1.05  # of the reference: a smaller one is not worth storing wind for
_ALIKE = 1 / 16  # of the largest wake loss: turbines that differ by less share the reserve


def share_out(total: float, weights: Floats, limits: Floats) -> Floats:
    """Split `total` in proportion to `weights`, and pass what exceeds a turbine's limit on to the others."""
    if total >= limits.sum():
        return limits.copy()
    weights = np.maximum(weights, 1e-9 * weights.max(initial=0.0) + 1e-12)
    order = np.argsort(limits / weights)
    given = np.concatenate([[0.0], np.cumsum(limits[order])[:-1]])
    remaining_weight = np.cumsum(weights[order][::-1])[::-1]
    level = np.max((max(total, 0.0) - given) / remaining_weight)
    return np.asarray(np.minimum(level * weights, limits))


def preferred_use(farm: Farm, inputs: ControllerInputs, reference: Floats, upwind: float, expansion: float) -> Floats:
    """The part of its available power that each turbine gives to `reference`: [turbine, period], or one row for all.

    With `upwind` at 0 the reserve is even. Otherwise a turbine keeps more the more its wake takes from others, since
    reserve held upwind leaves wind in the farm for the next lull. A farm with plenty of reserve has no need of that.
    """
    most = inputs.available_power
    total = float(most.sum())
    mean = clipped(reference / max(total, 1.0), 0.0, 1.0)
    reserve = (1 - mean) / (_GUST_SPREAD**2 / len(farm) + _REFERENCE_SPREAD**2) ** 0.5
    need = clipped((_PLENTY - reserve) / (_PLENTY - _SCARCE), 0.0, 1.0)
    if not (upwind and total and np.count_nonzero(need)):
        return mean[None]
    weights = 1 + _wake_losses(farm, inputs, expansion)[:, None] * (upwind * need)
    used = np.exp(weights * (np.log(np.maximum(mean, 1e-300)) * total / (most @ weights)))
    return np.asarray(used * (mean * total / np.maximum(most @ used, 1.0)))


def storing_use(farm: Farm, inputs: ControllerInputs, reference: Floats, expansion: float) -> Floats:
    """Like `preferred_use`, but the turbines whose wakes take most from others keep all of the reserve.

    The rest run flat out, so that as much wind as can be is on its way through the farm when the shortfall comes.
    It is a merit order with a soft edge: a turbine's use is a logistic function of a common level less its wake loss.
    """
    losses = _wake_losses(farm, inputs, expansion)
    odds = np.exp(losses[:, None] / (_ALIKE * max(float(losses.max()), 1e-9)))
    levels = np.arange(-8, 1 / _ALIKE + 8, 0.25)
    level = np.interp(reference, inputs.available_power @ (1 / (1 + odds * np.exp(-levels))), levels)
    return np.asarray(1 / (1 + odds * np.exp(-level)))


def _wake_losses(farm: Farm, inputs: ControllerInputs, expansion: float) -> Floats:
    """The sum of the deficits that each turbine causes at the others, per unit of that just behind it."""
    source, _, _, deficit = jensen_wakes(farm, inputs.wind_direction, expansion, inputs.yaw)
    return np.bincount(source, deficit, len(farm)).astype(float)


def foresees_shortfall(inputs: ControllerInputs, reference: Floats) -> bool:
    """Whether the coming `reference` rises to the available power. Then it pays to store wind."""
    return bool(reference.max() > max(_NEAR * inputs.available_power.sum(), _RISE * inputs.power_reference))


@dataclass
class PlannedUse(State, formerly={"PiLaw": "PlannedUse", "integral": "", "weights": ""}):
    """A slow plan says how much of its available power each turbine uses. That power moves with the gusts."""

    used: Floats | None = None  # over the mean

    def shares(self, used: Floats, available_power: Floats, period: float) -> Floats:
        used = used / max(float(used.sum() / len(used)), 1e-9)
        self.used = used if self.used is None else used + lag_pole(period, _USE_TIME) * (self.used - used)
        return self.used * available_power
