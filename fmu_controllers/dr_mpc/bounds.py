"""What each turbine may be asked for: its share of the reference, the band around that, and its available power."""

import numpy as np

from windfmu.arrays import Floats
from windfmu.control.dispatch import share_out
from windfmu.farm import Farm
from windfmu.jit import kernel
from windfmu.model import ControllerInputs
from windfmu.physics.disk import available_power
from windfmu.physics.turbine_design import Designs, torque_limit

_INERTIA_BRIDGES = 1.3  # over the steady available power: what a rotor gives for the few seconds of a horizon
_RISE = 0.02  # of rated power per second, by which a turbine may be asked for more than its rotor speed suggests


@kernel
def _generator_limit(designs: Designs, speed: Floats, pitch: Floats) -> Floats:
    limit = np.empty(len(speed))
    for i in range(len(speed)):
        d = designs.records[i]
        limit[i] = d.efficiency * speed[i] * torque_limit(d, speed[i], pitch[i] - d.optimal_pitch)
    return limit


def forecast_available(farm: Farm, designs: Designs, inputs: ControllerInputs, wind: Floats, period: float) -> Floats:
    """The most that each turbine can give in the forecast `wind`, both as [turbine, period].

    The first period counts on no rise of the wind, and on no more than a slow rotor lets its generator take.
    """
    efficiency = inputs.efficiency * (_INERTIA_BRIDGES if inputs.rotor_speed is not None else 1.0)
    most = (available_power(farm, wind.T, efficiency) * inputs.readiness).T
    most[:, 0] = np.minimum(most[:, 0], available_power(farm, inputs.wind_speed, efficiency) * inputs.readiness)
    if inputs.rotor_speed is not None and inputs.pitch is not None:
        limit = _generator_limit(designs, np.array(inputs.rotor_speed), np.array(inputs.pitch))
        rise = _RISE * farm.rated_power * period * (1 + inputs.response.delay)
        most[:, 0] = np.minimum(most[:, 0], np.maximum(limit, inputs.power + rise))
    return np.asarray(np.maximum(most, 0.0))


def band(shares: Floats, width: Floats, most: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Bounds on the setpoints as [turbine, period]: within `width` of `shares`, and from 0 to `most`.

    The band gives way as far as it must for the setpoints to sum to each target that `most` can reach.
    """
    lower = np.minimum(np.maximum(shares - width, 0.0)[:, None], most)
    upper = np.minimum((shares + width)[:, None], most)
    for t in np.flatnonzero(upper.sum(axis=0) < targets):
        upper[:, t] += share_out(targets[t] - upper[:, t].sum(), most[:, t], most[:, t] - upper[:, t])
    for t in np.flatnonzero(lower.sum(axis=0) > targets):
        lower[:, t] *= targets[t] / lower[:, t].sum()
    return lower, upper
