"""An open-loop test of any plant: each turbine steps between random thrust coefficients, at its own times."""

import math
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from windfmu.arrays import Floats
from windfmu.cosim.baseline import conditions
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_THRUST, power_from_thrust
from windfmu.files import scratch_folder
from windfmu.host.components import component
from windfmu.model.reference import Reference
from windfmu.results.recording import Recording
from windfmu.scenario.loading import Scenario
from windfmu.scenario.playlist import load_playlist, reference_settings
from windfmu.studies.calibration.trace import MOST_VALUES

_LOWEST, _MIDDLE = 0.3, 0.6  # C_T
_QUIET_START = 10.0  # s
_HOLD = (40.0, 160.0)  # s


def thrust_steps(count: int, time: Floats, seed: int) -> Floats:
    """Setpoints as [time, turbine]."""
    random = np.random.default_rng(seed)
    holds = random.uniform(*_HOLD, (count, math.ceil(time[-1] / _HOLD[0]) + 1))
    changes = _QUIET_START + np.cumsum(holds, axis=1) - _HOLD[0]
    levels = np.column_stack([np.full(count, _MIDDLE), random.uniform(_LOWEST, BETZ_THRUST, holds.shape)])
    return np.column_stack([levels[i, np.searchsorted(changes[i], time)] for i in range(count)])


def step_test(scenario: Scenario, farm: Farm, csv: Path | None, progress: Callable[[float], None]) -> dict[str, Floats]:
    """Run the scenario's plant in its wind. Returns the signals by name, and writes them to `csv` as they come."""
    duration, seed = scenario.general.duration, scenario.general.seed
    plant = component(scenario.plant, "plant", farm, duration)
    plant.propose(
        actuation="thrust" if "thrust" in plant.actuations else "power",
        initial_thrust_coefficient=_MIDDLE,
        seed=seed,
        turbulence_intensity=scenario.wind.turbulence_intensity,
    )
    step = max(plant.period, 1.0)
    if duration / step * len(farm) >= MOST_VALUES:
        raise UserError(f"A step test on this farm takes under {MOST_VALUES * step / len(farm):.0f} s. See --duration.")
    time = step * np.arange(math.ceil(duration / step) + 1)
    player = Reference(farm, reference_settings(scenario, preview_steps=0), load_playlist(scenario, farm))
    with scratch_folder() as scratch, plant.open(scratch) as instance:
        measured = instance.start(conditions(player, 0.0))
        per_coefficient = measured["power"] / power_from_thrust(_MIDDLE)
        with closing(Recording(csv)) as recording:
            try:
                for now, thrust in zip(time.tolist(), thrust_steps(len(farm), time, seed), strict=True):
                    given = conditions(player, now) | {
                        "thrust_coefficient_setpoint": thrust,
                        "power_setpoint": per_coefficient * power_from_thrust(thrust),
                    }
                    recording.append(now, given | measured | {"power_reference": given["power_setpoint"].sum()[None]})
                    progress(now / time[-1])
                    if now < time[-1]:
                        measured = instance.step(given, now, step)
            except BaseException as error:
                if csv:
                    error.add_note(f"The {recording.rows} rows so far are in {csv}.")
                raise
    return {name: recording.read(name) for name in recording.spans}
