"""The wind at each turbine: the free wind, wakes and turbulence, all carried downwind with the air.

A wake is SimWindFarm's (Grunnet et al., 2010). At a distance d its area is 1 + d / (2 D) times the rotor's, and
it leaves the fraction 1 - C_T / (2 area) of the wind. The fractions of several wakes multiply. A wake adds the
turbulence intensity 0.9 a^0.8 I^0.1 (d / D)^-0.32, which is Crespo and Hernandez's (1996) with FLORIS's constants.
The offsets of yawed rotors travel with the air too, and deflect the wakes. Gaussian wakes can take the place of these
top hats.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from plant_fmus.turbine_farm.deflection import FURTHEST, deflections, peak_left
from plant_fmus.turbine_farm.gaussian_wake import gaussian_wakes
from plant_fmus.turbine_farm.turbulence import Turbulence
from windfmu.arrays import Floats, Ints
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_THRUST, induction_from_thrust
from windfmu.farm.wakes import overlap, turn, wind_frame
from windfmu.jit import kernel
from windfmu.model import State
from windfmu.physics.disk import lag_pole

_FADING, _LONGEST = 60.0, 80.0  # diameters between which a wake fades out
_SLOWEST_AIR = 3.0  # m/s; a new wind still arrives after a calm
_TURNING_TIME = 30.0  # s in which wakes follow a change of direction
_MOST_CELLS = 4000


@dataclass
class Trail(State):
    """What the air took along, kept at every `cell` metres of its path in a ring of [source, cell]."""

    values: Floats
    latest: Floats
    cell: float
    path: float = 0.0  # in cells

    def extend(self, distance: float, values: Floats) -> None:
        size, end = self.values.shape[1], self.path + distance / self.cell
        passed = np.arange(math.floor(self.path) + 1, math.floor(end) + 1)[-size:]
        weight = (passed - self.path) / (end - self.path)
        self.values[:, passed % size] = self.latest[:, None] + (values - self.latest)[:, None] * weight
        self.latest, self.path = values, end % size

    def at(self, source: Ints, distance: Floats) -> Floats:
        """What left each `source` when the air was `distance` further upwind."""
        return _read_trail(self.values, self.latest, self.path, source, distance / self.cell)


def _even_trail(values: Floats, length: float, cell: float) -> Trail:
    cell = max(cell, length / _MOST_CELLS)
    return Trail(np.repeat(values[:, None], math.ceil(length / cell) + 3, axis=1), values, cell)


@kernel
def _read_trail(values: Floats, latest: Floats, path: float, source: Ints, back: Floats) -> Floats:
    found, size = np.empty(len(source)), values.shape[1]
    for k, i in enumerate(source):
        place = path - min(max(back[k], 0.0), size - 2.0)
        cell = math.floor(place)
        older = values[i, cell % size]
        if cell + 1 > path:
            found[k] = older + (latest[i] - older) * (place - cell + 1e-12) / (path - cell + 1e-12)
        else:
            found[k] = older + (values[i, (cell + 1) % size] - older) * (place - cell)
    return found


@kernel
def _touching(along: Floats, across: Floats, diameter: Floats, leeway: float) -> tuple[Ints, Ints]:
    """Sources and targets of all the wakes that reach a rotor, or would if moved by `leeway` diameters."""
    sources, targets = [], []
    for i in range(len(along)):
        for j in range(len(along)):
            length = (along[i] - along[j]) / diameter[j]
            clear = abs(across[i] - across[j]) - diameter[i] / 2 - leeway * diameter[j]
            if 0 < length < _LONGEST and (clear < 0 or 4 * clear**2 < diameter[j] ** 2 * (1 + length / 2)):
                sources.append(j)
                targets.append(i)
    return np.array(sources), np.array(targets)


class _WakePaths(NamedTuple):
    direction: float
    wide: bool  # whether it has every pair that a deflected or Gaussian wake can join
    places: Floats  # rows along, across, height and diameter
    source: Ints
    target: Ints
    distance: Floats
    deficit: Floats  # of a straight top hat, per unit of C_T
    stirring: Floats  # its added turbulence intensity per unit of a^0.8


@dataclass
class AirState(State):
    thrust: Trail  # coefficients
    free_wind: Trail
    direction: float  # smoothed
    drift: Floats  # east and north, m
    stride: Floats  # the last tick's drift
    yaw: Trail | None = None  # rad; None while no wake is deflected


class Flow:
    """The model on one farm. It keeps no state: each method takes an `AirState`."""

    def __init__(self, farm: Farm, intensity: float, seed: int, tick: float, recovery: float | None = None) -> None:
        """With `recovery`, the wakes are Gaussian, and recover as in that ambient turbulence."""
        self.farm, self.intensity, self.tick = farm, intensity, tick
        self.gaussian, self._recovery = recovery is not None, recovery or 0.0
        self._turbulence = Turbulence(farm, seed) if intensity else None
        self._diameter, self._height = np.array(farm.diameter), farm.each("hub_height")
        self._built: _WakePaths | None = None

    def still(self, free_wind: float, direction: float) -> AirState:
        """A steady wind that no rotor has met yet."""
        length, largest = math.hypot(np.ptp(self.farm.x), np.ptp(self.farm.y)), float(self.farm.diameter.max())
        thrust = _even_trail(np.zeros(len(self.farm)), min(length, _LONGEST * largest), largest / 12)
        wind = _even_trail(np.array([float(free_wind)]), length, largest / 12)
        return AirState(thrust, wind, direction, np.zeros(2), self._stride(free_wind, direction))

    def carry(
        self, state: AirState, free_wind: float, direction: float, thrust_coefficient: Floats, yaw: Floats | float = 0.0
    ) -> None:
        """Move the air on by one tick."""
        gap = turn(state.direction, direction)
        state.direction = (direction - gap * lag_pole(self.tick, _TURNING_TIME) * (abs(gap) > 1e-3)) % 360
        state.stride = self._stride(free_wind, state.direction)
        state.drift = state.drift + state.stride
        distance = math.hypot(*state.stride)
        yawed = np.count_nonzero(yaw)
        if yawed and state.yaw is None:
            state.yaw = replace(state.thrust, values=0 * state.thrust.values, latest=0 * state.thrust.latest)
        if state.yaw is not None:
            state.yaw.extend(distance, np.zeros(len(self.farm)) + np.radians(yaw))
            if not (yawed or state.yaw.values.any()):
                state.yaw = None
        state.thrust.extend(distance, np.clip(thrust_coefficient, 0.0, 1.0))
        state.free_wind.extend(distance, np.array([float(free_wind)]))

    def wind(self, state: AirState, thrust_coefficient: Floats | None = None, gusty: bool = True) -> Floats:
        """Each rotor's inflow: from the past thrust coefficients, or from constant ones if they are given."""
        paths, count = self._wake_paths(state.direction, self.gaussian or state.yaw is not None), len(self.farm)
        back = paths.distance - math.hypot(*state.stride)  # a value enters its trail one tick after it was measured
        if thrust_coefficient is None:
            thrust = state.thrust.at(paths.source, back)
        else:
            thrust = np.clip(thrust_coefficient, 0.0, 1.0)[paths.source]
        yaw = None if state.yaw is None else state.yaw.at(paths.source, back)
        deficit, stirring = (self._gaussians if self.gaussian else self._top_hats)(paths, thrust, yaw)
        left = np.exp(np.bincount(paths.target, np.log1p(-deficit), count))
        wind: Floats = state.free_wind.at(np.zeros(count, dtype=np.int64), paths.places[0]) * left
        if self._turbulence is None or not gusty:
            return wind
        added = np.zeros(count)
        np.maximum.at(added, paths.target, stirring)
        ambient, stirred = self._turbulence.gusts(state.drift, state.stride)
        wake_gusts = np.exp(added * stirred - added**2 / 2)  # of mean 1; unlike a sum, it never stops the wind
        return np.asarray(wind * np.maximum(1 + self.intensity * ambient, 0.0) * wake_gusts)

    def _stride(self, free_wind: float, direction: float) -> Floats:
        angle = math.radians(270 - direction)
        distance = max(free_wind, _SLOWEST_AIR) * self.tick
        return np.array([distance * math.cos(angle), distance * math.sin(angle)])

    def _top_hats(self, paths: _WakePaths, thrust: Floats, yaw: Floats | None) -> tuple[Floats, Floats]:
        """Each wake's deficit over its target, and the turbulence intensity that it adds there."""
        deficit, stirring = paths.deficit, paths.stirring
        if yaw is not None:
            moved = deflections(paths.source, paths.target, thrust * np.sin(yaw), paths.places)
            deficit, stirring = self._strengths(paths.source, paths.target, paths.distance, paths.places[1], moved)
            thrust = thrust * np.cos(yaw)
        return deficit * thrust, stirring * _induction(thrust) ** 0.8 if self.intensity else stirring

    def _gaussians(self, paths: _WakePaths, thrust: Floats, yaw: Floats | None) -> tuple[Floats, Floats]:
        yaw, ambient = np.zeros(len(thrust)) if yaw is None else yaw, self._recovery
        stirring = 0.5 * ambient**0.1 * _induction(thrust * np.cos(yaw)) ** 0.8  # as in FLORIS's default input
        deficit, stirring = gaussian_wakes(paths.source, paths.target, thrust, yaw, stirring, paths.places, ambient)
        fading = _fading(paths.distance / self._diameter[paths.source])
        return deficit * fading, stirring * fading

    def _wake_paths(self, direction: float, wide: bool) -> _WakePaths:
        if self._built is None or self._built[:2] != (direction, wide):
            along, across = wind_frame(self.farm, direction)
            source, target = _touching(along, across, self._diameter, FURTHEST * wide)
            if wide:
                source = source[np.lexsort((along[source], target))]
            distance, places = along[target] - along[source], np.array([along, across, self._height, self._diameter])
            strengths = self._strengths(source, target, distance, across)
            self._built = _WakePaths(direction, wide, places, source, target, distance, *strengths)
        return self._built

    def _strengths(
        self, source: Ints, target: Ints, distance: Floats, across: Floats, moved: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The `deficit` and `stirring` of top hats, which may have `moved` across the wind."""
        length = distance / self._diameter[source]
        area = 1 + length / 2
        radii = self._diameter[source] / 2 * np.sqrt(area), self._diameter[target] / 2
        aside, above = across[target] - across[source], self._height[target] - self._height[source]
        offset = np.hypot(aside, above)
        if moved is None:
            share = overlap(*radii, offset)
        else:
            deflected = np.hypot(aside - moved, above)
            share = overlap(*radii, np.minimum(offset, deflected)) * peak_left(*radii, offset, deflected)
        share = share * _fading(length)
        return share / (2 * area), share * 0.9 * self.intensity**0.1 * np.maximum(length, 1.0) ** -0.32


def _fading(length: Floats) -> Floats:
    return np.minimum((_LONGEST - length) / (_LONGEST - _FADING), 1.0)


def _induction(thrust: Floats) -> Floats:
    return induction_from_thrust(np.minimum(thrust, BETZ_THRUST))
