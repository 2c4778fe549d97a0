"""Wake steering: the model and the search beside FLORIS, and the stage in closed loop."""

import itertools

import numpy as np
import pytest
from family import CALM

import windfmu
from windfmu import Controller, ControllerSettings, Setpoints, Signal, UserError, setting
from windfmu.control.steering import REST_TIME
from windfmu.control.yaw_search import Conditions, best_offsets
from windfmu.farm.builtin import grid
from windfmu.farm.wakes import all_wakes
from windfmu.model.yaw_drive import power_kept
from windfmu.physics.gaussian_wake import farm_flow

ROW = grid(1, 3, 630, 0, 126)
THRUST, ON = np.full(3, 0.78), {"wake_steering": True}


def offsets(direction=270, uncertainty=0, thrust=THRUST, power=(1, 1, 1), held=(0, 0, 0), free=(1, 1, 1), farm=ROW):
    now = Conditions(direction, uncertainty, 0.06, np.array(thrust, float), np.array(power, float), np.ones(3))
    return best_offsets(farm, now, 25.0, np.array(held, float), np.array(free, bool))


def modelled_power(yaw, direction=270):
    return float(farm_flow(ROW, [direction], THRUST, 0.06, np.array(yaw)).speed ** 3 @ power_kept(np.array(yaw)))


@pytest.mark.parametrize("direction", [270, 266, 275])
def test_floris_agrees_on_the_wakes_and_on_what_the_offsets_gain(direction):
    from floris import FlorisModel

    best = offsets(direction)
    tried = np.array([best, -best, 0 * best, [10, -10, 0]])
    model = FlorisModel("defaults")
    wind = {"wind_directions": [direction] * 4, "wind_speeds": [9] * 4, "turbulence_intensities": [0.06] * 4}
    model.set(layout_x=ROW.x, layout_y=ROW.y, yaw_angles=tried, **wind)
    model.run()
    theirs = model.get_farm_power() / model.get_turbine_powers()[2, 0]
    assert [modelled_power(yaw, direction) for yaw in tried] == pytest.approx(theirs, rel=0.07)
    assert theirs[0] > 1.08 * theirs[2]


@pytest.mark.parametrize("direction", [270, 267, 277])
def test_the_search_is_as_good_as_trying_every_pair_of_offsets(direction):
    pairs = itertools.product(range(-25, 26, 5), repeat=2)
    best = max(modelled_power([*pair, 0], direction) for pair in pairs)
    assert modelled_power(offsets(direction), direction) > 0.995 * best


def test_a_wake_is_steered_away_on_its_own_side_and_less_where_the_direction_is_uncertain():
    assert offsets(275)[0] > 10 > -10 > offsets(265)[0]
    assert 0 <= offsets(273, uncertainty=8)[0] < offsets(273)[0] - 5
    assert not offsets(0).any()
    sideways = grid(1, 2, 630, 0, 126)
    assert all_wakes(sideways, 275, yaw=(25, 0)).share < all_wakes(sideways, 275).share
    assert all_wakes(sideways, 275, yaw=(-25, 0)).share > all_wakes(sideways, 275).share


def test_no_rotor_is_turned_for_a_stopped_turbine_or_to_move_a_weak_wake():
    assert offsets(thrust=[0.78, 0.78, 0], power=[1, 1, 0])[1] == 0
    assert offsets(thrust=[0.1, 0.78, 0.78])[0] == 0
    assert not offsets(power=[9, 9, 9]).any()  # all at their rating


def test_offsets_stay_for_a_small_gain_and_change_sides_for_a_large_one():
    near = offsets(275) - [2, 2, 0]
    assert np.array_equal(offsets(275, held=near), near)
    assert offsets(265, held=near)[0] < -10
    assert offsets(265, held=near, free=[0, 1, 1])[0] == near[0]


def steered(seconds, changes=lambda time: {}, controller="greedy", settings=ON, report_yaw=True):
    """The outputs of a controller on a row of turbines with Gaussian wakes, by name."""
    with (
        windfmu.open_controller(controller, ROW, settings | {"actuation": "power"}) as control,
        windfmu.open_plant("turbine_farm", ROW, {"wake": "gaussian"}) as plant,
    ):
        rows, given = [], {}
        for time in range(seconds):
            told = {"power_reference": 0, "free_wind_speed": 9} | changes(time)
            now = plant.step(time, free_wind_speed=told.pop("free_wind_speed"), **given)
            measured = {name: now[name] for name in ("power", "wind_speed", "yaw")[: 2 + report_yaw]}
            rows.append(now | control.step(time, **measured | told))
            given = {name: rows[-1][name] for name in ("power_setpoint", "yaw_setpoint")}
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.parametrize("report_yaw", [True, False])
def test_greedy_gains_power_and_knows_what_a_yawed_rotor_can_give(report_yaw):
    run = steered(400, settings=ON | {"max_yaw": 20}, report_yaw=report_yaw)
    assert np.abs(run["yaw_setpoint"]).max() == 20
    assert run["farm_power"][-1] > 1.05 * run["farm_power"][0]
    assert run["available_power"][60:110, 0] == pytest.approx(run["power"][60:110, 0], rel=0.02)
    for moves in np.diff(run["yaw_setpoint"], axis=0).T:
        assert (np.diff(np.flatnonzero(moves)) >= REST_TIME).all()


