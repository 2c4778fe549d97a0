"""van de Scheur (2020), Tables 4-12 to 4-14: tracking, turbulence and a surge, on WFSim or else on frandsen."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from windfmu.arrays import Floats
from windfmu.cosim.system import Progress
from windfmu.errors import SimulationError
from windfmu.report.page import Section
from windfmu.results.plots import new_figure, time_axes
from windfmu.scenario.loading import Scenario, load_scenario
from windfmu.studies.cases import CasePacker
from windfmu.studies.sweeping import run_planned
from windfmu.studies.tables import Row

TITLE = "van de Scheur (2020): centralized and distributed MPC"

THESIS = {"linearization": "fixed", "linearization_wind": 7.5, "feedback_gain": 1, "identify_response": False}
"""The settings that undo our departures from the thesis's controller."""
_TURBULENCE = 0.1
WFSIM_MODELS = {  # Table 4-1, which tunes them to WFSim
    "tracking-10": {"c_w": 0.68, "c_vv": 1.0, "c_vct": 1.0, "c_va": 0.9, "c_pv": 1.0, "c_pct": 1.1},
    "tracking-64": {"c_w": 0.31, "c_vv": 0.1, "c_vct": 0.6, "c_va": 0.8, "c_pv": 0.9, "c_pct": 1.1},
}
# Section 4-2-1 has the wakes pass two turbines in 152 s, where eq. 2-6 gives 168, and chooses H = 160 for that reason.
WFSIM_MODELS["tracking-10"]["wake_speed_ratio"] = 1.105
WFSIM_MODELS["surge-10"] = WFSIM_MODELS["tracking-10"]


class Law(NamedTuple):
    """A row of the tables. With a horizon it is the thesis's controller; without, one of ours at its defaults."""

    label: str
    controller: str
    horizon: int = 0
    variant: str = ""


class Case(NamedTuple):
    law: Law
    scenario: str
    amplitude: float = 0.2
    r: float = 0.4
    turbulence: float = 0.0


class RunOptions(NamedTuple):
    """What is run, and where. The last three are as for a sweep."""

    journal: Path  # a folder
    regulation: str | None = None
    everything: bool = False  # the slow cases too
    workers: int | None = None
    scheduler: str | None = None
    serial: bool = True


class Outcome(NamedTuple):
    rmse: float  # MW
    energy: float  # MJ above greedy
    solve_time: float  # s
    time: Floats
    power: Floats  # MW
    reference: Floats


CENTRAL = {horizon: Law(f"Centralized, H = {horizon}", "centralized_mpc", horizon) for horizon in (160, 310)}
NJDC, MJDC = (
    {horizon: Law(f"{variant.upper()}, H = {horizon}", "distributed_mpc", horizon, variant) for horizon in (160, 310)}
    for variant in ("njdc", "mjdc")
)
BASELINE, DEFAULT = Law("Baseline", "stochastic_mpc"), Law("centralized_mpc at its defaults", "centralized_mpc")

_COLUMNS = (("tracking-10", 0.2), ("tracking-10", 0.3), ("tracking-64", 0.2))
TABLE_4_12: dict[Law, tuple[float | None, ...]] = {  # RMSE in MW for _COLUMNS, then seconds for 10 and 64 turbines
    CENTRAL[160]: (0.010, 0.067, 0.020, 0.76, 6.65),
    CENTRAL[310]: (0.010, 0.055, None, 8.13, None),
    NJDC[160]: (0.017, 0.079, 0.043, 0.09, 0.11),
    NJDC[310]: (0.017, 0.078, 0.043, 0.52, 0.58),
    MJDC[160]: (0.017, 0.065, 0.033, 0.92, 1.06),
    BASELINE: (0.077, 0.137, 0.22, None, None),
    DEFAULT: (None,) * 5,
}
TABLE_4_13 = {0.4: 0.049, 1.0: 0.040}  # r: MW
TABLE_4_14: dict[Law, float | None] = {  # MJ
    CENTRAL[160]: 128,
    CENTRAL[310]: 140,
    NJDC[160]: 121,
    NJDC[310]: 137,
    MJDC[160]: 129,
    MJDC[310]: 140,
    BASELINE: 105,
    DEFAULT: None,
}
# The agents run one after another here, so these three take longer than all the others together.
SLOW = {Case(law, "tracking-64") for law in (*NJDC.values(), MJDC[160])}


