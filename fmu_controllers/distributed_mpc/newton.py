"""The accelerated variant: Newton's method on the dual of eq. 3-24.

The agents are coupled only through the tracking error. Given a price for it, each has a best plan of its own, and
the plans are optimal together when the error that they leave equals the price. |error - price|^2 is the duality
gap, so the root knows how far the cost is from the centralized optimum.

In a round, each agent offers its best plan's power and how that answers the price: the H x H matrix G T^-1 G'.
The tree sums the offers, and the root solves for the next price. That is exact once the agents know which of
their bounds bind. If they have not found out within a few rounds, they linearize a barrier problem instead, as an
interior-point method does.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from fmu_controllers.distributed_mpc.network import Task
from fmu_controllers.distributed_mpc.response import (
    barrier_model,
    barrier_step,
    best_response,
    own_cost,
    pinned_model,
    power_change,
)
from fmu_controllers.distributed_mpc.share import Outcome, Share
from fmu_controllers.distributed_mpc.tree import Tree
from fmu_controllers.wake_mpc.factorization import add_coupling, cholesky
from fmu_controllers.wake_mpc.problem import TrackingProblem, smallest_problem
from windfmu.arrays import Floats
from windfmu.jit import kernel

_GAP = 1e-6  # relative to the cost
_LEAST_GAP = 1e-12  # (q MW)^2
_MOST_ROUNDS = 50
_PATIENCE = 5  # rounds of active sets that need not make progress
_PROGRESS = 0.25  # what a later one may leave of the gap
_CENTRING = 0.1  # by which each round aims to shrink the barrier
_NARROWEST = 1e-9  # range of thrust within which a turbine has a choice


class Phase(Enum):
    ACTIVE_SET = auto()
    ENTER_BARRIER = auto()
    BARRIER = auto()
    DONE = auto()


class Offer(NamedTuple):
    """Summed over a branch of the tree."""

    power: Floats  # rows: the plans' change of farm power, the linear models' at price 0, and per unit of centring
    cost: float
    barrier: float  # slack times multiplier
    bounds: int  # how many terms that can have
    coupling: Floats | None  # for `cholesky`. Between active sets it is the change since the last round, if any.


class Verdict(NamedTuple):
    phase: Phase
    best: bool  # whether the plans just offered are the best so far
    cost: float  # of the best
    price: Floats  # at the end, the error of the best plans
    centring: float = 0.0


def solve(tree: Tree, share: Share, side: Floats, max_rounds: int) -> Task[Outcome]:
    """One agent's part. `side` is its guess at the bounds that bind."""
    bidder, market = _Bidder(share.problem, side), _Market(share.surplus, max_rounds)
    costs: list[float] = []
    while True:
        verdict = yield from tree.agree(bidder.offer, market.clear)
        costs.append(verdict.cost)
        if verdict.best:
            plan, side = bidder.plan, bidder.side.reshape(1, -1).copy()
        if verdict.phase is Phase.DONE:
            return Outcome(plan, side, verdict.price, costs)
        bidder.respond(verdict)


class _Bidder:
    """Every agent's role. Its first offer is its anchor, near its last plan."""

    def __init__(self, problem: TrackingProblem, side: Floats) -> None:
        self.problem, self.plan = problem, problem.anchor
        self._range = float(problem.upper[0] - problem.lower[0])
        self.side = side[0].copy() if self._range > _NARROWEST else np.full(side.shape[1], -1.0)
        self._barrier: tuple[Floats, Floats] | None = None  # slacks and multipliers
        self._counted: Floats | None = None  # the inverse pivots whose coupling the root has

    def respond(self, verdict: Verdict) -> None:
        if self._range <= _NARROWEST:
            return
        if verdict.phase is Phase.ENTER_BARRIER:
            slack = np.full((2, len(self.side)), self._range / 2)
            self._barrier = slack, verdict.centring / slack
            return
        if self._barrier is not None:
            barrier_step(self.problem, *self._barrier, verdict.price, verdict.centring)
        self.plan = best_response(self.problem, verdict.price, self.side)

    def offer(self, parts: list[Offer]) -> Offer:
        problem, horizon = self.problem, len(self.side)
        power, cost, barrier = np.zeros((3, horizon)), own_cost(problem, self.plan), 0.0
        bounds = 2 * horizon if self._range > _NARROWEST else 0
        power[0] = power_change(problem, self.plan)
        if self._barrier is None:
            power[1], inverse = pinned_model(problem, self.side)
            terms = [(inverse, 1.0)] if inverse.any() else []
            if self._counted is not None:
                terms = [] if (inverse == self._counted).all() else [*terms, (self._counted, -1.0)]
            self._counted = inverse
        else:
            power[1], power[2], inverse = barrier_model(problem, *self._barrier)
            terms, barrier = [(inverse, 1.0)], float(np.vdot(*self._barrier))

        coupling = None
        for part in parts:
            power += part.power
            cost, barrier, bounds = cost + part.cost, barrier + part.barrier, bounds + part.bounds
            coupling = _added(coupling, part.coupling)
        for pivots, sign in terms:
            coupling = np.zeros((horizon, horizon)) if coupling is None else coupling
            add_coupling(problem, 0, pivots, sign, coupling, np.empty((2, horizon)))
        return Offer(power, cost, barrier, bounds, coupling)


