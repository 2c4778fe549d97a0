"""report.html for one run."""

from pathlib import Path

from windfmu.report.page import Section, warning_sections, write_page
from windfmu.report.summary import describe_reference, summary_rows
from windfmu.results import plots
from windfmu.results.plots import plot_style
from windfmu.results.result import Result

_PER_TURBINE = {
    "thrust_coefficient_setpoint": "Thrust setpoints",
    "power_setpoint": "Power setpoints",
    "wind_speed": "Wind at each turbine",
    "pitch": "Pitch",
    "torque_setpoint": "Torque setpoints",
    "rotor_speed": "Rotor speed",
    "shaft_torque": "Shaft torque",
    "tower_moment": "Tower moment",
}


def write_report(path: Path, result: Result) -> None:
    scenario, farm = result.scenario, result.farm
    subtitle = (
        f"Scenario {scenario.name}: farm {farm.name}, {len(farm)} turbines, {scenario.general.duration:g} s, "
        f"{scenario.cosim.scheme} master. Reference: {describe_reference(scenario)}."
    )
    with plot_style():
        sections = [Section("Summary", rows=summary_rows(result.metrics)), *warning_sections(result.warnings)]
        sections += _plots(result)
        sections.append(Section("Scenario", listing=scenario.to_toml()))
        write_page(path, f"{result.metrics['controller']} on {result.metrics['plant']}", subtitle, sections)


def _plots(result: Result) -> list[Section]:
    recording, farm = result.recording, result.farm
    time, target, power = result["time"], result.target, result["farm_power"]
    direction = plots.mean_direction(recording)
    sections = [
        Section("Reference and power", figure=result.plot()),
        Section("Tracking error", figure=plots.series(time, (power - target) / 1e3, "Power - target (kW)")),
    ]
    sections += [Section(title, figure=result.plot(name)) for name, title in _PER_TURBINE.items() if name in recording]
    if result["grid_frequency"].any():
        sections.append(
            Section("Grid frequency", figure=plots.series(time, result["grid_frequency"], "Frequency (Hz)", False))
        )
    sections += _beliefs(result) if "farm_available_power" in recording else []
    text = f"The mean wind comes from {direction:.0f} deg. Colours are those of the plots above."
    sections.append(Section("Layout", text, figure=plots.layout(farm, direction)))
    if result.scenario.plant.name == "dynamic_wake":
        from windfmu.report.flow_picture import flow_section  # loads numba

        sections.append(flow_section(result))
    if result.metrics.get("yaw_travel"):
        from windfmu.report.steering_picture import steering_section  # loads numba

        sections += [steering_section(result), Section("Yaw offsets", figure=result.plot("yaw"))]
    if "solve_time" in recording:
        figure = plots.series(time[1:], 1e3 * result["solve_time"][1:], "Solve time (ms)")
        sections.append(Section("Solve times", figure=figure))
    if "status" in recording and result["status"].any():
        text = "0 is solved, 1 is some input replaced, and 2 is the fallback law."
        sections.append(Section("Controller status", text, figure=plots.series(time, result["status"], "Status")))
    return sections


def _beliefs(result: Result) -> list[Section]:
    time, found = result["time"], result.signals
    powers = {"Believed available": result["farm_available_power"] / 1e6, "Farm power": result["farm_power"] / 1e6}
    times = {
        label: result[name]
        for label, name in (("Dead time", "response_delay"), ("Lag", "response_time"))
        if name in found
    }
    text = "How the controller believes that the turbines answer. The dead time includes the master's delay."
    return [
        Section("Available power", "The controller's estimate.", figure=plots.lines(time, "Power (MW)", powers)),
        *[Section("Response", text, figure=plots.lines(time, "Time (s)", times))] * bool(times),
    ]
