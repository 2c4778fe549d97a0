import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from support import closed_loop, farm_power, make, plant_inputs, rms, shared_file

from fmu_controllers.adjoint_mpc import planner
from fmu_controllers.adjoint_mpc.adjoint import backward, blank_trajectory, forward
from fmu_controllers.adjoint_mpc.problem import set_up
from windfmu.control import Measurements, Supervisor
from windfmu.errors import UserError
from windfmu.farm import Farm, Turbine
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.model import ControllerInputs, Response
from windfmu.state import decode, encode

ROW, TURBINE = grid(1, 4, 882, 0, 126), Turbine()
SHORT = {"horizon": 150, "iterations": 20}


def greedy_power(farm, plant="dynamic_wake", speed=9.0, **settings):
    return make(plant, farm, **settings).start(plant_inputs(farm, speed)).power.sum()


def plant_for(farm, name="dynamic_wake", **settings):
    actuation = "pitch_torque" if name in ("dynamic_wake", "turbine_farm") else "power"
    return make(name, farm, actuation=actuation, **settings)


def regd(seconds):
    time, values = np.loadtxt(shared_file("regulation/regd_tudelft.csv"), delimiter=",", skiprows=1).T
    return np.interp(2 * np.arange(seconds), time, values)


def signal(outputs, name):
    return np.array([getattr(now, name) for now in outputs])


def measured(now, reference):
    fields = {name: getattr(now, name).copy() for name in ("power", "wind_speed", "rotor_speed", "pitch")}
    return fields | {"power_reference": reference, "available": np.ones(len(now.power), dtype=bool)}


def settled_problem(plant, steps, direction=270.0, **settings):
    now = plant.start(plant_inputs(plant.farm, 9.0, direction))
    inputs = ControllerInputs(
        **measured(now, 0.0),
        wind_direction=direction,
        efficiency=np.ones(len(now.power)),
        available_power=now.power,
        response=Response(0.0, 0),
    )
    estimator = make("adjoint_mpc", plant.farm, **settings).estimator
    return set_up(estimator, *estimator.start(inputs), np.full(steps, now.power.sum()))


@pytest.mark.parametrize("seed", range(4))
def test_the_adjoint_gradient_matches_finite_differences(seed):
    random = np.random.default_rng(seed)
    types = [Turbine.scaled(diameter, max_pitch_rate=0.5) for diameter in random.choice([90.0, 126.0], 6)]
    farm = Farm(450 * np.arange(6) + random.uniform(-100, 100, 6), random.uniform(-120, 120, 6), types)
    problem = settled_problem(plant_for(farm), 60, random.uniform(262, 278))
    costs = problem.costs  # tightened, so that every penalty is at work
    problem = problem._replace(costs=costs._replace(max_power=costs.max_power / 3, max_torque=costs.max_torque / 3))
    controls = [
        random.uniform(0, 6, (60, 6)),
        random.uniform(-0.4, 0.4, (60, 6)) + np.sin(np.arange(60) / 3)[:, None] / 3,
    ]
    run = blank_trajectory(problem)
    forward(problem, *controls, run, True)
    gradient = backward(problem, *controls, run)
    assert (run.rotor_speed > costs.max_speed).any()
    for values, exact, step in zip(controls, gradient, (1e-5, 1e-6), strict=True):
        numerical = np.empty_like(values)
        for index in np.ndindex(values.shape):
            values[index] += step
            above = forward(problem, *controls, run, False)
            values[index] -= 2 * step
            numerical[index] = (above - forward(problem, *controls, run, False)) / (2 * step)
            values[index] += step
        assert np.abs(exact - numerical).max() < 1e-6 * np.abs(exact).max()


