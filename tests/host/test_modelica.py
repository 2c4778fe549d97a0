"""The Modelica plant, compiled by rumoca."""

from importlib.util import find_spec

import numpy as np
import pytest
from fmi_support import require
from fmpy.validation import validate_fmu

import windfmu
from adapters.modelica import export_plant
from windfmu.farm.builtin import builtin_farm
from windfmu.host.components import component
from windfmu.scenario.loading import Choice


@pytest.fixture(autouse=True)
def rumoca():
    require(find_spec("rumoca"), "rumoca")


def test_it_tracks_under_our_controller(tmp_path):
    fmu = export_plant(builtin_farm("rows-10"), tmp_path / "modelica.fmu")
    assert validate_fmu(str(fmu)) == []
    settings = {"outages": [{"turbines": [3], "start": 150}], "reference.base": 0.7, "reference.amplitude": 0.15}
    result = windfmu.run(plant=fmu, duration=300, settings=settings)
    assert np.ptp(result["power_reference"]) > 0.1 * result.metrics["greedy_power"]
    error = (result["farm_power"] - result["power_reference"]) / result.metrics["greedy_power"]
    assert np.abs(error[:150]).max() < 0.005
    assert np.abs(error[210:]).max() < 0.01
    assert (result["power"][-1, 2] < 1, result.metrics["fallback_steps"]) == (True, 0)


@pytest.mark.parametrize(("direction", "waked"), [(270, [0, 1]), (90, [1, 0]), (0, [0, 0])])
def test_two_settled_turbines_match_the_closed_form(tmp_path, direction, waked):
    farm = windfmu.Farm([0, 630], [0, 0])
    choice = Choice(str(export_plant(farm, tmp_path / "two.fmu")), {"wake_time": 10})
    with component(choice, "plant", farm, 1.0).open(tmp_path / "run") as plant:
        outputs = plant.start({"free_wind_speed": np.array([8.0]), "wind_direction": np.array([direction])})
    speed = 8 * (1 - np.array(waked) * (2 / 3) / (1 + 2 * 0.05 * 630 / farm.diameter) ** 2)
    np.testing.assert_allclose(outputs["wind_speed"], speed, rtol=1e-6)
    np.testing.assert_allclose(outputs["power"], 16 / 27 * 0.5 * 1.225 * farm.rotor_area * speed**3, rtol=1e-6)
