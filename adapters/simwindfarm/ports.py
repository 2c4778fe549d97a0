"""The farm controller's ports in SimWindFarm 1.1, around any controller."""

from dataclasses import replace
from typing import Any

from windfmu.errors import UserError
from windfmu.farm.nrel_5mw import GEAR_RATIO
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.drivers import ControllerDriver, Inputs, Outputs
from windfmu.model import Controller, Signal
from windfmu.model.signals import signals
from windfmu.physics.disk import available_power, rotor_efficiency

# The toolbox's farm controller runs every 5 s, and its generators answer within 0.1 s.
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
        self._efficiency = rotor_efficiency(farm)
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
            "rotor_speed": inputs["w_rot"] / GEAR_RATIO,
            "pitch": inputs["Pitch"],
        }

    def _answer(self, inputs: Inputs, outputs: Outputs) -> Outputs:
        available = available_power(self.model.farm, inputs["V_meas"], self._efficiency)
        return {**outputs, "P_dem": outputs["power_setpoint"], "P_avail": available.sum()}
