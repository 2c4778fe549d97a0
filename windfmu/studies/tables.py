"""The tidy table of a study, with a row per run, and statistics over its seeds."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from windfmu.errors import UserError
from windfmu.files import replacing
from windfmu.results.recording import spreadsheet_text

Row = dict[str, Any]
MAX_RUNS = 100_000


class Measure(NamedTuple):
    """A key of metrics.json, as a study shows it."""

    key: str
    label: str
    scale: float
    digits: int
    better: int = 0  # 1 if more is better, -1 if less is, and 0 if that depends on the aim


MEASURES = (
    Measure("rmse", "RMSE (kW)", 1e-3, 1, -1),
    Measure("rmse_relative", "RMSE (% of greedy)", 100, 3, -1),
    Measure("pjm_present_score", "PJM score", 1, 3, 1),
    Measure("pjm_score", "Retired PJM score", 1, 3, 1),
    Measure("energy", "Energy (MWh)", 1 / 3.6e9, 3),
    Measure("energy_above_greedy", "Above greedy (MJ)", 1e-6, 1, 1),
    Measure("del_tower", "Tower DEL (MN m)", 1e-6, 2, -1),
    Measure("del_shaft", "Shaft DEL (kN m)", 1e-3, 1, -1),
    Measure("solve_time_median", "Solve time (ms)", 1e3, 2, -1),
    Measure("fallback_steps", "Fallback steps", 1, 0, -1),
)


def measures_in(rows: Sequence[Row]) -> list[Measure]:
    """Those that are not missing or zero throughout."""
    return [measure for measure in MEASURES if any(row.get(measure.key) for row in rows)]


def seed_range(first: int, count: int, runs_per_seed: int) -> range:
    if not 1 <= count * runs_per_seed <= MAX_RUNS:
        raise UserError(f"That makes {count * runs_per_seed} runs. A study has 1 to {MAX_RUNS}; see --seeds.")
    return range(first, first + count)


def mean_and_margin(rows: Iterable[Row], measure: Measure) -> tuple[float, float]:
    """The mean and the half-width of its 95 % confidence interval (Student's t). NaN where there is none."""
    values = [measure.scale * row[measure.key] for row in rows if row.get(measure.key) is not None]
    count = len(values)
    if count < 2:
        return values[0] if values else np.nan, np.nan
    return float(np.mean(values)), float(stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(count))


def cell(rows: Sequence[Row], measure: Measure) -> str:
    return _with_margin(*mean_and_margin(rows, measure), measure.digits)


def _with_margin(mean: float, margin: float, digits: int, sign: str = "") -> str:
    if np.isnan(mean):
        return "-"
    return f"{mean:{sign}.{digits}f}" + ("" if np.isnan(margin) else f" +/- {margin:.{digits}f}")


class Difference(NamedTuple):
    """A measure's mean difference from a baseline's, the margin of that mean, and the baseline's own mean."""

    measure: Measure
    mean: float
    margin: float
    base: float

    @property
    def verdict(self) -> str:
        """What the interval shows. Without one there is nothing to judge by."""
        if np.isnan(self.margin):
            return "One seed only"
        if abs(self.mean) <= self.margin:
            return "Within chance"
        return {1: "Better", -1: "Worse", 0: "Differs"}[self.measure.better * int(np.sign(self.mean))]

    @property
    def share(self) -> str:
        """In per cent of the baseline, or nothing where that is not positive."""
        return f"{100 * self.mean / self.base:+.1f} %" if self.base > 0 else ""

    def __str__(self) -> str:
        return _with_margin(self.mean, self.margin, self.measure.digits, sign="+")


def paired_difference(rows: Iterable[Row], baseline: Iterable[Row], measure: Measure) -> Difference:
    """Taken seed by seed, so that the wind and the signal that two runs share cancel. Unpaired runs do not count."""
    key = measure.key
    theirs = {row["seed"]: row for row in baseline if row.get(key) is not None}
    pairs = [(row, theirs[row["seed"]]) for row in rows if row.get(key) is not None and row["seed"] in theirs]
    mean, margin = mean_and_margin(({key: row[key] - other[key]} for row, other in pairs), measure)
    return Difference(measure, mean, margin, mean_and_margin((other for _, other in pairs), measure)[0])


def write_table(path: Path, rows: Sequence[Row]) -> None:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with replacing(path) as draft, draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(spreadsheet_text, columns))
        for row in rows:
            values = (row.get(column) for column in columns)
            writer.writerow(spreadsheet_text(value) if isinstance(value, str) else value for value in values)
