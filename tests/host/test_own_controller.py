"""A class in a user's file."""

import shutil

import fmpy
import pytest
from fmi_support import FMU2Instance, Unpacked
from fmpy.validation import validate_fmu
from support import ROOT
from support import windfmu as command

import windfmu
from windfmu import UserError
from windfmu.model.registry import load_model

EXAMPLE = ROOT / "examples" / "04_own_controller.py"
WITH_HELPERS = """
import windfmu
from helper import LEVEL
from fmu_controllers.greedy import Greedy

class Mine(Greedy):
    def step(self, inputs):
        from tables.scale import factor
        return windfmu.Setpoints(power=LEVEL * factor())
"""
HEAD = "from windfmu import *\n"
STEP = "    def step(self, inputs): return Setpoints(power=inputs.power)\n"


def test_the_example_becomes_an_fmu_with_one_command_and_tracks(tmp_path):
    assert len(EXAMPLE.read_text().splitlines()) < 40
    assert command("build", EXAMPLE, "--set", "controller.gain=0.04", cwd=tmp_path).returncode == 0
    fmu = tmp_path / "fmus" / "04_own_controller.fmu"
    assert validate_fmu(str(fmu)) == []
    metrics = windfmu.run(controller=fmu, duration=200).metrics
    assert metrics["rmse_relative"] < 0.01
    assert metrics["fallback_steps"] == 0


def test_each_fmu_carries_its_own_helpers(tmp_path):
    fmus = {}
    for level in (1e5, 2e5):
        folder = tmp_path / f"source {level}"
        (folder / "tables").mkdir(parents=True)
        (folder / "mine.py").write_text(WITH_HELPERS)
        (folder / "helper.py").write_text("from deeper import LEVEL")
        (folder / "deeper.py").write_text(f"LEVEL = {level}")
        (folder / "unrelated.py").write_text("")
        (folder / "tables" / "factor.txt").write_text("1.5")
        (folder / "tables" / "scale.py").write_text(
            "import pathlib\ndef factor(): return float(pathlib.Path(__file__).with_name('factor.txt').read_text())"
        )
        (fmus[level],) = windfmu.build(folder / "mine.py", out=tmp_path / str(level))
        shutil.rmtree(folder)
    assert len({fmpy.read_model_description(str(path)).guid for path in fmus.values()}) == 2
    for level, path in fmus.items():
        unpacked = Unpacked(path, path.parent / "unpacked")
        carried = {entry.stem for entry in (unpacked.resources / "code").iterdir()}
        assert carried == {"windfmu", "fmu_controllers", "windfmu_user_mine", "helper", "deeper", "tables"}
        with FMU2Instance(unpacked) as fmu:
            fmu.begin(wind_speed=8.0).doStep(0, 1)
            assert fmu["power_setpoint"][0] == 1.5 * level


def test_two_classes_of_one_file_get_a_file_each(tmp_path):
    (tmp_path / "two.py").write_text(f"{HEAD}class A(Controller):\n{STEP}class B(A): pass")
    paths = windfmu.build([f"{tmp_path}/two.py:A", f"{tmp_path}/two.py:B"], out=tmp_path)
    assert [path.name for path in paths] == ["two_A.fmu", "two_B.fmu"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("class A(Controller)", r"SyntaxError.*line 2"),
        ("\nimport no_such_package", r"No module named 'no_such_package' \(mine.py, line 3\)\. Install it for"),
        ("raise SystemExit(3)", "fails on import with SystemExit"),
        ("class A: pass", "defines no controller. Derive a class from windfmu.Controller"),
        ("class A(Controller): pass", "lacks the method step"),
        (f"class A(Controller):\n{STEP}class B(A): pass", "defines A, B. Choose one"),
        (f"class A(Controller):\n{STEP}    native = 'Power'", "Did you mean power"),
        (f"class A(Controller):\n{STEP}    settings_class = dict", "derived from windfmu.ControllerSettings"),
        (f"class S(ControllerSettings): pass\nclass A(Controller[S]):\n{STEP}", "`settings_class = S`"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(HEAD + source)
    with pytest.raises(UserError, match=message):
        load_model(str(tmp_path / "mine.py"), "controller")
