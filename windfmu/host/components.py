"""The controller and the plant of a scenario, before they are instantiated."""

import logging
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import UserError, unknown_name
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.files import replacing
from windfmu.fmi.archive import FmuFile
from windfmu.fmi.binaries import NATIVE_PLATFORM
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.drivers import driver_class
from windfmu.fmi.export import copy_fmu, export_fmu
from windfmu.host.foreign import INITIAL_THRUST, ForeignParticipant, ForeignPlant, Setup, whole_internal_steps
from windfmu.host.mapping import Mapper, Numbering
from windfmu.host.parameters import Parameters, flattened
from windfmu.host.participant import FmuParticipant, LocalParticipant, Participant
from windfmu.host.wiring import Ports, ports_by_name, wiring_by_name
from windfmu.model import ControllerSettings, setting
from windfmu.model.registry import Role, load_model, role_of, short_name
from windfmu.model.signals import SETPOINTS
from windfmu.scenario.loading import Choice

log = logging.getLogger(__name__)


class Component(ABC):
    """A model with its settings, or someone's FMU file."""

    name: str
    period: float
    actuations: tuple[str, ...]
    """What a plant obeys, or what a controller gives, its native kind first."""
    preview_size: int
    ports: Ports
    uses_follower = steers = False
    settings: dict[str, Any]
    """All that scenario.toml must hold to make this component again."""

    @abstractmethod
    def propose(self, **settings: Any) -> None:
        """Use these settings where the model has them and the user did not set them."""

    @abstractmethod
    def export(self, path: Path, platforms: Iterable[str], input_starts: Mapping[str, Floats]) -> Path:
        """Write the FMU, with the settings as start values."""

    def open(self, folder: Path) -> Participant:
        """Instantiate it, with its files in the new folder `folder`."""
        return FmuParticipant(self.export(folder / "model.fmu", [NATIVE_PLATFORM], {}), folder / "unpacked", self.name)


class ModelComponent(Component):
    def __init__(self, blueprint: Blueprint, given: Iterable[str] = (), in_process: bool = False) -> None:
        self.blueprint, self.name = blueprint, blueprint.name
        self._given, self._in_process = set(given), in_process
        self.ports = Ports(*({s.name: s for s in side} for side in driver_class(blueprint).ports(blueprint)))
        self.actuations = blueprint.actuations
        self.uses_follower = getattr(blueprint.model, "uses_follower", False)
        self.propose()

    def propose(self, **settings: Any) -> None:
        blueprint = self.blueprint
        known = blueprint.settings.model_dump()
        known |= {name: settings[name] for name in settings.keys() & known.keys() - self._given}
        self.blueprint = blueprint = replace(
            blueprint, settings=blueprint.model.settings_class.parse(known, role_of(blueprint.model))
        )
        blueprint.model.check(blueprint.farm, blueprint.settings)
        self.period, self.settings = blueprint.settings.period, known
        self.preview_size = driver_class(blueprint).preview_size(blueprint)
        own = blueprint.settings
        self.steers = isinstance(own, ControllerSettings) and ControllerSettings.shared(own).wake_steering

    def export(self, path: Path, platforms: Iterable[str], input_starts: Mapping[str, Floats]) -> Path:
        return export_fmu(replace(self.blueprint, input_starts=input_starts), path, platforms)

    def open(self, folder: Path) -> Participant:
        return LocalParticipant(self.blueprint) if self._in_process else super().open(folder)


class ExportedComponent(Component):
    """An FMU file that windfmu made. It runs the code that it carries, and needs no mapping."""

    def __init__(self, file: FmuFile, role: Role, farm: Farm, given: Mapping[str, Any]) -> None:
        stored, self.name, self._file = file.blueprint, file.path.stem, file
        if stored["role"] != role:
            raise UserError(f"{file.path} is a {stored['role']}, so it cannot be the {role}.")
        x, y = stored["farm"]["x"], stored["farm"]["y"]
        if len(x) != len(farm):
            raise UserError(
                f"{file.path} was exported for {len(x)} turbines (farm {stored['farm']['name']}), but the farm "
                f"{farm.name} has {len(farm)}. Give the same --farm to `windfmu build` and to this command."
            )
        same_places = np.allclose([x - farm.x, y - farm.y], [[x[0] - farm.x[0]], [y[0] - farm.y[0]]], rtol=0, atol=1.0)
        own = Farm.from_dict(stored["farm"])
        same_curves = all(a.curve == b.curve for a, b in zip(own.turbines, farm.turbines, strict=True))
        if not (same_places and same_curves and np.allclose(own.diameter, farm.diameter)):
            log.warning("%s was exported for another farm (%s) and keeps it.", self.name, stored["farm"]["name"])
        self._parameters = Parameters(file.description, role, file.path.name, inputs_too=False)
        self._given = self.settings = self._parameters.parse(given)
        self.actuations = tuple(stored["actuations"])
        if role == "plant" and self._given.get("actuation", self.actuations[0]) not in self.actuations:
            raise unknown_name("plant.actuation", self._given["actuation"], self.actuations)
        self.period = float(self._given.get("period", self._parameters.variables["period"].start))
        self.ports = ports_by_name(file.description)
        if "yaw" in self.ports.inputs and (steering := self._parameters.variables.get("wake_steering")):
            self.steers = bool(self._given.get("wake_steering", steering.start == "true"))
        self.preview_size = len(wiring_by_name(file.description).inputs.get("power_reference_preview", ()))

    def propose(self, **settings: Any) -> None:
        known = {name: value for name, value in settings.items() if name in self._parameters.variables}
        self.settings = self.settings | self._parameters.parse(known) | self._given

    def export(self, path: Path, platforms: Iterable[str], input_starts: Mapping[str, Floats]) -> Path:
        return copy_fmu(self._file.path, path, self.settings, input_starts)


