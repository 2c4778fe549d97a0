"""The adjoint against its forward run and against JAX, the time and memory of a plan, and tracking on other farms.

The JAX peer is the same discrete model in double precision: vectorized over turbines and wake edges, scanned over
the steps, and differentiated by jitted reverse mode. Its cost and gradient are checked against ours before timing.
Times are processor times. `windfmu reproduce shapiro` has the paper's own two layouts.
"""

import statistics

from harness import peak_memory, recording_times, regulation, run_parts, show, timed

import numpy as np
from support import closed_loop, farm_power, make, plant_inputs, rms, settled_plant

from fmu_controllers.adjoint_mpc.adjoint import backward, blank_trajectory, forward
from windfmu.farm import Farm
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.physics.dynamic_wake import LEAST_PASSING, STATION_WEIGHTS, TINY_SQUARE
from windfmu.physics.local_rotor import RATIO_STEP
from windfmu.scenario.loading import load_scenario

WIND = 9.0
SCENARIO = load_scenario("regulation-16")
REGULAR, IRREGULAR = builtin_farm("grid-16"), builtin_farm("irregular-16")


def eighty():
    rows, offsets = grid(8, 10, 882, 630, 126), np.random.default_rng(1).uniform(-1, 1, (2, 80))
    return Farm(rows.x + 190 * offsets[0], rows.y + 50 * offsets[1], rows.turbines)


def paper_reference(start=0):
    shape, seconds = SCENARIO.reference, start + np.arange(1900)
    return shape.base + shape.amplitude * np.interp(
        seconds, shape.times + 1e-6 * np.arange(len(shape.times)), shape.values
    )


def follow(controller, shares, steps, spoil=None, **settings):
    """Follow `shares` of greedy power from a settled farm. Returns the RMSE over greedy power, and the outputs."""
    greedy = make("dynamic_wake", controller.farm, **settings).start(plant_inputs(controller.farm, WIND)).power.sum()
    plant = settled_plant("dynamic_wake", controller, shares[0] * greedy, WIND, **settings)
    outputs, _ = closed_loop(controller, plant, greedy * shares, WIND, spoil=spoil, steps=steps)
    return rms(farm_power(outputs) / greedy - shares[:steps]), outputs


def timed_plans(farm, steps):
    """Plan towards the surge. Returns the CPU time of each plan, the last problem and its plan."""
    controller = make("adjoint_mpc", farm, actuation_delay=0)
    times, problems = [], []
    plan = recording_times(controller.planner.plan, times)

    def keeping_the_problem(problem, *arguments):
        problems.append(problem)
        return plan(problem, *arguments)

    controller.planner.plan = keeping_the_problem
    follow(controller, paper_reference(300), steps)
    return times, problems[-1], controller.state.plan


def jax_cost_and_gradient(problem):
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    wakes, c, tables = problem.wakes, problem.costs, problem.tables
    count, forced = wakes.uptake.shape
    # The edges, padded to a rectangle of [rotor, edge].
    lengths = np.diff(wakes.first)
    real = np.arange(lengths.max()) < lengths[:, None]
    edge = np.where(real, wakes.first[:-1, None] + np.arange(lengths.max()), 0)
    index = wakes.source[edge][..., None] * wakes.induction.shape[1] + wakes.node[edge]
    sign, weight = (wakes.sign[edge] * real)[..., None], (wakes.width[edge] * real)[..., None] * STATION_WEIGHTS
    rows, columns = tables.cubics.shape[1:3]
    cubics = jnp.asarray(tables.cubics[:, :, :, :2].reshape(-1, 2, 4, 4))

    def beyond(value, low, high):
        return value - jnp.clip(value, low, high)

    def step(carry, given):
        b, speed, last_pitch, last_torque = carry
        pitch, alpha, wind, reference = given
        deficit = wakes.near[edge] * b.ravel()[index] + wakes.far[edge] * b.ravel()[index + 1]
        loss = (weight * jnp.sqrt(TINY_SQUARE + jnp.cumsum(sign * deficit**2, axis=1))).sum(axis=(1, 2))
        u = wind * jnp.maximum(1 - loss, LEAST_PASSING)
        x = (speed + 0.5 * problem.speed_gain * alpha * last_torque) * tables.radius / u / RATIO_STEP
        x, y = jnp.clip(x, 0, rows), jnp.clip(pitch - tables.lowest_pitch, 0, columns)
        row, column = jnp.minimum(x.astype(int), rows - 1), jnp.minimum(y.astype(int), columns - 1)
        patch, x, y = cubics[(tables.table * rows + row) * columns + column], (x - row)[:, None], y - column
        y = y[:, None, None]
        patch = patch[..., 0] + y * (patch[..., 1] + y * (patch[..., 2] + y * patch[..., 3]))
        coefficient, induction = (patch[..., 0] + x * (patch[..., 1] + x * (patch[..., 2] + x * patch[..., 3]))).T
        swing = pitch - last_pitch
        coefficient -= problem.swing_loss * swing**2 + problem.alpha_loss * alpha**2
        torque = problem.running * tables.torque_scale * u**2 * coefficient
        generator, after = (1 - alpha) * torque, speed + problem.speed_gain * alpha * torque
        power = problem.efficiency * generator * (speed + after) / 2
        penalties = (
            c.speed_weight * beyond(after, c.min_speed, c.max_speed) ** 2
            + c.preference_weight * (after - c.preferred_speed) ** 2
            + c.torque_weight * beyond(generator, 0.0, c.max_torque) ** 2
            + c.power_weight * jnp.maximum(power - c.max_power, 0.0) ** 2
            + c.swing_weight * beyond(swing, -c.max_swing, c.max_swing) ** 2
            + c.smoothing_weight * swing**2
            + c.alpha_weight * alpha**2
        )
        near = jnp.concatenate([jnp.zeros((count, 1)), b[:, : forced - 1]], axis=1)
        near += wakes.uptake * ((problem.running * induction)[:, None] - near)
        b = jnp.concatenate([near, b[:, forced - 1 : -1]], axis=1)
        return (b, after, pitch, torque), penalties.sum() + c.tracking_weight * (power.sum() - reference) ** 2

    def cost(pitch, alpha):
        start = (wakes.induction, problem.rotor_speed, problem.pitch, problem.torque)
        return jax.lax.scan(step, start, (pitch, alpha, problem.wind, problem.reference))[1].sum()

    compiled = jax.jit(jax.value_and_grad(cost, argnums=(0, 1)))
    return lambda pitch, alpha: jax.block_until_ready(compiled(pitch, alpha))


