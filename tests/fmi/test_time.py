"""Each model keeps its own period, whatever the host's step and start time."""

import itertools

import numpy as np
import pytest
from support import make, plant_inputs, rms

from windfmu.farm.builtin import builtin_farm

STEPS = {"0.05": [0.05], "0.3": [0.3], "7": [7.0], "uneven": [0.01, 0.99, 2.5, 0.0, 0.37, 1.0, 4.13]}
COUNTS = {"0.05": 100, "0.3": 70, "7": 3, "uneven": 14}
HELD_INPUTS = {
    "frandsen": {"thrust_coefficient_setpoint": 0.3},
    "pi": {"power_reference": 3.9e6, "power": 4e5, "wind_speed": 8.0},
    "reference": {},
}


@pytest.mark.parametrize("start", [0.0, 1000.0])
@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize("name", HELD_INPUTS)
def test_outputs_are_those_of_the_last_whole_period(instance, name, steps, start):
    values = HELD_INPUTS[name] | ({"ramp_down": 2e3} if name == "pi" else {})  # so that every period differs
    fmu = instance(name).begin(**values)
    expected = [fmu.outputs()]
    for time in range(22):
        fmu.doStep(time, 1)
        expected.append(fmu.outputs())
    assert not np.array_equal(expected[1], expected[2])

    fmu.begin(start, **values)
    time, hundredths = start, 0
    for step in itertools.islice(itertools.cycle(STEPS[steps]), COUNTS[steps]):
        fmu.doStep(time, step)
        time, hundredths = time + step, hundredths + round(100 * step)
        np.testing.assert_array_equal(fmu.outputs(), expected[hundredths // 100])


@pytest.mark.parametrize("name", ["pi", "frandsen"])
def test_zeros_in_the_first_step_are_not_taken_for_signals(instance, name):
    fmu = instance(name).begin(**HELD_INPUTS[name])
    initial = fmu.outputs()
    for signal in ["power_setpoint"] * (name == "frandsen") + list(HELD_INPUTS[name]):
        fmu[signal] = 0.0
    fmu.doStep(0, 1)
    np.testing.assert_array_equal(fmu.outputs(), initial)
    fmu.doStep(1, 1)
    assert not np.array_equal(fmu.outputs(), initial)


def test_the_fmu_gives_what_the_model_gives(instance):
    farm, fmu = builtin_farm("rows-10"), instance("frandsen").begin(1000.0, thrust_coefficient_setpoint=0.3)
    model = make("frandsen", farm)
    model.start(plant_inputs(farm))
    outputs = [model.step(plant_inputs(farm, thrust=0.3)) for _ in range(7)]
    fmu.doStep(1000, 7.5)
    np.testing.assert_array_equal(fmu["power"], outputs[-1].power)


@pytest.mark.parametrize("host_step", [1.0, 0.25])
@pytest.mark.parametrize("name", ["pi", "centralized_mpc"])
def test_a_default_controller_wired_by_hand_tracks_under_jacobi(instance, name, host_step):
    plant, controller = instance("frandsen").begin(), instance(name).begin()
    greedy, errors = plant["farm_power"][0], []
    for time in np.arange(0, 200, host_step):
        target = greedy * (0.7 + 0.1 * np.sin(2 * np.pi * time / 150))
        errors.append(plant["farm_power"][0] - target)
        controller["power_reference"] = target
        controller["power"], controller["wind_speed"] = plant["power"], plant["wind_speed"]
        plant["thrust_coefficient_setpoint"] = controller["thrust_coefficient_setpoint"]
        controller.doStep(time, host_step)
        plant.doStep(time, host_step)
        assert controller["status"] == 0
    assert rms(errors[round(50 / host_step) :]) < 0.015 * greedy
