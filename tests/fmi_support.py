"""Hosts for the tests of the FMU layer: one in C, and a thin one over fmpy."""

import itertools
import json
import os
import shutil
import subprocess
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import fmpy
import numpy as np
import psutil
import pytest
from fmpy import fmi2

import windfmu.fmi
from windfmu.farm import Farm
from windfmu.fmi.binaries import compile_c, link_options
from windfmu.fmi.rehearsal import made_up_inputs
from windfmu.host.standalone import largest_gap
from windfmu.host.wiring import wiring_by_name

OK, WARNING, ERROR = 0, 1, 3


def require(found, tool):
    """Skip without a tool, but never in CI."""
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            f"{tool} is absent: the scripts in .ci install it"
        )
    return found


class Unpacked:
    def __init__(self, fmu, folder):
        self.folder = Path(fmpy.extract(str(fmu), str(folder)))
        self.description = fmpy.read_model_description(str(fmu))
        self.identifier = self.description.coSimulation.modelIdentifier
        self.variables = {variable.name: variable for variable in self.description.modelVariables}
        self.resources = self.folder / "resources"


class CHost:
    """host.c in a process of its own. `log` collects (instance, status, category, text)."""

    def __init__(self, command, fmu, environment, library=None, uri=None, errors=None):
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, env=environment, encoding="utf-8"
        )
        self.fmu, self.log, self.value = fmu, [], None
        self.library = library or fmu.folder / "binaries" / "linux64" / f"{fmu.identifier}.so"
        self.uri = uri or fmu.resources.as_uri()
        assert self("load", self.library) == OK

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if failure:
            self.process.kill()
        self.process.communicate(timeout=60)

    def send(self, *words):
        print(*words, sep="\t", file=self.process.stdin, flush=True)

    def __call__(self, *words):
        self.send(*words)
        for line in self.process.stdout:
            kind, *rest = line.rstrip("\n").split("\t")
            if kind == "=":
                self.value = float(rest[1])
                return int(rest[0])
            self.log.append(tuple(rest) or (kind,))
        raise AssertionError(f"The host died with status {self.process.wait()}")

    def instantiate(self, slot=0):
        return self("instantiate", slot, f"instance{slot}", self.fmu.description.guid, self.uri)

    def set(self, name, value, slot=0):
        assert self("set", slot, self.fmu.variables[name].valueReference, value) == OK

    def get(self, name, slot=0):
        assert self("get", slot, self.fmu.variables[name].valueReference) == OK
        return self.value

    def curtail(self, target, slot=0):
        """Start a controller of ten turbines at 400 kW each, step it once, and return the power that it asks for."""
        assert self.instantiate(slot) == OK, self.log
        for i in range(1, 11):
            self.set(f"power[{i}]", 4e5, slot)
            self.set(f"wind_speed[{i}]", 8, slot)
        self.set("power_reference", target, slot)
        assert self("initialize", slot) == OK, self.log
        assert self("step", slot, 0, 1) == OK, self.log
        return self.demand(slot)

    def demand(self, slot=0):
        return sum(self.get(f"power_setpoint[{i}]", slot) for i in range(1, 11))

    @property
    def workers(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    @property
    def last_message(self):
        return self.log[-1][-1]


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


def windows_program(source, program):
    options = ["-target", "x86_64-windows-gnu", "-O1", "-s", "-Wl,--entry=mainCRTStartup", "-Wl,--subsystem,console"]
    runtime = Path(windfmu.fmi.__file__).with_name("bridge") / "runtime_windows.c"
    program.parent.mkdir(exist_ok=True)
    compile_c(*options, *link_options("win64"), "-o", program, source, runtime)
    return program


class Wine:
    """The C host, built for Windows. `prefix` is best kept, because making one takes long."""

    def __init__(self, folder, prefix):
        self.program = require(shutil.which("wine"), "wine")
        self.environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "LC_ALL": "C.UTF-8",
            "WINEPREFIX": str(prefix),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "mscoree,mshtml=",
        }
        self.host = windows_program(Path(__file__).with_name("fmi") / "host.c", folder / "host.exe")

    def start(self, fmu, **variables):
        library = windows_path(fmu.folder / "binaries" / "win64" / f"{fmu.identifier}.dll")
        uri = f"file:///Z:{quote(str(fmu.resources))}"
        # Python under Wine does not start if its standard error is a Unix file.
        return CHost([self.program, self.host], fmu, self.environment | variables, library, uri, subprocess.STDOUT)


