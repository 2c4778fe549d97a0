"""A few made-up periods that lead a model down its usual and its rare paths."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from windfmu.farm import Farm
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.slave import Slave
from windfmu.model import Controller, ControllerInputs, ControllerSettings, Setpoints
from windfmu.model.registry import sources_of
from windfmu.model.signals import Signals
from windfmu.model.sources import imports_in, python_files
from windfmu.physics.disk import available_power

PERIODS = 8


def made_up_inputs(farm: Farm, period: int) -> Signals:
    """Inputs for any role. In turn a preview comes, rotors report, a turbine stops, the wind turns, a sensor fails."""
    wave = np.sin(0.7 * period + np.arange(len(farm)))
    wind = 8.0 + 0.2 * wave
    power = (0.6 + 0.02 * wave) * available_power(farm, wind)
    rotor_speed = 0.75 * farm.each("rated_rotor_speed")
    inputs: dict[str, Any] = {
        "power_reference": 1.02 * power.sum(),
        "power_reference_preview": 1.05 * power.sum(),
        "preview_length": 20 * (period in (1, 2)),
        "power": np.where((period == 6) & (np.arange(len(farm)) == 0), np.nan, power),
        "wind_speed": wind,
        "free_wind_speed": wind[0],
        "wind_direction": 270.0 + 8.0 * (period >= 5),
        "available": (period != 4) | (np.arange(len(farm)) > 0),
        "rotor_speed": rotor_speed * (period >= 3),
        "pitch": (3.0 + wave) * (period >= 3),
        "grid_frequency": 50.0 - 0.03 * period,
        "power_setpoint": power,
        "thrust_coefficient_setpoint": 0.5 + 0.1 * wave,
        "pitch_setpoint": 3.0 + wave,
        "torque_setpoint": power / rotor_speed,
        "yaw_setpoint": 10.0 * wave * (period >= 2),
    }
    return {name: np.atleast_1d(values).astype(float) for name, values in inputs.items()}


@contextmanager
def quiet() -> Iterator[None]:
    """The made-up faults are no news to the user."""
    disabled = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(disabled)


def rehearse(blueprint: Blueprint, parameters: Mapping[str, Any] | None = None) -> None:
    """Run the model on the made-up inputs, saving and restoring it on the way."""
    with quiet(), closing(Slave(blueprint)) as slave:
        slave.variables.set_parameters(dict(parameters or {}))
        step = slave.variables.parameters()["period"]
        for period in range(PERIODS):
            for name, values in made_up_inputs(blueprint.farm, period).items():
                if name in slave.variables.inputs:
                    slave.variables.inputs[name][:] = values
            if period == 0:
                slave.exit_initialization_mode()
            if period == PERIODS - 1 and blueprint.model.restorable:
                slave.restore(slave.save())
            slave.do_step(period * step, step)


class _StandIn(Controller[ControllerSettings]):
    def step(self, inputs: ControllerInputs) -> Setpoints:
        return Setpoints(power=inputs.available_power)


def compile_kernels(blueprint: Blueprint) -> None:
    """Leave the kernels in the cache that the FMU will call. Code that has none of its own is not run for that."""
    files = (file for source in sources_of(blueprint.model).values() for file in python_files(source))
    has_kernels = any(name == "windfmu.jit" for file in files for name, _ in imports_in(file))
    if has_kernels and blueprint.model.restorable:
        rehearse(blueprint)
    elif issubclass(blueprint.model, Controller):
        rehearse(replace(blueprint, model=_StandIn, settings=ControllerSettings(), driver=""))
