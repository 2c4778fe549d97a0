import json
import math
from dataclasses import replace

import numpy as np
import pytest
from support import make, plant_inputs

from windfmu.farm import Farm, RotorTable, Turbine
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.physics.disk import wind_power
from windfmu.physics.dynamic_wake import WakeField
from windfmu.physics.local_rotor import aerodynamics, corrected_induction, local_tables
from windfmu.physics.rotor_control import pitch_and_torque, scheduled_speed, steady_power
from windfmu.state import decode, encode

D, TURBINE = 126.0, Turbine()
TABLE, LONE = TURBINE.rotor, Farm([0], [0])
BEST_INDUCTION = 0.5 - 0.5 * math.sqrt(1 - TABLE.optimum.thrust_coefficient)


def diameter_ratio(x, expansion=0.05):
    return 1 + expansion * np.logaddexp(0, (x - D) / (D / 2))


def run(plant, steps, speed=9.0, **inputs):
    return [plant.step(plant_inputs(plant.farm, speed, **inputs)) for _ in range(steps)]


def held(pitch, torque, count=1):
    return {"pitch_setpoint": np.zeros(count) + pitch, "torque_setpoint": np.zeros(count) + torque}


@pytest.mark.parametrize(("ratio", "pitch"), [(7.5, 0), (6.5, 3), (8.5, 5), (6, 10), (11, -2)])
def test_a_lone_turbine_gives_the_power_and_thrust_of_its_table(ratio, pitch):
    entry = (list(TABLE.tip_speed_ratio).index(ratio), list(TABLE.pitch).index(pitch))
    power, speed = TABLE.power_coefficient[entry] * wind_power(LONE, 8.0)[0], ratio * 8 / (D / 2)
    plant = make("dynamic_wake", LONE, actuation="pitch_torque")
    now = plant.start(plant_inputs(LONE, 8.0))
    for _ in range(300):
        now = run(plant, 1, 8.0, **held(pitch, power / speed + 1e7 * (now.rotor_speed - speed)))[0]
    assert now.power[0] == pytest.approx(0.944 * power, rel=5e-4)
    assert now.thrust_coefficient[0] == pytest.approx(TABLE.thrust_coefficient[entry], rel=1e-3)
    assert now.wind_speed[0] == pytest.approx(8.0, rel=1e-6)


@pytest.mark.parametrize(("spacing", "expansion"), [(10, 0.05), (20, 0.08), (40, 0.03)])
def test_the_far_wake_has_the_analytic_deficit(spacing, expansion):
    farm = Farm([0, spacing * D], [0, 0])
    plant = make("dynamic_wake", farm, wake_expansion=expansion)
    wind = plant.start(plant_inputs(farm, 9.0, available=np.array([True, False]))).wind_speed
    assert 1 - wind[1] / 9 == pytest.approx(2 * BEST_INDUCTION / diameter_ratio(spacing * D, expansion) ** 2, rel=3e-3)


@pytest.mark.parametrize(("speed", "period"), [(6.0, 1.0), (11.0, 0.4)])
def test_a_wake_arrives_after_distance_over_wind_speed(speed, period):
    farm = Farm([0, 1500], [0, 0], replace(TURBINE, max_pitch_rate=1000))
    plant = make("dynamic_wake", farm, period=period)
    before = plant.start(plant_inputs(farm, speed, available=np.array([True, False]))).wind_speed[1]
    outputs = run(plant, round(2200 / speed / period), speed, available=np.array([False, False]))
    recovered = [(now.wind_speed[1] - before) / (speed - before) for now in outputs]
    assert period * np.interp(0.5, recovered, 1 + np.arange(len(outputs))) == pytest.approx(1500 / speed, abs=1.0)
    assert recovered[round(1200 / speed / period)] < 1e-3 < 0.999 < recovered[-1]


