"""Where the top-hat wakes of yawed rotors go, and how much of them a rotor still meets.

As in Jimenez, Crespo and Migoya (2010), the sideways part of the thrust is spread over the wake's area, so the wake
runs at the angle C_T sin(yaw) / (2 area) to the wind. With this plant's area, 1 + d / (2 D), that adds up to

    deflection = -D C_T sin(yaw) ln(area)

A wake that starts inside another also drifts with that one's cross wind: the secondary steering, by the sum of
cross winds of Zong and Porte-Agel (2020).
"""

import math

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.jit import kernel

FURTHEST = 2.0  # diameters that a wake can be deflected by


@kernel
def deflections(source: Ints, target: Ints, push: Floats, places: Floats) -> Floats:
    """How far each wake has moved across the wind at its target, m.

    The pairs are ordered by target, and then from upwind. `push` is each source's C_T sin(yaw) when the air now at
    the target passed it. `places` has the rows along, across, height and diameter, in m.
    """
    along, across, diameter, moved = places[0], places[1], places[3], np.zeros(len(source))
    for k in range(len(source)):
        i = source[k]
        scale, most = -diameter[i] * push[k], FURTHEST * diameter[i]
        whole = scale * math.log1p((along[target[k]] - along[i]) / (2 * diameter[i]))
        moved[k] = min(max(moved[k] + whole, -most), most)
        for later in range(k + 1, len(source)):
            if target[later] != target[k] or whole == 0:
                break
            j = source[later]
            growth = (along[j] - along[i]) / (2 * diameter[i])
            if growth > 0:
                before = scale * math.log1p(growth)
                spread = (diameter[i] ** 2 * (1 + growth) + diameter[j] ** 2) / 8
                moved[later] += (whole - before) * math.exp(-((across[i] + before - across[j]) ** 2) / spread)
    return moved


def peak_left(wake_radius: Floats, rotor_radius: Floats, straight: Floats, deflected: Floats) -> Floats:
    """The fraction of its deficit that a rotor keeps when a wake's centre goes from one distance to a greater one.

    A real wake is deepest at its centre, so a rotor gains before the edge of a top hat reaches it. Wake and rotor
    count here as Gaussians with the second moments of their disks.
    """
    return np.asarray(np.exp(2 * np.minimum(straight**2 - deflected**2, 0.0) / (wake_radius**2 + rotor_radius**2)))
