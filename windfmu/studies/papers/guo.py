"""Guo, Rotea and Summers, Figures 3 to 6: the optimal gains and efficiencies of a row of ten under noise."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from windfmu.arrays import Floats
from windfmu.cosim.system import Progress
from windfmu.farm import Farm
from windfmu.farm.builtin import grid
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.host.stepping import open_controller, open_plant
from windfmu.physics.disk import wind_power
from windfmu.report.page import Section
from windfmu.results.plots import new_figure

TITLE = "Guo, Rotea and Summers: stochastic dynamic programming"

_TURBINES, _WIND_SPEED = 10, 9.0
_ROWS, _DRAWS = 100, 400  # of the Monte Carlo run: rows side by side, and periods
_INPUT_NOISE = (0.0, 0.2, 0.4, 0.5, 0.6)  # sigma_b
_STATE_NOISE = (0.0, 0.025, 0.05, 0.075, 0.1)  # sigma_a


class _Outcome(NamedTuple):
    gains: Floats
    efficiency: Floats  # of each sub-array, as predicted
    simulated: Floats  # of each row in each period
    greedy: Floats


def _outcome(farm: Farm, **moments: float) -> _Outcome:
    with open_controller("dp_policy", farm, moments) as controller:
        policy = controller.step(0, wind_speed=_WIND_SPEED)

    def simulate(thrust: Floats | float) -> Floats:
        with open_plant("stochastic_cascade", farm, moments | {"time_constant": 0, "operating_limits": False}) as plant:
            plant.step(0, free_wind_speed=_WIND_SPEED, thrust_coefficient_setpoint=thrust)
            power = np.array([plant.step(time + 1)["power"] for time in range(_DRAWS)])
        return np.asarray((power / wind_power(farm, _WIND_SPEED)).reshape(-1, _TURBINES).sum(axis=1))

    gains, efficiency = (policy[name][:_TURBINES] for name in ("induction_gain", "predicted_efficiency"))
    return _Outcome(gains, efficiency, simulate(policy["thrust_coefficient_setpoint"]), simulate(BETZ_THRUST))


def _plots(symbol: str, outcomes: dict[float, _Outcome]) -> Figure:
    figure = new_figure(3.4)
    left, right = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
    for deviation, outcome in outcomes.items():
        left.plot(3 * outcome.gains, marker="o", markersize=3, label=f"{symbol} = {deviation:g}")
        right.plot(outcome.efficiency, marker="o", markersize=3)
    left.set(xlabel="Turbine k", ylabel="Induction over the Betz value of 1/3", xmargin=0.03)
    right.set(xlabel="First turbine of the sub-array", ylabel="Optimal efficiency", xmargin=0.03)
    figure.legend(loc="outside upper center", ncols=len(outcomes))
    return figure


def _figures(title: str, symbol: str, outcomes: dict[float, _Outcome]) -> Section:
    rows = [
        [
            f"{deviation:g}",
            f"{outcome.gains[0]:.5f}",
            f"{outcome.gains[-2]:.5f}",
            f"{outcome.efficiency[0]:.6f}",
            f"{outcome.simulated.mean():.4f} +- {1.96 * outcome.simulated.std() / np.sqrt(_ROWS * _DRAWS):.4f}",
            f"{outcome.greedy.mean():.4f}",
        ]
        for deviation, outcome in outcomes.items()
    ]
    header = [symbol, "psi_0", "psi_8", "Predicted efficiency", "Monte Carlo (95 %)", "Greedy"]
    return Section(title, "", header, rows, _plots(symbol, outcomes))


def reproduce(progress: Progress) -> list[Section]:
    farm = grid(_ROWS, _TURBINES, 882, 2000, 126)
    by_input, by_state = {}, {}
    for index, (input_noise, state_noise) in enumerate(zip(_INPUT_NOISE, _STATE_NOISE, strict=True)):
        by_input[input_noise] = _outcome(farm, b_deviation=input_noise)
        by_state[state_noise] = _outcome(farm, a_mean=0.99, a_deviation=state_noise, b_deviation=0)
        progress("Guo", (index + 1) / len(_INPUT_NOISE))
    unit_mean = _outcome(farm, a_deviation=0.1, b_deviation=0)

    def rising(values: list[float]) -> tuple[str, bool]:
        return f"{values[0]:.4f} to {values[-1]:.4f}", bool((np.diff(values) > 0).all())

    closed_form = 1 / (2 * (_TURBINES - np.arange(_TURBINES)) + 1)
    gap, idle = np.abs(by_input[0.0].gains - closed_form).max(), np.count_nonzero(unit_mean.gains == 0)
    claims = {
        "Without noise, the deterministic gains 1 / (2 (N - k) + 1)": (f"off by {gap:.0e}", gap < 1e-9),
        "Figure 3: the leading turbine's induction rises with sigma_b": rising([o.gains[0] for o in by_input.values()]),
        "Figure 4: the efficiency rises with sigma_b": rising([o.efficiency[0] for o in by_input.values()]),
        "Figure 6: the efficiency rises with sigma_a": rising([o.efficiency[0] for o in by_state.values()]),
        "At mu_a = 1, noise on a idles the leading turbines": (
            f"{idle} idle at sigma_a = 0.1",
            unit_mean.gains[0] == 0,
        ),
    }
    return [
        Section(
            "The paper's findings",
            "The paper gives these results as plots, with no table. So its statements stand in for published "
            "figures, and the levels of noise are our own. The plant is the paper's model.",
            ["Published", "Ours", "Holds"],
            [[claim, ours, "yes" if holds else "no"] for claim, (ours, holds) in claims.items()],
        ),
        _figures("Figures 3 and 4: noise on the input, mu_a = 1", "sigma_b", by_input),
        _figures("Figures 5 and 6: noise on the state, mu_a = 0.99", "sigma_a", by_state),
    ]