class _Market:
    """The root's role."""

    def __init__(self, surplus: Floats, max_rounds: int) -> None:
        self._surplus, self._max_rounds = surplus, min(max_rounds, _MOST_ROUNDS)
        self._verdicts: list[Verdict] = []
        self._coupling: Floats | None = None  # between active sets
        self._cost, self._error = np.inf, surplus  # of the best plans
        self._bound = 0.0  # below the optimal cost

    def clear(self, offer: Offer) -> Verdict:
        last, last_gap = self._verdicts[-1] if self._verdicts else None, self._cost - self._bound
        error = self._surplus + offer.power[0]
        cost = dual = float(error @ error) + offer.cost
        if not np.isfinite(cost):
            raise ArithmeticError("the agents' plans are not finite")
        best = cost <= self._cost
        if best:
            self._cost, self._error = cost, error
        if last is not None and last.phase is not Phase.ENTER_BARRIER:
            dual -= float(np.sum((error - last.price) ** 2))
            self._bound = max(self._bound, dual)

        gap, rounds, centring = self._cost - self._bound, len(self._verdicts), 0.0
        if gap <= _GAP * self._cost + _LEAST_GAP or rounds >= self._max_rounds or not offer.bounds:
            phase, price = Phase.DONE, self._error
        elif last is not None and last.phase is not Phase.ACTIVE_SET:
            assert offer.coupling is not None
            phase, centring = Phase.BARRIER, _CENTRING * offer.barrier / offer.bounds
            price = _price(offer.coupling, self._surplus + offer.power[1] + centring * offer.power[2])
        elif dual < -cost or (rounds > _PATIENCE and gap > _PROGRESS * last_gap):  # far overshot, or stalled
            phase, price, centring = Phase.ENTER_BARRIER, error, 1e-3 + self._verdicts[0].cost / offer.bounds
        else:
            self._coupling = _added(self._coupling, offer.coupling)
            phase, price = Phase.ACTIVE_SET, self._surplus + offer.power[1]
            price = price if self._coupling is None else _price(self._coupling, price)
        self._verdicts.append(Verdict(phase, best, self._cost, price, centring))
        return self._verdicts[-1]


def _added(total: Floats | None, term: Floats | None) -> Floats | None:
    """Their sum, in the place of one of them. None stands for zero."""
    if total is None or term is None:
        return term if total is None else total
    total += term
    return total


@kernel
def _price(coupling: Floats, error: Floats) -> Floats:
    """Solve (I + sum G T^-1 G') price = the error at price 0."""
    factor, price = cholesky(coupling), error.copy()
    for t in range(len(price)):
        price[t] = (price[t] - np.sum(factor[t, :t] * price[:t])) / factor[t, t]
    for t in range(len(price) - 1, -1, -1):
        price[t] /= factor[t, t]
        for s in range(t):
            price[s] -= factor[t, s] * price[t]
    return price


def load_kernels() -> None:
    """Compile those that a first step may not reach."""
    one, row = np.ones(1), np.ones((1, 1))
    bidder = _Bidder(smallest_problem(), 0 * row)
    for phase in (Phase.ENTER_BARRIER, Phase.BARRIER):
        bidder.respond(Verdict(phase, True, 0.0, one, 1.0))
        bidder.offer([])
    _price(row, one)