def compare_in_c_host(expected, found, periods=30):
    """Play the same inputs to two `CHost`s of one model. Returns the output that differs most, and by how much."""
    runs = []
    for host in (expected, found):
        farm = Farm.from_dict(json.loads((host.fmu.resources / "model.json").read_text())["farm"])
        inputs, outputs = wiring_by_name(host.fmu.description)
        step, suffixes = float(host.fmu.variables["period"].start), {"Integer": "_integer", "Boolean": "_boolean"}

        def call(verb, wire, *value, host=host, suffixes=suffixes):
            assert host(verb + suffixes.get(wire.variable.type, ""), 0, wire.variable.valueReference, *value) == OK
            return host.value

        assert host.instantiate() == OK, host.log
        runs.append([])
        for period in range(periods):
            for name, values in made_up_inputs(farm, period).items():
                for wire, value in zip(inputs.get(name, ()), itertools.cycle(values.tolist())):
                    call("set", wire, value)
            assert period or host("initialize", 0) == OK, host.log
            assert host("step", 0, period * step, step) == OK, host.log
            numeric = {name: wires for name, wires in outputs.items() if wires[0].variable.type != "Boolean"}
            runs[-1].append({name: [call("get", wire) for wire in wires] for name, wires in numeric.items()})
            assert runs[-1][-1].get("status") != [2], host.log
        assert host("free", 0) == OK
    return largest_gap(*runs)


def eventually(condition, patience=60):
    deadline = time.monotonic() + patience
    while not (result := condition()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return result


def all_end(processes, patience=60):
    """An orphan stays a zombie where no init process reaps it, so that counts as ended."""

    def runs(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return eventually(lambda: not any(map(runs, processes)), patience)


class FMU2Instance(fmi2.FMU2Slave):
    """An instance under plain fmpy, with variables by name. A name without an index means all its elements.

    fmpy reads the FMI version from the name of the class.
    """

    def __init__(self, fmu, logging=False):
        super().__init__(guid=fmu.description.guid, modelIdentifier=fmu.identifier, unzipDirectory=str(fmu.folder))
        self.variables, self.log = fmu.variables, []
        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(
            lambda _, name, status, category, text: self.log.append((status, category.decode(), text.decode()))
        )
        self.instantiate(callbacks=callbacks, loggingOn=logging)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.freeInstance()

    def _find(self, name):
        found = [v for key, v in self.variables.items() if name in (key, key.partition("[")[0])]
        return found[0].type, [variable.valueReference for variable in found]

    def __getitem__(self, name):
        kind, references = self._find(name)
        return np.array(getattr(self, f"get{kind}")(references))

    def __setitem__(self, name, values):
        kind, references = self._find(name)
        getattr(self, f"set{kind}")(references, np.broadcast_to(values, len(references)).tolist())

    def begin(self, start=0.0, **values):
        self.reset()
        self.log.clear()
        self.setupExperiment(startTime=start)
        for name, value in values.items():
            self[name] = value
        self.enterInitializationMode()
        self.exitInitializationMode()
        return self

    def outputs(self):
        """All that two equal runs must agree on."""
        names = dict.fromkeys(n.partition("[")[0] for n, v in self.variables.items() if v.causality == "output")
        return np.concatenate([self[name] for name in names if name != "solve_time"])


def rewritten(source, target, change):
    """A copy of an archive. `change` edits the dictionary of its files in place."""
    with zipfile.ZipFile(source) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    change(files)
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return target


def describing(old, new):
    """A change for `rewritten` that replaces text in the model description."""
    return lambda files: files.update({"modelDescription.xml": files["modelDescription.xml"].replace(old, new)})
