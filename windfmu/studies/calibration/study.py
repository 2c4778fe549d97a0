"""A calibration from start to finish."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from windfmu.arrays import Floats
from windfmu.cosim.system import Progress
from windfmu.errors import UserError, unknown_name
from windfmu.farm import Farm
from windfmu.files import replacing
from windfmu.physics.frandsen import FrandsenSettings
from windfmu.readers.options import RecordingOptions
from windfmu.readers.scada import read_scada
from windfmu.results.outputs import OutputFolder
from windfmu.runner import collected_warnings
from windfmu.scenario.loading import DEFAULT_SCENARIO, PathLike, builtin_scenarios, load_scenario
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
    as "controller.c_w" is held at its value, and those of the section "recording" say how to read one. Files
    are written only if `out` is given.
    """
    report_progress = progress or (lambda phase, done: None)
    others = dict(settings or {})
    held, forms = _held(_take_section(others, "controller"))
    reading = RecordingOptions.parse(_take_section(others, "recording"), "recording")
    recording, base = _origin(source)
    if recording and (plant or wind):
        raise UserError(f"--plant and --wind are for a step test. Leave them out, or leave out {recording}.")
    if out is not None and Path(out).suffix == ".toml":
        raise UserError(f"--out takes a folder, not {out}. The settings go to {SETTINGS_FILE} in it.")
    start = FrandsenSettings.parse(held, "controller")
    with collected_warnings() as warnings:
        scenario = load_scenario(base, plant=plant, farm=farm, wind=wind, duration=duration, seed=seed, settings=others)
        layout = scenario.load_farm()

        def read(path: Path) -> Trace:
            signals = _signals(path, reading, layout)
            if "wind.speed" in others and signals.keys() & {"thrust_coefficient", "ct_prime"}:
                signals.pop("wind_speed", None)  # it would only stand in for the free wind, which is given
            return to_trace(str(path), signals, layout, scenario.wind, duration)

        unseen = None if validate is None else read(_file_of(Path(validate)))
        trace = read(recording) if recording else None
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


def _take_section(settings: dict[str, Any], section: str) -> dict[str, Any]:
    return {key.partition(".")[2]: settings.pop(key) for key in list(settings) if key.startswith(f"{section}.")}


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


def _signals(path: Path, options: RecordingOptions, farm: Farm) -> dict[str, Floats]:
    gaps = "interpolate" if options.gaps == "auto" else options.gaps  # the fit leaves out the long ones
    signals = read_scada(path, options.model_copy(update={"gaps": gaps}), farm)
    if options.start > signals["time"][-1]:
        raise UserError(f"recording.start is {options.start:g} s, but {path} is {signals['time'][-1]:g} s long.")
    return {name: values[signals["time"] >= options.start] for name, values in signals.items()}
