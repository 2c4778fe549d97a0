"""What FMI 2.0 asks of a co-simulation FMU, through fmpy."""

import struct
import zipfile

import numpy as np
import pytest
from fmi_support import ERROR, OK, WARNING, FMU2Instance, Unpacked
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from support import ROOT

import windfmu
from windfmu.fmi.archive import FmuFile

MODELS = ["pi", "centralized_mpc", "frandsen", "reference"]


def drive(fmu, first, steps):
    """Step with inputs that depend only on the time, and return the outputs."""
    rows = []
    for time in range(first, first + steps):
        wave = np.sin(0.3 * time + np.arange(10))
        if "power_setpoint[1]" in fmu.variables and "farm_power" not in fmu.variables:
            fmu["power_reference"], fmu["power"], fmu["wind_speed"] = 3.95e6 + 2e4 * wave[0], 4e5 + 1e4 * wave, 8 + wave
        elif "farm_power" in fmu.variables:
            fmu["thrust_coefficient_setpoint"] = 0.6 + 0.2 * wave
        fmu.doStep(time, 1)
        rows.append(fmu.outputs())
    return np.array(rows)


def noisy(name):
    return {"turbulence_intensity": 0.1, "seed": 7} if name == "frandsen" else {}


@pytest.mark.parametrize("name", MODELS)
def test_fmpy_finds_no_problem(exported, name):
    assert validate_fmu(str(exported(name))) == []


def test_the_description_of_a_large_plant_stays_small(tmp_path):
    x, y = np.divmod(np.arange(600), 25)
    (path,) = windfmu.build("frandsen", farm=windfmu.Farm(800 * x, 800 * y), out=tmp_path)
    assert zipfile.ZipFile(path).getinfo("modelDescription.xml").file_size < 2e6


def test_every_fmu_has_a_binary_for_each_platform(exported):
    fmu = zipfile.ZipFile(exported("pi"))
    for folder, processor in (("linux64", 62), ("aarch64-linux", 183)):
        assert struct.unpack_from("<4s14xH", fmu.read(f"binaries/{folder}/pi.so")) == (b"\x7fELF", processor)
    assert fmu.read("binaries/win64/pi.dll").startswith(b"MZ")
    universal = fmu.read("binaries/darwin64/pi.dylib")
    assert struct.unpack_from(">II", universal) == (0xCAFEBABE, 2)
    for number, expected in enumerate((0x01000007, 0x0100000C)):  # x86-64 and arm64
        processor, _, offset, size, alignment = struct.unpack_from(">5I", universal, 8 + 20 * number)
        assert struct.unpack_from("<II", universal, offset) == (0xFEEDFACF, expected) == (0xFEEDFACF, processor)
        assert offset % 2**alignment == 0
        assert b"_fmi2DoStep\0" in universal[offset : offset + size]


def test_on_arm_linux_fmpy_is_given_the_arm_binary(exported, tmp_path, monkeypatch):
    monkeypatch.setattr("windfmu.fmi.archive.NATIVE_PLATFORM", "aarch64-linux")
    unpacked = FmuFile(exported("pi")).unpack(tmp_path) / "binaries" / "linux64" / "pi.so"
    assert unpacked.read_bytes() == zipfile.ZipFile(exported("pi")).read("binaries/aarch64-linux/pi.so")


def test_an_fmu_has_its_licences_and_names_what_it_needs(exported):
    fmu = zipfile.ZipFile(exported("centralized_mpc"))
    assert fmu.read("documentation/licenses/windfmu/LICENSE") == (ROOT / "LICENSE").read_bytes()
    assert b"Apache License" in fmu.read("documentation/licenses/windfmu/windfmu/farm/data/LICENSE")
    assert b"2-Clause BSD" in fmu.read("documentation/licenses/fmi/LICENSE")
    assert b"MIT" in fmu.read("documentation/licenses/license.txt")
    always, _, sometimes = fmu.read("documentation/externalDependencies.txt").decode().partition("Only some settings")
    assert ("numba>=" in always, "osqp" in always, "osqp>=" in sometimes, "fmpy" in always) == (
        True,
        False,
        True,
        False,
    )


def test_a_step_past_the_stop_time_is_an_error(instance):
    fmu = instance("reference")
    fmu.reset()
    fmu.setupExperiment(startTime=1, stopTime=4)
    before = fmu.getFMUstate()
    fmu.setFMUstate(before)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    time = 1.0
    for _ in range(30):
        fmu.doStep(time, 0.1)
        time += 0.1
    assert time > 4
    with pytest.raises(FMICallException):
        fmu.doStep(time, 0.01)
    assert "the host set the stop time to 4 s" in fmu.log[-1][2]
    fmu.begin().doStep(0, 10)


@pytest.mark.parametrize("name", MODELS)
def test_a_state_replays_here_and_in_a_new_instance(instance, unpacked, name):
    fmu = instance(name).begin(**noisy(name))
    drive(fmu, 0, 12)
    state, held = fmu.getFMUstate(), fmu.outputs()
    expected = drive(fmu, 12, 8)
    assert np.ptp(expected, axis=0).max() > 0
    for _ in range(2):
        fmu.setFMUstate(state)
        np.testing.assert_array_equal(fmu.outputs(), held)
        np.testing.assert_array_equal(drive(fmu, 12, 8), expected)
    with FMU2Instance(unpacked(name)) as other:
        other.setFMUstate(other.deSerializeFMUstate(fmu.serializeFMUstate(state)))
        np.testing.assert_array_equal(drive(other, 12, 8), expected)
    fmu.freeFMUstate(state)