class ForeignSettings(Numbering):
    period: float = setting(1.0, "The step that the FMU is always given", unit="s", low=0.01, high=600)


class ForeignPlantSettings(ForeignSettings):
    actuation: str = setting("", "Which of its mapped setpoints the plant obeys")
    settling_time: float = setting(0.0, "How long the plant runs before time 0", unit="s", low=0, high=86400)
    initial_thrust_coefficient: float = setting(BETZ_THRUST, "The thrust at which it settles", unit="1", low=0, high=1)


class ForeignComponent(Component):
    """Any other FMU file. Of its settings, those that are not ours are the FMU's own parameters."""

    def __init__(self, file: FmuFile, role: Role, farm: Farm, given: Mapping[str, Any], partner: Ports) -> None:
        self.name, self.settings, self._role = file.path.stem, dict(given), role
        rest, kind = dict(given), ForeignPlantSettings if role == "plant" else ForeignSettings
        signals, units, explicit = (_table(rest, name, role) for name in ("signals", "units", "parameters"))
        own = {name: rest.pop(name) for name in kind.model_fields if name in rest}
        options = kind.parse(own, role)
        parameters = Parameters(file.description, role, file.path.name, inputs_too=True)
        shared = {
            name: own[name] for name in ("period", "actuation") if name in own and _is_like_ours(parameters, name)
        }
        parameters.resize_arrays(rest | explicit)
        values = parameters.parse(shared | rest | explicit)
        self._given = {*own, *values}
        mapper = Mapper(file, role, len(farm), options, partner)
        wiring = mapper.wire(signals, units, values)
        self.ports = Ports(*({name: mapper.declared[name] for name in side} for side in wiring))

        wired = wiring.inputs if role == "plant" else wiring.outputs
        kinds = [kind for kind in ("pitch_torque", "power", "thrust") if SETPOINTS[kind][0] in wired]
        self.actuations = tuple(
            kinds + ["power"] * (role == "plant" and kinds[0] == "pitch_torque" and "power" not in kinds)
        )
        if own.get("actuation", self.actuations[0]) not in self.actuations:
            raise unknown_name("plant.actuation", str(own["actuation"]), self.actuations)
        self.period = options.period if "period" in own else _natural_period(file, parameters)
        self.period = whole_internal_steps(file, self.period, f"{role}.period" if "period" in own else "")
        self.preview_size = len(wiring.inputs.get("power_reference_preview", ()))
        self.setup = Setup(file, self.name, farm, wiring, parameters, values, self.period)
        if isinstance(options, ForeignPlantSettings):
            self.setup.settling_time = options.settling_time if "settling_time" in own else None
            self.setup.initial_thrust = options.initial_thrust_coefficient

    def propose(self, **settings: Any) -> None:
        setup, new = self.setup, {name: value for name, value in settings.items() if name not in self._given}
        setup.initial_thrust = new.get(INITIAL_THRUST, setup.initial_thrust)
        for name, value in new.items():
            if _is_like_ours(setup.parameters, name):
                with suppress(UserError):  # a parameter of the same name may mean something else
                    setup.values |= setup.parameters.parse({name: value})
            elif name == "turbulence_intensity" and value:
                log.warning("%s has no parameter turbulence_intensity, so that setting does not reach it.", self.name)

    def export(self, path: Path, platforms: Iterable[str], input_starts: Mapping[str, Floats]) -> Path:
        """The file as it is. `setup.values` holds what a host must set."""
        with replacing(path) as draft:
            shutil.copyfile(self.setup.file.path, draft)
        return path

    def open(self, folder: Path) -> Participant:
        return (ForeignPlant if self._role == "plant" else ForeignParticipant)(self.setup, folder)


def _table(settings: dict[str, Any], name: str, role: Role) -> dict[str, Any]:
    table = settings.pop(name, {})
    if not isinstance(table, dict):
        raise UserError(f"{role}.{name} is a table. Write [{role}.{name}], or --set {role}.{name}.NAME=VALUE.")
    return dict(flattened(table))


def _is_like_ours(parameters: Parameters, name: str) -> bool:
    """Whether the FMU has a parameter with the name of one of our settings, and of a type that fits it."""
    variable = parameters.variables.get(name)
    return (
        variable is not None
        and variable.causality == "parameter"
        and (variable.type == "String") == (name == "actuation")
    )


def _natural_period(file: FmuFile, parameters: Parameters) -> float:
    """Its parameter `period`, else its default step if that is whole seconds: shorter ones are meant for plots."""
    with suppress(TypeError, ValueError, AttributeError):
        if (
            _is_like_ours(parameters, "period")
            and 0.01 <= (period := float(parameters.variables["period"].start)) <= 600
        ):
            return period
        if (step := float(file.description.defaultExperiment.stepSize)).is_integer() and 1 <= step <= 600:
            return step
    return 1.0


def component(
    choice: Choice, role: Role, farm: Farm, duration: float, in_process: bool = False, partner: Ports | None = None
) -> Component:
    """A class always runs in this process. A foreign FMU may have the signals that its `partner` declares."""
    if choice.is_fmu:
        file = FmuFile(Path(choice.name))
        file.require_binary()
        if file.blueprint and not file.blueprint["driver"]:
            return ExportedComponent(file, role, farm, choice.settings)
        return ForeignComponent(file, role, farm, choice.settings, partner or Ports({}, {}))
    model = choice.model or load_model(choice.name, role)
    name = model.__name__ if choice.model else short_name(choice.name)
    blueprint = Blueprint(name, model, farm, model.settings_class.parse(choice.settings, role), duration=duration)
    return ModelComponent(blueprint, choice.settings, in_process or choice.model is not None)
