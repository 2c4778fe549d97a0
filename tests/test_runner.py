"""The main job, through the command line and real FMUs.

The first test shows that a run in this process gives the same bits, so those of a controller's quality run there.
"""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
from support import shared_file, windfmu

import windfmu as api

FILES = ["metrics.json", "report.html", "scenario.toml", "timeseries.csv"]


def columns(folder):
    with (folder / "timeseries.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, np.array(rows, dtype=float).T, strict=True))


def test_a_plain_run_writes_four_files_that_agree_and_runs_again_from_them(tmp_path):
    done = windfmu("run", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "synthetic" in done.stdout
    folder = tmp_path / "results" / "tracking-10"
    assert sorted(path.name for path in folder.iterdir()) == FILES
    series, metrics = columns(folder), json.loads((folder / "metrics.json").read_text())
    assert series["time"].tolist() == list(range(901))
    assert series["farm_power"] == pytest.approx(sum(series[f"power[{i}]"] for i in range(1, 11)))
    assert series["farm_power"][0] == pytest.approx(0.8 * metrics["greedy_power"], rel=1e-4)
    assert metrics["rmse"] == pytest.approx(np.sqrt(np.mean((series["farm_power"] - series["power_reference"]) ** 2)))
    assert metrics["greedy_power"] == pytest.approx(4.86e6, rel=1e-3)
    assert metrics["fallback_steps"] == 0
    assert (api.run(folder / "scenario.toml", in_process=True)["farm_power"] == series["farm_power"]).all()


def test_the_mpc_tracks_the_real_signal_better_than_pi_under_both_masters():
    regulation = shared_file("regulation/regd_tudelft.csv")
    mpc, pi, jacobi = (
        api.run(regulation=regulation, in_process=True, **options).metrics["rmse_relative"]
        for options in ({}, {"controller": "pi"}, {"settings": {"cosim.scheme": "jacobi"}})
    )
    assert mpc < min(pi, 0.002)
    assert mpc < jacobi < 0.005


def test_scheduled_faults_reach_the_models_and_are_counted(tmp_path):
    scenario = tmp_path / "faults.toml"
    scenario.write_text(
        'duration = 60\n[controller]\nname = "pi"\n[reference]\nbase = 0.5\n'
        "[[outages]]\nturbines = [2]\nstart = 10\nend = 30\n"
        '[[sensor_faults]]\nsignal = "wind_speed"\nturbines = [5]\nstart = 40\nend = 45\n'
    )
    result = api.run(scenario, out=tmp_path / "out")
    assert np.flatnonzero(result["power"][:, 1] == 0).tolist() == list(range(11, 31))
    assert np.isfinite(result["wind_speed"]).all()
    assert (result.metrics["stopped_turbine_steps"], result.metrics["bad_measurement_steps"]) == (20, 5)
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert report.count("Turbine 2 is stopped") == report.count("wind_speed[5]") == 1


def test_in_wind_from_a_file_the_reference_follows_greedy_power(tmp_path):
    (tmp_path / "wind.csv").write_text("time [s],speed [m/s],direction [deg]\n0,6,350\n100,6,10\n110,9,10\n300,9,10\n")
    farm = api.Farm([0], [0], name="<b>$x$</b>")
    settings = {"reference.amplitude": 0, "reference.greedy_window": 20}
    result = api.run(
        controller="pi", farm=farm, wind=tmp_path / "wind.csv", duration=200, settings=settings, out=tmp_path
    )
    betz = 0.5 * 1.225 * np.pi * 63**2 * 16 / 27
    assert result["power_reference"][[50, 200]] == pytest.approx(0.8 * betz * np.array([6, 9]) ** 3, rel=1e-3)
    assert result["wind_direction"][[25, 75]] == pytest.approx([355, 5])
    assert "<b>" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "power[1]" in columns(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "trackng-10"], "Did you mean tracking-10"),
        (["run", "--controller", "pie"], "Did you mean pi"),
        (["run", "--farm", "rows-11"], "rows-10"),
        (["run", "--set", "controller.horizon=0"], "controller.horizon = 0 is out of range"),
        (["run", "--set", "controller.horizn=9"], "Did you mean controller.horizon"),
        (["run", "--set", "horizon"], "KEY=VALUE"),
        (["run", "--set", "weather.speed=3"], "Unknown setting or section 'weather'"),
        (["run", "--set", "outages=[{turbines=[11]}]"], "turbine 11"),
        (["run", "--duration", "1e12"], "duration"),
        (["run", "--regulation", "absent.csv"], "absent.csv"),
        (["run", "absent.toml"], "absent.toml"),
        (["build", "frandsen", "--set", "controller.r=1"], "No controller is being built"),
        (["list", "nothing"], "Unknown name 'nothing'"),
    ],
)
def test_a_mistake_gives_one_message_and_exit_code_2(arguments, words, tmp_path):
    done = windfmu(*arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert words in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


BREAKING_PLANT = '''
from plant_fmus.frandsen import Frandsen


class Breaking(Frandsen):
    """Fails in its 50th step."""

    steps = 0

    def step(self, inputs):
        self.steps += 1
        if self.steps == 50:
            raise OverflowError("the wake is too deep")
        return super().step(inputs)
'''


def test_a_failed_run_keeps_its_rows_and_spares_earlier_results(tmp_path):
    for name in FILES:
        (tmp_path / name).write_text("earlier")
    (tmp_path / "breaking.py").write_text(BREAKING_PLANT)
    done = windfmu("run", "--controller", "pi", "--plant", tmp_path / "breaking.py", "--out", tmp_path)
    assert done.returncode == 1
    assert "the wake is too deep" in done.stderr
    assert "Traceback" not in done.stderr
    assert len(columns(tmp_path / "incomplete")["time"]) == 50
    assert {(tmp_path / name).read_text() for name in FILES} == {"earlier"}


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_an_interrupted_run_keeps_its_rows(name, tmp_path):
    command = [sys.executable, "-m", "windfmu", "run", "--controller", "pi", "--duration", "2e4", "--out", tmp_path]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job inherits it ignored
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        path = tmp_path / "timeseries.csv"
        while process.poll() is None and not (path.exists() and path.stat().st_size > 50_000):
            time.sleep(0.05)
        process.send_signal(getattr(signal, name))
        message = process.communicate()[1]
    assert process.returncode == 130
    assert "rows so far" in message
    assert "Traceback" not in message
    assert len(columns(tmp_path)["time"]) > 20
