"""Every controller on every built-in plant, and under faults and nonsense."""

import numpy as np
import pytest
from support import closed_loop, farm_power, make, plant_inputs, settled_plant

from windfmu import Farm, Turbine
from windfmu.control import Measurements, Supervisor
from windfmu.farm.builtin import builtin_farm
from windfmu.model.registry import model_names

CONTROLLERS = model_names("controller")
PLANTS = [name for name in model_names("plant") if name not in ("fastfarm", "wfsim")]  # the user's own programs
TRACKING = ["adjoint_mpc", "centralized_mpc", "distributed_mpc", "dr_mpc", "pi", "stochastic_mpc"]
MIXED = Farm([0, 640, 1130, 380], [0, 55, -70, 460], [Turbine(), Turbine.scaled(90), Turbine(), Turbine.scaled(150)])


def assert_in_range(farm, setpoints):
    assert ((setpoints.power >= 0) & (setpoints.power <= farm.rated_power)).all()
    assert ((setpoints.thrust_coefficient >= 0) & (setpoints.thrust_coefficient <= 1)).all()
    if setpoints.pitch is not None:
        assert ((setpoints.pitch >= -10) & (setpoints.pitch <= 90)).all()
        assert ((setpoints.torque >= 0) & (setpoints.torque <= farm.each("max_torque") * (1 + 1e-9))).all()


def assert_no_fallback(commands):
    """The fallback law would pass every other check here, in the controller's place."""
    assert [k for k, command in enumerate(commands) if command.status == 2] == []


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_mixed_farm_in_wind_that_turns_and_runs_from_calm_to_storm(name, plant):
    if plant in ("floris", "hercules"):
        pytest.importorskip(plant)
    farm = Farm(MIXED.x, MIXED.y) if plant == "hercules" else MIXED  # it takes one turbine type
    steps = 10 if plant == "floris" else 70
    speed = np.interp(np.linspace(0, 1, steps), [0, 0.2, 0.35, 0.6, 0.85, 1], [8, 8, 0, 9, 27, 14])
    controller = make(name, farm)
    outputs, commands = closed_loop(
        controller, settled_plant(plant, controller), np.full(steps, 4e6), speed, np.linspace(255, 380, steps) % 360, 1
    )
    for now, command in zip(outputs, commands, strict=True):
        assert np.isfinite([now.power, now.wind_speed, now.thrust]).all()
        assert_in_range(farm, command.setpoints)
    assert_no_fallback(commands)


@pytest.mark.parametrize("plant", ["frandsen", "turbine_farm"])
@pytest.mark.parametrize("name", TRACKING)
def test_tracking_is_back_within_a_minute_of_losing_turbines_and_measurements(name, plant):
    farm, random = builtin_farm("rows-10"), np.random.default_rng(1)
    greedy = make(plant, farm).start(plant_inputs(farm, 9)).power.sum()
    reference = greedy * (0.65 + 0.05 * np.sin(np.arange(400) / 25))

    def spoil(k, measured):
        if k >= 20:
            measured.available[[0, 7]] = False
            for values in (measured.power, measured.wind_speed, measured.rotor_speed, measured.pitch):
                if values is not None:
                    values[random.random(10) < 0.05] = np.nan

    controller = make(name, farm, actuation_delay=0)
    outputs, commands = closed_loop(
        controller, settled_plant(plant, controller, reference[0], 9), reference, 9, spoil=spoil, steps=130
    )
    assert np.abs(farm_power(outputs) - reference[:130])[80:].max() < 0.02 * greedy
    assert_no_fallback(commands)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CONTROLLERS)
def test_no_sequence_of_inputs_gives_a_setpoint_out_of_range(name, seed):
    random, supervisor = np.random.default_rng(seed), Supervisor(make(name, MIXED))
    nonsense = [np.nan, np.inf, -np.inf, 0.0, -1.0, 1e-300, 1e300, -1e300]

    def wild(size, high):
        values = random.uniform(0, high, size) * random.choice([1, 1, 1, 0.01, 10])
        return np.where(random.random(size) < random.choice([0, 0.2, 1]), random.choice(nonsense, size), values)

    commands = []
    for k in range(60):
        measured = Measurements(
            power_reference=float(wild(1, 2e7)[0]),
            preview=wild(random.choice([0, 3, 200]), 2e7),
            power=wild(4, 5e6),
            wind_speed=wild(4, 30),
            wind_direction=float(wild(1, 360)[0]),
            available=random.random(4) < random.choice([0, 0.7, 1, 1]),
            rotor_speed=wild(4, 2) if seed else None,
            pitch=wild(4, 90) if seed else None,
        )
        if k == 0:
            assert_in_range(MIXED, supervisor.hold(measured).setpoints)
        commands.append(command := supervisor.step(measured))
        assert_in_range(MIXED, command.setpoints)
        assert np.isfinite(command.predicted_shortfall)
    assert sum(command.status == 2 for command in commands) <= 2  # OSQP may give up on a senseless problem


@pytest.mark.parametrize("name", ["adjoint_mpc", "centralized_mpc", "distributed_mpc"])
def test_setpoints_do_not_jump_while_the_wake_model_follows_a_turning_wind(name):
    """Only the vane turns, so whatever the setpoints do comes from rebuilding the model."""
    farm = builtin_farm("rows-10")
    controller = make(name, farm, actuation_delay=0)

    def turn(k, measured):
        measured.wind_direction = float(np.interp(k, [20, 140], [270, 300]))

    plant = settled_plant("frandsen", controller, 6e6, 9)
    _, commands = closed_loop(controller, plant, np.full(150, 6e6), 9, spoil=turn)
    power = np.array([command.setpoints.power for command in commands])
    assert np.abs(np.diff(power[15:], axis=0)).max() < 0.02 * farm.rated_power[0]
    assert_no_fallback(commands)
