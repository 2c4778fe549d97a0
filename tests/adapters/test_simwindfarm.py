import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from support import rms
from support import windfmu as command

import windfmu


@pytest.fixture(scope="module")
def exported(awkward_folder):
    folder = awkward_folder / "row-5"
    done = command("build", "pi", "centralized_mpc", "--ports", "simwindfarm", "--farm", "row-5", "--out", folder)
    assert done.returncode == 0, done.stderr
    windfmu.build("turbine_farm", farm="row-5", out=folder)
    return folder


def test_the_fmu_has_the_toolboxs_ports_in_order_and_its_period(exported):
    file = str(exported / "centralized_mpc_simwindfarm.fmu")
    variables = fmpy.read_model_description(file).modelVariables
    inputs, outputs = (
        list(dict.fromkeys((v.name.partition("[")[0], v.unit) for v in variables if v.causality == causality))
        for causality in ("input", "output")
    )
    units = {"P_meas": "W", "V_meas": "m/s", "w_rot": "rad/s", "Pitch": "deg", "Aux": "1", "P_farm_dem": "W"}
    assert inputs == list(units.items())
    assert outputs[:2] == [("P_dem", "W"), ("P_avail", "W")]
    assert [float(v.start) for v in variables if v.name == "period"] == [5]
    assert validate_fmu(file) == []


def test_a_chosen_period_is_kept_and_plants_are_refused(tmp_path):
    (file,) = windfmu.build("pi", ports="simwindfarm", settings={"controller.period": 1}, out=tmp_path)
    assert [float(v.start) for v in fmpy.read_model_description(file).modelVariables if v.name == "period"] == [1]
    with pytest.raises(windfmu.UserError, match="no controller"):
        windfmu.build("frandsen", ports="simwindfarm", out=tmp_path)


@pytest.mark.parametrize("controller", ["pi", "centralized_mpc"])
def test_the_stand_in_steers_nrel_turbines_in_octave(octave, exported, survivors, controller):
    """One run with the toolbox's three arguments, and then a new one with the measurements too."""
    script = """
        parm = struct('N', 5, 'rho', 1.225, 'radius', 63 * ones(1, 5), 'rated', 5e6 * ones(1, 5), 'Cp', 0.44);
        plant = WindFmu(getenv('PLANT'), 'step_size', 5, 'actuation', 'power', 'initial_thrust_coefficient', 0.3);
        for given = [0, 3]
          now = plant.start('free_wind_speed', 12);
          for k = 1:60
            demand = 12e6 + 1.5e6 * sin(k / 12);
            measured = {now.power, 97 * now.rotor_speed, now.pitch};
            [P_ref, P_avail] = Farm_Controller(now.wind_speed, demand, parm, measured{1:given});
            fprintf('%g ', P_avail, now.wind_speed);
            now = plant.step('power_setpoint', P_ref);
            fprintf('%g\\n', now.farm_power - demand);
          end
          Farm_Controller();
        end
    """
    printed = octave(
        script,
        path=("octave", "simwindfarm"),
        PLANT=exported / "turbine_farm.fmu",
        WINDFMU_CONTROLLER=exported / f"{controller}_simwindfarm.fmu",
    )
    for rows in np.loadtxt(printed.splitlines()).reshape(2, 60, 7):
        assert rms(rows[10:, -1]) < 0.02 * 12e6
        by_the_toolbox = np.minimum(0.44 * np.pi / 2 * 1.225 * 63**2 * rows[:, 1:6] ** 3, 5e6).sum(axis=1)
        assert rows[:, 0] == pytest.approx(by_the_toolbox, rel=0.02)
    assert not survivors()


def test_the_stand_in_says_how_to_name_its_fmu(octave):
    script = "try, Farm_Controller(9, 1e6, struct()); catch e, disp(e.message); end"
    assert "parm.fmu or WINDFMU_CONTROLLER" in octave(script, path=("simwindfarm",), WINDFMU_CONTROLLER="")
