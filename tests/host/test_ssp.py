"""An exported system in other hosts."""

import csv
import shutil
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmi_support import describing, require, rewritten
from fmpy.ssp.simulation import simulate_ssp
from fmpy.ssp.ssd import read_ssd
from support import windfmu as command

import windfmu
from windfmu.cosim.ssp import export_ssp

DURATION = 300
LIBCOSIM = """
import sys
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
from libcosimpy.CosimObserver import CosimObserver

log_output_level(CosimLogLevel.WARNING)
execution, observer = CosimExecution.from_ssp_file(sys.argv[1]), CosimObserver.create_last_value()
execution.add_observer(observer)
plant = execution.slave_index_from_instance_name("plant")
power = [v.reference for v in execution.slave_variables(plant) if v.name == b"farm_power"]
with open("result.csv", "w") as file:
    print("time,farm_power", file=file)
    for time in range(1, int(sys.argv[2]) + 1):
        assert execution.step()
        print(time, *observer.last_real_values(plant, power), sep=",", file=file)
"""


def from_csv(path):
    """Farm power at 1, 2, ... s."""
    header, *rows = csv.reader(path.read_text().splitlines(), skipinitialspace=True)
    time, power = header.index("time"), next(i for i, name in enumerate(header) if "farm_power" in name)
    by_time = {round(float(row[time])): float(row[power]) for row in rows}
    return np.array([by_time[second] for second in range(1, max(by_time) + 1)])


def in_fmpy(ssp, folder, duration):
    return simulate_ssp(str(ssp), stop_time=duration, step_size=1.0)["plant.farm_power"]  # each row is a step's end


def in_libcosim(ssp, folder, duration):
    require(find_spec("libcosimpy"), "libcosimpy")
    subprocess.run([sys.executable, "-c", LIBCOSIM, ssp, str(duration)], cwd=folder, check=True)
    return from_csv(folder / "result.csv")


def in_ecos(ssp, folder, duration):
    program = Path(
        shutil.copy(Path(require(find_spec("ecospy"), "ecospy").origin).parent / "binaries" / "ecos", folder)
    )
    program.chmod(0o755)
    options = ["--path", ssp, "--stopTime", str(duration), "--stepSize", "1", "--logLevel", "warn"]
    subprocess.run([program, "simulate", *options], cwd=folder, env={}, check=True)
    return from_csv(folder / f"{ssp.stem}.csv")


def in_omsimulator(ssp, folder, duration):
    if not shutil.which("OMSimulator"):
        pytest.skip("OMSimulator is not on PATH")
    subprocess.run(["OMSimulator", f"--stopTime={duration}", "--resultFile=result.csv", ssp], cwd=folder, check=True)
    return from_csv(folder / "result.csv")


@pytest.fixture(scope="module")
def tracking(tmp_path_factory):
    path = tmp_path_factory.mktemp("ssp") / "tracking.ssp"
    assert command("export-ssp", "tracking-10", "--out", path).returncode == 0
    return path, windfmu.run("tracking-10", duration=DURATION, settings={"cosim.scheme": "jacobi"}, in_process=True)


@pytest.mark.parametrize("host", [in_fmpy, in_libcosim, in_ecos, in_omsimulator])
def test_another_host_agrees_with_our_master(tracking, tmp_path, host):
    ssp, ours = tracking
    difference = (
        np.abs(host(ssp, tmp_path, DURATION)[:DURATION] - ours["farm_power"][1:]) / ours.metrics["greedy_power"]
    )
    print(f"largest difference {difference.max():.2e}, after 60 s {difference[60:].max():.2e}")
    assert difference[60:].max() < 0.001


def test_wind_outages_and_exported_files_carry_through(exported, tmp_path, caplog):
    (tmp_path / "wind.csv").write_text("time,wind_speed,wind_direction\n0,8,270\n20,9,275\n40,8,280\n")
    options = {
        "controller": exported("pi"),
        "plant": exported("frandsen"),
        "wind": tmp_path / "wind.csv",
        "duration": 40,
    }
    settings = {"outages": [{"turbines": [2], "start": 10}], "controller.integral_scale": 0.5, "cosim.scheme": "jacobi"}
    ssp = export_ssp(out=tmp_path / "a.ssp", settings=settings | {"sensors.wind_noise": 0.1}, **options)
    assert "In the archive all are perfect" in caplog.text
    assert [element.name for element in read_ssd(str(ssp)).system.elements] == ["reference", "controller", "plant"]
    with zipfile.ZipFile(ssp) as archive:
        description = fmpy.read_model_description(archive.extract("resources/controller.fmu", tmp_path))
    starts = {variable.name: variable.start for variable in description.modelVariables}
    assert (starts["integral_scale"], starts["actuation_delay"], starts["wind_speed[1]"]) == ("0.5", "1", "8.0")
    ours = windfmu.run(settings=settings, **options)
    np.testing.assert_allclose(in_libcosim(ssp, tmp_path, 40), ours["farm_power"][1:], rtol=1e-6)


def test_a_foreign_plant_goes_in_with_its_parameters(exported, tmp_path):
    theirs = rewritten(exported("frandsen"), tmp_path / "a.fmu", describing(b'Tool="windfmu', b'Tool="other'))
    options = {"controller": "pi", "duration": 30, "settings": {"plant.time_constant": 3.0, "cosim.scheme": "jacobi"}}
    expected = windfmu.run(**options, in_process=True)["farm_power"][1:]
    options["settings"]["plant.settling_time"] = 0
    ssp = export_ssp(out=tmp_path / "a.ssp", plant=theirs, **options)
    read_ssd(str(ssp))
    np.testing.assert_allclose(in_libcosim(ssp, tmp_path, 30), expected, rtol=1e-4)


def test_an_fmu_file_that_the_archive_cannot_use_is_refused(exported, tmp_path):
    options = {"out": tmp_path / "a.ssp", "duration": 2, "plant": "stochastic_cascade"}
    with pytest.raises(windfmu.UserError, match="controller's FMU file needs Python"):
        export_ssp(controller=exported("pi"), standalone=True, **options)
    with pytest.raises(windfmu.UserError, match=r"is an FMI 3\.0 FMU"):
        export_ssp(controller=exported("pi", 3), **options)


def test_a_connection_that_needs_converting_is_refused(foreign, tmp_path):
    names = {
        "free_wind_speed": "U_inf",
        "power_setpoint": "WT{i}.Pref",
        "power": "WT{i}.Pel",
        "wind_speed": "WT{i}.Vhub",
    }
    settings = {"plant.first_index": 0, "plant.signals": names, "plant.settling_time": 30}
    with pytest.raises(windfmu.UserError, match=r"cannot connect WT0\.Pel to power\[1\]"):
        export_ssp(out=tmp_path / "a.ssp", plant=foreign("plant", 2), controller="pi", settings=settings)
    assert list(tmp_path.iterdir()) == []
