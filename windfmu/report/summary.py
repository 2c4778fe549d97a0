"""A run's metrics in words, for the terminal and the report."""

from pathlib import Path
from typing import Any

from windfmu.scenario.loading import Scenario

_FAULT_LABELS = {
    "bad_measurement_steps": "Steps with a replaced measurement",
    "stopped_turbine_steps": "Steps with a stopped turbine",
    "limited_reference_steps": "Steps with a limited reference",
}


def describe_reference(scenario: Scenario) -> str:
    if scenario.reference.power:
        return f"constant, {scenario.reference.power / 1e6:.6g} MW"
    if not scenario.reference.amplitude and not scenario.reference.file:
        return f"{100 * scenario.reference.base:.6g} % of greedy power"
    if scenario.reference.file:
        return Path(scenario.reference.file).name
    return "given by points" if scenario.reference.times else "synthetic, shaped like RegD"


def summary_rows(metrics: dict[str, Any]) -> list[tuple[str, str]]:
    relative = "" if metrics["rmse_relative"] is None else f" ({100 * metrics['rmse_relative']:.3f} % of greedy power)"
    rows = [
        ("Greedy power", f"{metrics['greedy_power'] / 1e6:.3f} MW"),
        ("Mean power", f"{metrics['mean_power'] / 1e6:.3f} MW"),
    ]
    if metrics["mean_reference"]:  # a reference of 0 is how a run asks a maximizing controller for everything
        rows.append(("Tracking RMSE", f"{metrics['rmse'] / 1e3:.2f} kW{relative}"))
    if metrics["pjm_score"] is not None:
        rows.append(
            ("PJM score", f"{metrics['pjm_present_score']:.3f} (by the retired rule {metrics['pjm_score']:.3f})")
        )
    if abs(metrics["energy_above_greedy"]) >= 5e4:
        rows.append(("Energy above greedy", f"{metrics['energy_above_greedy'] / 1e6:.1f} MJ"))
    if metrics.get("j_p") is not None:
        # J_p rewards a controller for capping its own setpoints, so it never stands alone.
        rows.append(
            ("Setpoint tracking", f"J_p {metrics['j_p']:.4f}, at a farm RMSE of {metrics['rmse'] / 1e3:.2f} kW")
        )
    for part, key in (("tower", "j_t"), ("shaft", "j_s")):
        if key in metrics:
            load = f"damage-equivalent load {metrics[f'del_{part}'] / 1e6:.3f} MN m"
            rows.append((f"{part.capitalize()} fatigue", f"{key.capitalize()} {metrics[key]:.4f}, {load}"))
    if metrics.get("yaw_travel"):
        rows.append(
            ("Yaw, per turbine", f"{metrics['yaw_travel']:.0f} deg of travel in {metrics['yaw_moves']:.1f} moves")
        )
    median, slow = 1e3 * metrics["solve_time_median"], 1e3 * metrics["solve_time_p99"]
    rows.append(("Solve time", f"{median:.2f} ms median, {slow:.2f} ms at the 99th percentile"))
    if (slowest := metrics.get("solve_time_slowest_agent_median")) is not None:
        rows.append(("Slowest agent", f"{1e3 * slowest:.2f} ms median"))
    if (rounds := metrics.get("rounds_median")) is not None:
        rows.append(("Rounds per step", f"{rounds:g} median"))
    rows.append(("Fallback steps", f"{metrics['fallback_steps']} of {metrics['control_steps']}"))
    return rows + [(label, str(metrics[key])) for key, label in _FAULT_LABELS.items() if metrics[key]]
