"""A steered farm from above, with its rotors and wakes."""

import numpy as np

from windfmu.arrays import Floats
from windfmu.farm.wakes import wind_frame
from windfmu.jit import kernel
from windfmu.physics.gaussian_wake import LONGEST, deficit, farm_flow
from windfmu.report.farm_view import View, farm_views, grid, thinned
from windfmu.report.page import Section
from windfmu.results.result import Result

_LEAST_INTENSITY = 0.06


def steering_section(result: Result) -> Section:
    farm = result.farm
    thrust_signal = "thrust_coefficient" if "thrust_coefficient" in result.recording else "thrust_coefficient_setpoint"
    time, direction, thrust, yaw = map(np.nan_to_num, thinned(result, "time", "wind_direction", thrust_signal, "yaw"))
    last_widest = len(yaw) - 1 - int(np.argmax(np.abs(yaw[::-1]).sum(axis=1)))
    x, y = grid(farm, float(direction[last_widest]))
    intensity, views = max(result.scenario.wind.turbulence_intensity, _LEAST_INTENSITY), []
    for title, k in (("the start", 0), ("the largest offsets", last_widest)):
        flow = farm_flow(farm, [float(direction[k])], thrust[k] / np.cos(np.radians(yaw[k])), intensity, yaw[k])
        places = ((x - farm.x[0]) + 1j * (y[:, None] - farm.y[0])) * np.exp(-1j * np.radians(270 - direction[k]))
        along, across = wind_frame(farm, float(direction[k]))
        speed = _speeds(
            flow.wake, along - along[0], across, np.array(farm.diameter), places.real.ravel(), places.imag.ravel()
        )
        views.append(View(f"{time[k]:.0f} s: {title}", speed.reshape(places.shape), float(direction[k]), yaw[k]))
    text = "These wakes are not the plant's. The steering's own model draws them for the recorded offsets and thrust."
    return Section("Rotors and wakes", text, figure=farm_views(farm, x, y, views))


@kernel
def _speeds(wake: Floats, along: Floats, across: Floats, diameter: Floats, x: Floats, y: Floats) -> Floats:
    squares = np.zeros(len(x))
    for j in range(len(along)):
        for k in range(len(x)):
            length, aside = (x[k] - along[j]) / diameter[j], (y[k] - across[j]) / diameter[j]
            if 0 < length < LONGEST and abs(aside) < 5:
                squares[k] += deficit(wake, j, length, aside, 0.0, 0.0) ** 2
    return 1 - np.sqrt(squares)
