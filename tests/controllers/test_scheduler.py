"""The scheduler's fixed shares."""

import numpy as np
import pytest
from support import make

from windfmu.control import Measurements, Supervisor
from windfmu.farm import Farm, Turbine


@pytest.mark.parametrize(
    ("available", "expected"), [([1, 1, 1], [2e6, 2e6, 0.5e6]), ([1, 0, 1], [3.6e6, 0, 0.9e6]), ([0, 0, 0], [0, 0, 0])]
)
def test_shares_go_by_rating_whatever_the_wind(available, expected):
    farm = Farm([0, 0, 0], [0, 500, 1000], [*map(Turbine.scaled, (126, 126, 63))])
    sensed = {"power": np.full(3, 1e6), "wind_speed": np.array([15.0, 8, 12]), "available": np.array(available) > 0}
    command = Supervisor(make("scheduler", farm)).step(Measurements(power_reference=4.5e6, **sensed))
    assert command.setpoints.power == pytest.approx(expected)
