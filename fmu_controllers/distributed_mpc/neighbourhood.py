"""What an agent knows of the farm: its own turbine, and where the rotors near it stand."""

import math
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.farm import Farm
from windfmu.farm.wakes import NEGLIGIBLE, deflection, overlap
from windfmu.physics.frandsen import LONGEST, wake_strength


class Neighbourhood(NamedTuple):
    """Neighbours are those whose wake could reach this turbine, or the reverse. Positions are relative to it."""

    turbine: Farm
    neighbours: Ints
    east: Floats
    north: Floats
    up: Floats
    diameter: Floats

    @classmethod
    def of(cls, farm: Farm, index: int, expansion: float) -> "Neighbourhood":
        east, north, up = (values - values[index] for values in (farm.x, farm.y, farm.each("hub_height")))
        reach = farm.diameter.max() * math.hypot(LONGEST, 1 + expansion * LONGEST)
        near = np.flatnonzero((np.hypot(east, north) <= reach) & (np.arange(len(farm)) != index))
        turbine = Farm(0.0, 0.0, farm.turbines[index], air_density=farm.air_density)
        return cls(turbine, near, east[near], north[near], up[near], farm.diameter[near])

    @property
    def longest_wake(self) -> float:
        """How far this turbine's wake can travel to a neighbour, in metres."""
        return min(float(np.hypot(self.east, self.north).max(initial=0.0)), LONGEST * self.turbine.diameter[0])

    def wakes(self, direction: float, expansion: float, yaw: tuple[float, ...] = ()) -> tuple[Ints, Floats, Floats]:
        """The source, share and length of each wake that reaches it: its own part of `FrandsenFlow.graph`."""
        angle, radius = math.radians(270 - direction % 360), self.turbine.diameter[0] / 2
        cos, sin = math.cos(angle), math.sin(angle)
        distance, across = -np.round(self.east * cos + self.north * sin, 6), self.north * cos - self.east * sin
        if yaw:
            across = across + deflection(np.array(yaw)[self.neighbours], distance, self.diameter / 2, expansion)
        width = self.diameter / 2 + expansion * distance
        near = np.flatnonzero((distance > 0) & (abs(across) < width + radius))
        near = near[np.argsort(distance[near], kind="stable")]
        covered = overlap(width[near], radius, np.hypot(across[near], self.up[near]))
        covered *= covered > NEGLIGIBLE
        share = covered * np.cumprod(np.append(1.0, 1 - covered))[:-1]
        length = distance[near] / self.diameter[near]
        strength = wake_strength(length, expansion)
        kept = (share > NEGLIGIBLE) & (length <= LONGEST)
        return self.neighbours[near[kept]], (share * strength)[kept], distance[near[kept]]
