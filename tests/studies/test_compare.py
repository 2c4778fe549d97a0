import csv

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import windfmu

import windfmu as api
from windfmu.studies import reports
from windfmu.studies.tables import Measure, paired_difference


def test_controllers_meet_the_same_farm_and_seeds_and_get_confidence_intervals(tmp_path):
    options = [
        "--seeds",
        2,
        "--duration",
        40,
        "--set",
        "controller.horizon=20",
        "--set",
        "wind.turbulence_intensity=0.05",
    ]
    done = windfmu("compare", "--controllers", "centralized_mpc,greedy", *options, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    with (tmp_path / "compare.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["controller"], row["seed"]) for row in rows] == [
        (name, seed) for seed in "12" for name in ("centralized_mpc", "greedy")
    ]
    assert rows[0]["greedy_power"] == rows[1]["greedy_power"] != rows[2]["greedy_power"]
    errors = [float(row["rmse"]) / 1e3 for row in rows[1::2]]
    low, high = stats.t.interval(0.95, 1, sum(errors) / 2, stats.sem(errors))
    assert f"{(low + high) / 2:.1f} +/- {(high - low) / 2:.1f}" in done.stdout
    low, high = stats.ttest_rel(errors, [float(row["rmse"]) / 1e3 for row in rows[::2]]).confidence_interval()
    assert f"{(low + high) / 2:+.1f} +/- {(high - low) / 2:.1f}" in done.stdout.partition("Minus centralized_mpc")[2]
    for row in rows:
        series = pd.read_csv(tmp_path / row["folder"] / "timeseries.csv")
        error = series["farm_power"] - series["power_reference"]
        assert np.sqrt(np.mean(error**2)) == pytest.approx(float(row["rmse"]))


def test_the_report_draws_what_ran_and_replaces_only_its_own_files(tmp_path, monkeypatch):
    pages = []
    monkeypatch.setattr(reports, "write_page", lambda path, title, subtitle, sections: pages.extend(sections))
    earlier = tmp_path / "runs" / "pi-seed-1"
    earlier.mkdir(parents=True)
    for name in ("timeseries.csv", "notes.txt"):
        (earlier / name).write_text("earlier")
    controllers = ["centralized_mpc", "pi"]
    results = api.compare(controllers=controllers, baseline="pi", duration=10, out=tmp_path).results
    assert results["pi"].folder == earlier
    assert [(earlier / name).read_text()[:4] for name in ("timeseries.csv", "notes.txt")] == ["time", "earl"]
    assert not (tmp_path / "incomplete").exists()

    axes = {section.title: section.figure.axes[0] for section in pages if section.figure}
    lines = {line.get_label(): line.get_ydata() for line in axes["Reference and power"].lines}
    assert lines["Greedy power"] == pytest.approx(results["pi"].metrics["greedy_power"] / 1e6)
    (thrust,) = axes["Thrust coefficient setpoints of centralized_mpc"].collections
    assert thrust.get_segments()[3][:, 1] == pytest.approx(
        results["centralized_mpc"]["thrust_coefficient_setpoint"][:, 3]
    )
    assert "Power setpoints of pi" in axes
    ours, theirs = (results[name].metrics["rmse"] / 1e3 for name in controllers)
    assert axes["Against pi"].patches[0].get_width() == pytest.approx(ours - theirs)


@pytest.mark.parametrize(
    ("values", "better", "verdict"),
    [
        ({1: 9.0, 2: 19.1, 3: 28.9}, -1, "Better"),  # far less than the seeds' own spread
        ({1: 9.0, 2: 19.1, 3: 28.9}, 1, "Worse"),
        ({1: 9.0, 2: 19.1, 3: 28.9}, 0, "Differs"),
        ({3: 31.0, 1: 11.1, 2: None, 4: 0.0}, 1, "Better"),  # failed runs leave the others paired by seed
        ({1: 9.0, 2: 21.0, 3: 29.0}, -1, "Within chance"),
        ({1: 1.0}, -1, "One seed only"),
    ],
)
def test_a_difference_is_judged_seed_by_seed(values, better, verdict):
    baseline = [{"seed": seed, "x": 10.0 * seed} for seed in (1, 2, 3)]
    rows = [{"seed": seed, "x": value} for seed, value in values.items()]
    assert paired_difference(rows, baseline, Measure("x", "", 1, 1, better)).verdict == verdict


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"controllers": ["pi", "nothing"]}, "Unknown controller"),
        ({"controllers": ["pi", "greedy"], "settings": {"controller.horizon": 5}}, "Unknown setting"),
        ({"controllers": ["pi"], "seeds": 0}, "--seeds"),
        ({"controllers": ["pi"], "baseline": "greedy"}, "Unknown baseline"),
        ({"controllers": ["pi"], "regulation": "absent.csv"}, "absent.csv"),
        ({"controllers": []}, "--controllers"),
    ],
)
def test_a_mistake_is_found_before_any_run(options, words, tmp_path):
    with pytest.raises(api.UserError, match=words):
        api.compare(**options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
