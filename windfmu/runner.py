"""Running a scenario from start to finish."""

import json
import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from windfmu.cosim.master import cosimulate
from windfmu.cosim.system import Progress, System, assemble
from windfmu.farm import Farm
from windfmu.files import cannot_write
from windfmu.results.metrics import compute_metrics
from windfmu.results.outputs import OutputFolder
from windfmu.results.recording import Recording
from windfmu.results.result import Result
from windfmu.scenario.loading import DEFAULT_SCENARIO, ModelLike, PathLike, Scenario, load_scenario


def run(
    scenario: PathLike | Scenario = DEFAULT_SCENARIO,
    *,
    controller: ModelLike | None = None,
    plant: ModelLike | None = None,
    farm: PathLike | Farm | None = None,
    regulation: PathLike | None = None,
    wind: PathLike | None = None,
    frequency: PathLike | None = None,
    duration: float | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
    in_process: bool = False,
) -> Result:
    """Co-simulate a scenario's FMUs through fmpy. The arguments are those of `windfmu run`.

    `settings` has keys such as "controller.horizon". The four result files are written only if `out` is given.
    `progress` is called with the name of a phase and the fraction of it that is done.
    With `in_process`, models are not exported but run in this process, as a controller or plant given as a class does.
    """
    with collected_warnings() as warnings:
        chosen = load_scenario(
            scenario,
            controller=controller,
            plant=plant,
            farm=farm,
            regulation=regulation,
            wind=wind,
            frequency=frequency,
            duration=duration,
            seed=seed,
            settings=settings,
        )
    return run_scenario(chosen, out, progress, in_process, earlier_warnings=warnings)


def run_scenario(
    scenario: Scenario,
    out: PathLike | None = None,
    progress: Progress | None = None,
    in_process: bool = True,
    greedy_power: float = 0.0,
    earlier_warnings: Sequence[str] = (),
) -> Result:
    """A study that knows the `greedy_power` is spared the run that measures it."""
    progress = progress or (lambda phase, done: None)
    with (
        tempfile.TemporaryDirectory(prefix="windfmu-", ignore_cleanup_errors=True) as scratch,
        collected_warnings() as warnings,
    ):
        warnings += earlier_warnings
        system = assemble(scenario, Path(scratch), progress, in_process, greedy_power)
        folder = None if out is None else OutputFolder(Path(out))
        try:
            recording = _record(system, Path(scratch), folder, progress)
            metrics = compute_metrics(system, recording)
            final, profile = folder.final if folder else None, system.player.playlist.greedy_profile
            result = Result(metrics, system.farm, final, warnings, system.scenario, recording, profile)
            if folder:
                _write_figures(result, folder, progress)
        except OSError as error:
            raise cannot_write(folder.draft if folder else Path(scratch), error) from error
    return result


def _record(system: System, scratch: Path, folder: OutputFolder | None, progress: Progress) -> Recording:
    if folder:
        (folder.draft / "scenario.toml").write_text(system.scenario.to_toml(), encoding="utf-8", errors="replace")
    with closing(Recording(folder.draft / "timeseries.csv" if folder else None)) as recording:
        try:
            with closing(cosimulate(system, scratch)) as rows:
                for time, signals in rows:
                    recording.append(time, signals)
                    progress("Co-simulation", (recording.rows - 1) / system.steps)
        except BaseException as error:
            if folder and recording.rows:
                error.add_note(f"The {recording.rows} rows so far are in {folder.draft / 'timeseries.csv'}.")
            raise
    return recording


def _write_figures(result: Result, folder: OutputFolder, progress: Progress) -> None:
    from windfmu.report.run_page import write_report  # matplotlib is slow to import

    progress("Report", 0.0)
    (folder.draft / "metrics.json").write_text(json.dumps(result.metrics, indent=2) + "\n", encoding="utf-8")
    write_report(folder.draft / "report.html", result)
    folder.finish()
    progress("Report", 1.0)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The distinct warnings that windfmu logs inside the block."""
    found: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.getMessage() not in found:
                found.append(record.getMessage())

    logger, handler = logging.getLogger("windfmu"), Collector(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield found
    finally:
        logger.removeHandler(handler)
