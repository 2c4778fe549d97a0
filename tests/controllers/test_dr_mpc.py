"""dr_mpc: its wind model, its problem and solvers, and the closed loop."""

import json
import math

import numpy as np
import pytest
from scipy.signal import lfilter
from support import closed_loop, farm_power, make, plant_inputs, rms, shared_file

from fmu_controllers.dr_mpc import arma, structured
from fmu_controllers.dr_mpc.ambiguity import ambiguity_radius, fewest_samples
from fmu_controllers.dr_mpc.bounds import band
from fmu_controllers.dr_mpc.cvxpy_solver import CvxpySolver
from fmu_controllers.dr_mpc.problem import predict_loads
from fmu_controllers.dr_mpc.settings import DrMpcSettings
from fmu_controllers.dr_mpc.wind_model import WindModel
from windfmu import UserError
from windfmu.control import Measurements, Supervisor
from windfmu.farm import Farm, Turbine
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.physics.disk import available_power
from windfmu.state import decode, encode
from windfmu.studies.papers import mark

ROW = builtin_farm("row-5")


def plant(farm=ROW, **settings):
    defaults = {"turbulence_intensity": 0.1, "derated_speed": "rated", "initial_thrust_coefficient": 0.3}
    return make("turbine_farm", farm, **defaults | settings)


def record_problems(controller):
    problems, solve = [], controller.solve
    controller.solve = lambda problem: (problems.append(problem), solve(problem))[1]
    return problems


def setpoints(commands):
    return np.array([command.setpoints.power for command in commands])


def spread(problem, policy):
    """The margin times the standard deviation of each planned input."""
    return problem.margin * np.sqrt(np.cumsum(np.pad(policy.feedback, ((0, 0), (1, 0))) ** 2, axis=1))


def write_wind(path, speeds, step=1.0):
    speeds = np.reshape(speeds, (len(speeds), -1))
    names = [f"wind_speed[{i + 1}]" for i in range(speeds.shape[1])] if speeds.shape[1] > 1 else ["wind speed [m/s]"]
    table = np.column_stack([step * np.arange(len(speeds)), speeds])
    np.savetxt(path, table, "%.5f", ",", header=",".join(["time [s]", *names]), comments="")
    return str(path)


def gusts(count, columns=1, seed=0):
    return 12 + lfilter([0.5], [1, -0.9], np.random.default_rng(seed).standard_normal((count, columns)), axis=0)


def test_the_radius_is_the_papers():
    assert ambiguity_radius(1000, 0.95) == pytest.approx(2.36, abs=0.005)
    assert ambiguity_radius(10**8, 0.95) == pytest.approx(1, abs=0.01)
    fewest = fewest_samples(0.95)
    assert ambiguity_radius(fewest, 0.95) < ambiguity_radius(fewest - 1, 0.95) == math.inf


@pytest.mark.parametrize(("ar", "ma"), [([0.9], []), ([1.4, -0.6], [0.5]), ([1.2, -0.9, 0.5], [0.4, 0.5])])
def test_the_fit_finds_order_and_coefficients(ar, ma):
    noise = np.random.default_rng(1).standard_normal(6000)
    series = lfilter([1, *ma], [1, *-np.array(ar)], noise)
    model = arma.fit(series, 0.9, 0)
    assert model[arma.AR] == pytest.approx(np.pad(ar, (0, 4 - len(ar))), abs=0.05)
    assert model[arma.MA] == pytest.approx(np.pad(ma, (0, 4 - len(ma))), abs=0.05)
    assert np.count_nonzero(model) == len(ar) + len(ma)
    assert rms((arma.residuals(series, model) - noise)[50:]) < 0.06


def test_the_forecast_is_that_of_the_filter():
    noise = np.random.default_rng(2).standard_normal(300)
    numerator, denominator = [1, 0.4, 0.2], [1, -1.2, 0.5, -0.1]
    series = lfilter(numerator, denominator, np.concatenate([noise, np.zeros(6)]))
    model = np.array([[[1.2, -0.5, 0.1, 0], [0.4, 0.2, 0, 0]]])
    expected, response, _ = arma.predict(series[None, :300], model, 0, 6)
    assert expected[0] == pytest.approx(series[299:])
    assert response[0] == pytest.approx(lfilter(numerator, denominator, np.eye(7)[1]))


