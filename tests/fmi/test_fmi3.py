"""FMI 3.0 FMUs against the standard, and against the FMI 2.0 ones."""

import ctypes
import re
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmi_support import ERROR, OK, Unpacked
from fmpy import fmi3
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from lxml import etree

import windfmu
from windfmu.fmi.binaries import fmi_headers
from windfmu.fmi.export import copy_fmu


class FMU3Instance(fmi3.FMU3Slave):
    def __init__(self, fmu):
        super().__init__(guid=fmu.description.guid, modelIdentifier=fmu.identifier, unzipDirectory=str(fmu.folder))
        self.fmu, self.log = fmu, []
        self.instantiate(logMessage=lambda _, status, category, text: self.log.append(text.decode()))

    def reference(self, name):
        return self.fmu.variables[name].valueReference

    def __getitem__(self, name):
        variable = self.fmu.variables[name]
        return getattr(self, f"get{variable.type}")([variable.valueReference], int(np.prod(variable.shape)))

    def __setitem__(self, name, values):
        variable = self.fmu.variables[name]
        values = np.broadcast_to(values, variable.shape or 1).tolist()
        getattr(self, f"set{variable.type}")([variable.valueReference], values)

    def begin(self, start=0.0, stop=None, **values):
        self.reset()
        for name, value in values.items():
            self[name] = value
        self.enterInitializationMode(startTime=start, stopTime=stop)
        self.exitInitializationMode()
        return self


@pytest.fixture(scope="module")
def plant(exported, tmp_path_factory):
    instance = FMU3Instance(Unpacked(exported("frandsen", 3), tmp_path_factory.mktemp("fmi3") / "Ærø 100%41"))
    yield instance
    instance.freeInstance()


@pytest.mark.parametrize("name", ["pi", "frandsen", "reference"])
def test_the_description_is_valid(exported, name):
    assert validate_fmu(str(exported(name, 3))) == []
    schema = etree.XMLSchema(file=Path(fmpy.__file__).parent / "schema" / "fmi3" / "fmi3ModelDescription.xsd")
    schema.assertValid(etree.fromstring(zipfile.ZipFile(exported(name, 3)).read("modelDescription.xml")))
    assert set(fmpy.supported_platforms(str(exported(name, 3)))) >= {"linux64", "win64", "darwin64"}


def test_each_signal_is_one_variable_with_the_start_values_of_fmi_2(plant, unpacked):
    for name, variable in plant.fmu.variables.items():
        scalars = [v for key, v in unpacked("frandsen").variables.items() if key.partition("[")[0] == name]
        assert len(scalars) == np.prod(variable.shape) * (name != "time")
        if variable.causality in ("input", "parameter"):
            assert variable.start == " ".join(scalar.start for scalar in scalars)
    assert plant.fmu.variables["power"].shape == (10,)
    setpoint = plant.fmu.variables["power_setpoint"]
    assert not any(setpoint in unknown.dependencies for unknown in plant.fmu.description.initialUnknowns)


def test_every_function_of_the_standard_is_exported(plant):
    names = re.findall(r"FMI3_Export \w+\s+(\w+);", (fmi_headers() / "fmi3Functions.h").read_text())
    library = ctypes.CDLL(plant.dll._name)
    assert len(names) > 70
    assert [name for name in names if not hasattr(library, name)] == []


def test_uneven_steps_give_the_outputs_of_fmi_2(plant, instance):
    starts = {"seed": 7, "turbulence_intensity": 0.1, "actuation": "power"}
    pair, time = (plant.begin(100.0, **starts), instance("frandsen").begin(100.0, **starts)), 100.0
    for number, step in enumerate([0.25, 0.75, 3.0, 0.0, 1.5, 4.25]):
        for fmu in pair:
            fmu["power_setpoint"], fmu["available"] = 1e5 + 2e4 * np.arange(10), np.arange(10) != number
            fmu.doStep(time, step)
        time += step
        for name in ("power", "wind_speed", "available", "seed"):
            np.testing.assert_array_equal(*(fmu[name] for fmu in pair))
        assert (plant["time"], plant["actuation"]) == ([time], ["power"])


def test_a_serialized_state_replays_with_its_time(plant):
    plant.begin(turbulence_intensity=0.1).doStep(0, 2.5)
    saved = plant.serializeFMUState(plant.getFMUState())
    plant.doStep(2.5, 5)
    expected = plant["power"]
    plant.reset()
    plant.setFMUState(plant.deserializeFMUState(saved))
    assert (plant["time"], plant["power"] != expected) == ([2.5], True)
    plant.doStep(2.5, 5)
    assert plant["power"] == expected


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda fmu: fmu.getFloat64([fmu.reference("power")], 3), "have 10 values, but nValues is 3"),
        (lambda fmu: fmu.getFloat64([fmu.reference("power") + 1], 9), "No variable has the value reference"),
        (lambda fmu: fmu.getFloat32([0]), "no variable of its type"),
        (lambda fmu: (fmu.reset(), fmu.__setitem__("time", 3.0)), "the independent variable"),
        (lambda fmu: fmu.begin(stop=2.0).doStep(0, 3), "the stop time to 2 s"),
        (lambda fmu: fmu.enterInitializationMode(), "fmi3EnterInitializationMode was called after"),
        (lambda fmu: fmu.enterEventMode(), "not supported"),
        (lambda fmu: fmu.begin(actuation="50%s #1#"), "50%s ##1##"),
    ],
)
def test_misuse_gives_an_error_with_the_cause(plant, misuse, cause):
    with pytest.raises(FMICallException) as failure:
        misuse(plant.begin())
    assert failure.value.status == ERROR
    assert cause in plant.log[-1]


def test_the_c_host_gets_the_setpoints_of_fmi_2(c_host, exported, unpacked, tmp_path):
    with c_host(unpacked("pi"), {}) as host:
        expected = host.curtail(3.9e6)
    fmu = Unpacked(exported("pi", 3), tmp_path)
    with c_host(fmu, {}, library=fmu.folder / "binaries" / "x86_64-linux" / "pi.so") as host:
        assert host("instantiate3", 0, "name", fmu.description.guid, f"{fmu.resources}/") == OK
        for name, size, value in (("power", 10, 4e5), ("wind_speed", 10, 8), ("power_reference", 1, 3.9e6)):
            assert host("fill3", 0, fmu.variables[name].valueReference, size, value) == OK
        assert (host("initialize3", 0), host("step3", 0, 0, 1), host.value) == (OK, OK, 1.0)
        assert (host("sum3", 0, fmu.variables["power_setpoint"].valueReference, 10), host.value) == (OK, expected)
        assert (host("free3", 0), host.workers) == (OK, [])


def test_the_files_run_in_a_closed_loop_as_those_of_fmi_2(exported):
    options = {"duration": 20, "settings": {"plant.time_constant": 4, "outages": [{"turbines": [2], "start": 10}]}}
    new, old = (
        windfmu.run(controller=exported("pi", fmi), plant=exported("frandsen", fmi), **options) for fmi in (3, 2)
    )
    np.testing.assert_array_equal(new["power"], old["power"])


def test_a_copy_gets_other_start_values(exported, tmp_path):
    path = copy_fmu(
        exported("frandsen", 3), tmp_path / "a.fmu", {"actuation": "power"}, {"available": np.arange(10) % 2}
    )
    starts = {variable.name: variable.start for variable in fmpy.read_model_description(str(path)).modelVariables}
    assert (starts["actuation"], starts["available"]) == ("power", " ".join(["false true"] * 5))
