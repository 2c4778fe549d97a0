"""How farm power depends on each turbine's thrust, along a predicted trajectory."""

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.jit import kernel
from windfmu.physics.frandsen import Coefficients, WakeGraph, deficit, power

WEAKEST_PATH = 0.01


@kernel
def _paths(graph: WakeGraph, horizon: int) -> tuple[Ints, Ints, Floats, Ints]:
    """Every way in which a turbine reaches itself or another within the horizon, parents before children.

    Returns rows of (parent path or -1, last turbine, band), where each turbine's paths begin, each path's
    share of its last wake, and the bands' delays. Paths of one turbine with equal delays share a band.
    """
    count = len(graph.order)
    by_source = np.argsort(graph.source, kind="mergesort")
    first_out = np.searchsorted(graph.source[by_source], np.arange(count + 1))
    target = np.repeat(np.arange(count), np.diff(graph.first))
    paths, shares, strengths, delays = [(0, 0, 0)][:0], [0.0][:0], [0.0][:0], [0][:0]
    begins = np.zeros(count + 1, np.int64)
    for i in range(count):
        own_band, p = len(delays), len(paths)
        paths.append((-1, i, own_band))
        shares.append(1.0)
        strengths.append(1.0)
        delays.append(0)
        while p < len(paths):
            _, turbine, band = paths[p]
            for w in by_source[first_out[turbine] : first_out[turbine + 1]]:
                delay, strength = delays[band] + graph.delay[w], strengths[p] * graph.share[w]
                if delay < horizon and strength >= WEAKEST_PATH:
                    if delay not in delays[own_band:]:
                        delays.append(delay)
                    paths.append((p, target[w], own_band + delays[own_band:].index(delay)))
                    shares.append(graph.share[w])
                    strengths.append(strength)
            p += 1
        begins[i + 1] = len(paths)
    return np.array(paths), begins, np.array(shares), np.array(delays)


@kernel
def power_bands(
    graph: WakeGraph, k: Coefficients, speed: Floats, thrust: Floats, thrust_sum: Floats, scale: Floats
) -> tuple[Ints, Ints, Floats]:
    """`first`, `delay` and `gain` of a `TrackingProblem`. Turbine i's power is scale[i] times the model's."""
    count, horizon = thrust.shape
    paths, begins, shares, delays = _paths(graph, horizon)
    gain = np.zeros((len(delays), horizon))
    longest = np.diff(begins).max()
    # Derivatives of what leaves each path's last turbine, by the thrust at the path's start.
    exit_speed, exit_thrust_sum = np.empty((longest, horizon)), np.empty((longest, horizon))
    for i in range(count):
        for p in range(begins[i], begins[i + 1]):
            parent, j, band = paths[p]
            here, before, delay = p - begins[i], parent - begins[i], delays[band]
            v, c, thrust_sums, v0, thrust_sum0 = (
                speed[j, delay:],
                thrust[j, delay:],
                thrust_sum[j, delay:],
                graph.speed[j],
                graph.thrust_sum[j],
            )
            for t in range(horizon - delay):
                _, by_v, by_c, by_thrust_sum = deficit(v[t], c[t], thrust_sums[t], v0, thrust_sum0, k)
                _, power_by_v, power_by_c = power(v[t], c[t], v0, k)
                if parent < 0:
                    dv, dc, d_thrust_sum = 0.0, 1.0, 1.0
                else:
                    dv, dc, d_thrust_sum = (
                        shares[p] * exit_speed[before, t],
                        0.0,
                        shares[p] * exit_thrust_sum[before, t],
                    )
                gain[band, t] += scale[j] * (power_by_v * dv + power_by_c * dc)
                exit_speed[here, t], exit_thrust_sum[here, t] = (
                    dv - by_v * dv - by_c * dc - by_thrust_sum * d_thrust_sum,
                    d_thrust_sum,
                )
    return np.append(paths[begins[:-1], 2], len(delays)), delays, gain
