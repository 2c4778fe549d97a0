"""How farm power depends on a turbine's thrust, by the chain rule from the last turbine of a row to the first.

This gives the bands of `wake_mpc.sensitivity`, and no agent needs another's model.
"""

from typing import NamedTuple

import numpy as np

from fmu_controllers.wake_mpc.sensitivity import WEAKEST_PATH
from windfmu.arrays import Floats, Ints
from windfmu.jit import kernel
from windfmu.physics.frandsen import Coefficients, deficit, power


class Influence(NamedTuple):
    """What the air at one place does to the power of the turbines from there on.

    Its speed in period t changes their power in period t + delay[b] by slope[b, 0, t], and its sum of thrust
    coefficients by slope[b, 1, t].
    """

    delay: Ints
    strength: Floats  # the product of the wake shares on the way
    slope: Floats


def joined(parts: list[Influence], horizon: int) -> Influence:
    if len(parts) == 1:
        return parts[0]
    if not parts:
        return Influence(np.empty(0, np.int64), np.empty(0), np.empty((0, 2, horizon)))
    return Influence(*(np.concatenate(field) for field in zip(*parts, strict=True)))


@kernel
def at_source(inflow: Influence, share: float, delay: int) -> Influence:
    """From the influence of a turbine's inflow, that of the air which leaves one of its upwind neighbours."""
    horizon = inflow.slope.shape[2]
    kept = np.flatnonzero((inflow.delay + delay < horizon) & (inflow.strength * share >= WEAKEST_PATH))
    slope = np.zeros((len(kept), 2, horizon))
    for n, b in enumerate(kept):
        for t in range(horizon - delay):
            slope[n, 0, t], slope[n, 1, t] = (
                share * inflow.slope[b, 0, t + delay],
                share * inflow.slope[b, 1, t + delay],
            )
    return Influence(inflow.delay[kept] + delay, inflow.strength[kept] * share, slope)


@kernel
def through_turbine(
    wake: Influence, inflow: Floats, thrust: Floats, scale: float, k: Coefficients
) -> tuple[Floats, Influence]:
    """From the influence of a turbine's wake, the gain of its thrust and the influence of its inflow.

    Both have the same bands, its own power first. `thrust` covers the horizon, which is the end of `inflow`.
    """
    delays, bands = [0], np.empty(len(wake.delay), np.int64)
    for b, delay in enumerate(wake.delay):
        if delay not in delays:
            delays.append(delay)
        bands[b] = delays.index(delay)
    strength = np.zeros(len(delays))
    strength[0] = 1.0
    for b, band in enumerate(bands):
        strength[band] = max(strength[band], wake.strength[b])

    horizon, v0, thrust_sum0 = len(thrust), inflow[0, 0], inflow[1, 0] + k.thrust
    gain, slope = np.zeros((len(delays), horizon)), np.zeros((len(delays), 2, horizon))
    for t in range(horizon):
        v, c = inflow[0, t - horizon], thrust[t]
        _, by_v, by_c, by_thrust_sum = deficit(v, c, inflow[1, t - horizon] + c, v0, thrust_sum0, k)
        _, power_by_v, power_by_c = power(v, c, v0, k)
        gain[0, t], slope[0, 0, t] = scale * power_by_c, scale * power_by_v
        for b, band in enumerate(bands):
            of_speed = wake.slope[b, 0, t]
            of_thrust_sum = wake.slope[b, 1, t] - by_thrust_sum * of_speed
            gain[band, t] += of_thrust_sum - by_c * of_speed
            slope[band, 0, t] += (1 - by_v) * of_speed
            slope[band, 1, t] += of_thrust_sum
    return gain, Influence(np.array(delays), strength, slope)
