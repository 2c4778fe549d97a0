"""A run's figures, and the energy of a surge, against closed forms."""

import numpy as np
import pytest

import windfmu
from windfmu import Controller, Setpoints
from windfmu.farm.builtin import grid

WIND_POWER = 0.5 * 1.2 * np.pi * 45**2 * 7.5**3  # through a rotor of rows-10


def stored_energy(thrust):
    """In J above greedy power, when two rows of five go flat out at once after a long time at this C_T.

    A wake takes 84 s to the next turbine. So after m such times, a turbine has m greedy ones before it, and the old
    wakes of the rest. The wind behind them is that of van de Scheur's eqs. 2-12 and 2-13.
    """

    def power(upwind):
        speed, kappa = 1.0, 0.68 / 0.32
        for own, total in zip(upwind, np.cumsum(upwind), strict=True):
            speed -= own * (speed - kappa * (1 - speed)) / (2 + kappa * total)
        return 16 / 27 * WIND_POWER * speed**3

    gains = [power([thrust] * (i - m) + [8 / 9] * m) - power([8 / 9] * i) for i in range(5) for m in range(i)]
    return 2 * 84 * sum(gains)


@pytest.mark.parametrize(("thrust", "period"), [(0.0, 1), (0.5, 2)])
def test_going_flat_out_gains_the_energy_that_was_left_in_the_wakes(thrust, period):
    settings = {"plant.initial_thrust_coefficient": thrust, "plant.time_constant": 0, "metrics.surge_start": period}
    settings |= {"plant.period": period, "controller.period": period}
    result = windfmu.run("surge-10", controller="greedy", duration=360, settings=settings, in_process=True)
    assert result.metrics["energy_above_greedy"] == pytest.approx(stored_energy(thrust), rel=1e-6)


def test_on_the_surge_pi_gives_what_an_even_reserve_stores_and_the_mpc_stores_more():
    pi, mpc = (windfmu.run("surge-10", controller=name, in_process=True) for name in ("pi", "centralized_mpc"))
    greedy, stored = pi.metrics["greedy_power"], stored_energy(pi["thrust_coefficient"][390, 0])
    plain, planned = (result.metrics["energy_above_greedy"] for result in (pi, mpc))
    assert plain == pytest.approx(stored - 5 * 0.3 * greedy, rel=0.03)  # the step is smoothed over 5 s
    assert 1.25 * stored < planned < 500 * 0.1 * greedy  # which is all that is asked


def test_a_farm_that_ignores_a_square_signal_gets_the_figures_worked_out_by_hand():
    class Constant(Controller):
        native = "thrust"

        def step(self, inputs):
            return Setpoints(thrust_coefficient=np.full(1, 0.36))  # a = 0.1

    signal = {"reference.times": [0, 149.5, 149.5], "reference.values": [1, 1, -0.5], "reference.speed": 1}
    settings = signal | {"reference.base": 0.6, "reference.amplitude": 0.2, "plant.initial_thrust_coefficient": 0.36}
    farm = grid(1, 1, 0, 0, 90, air_density=1.2)
    metrics = windfmu.run(controller=Constant, farm=farm, duration=300, settings=settings, in_process=True).metrics
    greedy, power = 16 / 27 * WIND_POWER, 0.36 * 0.9 * WIND_POWER
    short, over = 0.8 * greedy - power, power - 0.5 * greedy  # for 150 rows and for 151
    expected = {
        "greedy_power": greedy,
        "energy": 300 * power,
        "max_error": short,
        "rmse": np.sqrt((150 * short**2 + 151 * over**2) / 301),
        "pjm_present_score": 1 - (short + over) / 2 / ((0.2 + 0.1) / 2 * greedy / 2 + 0.2 * greedy / 2),
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)
