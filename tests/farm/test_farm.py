import numpy as np
import pytest

from windfmu import Farm, Turbine, UserError
from windfmu.farm import coefficients
from windfmu.farm.builtin import BUILTIN_FARMS, builtin_farm
from windfmu.farm.wakes import all_wakes, nearest_wakes, overlap, wind_frame


def test_the_betz_point_in_every_coefficient():
    assert coefficients.induction_from_thrust(8 / 9) == pytest.approx(1 / 3)
    assert coefficients.local_from_thrust(8 / 9) == pytest.approx(2)
    assert coefficients.power_from_thrust(8 / 9) == pytest.approx(16 / 27)
    assert coefficients.thrust_from_power(0.7) == pytest.approx(8 / 9)


def test_conversions_invert_each_other():
    thrust = np.linspace(0, 0.88, 50)
    assert coefficients.thrust_from_power(coefficients.power_from_thrust(thrust)) == pytest.approx(thrust)
    assert coefficients.thrust_from_local(coefficients.local_from_thrust(thrust)) == pytest.approx(thrust)


@pytest.mark.parametrize(("wake", "offset"), [(2, 0), (0.5, 0.2), (1.5, 1.2), (1, 1.9), (1, 2.5), (1, 0)])
def test_overlap_matches_counting_points(wake, offset):
    x, y = np.meshgrid(*2 * [np.linspace(-1, 1, 801)])
    rotor = np.hypot(x, y) <= 1
    assert overlap(wake, 1.0, offset) == pytest.approx((np.hypot(x - offset, y) <= wake)[rotor].mean(), abs=2e-3)


@pytest.mark.parametrize(("direction", "first"), [(270, 0), (90, 1), (180, 2), (0, 3), (-90, 0)])
def test_the_wind_meets_the_turbine_on_its_own_side_first(direction, first):
    farm = Farm([-500, 500, 0, 0], [0, 0, -500, 500])
    assert np.argmin(wind_frame(farm, direction)[0]) == first


def test_in_the_thesis_farms_each_turbine_has_only_its_neighbour_as_source():
    for name, columns in (("rows-10", 5), ("rows-64", 8)):
        farm = builtin_farm(name)
        wakes = nearest_wakes(farm, 270)
        assert wakes.target.tolist() == [i for i in range(len(farm)) if i % columns]
        assert (wakes.source == wakes.target - 1).all()
        assert wakes.share == pytest.approx(1)


def test_turning_farm_and_wind_together_changes_no_wake():
    farm, angle = builtin_farm("irregular-16"), np.radians(37)
    turned = Farm(farm.x * np.cos(angle) + farm.y * np.sin(angle), farm.y * np.cos(angle) - farm.x * np.sin(angle))
    for before, after in zip(all_wakes(farm, 262), all_wakes(turned, 299), strict=True):
        assert after == pytest.approx(before, abs=1e-5)


def test_shares_of_a_rotor_never_exceed_the_whole():
    farm = builtin_farm("rows-64")
    for direction in range(0, 360, 7):
        wakes = nearest_wakes(farm, direction, expansion=0.1)
        assert np.bincount(wakes.target, wakes.share).max() <= 1 + 1e-12


def test_a_scaled_turbine_keeps_tip_speed_and_specific_power():
    small, large = Turbine.scaled(63), Turbine()
    assert small.rated_rotor_speed * 63 == pytest.approx(large.rated_rotor_speed * 126)
    assert small.rated_power == pytest.approx(1.25e6)


@pytest.mark.parametrize("name", BUILTIN_FARMS)
def test_a_farm_survives_its_plain_form(name):
    farm = builtin_farm(name)
    assert len(farm) == int(name.rpartition("-")[2])
    assert Farm.from_dict(farm.to_dict()).turbines == farm.turbines


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [([0, 0], [0, 0], "overlap"), ([0, np.nan], [0, 0], "finite"), ([], [], "0 turbines"), ([0], [0, 900], "length")],
)
def test_an_impossible_farm_is_refused(x, y, cause):
    with pytest.raises(UserError, match=cause):
        Farm(x, y)
