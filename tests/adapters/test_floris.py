import sys

import numpy as np
import pytest
import yaml
from support import ROOT, closed_loop, farm_power, make, plant_inputs, rms

import windfmu
from windfmu import Farm, Turbine, UserError
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.model.regulation import synthetic_regulation
from windfmu.readers.turbine_yaml import floris_library
from windfmu.scenario.loading import load_scenario
from windfmu.state import decode, encode

ROW = grid(1, 3, 882, 0, 126)


@pytest.fixture
def input_file(floris, awkward_folder):
    """Jensen wakes, and two turbine types from FLORIS's library."""
    document = floris.FlorisModel.get_defaults()
    document["farm"] = {"layout_x": [0.0, 900.0], "layout_y": [0.0, 40.0], "turbine_type": ["iea_10MW", "nrel_5MW"]}
    document["flow_field"] |= {"wind_speeds": [9.0], "wind_directions": [268.0], "turbulence_intensities": [0.08]}
    document["flow_field"]["reference_wind_height"] = 90.0
    document["wake"]["model_strings"] |= {"velocity_model": "jensen", "deflection_model": "jimenez"}
    document["wake"] |= {name: False for name in document["wake"] if name.startswith("enable_")}
    path = awkward_folder / "floris.yaml"
    path.write_text(yaml.safe_dump(document))
    return path


def test_a_users_file_gives_floris_own_power(floris, input_file):
    model = floris.FlorisModel(input_file)
    model.set_operation_model("simple-derating")
    model.set(power_setpoints=[[3e6, 9e9]])
    model.run()
    farm = Farm([0, 900], [0, 40], [Turbine.scaled(198), Turbine()])
    plant = make("floris", farm, input_file=str(input_file), time_constant=0)
    plant.start(plant_inputs(farm, 9, 268))
    for _ in range(2):
        now = plant.step(plant_inputs(farm, 9, 268, power=np.array([3e6, 5e6])))
    assert now.power == pytest.approx(model.get_turbine_powers()[0])


def test_a_file_that_is_wrong_or_for_another_farm_names_the_remedy(floris, input_file, tmp_path):
    with pytest.raises(UserError, match="Add --farm"):
        make("floris", ROW, input_file=str(input_file))
    for number, text in enumerate(["", "farm: [", "farm: {layout_x: 3}", None]):
        path = tmp_path / f"{number}.yaml"
        if text is not None:
            path.write_text(text)
        with pytest.raises(UserError, match=f"{number}.yaml"):
            make("floris", ROW, input_file=str(path))


def test_a_missing_extra_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "floris", None)
    with pytest.raises(UserError, match=r"pip install 'windfmu\[floris\]'"):
        make("floris", ROW)


@pytest.mark.parametrize("speed", [6, 9, 14])
def test_our_nrel_5mw_is_close_to_floris_own(floris, speed):
    model = floris.FlorisModel("defaults")
    model.set(wind_speeds=[speed], wind_directions=[270], turbulence_intensities=[0.06], wind_shear=0.0)
    model.run()
    farm = Farm([0], [0])
    now = make("floris", farm).start(plant_inputs(farm, speed))
    assert now.power == pytest.approx(model.get_turbine_powers()[0], rel=0.06)
    assert now.thrust_coefficient == pytest.approx(model.get_turbine_thrust_coefficients()[0], rel=0.12)


def test_turbines_lag_and_stop(floris):
    plant = make("floris", ROW)
    greedy = plant.start(plant_inputs(ROW, 9))
    for _ in range(5):
        now = plant.step(plant_inputs(ROW, 9, power=np.array([1e6, 5e6, 5e6])))
    assert now.power[0] == pytest.approx(1e6 + (greedy.power[0] - 1e6) / np.e)
    now = plant.step(plant_inputs(ROW, 9, available=np.array([False, True, True])))
    assert (now.power[0], now.thrust[0]) == (0, 0)
    assert now.wind_speed[1] == pytest.approx(9, rel=1e-3)


def test_it_starts_settled_and_obeys_thrust_setpoints(floris):
    plant = make("floris", ROW, actuation="thrust", initial_thrust_coefficient=0.5, time_constant=0)
    first = plant.start(plant_inputs(ROW, 9))
    assert first.thrust_coefficient == pytest.approx(0.5, rel=1e-4)
    assert plant.step(plant_inputs(ROW, 9, thrust=0.5)).power == pytest.approx(first.power, rel=1e-4)
    for _ in range(4):
        now = plant.step(plant_inputs(ROW, 9, thrust=0.3))
    assert now.thrust_coefficient == pytest.approx(0.3, rel=1e-4)


