"""The plant against the thesis's equations, written out for one row."""

import numpy as np
import pytest
from support import make, plant_inputs

from windfmu import Farm, Turbine
from windfmu.farm.builtin import builtin_farm, grid

WIND, RHO, AREA, DELAY, KAPPA, POLE = 7.5, 1.2, np.pi * 45**2, 84, 0.68 / 0.32, np.exp(-1 / 5)
ROW = grid(1, 4, 630, 0, 90, air_density=RHO)
GAINS = {"c_vv": 0.7, "c_vct": 1.2, "c_va": 0.9, "c_pv": 0.8, "c_pct": 1.1}


def thesis_row(setpoints, start, deficit, power):
    """Eqs. 2-5, 2-13 and 2-20, after a long time at `start`."""
    lead = 4 * DELAY
    thrust = np.full((lead + len(setpoints), 4), start)
    for k, setpoint in enumerate(setpoints, lead):
        thrust[k] = POLE * thrust[k - 1] + (1 - POLE) * setpoint
    speed, deficits, powers = (np.zeros_like(thrust) for _ in range(3))
    for k in range(len(thrust)):
        for i in range(4):
            speed[k, i] = WIND - sum(deficits[max(k - DELAY * (i - j), 0), j] for j in range(i))
            area = AREA * (1 + KAPPA / 2 * sum(thrust[max(k - DELAY * (i - j), 0), j] for j in range(i + 1)))
            deficits[k, i] = deficit(i, speed[k, i], thrust[k, i], area)
            powers[k, i] = power(i, speed[k, i], thrust[k, i])
    return speed[lead:], powers[lead:]


def deficit_2_12(i, speed, thrust, area):
    return 0.5 * AREA / area * thrust * (speed - KAPPA * (WIND - speed))


def power_2_17(i, speed, thrust):
    return 0.5 * RHO * speed**3 * AREA * thrust * (1 + np.sqrt(1 - thrust)) / 2


def simulate(setpoints, **settings):
    plant = make("frandsen", ROW, initial_thrust_coefficient=0.7, **settings)
    plant.start(plant_inputs(ROW))
    outputs = [plant.step(plant_inputs(ROW, thrust=setpoint)) for setpoint in setpoints]
    return np.array([now.wind_speed for now in outputs]), np.array([now.power for now in outputs])


STEPS = np.repeat(np.random.default_rng(0).uniform(0.1, 0.88, (10, 4)), 35, axis=0)


def test_the_nonlinear_form_is_eqs_2_12_and_2_17():
    for ours, theirs in zip(simulate(STEPS), thesis_row(STEPS, 0.7, deficit_2_12, power_2_17), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-9)


def test_the_linear_form_is_eqs_2_21_and_2_22():
    v0 = thesis_row([np.full(4, 0.6)], 0.6, deficit_2_12, power_2_17)[0][0]
    a0, drive = AREA * (1 + KAPPA / 2 * 0.6 * np.arange(1, 5)), v0 - KAPPA * (WIND - v0)
    passing = (1 + np.sqrt(0.4)) / 2

    def deficit(i, speed, thrust, area):
        return deficit_2_12(i, v0[i], 0.6, a0[i]) + 0.5 * AREA / a0[i] * (
            GAINS["c_vv"] * 0.6 * (1 + KAPPA) * (speed - v0[i])
            + GAINS["c_vct"] * drive[i] * (thrust - 0.6)
            - GAINS["c_va"] * 0.6 * drive[i] / a0[i] * (area - a0[i])
        )

    def power(i, speed, thrust):
        by_speed = 1.5 * GAINS["c_pv"] * RHO * v0[i] ** 2 * AREA * 0.6 * passing
        by_thrust = 0.5 * GAINS["c_pct"] * RHO * v0[i] ** 3 * AREA * passing
        return power_2_17(i, v0[i], 0.6) + by_speed * (speed - v0[i]) + by_thrust * (thrust - 0.6)

    for ours, theirs in zip(simulate(STEPS, linear=True, **GAINS), thesis_row(STEPS, 0.7, deficit, power), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-9)


def test_deep_in_a_row_the_wind_tends_to_c_w():
    farm = grid(1, 300, 630, 0, 90)
    assert make("frandsen", farm).start(plant_inputs(farm)).wind_speed[-1] == pytest.approx(0.68 * 7.5, rel=0.01)


def test_power_setpoints_are_met_and_excessive_ones_give_greedy_power():
    farm = builtin_farm("rows-10")
    plant = make("frandsen", farm, actuation="power")
    greedy = plant.start(plant_inputs(farm)).power
    assert plant.step(plant_inputs(farm, power=1e9)).power == pytest.approx(greedy)
    for _ in range(450):
        outputs = plant.step(plant_inputs(farm, power=2e5))
    assert outputs.power == pytest.approx(2e5, rel=1e-6)


@pytest.mark.parametrize(("speed", "fraction"), [(0, 0), (2.5, 0), (20, 1), (30, 0)])
def test_turbines_keep_to_their_range_and_rating(speed, fraction):
    farm = Farm([0, 700, 1500], [0, 40, -30], [Turbine(), Turbine.scaled(80), Turbine()])
    plant = make("frandsen", farm)
    plant.start(plant_inputs(farm, speed))
    assert plant.step(plant_inputs(farm, speed)).power == pytest.approx(fraction * farm.rated_power, abs=1)


def test_a_gust_travels_through_the_farm_and_turning_wind_moves_the_wakes():
    farm = grid(1, 2, 630, 0, 90)
    plant = make("frandsen", farm)
    before = plant.start(plant_inputs(farm)).wind_speed
    speeds = np.array([plant.step(plant_inputs(farm, 7.55)).wind_speed for _ in range(100)])
    assert np.argmax(speeds > before + 0.01, axis=0).tolist() == [0, 84]
    for _ in range(200):
        outputs = plant.step(plant_inputs(farm, 7.55, direction=0))
    assert outputs.wind_speed == pytest.approx(7.55)