@pytest.mark.parametrize("series", [np.zeros(500), np.arange(500.0), 1.02 ** np.arange(500), (-1.0) ** np.arange(500)])
def test_a_fit_is_stable_whatever_the_wind(series):
    model = arma.fit(series, 0.9, 4)
    assert np.abs(np.roots([1, *-model[arma.AR]])).max() < 1
    assert np.abs(np.roots([1, *model[arma.MA]])).max() < 1


@pytest.mark.parametrize(("formulation", "final_mean"), [("adaptive", 15), ("paper", 12)])
def test_the_wind_model_is_learnt_online_and_only_the_papers_stays(formulation, final_mean):
    model, wind = WindModel(DrMpcSettings(formulation=formulation), None), gusts(1400, 2)
    state = model.start(wind[0])
    forecast = [model.update(state, speeds, 3) for speeds in wind[:1000]][-1]
    assert forecast.surprise[:, 1] == pytest.approx(0.5 * math.sqrt(2.36), rel=0.06)
    assert forecast.surprise[:, 2] / forecast.surprise[:, 1] == pytest.approx(0.9, abs=0.04)
    for speeds in wind[1000:]:
        model.update(state, speeds + 3, 3)
    assert state.mean == pytest.approx(final_mean, abs=1)


def test_a_gust_is_forecast_to_fade_as_those_before_it_did():
    model = WindModel(DrMpcSettings(formulation="paper", arma_order=1), gusts(5000).T)
    forecast = model.update(model.start(np.array([12.0])), np.array([14.0]), 5)
    assert forecast.wind_speed[0] == pytest.approx(12 + 2 * 0.9 ** np.arange(6), abs=0.1)


@pytest.mark.parametrize("columns", [1, 5])
def test_a_training_file_fixes_the_papers_model(tmp_path, columns):
    file = write_wind(tmp_path / "wind.csv", gusts(2000, columns))
    controller = make("dr_mpc", ROW, formulation="paper", training_file=file)
    closed_loop(controller, plant(), np.full(60, 10e6), 14)
    wind = controller.state.wind
    assert wind.mean == pytest.approx(12, abs=0.4)
    assert wind.variance == pytest.approx(0.25, rel=0.1)
    assert wind.models[:, arma.AR, 0] == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize(
    ("speeds", "step", "message"),
    [
        (gusts(100), 1, "100 usable samples of the wind.*at least 3[0-9][0-9]"),
        (np.full(1000, 12.0), 1, "is constant.*needs turbulent wind"),
        (np.column_stack([gusts(1000, 4), np.full(1000, 9.0)]), 1, "turbine 5 is constant"),
        (gusts(1000, 3), 1, "3 turbines, and the farm has 5"),
        (gusts(1000), 600, "a sample every 600 s"),
    ],
)
def test_unusable_training_data_says_what_is_needed(tmp_path, speeds, step, message):
    with pytest.raises(UserError, match=message):
        make("dr_mpc", ROW, training_file=write_wind(tmp_path / "wind.csv", speeds, step))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,a,b\n0,1,2\n1,2,3\n", r"wind speed\. A training file needs the columns"),
        ("time,wind_speed[1],wind_speed[2]\n0,9,9\n1,about 9,9\n2,9,9\n", "line 3: 'about 9'"),
    ],
)
def test_an_unreadable_training_file_names_the_cause(tmp_path, text, message):
    (tmp_path / "wind.csv").write_text(text)
    with pytest.raises(UserError, match=message):
        make("dr_mpc", ROW, training_file=str(tmp_path / "wind.csv"))


def test_too_short_a_window_is_refused():
    with pytest.raises(UserError, match="needs at least"):
        make("dr_mpc", ROW, samples=100)


