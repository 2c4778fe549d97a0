"""The agents' algorithms on given problems, against dense linear algebra."""

import itertools

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from fmu_controllers.distributed_mpc import jacobi, newton
from fmu_controllers.distributed_mpc.network import MessageNetwork, Port
from fmu_controllers.distributed_mpc.share import Share
from fmu_controllers.distributed_mpc.tree import Tree
from fmu_controllers.wake_mpc.problem import TrackingProblem, farm_power
from fmu_controllers.wake_mpc.structured import interior_point


def random_problem(seed, count, horizon, demand, damping=1e-3):
    """Each turbine has its own band and a wake. `demand` is the target's swing per turbine; 0.3 saturates them."""
    random = np.random.default_rng(seed)
    delay = np.column_stack([np.zeros(count, np.int64), random.integers(1, horizon, count)]).ravel()
    gain = np.tile([[0.6], [-0.3]], (count, 1)) * random.uniform(0.3, 1.0, (2 * count, horizon))
    lower, upper = np.full(count, 0.01), random.uniform(0.6, 0.88, count)
    lower[1:2] = upper[1:2] = 0.0  # a stopped turbine
    previous = random.uniform(0.3, 0.6, count)
    anchor = np.clip(previous[:, None] + random.normal(0, 0.02, (count, horizon)), lower[:, None], upper[:, None])
    problem = TrackingProblem(
        0.8,
        2 * np.arange(count + 1),
        delay,
        gain,
        np.zeros(horizon),
        0.16,
        previous,
        np.full((count, horizon), damping),
        anchor,
        lower,
        upper,
    )
    swing = demand * count * np.sign(np.sin(9 * np.arange(horizon) / horizon + seed))
    return problem._replace(target=farm_power(problem, anchor) + swing)


def share_of(problem, i):
    bands = slice(problem.first[i], problem.first[i + 1])
    own = {name: getattr(problem, name)[i : i + 1] for name in ("previous", "damping", "anchor", "lower", "upper")}
    own = problem._replace(first=np.array([0, 2]), delay=problem.delay[bands], gain=problem.gain[bands], **own)
    surplus = farm_power(problem, problem.anchor) - problem.target
    return Share(own._replace(target=farm_power(own, own.anchor)), surplus)


def run_agents(count, task, silent=()):
    network = MessageNetwork(count, silent)
    results = network.run({i: task(Tree(Port(network, i)), i) for i in range(count) if i not in silent})
    return [results[i] for i in sorted(results)]


def solved(problem, solve):
    """All plans, and the costs that the agents report. `solve` takes the tree, the share and a cold start."""
    count, horizon = problem.anchor.shape
    outcomes = run_agents(count, lambda tree, i: solve(tree, share_of(problem, i), np.zeros((1, horizon))))
    return np.concatenate([outcome.plan for outcome in outcomes]), outcomes[0].costs


def accelerated(problem, max_rounds=200):
    return solved(problem, lambda tree, share, side: newton.solve(tree, share, side, max_rounds))


def dense_minimum(problem, plans, group):
    """Eq. 3-27 as bounded least squares: the best plans for `group`, with the others as in `plans`."""
    free = np.zeros(plans.shape, bool)
    free[list(group)] = True
    free &= (problem.upper > problem.lower)[:, None]

    def residuals(values):
        u = plans.copy()
        u[free] = values
        moves = np.sqrt(problem.move_weight) * np.diff(u, axis=1, prepend=problem.previous[:, None])
        pull = np.sqrt(problem.damping) * (u - problem.anchor)
        return np.concatenate([farm_power(problem, u) - problem.target, moves.ravel(), pull.ravel()])

    best = plans.copy()
    if free.any():
        offset = residuals(0.0)
        matrix = np.column_stack([residuals(unit) - offset for unit in np.eye(free.sum())])
        bounds = [np.broadcast_to(bound[:, None], plans.shape)[free] for bound in (problem.lower, problem.upper)]
        best[free] = lsq_linear(matrix, -offset, bounds, method="bvls", tol=1e-13).x
    return best


