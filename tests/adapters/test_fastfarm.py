"""Our library around the real ROSCO: under a small driver always, and in FAST.Farm where that is installed."""

import os
import re
import shlex
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
import pytest
from fastfarm_support import rosco_environment, run_alone, users_case
from fmi_support import require
from support import make, plant_inputs

import windfmu
from adapters.fastfarm import plant as plant_module
from adapters.fastfarm import stored_run
from adapters.fastfarm.deck import Deck
from adapters.fastfarm.programs import findings
from adapters.fastfarm.settings import FastFarmSettings
from windfmu import Farm, Turbine
from windfmu.errors import SimulationError, UserError

ABREAST = Farm([0, 0], [0, 252])
INSTALLED = os.environ.get("FASTFARM_EXE") or shutil.which("FAST.Farm")
on_both = pytest.mark.parametrize("program", ["driver", "FAST.Farm"], indirect=True)


@pytest.fixture(autouse=True)
def program(request, tmp_path, monkeypatch):
    require(find_spec("rosco"), "ROSCO")
    monkeypatch.setattr(stored_run, "cache_folder", lambda: tmp_path / "cache")
    if getattr(request, "param", "driver") == "driver":
        command = shlex.join([sys.executable, "-IS", str(Path(__file__).with_name("discon_driver.py"))])
        (script := tmp_path / "driver").write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        script.chmod(0o755)
        monkeypatch.setenv("FASTFARM_EXE", str(script))
    elif not INSTALLED:
        pytest.skip("FAST.Farm is neither on PATH nor in FASTFARM_EXE")


@pytest.fixture
def launches(monkeypatch):
    """Grows by one whenever the program is started on a case."""
    started, process = [], plant_module.FastFarmProcess
    monkeypatch.setattr(plant_module, "FastFarmProcess", lambda *arguments: started.append(1) or process(*arguments))
    return started


@pytest.fixture
def own_case(tmp_path, monkeypatch):
    (folder := tmp_path / "it's mine").mkdir()
    monkeypatch.setenv(*rosco_environment().popitem())
    file = users_case(folder, ABREAST, FastFarmSettings(), 9.0, 20)
    Deck(folder / "structure.dat").set(RotSpeed=12).write(folder / "structure.dat")  # so that ROSCO has work to do
    return file


def opened(farm=ABREAST, **settings):
    return windfmu.open_plant("fastfarm", farm, {"settling_time": 1} | settings)


def series(plant, times, signal, **inputs):
    return np.array([plant.step(time, **inputs)[signal] for time in times])


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@on_both
def test_flat_out_a_users_case_gives_what_it_gives_alone_and_is_left_as_it_was(own_case):
    before = contents(own_case.parent)
    with opened(input_file=str(own_case)) as plant:
        power = series(plant, range(20), "power", free_wind_speed=9)
    assert contents(own_case.parent) == before
    assert np.ptp(power) > 1e5
    assert power == pytest.approx(run_alone(own_case, 2)[1:], rel=1e-6)


@on_both
@pytest.mark.parametrize(("speed", "asked"), [(9, [1.2e6, 2e6]), (15, [4.5e6, 1e6])])
def test_each_turbine_meets_its_power_setpoint_within_two_seconds(speed, asked):
    with opened(settling_time=20) as plant:
        plant.step(0, free_wind_speed=speed)
        power = series(plant, range(1, 41), "power", power_setpoint=asked)
        now = plant.step(40)
    assert power[1:] == pytest.approx(np.tile(asked, (39, 1)), rel=0.001)
    assert now["rotor_speed"] == pytest.approx([1.267, 1.267], rel=0.07)
    assert 0.944 * now["shaft_torque"] * now["rotor_speed"] == pytest.approx(asked, rel=0.1)


@on_both
def test_thrust_setpoints_are_met_also_from_the_start():
    with opened(actuation="thrust", initial_thrust_coefficient=0.5, settling_time=70) as plant:
        assert plant.step(0, free_wind_speed=9)["thrust_coefficient"] == pytest.approx([0.5, 0.5], abs=0.02)
        now = plant.step(40, thrust_coefficient_setpoint=[0.3, 0.6])
    assert now["thrust_coefficient"] == pytest.approx([0.3, 0.6], abs=0.02)


