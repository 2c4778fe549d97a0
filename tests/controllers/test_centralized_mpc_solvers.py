"""The solvers against cvxpy, on seeded random problems and on those of a closed loop."""

import numpy as np
import pytest
from support import closed_loop, make

from fmu_controllers.centralized_mpc.cvxpy_solver import CvxpySolver
from fmu_controllers.centralized_mpc.osqp_solver import OsqpSolver
from fmu_controllers.wake_mpc import structured
from fmu_controllers.wake_mpc.problem import TrackingProblem, farm_power
from fmu_controllers.wake_mpc.structured import StructuredSolver, active_set, factorized_active_set, interior_point
from windfmu.farm.builtin import builtin_farm


def random_problem(seed, turbines=(1, 8)):
    """Reachable, saturating or far out of reach, with stopped turbines and gains of both signs."""
    random = np.random.default_rng(seed)
    count, horizon = random.integers(*turbines), random.choice([1, 2, 7, 24, 45])
    delays = [[0, *sorted(set(random.integers(1, horizon + 1, random.integers(4))) - {horizon})] for _ in range(count)]
    delay = np.concatenate(delays)
    gain = np.where(delay[:, None] == 0, 1.0, -0.3) * random.uniform(-0.1, 2, (len(delay), horizon))
    upper = np.where(random.random(count) < 0.15, 0.0, random.uniform(0.2, 8 / 9, count))
    problem = TrackingProblem(
        pole=float(random.choice([0.0, 0.82, 0.97])),
        first=np.cumsum([0, *map(len, delays)]),
        delay=delay,
        gain=gain,
        target=np.zeros(horizon),
        move_weight=float(10 ** random.uniform(-3, 2)),
        previous=random.uniform(0, 8 / 9, count),
        damping=random.choice([0.0, 1e-3, 1.0]) * random.random((count, horizon)),
        anchor=random.uniform(0, 8 / 9, (count, horizon)),
        lower=np.minimum(upper, 0.01),
        upper=upper,
    )
    level = random.choice([-3, 0, 0.5, 0.9, 1.1, 30]) + np.repeat(random.normal(0, 0.3, horizon), 6)[:horizon]
    return problem._replace(target=level * farm_power(problem, np.repeat(upper[:, None], horizon, axis=1)))


def assert_optimal(problem, setpoints, best):
    assert (setpoints >= problem.lower[:, None]).all()
    assert (setpoints <= problem.upper[:, None]).all()
    assert problem.cost(setpoints) == pytest.approx(best, rel=1e-6, abs=1e-10)


@pytest.mark.parametrize("seed", range(80))
def test_cold_badly_warm_and_safeguarded_solves_all_reach_cvxpys_cost(seed):
    problem, solver = random_problem(seed), StructuredSolver()
    best = problem.cost(CvxpySolver().solve(problem, None)[0])
    nonsense = np.random.default_rng(seed).integers(-1, 2, problem.anchor.shape).astype(float)
    for setpoints, _ in (solver.solve(problem, None), solver.solve(problem, nonsense), interior_point(problem)):
        assert_optimal(problem, setpoints, best)


@pytest.mark.parametrize("seed", range(12))
def test_conjugate_gradients_are_as_exact_as_the_factorization_on_farms_with_many_delays(seed, monkeypatch):
    problem = random_problem(seed, turbines=(9, 70))
    side = interior_point(problem)[1]
    exact, steps = factorized_active_set(problem, side, 12)
    assert steps <= 12
    monkeypatch.delattr(structured, "factorized_active_set")
    assert active_set(problem, side, 1)[0] == pytest.approx(exact, abs=1e-10)


def test_the_factorization_stands_in_where_conjugate_gradients_fail():
    horizon, one = 200, np.ones(1)
    gain = 10 ** np.random.default_rng(0).uniform(-1, 3, (2, horizon))  # a wake that no average turbine has
    nothing = np.zeros((1, horizon))
    problem = TrackingProblem(0.0, np.array([0, 2]), np.array([0, 3]), gain, one, 1.0, one, nothing, nothing, -one, one)
    problem = problem._replace(target=farm_power(problem, nothing + 0.5))
    assert structured._iterative_active_set(problem, nothing.copy(), 12)[1] == 0
    setpoints, steps = active_set(problem, nothing.copy(), 12)
    assert steps <= 12
    assert_optimal(problem, setpoints, problem.cost(CvxpySolver().solve(problem, None)[0]))


def test_the_answer_is_the_same_to_the_bit_wherever_the_arrays_lie():
    def moved(array, shift):
        place = np.empty(array.size + shift, array.dtype)[shift:].reshape(array.shape)
        place[...] = array
        return place

    solver = StructuredSolver()
    for seed in range(6):
        problem = random_problem(seed, turbines=(1, 40))
        copies = [TrackingProblem(*(moved(x, shift) if np.ndim(x) else x for x in problem)) for shift in range(8)]
        answers = [solver.solve(copy, None)[0] for copy in copies]
        assert all(np.array_equal(answer, answers[0]) for answer in answers)


@pytest.mark.parametrize("linearization", ["plan", "fixed"])
def test_the_problems_of_a_closed_loop_under_long_saturation(linearization):
    farm, seen = builtin_farm("rows-10"), []
    controller = make("centralized_mpc", farm, horizon=100, linearization=linearization, actuation_delay=0)
    solve = controller.solver.solve

    def recording(problem, warm):
        seen.append((problem, answer := solve(problem, warm)))
        return answer

    controller.solver.solve = recording
    closed_loop(controller, make("frandsen", farm), np.repeat([3.9e6, 5.5e6, 5e7, 0.0, 3e6], 80))
    for problem, (setpoints, _) in seen[::45]:
        assert_optimal(problem, setpoints, problem.cost(CvxpySolver().solve(problem, None)[0]))


def test_one_osqp_solver_follows_problems_of_changing_shape_and_values():
    solver = OsqpSolver(tolerance=1e-8)
    for seed in (3, 4, 9):
        first = random_problem(seed)
        for problem in (first, first._replace(target=0.5 * first.target), first._replace(gain=2 * first.gain)):
            best = problem.cost(StructuredSolver().solve(problem, None)[0])
            assert problem.cost(solver.solve(problem, None)[0]) == pytest.approx(best, rel=1e-4, abs=1e-8)