def test_the_prediction_is_that_of_a_simulation():
    random = np.random.default_rng(3)
    a, b, c, d = (0.5 * random.standard_normal((1, *shape)) for shape in ((3, 3), (3, 2), (2, 3), (2, 2)))
    measured, planned = random.standard_normal((2, 1, 3))
    u, e, wind, surprise = random.standard_normal((4, 5))
    surprise[0] = 0
    response, noise, free, shift = predict_loads(a, b, c, d, (measured, planned), wind[None], surprise[None])
    x, loads = 0.7 * measured[0] + 0.3 * planned[0], []
    for inputs in np.column_stack([u, wind + np.convolve(surprise, e)[:5]]):
        x = a[0] @ x + b[0] @ inputs
        loads.extend(c[0] @ x + d[0] @ inputs)
    assert (free + 0.3 * shift + response @ u + noise @ e)[0] == pytest.approx(loads)


def test_the_loads_that_it_expects_of_a_gust_are_the_plants_in_the_papers_weights(tmp_path):
    farm, trained = Farm([0], [0]), lfilter([0.5], [1, -0.6], np.random.default_rng(0).standard_normal(5000))
    file = write_wind(tmp_path / "wind.csv", 16 + trained - trained.mean())
    controller = make("dr_mpc", farm, formulation="paper", training_file=file, arma_order=1, actuation_delay=0)
    model = plant(farm, turbulence_intensity=0.0, initial_thrust_coefficient=0.15, period=0.05, linear=True)
    problems, first = record_problems(controller), model.start(plant_inputs(farm, 16))
    sensed = {name: getattr(first, name) for name in ("power", "rotor_speed", "pitch")}
    supervisor = Supervisor(controller)
    for wind in (16.0, 16.5):
        sensed["wind_speed"] = np.array([wind])
        supervisor.step(Measurements(power_reference=first.power[0], available=first.power > 0, **sensed))
    winds = np.repeat(16 + 0.5 * 0.6 ** np.arange(5), 20)
    ends = [model.step(plant_inputs(farm, wind, power=first.power)) for wind in winds][19::20]
    tower = np.ravel([now.thrust - first.thrust for now in ends]) / 0.27e6
    shaft = np.ravel([now.shaft_torque - first.shaft_torque for now in ends]) / 2.5e6
    for expected, load, weight in zip(problems[-1].free.reshape(5, 2).T, (tower, shaft), (1, 100), strict=True):
        assert expected / math.sqrt(weight / 5) == pytest.approx(load, abs=0.06 * np.abs(load).max())


@pytest.mark.parametrize(
    "settings",
    [{}, {"formulation": "paper", "r": 1, "max_deviation": 0.05}, {"horizon": 3, "interpolation_weight": 0.01}],
)
def test_the_structured_solver_matches_the_dense_problem(settings):
    controller = make("dr_mpc", ROW, follower=False, **settings)
    problems = record_problems(controller)
    closed_loop(controller, plant(), np.linspace(2e6, 24e6, 120), 11, delay=1)
    oracle, active, between = CvxpySolver(problems[0], dense=True), 0, 0
    for problem in problems[::8]:
        ours, theirs = structured.solve(problem), oracle.solve(problem)
        assert ours.mean == pytest.approx(theirs.mean, abs=1e-4)
        assert ours.feedback == pytest.approx(theirs.feedback, abs=1e-4)
        assert ours.interpolation == pytest.approx(theirs.interpolation, abs=5e-3)
        active += (ours.mean + spread(problem, ours) > problem.upper - 1e-6).any()
        between += 0.01 < ours.interpolation < 0.99
    assert active >= 3
    assert between >= 1


def test_a_saturated_farm_with_stopped_turbines_is_solved():
    farm = builtin_farm("rows-64")

    def spoil(k, measured):
        measured.available[::5] = False

    reference = np.full(30, farm.rated_power.sum())
    _, commands = closed_loop(make("dr_mpc", farm), plant(farm), reference, 11, spoil=spoil)
    assert all(command.status == 1 and command.predicted_shortfall > 0 for command in commands)


