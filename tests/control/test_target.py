"""Reserve, ramp limits and droop, as delivered by the farm."""

import numpy as np
import pytest
from family import CALM, TRACKING
from support import closed_loop, make

import windfmu
from windfmu import Controller, ControllerSettings, Setpoints, UserError, setting
from windfmu.control import Fault
from windfmu.farm.builtin import grid
from windfmu.readers.frequency import read_frequency
from windfmu.readers.options import FrequencyOptions

RATED = 9 * 5e6 * (120 / 126) ** 2
STEADY = CALM | {"reference.amplitude": 0}


def run(name, settings, duration, **options):
    result = windfmu.run("field-9", controller=name, duration=duration, settings=settings, in_process=True, **options)
    assert result.metrics["fallback_steps"] == 0
    return result


def frequency_step(write, at, to):
    return write(f"time,frequency [Hz]\n0,50\n{at - 0.001},50\n{at},{to}\n1000,{to}\n", "f.csv")


@pytest.mark.parametrize("plant", ["turbine_farm", "frandsen"])
@pytest.mark.parametrize("name", TRACKING)
def test_delivered_power_keeps_to_the_ramp_limits_and_the_droop_passes_them(name, plant, write):
    steps = {"reference.times": [0, 10, 10, 60, 60], "reference.values": [0, 0, 1, 1, 0], "reference.amplitude": 0.1}
    limits = {
        "controller.ramp_up": 5e4,
        "controller.ramp_down": 1e5,
        "controller.droop": 0.04,
        "controller.deadband": 0.02,
    }
    settings = CALM | steps | limits | {"plant.actuation": "power"}
    result = run(name, settings, 140, plant=plant, frequency=frequency_step(write, 105, 49.86))
    power = result["farm_power"]
    assert (np.diff(power[:105]).min(), np.diff(power[:105]).max()) == pytest.approx((-1e5, 5e4), rel=0.05)
    assert power[-15:].mean() - result["power_reference"][-1] == pytest.approx(0.12 / 50 / 0.04 * RATED, rel=0.02)
    assert np.diff(power[105:]).max() > 2e5
    assert result.metrics["rmse"] == pytest.approx(np.sqrt(np.mean((power - result.target) ** 2)))
    assert result.target[20] == pytest.approx(result["power_reference"][0] + 11 * 5e4, rel=0.01)


def test_ramp_limits_are_per_second_whatever_the_period():
    with windfmu.open_controller("pi", "row-5", {"period": 0.25, "ramp_up": 4e4, "ramp_down": 8e4}) as controller:
        targets = [
            controller.step(k / 4, power_reference=reference, power=1e6, wind_speed=9)["power_target"]
            for k, reference in enumerate([7e6] * 4 + [3e6] * 4)
        ]
    assert (targets[3], targets[7]) == pytest.approx((5e6 + 4e4, 5e6 + 4e4 - 8e4))


@pytest.mark.parametrize("name", ["pi", "centralized_mpc"])
def test_prompt_turbines_answer_a_frequency_step_within_a_second(name, write):
    settings = STEADY | {"controller.period": 0.2, "plant.period": 0.2, "controller.droop": 0.04}
    result = run(name, settings, 8, frequency=frequency_step(write, 5, 49.9))
    assert result["farm_power"][30] - result["farm_power"][24] > 0.9 * 0.1 / 50 / 0.04 * RATED
    droop = (result["time"] >= 5) * 0.1 / 50 / 0.04 * RATED
    assert result.target == pytest.approx(result["power_reference"] + droop)


@pytest.mark.parametrize(("frequency", "added"), [(50.01, 0), (50.12, -0.05), (0, None), (np.nan, None), (60, None)])
def test_the_droop_has_a_deadband_and_an_impossible_frequency_is_a_fault(frequency, added):
    with windfmu.open_controller("pi", "row-5", {"droop": 0.04, "deadband": 0.02}) as controller:
        outputs = controller.step(0, power_reference=8e6, power=1.6e6, wind_speed=9, grid_frequency=frequency)
    assert outputs["power_target"] == pytest.approx(8e6 + (added or 0) * 25e6)
    assert outputs["faults"] == (Fault.MEASUREMENT if added is None else 0)


