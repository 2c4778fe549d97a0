"""The Gaussian wake of a yawed rotor, by Bastankhah and Porte-Agel (2016), section 7. Lengths are in diameters.

It widens by 0.3837 I + 0.003678 per diameter, where I includes what other wakes add at the rotor (Niayifar and
Porte-Agel, 2016). It drifts with the cross wind of the wakes in which it starts, as the top hats do. The vortices
that a yawed rotor sheds speed up its recovery (King et al., 2021, eq. 23 and 24, with FLORIS's gain of 2).
"""

import math

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.jit import kernel

_LEAST_THRUST, _MOST_THRUST = 1e-6, 0.96  # beyond that, momentum theory fails


@kernel
def _shape(length: float, thrust: float, yaw: float, intensity: float) -> tuple[float, float, float]:
    """The wake's deflection, and its widths across and upwards. They are constant along the potential core."""
    cosine, root, left = math.cos(yaw), math.sqrt(thrust), math.sqrt(1 - thrust)
    core = cosine * (1 + left) / (math.sqrt(2) * (2.32 * intensity + 0.154 * (1 - left)))
    growth = 0.3837 * intensity + 0.003678
    widening = growth * max(length - core, 0.0)
    wide, high = widening + cosine / math.sqrt(8), widening + 1 / math.sqrt(8)
    if yaw == 0:
        return 0.0, wide, high
    angle, size = 0.3 * yaw / cosine * (1 - math.sqrt(1 - thrust * cosine)), 1.6 * math.sqrt(8 * wide * high / cosine)
    far = math.log((1.6 + root) * (size - root) / ((1.6 - root) * (size + root)))
    far *= math.sqrt(cosine) / (14.7 * growth * root) * (2.9 + 1.3 * left - thrust)
    return -angle * (min(length, core) + far), wide, high


@kernel
def _cover(aside: float, above: float, wide: float, high: float, radius: float) -> float:
    """The mean over a rotor of a Gaussian of height 1, by Gauss's rule on two rings of six points."""
    total = 0.0
    for ring in (0.4597008 * radius, 0.8880738 * radius):
        for y, z in ((1.0, 0.0), (0.5, 0.8660254), (-0.5, 0.8660254)):
            for r in (-ring, ring):
                total += math.exp(-0.5 * (((aside + r * y) / wide) ** 2 + ((above + r * z) / high) ** 2))
    return total / 12


@kernel
def _inside(aside: float, above: float, wide: float, radius: float) -> float:
    """The part of a rotor's width that lies within two widths of the wake's centre."""
    return min(max((2 * wide + radius - math.hypot(aside, above)) / (2 * radius), 0.0), 1.0)


@kernel
def gaussian_wakes(
    source: Ints, target: Ints, thrust: Floats, yaw: Floats, stirring: Floats, places: Floats, ambient: float
) -> tuple[Floats, Floats]:
    """Each wake's deficit over its target, and the turbulence intensity that it adds there.

    The pairs are ordered by target, and then from upwind. `thrust` and `yaw` (rad) are each source's when the air now
    at the target passed it, and `stirring` is what it added one diameter on. `places` has the rows along, across,
    height and diameter, in m.
    """
    along, across, height, diameter = places[0], places[1], places[2], places[3]
    deficit, added = np.zeros(len(source)), np.zeros(len(source))
    met, drift = np.zeros(len(source)), np.zeros(len(source))  # what the wakes from further upwind do to each
    for k in range(len(source)):
        if thrust[k] < _LEAST_THRUST:
            continue
        i, t, load, intensity = source[k], target[k], min(thrust[k], _MOST_THRUST), math.hypot(ambient, met[k])
        size = diameter[i]
        length, radius = (along[t] - along[i]) / size, diameter[t] / size / 2
        moved, wide, high = _shape(length, load, yaw[k], intensity)
        if yaw[k] != 0:
            cross_wind = load * math.sin(yaw[k]) / 4  # over the wind, by Shapiro, Gayme and Meneveau (2018)
            mixing = math.sqrt(intensity**2 + cross_wind**2 / 3) - intensity
            _, wide, high = _shape(length, load, yaw[k], intensity + 2 * mixing)
        aside, above = (across[t] - across[i] - drift[k]) / size - moved, (height[t] - height[i]) / size
        depth = 1 - math.sqrt(1 - load * math.cos(yaw[k]) / (8 * wide * high))
        deficit[k] = depth * _cover(aside, above, wide, high, radius)
        added[k] = _inside(aside, above, wide, radius) * stirring[k] * max(length, 1.0) ** -0.32
        for later in range(k + 1, len(source)):
            if target[later] != t:
                break
            j = source[later]
            length, radius = (along[j] - along[i]) / size, diameter[j] / size / 2
            if length > 0:
                before, wide, _ = _shape(length, load, yaw[k], intensity)
                aside, above = (across[j] - across[i]) / size - before, (height[j] - height[i]) / size
                inside = _inside(aside, above, wide, radius)
                if inside > 0:
                    met[later] = max(met[later], inside * stirring[k] * max(length, 1.0) ** -0.32)
                drift[later] += (moved - before) * size * math.exp(-2 * aside**2 / (4 * wide**2 + radius**2))
    return deficit, added
