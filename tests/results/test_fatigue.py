"""The load metrics."""

import json

import numpy as np
import pytest
import rainflow

import windfmu
from windfmu.farm.builtin import builtin_farm
from windfmu.report.summary import summary_rows
from windfmu.results.fatigue import Damage, load_metrics
from windfmu.studies.papers import mark


def test_the_example_of_astm_e1049():
    damage = Damage(4)
    damage.add(np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2]))
    cycles = {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}
    assert damage.equivalent_load(1) ** 4 == pytest.approx(sum(count * size**4 for size, count in cycles.items()))


@pytest.mark.parametrize("pieces", [1, 7, 2000])
def test_counting_in_pieces_changes_nothing(pieces):
    load = np.random.default_rng(0).integers(-2, 3, 2000).cumsum().astype(float)  # with ties and plateaus
    damage = Damage(4)
    for piece in np.array_split(load, pieces):
        damage.add(piece)
    whole = sum(count * size**4 for size, count in rainflow.count_cycles(load))
    assert damage.equivalent_load(2000) == pytest.approx((whole / 2000) ** 0.25)


@pytest.mark.parametrize("delayed", [False, True])
def test_sine_waves_give_the_closed_forms(delayed):
    wave = np.cos(2 * np.pi * np.arange(1601) / 16)[:, None] * np.ones(5)
    setpoints = 3e6 + 1e6 * wave
    signals = {
        "power_setpoint": setpoints,
        "power": (np.vstack([setpoints[0], setpoints[:-1]]) if delayed else setpoints) - [5e5, 0, 0, 0, 0],
        "tower_moment": 4e7 + 0.27e6 * 90 * wave,
        "shaft_torque": 3e6 + 2.5e5 * wave * [1, 1, 1, -1, -1],
    }
    stretches = [{name: values[rows] for name, values in signals.items()} for rows in (slice(700), slice(700, None))]
    expected = {
        "j_p": np.sqrt(0.5**2 / (5 * 5)),
        "j_t": 0.5**0.5,
        "j_s": 0.1 / 5 * 0.5**0.5,
        "del_tower": 2 * 0.27e6 * 90 / 16 ** (1 / 4),
        "del_shaft": 5e5 / 16 ** (1 / 8),
    }
    assert load_metrics(builtin_farm("row-5"), stretches, 1600, delayed) == pytest.approx(expected, rel=1e-3)


def test_steady_loads_do_no_damage():
    steady = dict.fromkeys(("power", "tower_moment", "shaft_torque"), np.full((10, 5), 3e6))
    metrics = load_metrics(builtin_farm("row-5"), [steady], 9)
    assert metrics == {"j_p": None, "j_s": 0, "j_t": 0, "del_tower": 0, "del_shaft": 0}


def test_a_run_of_fatigue_5_reports_its_loads(tmp_path):
    result = windfmu.run("fatigue-5", duration=60, seed=2, out=tmp_path / "run", in_process=True)
    assert result["power_reference"] == pytest.approx(15e6)
    expected = load_metrics(result.farm, [mark.simulate("dr_mpc", 2, 60)], 60)
    written = json.loads((tmp_path / "run/metrics.json").read_text())
    assert {name: written[name] for name in expected} == pytest.approx(expected, rel=0.01)
    assert "Tower fatigue" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_a_plant_without_loads_has_none_and_extra_outputs_get_their_median():
    result = windfmu.run(controller="distributed_mpc", duration=5, in_process=True)
    assert "j_t" not in result.metrics
    assert result.metrics["rounds_median"] == np.median(result["rounds"][1:])
    assert "Rounds per step" in dict(summary_rows(result.metrics))
