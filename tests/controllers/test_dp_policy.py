import json

import numpy as np
import pytest
from support import closed_loop, farm_power, make, plant_inputs

from fmu_controllers.dp_policy.estimation import estimate_noise
from fmu_controllers.dp_policy.recursion import optimal_policy
from windfmu import UserError, run
from windfmu.control import Measurements, Supervisor
from windfmu.farm import Farm, Turbine
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.physics.cascade import CascadeSettings, wake_chains
from windfmu.physics.disk import wind_power
from windfmu.runner import run_scenario
from windfmu.scenario.loading import load_scenario
from windfmu.state import decode, encode

ROW = builtin_farm("row-10")


def policy(farm=ROW, free_wind=9.0, stopped=(), **moments):
    noise = CascadeSettings.parse({"b_deviation": 0} | moments).noise(len(farm))
    available = ~np.isin(np.arange(len(farm)), stopped)
    return optimal_policy(wake_chains(farm, 270), noise, farm.rotor_area, available, free_wind)


def gains(found):
    return found.gains(np.ones(len(found.efficiency)))


@pytest.mark.parametrize("count", [1, 2, 10, 300])
def test_without_noise_the_gains_have_a_closed_form(count):
    found, left = policy(grid(1, count, 882, 0, 126)), count - np.arange(count)
    assert gains(found) == pytest.approx(1 / (2 * left + 1))
    assert found.efficiency == pytest.approx(8 * left * (left + 1) / (3 * (2 * left + 1) ** 2))


@pytest.mark.parametrize(
    ("moments", "first", "ninth", "efficiency"),
    [
        ({"b_deviation": 0.5}, 0.12027, 0.22401, 0.672376),
        ({"b_second_moment": 4.25, "b_third_moment": -9.5}, 0.12027, 0.22401, 0.672376),
        ({"a_mean": 0.99, "a_deviation": 0.05}, 0.15109, 0.21179, 0.650592),
        ({"a_deviation": 0.1}, 0, 0.18652, 0.827763),
    ],
)
def test_the_gains_are_those_of_a_direct_search(moments, first, ninth, efficiency):
    found = policy(**moments)
    assert gains(found)[[0, 8]] == pytest.approx([first, ninth], abs=1e-5)
    assert found.efficiency[0] == pytest.approx(efficiency, abs=1e-6)


def test_any_moments_per_turbine_give_the_best_gain_between_0_and_one_half():
    random, trial = np.random.default_rng(0), np.linspace(0, 0.5, 5001)
    for _ in range(40):
        a, b = (random.uniform([low, 0, -5], [high, 1.5, 5], (10, 3)) for low, high in ((0, 2), (-4, 2)))
        names = ("mean", "deviation", "skewness")
        moments = {f"{s}_{name}": tuple(m[:, i]) for s, m in (("a", a), ("b", b)) for i, name in enumerate(names)}
        found, value = policy(**moments), 0.0
        for k in range(9, -1, -1):
            (m, s, g), (n, t, h) = a[k], b[k]
            mean = m + n * trial
            cube = mean**3 + 3 * mean * (s**2 + (t * trial) ** 2) + g * s**3 + h * (t * trial) ** 3
            values = (1 - trial) ** 2 * trial + value * cube
            value = values.max()
            assert found.efficiency[k] == pytest.approx(4 * value, rel=1e-5, abs=1e-6)
        for table in (found.table, policy(**moments, c_deviation=2, c_skewness=-3).table):
            assert ((table >= 0) & (table <= 0.5)).all()


def test_where_equation_4a_divides_by_zero_or_values_overflow_the_gains_stay_valid():
    pair = policy(grid(1, 2, 882, 0, 126), b_mean=-1.5, b_second_moment=3, b_third_moment=-6.75)  # Q Gamma_b = -1
    assert gains(pair)[0] == pytest.approx(1 / 4)  # the maximum of psi / 3 - 2 psi^2 / 3
    for additive in (0, 1):
        long = policy(grid(1, 400, 882, 0, 126), a_mean=2, a_deviation=3, c_deviation=additive)
        assert ((long.table >= 0) & (long.table <= 0.5)).all()
        assert np.isfinite(long.efficiency).all()


@pytest.mark.parametrize("x", [2.0, 4.0, 9.0, 15.0])
def test_with_additive_noise_the_last_but_one_turbine_follows_equation_13(x):
    found = policy(a_mean=0.99, a_deviation=0.05, b_deviation=0.5, c_deviation=0.6, c_skewness=1)
    q, second_a, second_b, third_b, second_c = 4 / 27, 0.99**2 + 0.05**2, 4.25, -9.5, 0.36
    delta, leading = (3 * q * second_b * 0.99 - 2) * x, 3 * (q * third_b + 1)
    constant = (3 * q * second_a * -2 + 1) * x**2 + 3 * q * second_c * -2
    expected = -(delta + np.sqrt(delta**2 - leading * constant)) / leading
    assert x * found.gains(np.full(10, x / 9))[8] == pytest.approx(expected, abs=1e-3)


