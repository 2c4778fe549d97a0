import json

import numpy as np
import pytest
from scipy import stats
from support import make, plant_inputs

from windfmu import UserError
from windfmu.farm import Farm
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.farm.wakes import overlap
from windfmu.state import decode, encode

ROW = builtin_farm("row-10")
PAIRS = grid(500, 2, 882, 1000, 126)


def second_inflows(steps=200, **settings):
    plant = make("stochastic_cascade", PAIRS, **({"b_deviation": 0, "initial_thrust_coefficient": 0.36} | settings))
    inputs = plant_inputs(PAIRS, 8, thrust=0.36)  # u = 0.8 m/s
    plant.start(inputs)
    return np.array([plant.step(inputs).wind_speed[1::2] for _ in range(steps)])


def test_without_noise_it_is_equation_2():
    plant = make("stochastic_cascade", ROW, b_deviation=0, initial_thrust_coefficient=0.36)
    speed = 8 * 0.8 ** np.arange(10)
    for outputs in (plant.start(plant_inputs(ROW, 8)), plant.step(plant_inputs(ROW, 8, thrust=0.36))):
        assert outputs.wind_speed == pytest.approx(speed)
        assert outputs.power == pytest.approx(2 * 1.225 * ROW.rotor_area * (0.9 * speed) ** 2 * 0.1 * speed)


@pytest.mark.parametrize(
    ("settings", "deviation", "skewness"),
    [
        ({"a_deviation": 0.05, "a_skewness": 1.5}, 0.4, 1.5),
        ({"b_deviation": 0.5, "b_skewness": -1}, 0.4, -1),
        ({"b_second_moment": 4.25, "b_third_moment": -9.375}, 0.4, 1),
        ({"c_deviation": 0.3, "c_skewness": 0.7}, 0.3, 0.7),
        ({"c_deviation": 0.3}, 0.3, 0),
    ],
)
def test_the_draws_have_the_given_moments(settings, deviation, skewness):
    speed = second_inflows(**settings).ravel()
    assert (speed.mean(), speed.std()) == pytest.approx((6.4, deviation), abs=0.005)
    assert stats.skew(speed) == pytest.approx(skewness, abs=0.06)


def test_the_draws_are_correlated_over_the_noise_time():
    for noise_time, expected in ((0, 0), (10, np.exp(-0.1))):
        noise = second_inflows(50, c_deviation=1, noise_time=noise_time) - 6.4
        assert np.mean(noise[1:] * noise[:-1]) / noise.var() == pytest.approx(expected, abs=0.02)


def test_moments_belong_to_the_turbine_upwind_and_a_partial_wake_mixes_with_free_wind():
    farm = Farm([0, 800, 1600], [0, 0, 100])
    plant = make("stochastic_cascade", farm, a_mean="0.9, 1.1, 0.5", b_deviation=0)
    share, second = overlap(63 + 0.05 * 800, 63, 100), 9 * (0.9 - 2 / 3)
    expected = [9, second, share * second * (1.1 - 2 / 3) + (1 - share) * 9]
    assert plant.start(plant_inputs(farm, 9)).wind_speed == pytest.approx(expected, rel=1e-5)
    assert plant.step(plant_inputs(farm, 9, direction=0)).wind_speed == pytest.approx([9, 9, 9])


@pytest.mark.parametrize(("speed", "first_power"), [(0, 0), (2, 0), (20, 5e6), (26, 0)])
def test_the_operating_limits_can_be_lifted(speed, first_power):
    limited, ideal = (make("stochastic_cascade", ROW, operating_limits=limits) for limits in (True, False))
    assert limited.start(plant_inputs(ROW, speed)).power.max() == pytest.approx(first_power)
    betz = 16 / 27 * 0.5 * 1.225 * ROW.rotor_area[0] * speed**3
    assert ideal.start(plant_inputs(ROW, speed)).power[0] == pytest.approx(betz)


def test_the_seed_and_the_state_decide_the_noise():
    first, second = (make("stochastic_cascade", ROW, seed=seed, noise_time=5) for seed in (1, 2))
    assert first.start(plant_inputs(ROW)).power.sum() != second.start(plant_inputs(ROW)).power.sum()
    second.state = decode(json.loads(json.dumps(encode(first.state))))
    for _ in range(5):
        assert np.array_equal(first.step(plant_inputs(ROW)).power, second.step(plant_inputs(ROW)).power)


@pytest.mark.parametrize("model", ["stochastic_cascade", "dp_policy"])
@pytest.mark.parametrize(
    "settings",
    [
        {"a_deviation": -0.1},
        {"b_second_moment": 3.9},
        {"c_second_moment": -1},
        {"a_third_moment": 1.1},
        {"a_mean": "1, 1, 1"},
        {"b_mean": ""},
        {"b_skewness": "nan"},
    ],
)
def test_impossible_moments_are_refused_by_name(model, settings):
    with pytest.raises(UserError, match=next(iter(settings))):
        make(model, ROW, **settings)
