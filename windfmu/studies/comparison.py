"""Several controllers on the same plant, wind and seeds."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from windfmu.cosim.system import Progress
from windfmu.errors import SimulationError, UserError, unknown_name
from windfmu.host.components import component
from windfmu.model.registry import short_name
from windfmu.results.outputs import OutputFolder
from windfmu.results.result import Result
from windfmu.runner import collected_warnings, run_scenario
from windfmu.scenario.loading import DEFAULT_SCENARIO, PathLike, Scenario, load_scenario
from windfmu.studies.tables import Difference, Row, cell, measures_in, paired_difference, seed_range, write_table
from windfmu.studies.variation import settings_for


@dataclass
class Comparison:
    """What `compare` returns.

    Attributes:
        rows: A dictionary per controller and seed, with the run's metrics or its `error`. If the runs were written,
            `folder` says where this one is, counted from `out`.
        results: The `Result` of each controller's first run.
        warnings: Those of all runs, each once.
        baseline: The controller that the differences count from.
    """

    rows: list[Row] = field(default_factory=list)
    results: dict[str, Result] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    baseline: str = ""

    def by_controller(self) -> dict[str, list[Row]]:
        """The rows of each controller."""
        names = dict.fromkeys(row["controller"] for row in self.rows)
        return {name: [row for row in self.rows if row["controller"] == name] for name in names}

    def table(self) -> list[list[str]]:
        """A header, then a row per controller: means over the seeds with 95 % confidence intervals."""
        measures = measures_in(self.rows)
        body = [[name, *(cell(rows, measure) for measure in measures)] for name, rows in self.by_controller().items()]
        return [["Controller", *(measure.label for measure in measures)], *body]

    def differences(self) -> dict[str, list[Difference]]:
        """How each other controller differs from the baseline, seed by seed. Empty if the baseline never ran."""
        if self.baseline not in self.results:
            return {}
        groups = self.by_controller()
        baseline, measures = groups.pop(self.baseline), measures_in(self.rows)
        if not any(row.get("mean_reference") for row in self.rows):  # a reference of 0 asks for the most power
            measures = [measure for measure in measures if not measure.key.startswith("rmse")]
        return {name: [paired_difference(rows, baseline, each) for each in measures] for name, rows in groups.items()}

    def difference_table(self) -> list[list[str]]:
        """A header, then a row per other controller: its mean differences with 95 % confidence intervals."""
        differences = self.differences()
        labels = [each.measure.label for each in next(iter(differences.values()), [])]
        return [[f"Minus {self.baseline}", *labels], *([name, *map(str, row)] for name, row in differences.items())]


def compare(
    scenario: PathLike = DEFAULT_SCENARIO,
    *,
    controllers: Iterable[PathLike],
    baseline: PathLike | None = None,
    seeds: int = 1,
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Comparison:
    """Run several controllers on the same plant, wind, reference and seeds.

    Args:
        scenario: A built-in scenario's name, or a TOML file.
        controllers: Names, `.py` files or `.fmu` files.
        baseline: The one of them that differences count from. By default it is the first.
        seeds: How many consecutive seeds each controller runs with. Confidence intervals need two or more.
        settings: As for `run`. A controller setting goes to the controllers that have it.
        out: A folder for `compare.csv`, `report.html` and each run's time series. Without it nothing is written.
        progress: As for `run`.
        **overrides: `plant`, `farm`, `regulation`, `wind`, `frequency`, `duration` and `seed`, as for `run`.

    Returns:
        The metrics of every run, and the differences. A run that fails has its `error` in its row.

    Examples:
        >>> comparison = windfmu.compare(controllers=["pi", "greedy"], duration=30)
        >>> [row["controller"] for row in comparison.rows], list(comparison.differences())
        (['pi', 'greedy'], ['greedy'])
    """
    names = list(dict.fromkeys(os.fspath(name) for name in controllers))
    if not names:
        raise UserError("Name the controllers to compare, such as --controllers centralized_mpc,pi.")
    stems = [short_name(name) for name in names]
    labels = stems if len(set(stems)) == len(names) else names
    label_of = dict(zip(labels + names, labels + labels, strict=True))
    if (wanted := names[0] if baseline is None else os.fspath(baseline)) not in label_of:
        raise unknown_name("baseline", wanted, labels, "It must be one of --controllers.")
    with collected_warnings() as warnings:
        scenarios = [
            load_scenario(
                scenario, controller=name, settings=settings_for(name, "controller", names, settings or {}), **overrides
            )
            for name in names
        ]
    farm, general = scenarios[0].load_farm(), scenarios[0].general
    for chosen in scenarios:  # find every mistake before the first run
        component(chosen.controller, "controller", farm, general.duration)
    seed_list = seed_range(general.seed, seeds, len(names))

    comparison = Comparison(warnings=warnings, baseline=label_of[wanted])
    folder = None if out is None else OutputFolder(Path(out), ("compare.csv", "report.html", "runs"), create=False)
    for seed in seed_list:
        for label, place, chosen in zip(labels, _folder_names(stems), scenarios, strict=True):
            if progress:
                progress(f"{label}, seed {seed}", len(comparison.rows) / (len(names) * seeds))
            outcome = _run_one(comparison, label, chosen, seed, folder, f"runs/{place}-seed-{seed}")
            comparison.rows.append({"controller": label, "seed": seed} | outcome)
            if folder:
                write_table(folder.draft / "compare.csv", comparison.rows)
    if folder and comparison.results:
        from windfmu.studies.reports import write_comparison_report  # matplotlib is slow to import

        write_comparison_report(folder.draft / "report.html", comparison)
        folder.finish()
    return comparison


def _folder_names(stems: list[str]) -> list[str]:
    """Names that any file system takes. They are numbered if two would be the same there."""
    names = [re.sub(r"[^\w-]", "_", stem)[:60] for stem in stems]
    distinct = len({name.casefold() for name in names}) == len(names)
    return names if distinct else [f"{number}-{name}" for number, name in enumerate(names, 1)]


def _run_one(
    comparison: Comparison, label: str, scenario: Scenario, seed: int, folder: OutputFolder | None, place: str
) -> Row:
    written = {"folder": place} if folder else {}
    try:
        chosen = load_scenario(scenario, seed=seed)
        result = run_scenario(chosen, folder.draft / place if folder else None, in_process=False, report=False)
    except (SimulationError, UserError) as error:
        if isinstance(error, UserError) and not comparison.rows:
            raise
        comparison.warnings.append(f"{label} failed with seed {seed}: {error}")
        return {"error": str(error)} | (written if folder and (folder.draft / place).exists() else {})
    comparison.results.setdefault(label, replace(result, folder=folder.final / place) if folder else result)
    comparison.warnings += [warning for warning in result.warnings if warning not in comparison.warnings]
    return result.metrics | {"controller": label, "error": ""} | written
