"""Other people's FMUs as the plant or the controller."""

import math
import re

import numpy as np
import pytest
import tomli_w
from fmi_support import describing, rewritten
from support import windfmu as command

import windfmu
from windfmu import SimulationError, UserError
from windfmu.farm.builtin import builtin_farm
from windfmu.host.components import component
from windfmu.scenario.loading import Choice, load_scenario

FARM = builtin_farm("rows-10")
SPEEDS = 7.5 * (1 - 0.02 * np.arange(10))
GREEDY = 2000 * SPEEDS**3
WIND = {"free_wind_speed": np.array([7.5])}
NAMES = {"power_setpoint": "Pref", "power": "Pel", "wind_speed": "Vhub", "rotor_speed": "omega", "pitch": "beta"}


def mapping(version=2, signals=(), **settings):
    names = {signal: f"WT{{i}}.{name}" if version == 2 else name for signal, name in NAMES.items()}
    names = {k: v for k, v in (names | {"free_wind_speed": "U_inf"} | dict(signals)).items() if v is not None}
    return {"first_index": 0, "signals": names, **settings}


def plant(path, settings, farm=FARM):
    return component(Choice(str(path), settings), "plant", farm, 100.0)


def test_a_plant_with_other_names_indices_and_units_tracks(foreign, tmp_path):
    (tmp_path / "theirs.toml").write_text(f"""
        duration = 200
        [plant]
        name = '{foreign("plant", 2)}'
        first_index = 0
        [plant.signals]
        free_wind_speed = "U_inf"
        power_setpoint = "WT{{i}}.Pref"
        power = "WT{{i}}.Pel"
        wind_speed = "WT{{i}}.Vhub"
        [reference]
        base = 0.7
        amplitude = 0.15
    """)
    result = windfmu.run(tmp_path / "theirs.toml", out=tmp_path / "out")
    assert result.metrics["greedy_power"] == pytest.approx(GREEDY.sum())
    assert result["farm_power"][0] == pytest.approx(result["power_reference"][0], rel=1e-4)
    assert result.metrics["rmse_relative"] < 0.005
    assert (result.metrics["fallback_steps"], result.warnings) == (0, [])
    again = windfmu.run(tmp_path / "out" / "scenario.toml")
    np.testing.assert_array_equal(again["farm_power"], result["farm_power"])


@pytest.mark.parametrize("version", [2, 3])
def test_units_numbering_and_parameters(foreign, tmp_path, version):
    order = [3, 1, 4, 0, 5, 9, 2, 6, 8, 7]
    settings = mapping(version, turbine_numbers=order, turbine={"lag": "2"})
    with plant(foreign("plant", version), settings).open(tmp_path) as instance:
        settled = instance.start(WIND)
        np.testing.assert_allclose(settled["power"], GREEDY[order])
        np.testing.assert_allclose(settled["wind_speed"], SPEEDS[order])
        np.testing.assert_allclose(settled["rotor_speed"], math.pi / 2)
        np.testing.assert_allclose(settled["pitch"], math.degrees(0.1))
        asked = 1e4 * np.arange(10)
        stepped = instance.step({"power_setpoint": asked}, 0.0, 1.0)
        np.testing.assert_allclose(stepped["power"], asked + (GREEDY[order] - asked) * math.exp(-1 / 2))
        assert stepped["farm_power"] == pytest.approx(stepped["power"].sum())


def test_each_start_is_from_scratch_and_outputs_are_held_for_a_period(foreign, tmp_path):
    with plant(foreign("plant", 2), mapping(settling_time=0, period=2)).open(tmp_path) as instance:
        for _ in range(2):
            assert instance.start(WIND)["farm_power"] == 0
            assert instance.step({}, 0.0, 1.5)["farm_power"] == 0
            assert instance.step({}, 1.5, 3.0)["farm_power"] == pytest.approx(GREEDY.sum() * (1 - math.exp(-4 / 5)))


