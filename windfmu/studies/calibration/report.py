"""The page that shows a fit."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from windfmu.physics.frandsen import FrandsenSettings
from windfmu.report.page import Section, write_page
from windfmu.results.plots import envelope, new_figure, plot_style, time_axes
from windfmu.studies.calibration.result import SETTINGS_FILE, Calibration, FittedTrace

_MOST_PANELS, _PANEL_COLUMNS = 10, 5
_LEVELS = {
    "fit": "Each turbine's level of power is that of the whole recording.",
    "validation": "The fit has not seen this recording. Each turbine's level of power is that of its first 10 s.",
}


def write_report(path: Path, calibration: Calibration) -> None:
    declared = {entry.name: (entry.default, entry.description) for entry in FrandsenSettings.declarations()}
    declared["linearization"] = ("plan", "The nonlinear model (plan), or the thesis's linear one (fixed)")
    with plot_style():
        sections = [
            Section(
                "Settings",
                f"Use them with --set controller.calibration={SETTINGS_FILE} in windfmu run or windfmu build.",
                ("Setting", "Calibrated", "Default", "Meaning"),
                [(name, str(value), *map(str, declared[name])) for name, value in calibration.settings.items()],
            )
        ]
        for each, (_, error) in zip(calibration.comparisons, calibration.error_rows(), strict=True):
            text = f"{each.trace.name}: RMSE {error}. {_LEVELS[each.role]}"
            sections.append(Section(f"Farm power, {each.role}", text, figure=_farm_power(each)))
            sections.append(Section(f"Turbine power, {each.role}", figure=_turbine_power(each)))
        farm = calibration.farm
        write_page(path, "Calibration of the wake model", f"{farm.name}, {len(farm)} turbines", sections)


def _farm_power(fit: FittedTrace) -> Figure:
    figure, trace = new_figure(3.2), fit.trace
    axes = time_axes(figure, "Power (MW)")
    for power, style in (
        (trace.power, {"color": "C0", "linewidth": 2, "label": "Measured"}),
        (fit.default, {"color": "0.5", "linestyle": ":", "label": "Uncalibrated"}),
        (fit.fitted, {"color": "C3", "linestyle": "--", "label": "Calibrated"}),
    ):
        axes.plot(*envelope(trace.time, np.sum(power, axis=0, where=np.isfinite(trace.power)) / 1e6))[0].set(**style)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _turbine_power(fit: FittedTrace) -> Figure:
    trace = fit.trace
    shown = np.unique(np.linspace(0, len(trace.power) - 1, _MOST_PANELS).round().astype(int))
    rows = -(-len(shown) // _PANEL_COLUMNS)
    figure = new_figure(0.6 + 1.7 * rows)
    for place, i in enumerate(shown, 1):
        axes = figure.add_subplot(rows, min(len(shown), _PANEL_COLUMNS), place, title=f"Turbine {i + 1}")
        axes.plot(*envelope(trace.time, trace.power[i] / 1e6), color="C0")
        axes.plot(*envelope(trace.time, fit.fitted[i] / 1e6), color="C3", linestyle="--")
    figure.supxlabel("Time (s)", fontsize=9)
    figure.supylabel("Power (MW)", fontsize=9)
    return figure
