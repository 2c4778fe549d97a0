"""Boersma et al. (2019), Tables II and III: the tracking error against the samples and the wind's uncertainty."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from windfmu.arrays import Floats
from windfmu.cosim.system import Progress
from windfmu.host.stepping import open_plant
from windfmu.report.page import Section
from windfmu.results.plots import new_figure, time_axes
from windfmu.runner import run_scenario
from windfmu.scenario.loading import load_scenario

TITLE = "Boersma, Doekemeijer, Keviczky and van Wingerden (2019): stochastic MPC"

TABLE_II = {1: 0.5656, 5: 0.5181, 10: 0.5103, 15: 0.5087, 20: 0.5082}  # N_s: MW, at sigma_v = 0.3
TABLE_III = {0.1: 0.4736, 0.2: 0.4872, 0.3: 0.5103, 0.4: 0.5434, 0.5: 0.5908, 0.6: 1.2517}  # sigma_v: MW, at N_s = 10
_PUBLISHED_TRUE_WIND = 0.4463  # MW
_SEEDS, _DURATION = 8, 850


class Case(NamedTuple):
    """With samples, the paper's experiment: true sensors, and draws around them. Without, the scenario as it is."""

    samples: int
    deviation: float = 0.3


DEFAULT, TRUE_WIND = Case(0), Case(1, 0.0)
BY_SAMPLES = [Case(samples) for samples in TABLE_II]
BY_DEVIATION = [Case(10, deviation) for deviation in TABLE_III]


def tracking_error(case: Case, seed: int, duration: int) -> Floats:
    """Farm power less the reference at each second of `uncertain-wind-9`, in W.

    The models run in this process, because starting FMUs would take longer than the run.
    """
    paper = {"controller.mean_wind": "measured", "sensors.wind_noise": 0} if case.samples else {}
    chosen = {"controller.samples": case.samples, "controller.wind_deviation": case.deviation}
    scenario = load_scenario("uncertain-wind-9", seed=seed, duration=duration, settings=paper | chosen)
    with open_plant(scenario.plant.name, scenario.load_farm()) as plant:
        greedy = plant.step(0, free_wind_speed=scenario.wind.speed)["farm_power"]  # without turbulence, as in eq. 9
    result = run_scenario(scenario, greedy_power=greedy)
    return np.asarray(result["farm_power"] - result["power_reference"])[1:]


def experiments(seeds: int, duration: int, progress: Progress) -> dict[Case, Floats]:
    """The error as [seed, second] in each case. All cases share their winds and signals."""
    cases = list(dict.fromkeys([*BY_SAMPLES, *BY_DEVIATION, TRUE_WIND, DEFAULT]))
    errors: dict[Case, Floats] = {case: np.empty((seeds, duration)) for case in cases}
    for seed, index in np.ndindex(seeds, len(cases)):
        errors[cases[index]][seed] = tracking_error(cases[index], seed + 1, duration)
        progress("Boersma", (seed * len(cases) + index + 1) / (seeds * len(cases)))
    return errors


def reproduce(progress: Progress) -> list[Section]:
    errors = experiments(_SEEDS, _DURATION, progress)
    rmse = {case: np.sqrt(np.mean(error**2, axis=1)) / 1e6 for case, error in errors.items()}  # eq. 8

    def row(label: str, published: float | None, case: Case) -> list[str]:
        excess = rmse[case] - rmse[TRUE_WIND]
        interval = stats.sem(excess) * stats.t.ppf(0.975, _SEEDS - 1)
        ours = [f"{rmse[case].mean():.4f}", f"{excess.mean():+.4f} +- {interval:.4f}"]
        return [label, "" if published is None else f"{published:.4f}", *ours]

    def trend(cases: Sequence[Case], sign: int, claim: str) -> str:
        steps = sign * np.diff([rmse[case].mean() for case in cases])
        return f"In the paper {claim}. Here it does so at {np.count_nonzero(steps > 0)} of {len(steps)} steps."

    columns = ["Published (MW)", "Ours (MW)", "Ours less true wind (MW, 95 %)"]
    by_samples = [row(str(case.samples), TABLE_II[case.samples], case) for case in BY_SAMPLES]
    by_samples += [row("True wind", _PUBLISHED_TRUE_WIND, TRUE_WIND), row("Default, noisy sensors", None, DEFAULT)]
    by_deviation = [row(str(case.deviation), TABLE_III[case.deviation], case) for case in BY_DEVIATION]

    figure = new_figure()
    axes = time_axes(figure, "Power less reference (MW)")
    for case, label in ((Case(1), "N_s = 1"), (Case(20), "N_s = 20"), (DEFAULT, "Default, noisy sensors")):
        axes.plot(errors[case][0] / 1e6, label=label, linewidth=0.8)
    figure.legend(loc="outside upper center", ncols=3)
    plant = (
        "The paper's plant is a large-eddy simulation and ours is actuator_disk, with a synthetic signal, so the "
        f"trends carry over and the values do not. Ours are means over {_SEEDS} seeds of {_DURATION} s."
    )
    falls, rises = (
        trend(BY_SAMPLES, -1, "the error falls with N_s"),
        trend(BY_DEVIATION, 1, "the error rises with sigma_v"),
    )
    if rmse[TRUE_WIND].mean() > rmse[BY_SAMPLES[-1]].mean():
        falls += " Unlike in the paper, the true wind is not the best case: it leaves no variance to spread the load."
    rises += " Gusts cause most of our error, so a small sigma_v changes it by less than the seeds do."
    return [
        Section("Table II: RMS error at sigma_v = 0.3 m/s", f"{plant} {falls}", ["N_s", *columns], by_samples),
        Section("Table III: RMS error at N_s = 10", rises, ["sigma_v (m/s)", *columns], by_deviation),
        Section("Figure 2: the tracking error of the first seed", figure=figure),
    ]
