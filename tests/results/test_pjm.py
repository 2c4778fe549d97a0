import numpy as np
import pytest

from windfmu.model.regulation import synthetic_regulation
from windfmu.results.pjm import pjm_score, present_score

TIME = np.arange(3601.0)


def signal(delay=0):
    return np.interp(TIME + 500 - delay, *synthetic_regulation(2))


def test_perfect_tracking_scores_one():
    assert pjm_score(TIME, signal(), signal()) == pytest.approx(
        {"score": 1, "correlation": 1, "delay": 1, "precision": 1}
    )


def test_half_the_response_costs_only_precision():
    square = np.where(TIME % 200 < 100, 1.0, -1.0)
    assert pjm_score(TIME, square, square / 2)["score"] == pytest.approx(2.5 / 3)


def test_both_scores_forgive_ten_seconds_and_no_more():
    assert pjm_score(TIME, signal(), signal(10))["precision"] == pytest.approx(1)
    assert present_score(TIME, signal(), signal(10), 1.0) == pytest.approx(1)
    # On a ramp of 1 a second, 30 s late is 20 off after the forgiven 10 s. The signal's mean is 895 in half an hour.
    ramp = TIME[:1801]
    assert pjm_score(ramp, ramp, ramp - 30)["precision"] == pytest.approx(1 - 20 / 895)
    assert present_score(ramp, ramp, ramp - 30, 2000) == pytest.approx(1 - 20 / (895 / 2 + 1000))


def test_the_present_score_is_a_mean_over_half_hours_none_below_zero():
    square = np.where(TIME % 200 < 100, 1.0, -1.0)
    assert present_score(TIME, square, 0.7 * square, 2.0) == pytest.approx(1 - 0.3 / 1.5)
    assert present_score(TIME, square, np.where(TIME < 1800, square, 9.0), 2.0) == pytest.approx(0.5)
    assert present_score(TIME, 0 * TIME, square, 2.0) is None


def test_the_first_ten_seconds_of_delay_are_free_and_later_ones_count():
    assert pjm_score(TIME, signal(), signal(10))["delay"] == pytest.approx(1, abs=0.005)
    assert pjm_score(TIME, signal(), signal(70))["delay"] == pytest.approx(0.8, abs=0.04)


def test_no_response_scores_nothing_and_no_signal_has_no_score():
    assert pjm_score(TIME, signal(), 0 * TIME)["score"] == 0
    assert pjm_score(TIME, 0 * TIME, signal()) is None
    assert pjm_score(TIME[:200], signal()[:200], signal()[:200]) is None
