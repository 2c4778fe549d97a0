"""Which turbine stands in whose wake, for any layout and wind direction."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from windfmu.arrays import Floats, Ints
from windfmu.farm.farm import Farm

NEGLIGIBLE = 0.005
YAW_STEP = 5.0  # deg; a smaller change of yaw leaves the wakes as they are
_USUAL_THRUST = 0.75


class Wakes(NamedTuple):
    """Pairs of turbines, counted from 0, ordered by `target` and then from the nearest `source` outwards."""

    source: Ints
    target: Ints
    distance: Floats  # along the wind, m
    share: Floats  # of the target's rotor area


def wind_frame(farm: Farm, direction: float) -> tuple[Floats, Floats]:
    """Positions along and across a wind from `direction`. The first turbine that the wind meets is at 0."""
    angle = np.radians(270 - direction % 360)
    x, y = farm.x - farm.x[0], farm.y - farm.y[0]
    along = np.round(x * np.cos(angle) + y * np.sin(angle), 6)
    across = np.round(y * np.cos(angle) - x * np.sin(angle), 6)
    return along - along.min(), across


def turn(direction: float, towards: float) -> float:
    """The shortest signed angle from `direction` to `towards`, in degrees."""
    return (towards - direction + 180) % 360 - 180


def overlap(wake_radius: ArrayLike, rotor_radius: ArrayLike, offset: ArrayLike) -> Floats:
    """The fraction of a rotor disk inside a circular wake whose centre is `offset` away."""
    w, r, d = np.asarray(wake_radius), np.asarray(rotor_radius), np.maximum(offset, 1e-9)
    rotor_angle = np.arccos(np.clip((d**2 + r**2 - w**2) / (2 * d * r), -1, 1))
    wake_angle = np.arccos(np.clip((d**2 + w**2 - r**2) / (2 * d * w), -1, 1))
    lens = r**2 * (rotor_angle - np.sin(2 * rotor_angle) / 2) + w**2 * (wake_angle - np.sin(2 * wake_angle) / 2)
    return np.asarray(np.clip(lens / (np.pi * r**2), 0.0, 1.0))


def coarse_yaw(yaw: Floats | None) -> tuple[float, ...]:
    """Offsets in steps, and none at all where each is 0, so that wakes need not be found anew in every period."""
    steps = () if yaw is None else tuple((YAW_STEP * np.round(yaw / YAW_STEP)).tolist())
    return steps if any(steps) else ()


def deflection(yaw: Floats, distance: Floats, radius: Floats, expansion: float) -> Floats:
    """How far the wake of a rotor at a usual thrust has moved across the wind, in m.

    As in Jiménez et al. (2010), it leaves at the angle C_T cos^2(yaw) sin(yaw) / 2, which falls as its area grows.
    This is the integral of that angle for a radius that grows by `expansion` per metre.
    """
    skew = -0.5 * _USUAL_THRUST * np.cos(np.radians(yaw)) ** 2 * np.sin(np.radians(yaw))
    return np.asarray(skew * distance / (1 + expansion * np.abs(distance) / radius))


def all_wakes(farm: Farm, direction: float, expansion: float = 0.05, yaw: Sequence[float] = ()) -> Wakes:
    """Every pair in which a wake, its radius growing by `expansion` per metre, touches a rotor."""
    along, across = wind_frame(farm, direction)
    radius, height = farm.diameter / 2, farm.each("hub_height")
    gap, aside = along[:, None] - along, across[:, None] - across
    if len(yaw):
        aside -= deflection(np.array(yaw), gap, radius, expansion)
    target, source = np.nonzero((gap > 0) & (np.abs(aside) < radius[:, None] + radius + expansion * gap))
    distance = gap[target, source]
    offset = np.hypot(aside[target, source], height[target] - height[source])
    share = overlap(radius[source] + expansion * distance, radius[target], offset)
    order = np.lexsort((distance, target))
    order = order[share[order] > NEGLIGIBLE]
    return Wakes(source[order], target[order], distance[order], share[order])


def nearest_wakes(farm: Farm, direction: float, expansion: float = 0.05, yaw: Sequence[float] = ()) -> Wakes:
    """Like `all_wakes`, but a wake counts only where no nearer one covers the rotor.

    A target's shares sum to at most 1. In a row along the wind, each turbine has one source: its neighbour.
    """
    wakes = all_wakes(farm, direction, expansion, yaw)
    rank = np.arange(len(wakes.target)) - np.searchsorted(wakes.target, wakes.target)
    uncovered = np.ones((len(farm), rank.max(initial=0) + 2))
    uncovered[wakes.target, rank + 1] = 1 - wakes.share
    share = wakes.share * np.cumprod(uncovered, axis=1)[wakes.target, rank]
    keep = share > NEGLIGIBLE
    return Wakes(wakes.source[keep], wakes.target[keep], wakes.distance[keep], share[keep])


def jensen_wakes(
    farm: Farm, direction: float, expansion: float, yaw: Floats | None, decimals: int = 0
) -> tuple[Ints, Ints, Floats, Floats]:
    """Source, target, distance, and the deficit over the target's rotor per unit of that just behind the source.

    These are Jensen's (1983) top hats. The direction is rounded to `decimals`, so that the result can be reused.
    """
    return _jensen_wakes(farm, round(direction, decimals), expansion, coarse_yaw(yaw))


@lru_cache(maxsize=32)
def _jensen_wakes(
    farm: Farm, direction: float, expansion: float, yaw: tuple[float, ...]
) -> tuple[Ints, Ints, Floats, Floats]:
    wakes = all_wakes(farm, direction, expansion, yaw)
    widening = 1 + 2 * expansion * wakes.distance / farm.diameter[wakes.source]
    return wakes.source, wakes.target, wakes.distance, wakes.share / widening**2