def test_cvxpy_can_run_the_loop():
    runs = [
        closed_loop(make("dr_mpc", ROW, solver=name), plant(), np.full(6, 13e6), 12) for name in ("structured", "cvxpy")
    ]
    assert setpoints(runs[0][1]) == pytest.approx(setpoints(runs[1][1]), abs=1e3)


@pytest.mark.parametrize("probability", [0.6, 0.9])
def test_chance_constraints_hold_under_heavy_tails(probability):
    controller = make("dr_mpc", ROW, max_deviation=0.03, probability=probability, r=1)
    problems = record_problems(controller)
    closed_loop(controller, plant(), np.full(60, 10e6), 13)
    random, worst = np.random.default_rng(4), 0.0
    # Both have the largest variance in the ambiguity set. The rare jump is the worst case of Cantelli's bound.
    jump = random.random((40_000, 4)) < (rare := 0.95 * (1 - probability))
    draws = [random.standard_t(3, (40_000, 4)) / math.sqrt(3), (jump - rare) / math.sqrt(rare * (1 - rare))]
    for problem in problems[20::10]:
        policy = structured.solve(problem)
        margin = spread(problem, policy)
        slack = np.minimum(problem.upper - policy.mean, policy.mean - problem.lower) - margin
        assert ((slack < 1e-6) & (margin > 1e-3)).any()
        for residuals in (*draws, -draws[1]):
            for t in range(1, 5):
                inputs = policy.mean[:, t] + residuals[:, :t] @ policy.feedback[:, :t].T
                beyond = (inputs > problem.upper[:, t] + 1e-7, inputs < problem.lower[:, t] - 1e-7)
                worst = max(worst, np.mean(beyond, axis=1).max())
    assert 0.8 * (1 - probability) < worst <= 1 - probability


def test_the_band_gives_way_only_to_reach_the_target():
    shares, most = np.full(3, 3.0), np.outer([5.0, 5.0, 1.0], np.ones(4))
    lower, upper = band(shares, np.ones(3), most, np.array([9.0, 10.0, 20.0, 2.5]))
    assert pytest.approx(np.array([[4, 4, 1], [4.5, 4.5, 1], [5, 5, 1], [4, 4, 1]])) == upper.T
    assert pytest.approx(np.array([[2, 2, 1]] * 3 + [[1, 1, 0.5]])) == lower.T


@pytest.mark.parametrize("formulation", ["adaptive", "paper"])
def test_setpoints_sum_to_a_reachable_reference(formulation):
    reference = 9e6 + 3e6 * np.sin(np.arange(201) / 15)
    controller = make("dr_mpc", ROW, formulation=formulation, actuation_delay=0, follower=False)
    _, commands = closed_loop(controller, plant(), reference, 14, steps=200)
    assert setpoints(commands).sum(axis=1) == pytest.approx(reference[1:], abs=1)
    assert not any(command.status or command.predicted_shortfall for command in commands)


def test_its_plan_asks_no_turbine_for_more_than_its_rotor_can_give():
    wind = np.interp(np.arange(300), [0, 100, 200, 300], [13, 7, 7, 13])
    controller, most = make("dr_mpc", ROW, follower=False), []
    step = controller.step
    controller.step = lambda inputs: (
        most.append(available_power(ROW, inputs.wind_speed, 1.3 * inputs.efficiency)),
        step(inputs),
    )[1]
    outputs, commands = closed_loop(controller, plant(), np.full(300, 12e6), wind, delay=1)
    assert (setpoints(commands) <= most).all()
    assert max(command.predicted_shortfall for command in commands) > 1e6
    assert rms(setpoints(commands)[:-2] - [now.power for now in outputs[2:]]) < 0.15e6
    assert not any(command.status == 2 for command in commands)


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("name", ["frandsen", "actuator_disk", "turbine_farm", "dynamic_wake"])
def test_it_tracks_regd_and_rides_out_faults_on_every_plant(name, delay):
    farm, random = builtin_farm("rows-10"), np.random.default_rng(5)
    signal = np.loadtxt(shared_file("regulation/regd_tudelft.csv"), delimiter=",", skiprows=1)[:210, 1]
    greedy = make(name, farm).start(plant_inputs(farm, 9)).power.sum()
    reference = (0.7 + 0.15 * signal) * greedy

    def spoil(k, measured):
        if k >= 120:
            measured.available[[0, 7]] = False
            for values in (measured.power, measured.wind_speed):
                values[random.random(10) < 0.05] = np.nan

    model = make(name, farm, actuation="power", initial_thrust_coefficient=0.4)
    outputs, commands = closed_loop(make("dr_mpc", farm), model, reference, 9, delay=delay, spoil=spoil)
    error = (farm_power(outputs) - reference) / greedy
    assert rms(error[20:120]) < 0.02
    assert rms(error[180:]) < 0.02
    assert not any(command.status == 2 for command in commands)


