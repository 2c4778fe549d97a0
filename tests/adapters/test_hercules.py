"""The real Hercules, as our plant and as a model that our controllers drive."""

from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from fmi_support import require
from support import make, plant_inputs, rms

import windfmu
from adapters.hercules import HerculesController, load_hercules
from adapters.hercules.case import HerculesSettings, wind_farm_input
from adapters.hercules.live_farm import LiveFarm
from windfmu import Controller, Farm, Setpoints, Turbine
from windfmu.errors import SimulationError, UserError
from windfmu.farm.builtin import grid

PAIR = grid(1, 2, 630, 0, 126)
SECONDS = np.arange(101)


@pytest.fixture(autouse=True)
def hercules():
    require(find_spec("hercules"), "Hercules")
    return load_hercules()


@pytest.fixture
def model(hercules, tmp_path):
    """Makes a whole Hercules model, with wind that differs between the turbines and turns."""

    def build(settings=None, names=("park",), dt=1.0, gusts=0.0):
        settings = settings or HerculesSettings()
        times = pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(SECONDS, unit="s")
        wind = {f"ws_00{i}": 9 + gusts * np.sin(SECONDS / 7 + i) for i in range(2)}
        wind |= {"wd_mean": 270 + 6 * gusts * np.sin(SECONDS / 20), "ti_000": 0.08, "ti_001": 0.08}
        series = {"wind": wind, "signals": {"wanted": 2000.0 + 2 * SECONDS}}
        for name, columns in series.items():
            pd.DataFrame({"time_utc": times} | columns).to_csv(tmp_path / f"{name}.csv", index=False)
        case = {
            "dt": dt,
            "starttime_utc": times[0],
            "endtime_utc": times[-1],
            "output_dir": str(tmp_path / "outputs"),
            "logging": {"console_output": False},
            "plant": {"interconnect_limit": 1e4},
            "external_data": {"external_data_file": str(tmp_path / "signals.csv")},
        }
        for name in names:
            case[name] = wind_farm_input(PAIR, settings, tmp_path) | {"wind_input_filename": str(tmp_path / "wind.csv")}
        return hercules.HerculesModel(case)

    return build


def run(model, step):
    """The farm's power in kW, as the controller sees it at each step."""
    seen = []

    def watch(h_dict):
        seen.append(np.array(h_dict["park"]["turbine_powers"]))
        return step(h_dict)

    model.assign_controller(SimpleNamespace(step=watch))
    model.run()
    return np.array(seen)


@pytest.mark.parametrize("turbine", ["filter", "dof1"])
def test_wind_given_a_step_at_a_time_gives_what_a_whole_model_gives(model, turbine):
    settings = HerculesSettings(turbine_model=turbine, wake_period=20)
    whole, setpoints = model(settings, gusts=1.0), np.random.default_rng(1).uniform(300, 2500, (101, 2))
    park = whole.hybrid_plant.component_objects["park"]

    def play(h_dict):
        h_dict["park"]["turbine_power_setpoints"] = setpoints[h_dict["step"]]
        return h_dict

    expected = run(whole, play)
    live, power = LiveFarm(PAIR, settings, park.ws_mat[0], park.wd_mat_mean[0]), []
    for wind, direction, setpoint in zip(park.ws_mat, park.wd_mat_mean, setpoints, strict=True):
        power.append(live.power / 1e3)
        live.step(wind, direction, 1e3 * setpoint)
    assert np.array(power) == pytest.approx(expected, rel=1e-5)


def test_the_filter_turbine_drops_at_once_and_rises_with_its_time_constant():
    plant = make("hercules", PAIR, time_constant=8, period=2)
    greedy = plant.start(plant_inputs(PAIR, 9))
    assert greedy.power[1] < 0.6 * greedy.power[0]
    assert plant.step(plant_inputs(PAIR, 9, power=5e5)).power == pytest.approx([5e5, 5e5])
    power = [plant.step(plant_inputs(PAIR, 9, power=15e5)).power[0] for _ in range(4)]
    assert power == pytest.approx(15e5 - 1e6 * np.exp(-2 * np.arange(1, 5) / 8), rel=1e-5)


