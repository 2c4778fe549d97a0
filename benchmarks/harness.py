"""What the benchmarks share: real data, the tests' in-process closed loop, clocks, tables and the command line."""

import argparse
import logging
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in an FMU's worker
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
import psutil
from support import ROOT, closed_loop, farm_power, make, plant_inputs, rms, settled_plant

from windfmu.cli.terminal import print_table

DATA = Path(os.environ.get("WINDFMU_DATA") or ROOT.parent / "shared" / "data")
REGD = "regulation/regd_tudelft.csv"
ORIGINS = {
    REGD: "github.com/TUDelft-DataDrivenControl/WFSim, at 29cbf39, as bin/mpc/P_reference.mat",
    "wind/hycon_2h_2hz.csv": "github.com/NREL/hycon, at a068311, among the examples' inputs",
    "layouts/hornsrev1.csv": "the package py_wake, among its examples' data",
    "layouts/london_array.csv": "github.com/DTUWindEnergy/OptiWindNet, as optiwindnet/data/London Array.yaml",
}
SEEDS = {"type": lambda count: range(1, int(count) + 1), "default": range(1, 11), "metavar": "COUNT"}


def data_file(relative_path):
    """The path of a real input file. Where it is absent, the benchmark stops and says where to get it."""
    path = DATA / relative_path
    if not path.exists():
        origin = f"Its data is published in {ORIGINS[relative_path]}.\n" if relative_path in ORIGINS else ""
        raise SystemExit(
            f"This needs {path}, which is absent.\n{origin}"
            "docs/results.md describes the files, and WINDFMU_DATA names their folder."
        )
    return path


def regulation(seconds, speed=2):
    """The real RegD signal at each second."""
    return np.interp(speed * np.arange(seconds + 1), *np.loadtxt(data_file(REGD), delimiter=",", skiprows=1).T)


def surge(seconds, start=400):
    """From 0 to 1.5, so that base 0.8 and amplitude 0.2 give surge-10's reference."""
    return 1.5 * (1 - np.exp(-np.maximum(np.arange(seconds + 1) - start, 0) / 5))


def track(controller, signal, delay=0, preview=True, steps=None):
    """Follow (0.8 + 0.2 signal) x greedy power on a settled frandsen plant.

    Returns the RMSE over greedy power, and the controller's commands.
    """
    greedy = make("frandsen", controller.farm).start(plant_inputs(controller.farm)).power.sum()
    reference = (0.8 + 0.2 * signal) * greedy
    plant = settled_plant("frandsen", controller, reference[0])
    outputs, commands = closed_loop(controller, plant, reference, delay=delay, preview=preview, steps=steps)
    return rms(farm_power(outputs) - reference[:steps]) / greedy, commands


def timed(function, *arguments):
    """The function's result, and the processor seconds that this process spent on it."""
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def recording_times(function, times):
    """The function, changed so that each call appends its processor seconds to `times`."""

    def recorded(*arguments):
        answer, seconds = timed(function, *arguments)
        times.append(seconds)
        return answer

    return recorded


def processor_time():
    """That of this process, and of its children that have ended."""
    return sum(os.times()[:4])


def peak_memory(*arguments):
    """The most memory, in bytes, that Python with these arguments and its children hold together."""
    child, peak = psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL), 0
    while child.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(process.memory_info().rss for process in [child, *child.children(recursive=True)]))
        time.sleep(0.02)
    if child.wait():
        raise SystemExit(f"This failed: {arguments}")
    return peak


def show(rows):
    """Print a table whose first row is its header."""
    print_table(list(rows), "")
    print(flush=True)


def run_parts(description, parts, on_request=(), **flags):
    """Call the functions that the command line names, or else all `parts`, with the parsed options.

    Each keyword adds an option, and holds its keywords for argparse.
    """
    known = {part.__name__: part for part in (*parts, *on_request)}
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(known))
    for name, keywords in flags.items():
        parser.add_argument(f"--{name}", **keywords)
    options = parser.parse_args()
    if unknown := set(options.parts) - known.keys():
        parser.error(f"There is no part {min(unknown)}. The parts are {', '.join(known)}.")
    logging.disable(logging.WARNING)
    for part in [known[name] for name in options.parts] or parts:
        part(options)