def gradient_row(problem, plan):
    run, controls = blank_trajectory(problem), (plan.pitch + 0.1, plan.alpha)
    peer = jax_cost_and_gradient(problem)
    calls = (
        lambda: forward(problem, *controls, run, False),
        lambda: (forward(problem, *controls, run, True), backward(problem, *controls, run)),
        lambda: peer(*controls),
    )
    (cost, gradient), (peer_cost, peer_gradient) = calls[1](), calls[2]()
    gap = max(abs(peer_cost / cost - 1), np.abs(np.subtract(gradient, peer_gradient)).max() / np.abs(gradient).max())
    if not gap < 1e-8:
        raise SystemExit(f"JAX and the adjoint differ by {gap:.1e}, so they are not the same model.")

    def seconds(call):
        return np.mean([timed(call)[1] for _ in range(10)])

    alone, ours, theirs = np.median([[seconds(call) for call in calls] for _ in range(9)], axis=0)
    return (
        str(len(problem.pitch)),
        *(f"{1e3 * duration:.2f}" for duration in (alone, ours, theirs)),
        f"{ours / alone:.2f}",
        f"{theirs / ours:.1f}",
        f"{gap:.0e}",
    )


def speed(options):
    runs = {16: timed_plans(IRREGULAR, 100), 80: timed_plans(eighty(), 50)}
    header = ("Turbines", "Forward, ms", "With gradient, ms", "JAX, ms", "Over forward", "JAX over ours", "Difference")
    show([header, *(gradient_row(*run[1:]) for run in runs.values())])
    rows = [("Turbines", "Cold plan, s", "Warm median, s", "Warm longest, s")]
    for count, ((cold, *warm), *_) in runs.items():
        rows.append((str(count), *(f"{figure:.2f}" for figure in (cold, statistics.median(warm), max(warm)))))
    show(rows)
    print(f"Peak memory, 80 turbines: {peak_memory(__file__, 'large_run') / 1e6:.0f} MB\n")


def large_run(options):
    timed_plans(eighty(), 25)


def surge_row(label, farm, **changes):
    controller = make("adjoint_mpc", farm, actuation_delay=0, **(SCENARIO.controller.settings | changes))
    error, outputs = follow(controller, paper_reference(), 1200)
    baseline = follow(make("pi", farm, actuation_delay=0), paper_reference(), 1200)[0]
    speeds = np.array([now.rotor_speed for now in outputs])
    excess = max((speeds / farm.each("rated_rotor_speed")).max() - 1, 1 - (speeds / farm.each("min_rotor_speed")).min())
    rate = np.abs(np.diff([now.pitch for now in outputs], axis=0)).max()
    return label, f"{100 * error:.3f}", f"{100 * baseline:.2f}", f"{100 * max(excess, 0):.1f}", f"{rate:.1f}"


def layouts(options):
    """The paper's surge on variants of irregular-16, whose turbines stand up to 0.4 D beside their rows."""

    def widened(factor):
        return Farm(IRREGULAR.x, REGULAR.y + factor * (IRREGULAR.y - REGULAR.y), REGULAR.turbines)

    rows = [
        surge_row("irregular-16, pitch_reach 0", IRREGULAR, pitch_reach=0),
        surge_row("Lateral offsets to 0.25 D", widened(0.625)),
        surge_row("Lateral offsets to 1.2 D", widened(3)),
    ]
    show([("Layout", "RMSE, %", "pi, %", "Speed past limits, %", "Pitch rate, deg/s"), *rows])


def wrong_model(options):
    rows = [("Plant's expansion (model 0.05)", "Model's and measured wind, m/s off", "RegD RMSE, %")]
    for expansion, bias in ((0.035, 0.5), (0.065, -0.5)):

        def spoil(k, measured, bias=bias):
            measured.wind_speed += bias

        controller = make("adjoint_mpc", REGULAR, actuation_delay=0, initial_wind_speed=WIND + bias)
        error = follow(controller, 0.8 + 0.2 * regulation(1200), 600, spoil, wake_expansion=expansion)[0]
        rows.append((f"{expansion:g}", f"{bias:+g}", f"{100 * error:.3f}"))
    show(rows)


if __name__ == "__main__":
    run_parts(__doc__, [speed, layouts, wrong_model], on_request=[large_run])
