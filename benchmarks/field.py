"""The controllers on turbines as they really are: power setpoints, gusts, noise and an unknown response.

Every controller has its default settings, the real RegD signal and no preview. Figures leave out the first 60 s and are
means over the seeds. An RMSE is in per cent of greedy power. All parts together take over an hour of processor time.
"""

from functools import cache
from itertools import product

from harness import REGD, SEEDS, data_file, run_parts, show

import numpy as np
from family import CALM, FROM_GREEDY, TRACKING, Integrator, error, member
from support import rms

import windfmu
from windfmu.physics.rotor_control import steady_power
from windfmu.results.fatigue import LOAD_SIGNALS, load_metrics
from windfmu.runner import run_scenario
from windfmu.scenario.loading import load_scenario

SKIPPED = 60
COLUMNS = ("RMSE, %", "Tower, MN m", "Shaft, MN m", "Pitch travel, deg/s", "Top speed / rated")


@cache
def greedy_power(farm, seed, calm, wake="top_hat"):
    chosen = {"farm": farm, "seed": seed, "duration": 900, "settings": (CALM if calm else {}) | {"plant.wake": wake}}
    return windfmu.run("field-9", controller="greedy", in_process=True, **chosen).metrics["greedy_power"]


def run(controller, seed, settings, farm="grid-9", duration=900):
    chosen = {"controller": controller, "farm": farm, "seed": seed, "duration": duration, "settings": settings}
    scenario = load_scenario("field-9", regulation=data_file(REGD), **chosen)
    calm, wake = settings.get("wind.turbulence_intensity") == 0, settings.get("plant.wake", "top_hat")
    result = run_scenario(scenario, greedy_power=greedy_power(farm, seed, calm, wake))
    assert not result.metrics["fallback_steps"], result.warnings
    return result


def figures(result):
    seconds = len(result["time"]) - SKIPPED - 1
    loads = load_metrics(result.farm, [{name: result[name][SKIPPED:] for name in LOAD_SIGNALS}], seconds)
    travel = np.abs(np.diff(result["pitch"][SKIPPED:], axis=0)).mean()
    top = (result["rotor_speed"][SKIPPED:] / result.farm.each("rated_rotor_speed")).max()
    return rms(error(result)[SKIPPED:]), loads["del_tower"] / 1e6, loads["del_shaft"] / 1e6, travel, top


def field(options):
    for farm, base in (("grid-9", 0.6), ("grid-9", 0.75), ("grid-16", 0.6)):
        cases = {name: (name, "power") for name in options.controllers}
        if base == 0.75 and "adjoint_mpc" in cases:
            cases["adjoint_mpc, pitch and torque"] = ("adjoint_mpc", "pitch_torque")
        rows = [(f"{farm}, base {base}", *COLUMNS)]
        for label, (name, actuation) in cases.items():
            settings = {"reference.base": base, "plant.actuation": actuation}
            means = np.mean([figures(run(name, seed, settings, farm)) for seed in options.seeds], axis=0)
            rows.append((label, *(f"{value:.3f}" for value in means)))
        show(rows)


def tuning(options):
    """Would `pi` be a stronger baseline with other gains? At base 0.75, where the MPCs gain most over it."""
    rows = [("pi, proportional_scale", "integral_scale", "RMSE, %")]
    for proportional, integral in product((0.05, 0.1, 1, 2), (0.25, 1, 4)):
        gains = {"controller.proportional_scale": proportional, "controller.integral_scale": integral}
        runs = (run("pi", seed, gains | {"reference.base": 0.75}) for seed in options.seeds)
        rows.append((str(proportional), str(integral), f"{np.mean([rms(error(each)[SKIPPED:]) for each in runs]):.3f}"))
    show(rows)


def family(options):
    """Each seed is another kind of turbine. The integrator gets the better of two gains on each."""

    def errors(controller, **settings):
        runs = (run(controller, seed, member(seed) | FROM_GREEDY | settings) for seed in options.seeds)
        return np.array([rms(error(result)[SKIPPED:]) for result in runs])

    plain = np.minimum(*(errors(Integrator, **{"controller.gain": gain}) for gain in (0.025, 0.05)))
    rows = [("Family of turbines", "RMSE, %", "Over the integrator's: mean", "worst", "Worst dip at take-over, %")]
    rows.append(("integrator", f"{plain.mean():.3f}", "", "", ""))
    for name in options.controllers:
        ours = errors(name)
        starts = (run(name, seed, member(seed) | FROM_GREEDY | CALM, duration=120) for seed in options.seeds)
        dip = max(-error(result).min() for result in starts)
        rows.append(
            (name, f"{ours.mean():.3f}", f"{np.mean(ours / plain):.2f}", f"{max(ours / plain):.2f}", f"{dip:.1f}")
        )
    show(rows)


def day(options):
    """One seed, with an hour of the signal played over and over. The truth is the rotor table's, in the true wind."""
    time, values = np.loadtxt(data_file(REGD), delimiter=",", skiprows=1).T
    hour = np.interp(np.arange(0, 3600, 2), time, values, period=time[-1])
    signal = {"reference.times": np.arange(0, 86400, 2).tolist(), "reference.values": np.tile(hour, 24).tolist()}
    rows = [
        ("24 hours", "RMSE, %: hour 1", "hour 24", "hours 1 to 6", "hours 19 to 24", "Available over true, hour 24")
    ]
    for name in (name for name in options.controllers if name in ("pi", "centralized_mpc")):
        scenario = load_scenario("field-9", controller=name, duration=86400, settings=signal)
        result = run_scenario(scenario, greedy_power=greedy_power("grid-9", 1, False))
        spans = ((SKIPPED, 3600), (-3600, None), (SKIPPED, 6 * 3600), (-6 * 3600, None))
        true = np.mean([steady_power(result.farm, wind).sum() for wind in result["wind_speed"][-3600:]])
        believed = result["available_power"][-3600:].sum(axis=1).mean()
        rows.append((name, *(f"{rms(error(result)[a:b]):.3f}" for a, b in spans), f"{believed / true:.3f}"))
    show(rows)


def horns_rev(options):
    """In measured, turning wind with 8 % turbulence, at base 0.7."""
    rows = [("Horns Rev 1", *COLUMNS)]
    settings = {"turbine.diameter": 80, "reference.base": 0.7, "sensors.wind_noise": 0, "cosim.scheme": "gauss-seidel"}
    files = {"farm": "layouts/hornsrev1.csv", "wind": "wind/hycon_2h_2hz.csv", "regulation": REGD}
    chosen = {option: data_file(name) for option, name in files.items()}
    for name in (name for name in options.controllers if name in ("pi", "centralized_mpc")):
        runs = (
            windfmu.run("field-9", controller=name, seed=seed, settings=settings, in_process=True, **chosen)
            for seed in options.seeds
        )
        rows.append((name, *(f"{value:.3f}" for value in np.mean([figures(result) for result in runs], axis=0))))
    show(rows)


if __name__ == "__main__":
    controllers = {"nargs": "+", "default": TRACKING}
    run_parts(__doc__, [field, tuning, family, day, horns_rev], seeds=SEEDS, controllers=controllers)
