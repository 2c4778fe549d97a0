"""Setting up the optimal control problem from the estimated state."""

import math

import numpy as np

from fmu_controllers.adjoint_mpc.adjoint import Costs, ParcelWakes, Problem
from fmu_controllers.adjoint_mpc.estimator import AdjointEstimatorState, Estimate, Estimator
from windfmu.arrays import Floats
from windfmu.physics.dynamic_wake import FORCING_REACH, uptake
from windfmu.physics.rotor_control import scheduled_speed, steady_power

_SLOWEST_WIND = 2.0  # m/s
_GUST_MEMORY = 30.0  # s
# What the local torque coefficient loses in a step: just enough that no plan pumps.
_SWING_LOSS = 5e-3  # s, per squared degree of pitch over the step time
_SPEED_LOSS = 0.75  # s, per squared relative change of rotor speed over the step time
_SPEED_MARGIN = 0.015  # a plan leaves this much of each speed limit to the feedback

# Weights on means over the turbines, against 1 on the farm's error as a share of its available power.
_SPEED_LIMIT_WEIGHT = 3.0  # per rated speed
_LOAD_LIMIT_WEIGHT = 3.0  # per available power, or its torque
_SWING_LIMIT_WEIGHT = 1e-2  # per degree
_PREFERENCE_WEIGHT = 1e-3  # per rated speed
_ALPHA_WEIGHT = 3e-4
_SMOOTHING_WEIGHT = 2.5e-5  # per deg/s


def set_up(estimator: Estimator, state: AdjointEstimatorState, now: Estimate, reference: Floats) -> Problem:
    """`reference` has the mean target of each model step."""
    farm, settings = estimator.farm, estimator.settings
    step, free_wind = settings.step_time, max(state.free_wind, _SLOWEST_WIND)
    fading = np.exp(-step * np.arange(len(reference)) / _GUST_MEMORY)[:, None]
    speed = np.maximum(scheduled_speed(farm, now.wind_speed), 0.2 * farm.each("rated_rotor_speed"))
    power = np.maximum(steady_power(farm, now.wind_speed), 0.02 * farm.rated_power)
    torque = power / (farm.each("generator_efficiency") * speed)
    costs = _costs(estimator, speed, torque, now.efficiency * torque * speed)
    return Problem(
        tables=estimator.tables,
        wakes=_wakes(estimator, state, free_wind * step),
        costs=costs,
        reference=reference,
        wind=free_wind * np.maximum(state.bias + fading * (state.gust - state.bias), 0.05),
        running=(now.running & (now.rotor_speed > 0.9 * costs.min_speed)).astype(float),
        speed_gain=step / farm.each("inertia"),
        efficiency=now.efficiency,
        swing_loss=_SWING_LOSS / step,
        alpha_loss=_SPEED_LOSS / step * (step * torque / (farm.each("inertia") * speed)) ** 2,
        # Starting a rotor, and bringing it back into its range, are left to the feedback.
        rotor_speed=np.clip(
            now.rotor_speed, costs.min_speed * (1 - _SPEED_MARGIN), costs.max_speed * (1 + _SPEED_MARGIN)
        ),
        pitch=now.pitch,
        torque=np.maximum(state.torque, 0.0),
    )


def _wakes(estimator: Estimator, state: AdjointEstimatorState, travel: float) -> ParcelWakes:
    diameter, edges = estimator.farm.diameter, estimator.field.edges(state.wakes)
    reach = math.ceil(FORCING_REACH * diameter.max() / travel)
    # Sample the air that arrives in the middle of a step. Within the forcing, a parcel's mean age falls only half
    # as fast as its distance, so a rotor's own wake is sampled a whole step upwind.
    lead = np.full((len(edges.source), 1), 0.5)
    lead[edges.first[:-1]] = 1.0
    place = np.maximum(edges.distance / travel + reach - lead, 0.0)
    node = place.astype(np.int64)
    forced = 2 * reach + 2
    nodes = travel * (np.arange(max(int(node.max()) + 2, forced)) - reach)
    sizes, size_index = np.unique(diameter, return_inverse=True)
    uptakes = np.array([[uptake(end - travel, end, size) for end in nodes[:forced]] for size in sizes])
    strength = np.repeat(state.strength, np.diff(edges.first))
    strength[edges.first[:-1]] = 1.0
    shape = edges.shape * strength[:, None]
    far = shape * (place - node)
    induction = estimator.field.induction_at(state.wakes, nodes)
    return ParcelWakes(
        edges.first, edges.source, edges.sign, edges.width, node, shape - far, far, uptakes[size_index], induction
    )


def _costs(estimator: Estimator, speed: Floats, torque: Floats, power: Floats) -> Costs:
    """Eq. 12, penalties for the limits, and three faint preferences that make the plan unique.

    The arguments are those of greedy operation, and set the scales.
    """
    farm, settings = estimator.farm, estimator.settings
    rated = farm.each("rated_rotor_speed")
    slack = settings.slack
    return Costs(
        min_speed=np.maximum(farm.each("min_rotor_speed") / slack, 0.1 * rated) * (1 + _SPEED_MARGIN),
        max_speed=slack * rated * (1 - _SPEED_MARGIN),
        speed_weight=_SPEED_LIMIT_WEIGHT / rated**2,
        max_torque=slack * farm.each("max_torque"),
        torque_weight=_LOAD_LIMIT_WEIGHT / torque**2,
        max_power=slack * farm.rated_power,
        power_weight=_LOAD_LIMIT_WEIGHT / power**2,
        max_swing=slack * farm.each("max_pitch_rate") * settings.step_time,
        swing_weight=_SWING_LIMIT_WEIGHT,
        preferred_speed=speed,
        preference_weight=_PREFERENCE_WEIGHT / rated**2,
        smoothing_weight=_SMOOTHING_WEIGHT / settings.step_time**2,
        alpha_weight=_ALPHA_WEIGHT,
        tracking_weight=len(farm) / float(power.sum()) ** 2,
    )
