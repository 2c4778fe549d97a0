"""The distributed MPC against the centralized one, and its times from 10 to 1,000 turbines.

The slowest of 1,000 agents is often one that an interrupt or a page fault hit. So each step of the scaling table
runs twice from the same state, and each agent counts with its shorter time. `Single run` is without that.
Times are processor times. `windfmu reproduce vandescheur` has the tracking of the thesis's variants.
"""

import pickle

from harness import regulation, run_parts, show, surge, track

import numpy as np
from centralized_mpc import FARMS
from support import make

from fmu_controllers.wake_mpc.predictor import Predictor
from fmu_controllers.wake_mpc.structured import StructuredSolver

VARIANTS = ("accelerated", "njdc", "mjdc")
STEPS = 8
REPEATS = 2


def distributed(turbines, variant="accelerated"):
    return make("distributed_mpc", FARMS[turbines], variant=variant, actuation_delay=0)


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


def optimality(options):
    rows = [("accelerated", "Signal", "Median rounds", "Most", "Median step, s", "Longest", "Most excess cost, %")]
    cases = [("RegD, 300 s", 10, regulation(500), 300), ("surge, 300 s", 10, surge(500, start=170), 300)]
    cases += [("RegD", turbines, regulation(200), STEPS) for turbines in FARMS]
    cases += [("sudden surge", turbines, surge(200, start=30), STEPS) for turbines in FARMS]
    for name, turbines, signal, steps in cases:
        excess, _, rounds, times = audit(distributed(turbines), signal, steps)
        figures = f"{np.median(rounds):.0f}", f"{rounds.max():.0f}", f"{np.median(times):.3f}", f"{times.max():.3f}"
        rows.append((str(turbines), name, *figures, f"{100 * excess.max():.1e}"))
    show(rows)
    rows = [("Variant", "The worst round's change of the cost, %")]
    for variant in VARIANTS[1:]:
        rise = audit(distributed(10, variant), surge(400, start=100) + 0.3 * regulation(400), 150)[1].max()
        rows.append((variant, f"{100 * rise:+.1e}"))
    show(rows)


def step_times(controller):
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


def scaling(options):
    rows = [("Variant", "Turbines", "Rounds", "Slowest agent, ms", "Single run", "Parallel, ms", "All, ms")]
    for variant in VARIANTS:
        for turbines in FARMS:
            rounds, *times = step_times(distributed(turbines, variant))
            rows.append((variant, str(turbines), f"{rounds:.0f}", *(f"{time:.2f}" for time in times)))
    show(rows)


if __name__ == "__main__":
    run_parts(__doc__, [optimality, scaling])
