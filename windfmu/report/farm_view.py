"""Pictures of a farm from above: the wind, and the rotors in it."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.results.plots import new_figure
from windfmu.results.result import Result

_POINTS = 120_000  # in each panel
_MOST_VALUES = 2_000_000  # of each recorded signal that are read
_SLOWEST_SHOWN = 0.5  # of the free wind


class View(NamedTuple):
    title: str
    speed: Floats  # over the free wind, at [north, east]
    direction: float
    yaw: Floats | float = 0.0


def thinned(result: Result, *names: str) -> list[Floats]:
    """These signals at evenly spaced rows, few enough to hold in memory."""
    stride = math.ceil(result.recording.rows * len(result.farm) / _MOST_VALUES)
    return [result.recording.read(name, stride) for name in names]


def grid(farm: Farm, direction: float) -> tuple[Floats, Floats]:
    """East and north coordinates that cover the farm and the near wakes of its last turbines."""
    size = float(farm.diameter.max())
    downwind = -5 * size * np.array([math.sin(math.radians(direction)), math.cos(math.radians(direction))])
    low = np.array([farm.x.min(), farm.y.min()]) + np.minimum(downwind, 0) - 2 * size
    high = np.array([farm.x.max(), farm.y.max()]) + np.maximum(downwind, 0) + 2 * size
    spacing = max(math.sqrt(np.prod(high - low) / _POINTS), float((high - low).max()) / 2000)
    return np.arange(low[0], high[0] + spacing, spacing), np.arange(low[1], high[1] + spacing, spacing)


def farm_views(farm: Farm, x: Floats, y: Floats, views: list[View]) -> Figure:
    shape = len(y) / len(x)
    columns = min(1 if shape < 0.25 else 2 if shape < 1.5 else 4, len(views))
    rows = math.ceil(len(views) / columns)
    figure = new_figure(min(rows * (7.4 / columns * shape + 0.35) + 0.5, 9.0))
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    corner = complex(farm.x.min(), farm.y.min())
    extent = tuple(np.concatenate([x[[0, -1]] - corner.real, y[[0, -1]] - corner.imag]) / 1e3)
    for axes, (title, speed, direction, yaw) in zip(panels, views, strict=False):
        image = axes.imshow(speed, origin="lower", extent=extent, vmin=_SLOWEST_SHOWN, vmax=1, cmap="Blues_r")
        blade = farm.diameter / 2 * np.exp(1j * np.radians(yaw - direction))
        tips = ((farm.x + 1j * farm.y - corner)[:, None] + blade[:, None] * [-1, 1]) / 1e3
        axes.add_collection(LineCollection(list(np.stack([tips.real, tips.imag], axis=-1)), colors="k"), autolim=False)
        axes.set(xlabel="East (km)", ylabel="North (km)")
        axes.set_title(title, fontsize=9)
        axes.grid(False)
        axes.label_outer()
    figure.colorbar(image, ax=list(panels), label="Wind speed over the free wind", extend="min", pad=0.02)
    return figure