@on_both
def test_pitch_and_torque_are_obeyed_within_the_actuators_limits():
    with opened(actuation="pitch_torque") as plant:
        first = plant.step(0, free_wind_speed=9)["pitch"]
        pitch = series(plant, range(1, 4), "pitch", pitch_setpoint=[20, 3], torque_setpoint=[1e6, 1e8])
        now = plant.step(3)
    assert pitch == pytest.approx(np.minimum(first + np.c_[[8, 16, 24]], [20, 3]), abs=0.41)  # one step of the rate
    assert now["power"] / (0.944 * now["rotor_speed"]) == pytest.approx([1e6, Turbine().max_torque], rel=1e-3)


@on_both
def test_a_turbine_stops_and_starts_again():
    with opened() as plant:
        plant.step(0, free_wind_speed=10)
        stopped = plant.step(40, available=[False, True])
        again = plant.step(190, available=True)
    assert (stopped["power"][0], stopped["pitch"][0]) == pytest.approx((0, 90), abs=1e-3)
    assert abs(stopped["rotor_speed"][0]) < 0.1
    assert again["power"][0] == pytest.approx(again["power"][1], rel=0.05)


@on_both
def test_a_smaller_turbine_keeps_to_its_own_rotor_table_and_limits():
    small = Turbine.scaled(110)
    with opened(Farm([0], [0], small), settling_time=0) as plant:
        greedy = plant.step(0, free_wind_speed=8)
        assert plant.step(2, power_setpoint=4e5)["power"] == pytest.approx([4e5], rel=1e-3)
    best, pressure = small.rotor.optimum, 0.5 * 1.225 * small.rotor_area * 8**2
    assert greedy["power"] == pytest.approx([0.944 * pressure * 8 * best.power_coefficient], rel=0.03)
    assert greedy["thrust"] == pytest.approx([pressure * best.thrust_coefficient], rel=0.03)
    assert greedy["rotor_speed"] == pytest.approx([best.tip_speed_ratio * 8 / 55], rel=0.03)


@pytest.mark.parametrize("program", ["FAST.Farm"], indirect=True)
def test_the_wake_has_arrived_at_the_start_whatever_the_direction():
    with opened(Farm([0, 0], [0, 500]), settling_time=0) as plant:
        wind = series(plant, [0, 30], "wind_speed", free_wind_speed=9, wind_direction=0)
    assert wind[0, 0] < 0.85 * wind[0, 1]
    assert wind[0] == pytest.approx(wind[1], rel=0.02)


def test_a_rotor_yaws_at_the_drives_rate_loses_power_and_meets_its_setpoints():
    with opened(yaw_rate=2, settling_time=30) as plant:
        straight = plant.step(0, free_wind_speed=9)
        yaw = series(plant, [1, 5, 15], "yaw", yaw_setpoint=[25, -10])
        flat_out = plant.step(50)
        derated = plant.step(55, power_setpoint=1e6)
    assert yaw == pytest.approx(np.array([[2, -2], [10, -10], [25, -10]]))
    cosine = np.cos(np.radians([25, 10]))
    assert flat_out["power"] / straight["power"] == pytest.approx(cosine**5, rel=0.03)  # AeroDisk's rule
    assert flat_out["thrust"] / straight["thrust"] == pytest.approx(cosine**4, rel=0.05)  # at a lower speed ratio
    assert flat_out["wind_speed"] == pytest.approx(straight["wind_speed"], rel=0.01)
    assert derated["power"] == pytest.approx([1e6, 1e6], rel=1e-3)


@pytest.mark.parametrize("program", ["FAST.Farm"], indirect=True)
def test_the_full_turbine_yaws_and_derates():
    with opened(Farm([0], [0]), turbine_model="full", yaw_rate=4, settling_time=20) as plant:
        straight = plant.step(0, free_wind_speed=9)
        yawed = plant.step(30, yaw_setpoint=20)
        derated = plant.step(33, power_setpoint=1.2e6)
    cosine = np.cos(np.radians(20))
    assert cosine**3.5 < yawed["power"][0] / straight["power"][0] < cosine**1.5
    assert yawed["wind_speed"] == pytest.approx(straight["wind_speed"], rel=0.02)
    assert derated["power"] == pytest.approx([1.2e6], rel=1e-3)


def test_a_derated_farm_goes_on_where_it_was_when_the_first_offset_is_asked(launches):
    with opened(actuation="thrust", yaw_rate=1) as plant:
        plant.step(0, free_wind_speed=9)
        before = plant.step(25, thrust_coefficient_setpoint=0.2)
        assert len(launches) == 1
        after = plant.step(26, yaw_setpoint=[10, 0])
        assert plant.step(80)["thrust_coefficient"] == pytest.approx([0.2, 0.2], abs=0.003)
    assert after["rotor_speed"] == pytest.approx(before["rotor_speed"], rel=0.01)
    assert len(launches) == 2