def simulate(gain_at, deviation, samples=100_000):
    """The efficiency of a row under additive Gaussian noise, in a free wind of 1."""
    random, x, power = np.random.default_rng(0), np.ones(samples), 0.0
    for k in range(10):
        u = gain_at(k, x) * x
        power += 4 * np.mean((x - u) ** 2 * u)
        draws = random.standard_normal(samples // 2)
        x = np.maximum(x - 2 * u + deviation * np.concatenate([draws, -draws]), 0)
    return power


def test_with_additive_noise_the_whole_row_gives_its_predicted_efficiency_and_beats_theorem_1():
    found, speeds = policy(c_deviation=0.9), np.linspace(0, 3, 301)
    curves = np.array([found.gains(np.full(10, speed)) for speed in speeds]).T
    reached = simulate(lambda k, x: np.interp(x, speeds, curves[k]), 0.1)
    assert reached == pytest.approx(found.efficiency[0], rel=0.005)
    assert reached > 1.02 * simulate(lambda k, x: 1 / (21 - 2 * k), 0.1)


def test_a_stopped_turbine_drops_out_of_its_chain():
    assert gains(policy(stopped=[3, 9])) == pytest.approx(
        [1 / 17, 1 / 15, 1 / 13, 0, 1 / 11, 1 / 9, 1 / 7, 1 / 5, 1 / 3, 0]
    )


def operate(farm, controller="dp_policy", steps=700, reference=0.0, direction=270.0, speed=9.0, **moments):
    plant = make("stochastic_cascade", farm, operating_limits=False, **moments)
    law = make(controller, farm, actuation_delay=0, **(moments if controller == "dp_policy" else {}))
    outputs, commands = closed_loop(law, plant, np.full(steps, reference), speed, direction)
    assert max(command.status for command in commands) < 2
    return farm_power(outputs), commands[-1].extra


def test_on_the_plant_it_reaches_the_predicted_efficiency_and_beats_greedy():
    rows, moments = grid(60, 10, 882, 1500, 126), {"a_mean": 0.99, "a_deviation": 0.03, "b_skewness": 1}
    (power, extra), (greedy, _) = (operate(rows, name, 300, **moments) for name in ("dp_policy", "greedy"))
    efficiency = power[50:].mean() / 60 / wind_power(rows, 9)[0]
    assert efficiency == pytest.approx(extra["predicted_efficiency"][0], rel=0.004)
    assert power[50:].mean() > 1.02 * greedy[50:].mean()


def test_on_branching_chains_of_partial_wakes_no_other_gain_does_better():
    turbines = [Turbine.scaled(diameter) for diameter in (170, 90, 90, 126, 126)]
    farm = Farm([0, 900, 900, 1700, 300], [0, 70, -120, 150, 900], turbines)
    assert wake_chains(farm, 270).source.tolist()[1:3] == [0, 0]
    turning = np.concatenate([np.full(10, 0.0), np.full(290, 270.0)])
    assert operate(farm, steps=300, direction=turning, b_deviation=0)[1]["induction_gain"][0] < 0.3
    power, extra = operate(farm, steps=100, b_deviation=0)
    heads = wake_chains(farm, 270).source < 0
    assert power[-1] == pytest.approx((extra["predicted_efficiency"] * wind_power(farm, 9))[heads].sum(), rel=1e-3)

    plant = make("stochastic_cascade", farm, b_deviation=0, time_constant=0, operating_limits=False)
    plant.start(plant_inputs(farm, 9))
    for change in np.vstack([np.eye(5), -np.eye(5)]):
        induction = extra["induction_gain"] + 0.02 * change
        assert plant.step(plant_inputs(farm, 9, thrust=4 * induction * (1 - induction))).power.sum() < power[-1]


@pytest.mark.parametrize(
    ("asked", "given"), [(-0.2, 880 / 1323), (0, 880 / 1323), (0.3, 0.3), (0.6, 0.6), (5, 880 / 1323)]
)
def test_it_curtails_only_to_a_positive_reference_below_its_maximum(asked, given):
    flow = wind_power(ROW, 9)[0]
    power, _ = operate(ROW, steps=120, reference=asked * flow, b_deviation=0)
    assert power[-1] / flow == pytest.approx(given, rel=1e-3)


def test_it_stays_valid_from_calm_to_storm():
    power, _ = operate(ROW, steps=80, reference=2e6, speed=np.linspace(0, 30, 80), c_deviation=0.3)
    assert np.isfinite(power).all()


def test_a_restored_state_replays_in_a_new_instance():
    def answers(supervisor, steps):
        common = {"power_reference": 2e6, "power": np.full(10, 2e5), "available": np.ones(10, dtype=bool)}
        readings = (
            Measurements(wind_speed=np.linspace(7 + k / 5, 4, 10), wind_direction=270 + k, **common) for k in steps
        )
        return [supervisor.step(reading).setpoints.thrust_coefficient for reading in readings]

    first, second = (Supervisor(make("dp_policy", ROW, c_deviation=0.3)) for _ in range(2))
    answers(first, range(12))
    second.state = decode(json.loads(json.dumps(encode(first.state))))
    assert np.array_equal(answers(first, range(12, 24)), answers(second, range(12, 24)))


def record(path, farm, plant="stochastic_cascade", steps=1500, vary=True, **settings):
    random, plant = np.random.default_rng(1), make(plant, farm, initial_thrust_coefficient=0.4, **settings)
    plant.start(plant_inputs(farm, 9))
    rows = []
    for time in range(steps):
        if time % 25 == 0:
            thrust = random.uniform(0.05, 0.75, len(farm)) if vary else 0.4
        now = plant.step(plant_inputs(farm, 9, thrust=thrust))
        rows.append([time, *now.wind_speed, *now.thrust_coefficient])
    names = [f"{name}[{i + 1}]" for name in ("wind_speed", "thrust_coefficient") for i in range(len(farm))]
    np.savetxt(path, rows, delimiter=",", header=",".join(["time", *names]), comments="")
    return path


def estimate(path, farm):
    return estimate_noise(path, farm, CascadeSettings().noise(len(farm)))


def test_the_moments_of_a_recorded_run_are_recovered(tmp_path):
    moments = {"a_mean": 0.98, "a_deviation": 0.03, "b_mean": -1.2, "b_skewness": -1, "c_deviation": 0.15}
    a, b, c = estimate(record(tmp_path / "run.csv", ROW, steps=3000, **moments), ROW)
    assert a.mean == pytest.approx(0.98, abs=0.005)
    assert b.mean == pytest.approx(-1.2, abs=0.05)
    for found, deviation in ((a, 0.03), (b, 0.5), (c, 0.15)):
        assert np.sqrt(found.variance) == pytest.approx(deviation, rel=0.15)
    assert b.skewness == pytest.approx(-1, abs=0.3)


def test_a_turbine_that_differs_gets_moments_of_its_own(tmp_path):
    farm = grid(1, 4, 882, 0, 126)
    a, b, c = estimate(record(tmp_path / "run.csv", farm, b_mean="-2, -1, -2, -2", b_deviation=0.2), farm)
    assert b.mean[:3] == pytest.approx([-2, -1, -2], abs=0.06)
    assert a.mean[:3] == pytest.approx(1, abs=0.005)
    assert not c.variance[:3].any()


def test_at_constant_thrust_only_b_is_estimated_and_it_says_so(tmp_path, caplog):
    a, b, _ = estimate(record(tmp_path / "run.csv", ROW, steps=300, vary=False, b_mean=-1), ROW)
    assert a.mean == pytest.approx(1)
    assert b.mean == pytest.approx(-1, abs=0.03)
    assert "hardly varies" in caplog.text


def test_the_travel_time_of_a_wake_is_found(tmp_path):
    farm = grid(1, 2, 630, 0, 90)
    _, b, _ = estimate(record(tmp_path / "run.csv", farm, "frandsen", steps=900), farm)
    induction = np.linspace(0.02, 0.25)
    thrust = 4 * induction * (1 - induction)
    behind = 1 - thrust / (2 + 0.68 / 0.32 * thrust)  # van de Scheur, eqs. 2-12 and 2-13
    assert b.mean[0] == pytest.approx(np.polyfit(induction, behind, 1)[0], abs=0.1)


def test_a_turbulent_recording_shows_that_fixed_wakes_call_for_greedy_operation(tmp_path):
    farm = builtin_farm("rows-10")
    path = str(record(tmp_path / "run.csv", farm, "actuator_disk", steps=900, turbulence_intensity=0.06))

    def settled(controller, **settings):
        outputs, _ = closed_loop(make(controller, farm, **settings), make("actuator_disk", farm), np.zeros(60), 9)
        return farm_power(outputs)[-1]

    assert settled("dp_policy", recording=path) > 0.99 * settled("greedy") > 1.2 * settled("dp_policy")


def test_an_unusable_recording_is_refused(tmp_path):
    short = record(tmp_path / "short.csv", ROW, steps=2)
    for farm, path, message in (
        (ROW, short, "fewer than 30 samples"),
        (builtin_farm("row-5"), short, r"wind_speed\[5\]"),
        (ROW, tmp_path / "absent.csv", "absent.csv"),
    ):
        with pytest.raises(UserError, match=message):
            make("dp_policy", farm, recording=str(path))


def test_the_scenario_runs_through_fmus_from_its_own_recording(tmp_path):
    first = run_scenario(load_scenario("cascade-10", duration=300), out=tmp_path / "first", report=False)
    assert first["predicted_efficiency"][-1, 0] == pytest.approx(0.672376, abs=1e-6)
    settings = {"controller.recording": tmp_path / "first/timeseries.csv", "controller.b_deviation": 0}
    assert run("cascade-10", duration=5, settings=settings)["induction_gain"][-1, 0] == pytest.approx(0.12, abs=0.04)
