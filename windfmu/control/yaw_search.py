"""The yaw offsets that give a farm the most power, by a serial search like that of Fleming et al. (2022)."""

import math
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Bools, Floats, Ints
from windfmu.farm import Farm
from windfmu.jit import kernel
from windfmu.model.yaw_drive import COSINE_LOSS_EXPONENT
from windfmu.physics.gaussian_wake import SteadyFlow, farm_flow, settle

_SPREAD, _WEIGHTS = np.linspace(-1.8, 1.8, 5), np.array([0.1, 0.24, 0.32, 0.24, 0.1])  # a normal distribution
_CERTAIN = 0.25  # deg; with less uncertainty, one direction is enough
_MOVE_COST = 0.005  # of a turbine's power
_PASSES, _TRIES = 3, (1.0, 0.5, -0.5, -1.0)  # of the range, which halves from pass to pass


class Conditions(NamedTuple):
    """The wind and the turbines that offsets are sought for."""

    direction: float
    uncertainty: float  # the direction's standard deviation
    intensity: float  # of the ambient turbulence
    thrust: Floats  # coefficients, as derated
    power: Floats  # in the free wind, if there were no rating
    most: Floats  # the ratings


def best_offsets(farm: Farm, now: Conditions, most_yaw: float, held: Floats, free: Bools) -> Floats:
    """In degrees, for the expected power. A turbine leaves its `held` offset only if it is `free`, and that pays."""
    spread, weights = (_SPREAD, _WEIGHTS) if now.uncertainty > _CERTAIN else (np.zeros(1), np.ones(1))
    flow = farm_flow(farm, now.direction + now.uncertainty * spread, now.thrust, now.intensity, held)
    order = flow.order[len(farm) * (len(spread) // 2) :][: len(farm)] % len(farm)
    cost = _MOVE_COST * np.minimum(now.power, now.most)
    goal = _Goal(weights, np.array(now.power), np.array(now.most), np.radians(held), cost)
    found = _search(flow, goal, order[free[order]], math.radians(most_yaw))
    return np.where(found == goal.held, held, np.clip(np.degrees(found).round(6), -most_yaw, most_yaw))


class _Goal(NamedTuple):
    weights: Floats  # of the directions
    power: Floats
    most: Floats
    held: Floats
    cost: Floats  # of a move, unless it is back to 0


@kernel
def _score(flow: SteadyFlow, goal: _Goal, kept: Floats) -> float:
    """The expected power less the cost of the moves. `kept` is the power in the free wind, under yaw."""
    count, total = len(kept), 0.0
    for copy, weight in enumerate(goal.weights):
        for i in range(count):
            total += weight * min(kept[i] * flow.speed[copy * count + i] ** 3, goal.most[i])
    for i in range(count):
        total -= goal.cost[i] * (flow.yaw[i] != goal.held[i] and flow.yaw[i] != 0)
    return total


@kernel
def _turn(flow: SteadyFlow, goal: _Goal, kept: Floats, i: int, yaw: float) -> None:
    kept[i] = goal.power[i] * math.cos(yaw) ** COSINE_LOSS_EXPONENT
    for rotor in range(i, len(flow.yaw), len(kept)):
        flow.stale[rotor] |= flow.yaw[rotor] != yaw
        flow.yaw[rotor] = yaw


@kernel
def _search(flow: SteadyFlow, goal: _Goal, turbines: Ints, most: float) -> Floats:
    """Each of `turbines` in turn tries a few offsets: first over the whole range, then ever closer to its best.

    It starts afresh from 0, since a row that is steered to the wrong side cannot change over one turbine at a time.
    """
    kept = np.empty(len(goal.held))
    for i in range(len(kept)):
        _turn(flow, goal, kept, i, goal.held[i])
    staying = _score(flow, goal, kept)
    for i in turbines:
        _turn(flow, goal, kept, i, 0.0)
    settle(flow)
    best, tie = _score(flow, goal, kept), 1e-9 * staying
    for round_ in range(_PASSES):
        for i in turbines:
            chosen = start = flow.yaw[i]
            for k in range(len(_TRIES) + 2):
                yaw = 0.0 if k == 0 else goal.held[i] if k == 1 else start + _TRIES[k - 2] * most / 2**round_
                if yaw != chosen and abs(yaw) <= most * (1 + 1e-9):
                    _turn(flow, goal, kept, i, yaw)
                    settle(flow)
                    score = _score(flow, goal, kept)
                    if score > best + tie or (yaw == 0 and score > best - tie):
                        best, chosen = score, yaw
            _turn(flow, goal, kept, i, chosen)
    if best < staying - 2 * tie:
        return goal.held.copy()
    return flow.yaw[: len(kept)].copy()
