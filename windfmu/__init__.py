"""Wind farm controllers and plants as FMUs. The names in `__all__` are the public Python interface.

They load on first use, so that the command line and an FMU's worker import only what they need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from windfmu._version import __version__

if TYPE_CHECKING:
    from windfmu.cosim.ssp import export_ssp
    from windfmu.errors import SimulationError, UserError
    from windfmu.farm import Farm, PowerCurve, RotorTable, Turbine
    from windfmu.host.build import build
    from windfmu.host.stepping import open_controller, open_plant
    from windfmu.model import (
        Controller,
        ControllerInputs,
        ControllerSettings,
        Plant,
        PlantInputs,
        PlantOutputs,
        PlantSettings,
        Setpoints,
        Signal,
        State,
        setting,
    )
    from windfmu.results.result import Result
    from windfmu.runner import run
    from windfmu.studies.comparison import compare
    from windfmu.studies.offers import capacity
    from windfmu.studies.sweeping import sweep

__all__ = [
    "Controller",
    "ControllerInputs",
    "ControllerSettings",
    "Farm",
    "Plant",
    "PlantInputs",
    "PlantOutputs",
    "PlantSettings",
    "PowerCurve",
    "Result",
    "RotorTable",
    "Setpoints",
    "Signal",
    "SimulationError",
    "State",
    "Turbine",
    "UserError",
    "__version__",
    "build",
    "capacity",
    "compare",
    "export_ssp",
    "open_controller",
    "open_plant",
    "run",
    "setting",
    "sweep",
]

_HOMES = {
    "Farm": "farm",
    "PowerCurve": "farm",
    "Result": "results.result",
    "RotorTable": "farm",
    "SimulationError": "errors",
    "Turbine": "farm",
    "UserError": "errors",
    "build": "host.build",
    "capacity": "studies.offers",
    "compare": "studies.comparison",
    "export_ssp": "cosim.ssp",
    "open_controller": "host.stepping",
    "open_plant": "host.stepping",
    "run": "runner",
    "sweep": "studies.sweeping",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'windfmu' has no attribute {name!r}")
    return getattr(import_module(f"windfmu.{_HOMES.get(name, 'model')}"), name)


def __dir__() -> list[str]:
    return list(__all__)
