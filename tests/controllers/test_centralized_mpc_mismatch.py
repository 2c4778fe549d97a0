from functools import cache

import numpy as np
import pytest
from support import closed_loop, farm_power, make, plant_inputs, rms

from plant_fmus.frandsen import Frandsen, FrandsenPlantSettings
from windfmu.farm.builtin import grid
from windfmu.farm.coefficients import induction_from_thrust

FARM = grid(2, 3, 450, 378, 90)


class SluggishAir(Frandsen):
    """Power is C_T' times the cube of a disk velocity whose induction lags by 5 s, and reaches only a share."""

    def __init__(self, share, **settings):
        super().__init__(FARM, FrandsenPlantSettings(initial_thrust_coefficient=0.6, **settings))
        self.share, self.reached = share, None

    def _measure(self, available):
        now = super()._measure(available)
        passing = 1 - induction_from_thrust(now.thrust_coefficient)
        self.reached = passing if self.reached is None else self.reached
        now.power = now.power * (self.reached**self.share / passing) ** 3
        now.wind_speed = now.wind_speed * self.reached**self.share / passing
        self.reached = self.reached + (1 - np.exp(-1 / 5)) * (passing - self.reached)
        return now


def follow(plant, name="centralized_mpc", delay=0, **settings):
    """Returns the RMSE of the second half, over the mean power, and the controller."""
    level = plant.start(plant_inputs(FARM)).power.sum()
    reference = level * (1 + 0.08 * np.sin(np.arange(400) / 25) + 0.02 * np.sin(np.arange(400) / 4))
    controller = make(name, FARM, actuation_delay=delay, horizon=80, **settings)
    outputs, _ = closed_loop(controller, plant, reference, delay=delay, steps=300)
    return rms((farm_power(outputs) - reference[:300])[150:]) / level, controller


@cache
def learning(share):
    return follow(SluggishAir(share), delay=1)


@pytest.mark.parametrize("share", [1.0, 0.7])
def test_it_learns_a_lagging_and_incomplete_induction_and_tracks_better_for_it(share):
    error, controller = learning(share)
    overshoot, slip, _ = controller.state.predictor.mismatch.weights
    assert (overshoot, slip) == pytest.approx((1, 1 - share), abs=0.12)
    assert error < 0.5 * follow(SluggishAir(share), delay=1, forecast_drift=False)[0]


@pytest.mark.parametrize(("settings", "fading"), [({}, 0), ({"c_pv": 0.4}, 0.6)])
def test_it_learns_weaker_wakes_and_nothing_from_its_own_model(settings, fading):
    _, controller = follow(make("frandsen", FARM, initial_thrust_coefficient=0.6, **settings))
    assert controller.state.predictor.mismatch.weights == pytest.approx([0, 0, fading], abs=0.1 if fading else 0)


def test_the_distributed_agents_learn_it_too():
    error, _ = follow(SluggishAir(0.7), "distributed_mpc", delay=1)
    assert error == pytest.approx(learning(0.7)[0], rel=0.1)
