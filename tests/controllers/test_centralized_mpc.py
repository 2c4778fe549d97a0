"""The controller in closed loop, and its linearization against finite differences."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import closed_loop, farm_power, make, plant_inputs, rms

from fmu_controllers.wake_mpc.sensitivity import power_bands, wake_paths
from windfmu import UserError
from windfmu.control.dispatch import storing_use
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.physics.frandsen import FrandsenFlow, FrandsenSettings

FARM = builtin_farm("rows-10")
GREEDY = make("frandsen", FARM).start(plant_inputs(FARM)).power.sum()
WAVE = GREEDY * (0.8 + 0.12 * np.sin(np.arange(300) / 20))


def loop(reference, name="centralized_mpc", delay=0, start=0.46, plant=None, steps=None, **settings):
    controller = make(name, FARM, **({"actuation_delay": delay} | settings))
    plant = make("frandsen", FARM, actuation=controller.native, initial_thrust_coefficient=start, **(plant or {}))
    outputs, commands = closed_loop(controller, plant, reference, delay=delay, steps=steps)
    assert not any(command.status == 2 for command in commands)
    return farm_power(outputs), commands


@pytest.mark.parametrize(
    ("name", "direction", "linear"), [("rows-10", 270, False), ("irregular-16", 265, False), ("rows-10", 272, True)]
)
def test_the_bands_are_the_derivatives_of_farm_power(name, direction, linear):
    farm, random, horizon = builtin_farm(name), np.random.default_rng(1), 50
    flow = FrandsenFlow(farm, FrandsenSettings(c_vv=0.8, c_vct=1.1, c_va=0.9, c_pv=0.9, c_pct=1.1), 5.0, linear)
    state = flow.settle(np.full(len(farm), 0.7), 9.0, direction)
    thrust, scale = random.uniform(0.2, 0.85, (len(farm), horizon)), random.uniform(0.5, 2, len(farm))
    change = random.normal(0, 1e-6, thrust.shape)
    along = flow.predict(state, thrust)
    paths = wake_paths(flow.graph(state), horizon)
    first, delay, gain = power_bands(paths, flow.coefficients, along.speed, thrust, along.thrust_sum, scale)
    predicted = np.zeros(horizon)
    for turbine, shift, band in zip(np.repeat(np.arange(len(farm)), np.diff(first)), delay, gain, strict=True):
        predicted[shift:] += (band * change[turbine])[: horizon - shift]
    measured = scale @ (flow.predict(state, thrust + change).power - flow.predict(state, thrust - change).power) / 2
    assert delay.max() > 0
    assert predicted == pytest.approx(measured, abs=3e-3 * np.abs(measured).max())  # the weakest paths are left out


def test_it_derates_upwind_turbines_ahead_of_a_surge_and_beats_pi():
    reference = GREEDY * np.where(np.arange(901) < 400, 0.8, 1.1)
    (ours, commands), (theirs, _) = loop(reference, upwind_reserve=0), loop(reference, "pi")
    thrust = np.array([command.setpoints.thrust_coefficient for command in commands])
    assert thrust[330:390, 0].mean() < thrust[200, 0] - 0.05
    assert thrust[330:390, 4].mean() > thrust[200, 4] + 0.05
    assert (ours - GREEDY)[400:].sum() > 1.1 * (theirs - GREEDY)[400:].sum() > 0
    assert commands[200].predicted_shortfall < 0.002 * GREEDY
    assert commands[850].predicted_shortfall == pytest.approx(0.1 * GREEDY, rel=0.2)


@pytest.mark.parametrize(("delay", "declared"), [(0, 0), (1, 1), (0, 1), (1, 0), (4, 4)])
def test_it_tracks_under_either_master_whatever_delay_is_declared(delay, declared):
    power, _ = loop(WAVE, delay=delay, actuation_delay=declared)
    assert rms((power - WAVE)[50:290]) < 0.001 * GREEDY


def test_the_thesis_controller_is_exact_on_its_own_linear_plant():
    thesis = {"linearization": "fixed", "feedback_gain": 1, "r": 0.01}
    power, _ = loop(WAVE, plant={"linear": True}, start=0.6, identify_response=False, **thesis)
    assert rms((power - WAVE)[50:290]) < 2e-4 * GREEDY


@pytest.mark.parametrize("name", ["centralized_mpc", "distributed_mpc"])
def test_one_move_of_one_turbine_is_the_minimum_of_eq_3_9(name):
    farm, q, r = grid(1, 1, 0, 0, 90), 2.0, 3.0
    slope = 0.5 * 1.225 * np.pi * 45**2 * 7.5**3 * (1 + np.sqrt(0.4)) / 2 / 1e6  # eq. 2-18, in MW
    prompt = {"time_constant": 0, "actuation_delay": 0, "identify_response": False}
    controller = make(name, farm, linearization="fixed", horizon=1, q=q, r=r, **prompt)
    plant = make("frandsen", farm, initial_thrust_coefficient=0.6)
    _, (command,) = closed_loop(controller, plant, [1e6 * (0.6 * slope + 0.1)])
    move = q**2 * slope * 0.1 / (q**2 * slope**2 + r**2)
    assert command.setpoints.thrust_coefficient - 0.6 == pytest.approx(move, rel=1e-3)


@pytest.mark.parametrize("linearization", ["plan", "fixed"])
def test_integral_action_removes_the_offset_of_a_wrong_model(linearization):
    plant = {"c_w": 0.6, "c_pct": 1.3, "time_constant": 7}
    power, _ = loop(np.full(700, 0.6 * GREEDY), plant=plant, linearization=linearization, horizon=60)
    assert power[-100:].mean() == pytest.approx(0.6 * GREEDY, rel=2e-4)


def test_it_leaves_the_greedy_point_where_power_has_no_slope():
    power, _ = loop(np.full(30, 0.7 * GREEDY), start=8 / 9)
    assert power[15:] == pytest.approx(0.7 * GREEDY, rel=0.005)


@pytest.mark.parametrize("solver", ["osqp", "cvxpy"])
def test_every_solver_gives_the_same_closed_loop(solver):
    expected, _ = loop(WAVE, steps=8, horizon=90)
    assert loop(WAVE, steps=8, horizon=90, solver=solver)[0] == pytest.approx(expected, rel=1e-4)


def test_a_calibration_replaces_defaults_but_not_what_the_user_set(tmp_path):
    path = tmp_path / "fit.toml"
    path.write_text('format_version = 1\n[controller]\nname = "centralized_mpc"\nc_w = 0.5\nc_va = 0.7\n')
    settings = make("centralized_mpc", FARM, calibration=str(path), c_va=0.2).settings
    assert (settings.c_w, settings.c_va, settings.calibration) == (0.5, 0.2, "")
    path.write_text("format_version = 1\n[controller]\nc_w = 5\n")
    with pytest.raises(UserError, match=r"fit\.toml.*c_w"):
        make("centralized_mpc", FARM, calibration=str(path))


def test_it_keeps_the_reserve_in_the_first_turbines_as_soon_as_a_surge_shows():
    reference = GREEDY * np.where(np.arange(500) < 200, 0.8, 1.1)
    power, commands = loop(reference, steps=80)
    before, after = (commands[k].setpoints.thrust_coefficient[:5] for k in (35, 75))
    assert after[0] < before[0] - 0.15
    assert (np.diff(after) > 0).all()
    assert power[20:] == pytest.approx(0.8 * GREEDY, rel=0.002)


@pytest.mark.parametrize("reference", [0.1, 0.5, 0.8, 0.99])
@pytest.mark.parametrize("direction", [270, 0, 31])
def test_the_reserve_kept_for_a_surge_adds_up_to_the_reference(reference, direction):
    most = np.random.default_rng(1).uniform(0.5e6, 2e6, len(FARM))
    inputs = SimpleNamespace(available_power=most, wind_direction=direction, yaw=None)
    used = storing_use(FARM, inputs, np.array([reference * most.sum()]), 0.05)[:, 0]
    assert most @ used == pytest.approx(reference * most.sum(), rel=0.01)
    assert 0 <= used.min() <= used.max() <= 1


@pytest.mark.parametrize("name", ["centralized_mpc", "distributed_mpc"])
@pytest.mark.parametrize(("given", "wind"), [(0, 7.5), (9, 9)])
def test_the_fixed_model_takes_its_wind_as_given_or_from_turbines_outside_the_wakes(name, given, wind):
    controller = make(name, FARM, linearization="fixed", linearization_wind=given, identify_response=False)
    weak_wakes = make("frandsen", FARM, c_w=0.9)
    closed_loop(controller, weak_wakes, np.full(20, GREEDY), steps=5)
    state = controller.state
    flow = state.predictor.flow if name == "centralized_mpc" else state.agents[0].consensus.wind
    assert flow.wind_speed == pytest.approx(wind)
