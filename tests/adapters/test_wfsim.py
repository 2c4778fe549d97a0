"""The adapter on the real WFSim in WFSIM_HOME, which may be master or 29bef51."""

from contextlib import closing

import numpy as np
import pytest
from support import ROOT, make, plant_inputs, shared_file

import windfmu
from adapters.wfsim.case import WfSimSettings, build_case
from adapters.wfsim.checkout import find_checkout
from windfmu import Farm, Turbine, UserError
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.farm.coefficients import thrust_from_local
from windfmu.physics.disk import disk_power
from windfmu.readers.recording import read_recording

PAIR = grid(1, 2, 450, 0, 90)


def test_the_default_case_is_the_thesis_table():
    case = build_case(builtin_farm("rows-10"), WfSimSettings(), 270, takes_lmu=True)
    assert [case[f"mesh_{name}"] for name in ("Lx", "Ly", "Nx", "Ny")] == pytest.approx([3500, 778, 100, 50])
    assert (case["turbine_forcescale"], case["site_lmu"], case["site_Rho"]) == (1.25, 2, 1.2)


def test_the_case_turns_with_the_wind_and_refuses_a_small_domain():
    case = build_case(PAIR, WfSimSettings(), 90, takes_lmu=False)
    assert case["turbine_Crx"] == pytest.approx([700, 250])
    with pytest.raises(UserError, match="does not fit"):
        build_case(PAIR, WfSimSettings(length=600), 270, takes_lmu=False)


def test_it_replays_a_trace_of_wfsim_run_on_its_own(wfsim_home):
    if not find_checkout().takes_lmu:
        pytest.skip("the trace is from commit 29bef51")
    farm, trace = builtin_farm("rows-10"), read_recording(shared_file("wfsim/rows10_steps.csv"))
    with closing(make("wfsim", farm, time_constant=0)) as plant:
        assert plant.start(plant_inputs(farm)).power == pytest.approx(trace["power"][0], rel=1e-3)
        for local, power in zip(trace["ct_prime"][95:200], trace["power"][95:200], strict=True):
            assert plant.step(plant_inputs(farm, thrust=thrust_from_local(local))).power == pytest.approx(power, 1e-3)


def test_it_starts_settled_filters_thrust_and_carries_the_wake_at_the_winds_pace(wfsim_home):
    with closing(make("wfsim", PAIR)) as plant:
        first = plant.start(plant_inputs(PAIR))
        for _ in range(10):
            assert plant.step(plant_inputs(PAIR)).power == pytest.approx(first.power, rel=1e-4)
        outputs = [plant.step(plant_inputs(PAIR, thrust=np.array([0.2, 1.0]))) for _ in range(160)]
    assert outputs[4].thrust_coefficient == pytest.approx([0.2 + (8 / 9 - 0.2) / np.e, 8 / 9])
    for now in outputs:
        assert now.power == pytest.approx(disk_power(PAIR, now.wind_speed, now.thrust_coefficient))
    gain = np.array([now.wind_speed[1] for now in outputs]) - first.wind_speed[1]
    assert 450 / 7.5 < np.argmax(gain > gain[-1] / 2) < 450 / 5


def test_mixed_turbines_obey_power_setpoints_stops_and_their_rating(wfsim_home):
    farm = Farm([0, 700, 0], [0, 0, 400], [Turbine(), Turbine.scaled(90), Turbine()])
    with closing(make("wfsim", farm, actuation="power")) as plant:
        assert plant.start(plant_inputs(farm, 15)).power == pytest.approx(farm.rated_power, rel=1e-4)
        for _ in range(100):  # until the change in the wake has passed
            now = plant.step(plant_inputs(farm, 15, power=1.5e6, available=np.array([True, True, False])))
    assert now.power == pytest.approx([1.5e6, 1.5e6, 0], rel=0.01)
    assert now.wind_speed[2] == pytest.approx(15, rel=0.03)


def test_a_positive_offset_moves_the_wake_to_minus_y_and_costs_power(wfsim_home):
    farm, winds = Farm([0, 450, 450], [0, -60, 60], Turbine.scaled(90)), []
    with closing(make("wfsim", farm, period=3, yaw_rate=5)) as plant:
        for side in (1, -1):
            first, inputs = (
                plant.start(plant_inputs(farm)),
                plant_inputs(farm, extra={"yaw_setpoint": [25 * side, 0, 0]}),
            )
            outputs = [plant.step(inputs) for _ in range(40)]
            assert [side * now.extra["yaw"][0] for now in outputs[:3]] == [15, 25, 25]
            assert np.cos(np.radians(25)) ** 3 < outputs[-1].power[0] / first.power[0] < 0.97
            assert outputs[-1].thrust[0] < first.thrust[0]
            winds.append(outputs[-1].wind_speed)
    assert np.sign(winds[0] - winds[1])[1:].tolist() == [-1, 1]


@pytest.mark.parametrize("actuation", ["power", "thrust"])
def test_a_yawed_turbine_meets_its_setpoint(wfsim_home, actuation):
    with closing(make("wfsim", PAIR, actuation=actuation, period=3, yaw_rate=10, time_constant=1)) as plant:
        plant.start(plant_inputs(PAIR))
        inputs = plant_inputs(PAIR, thrust=0.5, power=6e5, extra={"yaw_setpoint": np.array([-30.0, 0])})
        now = [plant.step(inputs) for _ in range(12)][-1]
    assert (now.power[0] / 6e5 if actuation == "power" else now.thrust_coefficient[0] / 0.5) == pytest.approx(1, 0.005)
    assert now.power[0] == pytest.approx(disk_power(PAIR, now.wind_speed, now.thrust_coefficient)[0] * 0.75**0.5)


def test_it_follows_the_wind_from_calm_to_storm_and_around(wfsim_home):
    with closing(make("wfsim", PAIR)) as plant:
        assert not plant.start(plant_inputs(PAIR, 0)).power.any()
        for k in range(60):
            now = plant.step(plant_inputs(PAIR, min(k / 2, 8), 300))
        assert now.wind_speed == pytest.approx(8, rel=0.2)
        assert now.power[1] == pytest.approx(now.power[0], rel=0.15)
        for _ in range(40):
            now = plant.step(plant_inputs(PAIR, 30, 300))
    assert now.power.sum() < 1e5
    assert now.wind_speed == pytest.approx(30, rel=0.05)


def test_turbulence_is_seeded_and_a_cached_start_changes_nothing(wfsim_home):
    def power(seed):
        with closing(make("wfsim", PAIR, turbulence_intensity=0.1, seed=seed, forcescale=1.3)) as plant:
            plant.start(plant_inputs(PAIR))
            return np.array([plant.step(plant_inputs(PAIR)).power[0] for _ in range(20)])

    first = power(1)
    assert first.std() > 0.003 * first.mean()  # laminar power stays within 1e-4
    assert (power(1) == first).all()
    assert (power(2) != first).any()


def test_pi_tracks_through_fmus(wfsim_home, survivors):
    result = windfmu.run(controller="pi", plant="wfsim", farm=PAIR, duration=60)
    assert result.metrics["rmse_relative"] < 0.01
    assert not survivors()


def test_the_example_script_tracks(wfsim_home, octave, tmp_path):
    if find_checkout().takes_lmu:
        pytest.skip("the example is written for master")
    windfmu.build("centralized_mpc", out=tmp_path / "fmus")
    printed = octave("source(getenv('SCRIPT'))", cwd=tmp_path, SCRIPT=ROOT / "examples/06_wfsim_script.m")
    assert float(printed.split()[-2]) < 0.03
