"""The style of all plots, and those of one run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from warnings import catch_warnings, filterwarnings

import matplotlib as mpl
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.farm.wakes import wind_frame
from windfmu.model.signals import SIGNALS
from windfmu.results.recording import Recording

_MOST_POINTS = 2000
_MOST_LINES = 200
_MOST_LABELS = 100
_MILLIONS = {"W": "MW", "N": "MN", "N.m": "MN m"}
_STYLE = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.xmargin": 0.0,
    "font.size": 9,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "text.parse_math": False,  # users' names stay text
}


@contextmanager
def plot_style() -> Iterator[None]:
    """Make figures and write the page inside this block."""
    with mpl.rc_context(_STYLE), catch_warnings():  # type: ignore[arg-type]
        filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(height: float = 2.8) -> Figure:
    return Figure(figsize=(9.0, height), layout="constrained")


def time_axes(figure: Figure, label: str) -> Axes:
    axes = figure.add_subplot()
    axes.set(xlabel="Time (s)", ylabel=label)
    return axes


def envelope(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A long series reduced to the extremes of short stretches, so that no peak is lost."""
    if len(time) <= 2 * _MOST_POINTS:
        return time, values
    starts = np.linspace(0, len(time), _MOST_POINTS, endpoint=False).astype(int)
    extremes = [np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
    return np.repeat(time[starts], 2), np.column_stack(extremes).ravel()


def tracking(time: Floats, reference: Floats, power: Floats, greedy: Floats) -> Figure:
    figure = new_figure(3.2)
    axes = time_axes(figure, "Power (MW)")
    axes.plot(*envelope(time, power / 1e6), color="C0", linewidth=2, label="Farm power")
    axes.plot(*envelope(time, reference / 1e6), color="C3", linestyle="--", label="Target")
    axes.plot(*envelope(time, greedy / 1e6), color="0.3", linestyle=":", label="Greedy power")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def lines(time: Floats, label: str, curves: Mapping[str, Floats]) -> Figure:
    figure = new_figure(2.6)
    axes = time_axes(figure, label)
    for name, values in curves.items():
        axes.plot(*envelope(time, values), label=name)
    axes.set_ylim(bottom=0)
    figure.legend(loc="outside upper center", ncols=len(curves))
    return figure


def series(time: Floats, values: Floats, label: str, from_zero: bool = True) -> Figure:
    figure = new_figure(2.2)
    axes = time_axes(figure, label)
    axes.plot(*envelope(time, values), linewidth=0.9)
    if from_zero and len(values) and values.min() >= 0:
        axes.set_ylim(bottom=0)
    return figure


def turbine_colours(farm: Farm, direction: float) -> tuple[ScalarMappable, Floats]:
    """Turbines are coloured by how far downwind they stand, in km."""
    downwind = wind_frame(farm, direction)[0] / 1e3
    return ScalarMappable(Normalize(0, 1.08 * max(downwind.max(), 0.01)), colormaps["viridis"]), downwind


def mean_direction(recording: Recording) -> float:
    return float(np.angle(np.exp(1j * np.radians(recording.read("wind_direction"))).sum(), deg=True) % 360)


def signal(recording: Recording, name: str, farm: Farm) -> Figure:
    """Any signal over time, with a line for each turbine if it has one."""
    unit = SIGNALS[name].unit if name in SIGNALS else ""
    scale, unit = (1e-6, _MILLIONS[unit]) if unit in _MILLIONS else (1.0, unit)
    label = name.replace("_", " ").capitalize() + (f" ({unit})" if unit.strip("1") else "")
    if name not in recording or not recording.is_per_turbine(name):
        return series(recording.read("time"), recording.read(name) * scale, label)
    stride, shown = -(-recording.rows // _MOST_POINTS), slice(None, None, -(-len(farm) // _MOST_LINES))
    time, values = recording.read("time", stride), recording.read(name, stride, shown) * scale
    colours, downwind = turbine_colours(farm, mean_direction(recording))
    figure = new_figure()
    axes = time_axes(figure, label)
    lines = [np.column_stack([time, column]) for column in values.T]
    axes.add_collection(LineCollection(lines, colors=colours.to_rgba(downwind[shown]), linewidths=0.9))
    axes.autoscale_view()
    figure.colorbar(colours, ax=axes, label="Distance downwind (km)", pad=0.02)
    return figure


def layout(farm: Farm, direction: float) -> Figure:
    x, y = (farm.x - farm.x.min()) / 1e3, (farm.y - farm.y.min()) / 1e3
    figure = new_figure(float(np.clip(1.6 + 7 * y.max() / max(x.max(), 0.1), 2.2, 6)))
    axes = figure.add_subplot()
    colours, downwind = turbine_colours(farm, direction)
    axes.scatter(x, y, color=colours.to_rgba(downwind), s=min(60, 6000 / len(farm)), zorder=3)
    for i in range(len(farm) if len(farm) <= _MOST_LABELS else 0):
        label = f"{i + 1} {farm.labels[i][:16]}" if farm.labels else str(i + 1)
        axes.annotate(label, (x[i], y[i]), xytext=(5, 4), textcoords="offset points", fontsize=8)
    axes.set(xlabel="East (km)", ylabel="North (km)")
    axes.margins(0.08, 0.2 if y.max() < x.max() / 3 else 0.08)
    axes.set_aspect("equal", adjustable="datalim")
    return figure
