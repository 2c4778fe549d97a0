"""Between an FMU's flat variables and the `step` of a controller, a plant or the reference."""

import logging
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from windfmu.arrays import Floats
from windfmu.fmi.blueprint import Blueprint
from windfmu.model import Controller, Model, Plant, PlantInputs, PlantOutputs, Signal, State
from windfmu.model.reference import MIN_PREVIEW, Playback, Reference
from windfmu.model.registry import role_of
from windfmu.model.signals import signals

if TYPE_CHECKING:
    from windfmu.control import Command, Measurements

log = logging.getLogger(__name__)

Inputs = Mapping[str, Floats]
Outputs = Mapping[str, Any]


def _all_zero(inputs: Inputs, *names: str) -> bool:
    return all(name in inputs and not inputs[name].any() for name in names)


def _split(model: Model[Any], record: type) -> tuple[list[Signal], list[Signal]]:
    """The model's inputs that are fields of the dataclass `record`, and those that go in its `extra`."""
    names = {entry.name for entry in fields(record)}
    return [signal for signal in model.reads() if signal.name in names], signals(*model.extra_inputs)


class Driver(ABC):
    """One instance of a model. Signals are arrays by name; a single value is an array of one."""

    model: Model[Any]
    restartable = False
    """Whether `start` leaves no trace, so that it may be called again with other inputs."""

    @abstractmethod
    def __init__(self, blueprint: Blueprint, settings: Any) -> None: ...

    @staticmethod
    def ports(blueprint: Blueprint) -> tuple[list[Signal], list[Signal]]:
        """The inputs and the outputs."""
        return blueprint.model.reads(), blueprint.model.writes()

    @staticmethod
    def preview_size(blueprint: Blueprint) -> int:
        return 0

    @staticmethod
    def initial_dependencies(inputs: list[Signal]) -> list[Signal]:
        """The inputs that decide the outputs at the start time."""
        return inputs

    @abstractmethod
    def start(self, inputs: Inputs) -> Outputs: ...

    @abstractmethod
    def step(self, inputs: Inputs) -> Outputs: ...

    def is_unfed(self, inputs: Inputs) -> bool:
        """Whether these are the zeros that a host gives in its first step, before it has passed any signal on."""
        return False

    def save(self) -> Any:
        return self.model.state

    def restore(self, state: Any) -> None:
        self.model.state = state


class ControllerDriver(Driver):
    model: Controller[Any]
    restartable = True

    def __init__(self, blueprint: Blueprint, settings: Any) -> None:
        from windfmu.control import Measurements, Supervisor  # loads numba, which the reference does without

        assert issubclass(blueprint.model, Controller)
        self.model = blueprint.model(blueprint.farm, settings)
        self._supervisor, self._measurements_class = Supervisor(self.model), Measurements
        self._reads = _split(self.model, Measurements)
        if self.model.preview_steps(settings) > (size := ControllerDriver.preview_size(blueprint)):
            log.warning("This FMU previews only %d periods. Export it with these settings to preview more.", size)

    @staticmethod
    def preview_size(blueprint: Blueprint) -> int:
        assert issubclass(blueprint.model, Controller)
        return max(MIN_PREVIEW, blueprint.model.preview_steps(blueprint.settings))

    def start(self, inputs: Inputs) -> Outputs:
        return self._outputs(self._supervisor.hold(self._measurements(inputs)))

    def step(self, inputs: Inputs) -> Outputs:
        return self._outputs(self._supervisor.step(self._measurements(inputs)))

    def is_unfed(self, inputs: Inputs) -> bool:
        return _all_zero(inputs, "power_reference", "power", "wind_speed")

    def save(self) -> Any:
        return self._supervisor.state

    def restore(self, state: Any) -> None:
        self._supervisor.state = state

    def _measurements(self, inputs: Inputs) -> "Measurements":
        own, extra = self._reads
        return self._measurements_class(
            **{signal.name: signal.shaped(inputs[signal.name]) for signal in own},
            preview=inputs["power_reference_preview"][: max(int(inputs["preview_length"][0]), 0)].copy(),
            extra={signal.name: inputs[signal.name] for signal in extra if signal.name in inputs},
        )

    @staticmethod
    def _outputs(command: "Command") -> Outputs:
        setpoints = {f"{kind}_setpoint": values for kind, values in vars(command.setpoints).items()}
        return vars(command) | command.extra | setpoints | {"status": command.status}