def _tracking(law: Law) -> list[Case]:
    return [Case(law, *column) for column in _COLUMNS]


def _turbulent(r: float) -> Case:
    return Case(CENTRAL[160], "tracking-10", r=r, turbulence=_TURBULENCE)


def _surge(law: Law) -> Case:
    return Case(law, "surge-10", 0.3)


def cases() -> list[Case]:
    tracking = [case for law in TABLE_4_12 for case in _tracking(law)]
    return [*tracking, *map(_turbulent, TABLE_4_13), *map(_surge, TABLE_4_14)]


def scenario(case: Case, wfsim_home: str, regulation: str | None) -> Scenario:
    """The whole run of a case, on WFSim or without a `wfsim_home` on frandsen."""
    law = case.law
    own: dict[str, Any] = {"variant": law.variant} if law.variant else {}
    if law.horizon:
        own |= THESIS | {"horizon": law.horizon, "r": case.r} | (WFSIM_MODELS[case.scenario] if wfsim_home else {})
    settings: dict[str, Any] = {"reference.amplitude": case.amplitude, "wind.turbulence_intensity": case.turbulence}
    settings |= {f"controller.{name}": value for name, value in own.items()}
    return load_scenario(
        case.scenario,
        controller=law.controller,
        plant="wfsim" if wfsim_home else "frandsen",
        regulation=None if case.scenario == "surge-10" else regulation,
        settings=settings | ({"plant.home": wfsim_home} if wfsim_home else {}),
    )


def experiments(chosen: list[Case], wfsim_home: str, options: RunOptions, progress: Progress) -> dict[Case, Outcome]:
    """Run the cases as a sweep does, so that they spread over processors and resume after an interruption."""
    packer, planned = CasePacker(), list[tuple[Row, Any]]()
    for case in chosen:
        packed = packer.pack(scenario(case, wfsim_home, options.regulation))
        series = ("solve_time_parallel" if case.law.variant else "solve_time", "time", "farm_power", "power_reference")
        values = case._asdict() | {"law": case.law.label}
        planned.append((values, replace(packed, in_process=True, series=series)))
    where = options.workers, options.scheduler, options.serial
    rows, _ = run_planned(planned, packer, options.journal, *where, progress)
    return dict(zip(chosen, map(_outcome, rows), strict=True))


def _outcome(row: Row) -> Outcome:
    if row["error"]:
        raise SimulationError(f"{row['law']} failed on {row['scenario']}: {row['error']}")
    solve_time, time, power, reference = map(np.array, row["series"].values())
    rmse, energy = row["rmse"] / 1e6, row["energy_above_greedy"] / 1e6
    return Outcome(rmse, energy, float(solve_time[1:].mean()), time, power / 1e6, reference / 1e6)


def reproduce(progress: Progress, options: RunOptions) -> list[Section]:
    home = os.environ.get("WFSIM_HOME", "")
    chosen = [case for case in cases() if options.everything or case not in SLOW]
    outcomes = experiments(chosen, home, options, lambda phase, done: progress(f"van de Scheur, {phase}", done))
    return sections(outcomes, bool(home), options.regulation)