def test_a_state_from_before_initialization_makes_parameters_settable_again(instance):
    fmu = instance("frandsen")
    fmu.reset()
    state = fmu.getFMUstate()
    greedy = fmu.begin()["farm_power"]
    fmu.setFMUstate(state)
    fmu["initial_thrust_coefficient"] = 0.2
    fmu.enterInitializationMode()
    assert fmu["farm_power"] < 0.7 * greedy


def test_a_damaged_or_alien_state_is_refused(instance):
    fmu, plant = instance("pi").begin(), instance("frandsen").begin()
    own, alien = (each.serializeFMUstate(each.getFMUstate()) for each in (fmu, plant))
    for data, cause in ((own[:-9], "damaged"), (b"nonsense", "not a state"), (alien, "another model")):
        with pytest.raises(FMICallException):
            fmu.deSerializeFMUstate(data)
        assert cause in fmu.log[-1][2]
    drive(fmu, 0, 1)


@pytest.mark.parametrize("name", MODELS)
def test_reset_forgets_parameters_inputs_and_state(instance, name):
    expected = drive(instance(name).begin(), 0, 6)
    fmu = instance(name).begin(period=2.0, **noisy(name))
    assert not np.array_equal(drive(fmu, 0, 6), expected)
    fmu.terminate()
    np.testing.assert_array_equal(drive(fmu.begin(), 0, 6), expected)


def test_initial_outputs_follow_the_inputs_during_initialization(instance):
    fmu = instance("pi")
    fmu.reset()
    fmu.enterInitializationMode()
    fmu["wind_speed"] = 8
    for power in (3e5, 4e5):
        fmu["power"] = power
        np.testing.assert_allclose(fmu["power_setpoint"], power)


def test_outputs_have_no_direct_feedthrough(instance):
    fmu = instance("frandsen").begin()
    before = fmu.outputs()
    fmu["available"], fmu["free_wind_speed"] = False, 12
    np.testing.assert_array_equal(fmu.outputs(), before)


def test_inputs_that_wait_for_the_next_call_keep_their_order(instance):
    fmu = instance("frandsen").begin()
    reference = fmu.variables["free_wind_speed"].valueReference
    for speed in range(9, 14):  # more than the bridge queues
        fmu.setReal([reference] * 40000, [speed] * 40000)
    fmu["available[2]"] = False
    assert fmu["free_wind_speed"] == 13
    fmu["free_wind_speed"] = 9
    state = fmu.getFMUstate()
    fmu["free_wind_speed"] = 10
    fmu.setFMUstate(state)
    assert (fmu["free_wind_speed"], fmu["available"].sum()) == (9, 9)


@pytest.mark.parametrize("name", MODELS)
def test_outputs_that_come_with_a_step_are_those_of_the_worker(instance, name):
    fmu = instance(name).begin()
    with_step = drive(fmu, 0, 3)[-1]
    fmu.setDebugLogging(False, [])  # any other call makes the bridge ask again
    np.testing.assert_array_equal(fmu.outputs(), with_step)


def test_warnings_are_logged_once_and_steps_only_on_request(instance):
    fmu = instance("frandsen").begin(free_wind_speed=float("nan"))
    fmu.doStep(0, 1)
    assert [entry[:2] for entry in fmu.log] == [(WARNING, "logStatusWarning")]
    fmu.setDebugLogging(True, ["logAll"])
    fmu.doStep(1, 1)
    fmu.setDebugLogging(False, [])
    fmu.doStep(2, 1)
    assert fmu.log[1:] == [(OK, "logAll", "Step from 1 s by 1 s.")]


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda fmu: fmu.__setitem__("period", 2.0), "period cannot be set: it is fixed"),
        (lambda fmu: fmu.__setitem__("farm_power", 2.0), "it is an output"),
        (lambda fmu: fmu.getReal([2**32 - 1]), "is no Real variable"),
        (lambda fmu: fmu.getInteger([0]), "is no Integer variable"),
        (lambda fmu: fmu.doStep(0, -1), "Cannot step by -1"),
        (lambda fmu: fmu.doStep(0, float("nan")), "Cannot step by nan"),
        (lambda fmu: (fmu.doStep(0, 5), fmu.doStep(0, 1)), "the model is at 5 s"),
        (lambda fmu: (fmu.terminate(), fmu.doStep(0, 1)), "after fmi2Terminate"),
        (lambda fmu: (fmu.reset(), fmu.doStep(0, 1)), "before fmi2ExitInitializationMode"),
        (lambda fmu: fmu.setupExperiment(startTime=5), "after initialization"),
        (lambda fmu: (fmu.reset(), fmu.setupExperiment(startTime=5, stopTime=4)), "The stop time, 4 s, is not"),
        (lambda fmu: fmu.begin(time_constant=-1.0), "time_constant = -1.0 is out of range"),
        (lambda fmu: fmu.begin(actuation="50%s #r1#"), "50%%s ##r1##"),
    ],
)
def test_misuse_gives_an_error_with_the_cause(instance, misuse, cause):
    fmu = instance("frandsen").begin()
    with pytest.raises(FMICallException) as failure:
        misuse(fmu)
    assert (failure.value.status, *fmu.log[-1][:2]) == (ERROR, ERROR, "logUsageError")
    assert cause in fmu.log[-1][2]


def test_the_binary_of_another_export_is_refused(exported, tmp_path):
    fmu = Unpacked(exported("pi"), tmp_path)
    fmu.description.guid = Unpacked(exported("reference"), tmp_path / "other").description.guid
    with pytest.raises(Exception, match="Failed to instantiate"):
        FMU2Instance(fmu)
