"""The speed of turbine_farm, as simulated time over processor time, in turbulent wind that turns all the while."""

from harness import show, timed

import numpy as np
from support import make, plant_inputs

from windfmu.farm.builtin import builtin_farm, grid

CASES = (
    (builtin_farm("row-5"), 2000),
    (grid(8, 10, 560, 560, 80), 1000),
    (grid(7, 25, 1000, 650, 120), 500),
    (grid(40, 50, 882, 630, 126), 40),
)


def speed(farm, seconds, actuation):
    plant = make("turbine_farm", farm, turbulence_intensity=0.1, actuation=actuation)
    plant.start(plant_inputs(farm, 10))
    steps = [
        plant_inputs(farm, 10 + np.sin(k / 60), 270 + 0.1 * k, thrust=0.6, power=0.5 * farm.rated_power)
        for k in range(seconds)
    ]
    return seconds / sum(timed(plant.step, inputs)[1] for inputs in steps)


def main():
    rows = [("Turbines", "Times real time, power", "Times real time, thrust")]
    for farm, seconds in CASES:
        speeds = [speed(farm, seconds, actuation) for actuation in ("power", "thrust")]
        rows.append((str(len(farm)), *(f"{value:.0f}" for value in speeds)))
    show(rows)


if __name__ == "__main__":
    main()