@pytest.mark.parametrize("formulation", ["adaptive", "paper"])
@pytest.mark.parametrize(
    "farm", [Farm([0], [0]), Farm([0, 700, 900], [0, 50, 600], [*map(Turbine.scaled, (60, 126, 200))])]
)
def test_it_solves_from_calm_to_storm(farm, formulation):
    wind, controller = np.linspace(0, 35, 150), make("dr_mpc", farm, formulation=formulation, period=2)
    reference = farm.rated_power.sum() * np.resize(np.repeat([0.0, 0.5, 1.1], 7), 150)
    _, commands = closed_loop(controller, plant(farm, period=2), reference, wind, 250 + wind)
    assert not any(command.status == 2 for command in commands)


def test_it_takes_over_without_a_bump_and_replays_a_restored_state():
    model = plant(turbulence_intensity=0.0, initial_thrust_coefficient=0.5)
    now, gusty = model.start(plant_inputs(ROW, 10)), 1 + 0.05 * np.random.default_rng(6).standard_normal((70, 5))
    sensed = {name: getattr(now, name) for name in ("power", "rotor_speed", "pitch")}
    measured = [
        Measurements(
            power_reference=now.power.sum(), wind_speed=now.wind_speed * factor, available=now.power > 0, **sensed
        )
        for factor in (1.0, *gusty)
    ]
    first, twin = Supervisor(make("dr_mpc", ROW)), Supervisor(make("dr_mpc", ROW))
    assert setpoints([first.step(inputs) for inputs in measured[:40]])[0] == pytest.approx(now.power, rel=0.02)
    twin.state = decode(json.loads(json.dumps(encode(first.state))))
    assert np.array_equal(*(setpoints([one.step(inputs) for inputs in measured[40:]]) for one in (first, twin)))


def test_a_short_reproduction_shows_the_papers_trade():
    table = mark.reproduce(lambda phase, done: None, seeds=1, duration=250)[0].rows
    tracking = [float(row[2].rstrip(" %")) for row in table[1:]]
    assert tracking[1] < tracking[2] < tracking[3] < tracking[4]
    assert tracking[5] < 47


def test_its_moves_lower_the_load_that_is_weighted():
    """Side by side and well above rated wind, so that no turbine runs short or feels another."""
    farm = grid(5, 1, 0, 2000, 126)

    def loads(name, **settings):
        controller, model = (
            make(name, farm, actuation_delay=0, **settings),
            plant(farm, initial_thrust_coefficient=0.12),
        )
        outputs, commands = closed_loop(controller, model, np.full(200, 15e6), 16)
        assert not any(command.status for command in commands)
        return [
            np.std([getattr(now, load) for now in outputs[40:]], axis=0).mean() for load in ("thrust", "shaft_torque")
        ]

    still = np.array(loads("scheduler"))
    tower, shaft = loads("dr_mpc", formulation="paper", r=1) / still
    assert tower < 1 and shaft < 0.72
    tower, shaft = loads("dr_mpc") / still
    assert tower < 0.87 and shaft < 1.4  # the default accepts some shaft load
