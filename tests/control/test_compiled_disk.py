"""The compiled laws against the general ones, and the root against its cubic."""

import numpy as np
import pytest

from windfmu.control import compiled_disk
from windfmu.farm.builtin import builtin_farm
from windfmu.farm.coefficients import BETZ_POWER, BETZ_THRUST, power_from_thrust
from windfmu.physics import disk


@pytest.mark.parametrize(
    ("law", "low", "high"), [("disk_power", -0.2, 1.2), ("thrust_for_power", -1e5, 4e6), ("available_power", 0.2, 1.5)]
)
def test_each_law_agrees_with_the_general_one_from_calm_to_storm(law, low, high):
    farm, random = builtin_farm("rows-64"), np.random.default_rng(0)
    arguments = farm, np.linspace(0, 30, 64), random.uniform(low, high, 64)
    assert getattr(compiled_disk, law)(*arguments) == pytest.approx(getattr(disk, law)(*arguments), rel=1e-13)


def test_the_thrust_gives_its_power_to_the_last_digits_up_to_the_betz_limit():
    power = BETZ_POWER * np.concatenate([np.linspace(0, 1, 200), 1 - np.logspace(-15, -1, 30)])
    thrust = np.array([compiled_disk.thrust_at(each) for each in power])
    assert power_from_thrust(thrust) == pytest.approx(power, rel=2e-15, abs=0)
    assert thrust.max() == compiled_disk.thrust_at(1.0) == BETZ_THRUST


def test_values_for_another_number_of_turbines_are_refused():
    with pytest.raises(ValueError, match="shape"):
        compiled_disk.disk_power(builtin_farm("rows-10"), np.ones(3), np.ones(10))