@dataclass
class PlantDriverState(State):
    plant: Any = None
    last_finite: dict[str, Floats] = field(default_factory=dict)
    logged: list[str] = field(default_factory=list)


class PlantDriver(Driver):
    """Holds the last finite value of each input, and keeps it within its range."""

    model: Plant[Any]

    def __init__(self, blueprint: Blueprint, settings: Any) -> None:
        assert issubclass(blueprint.model, Plant)
        self.model = blueprint.model(blueprint.farm, settings)
        self._state = PlantDriverState()
        self._reads = _split(self.model, PlantInputs)

    @staticmethod
    def initial_dependencies(inputs: list[Signal]) -> list[Signal]:
        return [signal for signal in inputs if signal.route != "setpoint"]

    def start(self, inputs: Inputs) -> Outputs:
        return self._outputs(self.model.start(self._checked(inputs)))

    def step(self, inputs: Inputs) -> Outputs:
        return self._outputs(self.model.step(self._checked(inputs)))

    def is_unfed(self, inputs: Inputs) -> bool:
        return _all_zero(inputs, "power_setpoint", "thrust_coefficient_setpoint")

    def save(self) -> Any:
        self._state.plant = self.model.state
        return self._state

    def restore(self, state: Any) -> None:
        self._state, self.model.state = state, state.plant

    def _checked(self, inputs: Inputs) -> PlantInputs:
        own, extra = ({signal.name: self._held(signal, inputs[signal.name]) for signal in part} for part in self._reads)
        own["wind_direction"] %= 360
        return PlantInputs(**own, extra=extra)

    def _held(self, signal: Signal, values: Floats) -> Any:
        state, name, farm = self._state, signal.name, self.model.farm
        if not (finite := np.isfinite(values)).all():
            values = np.where(finite, values, state.last_finite.get(name, signal.start_value(farm)))
            if name not in state.logged:
                state.logged.append(name)
                log.warning("%s is not finite. The last finite value is held.", name)
        state.last_finite[name] = np.clip(values, *signal.bounds(farm))
        return signal.shaped(state.last_finite[name])

    @staticmethod
    def _outputs(outputs: PlantOutputs) -> Outputs:
        return vars(outputs) | outputs.extra | {"farm_power": outputs.power.sum()}


class ReferenceDriver(Driver):
    model: Reference

    def __init__(self, blueprint: Blueprint, settings: Any) -> None:
        self.model = Reference(blueprint.farm, settings, blueprint.playlist)
        self._size = self.preview_size(blueprint)

    @staticmethod
    def preview_size(blueprint: Blueprint) -> int:
        return int(max(MIN_PREVIEW, getattr(blueprint.settings, "preview_steps")))  # noqa: B009

    def start(self, inputs: Inputs) -> Outputs:
        return self._outputs(self.model.at(0.0))

    def step(self, inputs: Inputs) -> Outputs:
        return self._outputs(self.model.step())

    def _outputs(self, now: Playback) -> Outputs:
        known = now.preview[: self._size]
        padded = np.full(self._size, known[-1] if len(known) else now.power_reference)
        padded[: len(known)] = known
        return now._asdict() | {"power_reference_preview": padded, "preview_length": len(known)}


def driver_class(blueprint: Blueprint) -> type[Driver]:
    if blueprint.driver:
        named: type[Driver] = pkgutil.resolve_name(blueprint.driver)
        return named
    drivers: dict[str, type[Driver]] = {
        "controller": ControllerDriver,
        "plant": PlantDriver,
        "reference": ReferenceDriver,
    }
    return drivers[role_of(blueprint.model)]
