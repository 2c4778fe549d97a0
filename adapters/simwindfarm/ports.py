"""The farm controller's ports in SimWindFarm 1.1, around any controller."""

from dataclasses import replace
from typing import Any

import numpy as np

from windfmu.errors import UserError
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.drivers import ControllerDriver, Inputs, Outputs
from windfmu.model import Controller, Signal
from windfmu.model.signals import signals
from windfmu.physics.disk import in_operating_range, wind_power

GEARBOX_RATIO = 97.0  # of the toolbox's NREL 5MW
# Its farm controller runs every 5 s, and its generators answer within 0.1 s.
_SETTINGS = {"period": 5.0, "time_constant": 0.1}

_INPUTS = [
    Signal("P_meas", "W", "Electrical power", "turbine"),
    Signal("V_meas", "m/s", "Nacelle wind speed", "turbine"),
    Signal("w_rot", "rad/s", "Generator speed, despite the name", "turbine"),
    Signal("Pitch", "deg", "Collective blade pitch", "turbine"),
    Signal("Aux", "1", "Not read", "turbine"),
    Signal("P_farm_dem", "W", "Farm target now"),
]
_OUTPUTS = [
    Signal("P_dem", "W", "Electrical power asked for", "turbine", low=0),
    Signal("P_avail", "W", "The most that the farm can give in the measured wind", low=0),
]


def with_ports(blueprint: Blueprint) -> Blueprint:
    """The same controller as `<name>_simwindfarm`, with the toolbox's timing unless the user chose another."""
    if not issubclass(blueprint.model, Controller):
        raise UserError(f"{blueprint.name} is no controller. Only controllers take SimWindFarm's ports.")
    settings = blueprint.settings
    return replace(
        blueprint,
        name=f"{blueprint.name}_simwindfarm",
        settings=settings.parse(_SETTINGS | settings.model_dump(exclude_unset=True), "controller"),
        driver=f"{__name__}:{SimWindFarmDriver.__name__}",
    )


class SimWindFarmDriver(ControllerDriver):
    """The toolbox gives no preview and no availability, and its wind blows along +x."""

    def __init__(self, blueprint: Blueprint, settings: Any) -> None:
        super().__init__(blueprint, settings)
        farm = blueprint.farm
        best = np.array([turbine.rotor.optimum.power_coefficient for turbine in farm.turbines])
        self._power_coefficient = best * farm.each("generator_efficiency")
        self._unconnected = {signal.name: signal.start_value(farm) for signal in self.model.reads()}

    @staticmethod
    def ports(blueprint: Blueprint) -> tuple[list[Signal], list[Signal]]:
        return list(_INPUTS), [*_OUTPUTS, *signals("status", "faults", "solve_time")]

    def start(self, inputs: Inputs) -> Outputs:
        return self._answer(inputs, super().start(self._standard(inputs)))

    def step(self, inputs: Inputs) -> Outputs:
        return self._answer(inputs, super().step(self._standard(inputs)))

    def _standard(self, inputs: Inputs) -> Inputs:
        return self._unconnected | {
            "power_reference": inputs["P_farm_dem"],
            "power": inputs["P_meas"],
            "wind_speed": inputs["V_meas"],
            "rotor_speed": inputs["w_rot"] / GEARBOX_RATIO,
            "pitch": inputs["Pitch"],
        }

    def _answer(self, inputs: Inputs, outputs: Outputs) -> Outputs:
        farm = self.model.farm
        wind = np.where(in_operating_range(farm, inputs["V_meas"]), inputs["V_meas"], 0.0)
        available = np.minimum(self._power_coefficient * wind_power(farm, wind), farm.rated_power)
        return {**outputs, "P_dem": outputs["power_setpoint"], "P_avail": available.sum()}
