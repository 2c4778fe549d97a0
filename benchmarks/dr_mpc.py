"""dr_mpc's structured solver against the parametrized cvxpy problem, and its step time on large farms.

The controller runs in closed loop on turbine_farm, and each solver then gets the same problems. cvxpy has
compiled its problem in advance, and Clarabel has the tolerance 1e-6. The dense form is eq. 12 as printed; the
diagonal one has the structured solver's shortcut. Times are processor times.
`windfmu reproduce mark` gives the tracking and fatigue figures.
"""

from harness import recording_times, show, timed

import numpy as np
from support import closed_loop, make

from fmu_controllers.dr_mpc import structured
from fmu_controllers.dr_mpc.cvxpy_solver import CvxpySolver
from windfmu.farm.builtin import builtin_farm, grid


def run(farm, steps, **settings):
    """The problems of a run at 3 MW a turbine in 12 m/s, whether each had an active bound, and the step times."""
    controller, problems, active, times = make("dr_mpc", farm, actuation_delay=0, **settings), [], [], []

    def solve(problem):
        policy = structured.solve(problem)
        spread = problem.margin * np.sqrt(np.cumsum(np.pad(policy.feedback, ((0, 0), (1, 0))) ** 2, axis=1))
        problems.append(problem)
        active.append((np.minimum(problem.upper - policy.mean, policy.mean - problem.lower) - spread).min() < 1e-6)
        return policy

    controller.solve, controller.step = solve, recording_times(controller.step, times)
    plant = make("turbine_farm", farm, turbulence_intensity=0.1, derated_speed="rated", initial_thrust_coefficient=0.4)
    _, commands = closed_loop(controller, plant, np.full(steps, 3e6 * len(farm)), 12)
    if any(command.status == 2 for command in commands):
        raise SystemExit("A solve failed.")
    return problems, np.array(active), np.array(times)


def mean_time(solve, problems):
    solve(problems[0])
    return np.mean([timed(solve, problem)[1] for problem in problems])


def main():
    rows = [("5 turbines", "Bounds active", "cvxpy form", "Structured, ms", "cvxpy, ms", "Ratio")]
    for formulation in ("paper", "adaptive"):
        problems, active, _ = run(builtin_farm("row-5"), 600, formulation=formulation)
        problems, ours = problems[::6], mean_time(structured.solve, problems[::6])
        for dense in (True, False):
            theirs = mean_time(CvxpySolver(problems[0], dense, tolerance=1e-6).solve, problems)
            figures = f"{1e3 * ours:.3f}", f"{1e3 * theirs:.1f}", f"{theirs / ours:.0f}"
            rows.append((formulation, f"{100 * active[::6].mean():.0f} %", "dense" if dense else "diagonal", *figures))
    show(rows)

    rows = [("Turbines", "Bounds active", "Median step, ms", "Slowest step, ms")]
    for farm, steps in ((grid(8, 10, 630, 504, 126), 1100), (grid(40, 50, 882, 630, 126), 20)):
        _, active, times = run(farm, steps)
        figures = f"{1e3 * np.median(times[active]):.1f}", f"{1e3 * times.max():.1f}"
        rows.append((str(len(farm)), f"{100 * active.mean():.0f} %", *figures))
    show(rows)


if __name__ == "__main__":
    main()
