"""Helpers that tests and benchmarks share."""

import subprocess
import sys
from copy import copy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import brentq

from windfmu.control import Measurements, Supervisor
from windfmu.cosim import master
from windfmu.cosim.actuators import Actuators
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.model import PlantInputs
from windfmu.model.registry import load_model
from windfmu.scenario.sections import ActuatorsSection

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"


def shared_file(name):
    if not (DATA / name).exists():
        pytest.skip(f"../shared/data/{name} is absent")
    return DATA / name


def windfmu(*arguments, **options):
    """Run the command line in a new process."""
    command = [sys.executable, "-m", "windfmu", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def make(name, farm, **settings):
    model = load_model(name)
    return model(farm, model.settings_class.parse(settings))


def plant_inputs(farm, speed=7.5, direction=270.0, thrust=BETZ_THRUST, power=None, **others):
    inputs = {
        "free_wind_speed": speed,
        "wind_direction": direction,
        "available": np.ones(len(farm), dtype=bool),
        "thrust_coefficient_setpoint": np.zeros(len(farm)) + thrust,
        "power_setpoint": np.zeros(len(farm)) + (farm.rated_power if power is None else power),
    }
    return PlantInputs(**(inputs | others))


def closed_loop(
    controller, plant, reference, speed=7.5, direction=270.0, delay=0, preview=True, spoil=None, steps=None, tell=True
):
    """Run a controller and a plant of equal periods in the master's loop, and keep both objects at hand.

    `reference` has a target per step, in W. `speed` and `direction` are numbers or have a value per step.
    `spoil(k, measurements)` may change what the controller reads; its `available` also reaches the plant.
    `steps` ends the run before the reference does. With `tell`, the controller is told what the plant obeys.
    Returns the plant's outputs at each step, and the command computed from each.
    """
    if tell and controller.settings.actuation == "auto":
        controller.settings = controller.settings.model_copy(update={"actuation": plant.settings.actuation})
    farm, supervisor, outputs, commands = plant.farm, Supervisor(controller), [], []
    speed, direction = (np.broadcast_to(values, len(reference)) for values in (speed, direction))

    def play(_, k):
        k = min(k, len(reference) - 1)
        ahead = np.array(reference[k + 1 : k + 1001 if preview else 0], dtype=float)
        wind = {"speed": speed[k], "direction": direction[k], "available": np.ones(len(farm), dtype=bool)}
        return {"target": {"power_reference": float(reference[k]), "preview": ahead}, "wind": wind}

    def control(signals, k):
        now, wind = outputs[-1], signals["wind"]
        sensed = {name: copy(getattr(now, name)) for name in ("power", "wind_speed", "rotor_speed", "pitch")}
        where = {"wind_direction": float(wind["direction"]), "available": wind["available"]}
        measured = Measurements(**signals["target"], **sensed, **where)
        if k == 0:
            return {"given": supervisor.hold(measured).setpoints}
        if spoil:
            spoil(k - 1, measured)
        wind["available"] = measured.available
        commands.append(supervisor.step(measured))
        return {"given": commands[-1].setpoints}

    def blow(signals, k):
        if k == 0:
            outputs.append(plant.start(plant_inputs(farm, **signals["wind"])))
        else:
            given = signals["given"]
            rotors = {"pitch_setpoint": given.pitch, "torque_setpoint": given.torque}
            setpoints = {"thrust": given.thrust_coefficient, "power": given.power, **rotors}
            outputs.append(plant.step(plant_inputs(farm, **signals["wind"], **setpoints)))
        return {}

    actuators = Actuators(ActuatorsSection(), farm, 1)
    models = (_participant(function) for function in (play, control, blow))
    list(master.closed_loop(*models, 1, len(reference[:steps]), delay, lambda signals, time: signals, actuators))
    return outputs[:-1], commands


def _participant(function):
    """From `function(signals, k)`, which gives the outputs after k steps."""
    return SimpleNamespace(
        start=lambda signals: function(signals, 0), step=lambda signals, time, step: function(signals, time + 1)
    )


def farm_power(outputs):
    return np.array([now.power.sum() for now in outputs])


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def settled_plant(name, controller, power=None, speed=7.5, **settings):
    """A plant that obeys `controller` as in a run, and starts out giving `power`, or greedy."""
    obeyed = next(kind for kind in (controller.native, "power", "thrust") if kind in load_model(name).actuations())

    def plant(thrust):
        return make(name, controller.farm, actuation=obeyed, initial_thrust_coefficient=thrust, **settings)

    def surplus(thrust):
        return plant(thrust).start(plant_inputs(controller.farm, speed)).power.sum() - power

    return plant(BETZ_THRUST if power is None else brentq(surplus, 0.01, BETZ_THRUST, xtol=1e-6))
