"""Running a scenario from start to finish."""

import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from windfmu.cosim.master import cosimulate
from windfmu.cosim.system import Progress, System, assemble
from windfmu.farm import Farm
from windfmu.files import cannot_write, scratch_folder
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
    """Simulate a controller and a plant in closed loop, as `windfmu run` does.

    The reference, the controller and the plant are exported as FMUs, and stepped through fmpy. An argument that is
    left out keeps the scenario's value.

    Args:
        scenario: A built-in scenario's name, or a TOML file.
        controller: A name, a `Controller` class, `FILE.py`, `FILE.py:Class` or `FILE.fmu`.
        plant: The simulated farm, in the same forms.
        farm: A built-in farm's name, a layout file or a `Farm`.
        regulation: A file with a regulation signal from -1 to 1, or with the farm's whole target as a power.
        wind: A file with wind speed, and optionally direction, over time.
        frequency: A file with the grid's frequency over time, for the setting "controller.droop".
        duration: The simulated time in seconds.
        seed: The seed of turbulence, sensor noise and the synthetic signal.
        settings: Values by the names that `--set` takes, such as `{"controller.horizon": 200}`.
        out: A folder for the time series, metrics, scenario and report. Without it nothing is written.
        progress: A function that is called with the name of a phase, and the fraction of it that is done.
        in_process: Run the models in this process and export nothing. One that is given as a class always does.

    Returns:
        The metrics, and every signal over time.

    Raises:
        UserError: A name, a setting or a file is wrong.
        SimulationError: A model failed on valid input.

    Examples:
        >>> result = windfmu.run("tracking-10", controller="pi", duration=60, settings={"wind.speed": 9})
        >>> result.metrics["rmse_relative"] < 0.01
        True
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
    report: bool = True,
) -> Result:
    """A study that knows the `greedy_power` is spared the run that measures it. It may also leave out the `report`."""
    progress = progress or (lambda phase, done: None)
    with (
        scratch_folder() as scratch,
        collected_warnings(earlier_warnings) as warnings,
        assemble(scenario, scratch, progress, in_process, greedy_power) as system,
    ):
        folder = None if out is None else OutputFolder(Path(out))
        try:
            recording = _record(system, scratch, folder, progress)
            metrics = compute_metrics(system, recording)
            final, profile = folder.final if folder else None, system.player.playlist.greedy_profile
            result = Result(
                metrics, system.farm, final, warnings, system.scenario, recording, profile, system.actuation
            )
            if folder:
                _write_figures(result, folder, progress, report)
        except OSError as error:
            raise cannot_write(folder.draft if folder else scratch, error) from error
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


def _write_figures(result: Result, folder: OutputFolder, progress: Progress, report: bool) -> None:
    progress("Report", 0.0)
    (folder.draft / "metrics.json").write_text(json.dumps(result.metrics, indent=2) + "\n", encoding="utf-8")
    if report:
        from windfmu.report.run_page import write_report  # matplotlib is slow to import

        write_report(folder.draft / "report.html", result)
    folder.finish()
    progress("Report", 1.0)


@contextmanager
def collected_warnings(earlier: Sequence[str] = ()) -> Iterator[list[str]]:
    """The distinct warnings that windfmu logs inside the block, after any `earlier` ones."""
    found = list(earlier)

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
