"""Models in a Python loop, and classes in a run."""

from dataclasses import dataclass

import numpy as np
import pandas
import pytest
from support import ROOT

import windfmu
from fmu_controllers.pi import Pi
from windfmu import Controller, Setpoints, Signal, State, UserError, open_controller, open_plant

SHORT = {"duration": 30, "settings": {"reference.preview": False}}
START = {"actuation": "power", "initial_thrust_coefficient": 0.4}


def loop(controller, plant, result):
    setpoints, power = {}, []
    for time, reference in zip(result["time"], result["power_reference"], strict=True):
        measured = plant.step(time, **setpoints)
        setpoints = controller.step(time, power_reference=reference, **measured)
        power.append(measured["farm_power"])
    return power


@pytest.fixture(scope="module")
def result():
    chosen = SHORT["settings"] | {f"plant.{name}": value for name, value in START.items()}
    return windfmu.run(controller="pi", duration=30, settings=chosen)


@pytest.mark.parametrize("kind", ["name", "class", "fmu"])
def test_a_loop_by_hand_equals_the_run_through_fmus(kind, exported, result):
    controller = exported("pi") if kind == "fmu" else {"name": "pi", "class": Pi}[kind]
    with (
        open_controller(controller, settings={"controller.actuation_delay": 0}) as controller,
        open_plant(exported("frandsen") if kind == "fmu" else "frandsen", settings=START) as plant,
    ):
        assert loop(controller, plant, result) == pytest.approx(result["farm_power"], rel=1e-9)


def test_outputs_are_held_between_periods_and_inputs_between_calls():
    with open_controller("scheduler", farm="row-5", settings={"period": 2}) as controller:
        first = controller.step(10, power_reference=5e6, power=1e6, wind_speed=12)
        assert (first["power_setpoint"].tolist(), first["status"]) == ([1e6] * 5, 0)
        assert controller.step(11, power_reference=10e6)["power_setpoint"].sum() == 5e6
        assert controller.step(12)["power_setpoint"].sum() == 10e6


def test_a_file_opens_with_its_settings_and_a_preview_of_any_length():
    with open_controller(ROOT / "examples/04_own_controller.py", "row-5", {"gain": 0}) as controller:
        outputs = controller.step(0, power_reference=5e6, power_reference_preview=[6e6, 7e6], power=1e6, wind_speed=12)
    assert outputs["power_setpoint"].sum() == pytest.approx(7e6)


@pytest.mark.parametrize(
    ("time", "signals", "message"),
    [
        (6, {"powr": 1}, "Did you mean power"),
        (6, {"power": [1, 2]}, "power has 2 values, but the FMU takes 5"),
        (6, {"power": "1"}, "takes numbers"),
        (4, {}, "backwards"),
    ],
)
def test_mistakes_are_named(time, signals, message):
    with open_controller("pi", farm="row-5") as controller:
        controller.step(5, power_reference=5e6, power=1e6, wind_speed=12)
        with pytest.raises(UserError, match=message):
            controller.step(time, **signals)


class Even(Controller):
    def step(self, inputs):
        return Setpoints(power=np.full(len(self.farm), inputs.power_reference / len(self.farm)))


def test_a_class_runs_wherever_it_is_defined(tmp_path):
    class Local(Even):
        pass

    result = windfmu.run(controller=Local, out=tmp_path, **SHORT)
    assert result.metrics["controller"] == "Local"
    assert result["power_setpoint"][1:, 0] == pytest.approx(result["power_reference"][:-1] / 10)
    with pytest.raises(UserError, match=r"FILE\.py:Local"):
        windfmu.export_ssp(controller=Local, out=tmp_path / "farm.ssp", duration=5)
    with pytest.raises(UserError, match=r"derived from windfmu\.Plant"):
        windfmu.run(plant=Local)


def test_a_declared_output_that_is_left_out_is_an_error():
    class Forgetful(Even):
        extra_outputs = (Signal("margin", "W", "Never given"),)

    with pytest.raises(UserError, match="declares the output margin"):
        windfmu.run(controller=Forgetful, **SHORT)


def test_a_users_state_class_may_share_a_name_with_ours():
    from windfmu.control import forecast
    from windfmu.state import decode, encode

    @dataclass
    class Trend(State):
        usual_increment: float = 0.0

    ours, theirs = decode(encode([forecast.Trend(), Trend(2.0)]))
    assert (type(ours), theirs) == (forecast.Trend, Trend(2.0))
    without_home = {key: value for key, value in encode(forecast.Trend()).items() if key != "home"}  # as in version 1
    assert type(decode(without_home)) is forecast.Trend


def test_a_result_as_a_table_and_a_plot(tmp_path):
    result = windfmu.run(controller="pi", out=tmp_path, in_process=True, **SHORT)
    written = pandas.read_csv(tmp_path / "timeseries.csv", index_col="time", dtype=float)
    pandas.testing.assert_frame_equal(result.to_dataframe(), written)
    assert result.plot().axes[0].lines[0].get_ydata() == pytest.approx(result["farm_power"] / 1e6)
    assert result.plot("power").axes[0].get_ylabel() == "Power (MW)"
    assert {"run", "open_controller", "open_plant", "Farm"} <= set(dir(windfmu))
