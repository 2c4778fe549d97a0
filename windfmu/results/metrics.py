"""The figures in metrics.json. docs/outputs.md defines each."""

from typing import Any

import numpy as np

from windfmu.arrays import Floats
from windfmu.control import Fault
from windfmu.cosim.system import System
from windfmu.model.signals import SIGNALS
from windfmu.results.fatigue import LOAD_SIGNALS, load_metrics
from windfmu.results.pjm import pjm_score, present_score
from windfmu.results.recording import Recording
from windfmu.results.target import target_series
from windfmu.results.yaw import yaw_metrics

FORMAT_VERSION = 1
FAULT_COUNTS = {
    "bad_measurement_steps": Fault.MEASUREMENT,
    "stopped_turbine_steps": Fault.STOPPED_TURBINE,
    "limited_reference_steps": Fault.REFERENCE,
}


def greedy_series(mean: float, profile: Floats | None, time: Floats) -> Floats:
    return mean * (np.ones(len(time)) if profile is None else np.interp(time, profile[0], profile[1]))


def compute_metrics(system: System, recording: Recording) -> dict[str, Any]:
    time, target, power = recording.read("time"), target_series(recording), recording.read("farm_power")
    greedy = greedy_series(system.greedy_power, system.player.playlist.greedy_profile, time)
    error, scenario = power - target, system.scenario
    rmse = float(np.sqrt(np.mean(error**2)))
    surge = time >= scenario.metrics.surge_start if scenario.metrics.surge_start else target > greedy
    absolute = system.player.playlist.absolute_reference is not None
    absolute = absolute or system.controller.settings.get("mode") == "reserve"
    base = target.mean() if absolute else scenario.reference.base * greedy
    assigned = float(np.abs(target - base).max()) if absolute else scenario.reference.amplitude * system.greedy_power
    pjm = pjm_score(time, target - base, power - base) or {}
    return {
        "format_version": FORMAT_VERSION,
        "controller": system.controller.name,
        "plant": system.plant.name,
        "turbines": len(system.farm),
        "duration": float(time[-1]),
        "greedy_power": system.greedy_power,
        "mean_reference": float(target.mean()),
        "mean_power": float(power.mean()),
        "rmse": rmse,
        "rmse_relative": rmse / system.greedy_power if system.greedy_power else None,
        "max_error": float(np.abs(error).max()),
        "energy": float(np.trapezoid(power, time)),
        "energy_above_greedy": float((power - greedy)[surge].sum() * system.step),
        "pjm_present_score": present_score(time, target - base, power - base, assigned),
        **{f"pjm_{part}": pjm.get(part) for part in ("score", "correlation", "delay", "precision")},
        **_controller_metrics(system, recording, time),
        **_load_metrics(system, recording, float(time[-1])),
        **(yaw_metrics(recording) if "yaw" in recording else {}),
    }


def _load_metrics(system: System, recording: Recording, duration: float) -> dict[str, Any]:
    if not all(name in recording for name in LOAD_SIGNALS):
        return {}
    return load_metrics(system.farm, recording.stretches(), duration, system.scenario.cosim.scheme == "jacobi")


def _controller_metrics(system: System, recording: Recording, time: Floats) -> dict[str, Any]:
    """Counted once per control step. A controller that lacks a signal gets zeros for it."""
    stepped = np.flatnonzero(np.diff(np.floor(time / system.controller.period + 1e-6))) + 1
    solve_time, status, faults = (
        recording.read(name)[stepped] if name in recording and len(stepped) else np.zeros(1)
        for name in ("solve_time", "status", "faults")
    )
    return {
        "control_steps": len(stepped),
        "solve_time_median": float(np.median(solve_time)),
        "solve_time_p99": float(np.percentile(solve_time, 99)),
        "solve_time_max": float(solve_time.max()),
        "fallback_steps": int((status == 2).sum()),
        "replaced_input_steps": int((status == 1).sum()),
        **{name: int(np.count_nonzero(faults.astype(int) & bit)) for name, bit in FAULT_COUNTS.items()},
        **{f"{name}_median": _median(recording.read(name)[stepped]) for name in _extra_outputs(system)},
    }


def _extra_outputs(system: System) -> list[str]:
    """The controller's own single-valued outputs."""
    return [
        name for name, signal in system.controller.ports.outputs.items() if name not in SIGNALS and signal.per == "farm"
    ]


def _median(values: Floats) -> float | None:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else None
