"""The wind over the farm at a few moments of a run on the dynamic wake plant."""

import numpy as np
from matplotlib.figure import Figure

from windfmu.arrays import Floats
from windfmu.physics.dynamic_wake import WakeField, WakeSettings, WakeState
from windfmu.physics.local_rotor import corrected_induction
from windfmu.report.farm_view import View, farm_views, grid, thinned
from windfmu.report.page import Section
from windfmu.results.result import Result


def flow_section(result: Result) -> Section:
    expansion = float(result.scenario.plant.settings.get("wake_expansion", WakeSettings().wake_expansion))
    text = "The wakes that the recorded thrust and free wind give, without turbulence."
    return Section("Flow field", text, figure=_picture(result, WakeField(result.farm, expansion)))


def replayed_wakes(result: Result, field: WakeField, moments: Floats) -> list[WakeState]:
    """The wakes at each of `moments`, from the stretch of the recording that is still in the farm then."""
    time, speed, direction, thrust = thinned(result, "time", "free_wind_speed", "wind_direction", "thrust_coefficient")
    thrust = np.nan_to_num(thrust)
    travel = np.concatenate([[0.0], np.cumsum(speed[:-1] * np.diff(time))])
    states = []
    for last in np.searchsorted(time, moments, side="right") - 1:
        first = max(int(np.searchsorted(travel, travel[last] - field.length)) - 1, 0)
        state = field.settled(corrected_induction(thrust[first]), float(direction[first]))
        for k in range(first, last):
            field.follow_direction(state, float(direction[k]), float(time[k + 1] - time[k]))
            local = thrust[k + 1] / (1 - field.inflow(state).own_induction) ** 2  # on a disk velocity that lags (eq. 5)
            induction = np.minimum(local / (4 + local), 0.5)
            field.advance(state, induction, float(travel[k + 1] - travel[k]))
        states.append(state)
    return states


def _moments(result: Result) -> dict[str, float]:
    """The start, the end, and the first and last time at which the reference is at its highest."""
    time, reference = result["time"], result["power_reference"]
    highest = time[reference >= reference.max() - 1e-6 * abs(reference.max())]
    if highest[0] == time[0] or highest[-1] == time[-1] or highest[-1] - highest[0] < 0.05 * time[-1]:
        return {f"{moment:.0f} s": moment for moment in np.linspace(0, time[-1], 4)}
    labels = ("the start", "the highest reference begins", "the highest reference ends", "the end")
    moments = (0.0, highest[0], highest[-1], time[-1])
    return {f"{moment:.0f} s: {label}": moment for label, moment in zip(labels, moments, strict=True)}


def _picture(result: Result, field: WakeField) -> Figure:
    farm, moments = result.farm, _moments(result)
    states = replayed_wakes(result, field, np.array(list(moments.values())))
    x, y = grid(farm, states[-1].direction)
    views = [
        View(title, field.velocity(state, x, y), state.direction) for title, state in zip(moments, states, strict=True)
    ]
    return farm_views(farm, x, y, views)
