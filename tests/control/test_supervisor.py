"""What happens around any controller: faults, fallback, identification and forecast."""

import numpy as np
import pytest
from support import closed_loop, farm_power, make, rms

from fmu_controllers.centralized_mpc import CentralizedMpc
from windfmu import Controller, Setpoints
from windfmu.control import Fault, Measurements, Supervisor
from windfmu.control.forecast import Trend
from windfmu.control.guard import Guard, GuardState
from windfmu.control.wind_filter import WindFilter
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.model import Response

FARM = builtin_farm("rows-10")
STEADY = np.full(160, 3.2e6)


def plant(**settings):
    return make("frandsen", FARM, **({"initial_thrust_coefficient": 0.3} | settings))


class Watcher(Controller):
    """Asks for random power, and keeps what it is told."""

    def __init__(self, farm):
        super().__init__(farm)
        self.seen, self.random = [], np.random.default_rng(0)

    def step(self, inputs):
        self.seen.append(inputs)
        return Setpoints(power=np.full(len(self.farm), self.random.uniform(1.5e5, 2.5e5)))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, -1e9, 1e12])
@pytest.mark.parametrize("signal", ["power", "wind_speed"])
def test_a_bad_measurement_is_replaced_by_a_close_estimate_and_logged_once(signal, bad, caplog):
    def spoil(k, measured):
        if 20 <= k < 60:
            getattr(measured, signal)[3] = bad

    watcher = Watcher(FARM)
    outputs, commands = closed_loop(watcher, plant(), STEADY[:70], delay=1, spoil=spoil)
    for true, seen in zip(outputs, watcher.seen, strict=True):
        assert getattr(seen, signal) == pytest.approx(getattr(true, signal), rel=0.02)
    assert [command.status for command in commands] == [0] * 20 + [1] * 40 + [0] * 10
    assert [f"{signal}[4]" in message for message in caplog.messages] == [True]


def readings(power=5e5, wind_speed=8.0, **others):
    sensed = {"power": np.zeros(10) + power, "wind_speed": np.zeros(10) + wind_speed}
    return Measurements(power_reference=4e6, available=np.ones(10, dtype=bool), **sensed, **others)


def test_lost_readings_follow_a_gust_and_keep_a_turbines_own_deficit():
    state, wind, expected = GuardState(), np.linspace(7, 9, 10), np.full(10, 5e5)
    for gust, lost in ((1.0, 0.0), (1.2, np.where(np.arange(10) == 3, np.nan, 0.0))):
        power = gust * expected - 1e5
        guard = Guard(FARM, state, readings(power + lost, gust * wind + lost))
        assert guard.wind_speed(lambda: 0.5) == pytest.approx(gust * wind)
        assert guard.power(gust * expected) == pytest.approx(power, rel=0.01)
    assert set(guard.replaced) == {"power", "wind_speed"}


def test_turbines_that_lose_a_fifth_are_found_out_and_get_the_thrust_for_their_power():
    class Steady(Watcher):
        def step(self, inputs):
            self.seen.append(inputs)
            return Setpoints(power=np.full(2, 4e5))

    def lose(k, measured):
        measured.power *= 0.8

    farm = grid(2, 1, 0, 500, 90)
    outputs, _ = closed_loop(steady := Steady(farm), make("actuator_disk", farm), STEADY, spoil=lose)
    assert steady.seen[-1].efficiency == pytest.approx(0.8, rel=0.005)
    assert 0.8 * outputs[-1].power == pytest.approx(4e5, rel=0.005)


def test_a_torque_setpoint_becomes_the_electrical_power_that_it_gives():
    class Torque(Controller):
        native = "pitch_torque"

        def step(self, inputs):
            return Setpoints(pitch=np.zeros(10), torque=np.full(10, 4e5))

    command = Supervisor(Torque(FARM)).step(readings(rotor_speed=np.full(10, 1.5), pitch=np.zeros(10)))
    assert command.setpoints.power == pytest.approx(0.944 * 4e5 * 1.5)


def test_a_stopped_turbines_share_goes_to_the_others_and_it_rejoins_smoothly():
    def spoil(k, measured):
        measured.available[[0, 7]] = not 30 <= k < 100

    outputs, commands = closed_loop(make("centralized_mpc", FARM), plant(), STEADY, delay=1, spoil=spoil)
    first = np.array([command.setpoints.power[0] for command in commands])
    assert (first[30:100] == 0).all()
    assert first[100] < 0.1 * first[20]
    assert first[-1] > 0.5 * first[20]
    assert farm_power(outputs)[50:] == pytest.approx(3.2e6, rel=0.02)
    assert commands[50].faults == Fault.STOPPED_TURBINE


