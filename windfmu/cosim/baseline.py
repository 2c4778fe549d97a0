"""What is measured on the plant before a run: greedy power, and the thrust that gives the first target."""

from collections.abc import Callable
from typing import Any

import numpy as np

from windfmu.arrays import Floats
from windfmu.farm.coefficients import BETZ_POWER, BETZ_THRUST, thrust_from_power
from windfmu.host.participant import Participant
from windfmu.model.reference import Reference
from windfmu.model.signals import Signals, along

_STEADY_AFTER = 20.0  # s of constant power that end the greedy run early
_LONGEST_AVERAGE = 900.0  # s
_SEARCH_ROUNDS = 12


def conditions(reference: Reference, time: float) -> Signals:
    """The plant's inputs other than setpoints."""
    now = reference.at(time)
    return {name: np.array(getattr(now, name), dtype=float, ndmin=1) for name in along("condition")}


def greedy_run(
    plant: Participant,
    reference: Reference,
    duration: float,
    step: float,
    actuation: str,
    progress: Callable[[float], None],
) -> Floats:
    """Times and farm power with every turbine running flat out, in the scenario's wind."""
    count = len(reference.farm)
    flat_out = {
        "available": np.ones(count),
        "thrust_coefficient_setpoint": np.full(count, BETZ_THRUST),
        "power_setpoint": reference.farm.rated_power,
    }
    wanted: dict[str, Any] = {"actuation": actuation, "initial_thrust_coefficient": BETZ_THRUST}
    parameters = {name: value for name, value in wanted.items() if plant.has_parameter(name)}
    steady_wind = reference.playlist.wind_speed is None
    steps = max(round((min(duration, _LONGEST_AVERAGE) if steady_wind else duration) / step), 1)
    power = np.empty(steps + 1)
    power[0] = plant.start(conditions(reference, 0.0) | flat_out, **parameters)["farm_power"][0]
    for k in range(1, steps + 1):
        time = (k - 1) * step
        power[k] = plant.step(conditions(reference, time) | flat_out, time, step)["farm_power"][0]
        progress(k / steps)
        if steady_wind and k == round(_STEADY_AFTER / step) and np.ptp(power[: k + 1]) <= 1e-4 * power[k]:
            power = power[: k + 1]
            break
    return np.array([step * np.arange(len(power)), power])


def greedy_profile(run: Floats, window: float) -> Floats:
    """The centred moving average of a greedy run, over its mean."""
    time, power = run
    kept = np.unique(np.linspace(0, len(time) - 1, int(min(len(time), 100 * time[-1] / window + 2))).astype(int))
    first = np.searchsorted(time, time[kept] - window / 2)
    last = np.searchsorted(time, time[kept] + window / 2, side="right")
    energy = np.concatenate([[0.0], np.cumsum(power)])
    return np.array([time[kept], (energy[last] - energy[first]) / (last - first) / max(power.mean(), 1e-9)])


def initial_thrust(plant: Participant, reference: Reference) -> float:
    """The lowest common thrust coefficient at which the settled farm gives the first target, else greedy.

    Regula falsi on the disk's power coefficient, in which farm power is close to linear.
    """
    target, inputs = reference.at(0.0).power_reference, conditions(reference, 0.0)
    if target <= 0:
        return 0.0

    def surplus(coefficient: float) -> float:
        thrust = float(thrust_from_power(coefficient))
        return float(plant.start(inputs, initial_thrust_coefficient=thrust)["farm_power"][0]) / target - 1

    low, high = (0.0, -1.0), (BETZ_POWER, surplus(BETZ_POWER))
    if high[1] <= 1e-6:
        return BETZ_THRUST
    guess, last_side = BETZ_POWER, 0
    for _ in range(_SEARCH_ROUNDS):
        guess = (low[0] * high[1] - high[0] * low[1]) / (high[1] - low[1])
        error = surplus(guess)
        if abs(error) < 2e-5:
            break
        side = 1 if error > 0 else -1
        stale = 0.5 if side == last_side else 1.0  # the Illinois rule
        low, high = (
            ((low[0], stale * low[1]), (guess, error)) if side > 0 else ((guess, error), (high[0], stale * high[1]))
        )
        last_side = side
    return float(thrust_from_power(guess))