@pytest.mark.parametrize("demand", [0.01, 0.1, 0.4])
@pytest.mark.parametrize("count", [1, 5])
def test_accelerated_reaches_the_optimum(count, demand):
    problem = random_problem(1, count, 24, demand)
    plans, costs = accelerated(problem)
    best = dense_minimum(problem, problem.anchor, range(count))
    assert costs[-1] == pytest.approx(problem.cost(plans), rel=1e-9)
    assert costs[-1] == pytest.approx(problem.cost(best), rel=2e-6)
    assert (plans >= problem.lower[:, None]).all() and (plans <= problem.upper[:, None]).all()


@pytest.mark.parametrize("damping", [0.0, 1e-3])
@pytest.mark.parametrize("count", [4, 40, 400])
def test_accelerated_needs_few_rounds_on_any_farm_even_cold_and_saturated(count, damping):
    for seed, demand in enumerate([0.02, 0.08, 0.15, 0.5]):
        problem = random_problem(seed, count, 40, demand, damping)
        plans, costs = accelerated(problem)
        assert problem.cost(plans) == pytest.approx(problem.cost(interior_point(problem)[0]), rel=2e-6)
        assert len(costs) - 1 <= 20


def test_accelerated_cut_short_gives_its_best_plans_so_far():
    problem = random_problem(2, 20, 30, 0.15)
    _, all_costs = accelerated(problem)
    assert all_costs[0] == pytest.approx(problem.cost(problem.anchor))
    for rounds in range(1, 5):
        plans, costs = accelerated(problem, rounds)
        assert len(costs) == rounds + 1
        assert problem.cost(plans) == pytest.approx(min(all_costs[: rounds + 1]))


@pytest.mark.parametrize("groups", [[[0], [1], [2], [3]], [[0, 1], [1, 2], [2, 3]]], ids=["njdc", "mjdc"])
@pytest.mark.parametrize("demand", [0.03, 0.3])
def test_jacobi_rounds_are_those_of_the_thesis(groups, demand):
    problem, tolerance = random_problem(3, 4, 16, demand), 0.005
    expected = [np.repeat(np.clip(problem.previous, problem.lower, problem.upper)[:, None], 16, axis=1)]
    change = np.inf
    while change > tolerance:
        expected.append(np.mean([dense_minimum(problem, expected[-1], group) for group in groups], axis=0))
        change = np.linalg.norm(np.diff(expected[-1] - expected[-2], axis=1, prepend=0.0), axis=1).max()

    def solve(tree, share, side):
        own = tree.port.address
        members = next((group for group in groups if group[0] == own), [])
        roles = jacobi.Roles(members, [group[0] for group in groups if own in group])
        return jacobi.solve(tree, share, roles, side, 200, tolerance)

    plans, costs = solved(problem, solve)
    assert len(costs) > 3
    assert costs == pytest.approx([problem.cost(each) for each in expected], rel=1e-6)
    assert plans == pytest.approx(expected[-1], abs=1e-5)


@pytest.mark.parametrize(
    ("horizon", "groups"),
    [
        (50, [[0], [1], [2], [3], [4]]),
        (160, [[0, 1], [1, 2], [2, 3], [3, 4], []]),  # the thesis's example, eq. 3-29
        (200, [[0, 1, 2], [1, 2, 3], [2, 3, 4], [], []]),
        (400, [[0, 1, 2, 3, 4], [], [], [], []]),
    ],
)
def test_mjdc_subproblems_overlap_along_a_row(horizon, groups):
    def find(tree, i):
        return jacobi.overlapping_roles(tree.port, [i - 1] * (i > 0), {i + 1: 84} if i < 4 else {}, horizon)

    roles = run_agents(5, find)
    assert [role.members for role in roles] == groups
    assert [role.leaders for role in roles] == [[j for j in range(5) if i in groups[j]] for i in range(5)]


def test_the_tree_sums_over_whoever_answers():
    for mask in itertools.product([False, True], repeat=9):
        answering = np.flatnonzero(mask)
        silent = set(range(9)) - set(answering.tolist())
        sums = run_agents(9, lambda tree, i: tree.sum(np.array([2.0**i]), lambda total: total[0]), silent)
        assert sums == [np.sum(2.0**answering)] * len(answering)


def test_a_message_that_never_comes_is_an_error():
    def wait_for_the_other(tree, i):
        yield 1 - i

    with pytest.raises(RuntimeError, match="nobody sends"):
        run_agents(2, wait_for_the_other)