def test_calm_and_storm_give_no_power_and_no_nan(floris):
    plant = make("floris", ROW, turbulence_intensity=0.05)
    plant.start(plant_inputs(ROW, 0))
    for speed, produces in [(0, False), (1, False), (9, True), (40, False), (0, False), (15, True)]:
        now = plant.step(plant_inputs(ROW, speed, 270 + speed))
        assert np.isfinite([now.power, now.wind_speed, now.thrust]).all()
        assert now.power.any() == produces


def test_a_restored_state_replays_in_turbulence(floris):
    plants = [make("floris", ROW, turbulence_intensity=0.1) for _ in range(2)]
    plants[0].start(plant_inputs(ROW, 9))
    plants[0].step(plant_inputs(ROW, 8, 280))
    plants[1].state = decode(encode(plants[0].state))
    first, second = ([each.step(plant_inputs(ROW, 9, power=2e6)).wind_speed for _ in range(4)] for each in plants)
    assert np.array_equal(first, second)
    assert np.std(first, axis=0).min() > 0.01


@pytest.mark.parametrize("name", ["pi", "centralized_mpc", "stochastic_mpc"])
def test_controllers_track(floris, name):
    controller = make(name, ROW, actuation_delay=0)
    greedy = make("floris", ROW).start(plant_inputs(ROW, 9)).power.sum()
    reference = greedy * (0.7 + 0.15 * synthetic_regulation(1)[1][:150])
    plant = make("floris", ROW, actuation=controller.native, initial_thrust_coefficient=0.4)
    outputs, _ = closed_loop(controller, plant, reference, speed=9)
    assert rms((farm_power(outputs) - reference)[20:]) < 0.02 * greedy


def test_it_runs_as_an_fmu(floris):
    result = windfmu.run(controller="pi", plant="floris", duration=40)
    farm = builtin_farm("rows-10")
    assert result.metrics["greedy_power"] == pytest.approx(make("floris", farm).start(plant_inputs(farm)).power.sum())
    assert result.metrics["rmse_relative"] < 0.02


def test_the_built_in_turbine_is_flat_from_rated_wind_to_cut_out(floris):
    farm = Farm([0], [0])
    plant = make("floris", farm)
    assert [plant.start(plant_inputs(farm, v)).power[0] for v in (12, 17.3, 24.6, 25)] == pytest.approx([5e6] * 4)


def test_a_leaning_turbine_keeps_its_loss(floris):
    file = ROOT / "tests" / "readers" / "turbines" / "tilted_floris.yaml"
    settings = {"plant.input_file": file, "wind.speed": 8, "plant.time_constant": 0}
    result = windfmu.run(controller="greedy", plant="floris", farm=file, duration=3, settings=settings, in_process=True)
    assert [result["farm_power"][-1], result.metrics["greedy_power"]] == pytest.approx([1.691e6] * 2, rel=3e-4)


@pytest.mark.parametrize(
    ("turbine", "changes"),
    [
        ("iea_15MW_floating_multi_dim_cp_ct", {}),
        ("nrel_5MW", {"operation_model": "peak-shaving"}),
        ("nrel_5MW", {"operation_model": "mixed"}),
        ("nrel_5MW", {"correct_cp_ct_for_tilt": True, "floating_tilt_table": {"wind_speed": [0, 30], "tilt": [5, 35]}}),
    ],
)
def test_flat_out_it_equals_floris_on_the_same_input(floris, tmp_path, turbine, changes):
    document = floris.FlorisModel.get_defaults()
    own = yaml.safe_load((floris_library() / f"{turbine}.yaml").read_text()) | changes
    document["farm"] = {"layout_x": [0.0, 1300.0], "layout_y": [0.0, 60.0], "turbine_type": [own]}
    document["flow_field"] |= {"wind_speeds": [10.5], "wind_directions": [270.0], "turbulence_intensities": [0.12]}
    document["flow_field"] |= {"air_density": 1.15, "multidim_conditions": {"Tp": 2.5, "Hs": 3.01}}
    (file := tmp_path / "input.yaml").write_text(yaml.safe_dump(document))
    model = floris.FlorisModel(file)
    model.run()
    farm = load_scenario(farm=file).load_farm()
    plant = make("floris", farm, input_file=str(file), time_constant=0, yaw_rate=90)
    for now in (plant.start(plant_inputs(farm, 10.5)), plant.step(plant_inputs(farm, 10.5))):
        assert now.power == pytest.approx(model.get_turbine_powers()[0], rel=1e-9)
        assert now.thrust_coefficient == pytest.approx(model.get_turbine_thrust_coefficients()[0], rel=1e-9)
    half = plant.step(plant_inputs(farm, 10.5, power=now.power / 2))
    assert half.thrust_coefficient[0] == pytest.approx(now.thrust_coefficient[0] / 2)

    yaw = {"extra": {"yaw_setpoint": np.array([22.0, -7.0])}}
    model.set(yaw_angles=[[22.0, -7.0]])
    model.run()
    now = [plant.step(plant_inputs(farm, 10.5, **yaw)) for _ in range(2)][-1]
    assert now.power == pytest.approx(model.get_turbine_powers()[0], rel=1e-9)
    assert now.thrust_coefficient == pytest.approx(model.get_turbine_thrust_coefficients()[0], rel=1e-9)
    half = plant.step(plant_inputs(farm, 10.5, power=now.power / 2, **yaw))
    assert half.power == pytest.approx(now.power / 2)
    assert half.thrust_coefficient[0] == pytest.approx(now.thrust_coefficient[0] / 2)