@pytest.mark.parametrize("failure", ["raises", "returns NaN"])
def test_a_failed_solve_falls_back_to_pi_and_returns_without_a_bump(failure, caplog):
    class Flaky(CentralizedMpc):
        calls = 0

        def step(self, inputs):
            self.calls += 1
            if not 60 < self.calls <= 110:
                return super().step(inputs)
            if failure == "raises":
                raise ArithmeticError("no luck")
            return Setpoints(thrust_coefficient=np.full(10, np.nan))

    reference = STEADY * (1 + 0.05 * np.sin(np.arange(160) / 25))
    outputs, commands = closed_loop(Flaky(FARM), plant(initial_thrust_coefficient=0.357), reference, delay=1)
    assert [command.status for command in commands] == [0] * 60 + [2] * 50 + [0] * 50
    setpoints = np.array([command.setpoints.power for command in commands])
    assert np.abs(np.diff(setpoints[40:150], axis=0)).max() < 0.02 * setpoints.max()
    assert farm_power(outputs)[40:150] == pytest.approx(reference[40:150], rel=0.003)
    assert len(caplog.messages) == 1


@pytest.mark.parametrize("bad", [-1e6, 1e8, np.nan, np.inf])
def test_an_unusable_reference_is_limited_and_leaves_no_trace(bad):
    reference = np.repeat([3.2e6, bad, 3.2e6], [20, 100, 50])
    outputs, commands = closed_loop(make("centralized_mpc", FARM), plant(), reference, delay=1, preview=False)
    assert [command.faults for command in commands] == [0] * 20 + [Fault.REFERENCE] * 100 + [0] * 50
    assert farm_power(outputs)[140:] == pytest.approx(3.2e6, rel=0.01)


@pytest.mark.parametrize(("lag", "delay"), [(5, 0), (5, 1), (5, 3), (0, 0), (0, 2), (3, 1)])
def test_the_farms_lag_and_delay_are_identified(lag, delay):
    watcher = Watcher(FARM)
    closed_loop(watcher, plant(actuation="power", time_constant=lag), STEADY[:60], delay=delay)
    assert watcher.seen[-1].response == Response(lag, delay)


def test_turbulence_and_noise_do_not_mislead_the_identification():
    random, seen = np.random.default_rng(3), []

    class Watched(CentralizedMpc):
        def step(self, inputs):
            seen.append(inputs.response)
            return super().step(inputs)

    def spoil(k, measured):
        measured.wind_speed += random.normal(0, 0.3, 10)

    closed_loop(Watched(FARM), plant(turbulence_intensity=0.1), np.full(300, 3.2e6), delay=1, spoil=spoil)
    assert set(seen) == {Response(5.0, 1)}


def test_the_wind_filter_is_as_good_as_a_kalman_filter_that_is_told_the_noise():
    random, gust, noise = np.random.default_rng(4), 0.1**2, 0.3**2  # variances
    winds = 12 + np.cumsum(random.normal(0, gust**0.5, (400, 50)), axis=0)
    found, errors = WindFilter.settled(winds[0]), []
    for wind in winds:
        found.observe(random.normal(wind, noise**0.5), 1.0)
        errors.append(found.now - wind)
    assert rms(errors[100:]) ** 2 == pytest.approx((np.sqrt(gust**2 + 4 * gust * noise) - gust) / 2, rel=0.1)


def test_the_forecast_beats_holding_a_smooth_signal_and_does_not_extend_a_step():
    signal, trend, predicted = 4e6 + 5e5 * np.sin(np.arange(400) / 15), Trend(), []
    for value, increment in zip(signal[1:-3], np.diff(signal), strict=False):
        trend.observe(increment, value)
        predicted.append(value + trend.changes()[2])
    assert rms((predicted - signal[4:])[100:]) < 0.25 * rms(signal[3:] - signal[:-3])
    trend = Trend()
    for increment in [0.0] * 50 + [1e6]:
        trend.observe(increment, 5e6)
    assert np.abs(trend.changes()).max() < 1e4