def test_rotor_energy_balances():
    plant, tables = make("dynamic_wake", LONE, actuation="pitch_torque", period=0.1), local_tables(LONE)
    first = now = plant.start(plant_inputs(LONE, 9.0))
    field, surplus = WakeField(LONE, 0.05), 0.0
    for k in range(300):
        now = run(plant, 1, **held(2 + 2 * math.sin(k / 30), 1.4e6))[0]
        air = aerodynamics(tables, 9 * field.inflow(plant.state.wakes).disk, now.rotor_speed, now.pitch)
        surplus += 0.1 * (air.torque * now.rotor_speed - now.power / 0.944)[0]
    stored = 0.5 * TURBINE.inertia * (now.rotor_speed**2 - first.rotor_speed**2)[0]
    assert stored > 5e6
    assert surplus == pytest.approx(stored, rel=0.01)

    spinning = 0.5 * TURBINE.inertia * now.rotor_speed[0] ** 2
    delivered = 0.1 * sum(now.power[0] for now in run(plant, 400, 0.0, **held(0, 2e6)))
    assert delivered == pytest.approx(0.944 * spinning, rel=0.01)


def test_disk_velocities_match_a_finite_volume_solution_of_the_paper_s_equations():
    farm, speed, dx = Farm([0, 600, 1300], [0, 70, -40]), 9.0, 2.0
    behind = np.arange(-300, 1700, dx) - farm.x[:, None]
    d, gauss = diameter_ratio(behind), np.exp(-2 * (behind / D) ** 2) / (D / 2 * math.sqrt(2 * math.pi))
    field, deficit = WakeField(farm, 0.05), np.zeros_like(behind)
    state = field.settled(np.zeros(3), 270.0)
    for k in range(1000):
        induction = 0.15 + 0.12 * np.sin(k / 150 + np.arange(3))
        moved = np.pad(deficit, ((0, 0), (1, 0)))[:, :-1]
        deficit = moved * (1 - 2 * np.gradient(d, axis=1) / d) + 2 * speed * induction[:, None] * gauss * dx / d**2
        field.advance(state, induction, dx)
    for m in (1, 2):
        y = farm.y[m] + D * np.linspace(-0.5, 0.5, 201)
        covered = np.abs(y - farm.y[:, None, None]) < d[:, :, None] * D / 2
        expected = speed - np.sqrt((deficit[:, :, None] ** 2 * covered).sum(axis=0)).mean(axis=1) @ gauss[m] * dx
        assert speed * field.inflow(state).disk[m] == pytest.approx(expected, rel=0.01)
    along = field.velocity(state, np.array([400.0]), np.array([-40.0, 300.0]))[:, 0]
    assert speed * along == pytest.approx([speed - deficit[0, 350], speed], rel=3e-3)


def test_the_high_thrust_correction_continues_momentum_theory():
    thrust = np.linspace(0, 1.05, 2001)
    a = corrected_induction(thrust)
    assert np.where(a < 0.4, 4 * a * (1 - a), (8 - 4 * a + 14 * a**2) / 9) == pytest.approx(thrust)
    assert corrected_induction(np.array([1.7])) == 0.5


@pytest.mark.parametrize("speed", [5.0, 9.0, 14.0, 24.0])
@pytest.mark.parametrize("thrust", [0.3, 8 / 9])
def test_it_starts_settled_within_its_speed_range(speed, thrust):
    farm = builtin_farm("irregular-16")
    plant = make("dynamic_wake", farm, initial_thrust_coefficient=thrust)
    first, last = plant.start(plant_inputs(farm, speed)), run(plant, 40, speed, thrust=thrust)[-1]
    assert last.power == pytest.approx(first.power, rel=1e-4)
    assert last.rotor_speed == pytest.approx(scheduled_speed(farm, last.wind_speed), rel=5e-3)
    assert last.power.max() <= 5.0001e6


def test_thrust_and_power_setpoints_are_met_after_the_lag():
    plant = make("dynamic_wake", LONE)
    greedy = plant.start(plant_inputs(LONE, 9.0)).power[0]
    assert greedy == pytest.approx(0.944 * TABLE.optimum.power_coefficient * wind_power(LONE, 9.0)[0], rel=1e-4)
    assert run(plant, 90, thrust=0.4)[-1].thrust_coefficient[0] == pytest.approx(0.4, abs=2e-3)
    assert run(plant, 150, thrust=1.0)[-1].power[0] == pytest.approx(greedy, rel=1e-3)

    plant = make("dynamic_wake", LONE, actuation="power")
    plant.start(plant_inputs(LONE, 9.0))
    power = np.array([now.power[0] for now in run(plant, 40, power=1e6)])
    assert power == pytest.approx(1e6 + (greedy - 1e6) * np.exp(-np.arange(1, 41) / 5), rel=0.01)


