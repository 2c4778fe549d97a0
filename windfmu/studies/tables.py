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


MEASURES = (
    Measure("rmse", "RMSE (kW)", 1e-3, 1),
    Measure("rmse_relative", "RMSE (% of greedy)", 100, 3),
    Measure("pjm_present_score", "PJM score", 1, 3),
    Measure("pjm_score", "Retired PJM score", 1, 3),
    Measure("energy", "Energy (MWh)", 1 / 3.6e9, 3),
    Measure("energy_above_greedy", "Above greedy (MJ)", 1e-6, 1),
    Measure("del_tower", "Tower DEL (MN m)", 1e-6, 2),
    Measure("del_shaft", "Shaft DEL (kN m)", 1e-3, 1),
    Measure("solve_time_median", "Solve time (ms)", 1e3, 2),
    Measure("fallback_steps", "Fallback steps", 1, 0),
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
    mean, margin = mean_and_margin(rows, measure)
    if np.isnan(mean):
        return "-"
    return f"{mean:.{measure.digits}f}" + ("" if np.isnan(margin) else f" +/- {margin:.{measure.digits}f}")


def write_table(path: Path, rows: Sequence[Row]) -> None:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with replacing(path) as draft, draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(spreadsheet_text, columns))
        for row in rows:
            values = (row.get(column) for column in columns)
            writer.writerow(spreadsheet_text(value) if isinstance(value, str) else value for value in values)
