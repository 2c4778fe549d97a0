"""A grid of settings and seeds."""

import logging
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from windfmu.cosim.system import Progress
from windfmu.errors import UserError
from windfmu.runner import collected_warnings
from windfmu.scenario.loading import DEFAULT_SCENARIO, PathLike, Scenario, load_scenario
from windfmu.studies.cases import CHOSEN_ROLES, Case, CasePacker, failure, run_case
from windfmu.studies.cluster import run_on_cluster
from windfmu.studies.journal import Journal
from windfmu.studies.tables import Row, cell, measures_in, seed_range, write_table
from windfmu.studies.variation import settings_for

log = logging.getLogger(__name__)

_FLAGS = ("controller", "plant", "farm", "regulation", "wind", "frequency")


@dataclass
class Sweep:
    """What `sweep` returns.

    Attributes:
        keys: The settings that were varied.
        rows: A dictionary per case, with the varied settings, the seed, and the metrics or the `error`.
        resumed: How many of the cases an earlier call had finished.
        notes: The warnings from reading the scenario.
    """

    keys: list[str]
    rows: list[Row]
    resumed: int
    notes: list[str] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        """The notes, and the warnings and failures of all cases, each once."""
        found = self.notes + [row["warnings"] for row in self.rows if row.get("warnings")]
        for row in (row for row in self.rows if row["error"]):
            case = ", ".join(f"{key}={row[key]}" for key in [*self.keys, "seed"])
            found.append(f"The case {case} failed: {row['error']}")
        return list(dict.fromkeys(found))

    def table(self) -> list[list[str]]:
        """A header, then a row per point of the grid: means over the seeds with 95 % confidence intervals."""
        measures = measures_in(self.rows)
        points: dict[tuple[str, ...], list[Row]] = {}
        for row in self.rows:
            points.setdefault(tuple(str(row[key]) for key in self.keys), []).append(row)
        body = [[*point, *(cell(rows, measure) for measure in measures)] for point, rows in points.items()]
        return [[*self.keys, *(measure.label for measure in measures)], *body]


def sweep(
    scenario: PathLike = DEFAULT_SCENARIO,
    *,
    grid: Mapping[str, Sequence[Any]],
    out: PathLike,
    seeds: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    serial: bool = False,
    progress: Progress | None = None,
    **overrides: Any,
) -> Sweep:
    """Run every combination of some settings, by default on a local Dask cluster.

    Args:
        scenario: A built-in scenario's name, or a TOML file.
        grid: A list of values for each key. A key is a setting, or "controller", "plant", "farm", "regulation",
            "wind", "frequency" or "seed".
        out: A folder for `sweep.csv`, `report.html` and the journal. Cases that it holds as finished are not run again.
        seeds: How many consecutive seeds each combination runs with.
        workers: The size of the local cluster. By default it has a process per usable core.
        scheduler: The address of a running Dask cluster to use instead.
        serial: Run the cases one by one, without Dask.
        progress: As for `run`.
        **overrides: `settings` and the other arguments with which `run` changes a scenario.

    Returns:
        A row per case. A case that fails has its `error` there, and loses no other.

    Examples:
        >>> grid = {"reference.base": [0.6, 0.7]}
        >>> done = windfmu.sweep(grid=grid, controller="pi", duration=20, serial=True, out="sweep")
        >>> [row["reference.base"] for row in done.rows]
        [0.6, 0.7]
    """
    check_executor(workers, scheduler, serial)
    with collected_warnings() as notes:
        name, planned, packer = _plan(scenario, grid, seeds, overrides)
    folder = Path(out)
    rows, resumed = run_planned(planned, packer, folder, workers, scheduler, serial, progress)

    from windfmu.studies.reports import write_sweep_report  # matplotlib is slow to import

    result = Sweep([key for key in grid if key != "seed"], rows, resumed, notes)
    write_table(folder / "sweep.csv", result.rows)
    write_sweep_report(folder / "report.html", name, result.keys, result.rows, result.table(), result.warnings)
    return result


