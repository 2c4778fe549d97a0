"""Stepping one controller or plant from a Python loop."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from windfmu.errors import UserError, unknown_name
from windfmu.farm import Farm
from windfmu.files import scratch_folder
from windfmu.fmi.archive import FmuFile
from windfmu.host.components import Component, component
from windfmu.host.participant import Participant
from windfmu.model.registry import Role
from windfmu.model.signals import SIGNALS, Signals
from windfmu.scenario.loading import ModelLike, PathLike, Scenario, load_scenario

_PREVIEW = "power_reference_preview"


def as_inputs(given: Mapping[str, Any], sizes: Mapping[str, int]) -> Signals:
    """Users' values as arrays of the inputs' sizes. One value goes to every turbine, and a preview has any length."""
    inputs: Signals = {}
    for name, value in given.items():
        if name not in sizes:
            raise unknown_name("input", name, sizes)
        size, values = sizes[name], np.atleast_1d(value)
        if values.dtype.kind not in "biuf" or values.ndim > 1:
            raise UserError(f"{name} takes numbers, not {'text' if isinstance(value, str) else repr(value)[:40]}.")
        if name == _PREVIEW:
            inputs.setdefault("preview_length", np.array([min(len(values), size)], dtype=float))
            values = np.pad(values[:size], (0, max(size - len(values), 0)))
        elif len(values) not in (1, size):
            raise UserError(f"{name} has {len(values)} values, but the FMU takes {size}. Make it for your farm.")
        inputs[name] = np.broadcast_to(values, size).astype(float)
    return inputs


class Stepper:
    """An open model, as `open_controller` and `open_plant` give it.

    Attributes:
        farm: The farm that it was opened for.
        period: The time between its own steps, in seconds.
        inputs: The `Signal` of each input, by name.
        outputs: The `Signal` of each output, by name.
    """

    # One model's outputs may be handed to another as they are, so these names are no mistake where they are not read.
    _known_signals: ClassVar[set[str]] = set(SIGNALS)

    def __init__(self, part: Component, participant: Participant, farm: Farm, role: Role) -> None:
        self.farm, self.period, (self.inputs, self.outputs) = farm, part.period, part.ports
        self._participant, self._lead = participant, part.period * (role == "controller")
        sizes = {"farm": 1, "turbine": len(farm), "preview": part.preview_size}
        self._sizes = {name: sizes[signal.per] for name, signal in self.inputs.items()}
        self._held = {"free_wind_speed": SIGNALS["free_wind_speed"].start_value(farm)}
        self._origin, self._reached, self._last = math.nan, 0.0, Signals()
        self._known_signals.update(self.outputs)

    def step(self, time: float, **signals: Any) -> dict[str, Any]:
        """Give the model its inputs, and get its outputs at a time.

        A controller answers the measurements at `time`. A plant settles at its first call, and after that runs up to
        `time` under the given inputs. Each steps at its own period, and holds its outputs in between.

        Args:
            time: In seconds. It cannot run backwards.
            **signals: Inputs by name. One number stands for all turbines, and one left out keeps its last value.

        Returns:
            The outputs by name: arrays for those per turbine, and otherwise numbers.
        """
        unread = self._known_signals - self._sizes.keys()
        inputs = as_inputs({k: v for k, v in signals.items() if k not in unread and v is not None}, self._sizes)
        if not math.isfinite(time) or time - self._origin + self._lead < self._reached - 1e-9:
            raise UserError(f"Cannot step to {time} s. Time must be finite, and cannot run backwards.")
        self._held |= inputs
        if math.isnan(self._origin):
            self._last, self._origin = self._participant.start(self._held), time
        if (goal := time - self._origin + self._lead) > self._reached:
            self._last, self._reached = self._participant.step(self._held, self._reached, goal - self._reached), goal
        return {name: (self.outputs.get(name) or SIGNALS[name]).shaped(values) for name, values in self._last.items()}


@contextmanager
def _opened(
    role: Role, model: ModelLike, farm: PathLike | Farm | None, settings: Mapping[str, Any]
) -> Iterator[Stepper]:
    if farm is None and not isinstance(model, type) and os.fspath(model).lower().endswith(".fmu"):
        stored = FmuFile(Path(model).expanduser()).blueprint
        farm = Farm.from_dict(stored["farm"]) if stored else None
    keys = {key: key if key.startswith((f"{role}.", "farm.", "turbine.")) else f"{role}.{key}" for key in settings}
    chosen: dict[str, Any] = {role: model, "farm": farm, "settings": {keys[key]: settings[key] for key in settings}}
    scenario = load_scenario(Scenario.from_document("defaults", {}), **chosen)
    layout = scenario.load_farm()
    part = component(getattr(scenario, role), role, layout, scenario.general.duration, in_process=True)
    with scratch_folder() as scratch, part.open(scratch) as participant:
        yield Stepper(part, participant, layout, role)


def open_controller(
    name_or_file: ModelLike, farm: PathLike | Farm | None = None, settings: Mapping[str, Any] | None = None
) -> AbstractContextManager[Stepper]:
    """Open a controller, to step it from a loop of your own.

    Args:
        name_or_file: A name, a class, `FILE.py`, `FILE.py:Class` or `FILE.fmu`. All but the last run in this process.
        farm: A built-in farm's name, a layout file or a `Farm`. An FMU that windfmu exported brings its own.
        settings: Values by name, such as "horizon" or "controller.horizon".

    Returns:
        A context manager that gives a `Stepper`, whose `step(time, **signals)` returns the outputs by name.

    Examples:
        >>> with windfmu.open_controller("pi", farm="row-5") as controller:
        ...     outputs = controller.step(0, power_reference=8e6, power=[2e6] * 5, wind_speed=9)
        >>> outputs["power_setpoint"].shape
        (5,)
    """
    return _opened("controller", name_or_file, farm, settings or {})


def open_plant(
    name_or_file: ModelLike, farm: PathLike | Farm | None = None, settings: Mapping[str, Any] | None = None
) -> AbstractContextManager[Stepper]:
    """Open a plant, to step it from a loop of your own.

    Args:
        name_or_file: As for `open_controller`.
        farm: As for `open_controller`.
        settings: Values by name. "actuation" says which kind of setpoint the plant obeys.

    Returns:
        A context manager that gives a `Stepper`.

    Examples:
        >>> with windfmu.open_plant("frandsen", farm="row-5", settings={"actuation": "power"}) as plant:
        ...     flat_out = plant.step(0, free_wind_speed=9)
        ...     derated = plant.step(120, power_setpoint=2e5)
        >>> round(derated["farm_power"] / 1e6, 1)
        1.0
    """
    return _opened("plant", name_or_file, farm, settings or {})
