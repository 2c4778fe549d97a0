"""The FAST.Farm plant: three NREL 5MW at 5 diameters, in 9 m/s and 8 % turbulence. It needs FAST.Farm and TurbSim.

adapter   Power flat out and processor time, beside those of FAST.Farm without our library.
steps     Steps of the power setpoint, below and above rated wind.
tracking  (0.7 + 0.15 RegD) x greedy power with no preview, from a greedy start. The RMSE leaves out the first 60 s.
plants    FAST.Farm's two turbine models beside turbine_farm, flat out.
"""

import os
import tempfile
from pathlib import Path

from harness import REGD, data_file, processor_time, run_parts, show

import numpy as np
from family import TRACKING, error
from fastfarm_support import rosco_environment, run_alone, users_case
from support import rms

import windfmu
from adapters.fastfarm.settings import FastFarmSettings
from windfmu.farm.builtin import grid

FARM, SPEED, TURBULENCE, TAKE_OVER = grid(1, 3, 630, 0, 126), 9.0, 0.08, 60


def adapter(options):
    os.environ.update(rosco_environment())
    settings = FastFarmSettings(turbulence_intensity=TURBULENCE, turbine_model=options.model)
    with tempfile.TemporaryDirectory() as scratch:
        case = users_case(Path(scratch), FARM, settings, SPEED, options.duration)
        began = processor_time()
        alone = run_alone(case, len(FARM))
        halfway = processor_time()
        own = {"input_file": str(case), "settling_time": 1, "cache": False}
        with windfmu.open_plant("fastfarm", FARM, own) as plant:
            power = [plant.step(time, free_wind_speed=SPEED)["power"] for time in range(options.duration)]
        bare, wrapped = halfway - began, processor_time() - halfway
    difference, added = 100 * np.abs(power / alone[1:] - 1).max(), 100 * (wrapped / bare - 1)
    header = "Largest difference in a turbine's power, %", "Processor time alone, s", "With the adapter, s", "Added, %"
    show([header, (f"{difference:.2g}", f"{bare:.1f}", f"{wrapped:.1f}", f"{added:.1f}")])


def steps(options):
    rows = [("Wind, m/s", "Setpoints, MW", "Largest error from 2 s on, %")]
    for speed, asked in ((9, [1.5e6, 0.5e6, 1.7e6]), (15, [4e6, 1e6, 4.5e6])):
        settings = {"turbulence_intensity": TURBULENCE, "turbine_model": options.model, "settling_time": 20}
        with windfmu.open_plant("fastfarm", grid(1, 1, 0, 0, 126), settings | {"turbulence_length": 120}) as plant:
            plant.step(0, free_wind_speed=speed)
            setpoints = np.repeat(asked, 20)
            power = [plant.step(k + 1, power_setpoint=value)["farm_power"] for k, value in enumerate(setpoints)]
        worst = 100 * np.abs(power / setpoints - 1).reshape(3, 20)[:, 1:].max()
        rows.append((str(speed), ", ".join(f"{p / 1e6:g}" for p in asked), f"{worst:.2g}"))
    show(rows)


def run(options, controller, plant, settings, regulation=None):
    case = {"wind.speed": SPEED, "wind.turbulence_intensity": TURBULENCE, "reference.base": 0.7}
    case |= {"reference.amplitude": 0.15, "reference.speed": 1, "reference.preview": False}
    return windfmu.run(
        controller=controller,
        plant=plant,
        farm=FARM,
        regulation=regulation,
        duration=options.duration,
        settings=case | settings,
        in_process=True,
    )


def tracking(options):
    rows = [("Controller", "Setpoints", "RMSE, %", "Over pi", "Top speed, torque, power, of rated", "Pitch rate")]
    turbine, baseline = FARM.turbines[0], np.nan
    pairs = [(name, "power") for name in options.controllers]
    for name, actuation in pairs + [("adjoint_mpc", "pitch_torque")] * ("adjoint_mpc" in options.controllers):
        settings = {"plant.actuation": actuation, "plant.turbine_model": options.model}
        result = run(options, name, "fastfarm", settings, data_file(REGD))
        rmse = rms(error(result)[TAKE_OVER:])
        baseline = rmse if name == "pi" else baseline
        speed, power = result["rotor_speed"] / turbine.rated_rotor_speed, result["power"] / turbine.rated_power
        tops = ", ".join(f"{values.max():.2f}" for values in (speed, power / speed, power))
        rate = np.abs(np.diff(result["pitch"], axis=0)).max()
        rows.append((name, actuation, f"{rmse:.3f}", f"{rmse / baseline:.2f}", tops, f"{rate:.1f} deg/s"))
    show(rows)


def plants(options):
    rows = [("Flat out", "Mean power, MW", "Wake loss, %", "Standard deviation, MW", "Tower load, MN m")]
    for plant, model in (("fastfarm", "quick"), ("fastfarm", "full"), ("turbine_farm", "")):
        own = {"plant.turbine_model": model} if model else {"plant.initial_thrust_coefficient": 8 / 9}
        result = run(options, "greedy", plant, own)
        power, tower = result["power"] / 1e6, result.metrics["del_tower"] / 1e6
        loss = 100 * (1 - power.mean() / power[:, 0].mean())
        mean, spread = (", ".join(f"{value:.2f}" for value in row) for row in (power.mean(axis=0), power.std(axis=0)))
        rows.append((f"{plant} {model}", mean, f"{loss:.0f}", spread, f"{tower:.1f}"))
    show(rows)


if __name__ == "__main__":
    run_parts(
        __doc__,
        [adapter, steps, tracking, plants],
        controllers={"nargs": "+", "default": TRACKING},
        model={"choices": ["quick", "full"], "default": "quick"},
        duration={"type": int, "default": 600},
    )
