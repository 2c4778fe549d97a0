"""The stochastic MPC: its speed against the expanded problem in cvxpy, and over the samples and the farm's size.

Times are CPU medians over the problems of a closed loop in turbulence. The peer is eq. 7 with every sample's states,
on Clarabel at its default tolerance. Clarabel's own clock leaves out all of cvxpy's work, so no parametrized
statement could do better. `windfmu reproduce boersma` has the tracking errors.
"""

from harness import regulation, show, timed

import numpy as np
from support import closed_loop, make, plant_inputs

from fmu_controllers.stochastic_mpc.problem import expand, solve_expanded
from windfmu.farm.builtin import builtin_farm, grid

NINE, LARGE = builtin_farm("grid-9"), grid(7, 25, 840, 600, 120)


class Timed:
    """Stands in for the controller's solver, and keeps its problems, plans and times."""

    def __init__(self, farm, samples, steps):
        controller = make("stochastic_mpc", farm, samples=samples, min_local_thrust=0.1, actuation_delay=0)
        self.solver, controller.solver, self.solved, self.times = controller.solver, self, [], []
        greedy = make("actuator_disk", farm).start(plant_inputs(farm, 8)).power.sum()
        plant = make("actuator_disk", farm, turbulence_intensity=0.06, initial_thrust_coefficient=0.48)
        closed_loop(controller, plant, greedy * (0.7 + 0.3 * regulation(steps + 40)), 8, steps=steps)
        self.median, self.worst = 1e3 * np.median(self.times), 1e3 * max(self.times)

    def solve(self, problem, warm):
        (plan, warm), seconds = timed(self.solver.solve, problem, warm)
        self.times.append(seconds)
        self.solved.append((problem, plan))
        return plan, warm


def with_cvxpy(problem):
    """Returns the seconds on Clarabel's own clock."""
    statement, _ = expand(problem)
    statement.solve(solver="CLARABEL")
    return statement.solver_stats.solve_time


def against_cvxpy(ours):
    solved = ours.solved[::10]
    inner, whole = 1e3 * np.median([timed(with_cvxpy, problem) for problem, _ in solved], axis=0)
    rows = [("Nine turbines, N_s = 20", "Median solve, ms", "Over ours")]
    for name, median in (("Ours", ours.median), ("cvxpy", whole), ("Clarabel alone", inner)):
        rows.append((name, f"{median:.1f}", f"{median / ours.median:.0f}"))
    show(rows)
    gaps = [np.abs(plan - solve_expanded(problem))[0].max() for problem, plan in solved]
    print(f"Gap in the first move's C_P: median {np.median(gaps):.0e}, largest {max(gaps):.0e}\n")


def main():
    runs = {(9, samples): Timed(NINE, samples, 150) for samples in (0, 1, 5, 20, 100, 1000, 10_000)}
    against_cvxpy(runs[9, 20])
    runs |= {(175, samples): Timed(LARGE, samples, steps) for samples, steps in ((0, 150), (20, 5))}
    rows = [(*map(str, case), f"{run.median:.2f}", f"{run.worst:.1f}") for case, run in runs.items()]
    show([("Turbines", "N_s", "Median solve, ms", "Worst, ms"), *rows])


if __name__ == "__main__":
    main()
