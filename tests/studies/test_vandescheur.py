import numpy as np
import pytest

import windfmu
from windfmu.studies.papers import vandescheur as paper

SERIES = np.arange(3.0)
OUTCOME = paper.Outcome(0.015, 130.0, 0.1, SERIES, SERIES, SERIES)


def test_every_case_lasts_as_long_as_the_thesis_and_undoes_our_departures():
    for case in paper.cases():
        scenario = paper.scenario(case, "", None)
        assert scenario.general.duration == 900
        assert (scenario.controller.settings.get("identify_response") is False) == bool(case.law.horizon)


def test_an_experiment_is_a_whole_run_and_is_not_run_twice(tmp_path, monkeypatch):
    case, options = paper.Case(paper.CENTRAL[160], "surge-10", 0.3), paper.RunOptions(tmp_path)
    outcome = paper.experiments([case], "", options, lambda phase, done: None)[case]
    assert outcome.time[-1] == 900
    assert outcome.rmse == pytest.approx(np.sqrt(np.mean((outcome.power - outcome.reference) ** 2)))
    assert outcome.energy == pytest.approx(np.sum(outcome.power[400:] - outcome.reference[0] / 0.8))

    monkeypatch.setattr("windfmu.studies.sweeping.run_case", None)
    again = paper.experiments([case], "", options, lambda phase, done: None)[case]
    assert again.solve_time == outcome.solve_time > 0
    assert np.array_equal(again.power, outcome.power)


def test_a_failed_run_is_named(tmp_path):
    case = paper.Case(paper.CENTRAL[160], "surge-10", 0.3)
    with pytest.raises(windfmu.SimulationError, match=r"Centralized, H = 160 failed on surge-10: .*WFSim"):
        paper.experiments([case], str(tmp_path), paper.RunOptions(tmp_path), lambda phase, done: None)


def test_the_tables_name_the_plant_and_every_figure_that_is_missed():
    outcomes = dict.fromkeys(paper.cases(), OUTCOME)
    tracking, _, _, surge = paper.sections(outcomes, False, None)
    assert "Run on frandsen" in tracking.text
    assert "not run" not in tracking.text
    assert tracking.text.endswith("not met by: Centralized, H = 160; Centralized, H = 310.")
    assert tracking.rows[0] == ["Centralized, H = 160", "0.01 / 0.0150", "0.067 / 0.0150", "0.02 / 0.0150"]
    assert surge.text.endswith("not met by: Centralized, H = 310; NJDC, H = 310; MJDC, H = 310.")
    text = paper.sections(outcomes, True, "data/regd.csv")[0].text
    assert "Run on the WFSim" in text
    assert "The signal is from regd.csv" in text


def test_a_case_that_is_left_out_is_marked_as_not_run():
    tracking, times, _, _ = paper.sections(
        {case: OUTCOME for case in paper.cases() if case not in paper.SLOW}, False, None
    )
    assert "are not judged" in tracking.text
    assert tracking.rows[2] == ["NJDC, H = 160", "0.017 / 0.0150", "0.079 / 0.0150", "0.043 / not run"]
    assert times.rows[2] == ["NJDC, H = 160", "0.09 / 0.1000", "0.11 / not run"]
