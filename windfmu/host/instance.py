"""The FMI 2.0 and 3.0 calls to one unpacked FMU through fmpy, with whole signals as arrays."""

import ctypes
import logging
import shutil
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
from fmpy import fmi2, fmi3
from fmpy.fmi1 import FMICallException

from windfmu.arrays import Floats, Ints
from windfmu.errors import SimulationError, UserError
from windfmu.fmi.archive import FmuFile
from windfmu.host.wiring import Wire, Wiring, size_of
from windfmu.model.signals import Signals

log = logging.getLogger(__name__)

_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3  # of fmi2StatusKind


def _fmi_type(variable: Any, version: int) -> str:
    return str({2: "Integer", 3: "Int64"}[version] if variable.type == "Enumeration" else variable.type)


def _start_values(variable: Any) -> Floats:
    words = (variable.start or "0").replace("true", "1").replace("false", "0").split()
    try:
        return np.broadcast_to(np.array(words, dtype=float), size_of(variable))
    except ValueError:
        return np.zeros(size_of(variable))


class _Library:
    """A shared library in which an absent function fails when called. Many FMUs leave out those they do not support."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self._library = library

    def __getattr__(self, name: str) -> Any:
        def absent(*_: object) -> None:
            raise RuntimeError(f"Its binary lacks the function {name}.")

        return getattr(self._library, name, absent)


def _lenient_slave(version: int) -> Any:
    base = fmi2.FMU2Slave if version == 2 else fmi3.FMU3Slave

    def load_functions(slave: Any) -> None:
        slave.dll = _Library(slave.dll)
        base._loadFunctions(slave)

    return type(base.__name__, (base,), {"_loadFunctions": load_functions})  # fmpy reads the version from the name


class _Batch:
    """The wired variables of one type, moved in one call."""

    def __init__(self, kind: str, version: int, signals: Mapping[str, list[Wire]]) -> None:
        self.kind, self.links = kind, []
        self._names: list[str] = []
        places: dict[int, int] = {}
        starts, count = [], 0
        for name, wires in signals.items():
            own = [(i, wire) for i, wire in enumerate(wires) if _fmi_type(wire.variable, version) == kind]
            for variable in (wire.variable for _, wire in own):
                if places.setdefault(variable.valueReference, count) == count:
                    starts.append(_start_values(variable))
                    self._names += [variable.name] * size_of(variable)
                    count += size_of(variable)
            if own:
                theirs = [places[wire.variable.valueReference] + wire.offset for _, wire in own]
                factors = [wire.factor for _, wire in own]
                self.links.append((name, np.array([i for i, _ in own]), np.array(theirs), np.array(factors)))
        c_type = getattr(fmi2 if version == 2 else fmi3, f"fmi{version}{kind}")
        self.starts = np.concatenate(starts).astype(c_type)
        self.values = self.starts.copy()
        references = (ctypes.c_uint * len(places))(*places)
        self.arguments = [references, len(places), self.values.ctypes.data_as(ctypes.POINTER(c_type))]
        self.arguments += [count] if version == 3 else []

    def put(self, signal: str, places: Ints, values: Floats) -> None:
        """Whole numbers are rounded. A broken sensor's NaN becomes 0, and its infinity the end of the range."""
        if self.values.dtype.kind != "f":
            values = np.rint(np.nan_to_num(values, posinf=np.inf, neginf=-np.inf))
        if self.values.dtype.kind in "iu":
            limits = np.iinfo(self.values.dtype)
            inside = np.clip(values, limits.min, np.floor(np.nextafter(limits.max + 1.0, 0)))
            if (beyond := np.flatnonzero((inside != values) & np.isfinite(values))).size:
                raise UserError(
                    f"The input {self._names[places[beyond[0]]]} is an {self.kind}, which holds {limits.min} to "
                    f"{limits.max}, but {signal} needs {values[beyond[0]]:.0f}. Check its unit in the mapping's units."
                )
            values = inside
        self.values[places] = values


