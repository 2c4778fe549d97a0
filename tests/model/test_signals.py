"""A signal that is declared once reaches everything that lists signals."""

import fmpy
import numpy as np
import pytest
from fmpy.ssp.ssd import read_ssd

import windfmu
from windfmu import UserError

MODELS = """
import numpy as np
from plant_fmus.frandsen import Frandsen
from windfmu import Controller, Setpoints, Signal

ICE = Signal("ice_load", "N", "Weight of the ice on the blades", "turbine", low=0, high=9000)
HEATING = Signal("heating", "W", "Blade heating asked for", "turbine", low=0, high=50, route="setpoint")


class Heater(Controller):
    extra_inputs, extra_outputs = (ICE,), (HEATING,)

    def step(self, inputs):
        return Setpoints(power=inputs.power, extra={"heating": inputs.extra["ice_load"] / 100})


class Icy(Frandsen):
    extra_inputs, extra_outputs = (HEATING,), (ICE,)

    def start(self, inputs):
        return self.iced(super().start(inputs), inputs)

    def step(self, inputs):
        return self.iced(super().step(inputs), inputs)

    def iced(self, outputs, inputs):
        outputs.extra["ice_load"] = 1000 * np.arange(10) - inputs.extra["heating"]
        return outputs
"""
HEATING = np.minimum(10 * np.arange(10), 50)


@pytest.fixture
def models(write):
    path = write(MODELS, "ice.py")
    return {"controller": f"{path}:Heater", "plant": f"{path}:Icy", "duration": 6}


def test_it_is_a_variable_of_the_fmu(models, tmp_path):
    (fmu,) = windfmu.build(models["controller"], out=tmp_path)
    variable = {v.name: v for v in fmpy.read_model_description(str(fmu)).modelVariables}["ice_load[10]"]
    assert (variable.causality, variable.unit, variable.min, variable.max) == ("input", "N", "0.0", "9000.0")


@pytest.mark.parametrize("actuation", ["power", "thrust"])
def test_sensors_spoil_it_the_guard_holds_it_and_a_setpoint_stands_beside_any_actuation(models, actuation):
    fault = {"signal": "ice_load", "turbines": [3], "kind": "value", "value": 1e4, "start": 3}
    result = windfmu.run(**models, in_process=True, settings={"sensor_faults": [fault], "plant.actuation": actuation})
    assert result["status"].tolist() == [0, 0, 0, 0, 1, 1, 1]
    assert result["heating"][-1] == pytest.approx(HEATING, rel=0.011)
    assert result["ice_load"][-1] == pytest.approx(1000 * np.arange(10) - result["heating"][-1])


def test_a_fault_on_a_signal_that_nobody_reads_is_refused():
    with pytest.raises(UserError, match="ice_load"):
        windfmu.run(controller="pi", settings={"sensor_faults": [{"signal": "ice_load"}]})


def test_a_foreign_fmu_maps_it_and_converts_its_unit(models, foreign):
    names = {"power_setpoint": "Pref", "power": "Pel", "wind_speed": "Vhub", "ice_load": "Vhub"}
    settings = {f"plant.signals.{signal}": f"WT{{i}}.{name}" for signal, name in names.items()}
    settings |= {"plant.signals.free_wind_speed": "U_inf", "plant.first_index": 0, "plant.units.ice_load": "kN"}
    result = windfmu.run(**models | {"plant": foreign("plant", 2)}, settings=settings)
    assert result["ice_load"] == pytest.approx(1000 * result["wind_speed"])


def test_the_ssp_connects_it(models, tmp_path):
    path = windfmu.export_ssp(**models, out=tmp_path / "ice.ssp")
    links = {(c.startElement, c.startConnector, c.endElement) for c in read_ssd(str(path)).system.connections}
    assert {("plant", "ice_load[4]", "controller"), ("controller", "heating[4]", "plant")} <= links
