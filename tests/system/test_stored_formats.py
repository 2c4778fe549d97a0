"""What users stored with an earlier version opens whole. Add to stored/, and never rewrite what is there."""

import base64
import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import make

import windfmu
from windfmu.farm.builtin import grid
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.slave import Slave
from windfmu.model.registry import load_model
from windfmu.readers.recording import read_recording
from windfmu.scenario.loading import load_scenario
from windfmu.studies.journal import Journal

STORED = Path(__file__).with_name("stored") / "version-1"
PAIR = grid(1, 2, 300, 0, 90)
VERSIONS = [STORED, STORED.with_name("version-2")]
STATES = {
    f"{name}, {folder.name}": (name, state)
    for folder in VERSIONS
    for name, state in json.loads((folder / "states.json").read_text()).items()
}


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_scenario_keeps_every_value(folder):
    stored = tomllib.loads((folder / "scenario.toml").read_text())
    loaded = json.loads(json.dumps(load_scenario(folder / "scenario.toml").to_document()))
    del stored["format_version"]  # it is written back in the newest
    for key, value in stored.items():
        assert ({name: loaded[key][name] for name in value} if isinstance(value, dict) else loaded[key]) == value


def test_a_result_reads_back_and_its_keys_and_columns_are_still_written(tmp_path):
    metrics, signals = json.loads((STORED / "metrics.json").read_text()), read_recording(STORED / "timeseries.csv")
    assert signals["farm_power"].mean() == pytest.approx(metrics["mean_power"])
    result = windfmu.run(STORED / "scenario.toml")
    assert metrics.keys() <= result.metrics.keys()
    assert signals.keys() <= set(result.signals)


def test_a_calibration_sets_the_controller():
    fitted = tomllib.loads((STORED / "calibration.toml").read_text())["controller"]
    settings = make(fitted.pop("name"), PAIR, calibration=str(STORED / "calibration.toml")).settings
    assert {name: getattr(settings, name) for name in fitted} == fitted


def test_a_sweeps_journal_keeps_its_cases(tmp_path):
    assert len(Journal(Path(shutil.copy(STORED / "cases.jsonl", tmp_path))).finished) == 1


@pytest.mark.parametrize(("name", "state"), STATES.values(), ids=STATES)
def test_a_serialized_state_restores_and_steps_on(name, state):
    if name == "floris":
        pytest.importorskip("floris")
    model = load_model(name)
    slave = Slave(Blueprint(name, model, PAIR, model.settings_class()))
    slave.restore(base64.b64decode(state))
    outputs = slave.variables.outputs
    signal = next(key for key in ("farm_power", "power_setpoint", "power_reference") if key in outputs)
    before = outputs[signal].copy()
    slave.do_step(3.0, 1.0)
    assert before.all()
    assert outputs[signal] == pytest.approx(before, rel=0.3)
    assert not np.any(outputs.get("status", 0))


def test_a_stored_farm_keeps_its_curves():
    farm = load_scenario(STORED.with_name("version-2") / "farm_with_curves.toml").load_farm()
    assert farm.has_curve.tolist() == [True, False]
    assert farm.turbines[0].curve.at(8, 1.225) == (1.8e6, 0.8)
