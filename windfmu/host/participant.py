"""A model as a master sees it: started, stepped and closed, with whole signals as arrays."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, Self

from windfmu.arrays import Floats
from windfmu.fmi.archive import FmuFile
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.slave import Slave
from windfmu.host.instance import Instance
from windfmu.host.wiring import wiring_by_name
from windfmu.model.signals import Signals


class Participant(ABC):
    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def has_parameter(self, name: str) -> bool: ...

    @abstractmethod
    def start(self, signals: Mapping[str, Floats], **parameters: Any) -> Signals:
        """Initialize at time 0, from scratch, with other values for some parameters. Returns the outputs."""

    @abstractmethod
    def step(self, signals: Mapping[str, Floats], time: float, step: float) -> Signals:
        """Take the inputs from `signals`, where it has them, and return the outputs at `time + step`."""


class FmuParticipant(Participant):
    """One of our own FMUs. Its worker starts in the background, so that those of a system start side by side."""

    def __init__(self, fmu: Path, folder: Path, name: str) -> None:
        file = FmuFile(fmu)
        self._parameters = {v.name for v in file.description.modelVariables if v.causality == "parameter"}
        self._instance = Instance(file, folder, name, wiring_by_name(file.description))
        file.adopt(folder)
        self._instance.load()
        background = ThreadPoolExecutor(1)
        self._instantiated = background.submit(self._instance.instantiate)
        background.shutdown(wait=False)

    def close(self) -> None:
        wait([self._instantiated])
        self._instance.free()

    def has_parameter(self, name: str) -> bool:
        return name in self._parameters

    def start(self, signals: Mapping[str, Floats], **parameters: Any) -> Signals:
        self._instantiated.result()
        self._instance.reset()
        self._instance.initialize(signals, parameters)
        return self._instance.read()

    def step(self, signals: Mapping[str, Floats], time: float, step: float) -> Signals:
        self._instance.step(signals, time, step)
        return self._instance.read()


class LocalParticipant(Participant):
    """The slave that an FMU would carry, in this process."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._slave = Slave(blueprint)

    def close(self) -> None:
        self._slave.close()

    def has_parameter(self, name: str) -> bool:
        return name in self._slave.variables.parameters()

    def start(self, signals: Mapping[str, Floats], **parameters: Any) -> Signals:
        self._slave.reset()
        self._slave.variables.set_parameters(parameters)
        self._write(signals)
        self._slave.exit_initialization_mode()
        return self._read()

    def step(self, signals: Mapping[str, Floats], time: float, step: float) -> Signals:
        self._write(signals)
        self._slave.do_step(time, step)
        return self._read()

    def _write(self, signals: Mapping[str, Floats]) -> None:
        for name, target in self._slave.variables.inputs.items():
            if name in signals:
                target[:] = signals[name][: len(target)]

    def _read(self) -> Signals:
        return {name: values.copy() for name, values in self._slave.variables.outputs.items()}
