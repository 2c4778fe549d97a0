import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize
from support import closed_loop, farm_power, make, plant_inputs, rms

from fmu_controllers.stochastic_mpc.problem import Problem, solve_expanded
from fmu_controllers.stochastic_mpc.solver import MomentSolver
from fmu_controllers.stochastic_mpc.wind import cube_moments
from windfmu import UserError, run
from windfmu.control import Measurements, Supervisor
from windfmu.farm import Farm, Turbine
from windfmu.farm.builtin import builtin_farm
from windfmu.farm.coefficients import local_from_thrust
from windfmu.state import decode, encode

GRID = builtin_farm("grid-9")


def random_problem(turbines, samples, horizon, level, effort=1.0):
    random = np.random.default_rng(samples)
    wind, ones = random.uniform(5, 9, turbines), np.ones((horizon, turbines))
    gain, deviation = (7000 * moment for moment in cube_moments(wind, 0.3))
    gains = 7000 * random.normal(wind, 0.3, (samples, turbines)) ** 3 if samples else gain[None]
    lower, upper = 0.09 * ones, 0.59 * ones
    lower[0], upper[0] = 0.33, 0.46
    reference = level * gain.sum() * (1 + 0.01 * np.arange(horizon))
    moves = (0.07 * ones[1:], 0.05 * ones[1:])
    return Problem(
        0.82, 0.4 * gain, reference, gains, deviation * (not samples), effort * ones[0], lower, upper, *moves
    )


def simulated_cost(problem, plan):
    power, cost = np.tile(problem.power, (len(problem.gains), 1)), 0.0
    for target, inputs in zip(problem.reference, plan, strict=True):
        power = problem.pole * power + (1 - problem.pole) * problem.gains * inputs
        cost += np.mean((target - power.sum(axis=1)) ** 2) + problem.effort @ inputs**2
    return cost


def solve(problem):
    horizon, turbines = problem.lower.shape
    return MomentSolver(turbines, horizon, len(problem.gains)).solve(problem)[0]


@pytest.mark.parametrize(
    ("samples", "horizon", "level", "effort"),
    [(0, 10, 0.4, 1), (0, 10, 0.7, 1), (0, 1, 0.4, 1), (20, 10, 0.4, 1), (20, 2, 0.05, 1), (2, 10, 0.4, 1e11)],
)
def test_the_plan_is_that_of_the_expanded_problem(samples, horizon, level, effort):
    problem = random_problem(9, samples, horizon, level, effort)
    assert solve(problem) == pytest.approx(solve_expanded(problem), abs=2e-3)


@pytest.mark.parametrize("samples", [1, 2, 5])
def test_where_few_samples_leave_many_optima_the_cost_is_the_least(samples):
    problem = random_problem(9, samples, 10, 0.45)
    least = simulated_cost(problem, solve_expanded(problem))
    assert simulated_cost(problem, solve(problem)) == pytest.approx(least, rel=1e-3)


def test_exact_moments_minimize_the_expectation_over_a_gaussian_wind():
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)  # exact up to the sixth moment
    wind, ones = np.array([8.0, 5.0]), np.ones((3, 2))
    gain, deviation = cube_moments(wind, 1.0)
    problem = Problem(
        0.8, 0.3 * gain, np.array([200, 205, 200]), gain[None], deviation, 0 * wind, 0 * ones, ones, ones[1:], ones[1:]
    )

    def expected_cost(plan):
        return sum(
            weights[i] * weights[j] * simulated_cost(replace(problem, gains=(wind + nodes[[i, j]])[None] ** 3), plan)
            for i, j in np.ndindex(4, 4)
        )

    limits = LinearConstraint(np.eye(6), 0, 1)
    best = minimize(
        lambda plan: expected_cost(plan.reshape(3, 2)) / 1e4, np.full(6, 0.3), constraints=limits, tol=1e-14
    )
    assert solve(problem).ravel() == pytest.approx(best.x, abs=1e-3)


def loop(shares, plant="actuator_disk", farm=GRID, speed=8.0, delay=0, spoil=None, plant_settings=(), **settings):
    """Track shares of greedy power. Returns the error in the same terms, and the commands."""
    greedy = make(plant, farm).start(plant_inputs(farm, np.max(speed))).power.sum()
    controller = make("stochastic_mpc", farm, **({"actuation_delay": delay} | settings))
    simulated = make(plant, farm, initial_thrust_coefficient=0.45, **dict(plant_settings))
    outputs, commands = closed_loop(controller, simulated, greedy * shares, speed, delay=delay, spoil=spoil)
    assert all(command.status < 2 for command in commands)
    return farm_power(outputs) / greedy - shares, commands


def thrusts(commands):
    return np.array([command.setpoints.thrust_coefficient for command in commands])


