"""Mark and Liu (2023), Table 1 and Figure 2: tracking against fatigue on five turbines in a row."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from windfmu.arrays import Floats
from windfmu.cosim.system import Progress
from windfmu.files import scratch_folder
from windfmu.report.page import Section
from windfmu.results.fatigue import load_metrics
from windfmu.results.plots import new_figure
from windfmu.runner import run_scenario
from windfmu.scenario.loading import load_scenario

TITLE = "Mark and Liu (2023): distributionally robust MPC"


class Case(NamedTuple):
    """With `r`, dr_mpc in the paper's formulation."""

    label: str
    controller: str
    r: float | None = None


SCHEDULER, PROPORTIONAL = Case("scheduler", "scheduler"), Case("proportional", "proportional")
BY_WEIGHT = [Case(f"dr_mpc, paper, r = {r:g}", "dr_mpc", r) for r in (1, 500, 1e3, 1e4)]
DEFAULT = Case("dr_mpc, default", "dr_mpc")
CASES = [SCHEDULER, PROPORTIONAL, *BY_WEIGHT, DEFAULT]

# J_p, J_t and J_s: the scheduler's, and then those of the next five cases in per cent of that.
_PUBLISHED_SCHEDULER = (0.0999, 0.3217, 0.0734)
_PUBLISHED = [
    (51.79, 131.99, 90.15),
    (47.38, 127.85, 89.99),
    (65.79, 105.3, 93.41),
    (84.07, 101.88, 93.67),
    (98.55, 100.12, 99.21),
]
_FIGURES = ("j_p", "j_t", "j_s", "del_tower", "del_shaft", "rmse")
_SEEDS, _DURATION = 10, 900
_TRAINING_SEED, _TRAINING_SAMPLES, _ARMA_ORDER = 1000, 1000, 3


def simulate(controller: str, seed: int, duration: int, **settings: Any) -> dict[str, Floats]:
    """The signals of `fatigue-5`. The models run in this process, because starting FMUs would take longer."""
    chosen = {f"controller.{name}": value for name, value in settings.items()}
    scenario = load_scenario("fatigue-5", controller=controller, seed=seed, duration=duration, settings=chosen)
    result = run_scenario(scenario, greedy_power=scenario.reference.power)  # a constant reference needs no true one
    return {name: result[name] for name in ("power", "wind_speed", "tower_moment", "shaft_torque", "power_setpoint")}


def experiments(seeds: int, duration: int, progress: Progress) -> tuple[dict[Case, Floats], dict[Case, Floats]]:
    """Each case's `_FIGURES` as [seed, figure], and its turbines' power under the first seed."""
    scenario = load_scenario("fatigue-5")
    farm = scenario.load_farm()
    figures: dict[Case, Floats] = {case: np.empty((seeds, len(_FIGURES))) for case in CASES}
    power: dict[Case, Floats] = {}
    with scratch_folder() as folder:
        training = folder / "training.csv"
        wind = simulate("scheduler", _TRAINING_SEED, _TRAINING_SAMPLES - 1)["wind_speed"]
        header = ",".join(["time", *(f"wind_speed[{i + 1}]" for i in range(len(farm)))])
        np.savetxt(training, np.column_stack([np.arange(len(wind)), wind]), "%.6f", ",", header=header, comments="")
        for number, (seed, case) in enumerate((seed, case) for seed in range(seeds) for case in CASES):
            paper = {"formulation": "paper", "r": case.r, "arma_order": _ARMA_ORDER, "training_file": str(training)}
            signals = simulate(case.controller, seed + 1, duration, **(paper if case.r else {}))
            error = signals["power"].sum(axis=1) - scenario.reference.power
            metrics = load_metrics(farm, [signals], duration) | {"rmse": float(np.sqrt(np.mean(error**2)))}
            figures[case][seed] = [metrics[name] for name in _FIGURES]
            power.setdefault(case, signals["power"])
            progress("Mark and Liu", (number + 1) / (seeds * len(CASES)))
    return figures, power


def reproduce(progress: Progress, seeds: int = _SEEDS, duration: int = _DURATION) -> list[Section]:
    figures, power = experiments(seeds, duration, progress)
    mean = {case: values.mean(axis=0) for case, values in figures.items()}
    percent = {case: 100 * values / mean[SCHEDULER] for case, values in mean.items()}
    table = [
        [SCHEDULER.label, *_paired((f"{x:.4f}" for x in _PUBLISHED_SCHEDULER), (f"{x:.4f}" for x in mean[SCHEDULER]))]
    ]
    for case, published in zip(CASES[1:], [*_PUBLISHED, None], strict=True):
        theirs = [f"{x:.1f} %" for x in published] if published else ["-"] * 3
        table.append([case.label, *_paired(theirs, (f"{x:.1f} %" for x in percent[case]))])
    for row, case in zip(table, CASES, strict=True):
        row.append(f"{mean[case][-1] / 1e6:.3f}")
    tracking, tower = np.array([percent[case][:2] for case in BY_WEIGHT]).T
    trend = (
        f"With each rise of r, the published J_p rises and J_t falls. Our J_p {_verb((np.diff(tracking) > 0).all())}, "
        f"and our J_t {_verb((np.diff(tower) < 0).all())}."
    )
    return [
        Section(
            "Table 1: tracking and fatigue, in per cent of the scheduler's",
            f"Means over {seeds} seeds of {duration} s on turbine_farm; the paper has one run of SimWindFarm. {trend} "
            f"Our scheduler's J_p is {mean[SCHEDULER][0] / _PUBLISHED_SCHEDULER[0]:.1f} times the published one: in "
            "our wakes the farm often cannot give 15 MW at all. Eq. 12 knows nothing of that, so the paper's "
            "formulation gains less here than in the paper. The default limits each setpoint to the available power. "
            "J_p, J_t and J_s are the paper's measures of tracking, tower load and shaft load. J_p compares each "
            "turbine with its own setpoint, so capping the setpoints lowers it and gives the grid nothing. The RMSE "
            "compares the farm with the reference.",
            (
                "Controller",
                *_paired((f"{x} published" for x in ("J_p", "J_t", "J_s")), ("ours",) * 3),
                "Our farm RMSE (MW)",
            ),
            table,
        ),
        Section(
            "Beyond the paper: damage-equivalent loads",
            header=("Controller", "Tower (MN m)", "Shaft (MN m)"),
            rows=[[case.label, *(f"{x / 1e6:.3f}" for x in mean[case][3:5])] for case in CASES],
        ),
        _power_plot({case: power[case] for case in (SCHEDULER, PROPORTIONAL, BY_WEIGHT[1], DEFAULT)}),
    ]


def _paired(published: Iterable[str], ours: Iterable[str]) -> list[str]:
    return [text for pair in zip(published, ours, strict=False) for text in pair]


def _verb(holds: Any) -> str:
    return "does so too" if holds else "does not"


def _power_plot(powers: dict[Case, Floats]) -> Section:
    figure = new_figure(6.4)
    panels = figure.subplots(len(powers), sharex=True)
    for axes, (case, power) in zip(panels, powers.items(), strict=True):
        lines = axes.plot(power / 1e6, linewidth=0.8)
        axes.set(ylim=(0, 5.5), ylabel="Power (MW)", title=case.label)
    panels[-1].set_xlabel("Time (s)")
    figure.legend(lines, [f"Turbine {i + 1}" for i in range(len(lines))], loc="outside upper center", ncols=len(lines))
    return Section("Figure 2: each turbine's power, for the first seed", figure=figure)