@pytest.mark.parametrize("version", [2, 3])
def test_a_foreign_controller_tracks_on_our_plant(foreign, version):
    names = {signal: mapping(version)["signals"][signal] for signal in ("power", "wind_speed", "power_setpoint")}
    settings = {
        f"controller.signals.{signal}": name for signal, name in (names | {"power_reference": "demand"}).items()
    }
    settings |= {"controller.first_index": "0", "controller.units.power_setpoint": "MW", "controller.gain": "0.04"}
    settings |= {"reference.times": [0, 10, 10], "reference.values": [0, 0, -1], "reference.speed": 1}
    result = windfmu.run(controller=foreign("controller", version), duration=200, settings=settings)
    assert result["power_reference"][-1] < 0.8 * result["power_reference"][0]
    assert result["farm_power"][-1] == pytest.approx(result["power_reference"][-1], rel=0.003)


def test_a_plant_that_takes_only_pitch_and_torque_follows_power(exported, tmp_path):
    theirs = rewritten(exported("turbine_farm"), tmp_path / "a.fmu", describing(b'Tool="windfmu', b'Tool="other'))
    unmapped = {"power_setpoint": "", "thrust_coefficient_setpoint": ""}
    part = plant(theirs, {"signals": unmapped, "actuation": "pitch_torque", "settling_time": 30})
    with part.open(tmp_path / "run") as instance:
        assert instance.start(WIND)["power"].min() > 1.5e5
        np.testing.assert_allclose(instance.step({"power_setpoint": np.full(10, 1e5)}, 0, 60)["power"], 1e5, rtol=0.02)


@pytest.mark.parametrize(("version", "text"), [(2, "Gearbox 7 broke at 3.0 s"), (3, "Gearbox 7 broke at 100% load")])
def test_a_failure_carries_the_fmus_own_message(foreign, tmp_path, version, text):
    part = plant(foreign("plant", version), mapping(version, fail_at=3))
    with part.open(tmp_path / "a") as instance, plant(foreign("plant", 2), mapping()).open(tmp_path / "b") as other:
        with pytest.raises(SimulationError, match=text):
            instance.start(WIND)
        assert other.start(WIND)["farm_power"] > 0


def test_a_missing_unit_and_an_unfed_input_are_warned_of(foreign, tmp_path, caplog):
    settings = mapping(signals={"free_wind_speed": ""}, units={"power": "W"})
    with plant(foreign("plant", 2), settings).open(tmp_path) as instance:
        instance.start(WIND)
    assert "no signal is mapped to U_inf" in caplog.text
    assert "Check plant.units" in caplog.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, r"mapped to the signal power\. The closest names are: .*WT\{i\}\.Pel.* plant\.signals\.power\."),
        (mapping(signals={"power_setpoint": None}), r"signal power_setpoint\. The closest names are: WT\{i\}\.Pref"),
        (mapping(signals={"free_wind_speed": None}), "signal free_wind_speed. The closest names are: U_inf"),
        (mapping(signals={"power": "WT{i}.Pell"}), "no output WT0.Pell. The closest names are: WT0.Pel,"),
        (mapping(signals={"power": "WT{i}.Pref"}), "no output WT0.Pref"),
        (mapping(signals={"powr": "x"}), "Did you mean power"),
        (mapping(signals={"power": ["WT0.Pel"]}), "lists 1 variables, but needs 10"),
        (mapping(signals={"power": 3}), "takes a variable name"),
        (mapping(signals={"power": "WT{i}.omega"}), "is in rpm, which does not convert to W"),
        (mapping(signals={"wind_direction": "U_inf"}, units={"wind_direction": "deg"}), "another value as well"),
        (mapping(first_index=1), "Set plant.first_index = 0"),
        (mapping(turbine_numbers=[1, 1]), "needs 10 different"),
        (mapping(units={"power": "furlong"}), "furlong, which does not convert"),
        (mapping(units="kW"), "plant.units is a table"),
        (mapping(turbine={"lagg": 2}), "no such parameter. The closest names are: turbine.lag"),
        (mapping(fail_at="soon"), "takes a number"),
        (mapping(fail_at=-1), "out of range"),
        (mapping(actuation="thrust"), "Choose from: power"),
    ],
)
def test_a_wrong_mapping_is_refused_before_the_run(foreign, settings, message):
    with pytest.raises(UserError, match=message):
        plant(foreign("plant", 2), settings)


