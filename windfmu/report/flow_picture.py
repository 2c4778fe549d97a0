"""The wind over the farm at a few moments of a run on the dynamic wake plant."""

import math

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.physics.dynamic_wake import WakeField, WakeSettings, WakeState
from windfmu.physics.local_rotor import corrected_induction
from windfmu.report.page import Section
from windfmu.results.plots import new_figure
from windfmu.results.result import Result

_POINTS = 120_000  # in each panel
_MOST_VALUES = 2_000_000  # of recorded thrust that are read
_SLOWEST_SHOWN = 0.5  # of the free wind


def flow_section(result: Result) -> Section:
    expansion = float(result.scenario.plant.settings.get("wake_expansion", WakeSettings().wake_expansion))
    text = "The wakes that the recorded thrust and free wind give, without turbulence."
    return Section("Flow field", text, figure=_picture(result, WakeField(result.farm, expansion)))


def replayed_wakes(result: Result, field: WakeField, moments: Floats) -> list[WakeState]:
    """The wakes at each of `moments`, from the stretch of the recording that is still in the farm then."""
    recording = result.recording
    stride = math.ceil(recording.rows * len(result.farm) / _MOST_VALUES)
    names = ("time", "free_wind_speed", "wind_direction", "thrust_coefficient")
    time, speed, direction, thrust = (recording.read(name, stride) for name in names)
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


def _grid(farm: Farm, direction: float) -> tuple[Floats, Floats]:
    """East and north coordinates that cover the farm and the near wakes of its last turbines."""
    size = float(farm.diameter.max())
    downwind = -5 * size * np.array([math.sin(math.radians(direction)), math.cos(math.radians(direction))])
    low = np.array([farm.x.min(), farm.y.min()]) + np.minimum(downwind, 0) - 2 * size
    high = np.array([farm.x.max(), farm.y.max()]) + np.maximum(downwind, 0) + 2 * size
    spacing = max(math.sqrt(np.prod(high - low) / _POINTS), float((high - low).max()) / 2000)
    return np.arange(low[0], high[0] + spacing, spacing), np.arange(low[1], high[1] + spacing, spacing)


def _picture(result: Result, field: WakeField) -> Figure:
    farm, moments = result.farm, _moments(result)
    states = replayed_wakes(result, field, np.array(list(moments.values())))
    x, y = _grid(farm, states[-1].direction)
    shape = len(y) / len(x)
    columns = 1 if shape < 0.25 else 2 if shape < 1.5 else 4
    rows = math.ceil(len(states) / columns)
    figure = new_figure(min(rows * (7.4 / columns * shape + 0.35) + 0.5, 9.0))
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    corner = complex(farm.x.min(), farm.y.min())
    extent = tuple(np.concatenate([x[[0, -1]] - corner.real, y[[0, -1]] - corner.imag]) / 1e3)
    for axes, title, state in zip(panels, moments, states, strict=False):
        velocity = field.velocity(state, x, y)
        image = axes.imshow(velocity, origin="lower", extent=extent, vmin=_SLOWEST_SHOWN, vmax=1, cmap="Blues_r")
        blade = farm.diameter / 2 * np.exp(-1j * np.radians(state.direction))
        tips = ((farm.x + 1j * farm.y - corner)[:, None] + blade[:, None] * [-1, 1]) / 1e3
        axes.add_collection(LineCollection(list(np.stack([tips.real, tips.imag], axis=-1)), colors="k"), autolim=False)
        axes.set(xlabel="East (km)", ylabel="North (km)")
        axes.set_title(title, fontsize=9)
        axes.grid(False)
        axes.label_outer()
    figure.colorbar(image, ax=list(panels), label="Wind speed over the free wind", extend="min", pad=0.02)
    return figure
