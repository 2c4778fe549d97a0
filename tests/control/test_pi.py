import numpy as np
import pytest
from support import closed_loop, farm_power, make, plant_inputs

import windfmu
from windfmu.control.dispatch import share_out
from windfmu.farm.builtin import builtin_farm

FARM = builtin_farm("rows-10")
GREEDY = make("frandsen", FARM).start(plant_inputs(FARM)).power.sum()


def loop(reference, delay=0, lag=5.0, **settings):
    plant = make("frandsen", FARM, actuation="power", initial_thrust_coefficient=0.4, time_constant=lag)
    return farm_power(closed_loop(make("pi", FARM, **settings), plant, reference, delay=delay)[0])


@pytest.mark.parametrize("seed", range(20))
def test_shares_sum_to_the_demand_and_are_proportional_below_their_limits(seed):
    random = np.random.default_rng(seed)
    weights, limits = random.uniform(0.1, 1, 8), random.uniform(0, 1, 8) * (random.random(8) < 0.8)
    total = random.uniform(0, 1) * limits.sum()
    shares = share_out(total, weights, limits)
    assert shares.sum() == pytest.approx(total)
    assert ((shares >= 0) & (shares <= limits)).all()
    assert np.ptp((shares / weights)[shares < limits]) < 1e-9


@pytest.mark.parametrize("delay", [0, 1, 2])
@pytest.mark.parametrize("lag", [0, 2, 5, 10])
def test_at_its_defaults_it_settles_on_plants_of_any_lag_and_delay(delay, lag):
    # The first step reaches the next turbine at 84 s, and the one after at 168 s.
    assert loop(np.full(165, 0.6 * GREEDY), delay, lag)[140:] == pytest.approx(0.6 * GREEDY, rel=2e-3)


@pytest.mark.parametrize("excess", [5.0, -1.0])
def test_a_long_saturation_winds_nothing_up(excess):
    power = loop(GREEDY * np.repeat([0.6, 0.5, 0.6, excess, 0.7], [20, 20, 20, 440, 40]), actuation_delay=0)
    assert power[499] == pytest.approx(GREEDY * (excess > 0), abs=0.01 * GREEDY)
    assert power[515:] == pytest.approx(0.7 * GREEDY, rel=0.01)


def test_it_goes_over_gradually_from_the_shares_that_it_finds_to_those_of_the_wind():
    wind, power, given = np.array([10.0, 9, 8, 7, 7]), np.full(5, 4e5), []
    with windfmu.open_controller("pi", "row-5", {"actuation_delay": 0, "actuation": "power"}) as controller:
        for time in range(90):
            given.append(
                power := controller.step(time, power_reference=2e6, power=power, wind_speed=wind)["power_setpoint"]
            )
    final = 2e6 * wind**3 / np.sum(wind**3)
    for time in (1, 15, 90):
        assert given[time - 1] == pytest.approx(final + (4e5 - final) * np.exp(-time / 15), rel=0.01)


def test_it_foresees_the_shortfall_at_the_previews_peak():
    with windfmu.open_controller("pi", "row-5") as controller:
        preview = [20e6, 27e6, 22e6]
        outputs = controller.step(0, power_reference=20e6, power_reference_preview=preview, power=4e6, wind_speed=15)
    assert outputs["predicted_shortfall"] == pytest.approx(27e6 - 5 * 5e6)
