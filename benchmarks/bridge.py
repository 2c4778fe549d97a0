"""What the bridge adds to a 64-turbine step, how long an FMU takes to start, and what standalone changes.

A step is what a host does each period: set the inputs, fmi2DoStep, get the outputs, one call for each type. Its peer
is the same slave called in this process, in alternating rounds. The calls go straight through ctypes, so the figure
leaves out a host's own overhead. Each start is from a newly unpacked folder, with the kernels already in the cache.
The standalone FMU starts with an empty cache, and steps in turn with the ordinary one on ten turbines.
Times are on the wall clock. The processor time of host and worker together is beside them, for a busy machine.
"""

import ctypes
import os
import statistics
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

from harness import show

import numpy as np
import psutil
from fmi_support import FMU2Instance, Unpacked

import windfmu
from windfmu.farm.builtin import builtin_farm
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.rehearsal import made_up_inputs
from windfmu.fmi.slave import Slave

MODELS = ["reference", "pi", "frandsen", "centralized_mpc"]
KINDS = {"Real": (float, ctypes.c_double), "Integer": (int, ctypes.c_int), "Boolean": (bool, ctypes.c_int)}
STARTS = {"power": 4e5, "wind_speed": 8.0, "power_reference": 64 * 4e5}
ROUNDS, STEPS = 8, 400


def cpu_time():
    return time.process_time() + sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())


def calls(fmu, instance, slave, causality, verb):
    """The calls that move all inputs or all outputs: through the bridge, and directly."""
    for name, (kind, c_type) in KINDS.items():
        chosen = [v for v in fmu.variables.values() if (v.causality, v.type) == (causality, name)]
        if chosen:
            references = np.array([variable.valueReference for variable in chosen])
            values = slave.variables.numbers[references].astype(c_type)
            arguments = (np.ctypeslib.as_ctypes(references.astype("u4")), len(chosen), np.ctypeslib.as_ctypes(values))
            direct = (
                partial(slave.set, references, kind, values) if verb == "Set" else partial(slave.get, references, kind)
            )
            yield partial(getattr(instance.dll, f"fmi2{verb}{name}"), instance.component, *arguments), direct


def step_times(fmu):
    """Median seconds a step through the bridge and in this process, and the CPU seconds that the bridge adds."""
    slave = Slave(Blueprint.load(fmu.resources))
    starts = {name: value for name, value in STARTS.items() if name in slave.variables.inputs}
    for name, value in starts.items():
        slave.variables.inputs[name][:] = value
    slave.exit_initialization_mode()
    with FMU2Instance(fmu) as instance:
        instance.begin(**starts)
        sets, gets = (list(calls(fmu, instance, slave, *side)) for side in (("input", "Set"), ("output", "Get")))
        steppers = (
            lambda now: instance.dll.fmi2DoStep(instance.component, now, 1.0, 1),
            lambda now: slave.do_step(now, 1.0),
        )
        times, cpu = ([], []), [0.0, 0.0]
        for first in range(0, ROUNDS * STEPS, STEPS):
            for way, stepper in enumerate(steppers):
                cpu[way] -= cpu_time()
                for now in range(first, first + STEPS):
                    began = time.perf_counter()
                    for call in sets:
                        call[way]()
                    stepper(float(now))
                    for call in gets:
                        call[way]()
                    times[way].append(time.perf_counter() - began)
                cpu[way] += cpu_time()
        assert not instance.log, instance.log
    return *map(statistics.median, times), (cpu[0] - cpu[1]) / (ROUNDS * STEPS)


def start_times(path, folder):
    """Seconds to the end of fmi2Instantiate, and to the end of initialization, and the CPU seconds of both."""
    fmu = Unpacked(path, folder)
    cpu, began = cpu_time(), time.perf_counter()
    with FMU2Instance(fmu) as instance:
        instantiated = time.perf_counter()
        instance.begin()
        return instantiated - began, time.perf_counter() - began, cpu_time() - cpu


def played(instance, farm, first):
    """The CPU seconds of a round of steps. The inputs change every tenth, so that the host's share stays small."""
    used = -cpu_time()
    for now in range(first, first + STEPS):
        if now % 10 == 0:
            for name in STARTS:
                instance[name] = made_up_inputs(farm, 10 + now // 10)[name]
        instance.doStep(now, 1.0)
    return used + cpu_time()


def standalone_rows(scratch):
    name, farm = "centralized_mpc", builtin_farm("rows-10")
    paths = [windfmu.build(name, out=scratch / str(way), standalone=way)[0] for way in (False, True)]
    with patch.dict(os.environ, WINDFMU_CACHE=str(scratch / "empty")):
        alone = np.median([start_times(paths[1], scratch / f"alone{trial}") for trial in range(3)], axis=0)
    usual = np.median([start_times(paths[0], scratch / f"usual{trial}") for trial in range(3)], axis=0)
    with ExitStack() as stack:
        pair = [stack.enter_context(FMU2Instance(Unpacked(path, scratch / f"step{i}"))) for i, path in enumerate(paths)]
        pair = [each.begin() for each in pair]
        rounds = [[played(each, farm, first) for each in pair] for first in range(0, ROUNDS * STEPS, STEPS)]
        assert not any(each["status"] == 2 for each in pair)
    steps, sizes = np.sum(rounds, axis=0) / (ROUNDS * STEPS), [path.stat().st_size / 1e6 for path in paths]
    figures = {
        "File, MB": sizes,
        "Start, s": (usual[1], alone[1]),
        "Start, CPU s": (usual[2], alone[2]),
        "Step, CPU ms": 1e3 * steps,
    }
    rows = [(title, f"{a:.2f}", f"{b:.2f}", f"{b / a:.2f}") for title, (a, b) in figures.items()]
    return [(name, "Ordinary", "Standalone", "Ratio"), *rows]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        paths = dict(zip(MODELS, windfmu.build(MODELS, farm="rows-64", out=scratch), strict=True))
        rows = [("64-turbine step", "In process, ms", "As an FMU, ms", "Added, ms", "Added CPU, ms", "Ratio")]
        for name in ("pi", "frandsen"):
            bridged, direct, cpu = step_times(Unpacked(paths[name], Path(scratch, name)))
            times = (f"{1e3 * seconds:.3f}" for seconds in (direct, bridged, bridged - direct, cpu))
            rows.append((name, *times, f"{bridged / direct:.2f}"))
        show(rows)
        rows = [("Start", "Instantiated, s", "Initialized, s", "CPU, s")]
        for name, path in paths.items():
            trials = [start_times(path, Path(scratch, f"{name}{trial}")) for trial in range(4)][1:]
            rows.append((name, *(f"{seconds:.2f}" for seconds in np.median(trials, axis=0))))
        show(rows)
        show(standalone_rows(Path(scratch)))


if __name__ == "__main__":
    main()
