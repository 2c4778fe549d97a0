"""The baseline of no farm control."""

import numpy as np
import pytest
from support import closed_loop, farm_power, make

from windfmu import Farm


@pytest.mark.parametrize("actuation", ["thrust", "power"])
def test_a_disk_reaches_the_betz_limit_whatever_the_reference(actuation):
    farm = Farm([0], [0])
    plant = make("actuator_disk", farm, actuation=actuation, initial_thrust_coefficient=0.3, time_constant=0)
    outputs, _ = closed_loop(make("greedy", farm), plant, np.full(4, 1e5), 8)
    assert farm_power(outputs)[1:] == pytest.approx(16 / 27 * 0.5 * 1.225 * np.pi * 63**2 * 8**3)