def test_the_stored_run_neither_stands_in_for_a_yawed_one_nor_takes_from_it():
    def power(offset):
        with opened(yaw_rate=10) as plant:
            plant.step(0, free_wind_speed=9)
            return plant.step(8, yaw_setpoint=offset)["power"]

    straight = power(0)
    assert (power(30) < 0.95 * straight).all()
    assert np.array_equal(power(0), straight)


@on_both
def test_an_offset_comes_on_top_of_a_users_yaw_controller(own_case, tmp_path):
    """The nacelles start 20 degrees off the wind, and ROSCO turns them back."""
    folder = own_case.parent
    Deck(folder / "structure.dat").set(YawDOF=True, NacYaw=20).add_outputs("Yaw").write(folder / "structure.dat")
    for file in folder.glob("turbine ?/servo.dat"):
        Deck(file).set(YCMode=5, TYCOn=0, YawNeut=20).write(file)
    tuning = (folder / "DISCON.IN").read_text()
    (folder / "DISCON.IN").write_text(re.sub(r"(?m)^0( +! Y_ControlMode)", r"1\1", tuning))
    with opened(input_file=str(own_case), yaw_rate=1, output_folder=str(tmp_path / "kept")) as plant:
        plant.step(0, free_wind_speed=9)
        plant.step(70, yaw_setpoint=[0, -15])
    own, steered = (last_value(file, "Yaw") for file in sorted(tmp_path.glob("kept/*/farm.T?.out")))
    assert abs(own) < 5
    assert steered == pytest.approx(own - 15, abs=0.3)


def last_value(file, channel):
    rows = [line.split() for line in file.read_text().splitlines()]
    return float(rows[-1][next(row for row in rows if row[:1] == ["Time"]).index(channel)])


def test_a_users_case_that_cannot_yaw_is_refused_once_it_is_asked_to(own_case):
    with opened(input_file=str(own_case)) as plant:
        series(plant, range(3), "power", free_wind_speed=9)
        with pytest.raises(UserError, match=r"Turbine 2 is asked to yaw.*YawDOF = True.*YCMode = 5.*TYCOn = 0"):
            plant.step(3, yaw_setpoint=[0, 5])


@pytest.mark.parametrize("program", ["FAST.Farm"], indirect=True)
def test_a_positive_offset_moves_the_wake_to_minus_y():
    with opened(Farm([0, 500, 500], [0, -80, 80]), settling_time=0, yaw_rate=5) as plant:
        before = plant.step(0, free_wind_speed=9)["wind_speed"]
        gain = plant.step(100, yaw_setpoint=[25, 0, 0])["wind_speed"] - before
    assert gain[2] > gain[1] + 0.5  # both gain from the lower thrust


def test_a_run_starts_the_program_twice_and_the_next_one_once(launches):
    settings = {"plant.settling_time": 5, "wind.speed": 9}
    first, second = (
        windfmu.run(controller="pi", plant="fastfarm", farm=ABREAST, duration=15, settings=settings, in_process=True)
        for _ in range(2)
    )
    assert len(launches) == 3
    assert np.array_equal(first["power"], second["power"])
    assert first.metrics["greedy_power"] == second.metrics["greedy_power"] > 1.1 * first["farm_power"][-1]


def test_the_stored_run_is_not_used_once_a_file_has_changed(own_case, launches):
    def power():
        with opened(input_file=str(own_case)) as plant:
            return series(plant, range(5), "power", free_wind_speed=9)

    assert np.array_equal(power(), before := power())
    tuning = own_case.with_name("DISCON.IN")
    tuning.write_text(tuning.read_text().replace("7.50000", "6.50000"))
    assert not np.allclose(power(), before, rtol=0.01)
    assert len(launches) == 2


def test_a_stored_run_that_proves_wrong_is_dropped(tmp_path):
    def curtail():
        with opened() as plant:
            return series(plant, range(3), "power", free_wind_speed=9, power_setpoint=1e6)[-1]

    curtail()
    (stored,) = (tmp_path / "cache").rglob("*.npy")
    np.save(stored, 1.1 * np.load(stored))
    with pytest.raises(SimulationError, match="run again"):
        curtail()
    assert curtail() == pytest.approx([1e6, 1e6])