def sections(outcomes: Mapping[Case, Outcome], on_wfsim: bool, regulation: str | None) -> list[Section]:
    """A case without an outcome is marked as not run, and is not judged."""
    where = (
        "Run on the WFSim in WFSIM_HOME, of which commit 29bef51 is the thesis's plant, with the thesis's gains and "
        "delays. For 64 turbines the mesh is the adapter's own."
        if on_wfsim
        else "Run on frandsen, because WFSIM_HOME is not set. The thesis ran on WFSim, which gives far more power and "
        "suits its fixed linear model better, so neither the values nor the order of the controllers carry over."
    )
    signal = f"from {Path(regulation).name}" if regulation else "synthetic"
    errors, times, missed = [], [], []
    for law, published in TABLE_4_12.items():
        ours = [outcomes.get(case) for case in _tracking(law)]
        pairs, timed = list(zip(published[:3], ours, strict=True)), zip(published[3:], ours[::2], strict=True)
        errors.append([law.label, *(_beside(value, f"{each.rmse:.4f}" if each else "") for value, each in pairs)])
        times.append([law.label, *(_beside(value, f"{each.solve_time:.4f}" if each else "") for value, each in timed)])
        if any(value and each and round(each.rmse, 3) > value for value, each in pairs):
            missed.append(law.label)
    left_out = " Those marked as not run need --all, and are not judged." * (len(outcomes) < len(cases()))
    rough = {r: outcomes[_turbulent(r)].rmse for r in TABLE_4_13}
    surges = {law: outcomes[_surge(law)] for law in TABLE_4_14}
    short = [law.label for law, value in TABLE_4_14.items() if value and round(surges[law].energy) < value]
    unequal = "" if on_wfsim else " On frandsen the distributed controllers store wind only because they stop early."
    return [
        Section(
            "Table 4-12: RMSE in MW, published / ours",
            f"{where} Every run lasts the thesis's 900 s. The signal is {signal}, and the thesis's is RegD. The "
            f"baseline is Boersma's controller, here stochastic_mpc.{left_out} {_verdict(missed)}",
            ["Controller", "10 turbines, gamma 0.2", "10 turbines, gamma 0.3", "64 turbines, gamma 0.2"],
            errors,
            _plot({law.label: outcomes[_tracking(law)[1]] for law in (CENTRAL[160], BASELINE, DEFAULT)}),
        ),
        Section(
            "Table 4-12: mean seconds per step, published / ours",
            "The thesis used Gurobi on a laptop of 2012. Distributed times are with a processor per agent.",
            ["Controller", "10 turbines", "64 turbines"],
            times,
        ),
        Section(
            "Table 4-13: RMSE in MW in turbulent inflow, published / ours",
            f"The thesis does not give the strength of its noise. Ours is {_TURBULENCE:.0%} of the wind. In the thesis "
            f"the higher r lowers the error, and here it {'does too' if rough[1.0] < rough[0.4] else 'does not'}.",
            ["r", "RMSE"],
            [[str(r), _beside(value, f"{rough[r]:.4f}")] for r, value in TABLE_4_13.items()],
        ),
        Section(
            "Table 4-14: MJ above greedy power after the surge, published / ours",
            f"The thesis does not say how it filters the step. Ours rises with a lag of 5 s.{unequal} "
            f"{_verdict(short)}",
            ["Controller", "Energy"],
            [[law.label, _beside(value, f"{surges[law].energy:.0f}")] for law, value in TABLE_4_14.items()],
            _plot({law.label: surges[law] for law in (*CENTRAL.values(), BASELINE, DEFAULT)}),
        ),
    ]


def _beside(published: float | None, ours: str) -> str:
    return f"{'-' if published is None else f'{published:g}'} / {ours or 'not run'}"


def _verdict(missed: Iterable[str]) -> str:
    names = "; ".join(missed)
    return f"A published figure is not met by: {names}." if names else "Every run meets its published figure."


def _plot(outcomes: Mapping[str, Outcome]) -> Figure:
    figure = new_figure(3.2)
    axes = time_axes(figure, "Power (MW)")
    for label, outcome in outcomes.items():
        axes.plot(outcome.time, outcome.power, label=label)
    axes.plot(outcome.time, outcome.reference, color="0.2", linestyle="--", label="Reference")
    figure.legend(loc="outside upper center", ncols=3)
    return figure
