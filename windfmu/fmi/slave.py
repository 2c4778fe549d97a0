"""The one FMI slave that every model runs in."""

import hashlib
import json
import logging
import math
import zlib
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from pythonfmu import Fmi2Slave

from windfmu.arrays import Floats, Ints
from windfmu.errors import UserError
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.carried import refuse_unserved
from windfmu.fmi.description import LOG_CATEGORIES, describe
from windfmu.fmi.drivers import Driver, Outputs, driver_class
from windfmu.fmi.variables import Variables
from windfmu.model.registry import role_of
from windfmu.state import decode, encode

log = logging.getLogger(__name__)

STATE_FORMAT_VERSION = 2
_MAX_STATE_BYTES = 2**30


class Slave(Fmi2Slave):  # type: ignore[misc]
    """A model on its own clock.

    The model steps whenever a whole period has passed since the start time, with the inputs last set. Its
    outputs are held in between, so at any time they are what a host stepping by the period would see. If the
    signals of the first period are all zero, the host has passed none on yet, and the initial outputs stay.
    """

    log_categories = LOG_CATEGORIES

    def __init__(self, blueprint: Blueprint, instance_name: str = "", fmi: int = 2) -> None:
        super().__init__(instance_name=instance_name)
        self.blueprint, self.fmi = blueprint, fmi
        self.variables = Variables(blueprint, fmi)
        self._driver: Driver | None = None
        self.reset()

    def to_xml(self, model_options: dict[str, str] | None = None) -> Element:
        return describe(super().to_xml(model_options or {}), self.blueprint, self.variables, self.fmi)

    def reset(self) -> None:
        self.close()
        self.variables.reset()
        self._running = self._terminated = False
        self._start_time, self._stop_time = 0.0, math.inf
        self.variables.clock[:] = 0.0
        self._steps = 0
        self._warned_of_long_step = False

    def close(self) -> None:
        driver, self._driver = self._driver, None
        self._started_from: tuple[object, object] = (None, None)
        if driver is not None:
            driver.model.close()

    def setup_experiment(
        self, start_time: float, stop_time: float | None = None, tolerance: float | None = None
    ) -> None:
        self._before_running("SetupExperiment" if self.fmi == 2 else "EnterInitializationMode")
        if not math.isfinite(start_time):
            raise UserError(f"The start time is {start_time}.")
        if stop_time is not None and not stop_time >= start_time:
            raise UserError(f"The stop time, {stop_time:g} s, is not at or after the start time, {start_time:g} s.")
        self.variables.clock[:] = self._start_time = start_time
        self._stop_time = math.inf if stop_time is None else stop_time

    def enter_initialization_mode(self) -> None:
        self._before_running("EnterInitializationMode")

    def exit_initialization_mode(self) -> None:
        self._before_running("ExitInitializationMode")
        self._initialize()
        self._running = True

    def terminate(self) -> None:
        self._terminated = True

    def do_step(self, current_time: float, step_size: float) -> bool:
        if not self._running or self._driver is None:
            raise UserError(f"fmi{self.fmi}DoStep was called before fmi{self.fmi}ExitInitializationMode.")
        if self._terminated:
            raise UserError(f"fmi{self.fmi}DoStep was called after fmi{self.fmi}Terminate. Reset the instance first.")
        if not (math.isfinite(current_time + step_size) and step_size >= 0):
            raise UserError(f"Cannot step by {step_size} s from {current_time} s.")
        period = self._driver.model.settings.period
        # A host that adds up its steps arrives with a rounding error.
        if current_time + step_size - self._stop_time > 1e-6 * period + 1e-9 * abs(self._stop_time):
            raise UserError(
                f"Cannot step to {current_time + step_size:g} s: the host set the stop time to {self._stop_time:g} s."
            )
        if self._steps == 0 and current_time > self._start_time + period:
            self._start_time = current_time  # the host never announced its start time
        due = math.floor((current_time + step_size - self._start_time) / period + 1e-6)
        if due < self._steps:
            reached = self._start_time + self._steps * period
            raise UserError(
                f"Cannot step from {current_time:g} s: the model is at {reached:g} s. Restore a state first."
            )
        if due > self._steps + 1 and not self._warned_of_long_step and role_of(self.blueprint.model) == "controller":
            self._warned_of_long_step = True
            log.warning(
                "The host steps by %g s, so the controller sees old measurements. Set its period to that step.",
                step_size,
            )
        while self._steps < due:
            if self._steps > 0 or not self._driver.is_unfed(self.variables.inputs):
                self._publish(self._driver.step(self.variables.inputs))
            self._steps += 1
        self.variables.clock[0] = current_time + step_size
        return True

    def get(self, references: Ints, kind: type) -> Floats:
        self.variables.check_type(references, kind)
        if not self._running and self.variables.is_output[references].any():
            self._initialize()
        return self.variables.numbers[references]

    def set(self, references: Ints, kind: type, values: Any) -> None:
        variables = self.variables
        variables.check_type(references, kind)
        settable = variables.is_input[references] if self._running else variables.is_settable[references]
        if not settable.all():
            reference = int(references[np.argmin(settable)])
            reason = "an output" if variables.is_output[reference] else "fixed after initialization"
            if not (variables.is_output[reference] or variables.is_settable[reference]):
                reason = "the independent variable"
            raise UserError(f"{variables.name(reference)} cannot be set: it is {reason}.")
        if kind is str:
            variables.texts.update(zip(references.tolist(), values, strict=True))
        else:
            variables.numbers[references] = values != 0 if kind is bool else values

    def get_string(self, vrs: Ints) -> list[str]:
        self.variables.check_type(vrs, str)
        return [self.variables.texts[reference] for reference in vrs.tolist()]

    def save(self) -> bytes:
        """The whole state: zlib-compressed JSON, with variables by name."""
        if not self.blueprint.model.restorable:
            raise UserError(f"{self.blueprint.name} cannot save its state.")
        content = {
            "format_version": STATE_FORMAT_VERSION,
            "owner": self._owner(),
            "start_time": self._start_time,
            "time": float(self.variables.clock[0]),
            "steps": self._steps,
            "running": self._running,
            "parameters": self.variables.parameters(),
            "signals": encode(self.variables.inputs | self.variables.outputs),
            "model": encode(self._driver.save()) if self._running and self._driver else None,
        }
        return zlib.compress(json.dumps(content).encode(), 1)

    def restore(self, data: bytes) -> None:
        content = self.parse_state(data)
        variables = self.variables
        if not content["running"] or content["parameters"] != variables.parameters() or not self._running:
            stop_time = self._stop_time  # it belongs to the host's experiment, not to the state
            self.reset()
            self._stop_time = stop_time
            variables.set_parameters(content["parameters"])
        for name, values in content["signals"].items():
            target = variables.numbers[variables.blocks[name].references]
            target[: len(values)] = values[: len(target)]
        if content["running"]:
            self._driver = self._driver or self._new_driver()
            self._driver.restore(content["model"])
        self._start_time, self._steps = content["start_time"], content["steps"]
        variables.clock[:] = content.get("time", self._start_time + self._steps * variables.parameters()["period"])
        self._running, self._terminated = content["running"], False

    def parse_state(self, data: bytes) -> dict[str, Any]:
        """Decode a saved state, or say why it does not fit this FMU."""
        try:
            unpacker = zlib.decompressobj()
            content: dict[str, Any] = json.loads(unpacker.decompress(data, _MAX_STATE_BYTES))
            if not unpacker.eof:
                raise ValueError("it is cut short")
            if content["format_version"] > STATE_FORMAT_VERSION:
                raise UserError("This state was saved by a later version of windfmu. Export the FMU again with it.")
            if content["owner"] != self._owner():
                raise UserError(f"This state belongs to another model or farm ({content['owner']['model']}).")
            return content | {"signals": decode(content["signals"]), "model": decode(content["model"])}
        except UserError:
            raise
        except (zlib.error, ValueError, KeyError, TypeError) as error:
            raise UserError(f"This is not a state of a windfmu FMU, or it is damaged: {error}") from error

    def _before_running(self, function: str) -> None:
        if self._running:
            raise UserError(f"fmi{self.fmi}{function} was called after initialization. Call fmi{self.fmi}Reset first.")

    def _owner(self) -> dict[str, str]:
        farm = self.blueprint.farm
        layout = hashlib.sha256(np.array([farm.x, farm.y, farm.diameter], dtype="<f8").tobytes())
        return {"model": self.blueprint.name, "layout": layout.hexdigest()[:16]}

    def _new_driver(self) -> Driver:
        settings = self.blueprint.model.settings_class.parse(self.variables.parameters())
        refuse_unserved(self.variables.parameters())
        return driver_class(self.blueprint)(self.blueprint, settings)

    def _initialize(self) -> None:
        """Compute the initial outputs, again only if something that they depend on has changed."""
        variables = self.variables
        basis = (
            variables.parameters(),
            [variables.inputs[name].tobytes() for name in variables.initial_inputs],
        )
        if not self._running and basis != self._started_from:
            if not (self._driver and self._driver.restartable and basis[0] == self._started_from[0]):
                self.close()
                self._driver = self._new_driver()
            self._publish(self._driver.start(variables.inputs))
            self._started_from = basis

    def _publish(self, outputs: Outputs) -> None:
        for name, target in self.variables.outputs.items():
            if (values := outputs.get(name)) is None:
                raise UserError(f"{self.blueprint.name} declares the output {name}, but its step gives none.")
            target[:] = values
