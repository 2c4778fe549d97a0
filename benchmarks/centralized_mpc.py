"""The structured solver against OSQP at H = 160, its worst case and memory, and a whole step against another commit's.

    .venv/bin/python benchmarks/centralized_mpc.py [CHECKOUT]

The controller runs in closed loop on the RegD signal, and both solvers get each of its problems in turn, each
from its own warm start. OSQP has the sparse form, tolerance 1e-5, and is timed by its own clock, which leaves out
building its matrices. With the fixed linearization both solvers can keep their factorization.

CHECKOUT is a folder that holds another commit. Its `Supervisor.step` and this one's run the same closed loops in two
child processes, which take turns, and are timed in processor time.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from harness import peak_memory, print_table, regulation, surge, track  # only what every checkout's harness has

import numpy as np
from support import closed_loop, make, plant_inputs, settled_plant

import windfmu
from fmu_controllers.centralized_mpc.osqp_solver import OsqpSolver
from windfmu.control import Supervisor
from windfmu.farm.builtin import builtin_farm, grid

FARMS = {10: builtin_farm("rows-10"), 64: builtin_farm("rows-64"), 1000: grid(40, 25, 630, 504, 90, air_density=1.2)}
STEPS = {10: 400, 64: 300, 1000: 25}
START_UP = 5
TURN, RUNS = 20, 5  # steps that a child takes at a time, and repetitions of each closed loop


class SideBySide:
    """Stands in for the controller's solver, and times it beside OSQP."""

    def __init__(self, solver):
        self.solver, self.peer, self.peer_warm = solver, OsqpSolver(1e-5), None
        self.ours, self.theirs = [], []

    def solve(self, problem, warm):
        started = time.perf_counter()
        answer = self.solver.solve(problem, warm)
        self.ours.append(time.perf_counter() - started)
        _, self.peer_warm = self.peer.solve(problem, self.peer_warm)
        self.theirs.append(self.peer.solver_time)
        return answer


def compare_solvers(turbines, linearization):
    controller = make("centralized_mpc", FARMS[turbines], linearization=linearization, actuation_delay=0)
    both = controller.solver = SideBySide(controller.solver)
    preview = regulation(STEPS[turbines] + 160)
    track(controller, preview, steps=STEPS[turbines])
    ours, theirs = (statistics.median(times[START_UP:]) for times in (both.ours, both.theirs))
    return str(turbines), linearization, f"{1e3 * ours:.2f}", f"{1e3 * theirs:.1f}", f"{theirs / ours:.1f}"


def time_steps(checkout):
    """A child's part: each line of input asks for a turn of one closed loop, and gets the times of its steps."""
    if not Path(windfmu.__file__).is_relative_to(checkout):
        raise SystemExit(f"{checkout} holds no windfmu.")
    step, times = Supervisor.step, []

    def timed(supervisor, measured):
        if times and len(times) % TURN == 0:
            input()
        started = time.process_time()
        command = step(supervisor, measured)
        times.append(time.process_time() - started)
        if command.status == 2:
            raise SystemExit(f"The controller of {checkout} fell back.")
        if len(times) % TURN == 0:
            print(json.dumps(times[-TURN:]), flush=True)
        return command

    Supervisor.step = timed
    for turbines, actuation, signal in map(json.loads, sys.stdin):
        farm = FARMS[turbines]
        reference = (0.8 + 0.2 * np.array(signal)) * make("frandsen", farm).start(plant_inputs(farm)).power.sum()
        controller = make("centralized_mpc", farm, actuation_delay=0)
        thrust = settled_plant("frandsen", controller, reference[0]).settings.initial_thrust_coefficient
        plant = make("frandsen", farm, actuation=actuation, initial_thrust_coefficient=thrust)
        times.clear()
        closed_loop(controller, plant, reference, steps=STEPS[turbines])


def start_child(checkout):
    """It runs this file on the checkout's own packages, harness and closed loop."""
    path = os.pathsep.join(map(str, (checkout, checkout / "benchmarks")))
    command, pipe = [sys.executable, "-P", __file__, "--time-steps", checkout], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | {"PYTHONPATH": path})


def compare_steps(children, turbines, actuation):
    """Each step counts with its median over the runs."""
    order, times = json.dumps([turbines, actuation, regulation(STEPS[turbines] + 160).tolist()]), []
    for child in children * (RUNS * STEPS[turbines] // TURN):
        print(order, file=child.stdin, flush=True)
        times.append(json.loads(child.stdout.readline() or sys.exit("A child process failed.")))
    ours, theirs = (1e3 * np.median(np.reshape(times[first::2], (RUNS, -1)), axis=0)[START_UP:] for first in (0, 1))
    figures = [(average(ours), average(theirs), average(ours) / average(theirs)) for average in (np.median, np.mean)]
    return str(turbines), actuation, *(f"{figure:.2f}" for figure in np.ravel(figures))


def print_steps(checkout):
    if not (checkout / "benchmarks/harness.py").exists():
        raise SystemExit(f"{checkout} is not a checkout of windfmu.")
    with start_child(Path(__file__).resolve().parents[1]) as ours, start_child(checkout) as theirs:
        rows = [compare_steps([ours, theirs], count, kind) for count in (10, 64) for kind in ("thrust", "power")]
    figures = ("Median step, ms", "Other, ms", "Ratio", "Mean step, ms", "Other, ms", "Ratio")
    print_table([("Turbines", "Setpoints", *figures), *rows], "")


def main():
    if "--time-steps" in sys.argv:
        time_steps(sys.argv[-1])
        return
    if "--large-run" in sys.argv:
        track(make("centralized_mpc", FARMS[1000], actuation_delay=0), surge(200, start=100), steps=20)
        return
    if sys.argv[1:]:
        print_steps(Path(sys.argv[1]).resolve())
    rows = [compare_solvers(turbines, linearization) for turbines in FARMS for linearization in ("plan", "fixed")]
    print_table([("Turbines", "Linearization", "Structured, ms", "OSQP, ms", "Ratio"), *rows], "")
    _, commands = track(make("centralized_mpc", FARMS[64], actuation_delay=0), surge(900))
    print(f"Slowest control step on the surge, 64 turbines: {1e3 * max(each.solve_time for each in commands):.0f} ms")
    print(f"Peak memory, 1,000 turbines: {peak_memory(__file__, '--large-run') / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
