"""No option drops a setting in silence, and a misplaced one is pointed to its place."""

import io
import sys

import pytest

import windfmu
from windfmu import UserError
from windfmu.cli import main
from windfmu.farm.builtin import BUILTIN_FARMS
from windfmu.report.summary import describe_reference
from windfmu.scenario.loading import builtin_scenarios, load_scenario

ROW = "name,x,y,diameter\nA,0,0,126\nB,630,0,126\nC,1260,0,126\n"


def test_another_farm_keeps_the_constant_reference_and_the_air(write):
    scenario = write("duration = 3\n[reference]\npower = 2.0e6\n[farm]\nair_density = 1.1", "fixed.toml")
    result = windfmu.run(scenario, controller="pi", farm=write(ROW), in_process=True)
    assert set(result["power_reference"]) == {2e6}
    assert (result.farm.air_density, len(result.farm), result.warnings) == (1.1, 3, [])
    assert describe_reference(result.scenario) == "constant, 2 MW"


@pytest.mark.parametrize(
    ("text", "overrides", "warning"),
    [
        ("reference.power = 2e6", {"regulation": "a.csv"}, "reference.power=2000000.0 is left out"),
        ("reference.power = 2e6", {"settings": {"reference.base": 0.5}}, "to let reference.base take effect"),
        ("wind.file = 'a.csv'", {"settings": {"wind.speed": 9}}, "a.csv is left out, to let wind.speed"),
        ("seed = 1", {"wind": "a.csv", "settings": {"wind.speed": 9}}, "wind.speed has no effect"),
        ("seed = 1", {"duration": 9.0, "settings": {"duration": "20"}}, "duration is given twice"),
        ("controller.horizon = 77", {"controller": "pi"}, "centralized_mpc, not pi: controller.horizon=77"),
        ("plant.linear = true", {"plant": "floris"}, "plant.linear=true"),
        ("farm = {name = 'a.csv', unit = 'km'}", {"farm": "b.csv"}, "a.csv, not b.csv: farm.unit=km"),
    ],
)
def test_what_an_override_displaces_is_named(write, caplog, text, overrides, warning):
    load_scenario(write(text, "own.toml"), **overrides)
    assert warning in caplog.text


def test_the_warning_reaches_the_result_and_a_builtins_tuning_has_none(write, caplog):
    for name in builtin_scenarios():
        load_scenario(name, controller="greedy", plant="floris", farm="row-5")
    assert load_scenario(write("farm.unit = 'km'", "own.toml"), farm="b.csv").farm.unit == "km"
    assert not caplog.text
    own = write("duration = 2\ncontroller.horizon = 77", "own.toml")
    assert "horizon=77" in windfmu.run(own, controller="pi", in_process=True).warnings[0]


@pytest.mark.parametrize(
    ("overrides", "advice"),
    [
        ({"wind": "9"}, "--set wind.speed=9,"),
        ({"wind": "7.5m/s"}, "--set wind.speed=7.5,"),
        ({"regulation": "5e6"}, "--set reference.power=5e6,"),
        ({"settings": {"wind": "9"}}, "wind.speed=9"),
        ({"settings": {"controller": "pi"}}, "controller.name=pi"),
        ({"settings": {"horizon": "100"}}, r"Did you mean controller.horizon"),
        ({"controller": "pi", "settings": {"horizon": "100"}}, r"controller.horizon \(of .*centralized_mpc"),
        ({"settings": {"plant.horizon": "100"}}, r"Did you mean controller.horizon"),
        ({"settings": {"wind_speed": "9"}}, r"Did you mean wind.speed\?"),
        ({"settings": {"farm.diameter": "90"}}, r"Did you mean turbine.diameter\?"),
        ({"settings": {"wind.turbulence_intensity": "0.7"}}, r"It takes 0 to 0\.5\.$"),
        ({"settings": {"wind.speed": "99"}}, r"It takes 0 to 75 m/s\.$"),
    ],
)
def test_a_mistake_leads_to_the_right_setting(overrides, advice):
    with pytest.raises(UserError, match=advice):
        load_scenario(**overrides)


def command(monkeypatch, *arguments):
    """The exit code and the output of the command, written in Windows's western code page."""
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit) as ending:
        main(arguments)
    return ending.value.code, stream.buffer.getvalue().decode("cp1252")


def test_list_takes_the_farms_and_scenarios_that_it_lists(monkeypatch, write):
    for name in BUILTIN_FARMS:
        code, text = command(monkeypatch, "list", name)
        assert (code, text.count("\n")) == (0, 1 + int(name.partition("-")[2]))
    for name in builtin_scenarios():
        printed = write(command(monkeypatch, "list", name)[1], "copy.toml")
        assert load_scenario(printed).to_document() == load_scenario(name).to_document()


def test_a_name_beyond_the_code_page_of_the_output_is_escaped(monkeypatch, tmp_path):
    code, text = command(monkeypatch, "build", "greedy", "--out", str(tmp_path / "Łódź"))
    assert (code, "\\u0141ód\\u017a" in text) == (0, True)
    assert (tmp_path / "Łódź" / "greedy.fmu").exists()