@pytest.mark.parametrize("turbine", ["filter", "dof1"])
def test_it_starts_settled_at_the_thrust_asked_for(turbine):
    plant = make("hercules", PAIR, turbine_model=turbine, initial_thrust_coefficient=0.4)
    first = plant.start(plant_inputs(PAIR, 9))
    assert first.thrust_coefficient == pytest.approx([0.4, 0.4], rel=0.01)
    later = [plant.step(plant_inputs(PAIR, 9, power=first.power)) for _ in range(35)][-1]
    assert [*later.power, *later.wind_speed] == pytest.approx([*first.power, *first.wind_speed], rel=0.005)


def test_a_stopped_turbine_loses_its_wake_and_a_folder_of_outputs_is_left_alone(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    kept = write("mine", "outputs/results.txt")
    with windfmu.open_plant("hercules", PAIR) as plant:
        plant.step(0, free_wind_speed=9)
        now = plant.step(61, available=[False, True])
    assert now["power"][0] < 1
    assert now["wind_speed"] == pytest.approx([9, 9], abs=0.01)
    assert [*tmp_path.rglob("*")] == [kept.parent, kept]


def test_a_rotor_that_diverges_in_a_calm_is_reported():
    with windfmu.open_plant("hercules", PAIR, {"turbine_model": "dof1", "wake_period": 120}) as plant:
        plant.step(0, free_wind_speed=9)
        with pytest.raises(SimulationError, match="in a calm"):
            for time, speed in ((100, 0), (200, 9)):
                plant.step(time, free_wind_speed=speed)


def test_two_turbine_types_are_refused():
    with pytest.raises(UserError, match="one turbine type"):
        make("hercules", Farm([0, 700], [0, 0], [Turbine(), Turbine.scaled(90)]))


def test_a_controller_makes_a_users_model_follow_an_external_signal(model):
    whole = model(HerculesSettings(turbine_model="dof1"))
    with HerculesController(whole, "pi", "wanted") as controller:
        power = run(whole, controller.step).sum(axis=1)
    assert rms((power - 2000 - 2 * SECONDS)[70:]) < 40


def test_the_controller_is_told_in_si_units_at_its_own_period(model):
    heard = []

    class Listener(Controller):
        predictive = True

        def step(self, inputs):
            heard.append(inputs)
            return Setpoints(power=np.array([7e5, 0]))

    whole = model(dt=0.5)
    with HerculesController(whole, Listener, lambda time: 1000 + time, preview=3) as controller:
        power = run(whole, controller.step)
    assert len(heard) == 101
    assert heard[0].wind_speed[0] == pytest.approx(9)
    assert [heard[5].power_reference, *heard[5].preview[:3]] == pytest.approx([1005e3, 1006e3, 1007e3, 1008e3])
    assert heard[5].power == pytest.approx([7e5, 0], abs=1)
    assert power[-1] == pytest.approx([700, 0], abs=1e-3)
    assert np.isfinite(whole.h_dict["park"]["wind_speeds_withwakes"]).all()


def test_mistakes_name_their_cause(model):
    whole = model(names=("park", "other"))
    for message, arguments in {
        "park, other. Choose one": {"component": None},
        "Did you mean park": {"component": "parc"},
        "Did you mean wanted": {"reference": "wanted_"},
        "has 5 turbines": {"farm": "row-5"},
        "preview is a time": {"preview": -1},
        "not str": {"model": "hercules_input.yaml"},
    }.items():
        with pytest.raises(UserError, match=message):
            HerculesController(
                **{"model": whole, "controller": "pi", "reference": 1e3, "component": "park"} | arguments
            )