def test_setpoints_keep_to_the_bounds_and_the_rate_limit():
    _, commands = loop(np.repeat([1.2, 0.0, 0.7], 25), min_local_thrust=0.1, max_local_thrust=1.8)
    local = local_from_thrust(thrusts(commands))
    assert (local.min(), local.max()) == pytest.approx((0.1, 1.8))
    assert np.abs(np.diff(local, axis=0)).max() == pytest.approx(0.2)
    assert commands[3].predicted_shortfall > 1e6 > 1e4 > commands[-1].predicted_shortfall


def test_both_solvers_give_the_same_setpoints():
    shares = np.linspace(0.68, 0.75, 4)
    fast, readable = (thrusts(loop(shares, samples=20, solver=solver)[1]) for solver in ("osqp", "cvxpy"))
    assert fast == pytest.approx(readable, abs=2e-3)


@pytest.mark.parametrize(
    ("plant", "farm", "speed", "plant_settings"),
    [
        ("frandsen", GRID, 9, {"c_pct": 0.7}),
        ("frandsen", Farm([0], [0]), 4, {"time_constant": 0}),
        ("actuator_disk", Farm([0, 700, 900], [0, 60, 400], [Turbine.scaled(d) for d in (90, 126, 170)]), 20, {}),
    ],
)
def test_no_offset_remains_on_a_plant_that_is_not_its_model(plant, farm, speed, plant_settings):
    error, _ = loop(np.full(400, 0.6), plant, farm, speed, plant_settings=plant_settings)
    assert np.abs(error[-20:]).max() < 2e-4


@pytest.mark.parametrize(("declared", "real"), [(1, 0), (1, 1), (0, 1), (3, 3)])
def test_it_is_stable_when_the_delay_is_one_period_off(declared, real):
    shares = 0.7 + 0.1 * np.sin(np.arange(150) / 15)
    error, _ = loop(shares, delay=real, actuation_delay=declared, identify_response=False)
    assert rms(error[40:]) < (0.001 if declared == real else 0.01)


def test_the_others_make_up_for_stopped_turbines_while_readings_are_lost():
    random = np.random.default_rng(0)

    def spoil(k, measured):
        measured.available[:2] = not 30 <= k < 120
        measured.power[random.random(9) < 0.05] = measured.wind_speed[random.random(9) < 0.05] = np.nan

    error, commands = loop(np.full(220, 0.6), spoil=spoil)
    assert np.abs(error[60:]).max() < 0.005
    assert thrusts(commands)[-1, :2] == pytest.approx(thrusts(commands)[-1, 3:5], abs=0.02)


def test_it_solves_from_calm_to_storm():
    speed = np.concatenate([np.linspace(0, 30, 60), np.zeros(5), np.full(40, 8.0)])
    controller = make("stochastic_mpc", GRID, actuation_delay=0)
    outputs, commands = closed_loop(controller, make("actuator_disk", GRID), np.full(len(speed), 6e6), speed)
    assert max(command.status for command in commands) < 2
    assert farm_power(outputs)[-1] == pytest.approx(6e6, rel=1e-3)


def test_the_error_falls_with_the_samples_and_rises_with_the_uncertainty():
    def error(**settings):
        return rms(loop(np.full(120, 0.67), mean_wind="measured", **settings)[0][20:])

    assert error(samples=1) > error(samples=20) > error(samples=0)
    assert error(samples=10, wind_deviation=0.1) < error(samples=10, wind_deviation=0.6)


@pytest.mark.parametrize("samples", [0, 20])
def test_a_restored_state_replays_in_a_new_instance(samples):
    def answers(supervisor, winds):
        common = {"power_reference": 7e6, "power": np.full(9, 8e5), "available": np.ones(9, dtype=bool)}
        return thrusts([supervisor.step(Measurements(wind_speed=wind, **common)) for wind in winds])

    winds = np.random.default_rng(0).normal(7, 0.5, (20, 9))
    first, second = (Supervisor(make("stochastic_mpc", GRID, samples=samples)) for _ in range(2))
    answers(first, winds[:10])
    second.state = decode(json.loads(json.dumps(encode(first.state))))
    assert np.array_equal(answers(first, winds[10:]), answers(second, winds[10:]))


@pytest.mark.parametrize(
    "settings",
    [
        {"wind_deviation": -0.1},
        {"samples": -1},
        {"samples": 10_000, "solver": "cvxpy"},
        {"min_local_thrust": 1.5, "max_local_thrust": 1},
    ],
)
def test_impossible_settings_are_refused_by_name(settings):
    with pytest.raises(UserError, match=next(iter(settings))):
        make("stochastic_mpc", GRID, **settings)


def test_the_scenario_runs_through_fmus():
    metrics = run("uncertain-wind-9", duration=100).metrics
    assert metrics["fallback_steps"] == 0
    assert metrics["rmse_relative"] < 0.02
