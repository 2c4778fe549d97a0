"""The distributed MPC against the centralized one, and its times from 10 to 1,000 turbines.

The slowest of 1,000 agents is often one that an interrupt or a page fault hit. So each step of the scaling table
runs twice from the same state, and each agent counts with its shorter time. `Single run` is without that.
Arguments choose among the parts: quality, optimality, scaling.
"""

import pickle
import sys

from harness import DATA, make, print_table, regulation, surge, track, verdict  # isort: skip (it sets up NumPy)

import numpy as np

import windfmu
from fmu_controllers.wake_mpc.predictor import Predictor
from fmu_controllers.wake_mpc.structured import StructuredSolver
from windfmu.farm.builtin import builtin_farm, grid

VARIANTS = ("accelerated", "njdc", "mjdc")
FARMS = {10: builtin_farm("rows-10"), 64: builtin_farm("rows-64"), 1000: grid(40, 25, 630, 504, 90, air_density=1.2)}
STEPS = 8
REPEATS = 2


def distributed(turbines, variant="accelerated"):
    return make("distributed_mpc", FARMS[turbines], variant=variant, actuation_delay=0)


def quality():
    """Through the FMUs."""
    signal = DATA / "regulation/regd_tudelft.csv"

    def run(name, variant=None):
        chosen = {"controller": name, "settings": {"controller.variant": variant} if variant else {}}
        tracking = windfmu.run("tracking-10", regulation=signal if signal.exists() else None, **chosen).metrics
        return tracking["rmse_relative"], windfmu.run("surge-10", **chosen).metrics["energy_above_greedy"]

    error, best = run("centralized_mpc")
    rows = [("centralized", f"{100 * error:.3f}", "", f"{best / 1e6:.1f}", "100.0", "")]
    for variant in VARIANTS:
        error, energy = run("distributed_mpc", variant)
        goal = f"98: {verdict(energy >= 0.98 * best)}" if variant == "accelerated" else ""
        tracking = f"{100 * error:.3f}", f"0.35: {verdict(error < 0.0035)}"
        rows.append((variant, *tracking, f"{energy / 1e6:.1f}", f"{100 * energy / best:.1f}", goal))
    print_table([("Controller", "RMSE, %", "Target", "Surge, MJ", "% of centralized", "Target"), *rows], "")


def audit(controller, signal, steps):
    """Price the agents' plans in the problem that the centralized MPC poses in the same state.

    Returns, for each step but the first: the excess over its optimal cost, the largest rise of the cost in a round,
    the rounds and all agents' time.
    """
    predictor, solver, step = Predictor(controller.farm, controller.settings), StructuredSolver(), controller.step
    known, warm, records = None, None, []

    def audited(inputs):
        nonlocal known, warm
        setpoints = step(inputs)
        rest = np.concatenate([agent.predictor.plan[:, :-1] for agent in controller.state.agents])
        plan = np.column_stack([setpoints.thrust_coefficient, rest])
        known = known or predictor.start(inputs)
        predictor.estimate(known, inputs)
        prediction = predictor.predict(known, inputs)
        best, warm = solver.solve(prediction.problem, warm)
        predictor.advance(known, inputs, prediction, plan)
        cost, least = (prediction.problem.cost(each) + 1e-8 for each in (plan, best))  # (100 W)^2, for a still farm
        rise = np.max(np.diff(controller.costs) / controller.costs[:-1], initial=-1.0)
        records.append((cost / least - 1, rise, setpoints.extra["rounds"], setpoints.extra["solve_time_all_agents"]))
        return setpoints

    controller.step = audited
    track(controller, signal, steps=steps)
    if len(records) < steps:
        raise SystemExit("A step failed.")
    return np.array(records[1:]).T


def optimality():
    rows = []
    cases = [("RegD, 300 s", 10, regulation(500), 300), ("surge, 300 s", 10, surge(500, start=170), 300)]
    cases += [("RegD", turbines, regulation(200), STEPS) for turbines in FARMS]
    cases += [("sudden surge", turbines, surge(200, start=30), STEPS) for turbines in FARMS]
    for name, turbines, signal, steps in cases:
        excess, _, rounds, times = audit(distributed(turbines), signal, steps)
        figures = (
            f"{np.median(rounds):.0f}",
            f"{rounds.max():.0f}",
            f"{np.median(times):.3f}" + (f" (1: {verdict(np.median(times) < 1)})" if turbines == 1000 else ""),
            f"{times.max():.3f}",
            f"{100 * excess.max():.1e}",
        )
        rows.append((str(turbines), name, *figures, f"0.1: {verdict(excess.max() < 1e-3)}"))
    header = (
        "accelerated",
        "Signal",
        "Median rounds",
        "Most",
        "Median step, s",
        "Longest",
        "Most excess cost, %",
        "Target",
    )
    print_table([header, *rows], "")
    for variant in VARIANTS[1:]:
        rise = audit(distributed(10, variant), surge(400, start=100) + 0.3 * regulation(400), 150)[1].max()
        print(f"{variant}: the worst round changes the cost by {100 * rise:+.1e} % (no rise: {verdict(rise <= 1e-9)})")


def timed(controller):
    """Medians over the steps after the first: the rounds, and the times in ms."""
    step, records = controller.step, []

    def repeated(inputs):
        before, times, extras = pickle.dumps(controller.state), [], []
        for _ in range(REPEATS if records else 1):
            controller.state = pickle.loads(before)
            setpoints = step(inputs)
            times.append(1e3 * np.array(controller.agent_times))
            extras.append(setpoints.extra)
        shortest, parallel = np.min(times, axis=0), 1e3 * min(extra["solve_time_parallel"] for extra in extras)
        records.append((extras[0]["rounds"], shortest.max(), times[0].max(), parallel, shortest.sum()))
        return setpoints

    controller.step = repeated
    track(controller, regulation(STEPS + 160), steps=STEPS)
    return np.median(records[1:], axis=0)


def scaling():
    rows, lines = [], []
    for variant in VARIANTS:
        figures = {turbines: timed(distributed(turbines, variant)) for turbines in FARMS}
        for turbines, (rounds, *times) in figures.items():
            limited = turbines == (1000 if variant == "accelerated" else 64)
            goal = f"1000: {verdict(times[-1] < 1000)}" if limited else ""
            rows.append((variant, str(turbines), f"{rounds:.0f}", *(f"{time:.2f}" for time in times), goal))
        growth = figures[1000][1] / figures[10][1]
        lines.append(f"{variant}: the slowest agent's time grows {growth:.2f}-fold (2: {verdict(growth < 2)})")
    header = "Variant", "Turbines", "Rounds", "Slowest agent, ms", "Single run", "Parallel, ms", "All, ms", "Target"
    print_table([header, *rows], "")
    print(*lines, sep="\n")


if __name__ == "__main__":
    for part in (quality, optimality, scaling):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
            print(flush=True)
