"""A farm's steady flow under the Gaussian wakes of bastankhah.py: the model by which wakes are steered.

A wake widens with the turbulence at its rotor (Niayifar and Porté-Agel, 2016), to which the wakes upwind add (Crespo
and Hernández, 1996). Deficits add in squares. As in King et al. (2021), a yawed rotor sheds a pair of vortices whose
crosswind deflects the wakes of the rotors behind it too, and speeds their recovery. The constants are FLORIS's.

Speeds are fractions of the free wind, and lengths are in diameters of the rotor that sheds the wake.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Bools, Floats, Ints
from windfmu.farm import Farm
from windfmu.farm.coefficients import MOMENTUM_THRUST
from windfmu.farm.wakes import wind_frame
from windfmu.jit import kernel
from windfmu.physics.bastankhah import Shape, cross_section, wake_shape

LONGEST = 40.0
_HALF_WIDTH, _WIDENING = 2.0, 0.04  # of the strip in which a wake or its vortices can reach a hub
_STIRRED = 15.0  # how far a wake adds turbulence
_VORTEX_DECAY = 8.0  # the distance at which the crosswind has halved, in a shear exponent of 0.12
_SETTLED = 1e-4  # a smaller change of a rotor's turbulence or crosswind is not passed on
# A row of `SteadyFlow.wake` has a `Shape`, what that was found for, and the crosswind and turbulence that it adds.
_YAW, _INTENSITY, _CROSSWIND, _SWIRL, _STIRRING = range(6, 11)


class SteadyFlow(NamedTuple):
    """One copy of a farm for each of several wind directions. Turbine i of copy d is rotor d x turbines + i."""

    order: Ints  # from upwind to downwind, a copy at a time
    first: Ints  # the wakes that reach rotor i are entries first[i] to first[i + 1] of the next two
    source: Ints
    place: Floats  # [wake, along or across or up, or the variance of the rotor's area about its hub]
    first_target: Ints  # the same for the rotors that a wake reaches
    target: Ints
    thrust: Floats  # C_T without yaw
    intensity: float  # ambient
    yaw: Floats  # rad
    stale: Bools  # rotors that `settle` must solve again
    wake: Floats
    speed: Floats


def farm_flow(
    farm: Farm, directions: Sequence[float] | Floats, thrust: Floats, intensity: float, yaw: Floats
) -> SteadyFlow:
    """Settled under the offsets `yaw`, in degrees."""
    count, diameter, height = len(farm), farm.diameter, farm.each("hub_height")
    orders, sources, targets, places = [], [], [], []
    for copy, direction in enumerate(directions):
        along, across = wind_frame(farm, direction)
        x, y = (along[:, None] - along) / diameter, (across[:, None] - across) / diameter
        target, source = np.nonzero((x > 0.1) & (x < LONGEST) & (np.abs(y) < _HALF_WIDTH + _WIDENING * x))
        z, spread = (height[target] - height[source]) / diameter[source], diameter[target] / (4 * diameter[source])
        places.append(np.column_stack([x[target, source], y[target, source], z, spread**2]))
        orders.append(np.argsort(along, kind="stable") + copy * count)
        sources.append(source + copy * count)
        targets.append(target + copy * count)
    source, target, rotors = np.concatenate(sources), np.concatenate(targets), count * len(directions)
    by_source, ends = np.argsort(source, kind="stable"), np.arange(rotors + 1)
    flow = SteadyFlow(
        order=np.concatenate(orders),
        first=np.searchsorted(target, ends),
        source=source,
        place=np.concatenate(places),
        first_target=np.searchsorted(source[by_source], ends),
        target=target[by_source],
        thrust=np.tile(np.clip(thrust, 1e-6, MOMENTUM_THRUST), len(directions)),
        intensity=float(intensity),
        yaw=np.tile(np.radians(yaw), len(directions)),
        stale=np.ones(rotors, dtype=bool),
        wake=np.zeros((rotors, _STIRRING + 1)),
        speed=np.ones(rotors),
    )
    settle(flow)
    return flow


@kernel
def _shed(wake: Floats, i: int, thrust: float, yaw: float, intensity: float, crosswind: float) -> None:
    """The shape of rotor i's wake. Its `crosswind` counts as the yaw that would make as much."""
    wake[i, _YAW], wake[i, _INTENSITY], wake[i, _CROSSWIND] = yaw, intensity, crosswind
    cosine = math.cos(yaw)
    thrust *= cosine
    swirl = thrust * math.sin(yaw) * cosine
    intensity = 2 * math.sqrt(intensity**2 + (0.2 * (crosswind + swirl)) ** 2 / 3) - intensity
    deflecting_yaw = min(max(yaw + 0.5 * math.asin(min(max(2 * crosswind / thrust, -1.0), 1.0)), -1.0), 1.0)
    for column, value in enumerate(wake_shape(thrust, yaw, deflecting_yaw, intensity, 0.38 * intensity + 0.004)):
        wake[i, column] = value
    wake[i, _SWIRL], wake[i, _STIRRING] = swirl, (0.5 - 0.5 * math.sqrt(1 - thrust)) ** 0.8


@kernel
def deficit(wake: Floats, j: int, x: float, y: float, z: float, spread: float) -> float:
    """That of rotor j's wake (eq. 7.1), as a mean over an area with the variance `spread` about this place."""
    shape = Shape(wake[j, 0], wake[j, 1], wake[j, 2], wake[j, 3], wake[j, 4], wake[j, 5])
    centre, wide, tall, depth = cross_section(shape, x)
    across, up = wide**2 + spread, tall**2 + spread
    peak = depth * wide * tall / math.sqrt(across * up)
    return peak * math.exp(-0.5 * ((y - centre) ** 2 / across + z**2 / up))


@kernel
def settle(flow: SteadyFlow) -> None:
    """Solve the stale rotors, and those that their changes reach."""
    order, first, source, place, first_target, target, thrust, ambient, yaw, stale, wake, speed = flow
    stirring = 0.5 * ambient**0.1
    for i in order:
        if not stale[i]:
            continue
        stale[i], squares, added, crosswind = False, 0.0, 0.0, 0.0
        for w in range(first[i], first[i + 1]):
            j, x, y, z = source[w], place[w, 0], place[w, 1], place[w, 2]
            lost = deficit(wake, j, x, y, z, place[w, 3])
            squares += lost**2
            crosswind += wake[j, _SWIRL] / ((1 + 4 * (y**2 + z**2)) * (1 + x / _VORTEX_DECAY))
            if x < _STIRRED and lost > 1e-4:
                added = max(added, stirring * wake[j, _STIRRING] * x**-0.32 * lost / (lost + 0.01))
        speed[i], intensity = max(1 - math.sqrt(squares), 0.0), math.sqrt(ambient**2 + added**2)
        change = abs(intensity - wake[i, _INTENSITY]) + abs(crosswind - wake[i, _CROSSWIND])
        if change > _SETTLED or yaw[i] != wake[i, _YAW]:
            _shed(wake, i, thrust[i], yaw[i], intensity, crosswind)
            for w in range(first_target[i], first_target[i + 1]):
                stale[target[w]] = True