@pytest.mark.parametrize(("fault", "cause"), [("crash", "exit code 7"), ("hang", "no progress for 5 s")])
def test_a_failure_gives_the_last_words_keeps_the_rows_and_leaves_nothing(fault, cause, tmp_path, monkeypatch):
    settings = {"plant.settling_time": 1, "plant.timeout": 5, "wind.speed": 9}
    options = {"controller": "pi", "plant": "fastfarm", "farm": ABREAST, "settings": settings, "in_process": True}
    windfmu.run(duration=8, **options)  # so that the greedy run is replayed
    monkeypatch.setenv("DRIVER_FAULT", fault)
    monkeypatch.setattr("tempfile.tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    me = psutil.Process()
    children, pipes = me.children(), [fd for fd in Path("/proc/self/fd").iterdir() if fd.is_fifo()]
    with pytest.raises(SimulationError, match=rf"(?s){cause}.*The tower was struck") as failure:
        windfmu.run(duration=8, out=tmp_path / "out", **options)
    assert "The 2 rows so far" in failure.value.__notes__[0]
    assert (me.children(), [fd for fd in Path("/proc/self/fd").iterdir() if fd.is_fifo()]) == (children, pipes)
    assert not list(scratch.iterdir())


@on_both
def test_a_controller_that_refuses_its_parameters_is_quoted(own_case):
    own_case.with_name("DISCON.IN").unlink()
    with pytest.raises(SimulationError, match=r"(?s)as it started.*DISCON"), opened(input_file=str(own_case)) as plant:
        plant.step(0)


def test_the_program_ends_when_its_orders_do():
    plant = make("fastfarm", ABREAST, settling_time=1)
    plant.start(plant_inputs(ABREAST, 9))
    process = plant._process
    with Path(os.devnull).open("w") as nothing:
        os.dup2(nothing.fileno(), process._orders[0])  # closes the pipe, as the death of this process would
    with pytest.raises(SimulationError, match="controller has gone"):
        plant.step(plant_inputs(ABREAST, 9))
    with pytest.raises(SimulationError, match="Open the plant again"):
        plant.step(plant_inputs(ABREAST, 9))


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("mine.fstf", {"DT_Low": 3}, "not a multiple of DT_Low.*period to 3"),
        ("mine.fstf", {"DT_Low": "soon"}, "DT_Low must be a number"),
        ("mine.fstf", {"NumTurbines": 1}, "not those of the farm.*Add --farm"),
        ("mine.fstf", {"NumTurbines": 3}, "line 45: a turbine's row|no number"),
        ("turbine 2/my.fst", {"CompServo": 0}, "no Bladed-style controller"),
        ("turbine 2/my.fst", {"EDFile": "gone.dat"}, "Cannot read.*gone.dat"),
        ("turbine 2/servo.dat", {"DLL_FileName": "gone.so"}, "no file.*gone.so"),
        ("structure.dat", {"TipRad": 120}, "240 m across"),
    ],
)
def test_a_case_that_does_not_fit_names_the_cause(own_case, file, change, message):
    Deck(path := own_case.parent / file).set(**change).write(path)
    with pytest.raises(UserError, match=message), opened(input_file=str(own_case)) as plant:
        plant.step(0)


def test_other_turbines_and_winds_are_refused():
    with pytest.raises(UserError, match="only for the NREL 5MW"):
        make("fastfarm", Farm([0], [0], Turbine(rated_power=3e6)))
    with pytest.raises(UserError, match="3 to 25 m/s"):
        make("fastfarm", ABREAST).start(plant_inputs(ABREAST, 1))


def test_a_change_of_wind_is_warned_of_and_the_files_can_be_kept(tmp_path, caplog):
    with opened(output_folder=str(tmp_path / "kept")) as plant:
        plant.step(0, free_wind_speed=9)
        plant.step(3, free_wind_speed=11)
    assert caplog.text.count("does not follow changes of the wind") == 1
    assert len(list(tmp_path.glob("kept/*/farm.T?.out"))) == 2


def test_a_missing_or_old_program_is_named_by_a_run_and_by_doctor(monkeypatch):
    def problem():
        with pytest.raises(UserError) as failure:
            make("fastfarm", ABREAST).start(plant_inputs(ABREAST))
        return str(failure.value)

    monkeypatch.setenv("DRIVER_FAULT", "old")
    assert "is FAST.Farm 4.2.1" in problem()
    assert list(findings()) == [("FAST.Farm", problem(), True)]
    monkeypatch.setenv("FASTFARM_EXE", "/no/such")
    assert "FASTFARM_EXE is /no/such, which is no program" in problem()
    monkeypatch.delenv("FASTFARM_EXE")
    monkeypatch.setenv("PATH", "")
    assert "not on PATH" in problem()
    assert [problem for *_, problem in findings()] == [False]