def test_a_vane_that_is_declared_uncertain_gets_smaller_offsets():
    sure, unsure = (
        steered(35, lambda time: {"wind_direction": 273}, settings=ON | {"direction_uncertainty": error})[
            "yaw_setpoint"
        ]
        for error in (0, 8)
    )
    assert 0 <= unsure[-1, 0] < sure[-1, 0] - 5


def test_it_steers_ahead_of_a_previewed_shortage_and_returns_when_there_is_plenty():
    greedy = steered(1)["farm_power"][0]
    reference = greedy * np.where((np.arange(1300) >= 300) & (np.arange(1300) < 500), 1.04, 0.6)

    def run(preview):
        def changes(time):
            return {"power_reference": reference[time], "power_reference_preview": reference[time + 1 :][:preview]}

        return steered(900 if preview else 400, changes, "pi")

    told, surprised = run(160), run(0)
    assert not told["yaw"][:100].any() and told["yaw"][250].max() > 15 and not told["yaw"][-1].any()
    assert not surprised["yaw"][:300].any() and surprised["yaw"][-1].max() > 15
    assert told["farm_power"][60:290] == pytest.approx(reference[60:290], rel=0.005)  # the follower covers the dip
    assert told["farm_power"][330:480] == pytest.approx(reference[330:480], rel=0.005)


RANDOM = np.random.default_rng(1).uniform(-40, 40, 300)
HAZARDS = {
    "strong wind": lambda time: {"free_wind_speed": 20},
    "invalid direction": lambda time: {"wind_direction": np.nan},
    "erratic direction": lambda time: {"wind_direction": 270 + RANDOM[time]},
}


@pytest.mark.parametrize("hazard", HAZARDS)
def test_offsets_return_to_zero_before_their_rest_is_over(hazard):
    setpoints = steered(180, lambda time: HAZARDS[hazard](time) if time >= 40 else {})["yaw_setpoint"]
    assert setpoints[39].max() > 15
    assert not setpoints[145:].any()


def test_a_lost_reading_of_the_direction_moves_nothing():
    setpoints = steered(100, lambda time: {"wind_direction": np.nan if time % 7 == 6 else 270})["yaw_setpoint"]
    assert setpoints[40].max() > 15 and (setpoints[40:] == setpoints[40]).all()


class Fails(Controller[ControllerSettings]):
    def step(self, inputs):
        if inputs.power_reference:
            raise ValueError("no solution")
        return Setpoints(power=self.farm.rated_power)


def test_the_fallback_law_does_not_steer():
    setpoints = steered(300, lambda time: {"power_reference": 9e6 * (time >= 50)}, Fails)["yaw_setpoint"]
    assert setpoints[49].max() > 15 and not setpoints[50:].any()


def test_it_leaves_wakes_alone_that_are_too_shallow_to_be_worth_it():
    settings = {"plant.wake": "top_hat", "reference.base": 1.0}
    result = windfmu.run("steering-9", controller="pi", duration=300, settings=settings, in_process=True)
    assert result.metrics["yaw_travel"] < 5


@pytest.mark.parametrize("name", ["distributed_mpc", "stochastic_mpc", "dr_mpc", "adjoint_mpc"])
def test_a_planner_passes_greedy_power_with_steered_wakes(name):
    target = 1.03 * steered(1)["farm_power"][0]
    run = steered(330, lambda time: {"power_reference": target}, name)
    assert not run["status"].any()
    assert run["farm_power"][-20:] == pytest.approx(target, rel=0.005)


def test_a_run_counts_the_moves_and_draws_the_farm(tmp_path):
    settings = CALM | {"reference.base": 1.05, "reference.amplitude": 0}
    result = windfmu.run("steering-9", duration=140, settings=settings, out=tmp_path, in_process=True)
    assert result.metrics["fallback_steps"] == 0
    assert result.metrics["yaw_travel"] == pytest.approx(np.abs(result["yaw"][-1]).mean())
    assert result.metrics["yaw_moves"] == pytest.approx(6 / 9)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Rotors and wakes" in page and "Yaw offsets" in page


def test_a_plant_without_yaw_is_refused_also_behind_an_fmu_file(tmp_path):
    with pytest.raises(UserError, match="frandsen has no input yaw_setpoint"):
        windfmu.run("tracking-10", settings={"controller.wake_steering": True})
    fmu = windfmu.build("pi", farm="rows-10", settings={"controller.wake_steering": True}, out=tmp_path)[0]
    with pytest.raises(UserError, match="frandsen has no input yaw_setpoint"):
        windfmu.run("tracking-10", controller=fmu)


class OwnSettings(ControllerSettings):
    wake_steering: bool = setting(True, "A meaning of its own")


class OwnYaw(Controller[OwnSettings]):
    settings_class = OwnSettings
    extra_outputs = ("yaw_setpoint", Signal("yaw", "deg", "A figure of its own"))

    def step(self, inputs):
        return Setpoints(power=self.farm.rated_power, extra={"yaw_setpoint": np.array([-7.0, 0, 3]), "yaw": 1.0})


def test_a_controller_keeps_its_own_offsets_and_its_own_names():
    with windfmu.open_controller(OwnYaw, ROW) as controller:
        outputs = [controller.step(time, power=1e6, wind_speed=9) for time in range(50)][-1]
    assert outputs["yaw_setpoint"].tolist() == [-7, 0, 3] and outputs["yaw"] == 1
