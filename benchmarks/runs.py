"""What whole commands cost: start-up, the default run, a day against an hour, and a sweep on two workers.

Processor time includes that of the FMUs' workers. The sweep's gain is on the wall clock, so it needs two idle cores.
"""

import tempfile
import time

from harness import SEEDS, peak_memory, processor_time, run_parts, show

import numpy as np
from support import windfmu


def seconds(*arguments):
    """On the wall clock, and of processor time."""
    wall, used = time.perf_counter(), processor_time()
    with tempfile.TemporaryDirectory() as scratch:
        done = windfmu(*arguments, cwd=scratch)
    if done.returncode:
        raise SystemExit(done.stderr)
    return np.array([time.perf_counter() - wall, processor_time() - used])


def row(label, figures):
    return label, *(f"{figure:.2f}" for figure in figures)


def start_up(options):
    seconds("run", "--duration", 10)  # fills the caches
    helped = np.min([seconds("--help") for _ in range(3)], axis=0)
    show([("", "Wall clock, s", "Processor, s"), row("windfmu --help", helped), row("windfmu run", seconds("run"))])


def memory(options):
    with tempfile.TemporaryDirectory() as out:
        hour, day = (peak_memory("-m", "windfmu", "run", "--duration", span, "--out", out) for span in (3600, 86400))
    figures = f"{hour / 1e6:.0f}", f"{day / 1e6:.0f}", f"{day / hour:.2f}"
    show([("Memory of 1 h, workers included, MB", "Of 24 h, MB", "Ratio"), figures])


def sweep(options):
    grid = ["sweep", "--grid", "controller.r=0.1,0.2,0.4,0.8", "--seeds", len(options.seeds)]
    serial, cluster = seconds(*grid, "--serial"), seconds(*grid, "--workers", 2)
    header = f"{4 * len(options.seeds)} runs of 900 s", "Wall clock, s", "Processor, s"
    show([header, row("Serially", serial), row("On two workers", cluster), row("Ratio", serial / cluster)])


if __name__ == "__main__":
    run_parts(__doc__, [start_up, memory, sweep], seeds=SEEDS | {"default": range(1, 5)})
