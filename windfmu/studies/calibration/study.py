"""A calibration from start to finish."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from windfmu.cosim.system import Progress
from windfmu.errors import UserError, unknown_name
from windfmu.farm import Farm
from windfmu.files import replacing
from windfmu.physics.frandsen import FrandsenSettings
from windfmu.readers.recording import read_recording
from windfmu.results.outputs import OutputFolder
from windfmu.runner import collected_warnings
from windfmu.scenario.loading import DEFAULT_SCENARIO, PathLike, Scenario, builtin_scenarios, load_scenario
from windfmu.studies.calibration.fit import WakeModel, best_fit
from windfmu.studies.calibration.result import REPORT_FILE, SETTINGS_FILE, STEP_TEST_FILE, Calibration, FittedTrace
from windfmu.studies.calibration.step_test import step_test
from windfmu.studies.calibration.trace import Trace, to_trace

_FORMS = {"plan": False, "fixed": True}  # the controller's `linearization`, and whether that model is linear


def calibrate(
    source: PathLike = DEFAULT_SCENARIO,
    *,
    validate: PathLike | None = None,
    plant: PathLike | None = None,
    farm: PathLike | Farm | None = None,
    wind: PathLike | None = None,
    duration: float | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit c_w, the five gains and the wakes' speed. The arguments are those of `windfmu calibrate`.

    `source` is a recording, the folder of a run, or a scenario on whose plant a step test is run. A setting such
    as "controller.c_w" is held at its value. Files are written only if `out` is given.
    """
    report_progress = progress or (lambda phase, done: None)
    others = {key: value for key, value in (settings or {}).items() if not key.startswith("controller.")}
    held, forms = _held({key.partition(".")[2]: value for key, value in (settings or {}).items() if key not in others})
    recording, base = _origin(source)
    if recording and (plant or wind):
        raise UserError(f"--plant and --wind are for a step test. Leave them out, or leave out {recording}.")
    if out is not None and Path(out).suffix == ".toml":
        raise UserError(f"--out takes a folder, not {out}. The settings go to {SETTINGS_FILE} in it.")
    start = FrandsenSettings.parse(held, "controller")
    with collected_warnings() as warnings:
        scenario = load_scenario(base, plant=plant, farm=farm, wind=wind, duration=duration, seed=seed, settings=others)
        layout = scenario.load_farm()
        unseen = None if validate is None else _read(_file_of(Path(validate)), scenario, layout, duration)
        trace = _read(recording, scenario, layout, duration) if recording else None
        folder = None if out is None else OutputFolder(Path(out), (SETTINGS_FILE, REPORT_FILE, STEP_TEST_FILE))
        if trace is None:
            csv = folder.draft / STEP_TEST_FILE if folder else None
            signals = step_test(scenario, layout, csv, lambda done: report_progress("Step test", done))
            trace = to_trace(f"a step test on {Path(scenario.plant.name).name}", signals, layout, scenario.wind, None)
        model, fitted = best_fit(layout, trace, start, held, forms, lambda done: report_progress("Fit", done))

    def compared(role: str, trace: Trace, anchored: bool) -> FittedTrace:
        default = WakeModel(layout).predict(FrandsenSettings(), trace, anchored)
        return FittedTrace(role, trace, default, model.predict(fitted, trace, anchored))

    calibration = Calibration(
        {"linearization": "fixed" if model.linear else "plan", **fitted.model_dump()},
        [compared("fit", trace, False), *([compared("validation", unseen, True)] if unseen else [])],
        layout,
        folder.final if folder else None,
        warnings,
    )
    if folder:
        from windfmu.studies.calibration.report import write_report  # matplotlib is slow to import

        with replacing(folder.draft / SETTINGS_FILE) as draft:
            draft.write_text(calibration.to_toml(), encoding="utf-8")
        write_report(folder.draft / REPORT_FILE, calibration)
        folder.finish()
    return calibration


def _held(given: dict[str, Any]) -> tuple[dict[str, Any], list[bool]]:
    """The model's settings that the user has chosen, and the forms that are left to try."""
    for name in given.keys() - {"linearization", *FrandsenSettings.model_fields}:
        known = (f"controller.{each}" for each in ("linearization", *FrandsenSettings.model_fields))
        raise unknown_name("setting of the wake model", f"controller.{name}", known)
    form = given.pop("linearization", None)
    if form is not None and form not in _FORMS:
        raise unknown_name("controller.linearization", str(form), _FORMS)
    return given, list(_FORMS.values()) if form is None else [_FORMS[form]]


def _origin(source: PathLike) -> tuple[Path | None, PathLike]:
    """The recording, if `source` is one, and the scenario that gives the farm and the wind."""
    path = Path(source)
    if os.fspath(source) in builtin_scenarios() or path.suffix.lower() == ".toml" or not (path.suffix or path.exists()):
        return None, source
    recording = _file_of(path)
    beside = recording.with_name("scenario.toml")
    return recording, beside if recording.name == "timeseries.csv" and beside.is_file() else DEFAULT_SCENARIO


def _file_of(path: Path) -> Path:
    return path / "timeseries.csv" if path.is_dir() else path


def _read(path: Path, scenario: Scenario, farm: Farm, duration: float | None) -> Trace:
    return to_trace(str(path), read_recording(path), farm, scenario.wind, duration)