def test_a_file_whose_turbines_exceed_the_farms_rating_is_refused(floris, input_file):
    farm = Farm([0, 900], [0, 40], [Turbine.scaled(198), Turbine(rated_power=4e6)])
    with pytest.raises(UserError, match="Add --farm"):
        make("floris", farm, input_file=str(input_file))


def test_an_input_in_utf_16_with_an_include(floris, write):
    document = yaml.safe_load((ROOT / "tests" / "readers" / "turbines" / "tilted_floris.yaml").read_text())
    write(yaml.safe_dump(document.pop("farm")), "farm.yaml", "utf-16")
    file = write(yaml.safe_dump(document) + "farm: !include farm.yaml\n", "input.yaml", "utf-16")
    farm = load_scenario(farm=file).load_farm()
    assert make("floris", farm, input_file=str(file)).start(plant_inputs(farm, 8)).power == pytest.approx(1.691e6, 3e-4)


def test_a_positive_offset_moves_the_wake_to_minus_y_at_the_drives_rate(floris):
    farm = Farm([0, 900, 900], [0, -100, 100])
    plant = make("floris", farm, yaw_rate=10)
    first = plant.start(plant_inputs(farm, 9))
    outputs = [plant.step(plant_inputs(farm, 9, extra={"yaw_setpoint": np.array([25.0, 0, 0])})) for _ in range(3)]
    assert [now.extra["yaw"][0] for now in outputs] == [10, 20, 25]
    assert np.sign(outputs[-1].wind_speed - first.wind_speed).tolist() == [0, -1, 1]


def test_our_turbines_yaw_like_floris_own_and_derate_meanwhile(floris):
    model, yaw = floris.FlorisModel("defaults"), np.array([25.0, 15.0, 0.0])
    model.set(layout_x=ROW.x, layout_y=ROW.y, wind_shear=0.0)
    model.set(wind_speeds=[9, 9], wind_directions=[270, 270], turbulence_intensities=[0.06, 0.06])
    model.set(yaw_angles=[0 * yaw, yaw])
    model.run()
    straight, steered = model.get_turbine_powers()
    for actuation in ("thrust", "power"):
        plant = make("floris", ROW, actuation=actuation, time_constant=0, yaw_rate=90)
        first, extra = plant.start(plant_inputs(ROW, 9)), {"yaw_setpoint": yaw}
        now = plant.step(plant_inputs(ROW, 9, extra=extra))
        assert now.power / first.power == pytest.approx(steered / straight, rel=0.03)
        now = [plant.step(plant_inputs(ROW, 9, thrust=0.4, power=1e6, extra=extra)) for _ in range(4)][-1]
        met = now.power / 1e6 if actuation == "power" else now.thrust_coefficient / 0.4
        assert met == pytest.approx(1, rel=1e-3)


def test_yaw_without_a_loss_is_warned_of_and_without_a_deflection_refused(floris, tmp_path, caplog):
    def steer(operation_model, deflection_model):
        document = floris.FlorisModel.get_defaults()
        document["flow_field"] |= {"wind_speeds": [9.0], "wind_directions": [270.0], "turbulence_intensities": [0.06]}
        own = yaml.safe_load((floris_library() / "nrel_5MW.yaml").read_text())
        document["farm"]["turbine_type"] = [own | {"operation_model": operation_model}]
        document["wake"]["model_strings"]["deflection_model"] = deflection_model
        document["wake"]["enable_secondary_steering"] = False
        (file := tmp_path / "input.yaml").write_text(yaml.safe_dump(document))
        plant = make("floris", farm := load_scenario(farm=file).load_farm(), input_file=str(file))
        plant.start(plant_inputs(farm, 9))
        for _ in range(2):
            plant.step(plant_inputs(farm, 9, extra={"yaw_setpoint": 10.0}))
        return caplog.text.count("loses no power in yaw")

    assert [steer("cosine-loss", "gauss"), steer("simple", "gauss")] == [0, 1]
    with pytest.raises(UserError, match=r"deflection_model of .*input.yaml is none"):
        steer("cosine-loss", "none")
