"""What a controller or a plant is made of. Nothing here knows of FMI."""

from windfmu.model.base import Controller, ControllerSettings, Model, Plant, PlantSettings
from windfmu.model.ports import ControllerInputs, PlantInputs, PlantOutputs, Response, Setpoints
from windfmu.model.signals import Actuation, Signal
from windfmu.settings import Numbers, Settings, setting
from windfmu.state import State

__all__ = [
    "Actuation",
    "Controller",
    "ControllerInputs",
    "ControllerSettings",
    "Model",
    "Numbers",
    "Plant",
    "PlantInputs",
    "PlantOutputs",
    "PlantSettings",
    "Response",
    "Setpoints",
    "Settings",
    "Signal",
    "State",
    "setting",
]