def test_a_reserve_allows_for_the_wakes_that_would_come_back():
    result = run("pi", CALM | {"controller.mode": "reserve", "controller.reserve": 0.2}, 450)
    greedy = result.metrics["greedy_power"]
    assert result["farm_available_power"][-1] == pytest.approx(greedy, rel=0.03)
    assert result["available_power"][-1].sum() > 1.06 * greedy
    assert result["farm_power"][-1] == pytest.approx(0.8 * result["farm_available_power"][-1], rel=0.003)


def test_a_derating_costs_no_available_power_while_the_old_wakes_are_still_on_their_way():
    farm = grid(1, 3, 900, 0, 126)
    reference = np.repeat([15e6, 1.5e6], [40, 80])  # the air takes 100 s from one turbine to the next
    outputs, commands = closed_loop(make("scheduler", farm), make("turbine_farm", farm), reference, 9)
    believed = [command.farm_available_power for command in commands[40:]]
    assert believed == pytest.approx([outputs[0].power.sum()] * 80, rel=0.05)


def test_with_all_of_it_off_the_target_is_the_reference():
    result = run("pi", {}, 20)
    assert result["power_target"][1:].tolist() == result["power_reference"][:-1].tolist()
    assert result.target.tolist() == result["power_reference"].tolist()


def test_a_users_own_settings_of_the_same_names_keep_their_meaning():
    class Own(ControllerSettings):
        mode: str = setting("reserve", "Something else")
        ramp_up: float = setting(1.0, "Degrees per second")
        response_time: float = setting(1.0, "Also an output's name")

    class Mine(Controller[Own]):
        settings_class = Own

        def step(self, inputs):
            return Setpoints(power=np.full(5, inputs.power_reference / 5 * self.settings.ramp_up))

    with windfmu.open_controller(Mine, "row-5") as controller:
        assert controller.step(0, power_reference=8e6, power=1e6, wind_speed=9)["power_setpoint"].sum() == 8e6


@pytest.mark.parametrize(
    ("text", "options", "nominal", "values"),
    [
        ("dtm,f\n2023-01-01 00:00:00,50.037\n2023-01-01 00:00:01,49.98\n", {}, 50, [50.037, 49.98]),
        ("t;Frequenz;Last\n0;59,98;3\n1;60,01;4\n", {}, 60, [59.98, 60.01]),
        ("t,f [mHz]\n0,49980\n1,50010\n", {}, 50, [49.98, 50.01]),
        ("t,f\n0,49980\n1,50010\n", {}, 50, [49.98, 50.01]),
        ("t,deviation (mHz)\n0,50\n1,51\n", {}, 50, [50.05, 50.051]),
        ("t,df [Hz]\n0,-0.02\n1,0.01\n", {"nominal": 60}, 60, [59.98, 60.01]),
        ("t,df\n0,-20\n1,10\n", {"unit": "mHz"}, 50, [49.98, 50.01]),
    ],
)
def test_a_record_is_a_frequency_or_a_deviation(text, options, nominal, values, write):
    record = read_frequency(write(text), FrequencyOptions(**options), 50)
    assert (record.nominal, record.time.tolist()) == (nominal, [0, 1])
    assert record.values == pytest.approx(values)


@pytest.mark.parametrize("text", ["t,df\n0,-20\n1,10\n", "t,deviation\n0,50\n1,50.5\n", "t,f\n0,20\n1,50\n2,80\n"])
def test_a_deviation_without_a_unit_is_not_guessed(text, write):
    with pytest.raises(UserError, match=r"frequency\.unit"):
        read_frequency(write(text), FrequencyOptions(), 50)


def test_a_60_hz_record_reaches_the_controller_through_the_fmus(write):
    settings = STEADY | {"controller.droop": 0.05}
    result = windfmu.run(
        "field-9", controller="pi", duration=3, frequency=write("t,f\n0,60.03\n9,60.03\n"), settings=settings
    )
    assert result.target - result["power_reference"] == pytest.approx(-0.01 * RATED)
