"""SimWindFarm's dispatch law."""

import numpy as np
import pytest
from support import make

from windfmu.control import Measurements, Supervisor
from windfmu.farm.builtin import builtin_farm


def dispatch(reference, wind, available=(1, 1, 1, 1, 1)):
    sensed = {"power": np.zeros(5), "wind_speed": np.array(wind, dtype=float), "available": np.array(available) > 0}
    controller = Supervisor(make("proportional", builtin_farm("row-5")))
    return controller.step(Measurements(power_reference=reference, **sensed)).setpoints.power


def test_shares_go_by_available_power():
    at_8 = 0.5 * 1.225 * np.pi * 63**2 * 8**3 * 0.45
    most = np.array([5e6, at_8, at_8 / 8, 0, 0])  # the fourth is beyond cut-out, and the fifth is stopped
    assert dispatch(4e6, [15, 8, 4, 30, 12], [1, 1, 1, 1, 0]) == pytest.approx(4e6 * most / most.sum())


def test_a_calm_gets_no_setpoints():
    assert not dispatch(4e6, [0] * 5).any()
