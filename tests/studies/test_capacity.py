import csv

import pytest

import windfmu
from windfmu.studies.offers import next_amplitude


@pytest.mark.parametrize(("lowest", "highest"), [(0, 0.33), (0.08, 0.21), (0, 2), (1, 0)])
def test_the_search_ends_within_5_percent_of_the_largest_offer_that_passes(lowest, highest):
    scores = {}
    while amplitude := next_amplitude(scores, 0.8, 0.9):
        scores[amplitude] = 0.95 if lowest <= amplitude <= highest else 0.5
    found = max((amplitude for amplitude, score in scores.items() if score > 0.9), default=0)
    assert min(highest, 0.8) / 1.05 <= found <= min(highest, 0.8)
    assert len(scores) <= 8


def test_it_reports_offers_that_a_run_confirms_and_resumes(tmp_path):
    case = {"scenario": "tracking-10", "farm": "row-5", "duration": 300}
    signal = {"reference.times": [0, 200, 400, 600], "reference.values": [0, 1, -1, 0]}
    options = (
        case
        | {"settings": signal}
        | {
            "controllers": ["pi"],
            "bases": [0.95],
            "seeds": 1,
            "score": 0.95,
            "serial": True,
            "out": tmp_path,
        }
    )

    def interrupt(phase, done):
        if phase.startswith("Round 3"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        windfmu.capacity(**options, progress=interrupt)
    result = windfmu.capacity(**options)
    (offer,) = csv.DictReader((tmp_path / "capacity.csv").read_text().splitlines())
    assert result.resumed == 2

    def metrics(factor):
        settings = signal | {"reference.base": 0.95, "reference.amplitude": factor * float(offer["amplitude"])}
        return windfmu.run(**case, controller="pi", settings=settings, in_process=True).metrics

    at, beyond = metrics(1), metrics(1.06)
    assert at["pjm_present_score"] >= 0.95 > beyond["pjm_present_score"]
    assert float(offer["lost_energy"]) == pytest.approx(1 - at["mean_power"] / at["greedy_power"])
    assert "Capacity against lost energy" in (tmp_path / "report.html").read_text()


def test_an_absolute_reference_has_no_capacity(tmp_path):
    with pytest.raises(windfmu.UserError, match="needs a signal"):
        windfmu.capacity("fatigue-5", controllers=["pi"], out=tmp_path, serial=True)
