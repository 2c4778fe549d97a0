"""How farm power depends on each turbine's thrust, along a predicted trajectory."""

from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.jit import kernel
from windfmu.physics.frandsen import Coefficients, WakeGraph, deficit, power

WEAKEST_PATH = 0.01


class WakePaths(NamedTuple):
    """Every way in which a turbine reaches itself or another within the horizon, parents before children.

    Paths of one turbine with equal delays share a band.
    """

    graph: WakeGraph
    horizon: int
    paths: Ints  # rows of (parent path or -1, last turbine, band)
    begins: Ints  # where each turbine's paths do
    shares: Floats  # of each path's last wake
    first: Ints  # as in a `TrackingProblem`
    delay: Ints


def wake_paths(graph: WakeGraph, horizon: int) -> WakePaths:
    turbines, by_source = np.arange(len(graph.order) + 1), np.argsort(graph.source, kind="stable")
    first_out, target = (
        np.searchsorted(graph.source[by_source], turbines),
        np.repeat(turbines[:-1], np.diff(graph.first)),
    )
    paths, begins, shares, delays = _search(graph, by_source, first_out, target, horizon)
    return WakePaths(graph, horizon, paths, begins, shares, np.append(paths[begins[:-1], 2], len(delays)), delays)


@kernel
def _search(
    graph: WakeGraph, by_source: Ints, first_out: Ints, target: Ints, horizon: int
) -> tuple[Ints, Ints, Floats, Ints]:
    """Turbine j sheds the wakes by_source[first_out[j] : first_out[j + 1]], and wake w reaches target[w]."""
    count = len(graph.order)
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
    ways: WakePaths, k: Coefficients, speed: Floats, thrust: Floats, thrust_sum: Floats, scale: Floats
) -> tuple[Ints, Ints, Floats]:
    """`first`, `delay` and `gain` of a `TrackingProblem` over the trajectory's last `horizon` periods.

    Turbine i's power is scale[i] times the model's.
    """
    graph, horizon, paths, begins, shares, first, delays = ways
    gain, longest = np.zeros((len(delays), horizon)), 0
    for i in range(len(scale)):
        longest = max(longest, begins[i + 1] - begins[i])
    # Derivatives of what leaves each path's last turbine, by the thrust at the path's start. Row 0 is no path's.
    exit_speed, exit_thrust_sum = np.zeros((longest + 1, horizon)), np.zeros((longest + 1, horizon))
    for i in range(len(scale)):
        for p in range(begins[i], begins[i + 1]):
            parent, j, band = paths[p, 0], paths[p, 1], paths[p, 2]
            here, before = 1 + p - begins[i], max(1 + parent - begins[i], 0)
            start, share, dc = thrust.shape[1] - horizon + delays[band], shares[p], 1.0 * (parent < 0)
            v, c, thrust_sums = speed[j, start:], thrust[j, start:], thrust_sum[j, start:]
            v0, thrust_sum0, own_scale = graph.speed[j], graph.thrust_sum[j], scale[j]
            for t in range(len(v)):
                _, power_by_v, power_by_c = power(v[t], c[t], v0, k)
                gain[band, t] += own_scale * (power_by_v * share * exit_speed[before, t] + power_by_c * dc)
            for t in range(len(v)):
                _, by_v, by_c, by_thrust_sum = deficit(v[t], c[t], thrust_sums[t], v0, thrust_sum0, k)
                dv, d_thrust_sum = share * exit_speed[before, t], share * exit_thrust_sum[before, t] + dc
                exit_speed[here, t] = dv - by_v * dv - by_c * dc - by_thrust_sum * d_thrust_sum
                exit_thrust_sum[here, t] = d_thrust_sum
    return first, delays, gain
