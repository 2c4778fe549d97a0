"""This plant's Gaussian wakes: those of windfmu/physics/bastankhah.py, from the thrust and yaw that the air has met.

A wake widens by 0.3837 I + 0.003678 per diameter, where I includes what other wakes add at the rotor (Niayifar and
Porte-Agel, 2016). It drifts with the cross wind of the wakes in which it starts, as the top hats do. The vortices
that a yawed rotor sheds speed up its recovery (King et al., 2021, eq. 23 and 24, with FLORIS's gain of 2). The
steering's model, windfmu/physics/gaussian_wake.py, treats those effects differently.
"""

import math

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.farm.coefficients import MOMENTUM_THRUST
from windfmu.jit import kernel
from windfmu.physics.bastankhah import Shape, cross_section, wake_shape

_LEAST_THRUST = 1e-6


@kernel
def _shape(thrust: float, yaw: float, intensity: float) -> Shape:
    return wake_shape(thrust, yaw, yaw, intensity, 0.3837 * intensity + 0.003678)


@kernel
def _cover(aside: float, above: float, wide: float, tall: float, radius: float) -> float:
    """The mean over a rotor of a Gaussian of height 1, by Gauss's rule on two rings of six points."""
    total = 0.0
    for ring in (0.4597008 * radius, 0.8880738 * radius):
        for y, z in ((1.0, 0.0), (0.5, 0.8660254), (-0.5, 0.8660254)):
            for r in (-ring, ring):
                total += math.exp(-0.5 * (((aside + r * y) / wide) ** 2 + ((above + r * z) / tall) ** 2))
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
        i, t, intensity = source[k], target[k], math.hypot(ambient, met[k])
        size, shape = diameter[i], _shape(min(thrust[k], MOMENTUM_THRUST), yaw[k], intensity)
        length, radius = (along[t] - along[i]) / size, diameter[t] / size / 2
        moved, wide, tall, depth = cross_section(shape, length)
        if yaw[k] != 0:
            cross_wind = shape.thrust * math.sin(yaw[k]) / 4  # over the wind, by Shapiro, Gayme and Meneveau (2018)
            mixing = math.sqrt(intensity**2 + cross_wind**2 / 3) - intensity
            _, wide, tall, depth = cross_section(_shape(shape.thrust, yaw[k], intensity + 2 * mixing), length)
        aside, above = (across[t] - across[i] - drift[k]) / size - moved, (height[t] - height[i]) / size
        deficit[k] = depth * _cover(aside, above, wide, tall, radius)
        added[k] = _inside(aside, above, wide, radius) * stirring[k] * max(length, 1.0) ** -0.32
        for later in range(k + 1, len(source)):
            if target[later] != t:
                break
            j = source[later]
            length, radius = (along[j] - along[i]) / size, diameter[j] / size / 2
            if length > 0:
                before, wide, _, _ = cross_section(shape, length)
                aside, above = (across[j] - across[i]) / size - before, (height[j] - height[i]) / size
                inside = _inside(aside, above, wide, radius)
                if inside > 0:
                    met[later] = max(met[later], inside * stirring[k] * max(length, 1.0) ** -0.32)
                drift[later] += (moved - before) * size * math.exp(-2 * aside**2 / (4 * wide**2 + radius**2))
    return deficit, added
