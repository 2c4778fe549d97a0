import numpy as np
import pytest

from windfmu.model.regulation import synthetic_regulation
from windfmu.results.pjm import pjm_score

TIME = np.arange(3601.0)


def signal(delay=0):
    return np.interp(TIME + 500 - delay, *synthetic_regulation(2))


def test_perfect_tracking_scores_one():
    assert pjm_score(TIME, signal(), signal()) == pytest.approx(
        {"score": 1, "correlation": 1, "delay": 1, "precision": 1}
    )


def test_half_the_response_costs_only_precision():
    assert pjm_score(TIME, signal(), signal() / 2)["score"] == pytest.approx(2.5 / 3)


def test_the_first_ten_seconds_of_delay_are_free_and_later_ones_count():
    assert pjm_score(TIME, signal(), signal(10))["delay"] == pytest.approx(1, abs=0.005)
    assert pjm_score(TIME, signal(), signal(70))["delay"] == pytest.approx(0.8, abs=0.04)


def test_no_response_scores_nothing_and_no_signal_has_no_score():
    assert pjm_score(TIME, signal(), 0 * TIME)["score"] == 0
    assert pjm_score(TIME, 0 * TIME, signal()) is None
    assert pjm_score(TIME[:200], signal()[:200], signal()[:200]) is None
