"""Shapiro, Meyers, Meneveau and Gayme, section IV: 115 % of greedy power for five minutes, on two layouts."""

import numpy as np
from matplotlib.figure import Figure

from windfmu.cosim.system import Progress
from windfmu.report.flow_picture import flow_section
from windfmu.report.page import Section
from windfmu.results import plots
from windfmu.results.plots import new_figure
from windfmu.results.result import Result
from windfmu.runner import run

TITLE = "Shapiro, Meyers, Meneveau and Gayme: pitch and torque control"

# Scenario, and the published RMSE over greedy power (eq. 19).
_LAYOUTS = {"regular": ("regulation-16", 0.0024), "irregular": ("regulation-16-irregular", 0.0056)}
_CONTROLLERS = ("adjoint_mpc", "pi")
_TURBINE_SIGNALS = (
    ("pitch", "Pitch (deg)", 1.0),
    ("torque_setpoint", "Torque (MN m)", 1e-6),
    ("rotor_speed", "Rotor speed (rad/s)", 1.0),
    ("wind_speed", "Wind speed (m/s)", 1.0),
    ("thrust_coefficient", "Thrust coefficient", 1.0),
    ("power", "Power (MW)", 1e-6),
)


def _tracking(results: dict[tuple[str, str], Result]) -> Figure:
    figure = new_figure(3.4)
    axes = plots.time_axes(figure, "Power over greedy power")
    for (layout, controller), result in results.items():
        time, greedy = result["time"], result.metrics["greedy_power"]
        width = 2.5 if layout == "regular" else 1.0
        axes.plot(time, result["farm_power"] / greedy, linewidth=width, label=f"{controller}, {layout}")
    axes.plot(time, result["power_reference"] / greedy, "k:", label="Reference")
    figure.legend(loc="outside upper center", ncols=5)
    return figure


def _first_row(result: Result) -> Figure:
    figure = new_figure(5.2)
    panels = figure.subplots(3, 2, sharex=True)
    for axes, (name, label, scale) in zip(panels.ravel(), _TURBINE_SIGNALS, strict=True):
        lines = axes.plot(result["time"], scale * result[name][:, :4])
        axes.set_ylabel(label)
    for axes in panels[-1]:
        axes.set_xlabel("Time (s)")
    figure.legend(lines, [f"Turbine {number}" for number in range(1, 5)], loc="outside upper center", ncols=4)
    return figure


def _row(layout: str, results: dict[tuple[str, str], Result]) -> list[str]:
    published, result = _LAYOUTS[layout][1], results[layout, "adjoint_mpc"]
    ours, pi = (results[layout, controller].metrics["rmse_relative"] for controller in _CONTROLLERS)
    speed, rate = result["rotor_speed"], np.abs(np.diff(result["pitch"], axis=0)).max(axis=1) / np.diff(result["time"])
    return [
        layout,
        *(f"{100 * rmse:.{digits}f} %" for rmse, digits in ((published, 2), (ours, 3), (pi, 2))),
        f"{speed.min():.3f} to {speed.max():.3f}",
        f"{rate.max():.1f}",
    ]


def reproduce(progress: Progress) -> list[Section]:
    cases = [(layout, controller) for layout in _LAYOUTS for controller in _CONTROLLERS]
    results = {}
    for layout, controller in cases:
        results[layout, controller] = run(_LAYOUTS[layout][0], controller=controller)
        progress("Shapiro", len(results) / len(cases))
    turbine = results[cases[0]].farm.turbines[0]
    return [
        Section(
            "RMSE over greedy power",
            "The plant is the paper's model, with a rotor table from another source. The paper prints neither its "
            "irregular layout nor the ramps of its reference, so both are our own. Unlike the paper's, our controller "
            f"keeps the rotors between {turbine.min_rotor_speed:.3f} and {turbine.rated_rotor_speed:.3f} rad/s and "
            f"the pitch rate within {turbine.max_pitch_rate:g} deg/s.",
            ["Layout", "Published", "adjoint_mpc", "pi", "Rotor speed (rad/s)", "Pitch rate (deg/s)"],
            [_row(layout, results) for layout in _LAYOUTS],
        ),
        Section("Figure 3: farm power", figure=_tracking(results)),
        Section("Figure 4: the first row of the regular layout", figure=_first_row(results["regular", "adjoint_mpc"])),
        flow_section(results["irregular", "adjoint_mpc"]),
    ]