@pytest.mark.parametrize("speed", [4.0, 9.0, 18.0])
def test_table_inversion_starts_a_rotor_from_rest_and_never_stalls_it(speed):
    plant = make("dynamic_wake", LONE, actuation="pitch_torque")
    now = plant.start(plant_inputs(LONE, speed, available=np.array([False])))
    assert now.rotor_speed[0] < 1e-9
    most = steady_power(LONE, now.wind_speed)
    for demand, expected in ((LONE.rated_power, most), (most / 2, most / 2)):
        for _ in range(300):
            now = run(plant, 1, speed, **held(*pitch_and_torque(LONE, now.wind_speed, now.rotor_speed, demand)))[0]
            assert now.rotor_speed[0] < 1.1 * TURBINE.rated_rotor_speed
        assert now.power == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("actuation", ["thrust", "power"])
def test_a_greedy_turbine_catches_the_best_power_of_gusty_wind(actuation):
    plant = make("dynamic_wake", LONE, actuation=actuation, turbulence_intensity=0.08)
    plant.start(plant_inputs(LONE, 8.0))
    outputs = run(plant, 600, 8.0)
    best = sum(0.944 * TABLE.optimum.power_coefficient * wind_power(LONE, now.wind_speed)[0] for now in outputs)
    assert sum(now.power[0] for now in outputs) == pytest.approx(best, rel=0.015)
    assert max(now.pitch[0] for now in outputs) < 2.01


def test_actuators_keep_their_limits_and_a_stopped_turbine_feathers():
    plant = make("dynamic_wake", LONE, actuation="pitch_torque")
    plant.start(plant_inputs(LONE, 9.0))
    now = run(plant, 1, **held(30, 1e9))[0]
    assert now.pitch[0] == pytest.approx(8, abs=1e-3)
    assert now.power[0] / now.rotor_speed[0] == pytest.approx(0.944 * TURBINE.max_torque)
    outputs = run(plant, 40, available=np.array([False]), **held(0, 1e6))
    assert not any(now.power[0] for now in outputs)
    assert (outputs[-1].pitch[0], outputs[-1].rotor_speed[0], outputs[-1].thrust[0]) == pytest.approx(
        (90, 0, 0), abs=1e-3
    )


def test_wakes_turn_with_the_wind():
    farm = grid(1, 3, 700, 0, D)
    plant = make("dynamic_wake", farm)
    west = plant.start(plant_inputs(farm, 9.0)).power
    assert run(plant, 300, direction=0.0)[-1].power == pytest.approx(west[0], rel=1e-3)
    assert plant.start(plant_inputs(farm, 9.0, 90.0)).power == pytest.approx(west[::-1])


@pytest.mark.parametrize("actuation", ["thrust", "power", "pitch_torque"])
def test_mixed_turbines_in_wild_wind_stay_finite_and_replay_from_a_stored_state(actuation):
    coarse = RotorTable([0, 10, 25], [3, 7, 12], TABLE.power_coefficient[2:21:9, 5:31:12], np.full((3, 3), 0.6))
    farm = Farm([0, 500, 900, 950], [0, 40, -60, 200], [TURBINE, Turbine.scaled(60), Turbine(rotor=coarse), TURBINE])
    random = np.random.default_rng(3)
    inputs = [
        plant_inputs(
            farm,
            speed,
            random.uniform(200, 340),
            random.uniform(0, 1, 4),
            random.uniform(0, 6e6, 4),
            available=random.random(4) > 0.05,
            **held(random.uniform(-10, 30, 4), random.uniform(0, 4e6, 4), 4),
        )
        for speed in np.repeat([9.0, 0.0, 2.0, 75.0, 12.0, 0.0, 24.0, 7.0], 10)
    ]
    settings = {"actuation": actuation, "turbulence_intensity": 0.2, "period": 2.5}
    plant, twin = make("dynamic_wake", farm, **settings), make("dynamic_wake", farm, **settings)
    plant.start(inputs[0])
    for k, given in enumerate(inputs):
        if k == 45:
            twin.state = decode(json.loads(json.dumps(encode(plant.state))))
        now = plant.step(given)
        values = np.array([now.power, now.wind_speed, now.thrust, now.thrust_coefficient, now.rotor_speed])
        assert (np.isfinite(values) & (values >= 0)).all()
        if k >= 45:
            assert np.array_equal(twin.step(given).power, now.power)
