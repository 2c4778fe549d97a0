import json

import numpy as np
import pytest
from support import make, plant_inputs

from windfmu.farm import Farm, Turbine
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.state import decode, encode

GRID = builtin_farm("grid-9")


def test_a_thrust_step_follows_equation_1():
    farm = Farm([0], [0], Turbine.scaled(120))
    plant = make("actuator_disk", farm, initial_thrust_coefficient=0.36)  # a = 0.1, so C_T' = 4/9
    plant.start(plant_inputs(farm, 8))
    for time in range(1, 12):
        local = 2 + (4 / 9 - 2) * np.exp(-time / 5)
        expected = 1.225 * np.pi * 120**2 / 8 * (8 * 4 / (4 + local)) ** 3 * local
        assert plant.step(plant_inputs(farm, 8)).power[0] == pytest.approx(expected)


def test_the_deficits_are_jensens_whatever_the_thrust():
    plant = make("actuator_disk", GRID)
    near, far = 2 / 3 / 1.5**2, 2 / 3 / 2**2
    expected = np.tile(8 * (1 - np.array([0, near, np.hypot(near, far)])), 3)
    assert plant.start(plant_inputs(GRID, 8)).wind_speed == pytest.approx(expected)
    for _ in range(20):
        assert plant.step(plant_inputs(GRID, 8, thrust=0.1)).wind_speed == pytest.approx(expected)
    for _ in range(300):
        turned = plant.step(plant_inputs(GRID, 8, direction=90))
    assert turned.wind_speed == pytest.approx(expected[::-1])


def test_turbulence_has_the_given_intensity_and_correlation_time():
    farm = grid(200, 1, 0, 400, 120)
    plant = make("actuator_disk", farm, turbulence_intensity=0.06, correlation_time=10)
    plant.start(plant_inputs(farm, 8))
    gusts = np.array([plant.step(plant_inputs(farm, 8)).wind_speed for _ in range(600)]) / 8 - 1
    assert gusts.mean() == pytest.approx(0, abs=0.003)
    assert gusts.std() == pytest.approx(0.06, rel=0.03)
    assert np.mean(gusts[10:] * gusts[:-10]) / gusts.var() == pytest.approx(np.exp(-1), abs=0.03)
    assert np.mean(gusts[:, 1:] * gusts[:, :-1]) / gusts.var() == pytest.approx(0, abs=0.03)


def test_the_seed_and_the_state_decide_the_wind():
    first, second = (make("actuator_disk", GRID, turbulence_intensity=0.1, seed=seed) for seed in (1, 2))
    assert first.start(plant_inputs(GRID)).power.sum() != second.start(plant_inputs(GRID)).power.sum()
    second.state = decode(json.loads(json.dumps(encode(first.state))))
    for direction in range(270, 300):
        inputs = plant_inputs(GRID, direction=direction)
        assert np.array_equal(first.step(inputs).power, second.step(inputs).power)


@pytest.mark.parametrize(("speed", "share_of_rated"), [(0, 0), (2, 0), (18, 1), (26, 0)])
def test_turbines_keep_to_their_operating_range(speed, share_of_rated):
    plant = make("actuator_disk", GRID)
    inputs = plant_inputs(GRID, speed)
    for outputs in (plant.start(inputs), plant.step(inputs)):
        assert outputs.power == pytest.approx(share_of_rated * GRID.rated_power)


def test_power_setpoints_are_met_and_a_stopped_turbine_gives_nothing():
    plant = make("actuator_disk", GRID, actuation="power")
    inputs = plant_inputs(GRID, 8, power=4e5, available=np.arange(9) != 4)
    plant.start(plant_inputs(GRID, 8))
    assert plant.step(inputs).power[4] == 0
    for _ in range(100):
        outputs = plant.step(inputs)
    assert outputs.power == pytest.approx(4e5 * inputs.available)