def test_a_farm_with_fewer_turbines_than_the_fmu_is_refused(foreign):
    with pytest.raises(UserError, match=r"has WT5\.Pref, but the farm's 5 turbines"):
        plant(foreign("plant", 2), mapping(), builtin_farm("row-5"))


def test_the_command_refuses_an_unmapped_fmu_with_one_message(foreign, tmp_path):
    done = command("run", "--plant", foreign("plant", 3), "--controller", "pi", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "Pel[{i}]" in done.stderr


def test_a_scenarios_mapping_serves_the_fmu_on_the_command_line(foreign, tmp_path):
    (tmp_path / "mapping.toml").write_text(tomli_w.dumps({"plant": {"name": "older.fmu", **mapping(3)}}))
    scenario = load_scenario(tmp_path / "mapping.toml", plant=foreign("plant", 3))
    assert component(scenario.plant, "plant", FARM, 1.0).actuations == ("power",)


def test_a_value_that_a_whole_number_cannot_hold_is_refused_and_never_wraps(foreign, tmp_path):
    def shorten(files):
        pattern = rb'<Float64( name="(?:Pref|fail_at)".*?)</Float64>'
        files["modelDescription.xml"] = re.sub(pattern, rb"<Int16\1</Int16>", files["modelDescription.xml"])

    path = rewritten(foreign("plant", 3), tmp_path / "a.fmu", shorten)
    with plant(path, mapping(3, settling_time=0, units={"power_setpoint": "kW"})).open(tmp_path / "a") as instance:
        instance.start(WIND)
        assert instance.step({"power_setpoint": np.full(10, 200.4e3)}, 0, 100)["power"] == pytest.approx(200e3)
        with pytest.raises(UserError, match="Pref is an Int16, which holds -32768 to 32767, but power_setpoint needs"):
            instance.step({"power_setpoint": np.full(10, 32768e3)}, 100, 1)
    with pytest.raises(UserError, match="fail_at = 70000 does not fit its type Int16"):
        plant(path, mapping(3, fail_at=70000))


def test_the_period_is_a_multiple_of_a_fixed_internal_step(foreign, tmp_path):
    edit = describing(b"<CoSimulation ", b'<CoSimulation fixedInternalStepSize="0.3" ')
    path = rewritten(foreign("plant", 3), tmp_path / "a.fmu", edit)
    assert [plant(path, mapping(3, **own)).period for own in ({}, {"period": 2.1})] == pytest.approx([0.9, 2.1])
    with pytest.raises(UserError, match=r"plant\.period must be a multiple of that, such as 2\.1"):
        plant(path, mapping(3, period=2))


def test_a_structural_parameter_sizes_the_arrays(foreign, tmp_path):
    five = builtin_farm("row-5")
    with pytest.raises(UserError, match=r"plant\.count sets the size"):
        plant(foreign("plant", 3), mapping(3), five)
    with plant(foreign("plant", 3), mapping(3, count="5"), five).open(tmp_path) as instance:
        np.testing.assert_allclose(instance.start(WIND)["power"], GREEDY[:5])


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("settings", "good_steps", "message"),
    [
        ({"stop_at": 2.5}, 2, "ended the simulation at 2.5 s"),
        ({"stop_at": 3}, 3, "ended the simulation at 3 s"),
        ({"discard_at": 2.5}, 2, "discarded the step of 1 s from 2 s"),
    ],
)
def test_an_fmu_that_ends_is_told_from_one_that_discards(foreign, tmp_path, version, settings, good_steps, message):
    with plant(foreign("plant", version), mapping(version, settling_time=0, **settings)).open(tmp_path) as instance:
        instance.start(WIND)
        instance.step({}, 0, good_steps)
        with pytest.raises(SimulationError, match=message):
            instance.step({}, good_steps, 1)
