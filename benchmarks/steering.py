"""Wake steering: our offsets beside FLORIS's, and what they give in closed loop.

Every controller has its default settings but for wake_steering. The part `fastfarm` needs FAST.Farm, and
runs only when it is named.
"""

from itertools import product

from harness import SEEDS, data_file, run_parts, show, timed

import field
import numpy as np
from floris import FlorisModel
from floris.optimization.yaw_optimization.yaw_optimizer_sr import YawOptimizationSR
from support import rms

import windfmu
from windfmu.control.yaw_search import Conditions, best_offsets
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.physics.disk import wind_power
from windfmu.scenario.loading import load_scenario

SPEED, INTENSITY, MOST_YAW = 9.0, 0.06, 25.0
WIND = "wind/hycon_2h_2hz.csv"
STEERING = {"controller.wake_steering": True}


def real_farm(name, diameter):
    return load_scenario(farm=data_file(f"layouts/{name}.csv"), settings={"turbine.diameter": diameter}).load_farm()


def beside_floris(farm, direction):
    """The gain in per cent and the seconds: of ours, of ours with 1 degree of doubt, and of FLORIS's serial refine."""
    scale, count = 126 / farm.diameter[0], len(farm)  # FLORIS's turbine is the NREL 5MW
    model = FlorisModel("defaults")
    model.set(layout_x=scale * (farm.x - farm.x[0]), layout_y=scale * (farm.y - farm.y[0]))
    model.set(wind_directions=[direction], wind_speeds=[SPEED], turbulence_intensities=[INTENSITY])

    def ours(uncertainty):
        best = farm.turbines[0].rotor.optimum
        power = best.power_coefficient * farm.each("generator_efficiency") * wind_power(farm, SPEED)
        now = Conditions(
            direction, uncertainty, INTENSITY, np.full(count, best.thrust_coefficient), power, farm.rated_power
        )
        return best_offsets(farm, now, MOST_YAW, np.zeros(count), np.ones(count, dtype=bool))

    def theirs():
        return YawOptimizationSR(model, -MOST_YAW, MOST_YAW).optimize(print_progress=False)["yaw_angles_opt"][0]

    def power(yaw):
        model.set(yaw_angles=np.array([yaw]))
        model.run()
        return model.get_farm_power()[0]

    ours(0.0)  # loads the kernels
    found = [timed(ours, 0.0), timed(ours, 1.0), timed(theirs)]
    plain = power(np.zeros(count))
    return [100 * (power(yaw) / plain - 1) for yaw, _ in found], [seconds for _, seconds in found]


def offsets(options):
    """Judged by FLORIS's default model."""
    cases = [(builtin_farm(name), (270, 273, 265, 280, 239, 180, 225)) for name in ("grid-9", "grid-16")]
    cases += [(real_farm("hornsrev1", 80), (270, 274, 222))]
    for farm, directions in cases:
        rows = [(farm.name, "Gain, %: ours", "with 1 deg of doubt", "FLORIS", "Seconds: ours", "with doubt", "FLORIS")]
        gains, seconds = map(np.array, zip(*(beside_floris(farm, direction) for direction in directions), strict=True))
        labels = [*(f"{direction} deg" for direction in directions), "Mean"]
        for label, gain, spent in zip(labels, [*gains, gains.mean(0)], [*seconds, seconds.mean(0)], strict=True):
            rows.append((label, *(f"{value:.2f}" for value in gain), *(f"{value:.3f}" for value in spent)))
        show(rows)


def large(options):
    """London Array in turning wind, short of reserve, on the scenario's synthetic signal."""
    settings = STEERING | {"turbine.diameter": 120, "reference.base": 0.95}
    chosen = {"farm": data_file("layouts/london_array.csv"), "wind": data_file(WIND), "duration": 200}
    result = windfmu.run("steering-9", settings=settings, in_process=True, **chosen)
    print(f"175 turbines: the slowest control step takes {result.metrics['solve_time_max']:.3f} s\n")


def above_greedy(options):
    rows = [("grid-16 on floris, 108 % of greedy power", "Largest error from 300 s on, % of greedy power")]
    settings = STEERING | {"wind.speed": SPEED, "reference.base": 1.08, "reference.amplitude": 0}
    for name in ("pi", "centralized_mpc"):
        chosen = {"controller": name, "plant": "floris", "farm": "grid-16", "duration": 500}
        result = windfmu.run(settings=settings, in_process=True, **chosen)
        rows.append((name, f"{np.abs(field.error(result)[300:]).max():.3f}"))
    show(rows)


def short(options):
    """The field case at base 0.85, on both of turbine_farm's wakes."""
    for wake in ("gaussian", "top_hat"):
        rows = [(f"Base 0.85, {wake}", *field.COLUMNS, "RMSE from 300 s", "Yaw travel, deg", "Moves")]
        for name, steering in product(("pi", "centralized_mpc"), (False, True)):
            settings, figures = {"reference.base": 0.85, "plant.wake": wake, "controller.wake_steering": steering}, []
            for seed in options.seeds:
                result = field.run(name, seed, settings)
                yaw = result.metrics["yaw_travel"], result.metrics["yaw_moves"]
                figures.append((*field.figures(result), rms(field.error(result)[300:]), *yaw))
            rows.append((name + ", steering" * steering, *(f"{value:.3f}" for value in np.mean(figures, axis=0))))
        show(rows)


def turning(options):
    """Two hours of measured wind on grid-9, under `greedy`."""
    rows = [("Turning wind", "Energy gained, %", "Moves per turbine in two minutes", "Yaw travel, deg/h")]
    chosen = {"controller": "greedy", "farm": "grid-9", "wind": data_file(WIND), "duration": 7199}
    cases = {
        "turbine_farm, gaussian": ("turbine_farm", {"plant.wake": "gaussian"}),
        "turbine_farm, top_hat": ("turbine_farm", {}),
        "floris, period 5 s": ("floris", {"plant.period": 5, "controller.period": 5}),
    }
    for label, (plant, settings) in cases.items():
        metrics = windfmu.run(plant=plant, settings=STEERING | settings, in_process=True, **chosen).metrics
        gain = 100 * (metrics["mean_power"] / metrics["greedy_power"] - 1)
        rows.append((label, f"{gain:.2f}", f"{metrics['yaw_moves'] / 60:.2f}", f"{metrics['yaw_travel'] / 2:.0f}"))
    show(rows)


def fastfarm(options):
    """Three full turbines at 5 diameters under `greedy`, in the same gusts with and without steering."""
    rows = [("FAST.Farm, 240 to 480 s", "Power, MW", "Sum", "Last offsets, deg", "Tower moment's deviation, MN m")]
    chosen = {"controller": "greedy", "plant": "fastfarm", "farm": grid(1, 3, 630, 0, 126), "duration": 480}
    for steering in (False, True):
        settings = {"controller.wake_steering": steering, "plant.turbine_model": "full", "sensors.wind_noise": 0}
        settings["cosim.scheme"] = "gauss-seidel"  # flat out from the first step, so the greedy run is replayed
        result = windfmu.run("field-9", settings=settings, in_process=True, **chosen)
        power, tower = result["power"][240:].mean(axis=0) / 1e6, result["tower_moment"][240:].std(axis=0) / 1e6
        listed = (
            ", ".join(f"{value:.3g}" for value in row) for row in (power, [power.sum()], result["yaw"][-1], tower)
        )
        rows.append(("Steering" if steering else "None", *listed))
    show(rows)


if __name__ == "__main__":
    run_parts(__doc__, [offsets, large, above_greedy, short, turning], on_request=[fastfarm], seeds=SEEDS)
