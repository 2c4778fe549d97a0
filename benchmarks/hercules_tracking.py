"""Our controllers on Hercules, beside Hycon's WindFarmPowerTrackingController at the best of its gains.

2 x 3 NREL 5MW turbines, 6 diameters apart, in 9 m/s and 7 % turbulence, follow (base + amplitude x RegD) x greedy
power. Every controller takes over a greedy farm, meets the same wind, and gets the same reference with no preview.
Its setpoints act in the step that follows. The RMSE leaves out the first 60 s, and is a mean over the seeds. Hycon's
gain is the best of a ladder for each column, found by walking downhill on the very runs that are reported.
"""

import argparse
from contextlib import contextmanager
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
from harness import print_table, regulation
from hycon.controllers import WindFarmPowerTrackingController
from support import rms

import windfmu
from windfmu.farm.builtin import grid

FARM, SPEED, TURBULENCE, TAKE_OVER = grid(2, 3, 756, 756, 126), 9.0, 0.07, 60
CONTROLLERS = ["pi", "centralized_mpc", "distributed_mpc", "stochastic_mpc", "dr_mpc", "adjoint_mpc"]
GAINS = [1, 2, 3, 4, 5, 6, 7.5, 9, 11, 14, 18]


def farm_power(turbine, seed, reference, opened):
    """`opened` gives a function from the time and the measurements to the power setpoints."""
    settings = {"turbine_model": turbine, "seed": seed, "turbulence_intensity": TURBULENCE}
    with windfmu.open_plant("hercules", FARM, settings) as plant, opened as control:
        power, setpoints = [], None
        for time, target in enumerate(reference):
            now = plant.step(time, free_wind_speed=SPEED, power_setpoint=setpoints)
            setpoints = control(time, power_reference=target, power=now["power"], wind_speed=now["wind_speed"])
            power.append(now["farm_power"])
    return np.array(power)


@contextmanager
def ours(name):
    with windfmu.open_controller(name, FARM, {"actuation_delay": 0}) as controller:
        yield lambda time, **measured: controller.step(time, **measured)["power_setpoint"]


@contextmanager
def hycon(gain):
    interface = SimpleNamespace(dt=1.0, plant_parameters={"n_turbines": len(FARM)})
    controller = WindFarmPowerTrackingController(interface, "farm", {"proportional_gain": gain})

    def control(time, power_reference, power, wind_speed):
        measured = {"power_reference": power_reference / 1e3, "turbine_powers": power / 1e3}
        return 1e3 * np.array(controller.compute_controls({"farm": measured})["farm"]["power_setpoint"])

    yield control


@cache
def greedy_power(turbine, seed, duration):
    return farm_power(turbine, seed, np.zeros(duration + 1), ours("greedy")).mean()


def score(options, turbine, base, opener):
    """The RMSE in per cent of greedy power."""
    errors = []
    for seed in options.seeds:
        greedy = greedy_power(turbine, seed, options.duration)
        reference = (base + options.amplitude * regulation(options.duration, speed=1)) * greedy
        errors.append(rms((farm_power(turbine, seed, reference, opener()) - reference)[TAKE_OVER:]) / greedy)
    return 100 * np.mean(errors)


def best_hycon(options, turbine, base):
    """The least RMSE, and its gain."""
    gains = sorted(options.gains)
    error = cache(lambda rung: score(options, turbine, base, partial(hycon, gains[rung])))
    rung, best = None, len(gains) // 2
    while best != rung:
        rung = best
        best = min(range(max(rung - 1, 0), min(rung + 2, len(gains))), key=error)
    return error(best), gains[best]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--controllers", nargs="*", default=CONTROLLERS)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(1, 11))
    parser.add_argument("--turbines", nargs="+", choices=["filter", "dof1"], default=["filter", "dof1"])
    parser.add_argument("--bases", nargs="+", type=float, default=[0.7, 0.9])
    parser.add_argument("--gains", nargs="*", type=float, default=GAINS, help="Hycon's; none leaves it out")
    parser.add_argument("--amplitude", type=float, default=0.15)
    parser.add_argument("--duration", type=int, default=900)
    options = parser.parse_args(arguments)

    cases = [(turbine, base) for turbine in options.turbines for base in options.bases]
    rows, best = [("RMSE, % of greedy power", *(f"{turbine}, base {base:g}" for turbine, base in cases))], []
    if options.gains:
        best = [best_hycon(options, *case) for case in cases]
        rows.append(("Hycon", *(f"{error:.3f} (gain {gain:g})" for error, gain in best)))
    for name in options.controllers:
        errors = [score(options, *case, partial(ours, name)) for case in cases]
        marks = [" WORSE" * bool(best and error > best[i][0]) for i, error in enumerate(errors)]
        rows.append((name, *(f"{error:.3f}{mark}" for error, mark in zip(errors, marks, strict=True))))
    print_table(rows)


if __name__ == "__main__":
    main()
