"""Several controllers on the same plant, wind and seeds."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from windfmu.cosim.system import Progress
from windfmu.errors import SimulationError, UserError
from windfmu.host.components import component
from windfmu.model.registry import short_name
from windfmu.results.outputs import OutputFolder
from windfmu.results.result import Result
from windfmu.runner import collected_warnings, run
from windfmu.scenario.loading import DEFAULT_SCENARIO, PathLike, Scenario, load_scenario
from windfmu.studies.tables import Row, cell, measures_in, seed_range, write_table
from windfmu.studies.variation import settings_for


@dataclass
class Comparison:
    """`rows` has the metrics of each controller and seed, and `results` each controller's first run."""

    rows: list[Row] = field(default_factory=list)
    results: dict[str, Result] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def by_controller(self) -> dict[str, list[Row]]:
        names = dict.fromkeys(row["controller"] for row in self.rows)
        return {name: [row for row in self.rows if row["controller"] == name] for name in names}

    def table(self) -> list[list[str]]:
        """A header, then a row per controller: means over the seeds with 95 % confidence intervals."""
        measures = measures_in(self.rows)
        body = [[name, *(cell(rows, measure) for measure in measures)] for name, rows in self.by_controller().items()]
        return [["Controller", *(measure.label for measure in measures)], *body]


def compare(
    scenario: PathLike = DEFAULT_SCENARIO,
    *,
    controllers: Iterable[PathLike],
    seeds: int = 1,
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Comparison:
    """Run each controller with `seeds` consecutive seeds. Other keywords are those of `windfmu.run`.

    A controller setting goes to the controllers that have it. A run that fails gets its `error` in its row.
    """
    names = list(dict.fromkeys(os.fspath(name) for name in controllers))
    if not names:
        raise UserError("Name the controllers to compare, such as --controllers centralized_mpc,pi.")
    stems = [short_name(name) for name in names]
    labels = stems if len(set(stems)) == len(names) else names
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

    comparison, folder = Comparison(warnings=warnings), None
    for seed in seed_list:
        for label, chosen in zip(labels, scenarios, strict=True):
            if progress:
                progress(f"{label}, seed {seed}", len(comparison.rows) / (len(names) * seeds))
            comparison.rows.append({"controller": label, "seed": seed} | _run_one(comparison, label, chosen, seed))
            if out is not None:
                folder = folder or OutputFolder(Path(out), ("compare.csv", "report.html"))
                write_table(folder.draft / "compare.csv", comparison.rows)
    if folder and comparison.results:
        from windfmu.studies.reports import write_comparison_report  # matplotlib is slow to import

        write_comparison_report(
            folder.draft / "report.html",
            comparison.table(),
            comparison.by_controller(),
            comparison.results,
            comparison.warnings,
        )
        folder.finish()
    return comparison


def _run_one(comparison: Comparison, label: str, scenario: Scenario, seed: int) -> Row:
    try:
        result = run(scenario, seed=seed)
    except (SimulationError, UserError) as error:
        if isinstance(error, UserError) and not comparison.rows:
            raise
        comparison.warnings.append(f"{label} failed with seed {seed}: {error}")
        return {"error": str(error)}
    comparison.results.setdefault(label, result)
    comparison.warnings += [warning for warning in result.warnings if warning not in comparison.warnings]
    return result.metrics | {"controller": label, "error": ""}