def test_the_plan_s_model_predicts_the_plant():
    farm = builtin_farm("irregular-16")
    plant = plant_for(farm)
    problem = settled_problem(plant, 80)
    time = np.arange(80)[:, None] + np.zeros(16)
    pitch, run = 3 - 3 * np.cos(time / 12), blank_trajectory(problem)
    alpha = 0.03 * np.sin(time / 7)
    forward(problem, pitch, alpha, run, False)
    power = []
    for t in np.repeat(np.arange(80), 5):
        torque = (1 - alpha[t]) * run.torque[t] + 5e6 * (plant.state.rotor_speed - run.rotor_speed[t : t + 2].mean(0))
        power.append(plant.step(plant_inputs(farm, 9.0, pitch_setpoint=pitch[t], torque_setpoint=torque)).power)
    power = np.reshape(power, (80, 5, 16)).mean(axis=1)
    assert np.ptp(power, axis=0).min() > 2e5
    assert run.power == pytest.approx(power, rel=0.01)


def test_it_gives_115_percent_of_greedy_power_for_five_minutes_within_the_limits():
    reference = greedy_power(ROW) * np.interp(
        np.arange(1600), [0, 200, 399, 400, 700, 701], [1, 0.85, 0.85, 1.15, 1.15, 0.85]
    )
    controller = make("adjoint_mpc", ROW, actuation_delay=0)
    outputs, commands = closed_loop(controller, plant_for(ROW), reference, 9.0, steps=760)
    assert not any(command.faults & 8 for command in commands)
    speed = signal(outputs, "rotor_speed")
    assert rms(farm_power(outputs) - reference[:760]) < 1e-3 * greedy_power(ROW)
    assert 0.98 * TURBINE.min_rotor_speed < speed.min() < speed.max() < 1.02 * TURBINE.rated_rotor_speed
    assert np.abs(np.diff([command.setpoints.pitch for command in commands], axis=0)).max() <= 8 + 1e-9


@pytest.mark.parametrize("limits", [True, False])
def test_limits_hold_under_a_reference_out_of_reach(limits):
    turbine = replace(TURBINE, max_pitch_rate=1.0, rated_power=3e6, rated_rotor_speed=1.15)
    farm = Farm(ROW.x, ROW.y, turbine)
    reference = greedy_power(farm) * np.repeat([0.6, 1.24, 0.3], [100, 100, 300])
    controller = make("adjoint_mpc", farm, limits=limits, actuation_delay=0, **SHORT)
    outputs, commands = closed_loop(controller, plant_for(farm), reference, 9.0, steps=260)
    speed, pitch = signal(outputs, "rotor_speed"), [command.setpoints.pitch for command in commands]
    assert (np.abs(np.diff(pitch, axis=0)).max() <= 1 + 1e-9) == limits
    if limits:
        assert 0.98 * turbine.min_rotor_speed < speed.min() < speed.max() < 1.02 * 1.15
        assert max(command.setpoints.torque.max() for command in commands) <= turbine.max_torque
        assert signal(outputs, "power").max() < 1.01 * 3e6


@pytest.mark.parametrize(("expansion", "bias"), [(0.035, 0.5), (0.065, -0.5)])
def test_it_learns_other_wakes_and_biased_anemometers(expansion, bias):
    def spoil(k, measurements):
        measurements.wind_speed += bias

    greedy = greedy_power(ROW, wake_expansion=expansion)
    reference = greedy * (0.8 + 0.2 * regd(700))
    controller = make("adjoint_mpc", ROW, initial_wind_speed=9 + bias, **SHORT)
    plant = plant_for(ROW, wake_expansion=expansion, initial_thrust_coefficient=0.42)
    outputs, _ = closed_loop(controller, plant, reference, 9.0, spoil=spoil, steps=500)
    assert rms((farm_power(outputs) - reference[:500])[5:]) < 1e-3 * greedy
    learnt = controller.state.estimator
    assert learnt.free_wind == pytest.approx(9.0, abs=0.03)
    deficit_ratio = ((1 + 12 * 0.05) / (1 + 12 * expansion)) ** 2  # at seven diameters
    assert learnt.strength[1] == pytest.approx(deficit_ratio, rel=0.05)


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("name", ["frandsen", "actuator_disk", "turbine_farm", "dynamic_wake"])
def test_it_tracks_regd_on_every_plant(name, delay):
    greedy = greedy_power(ROW, name)
    reference = greedy * (0.7 + 0.15 * regd(350))
    plant = plant_for(ROW, name, initial_thrust_coefficient=0.4)
    outputs, _ = closed_loop(make("adjoint_mpc", ROW, **SHORT), plant, reference, 9.0, delay=delay, steps=200)
    assert rms((farm_power(outputs) - reference[:200])[30:]) < 3e-3 * greedy


