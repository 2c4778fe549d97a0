import tomllib

import fmpy
import numpy as np
import pytest
from support import make, plant_inputs, shared_file
from support import windfmu as command

import windfmu
from windfmu import UserError
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.studies.calibration import calibrate
from windfmu.studies.calibration.step_test import thrust_steps

FARM = builtin_farm("rows-10")
TRUTH = {"c_w": 0.55, "c_vct": 0.8, "c_pv": 0.9, "c_pct": 0.85, "wake_speed_ratio": 0.8}


def record(path, farm=FARM, rows=700, direction=270.0, spoil=lambda table: table, **settings):
    """A frandsen plant under steps, written as another simulator might."""
    plant = make("frandsen", farm, initial_thrust_coefficient=0.6, **settings)
    direction = np.broadcast_to(direction, rows)
    outputs = [plant.start(plant_inputs(farm, direction=direction[0]))]
    for thrust, angle in zip(thrust_steps(len(farm), np.arange(rows - 1.0), 3), direction, strict=False):
        outputs.append(plant.step(plant_inputs(farm, direction=angle, thrust=thrust)))
    table = [[k, direction[k], *now.power / 1e3, *now.thrust_coefficient] for k, now in enumerate(outputs)]
    numbers = range(1, len(farm) + 1)
    names = ["time", "wind_direction", *(f"power_{i} [kW]" for i in numbers)]
    names += [f"thrust_coefficient_{i}" for i in numbers]
    np.savetxt(path, spoil(np.array(table)), delimiter=",", header=",".join(names), comments="")
    return path


def test_a_step_test_recovers_the_plant_and_build_takes_the_file(tmp_path):
    changes = [word for name, value in TRUTH.items() for word in ("--set", f"plant.{name}={value}")]
    done = command("calibrate", *changes, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    file = tmp_path / "calibration.toml"
    fitted = tomllib.loads(file.read_text())["controller"]
    assert {name: fitted[name] for name in TRUTH} == pytest.approx(TRUTH, abs=0.01)
    assert fitted["linearization"] == "plan"
    assert (tmp_path / "calibration.html").read_text().count("data:image/png") == 2
    assert calibrate(tmp_path / "step_test.csv").settings["c_w"] == pytest.approx(fitted["c_w"], abs=1e-3)

    (fmu,) = windfmu.build("centralized_mpc", settings={"controller.calibration": file}, out=tmp_path)
    starts = {variable.name: variable.start for variable in fmpy.read_model_description(fmu).modelVariables}
    assert float(starts["c_w"]) == fitted["c_w"]


def test_the_fit_to_one_wfsim_trace_predicts_the_other_as_well_as_the_thesis():
    result = calibrate(shared_file("wfsim/rows10_random.csv"), validate=shared_file("wfsim/rows10_steps.csv"))
    assert result.comparisons[1].rmse <= 0.15e6 < result.comparisons[1].default_rmse


def test_the_folder_of_a_run_brings_its_own_farm_and_wind(tmp_path):
    settings = {"wind.speed": 9, "plant.wake_speed_ratio": 0.7}
    farm = grid(1, 3, 600, 0, 100)
    windfmu.run(controller="pi", farm=farm, duration=400, settings=settings, out=tmp_path, in_process=True)
    report = (tmp_path / "report.html").read_bytes()
    assert calibrate(tmp_path, out=tmp_path).settings["wake_speed_ratio"] == pytest.approx(0.7, abs=0.02)
    assert (tmp_path / "report.html").read_bytes() == report


def test_gaps_uneven_times_and_turbulence_do_not_spoil_it(tmp_path):
    def spoil(table):
        random = np.random.default_rng(0)
        table[:, 2:][random.random(table[:, 2:].shape) < 0.03] = np.nan
        return table[random.random(len(table)) > 0.1]

    result = calibrate(record(tmp_path / "a.csv", rows=1500, spoil=spoil, turbulence_intensity=0.01, **TRUTH))
    assert result.settings["wake_speed_ratio"] == pytest.approx(0.8, abs=0.03)
    assert result.settings["c_pct"] == pytest.approx(0.85, abs=0.03)


def test_it_follows_a_turning_wind(tmp_path):
    farm = grid(1, 3, 630, 0, 90)
    file = record(tmp_path / "a.csv", farm, 300, np.linspace(270, 275, 300), **TRUTH)
    result = calibrate(file, farm=farm, settings={"controller.linearization": "plan"})
    assert result.comparisons[0].rmse < 0.2 * result.comparisons[0].default_rmse


def test_a_linear_plant_gets_the_linear_form_and_given_settings_are_held(tmp_path):
    result = calibrate(record(tmp_path / "a.csv", linear=True), settings={"controller.c_va": "0.9"})
    assert (result.settings["linearization"], result.settings["c_va"]) == ("fixed", 0.9)


def test_without_wakes_only_the_turbine_is_fitted(tmp_path):
    farm = grid(2, 1, 0, 500, 90)
    result = calibrate(record(tmp_path / "a.csv", farm, 200, **TRUTH), farm=farm)
    assert "No turbine is in a wake" in result.warnings[0]
    assert (result.settings["c_w"], result.settings["c_pct"]) == pytest.approx((0.68, 0.85), abs=1e-3)


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda table: table[:5], {}, "at least 20 rows"),
        (lambda table: np.roll(table, 9, axis=0), {}, "line 11: the time goes back"),
        (lambda table: np.column_stack([table[:, :12], 0 * table[:, 12:] + 0.5]), {}, "hardly change"),
        (lambda table: np.column_stack([table[:, :12], 100 * table[:, 12:]]), {}, "far outside"),
        (lambda table: table, {"farm": "grid-9"}, "10 columns of thrust_coefficient.*--farm"),
        (lambda table: table, {"plant": "floris"}, "for a step test"),
        (lambda table: table, {"settings": {"controller.horizon": 9}}, "Unknown setting of the wake model"),
    ],
)
def test_mistakes_are_named_and_write_nothing(tmp_path, spoil, options, message):
    with pytest.raises(UserError, match=message):
        calibrate(record(tmp_path / "a.csv", rows=60, spoil=spoil), **options, out=tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))