def _batches(signals: Mapping[str, list[Wire]], version: int) -> list[_Batch]:
    kinds = {_fmi_type(wire.variable, version) for wires in signals.values() for wire in wires}
    return [_Batch(kind, version, signals) for kind in sorted(kinds)]


class Instance:
    """Signals are float arrays by name, without their index. A single value is an array of one.

    As an input, an array of one goes to every turbine.
    """

    def __init__(self, file: FmuFile, folder: Path, name: str, wiring: Wiring) -> None:
        file.require_binary()
        self.name, self._file, self._version = name, file, file.version
        self._folder = file.unpack(folder)
        self._variables = {variable.name: variable for variable in file.description.modelVariables}
        self._sizes = {signal: len(wires) for signal, wires in wiring.outputs.items()}
        self._inputs, self._outputs = (_batches(side, file.version) for side in wiring)
        self._errors: list[tuple[str, str]] = []
        self._fmu: Any = None
        self._formatter: Any = None
        self._may_terminate = self._fatal = self._ended = False

    def load(self) -> None:
        """Load the library. fmpy changes the working directory for that, so this is not for a thread."""
        try:
            with chdir(Path.cwd()):
                self._fmu = _lenient_slave(self._version)(
                    guid=self._file.description.guid or "",
                    modelIdentifier=self._file.identifier,
                    unzipDirectory=str(self._folder),
                    instanceName=self.name,
                )
        except Exception as error:
            cause = str(error).replace(f"{self._folder}", self._file.path.name)
            raise UserError(f"The binary of {self._file.path} cannot be used here. {cause}") from error

    def instantiate(self) -> None:
        with self._explained():
            if self._version == 3:
                self._fmu.instantiate(logMessage=lambda _, *entry: self._log(*entry))
                return
            callbacks = fmi2.fmi2CallbackFunctions()
            self._logger = fmi2.fmi2CallbackLoggerTYPE(lambda _, name, *entry: self._log(*entry))
            callbacks.logger = self._logger
            callbacks.allocateMemory = fmi2.defaultCallbacks.allocateMemory
            callbacks.freeMemory = fmi2.defaultCallbacks.freeMemory
            if not self._file.blueprint:
                self._format_messages(callbacks)
            self._fmu.instantiate(callbacks=callbacks)

    def free(self) -> None:
        """Free the instance and unload its library, so that `load` starts from nothing."""
        fmu, self._fmu = self._fmu, None
        if fmu is None or self._fatal:  # the standard allows no call after a fatal error
            return
        if self._may_terminate:
            with suppress(Exception):
                fmu.terminate()
        fmu.freeInstance() if fmu.component else fmu.freeLibrary()
        if self._formatter:
            fmpy.freeLibrary(self._formatter._handle)
        self._may_terminate, self._formatter = False, None

    def reset(self) -> None:
        with self._explained():
            self._fmu.reset()

    def initialize(self, signals: Mapping[str, Floats], values: Mapping[str, Any]) -> None:
        """Initialize at time 0, with `values` for parameters and other variables, by their own names."""
        inputs = {name for name in values if self._variables[name].causality == "input"}
        structural = {name for name in values if self._variables[name].causality == "structuralParameter"}
        for batch in self._inputs:
            batch.values[:] = batch.starts
        self._ended = False
        with self._explained():
            if structural:
                self._fmu.enterConfigurationMode()
                self._set({name: value for name, value in values.items() if name in structural})
                self._fmu.exitConfigurationMode()
            self._set({name: value for name, value in values.items() if name not in inputs | structural})
            if self._version == 2:
                self._fmu.setupExperiment(startTime=0.0)
            self._fmu.enterInitializationMode()
            self._set({name: values[name] for name in inputs})
            self._write(signals)
            self._fmu.exitInitializationMode()
        self._may_terminate = True

    def step(self, signals: Mapping[str, Floats], time: float, step: float) -> None:
        """Take the inputs from `signals`, where it has them, and advance."""
        with self._explained():
            reached: float | None = time
            if not self._ended:
                self._write(signals)
                self._ended, reached = self._do_step(time, step)
            if reached is None or (self._ended and reached >= time + step * (1 - 1e-6)):
                return
            said = "".join(f" {text}" for _, text in self._errors)
            if self._ended:
                problem = f"ended the simulation at {reached:g} s of its own time.{said} Shorten --duration"
            else:
                problem = f"discarded the step of {step:g} s from {time:g} s.{said} Try a shorter period"
            raise SimulationError(f"{self.name}: The FMU {problem}.")

    def _do_step(self, time: float, step: float) -> tuple[bool, float | None]:
        """Whether the FMU has ended the simulation, and how far it came if it ended or discarded the step."""
        fmu, ended, reached = self._fmu, ctypes.c_bool(), ctypes.c_double(time + step)
        try:
            if self._version == 2:
                fmu.fmi2DoStep(fmu.component, time, step, True)
            else:
                flags = (ctypes.byref(flag) for flag in (ctypes.c_bool(), ended, ctypes.c_bool()))
                fmu.fmi3DoStep(fmu.component, time, step, True, *flags, ctypes.byref(reached))
            return ended.value, reached.value if ended.value else None
        except FMICallException as error:
            if error.status != fmi2.fmi2Discard:
                raise
        if self._version == 2:
            reached.value = time
            with suppress(FMICallException, RuntimeError):  # an FMU need not answer
                ended.value = fmu.getBooleanStatus(_TERMINATED)
                reached.value = fmu.getRealStatus(_LAST_SUCCESSFUL_TIME)
        return ended.value, reached.value

    def read(self) -> Signals:
        signals: Signals = {name: np.empty(size) for name, size in self._sizes.items()}
        with self._explained():
            for batch in self._outputs:
                getattr(self._fmu, f"fmi{self._version}Get{batch.kind}")(self._fmu.component, *batch.arguments)
                for name, ours, theirs, factors in batch.links:
                    signals[name][ours] = batch.values[theirs] * factors
        return signals

    def _write(self, signals: Mapping[str, Floats]) -> None:
        for batch in self._inputs:
            for name, ours, theirs, factors in batch.links:
                if name in signals:
                    values = (signals[name][ours] if len(signals[name]) > 1 else signals[name]) / factors
                    batch.put(name, theirs, values)
            getattr(self._fmu, f"fmi{self._version}Set{batch.kind}")(self._fmu.component, *batch.arguments)

    def _set(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            variable = self._variables[name]
            setter = getattr(self._fmu, f"set{_fmi_type(variable, self._version)}")
            setter([variable.valueReference], value if isinstance(value, list) else [value])

    def _format_messages(self, callbacks: Any) -> None:
        """Fill in printf arguments, which ctypes cannot receive.

        fmpy's native helper for that remembers one logger, so each instance loads a copy of its own.
        """
        helper = Path(fmpy.__file__).parent / "logging" / fmpy.platform / f"logging{fmpy.sharedLibraryExtension}"
        copy = self._folder / f"windfmu-{helper.name}"
        with suppress(OSError):
            if not copy.exists():
                shutil.copy(helper, copy)
            self._formatter = ctypes.CDLL(str(copy))
            self._formatter.addLoggerProxy(ctypes.byref(callbacks))

    def _log(self, status: int, category: bytes | None, message: bytes | None) -> None:
        text = (message or b"").decode(errors="replace").strip()
        if self._file.blueprint:
            text = text.replace("%%", "%").replace("##", "#")
        if status >= fmi2.fmi2Discard:
            self._errors.append(((category or b"").decode(errors="replace"), text))
        elif status == fmi2.fmi2Warning:
            log.warning("%s: %s", self.name, text)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn fmpy's bare failures into errors that carry what the FMU logged."""
        self._errors.clear()
        try:
            yield
        except (UserError, SimulationError):
            raise
        except Exception as error:
            self._may_terminate, self._fatal = False, getattr(error, "status", None) == fmi2.fmi2Fatal
            cause = " ".join(text for _, text in self._errors) or str(error)
            usage = any(category == "logUsageError" for category, _ in self._errors)
            raise (UserError if usage else SimulationError)(f"{self.name}: {cause}") from error
