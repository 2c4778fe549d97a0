"""Our controllers on Hercules or FLORIS, beside Hycon's WindFarmPowerTrackingController at the best of its gains.

2 x 3 NREL 5MW turbines, 6 diameters apart, in 9 m/s and 7 % turbulence, follow (base + 0.15 RegD) x greedy
power. Every controller takes over a greedy farm, meets the same wind, and gets the same reference with no preview.
Its setpoints act in the step that follows. The RMSE leaves out the first 60 s, and is a mean over the seeds. Hycon's
gain is the best of a ladder for each column, found by walking downhill on the very runs that are reported.
The plants `filter` and `dof1` are Hercules with its two turbine models.
"""

from contextlib import contextmanager
from functools import cache, partial
from types import SimpleNamespace

from harness import SEEDS, regulation, run_parts, show

import numpy as np
from family import TRACKING
from hycon.controllers import WindFarmPowerTrackingController
from support import rms

import windfmu
from windfmu.farm.builtin import grid

FARM, SPEED, TURBULENCE, TAKE_OVER = grid(2, 3, 756, 756, 126), 9.0, 0.07, 60
PLANTS = {
    "filter": ("hercules", {"turbine_model": "filter"}),
    "dof1": ("hercules", {"turbine_model": "dof1"}),
    "floris": ("floris", {"actuation": "power"}),
}
GAINS = [1, 2, 3, 4, 5, 6, 7.5, 9, 11, 14, 18]


def farm_power(kind, seed, reference, opened):
    """`opened` gives a function from the time and the measurements to the power setpoints."""
    name, own = PLANTS[kind]
    settings = own | {"seed": seed, "turbulence_intensity": TURBULENCE}
    with windfmu.open_plant(name, FARM, settings) as plant, opened as control:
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
def greedy_power(kind, seed, duration):
    return farm_power(kind, seed, np.zeros(duration + 1), ours("greedy")).mean()


def score(options, kind, base, opener):
    """The RMSE in per cent of greedy power."""
    errors, signal = [], regulation(options.duration, speed=1)
    for seed in options.seeds:
        greedy = greedy_power(kind, seed, options.duration)
        reference = (base + 0.15 * signal) * greedy
        errors.append(rms((farm_power(kind, seed, reference, opener()) - reference)[TAKE_OVER:]) / greedy)
    return 100 * np.mean(errors)


def best_hycon(options, kind, base):
    """The least RMSE, and its gain."""
    gains = sorted(options.gains)
    error = cache(lambda rung: score(options, kind, base, partial(hycon, gains[rung])))
    rung, best = None, len(gains) // 2
    while best != rung:
        rung = best
        best = min(range(max(rung - 1, 0), min(rung + 2, len(gains))), key=error)
    return error(best), gains[best]


def tracking(options):
    cases = [(kind, base) for kind in options.plants for base in options.bases]
    rows = [("RMSE, % of greedy power", *(f"{kind}, base {base:g}" for kind, base in cases))]
    if options.gains:
        best = [best_hycon(options, *case) for case in cases]
        rows.append(("Hycon", *(f"{error:.3f} (gain {gain:g})" for error, gain in best)))
    for name in options.controllers:
        rows.append((name, *(f"{score(options, *case, partial(ours, name)):.3f}" for case in cases)))
    show(rows)


if __name__ == "__main__":
    run_parts(
        __doc__,
        [tracking],
        controllers={"nargs": "*", "default": TRACKING},
        seeds=SEEDS,
        plants={"nargs": "+", "choices": PLANTS, "default": ["filter", "dof1"]},
        bases={"nargs": "+", "type": float, "default": [0.7, 0.9]},
        gains={"nargs": "*", "type": float, "default": GAINS, "help": "Hycon's; none leaves it out"},
        duration={"type": int, "default": 900},
    )
