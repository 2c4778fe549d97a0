import numpy as np
import pytest

import windfmu
from windfmu.farm import Farm
from windfmu.physics.dynamic_wake import WakeField
from windfmu.report.flow_picture import replayed_wakes


def test_the_report_draws_the_wakes_that_the_plant_had(tmp_path):
    farm = Farm([0, 500, 1100], [0, 40, -20])
    settings = {"reference.times": [0, 40, 60], "reference.values": [0.5, 0.5, -1], "controller.horizon": 100}
    result = windfmu.run(
        "regulation-16", farm=farm, duration=150, settings=settings, out=tmp_path / "run", in_process=True
    )
    assert result.metrics["rmse_relative"] < 1e-3

    field, moments = WakeField(farm, 0.05), np.array([0, 110, 150])
    drawn = [9 * field.inflow(state).upstream for state in replayed_wakes(result, field, moments)]
    assert np.ptp(result["wind_speed"][moments, 1]) > 0.5
    assert np.array(drawn) == pytest.approx(result["wind_speed"][moments], abs=0.03)
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("Flow field", "Pitch", "Torque setpoints", "Rotor speed"))