def test_a_stopped_turbine_s_share_goes_to_the_others_and_it_rejoins():
    def spoil(k, measurements):
        measurements.available[1] = not 20 <= k < 90

    reference = np.full(200, 0.6 * greedy_power(ROW))
    outputs, commands = closed_loop(make("adjoint_mpc", ROW, **SHORT), plant_for(ROW), reference, 9.0, spoil=spoil)
    assert farm_power(outputs)[10:] == pytest.approx(reference[10:], rel=0.01)
    assert outputs[89].rotor_speed[1] < 1e-3
    assert outputs[-1].power[1] > 0.15 * reference[0]
    assert {command.status for command in commands[20:90]} == {1}


def test_wind_from_calm_to_beyond_cut_out_gives_finite_setpoints_and_no_fallback():
    speed = np.interp(np.arange(560), [0, 20, 60, 200, 300, 330, 380, 420, 450], [0, 0, 9, 9, 28, 28, 9, 0, 9])
    direction = np.linspace(250, 300, 560)
    controller, reference = make("adjoint_mpc", ROW, **SHORT), np.full(560, 4e6)
    outputs, commands = closed_loop(controller, plant_for(ROW), reference, speed, direction)
    assert [command.status for command in commands[:3]] == [1, 1, 1]
    assert max(command.status for command in commands) == 1
    assert np.isfinite([list(vars(command.setpoints).values()) for command in commands]).all()
    assert farm_power(outputs)[[190, 260, -1]] == pytest.approx(4e6, rel=0.02)
    assert signal(outputs, "rotor_speed").max() < 1.1 * TURBINE.rated_rotor_speed


def test_a_failed_line_search_falls_back_and_recovers(monkeypatch):
    def uphill(function, start, **options):
        return minimize(lambda x: (function(x)[0], -function(x)[1]), start, **options)

    def spoil(k, measurements):
        monkeypatch.setattr(planner, "minimize", uphill if 15 <= k < 30 else minimize)

    reference = np.full(60, 0.8 * greedy_power(ROW))
    outputs, commands = closed_loop(make("adjoint_mpc", ROW, **SHORT), plant_for(ROW), reference, 9.0, spoil=spoil)
    status = [command.status for command in commands]
    assert status[:21] + status[30:] == [0] * 20 + [2] + [0] * 30  # a plan is due at 20
    assert farm_power(outputs)[10:] == pytest.approx(reference[10:], rel=0.03)


def test_it_foresees_a_shortfall_and_replays_from_a_stored_state():
    plant = plant_for(ROW)
    now = plant.start(plant_inputs(ROW, 9.0))
    greedy, first, second = (
        now.power.sum(),
        *(Supervisor(make("adjoint_mpc", ROW, actuation="pitch_torque", **SHORT)) for _ in range(2)),
    )
    for k in range(25):
        inputs = Measurements(**measured(now, greedy), preview=np.full(150, 1.6 * greedy))
        if k == 7:
            second.state = decode(json.loads(json.dumps(encode(first.state))))
        command = first.step(inputs)
        given = command.setpoints
        if k >= 7:
            assert np.array_equal(second.step(inputs).setpoints.torque, given.torque)
        now = plant.step(plant_inputs(ROW, 9.0, pitch_setpoint=given.pitch, torque_setpoint=given.torque))
    assert 0.2 * greedy < command.predicted_shortfall < 0.7 * greedy


def test_a_period_too_long_to_steer_a_rotor_is_refused():
    with pytest.raises(UserError, match="at most 10 s"):
        make("adjoint_mpc", ROW, period=30)