def run_planned(
    planned: list[tuple[Row, Case | Row]],
    packer: CasePacker,
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    serial: bool,
    progress: Progress | None,
) -> tuple[list[Row], int]:
    """Each point's values and outcome, and how many of them the journal in `folder` already held."""
    journal = Journal(folder / "cases.jsonl")
    outcomes = dict(journal.finished)
    keyed = [(values, case.fingerprint if isinstance(case, Case) else "", case) for values, case in planned]
    pending = {key: case for _, key, case in keyed if isinstance(case, Case) and key not in outcomes}
    values_of = {key: values for values, key, _ in keyed}
    resumed = sum(key in outcomes for _, key, _ in keyed)

    def rows() -> list[Row]:
        ended = ((values, outcomes.get(key) if isinstance(case, Case) else case) for values, key, case in keyed)
        return [values | outcome | values for values, outcome in ended if outcome is not None]

    if serial or not pending:
        running = ((key, run_case(case, packer.files)) for key, case in pending.items())
    else:
        running = run_on_cluster(pending, packer.files, workers, scheduler)
    progress = progress or (lambda phase, done: None)
    try:
        progress(f"0 of {len(pending)} runs", 0.0)
        with closing(running):
            for count, (key, outcome) in enumerate(running, 1):
                journal.add(key, values_of[key], outcome)
                outcomes[key] = outcome
                progress(f"{count} of {len(pending)} runs", count / len(pending))
    except BaseException as error:
        if len(outcomes) > len(journal.finished):
            error.add_note(f"The finished cases are kept in {folder}. Run the same command again to resume.")
            if not (folder / "report.html").exists():
                write_table(folder / "sweep.csv", rows())
        raise
    return rows(), resumed


def check_executor(workers: int | None, scheduler: str | None, serial: bool) -> None:
    if serial + bool(workers) + bool(scheduler) > 1 or (workers is not None and workers < 1):
        raise UserError("Give one of --serial, --scheduler and --workers (1 or more).")


def _plan(
    scenario: PathLike, grid: Mapping[str, Sequence[Any]], seeds: int, overrides: dict[str, Any]
) -> tuple[str, list[tuple[Row, Case | Row]], CasePacker]:
    """Each point's values with its case, or with its failure if it is invalid. Raises if all are."""
    if any(isinstance(values, str) or not len(values) for values in grid.values()):
        raise UserError("Each setting of a grid needs a list of one or more values.")
    if "seed" in grid and seeds != 1:
        raise UserError("Give either --seeds or a grid of seeds.")
    for key in grid.keys() - {"seed"}:
        if overrides.get(key) is not None or key in (overrides.get("settings") or {}):
            log.warning("%s is given both in the grid and as one value. The grid counts.", key)
    base = load_scenario(scenario, seed=overrides.get("seed"))
    first_seed = (overrides.get("settings") or {}).get("seed", base.general.seed)
    first_seed = load_scenario(base, settings={"seed": first_seed}).general.seed
    axes = {**grid, "seed": grid.get("seed", seed_range(first_seed, seeds, math.prod(map(len, grid.values()))))}
    planned: list[tuple[Row, Case | Row]] = []
    packer = CasePacker()
    for point in product(*axes.values()):
        values = dict(zip(axes, point, strict=True))
        try:
            case: Case | Row = packer.pack(scenario_at(base, values, grid, overrides))
        except UserError as error:
            case = failure(error)
        planned.append(({key: _typed(value) for key, value in values.items()}, case))
    errors = [case["error"] for _, case in planned if not isinstance(case, Case)]
    if len(errors) == len(planned):
        raise UserError(errors[0])
    return base.name, planned, packer


def scenario_at(base: Scenario, values: Row, grid: Mapping[str, Sequence[Any]], overrides: dict[str, Any]) -> Scenario:
    flags = overrides | {"seed": None} | {key: value for key, value in values.items() if key in _FLAGS}
    settings = dict(flags.pop("settings", None) or {}) | {key: values[key] for key in values.keys() - _FLAGS}
    for role in (role for role in CHOSEN_ROLES if role in grid):
        settings = settings_for(os.fspath(values[role]), role, list(map(os.fspath, grid[role])), settings)
    return load_scenario(base, **flags, settings=settings)


def _typed(value: Any) -> Any:
    """A value for the table: a number where its text is one."""
    for kind in (int, float) if isinstance(value, str) else ():
        with suppress(ValueError):
            return kind(value)
    return value.item() if hasattr(value, "item") else value if isinstance(value, int | float) else str(value)
