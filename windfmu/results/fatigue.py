"""Load metrics: those of Mark and Liu (2023), section 4, and damage-equivalent loads.

docs/models/turbine_farm.md defines each. They are gathered in one pass, in memory that does not grow with the run.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import rainflow

from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.physics.loads import shaft_scale, tower_scale

LOAD_SIGNALS = ("tower_moment", "shaft_torque")
TOWER_EXPONENT, SHAFT_EXPONENT = 4.0, 8.0  # slopes of the S-N curves


class Damage:
    """Miner's sum over the rainflow cycles (ASTM E1049) of a load that arrives in pieces."""

    def __init__(self, exponent: float) -> None:
        self.exponent = exponent
        self._closed = 0.0
        self._residue: Floats = np.empty(0)  # the turning points of the cycles that are still open

    def add(self, load: Floats) -> None:
        points = np.concatenate([self._residue, load])
        points = points[np.diff(points, prepend=np.inf) != 0]
        if len(points) > 2:
            rising = np.diff(points) > 0
            points = points[np.concatenate([[True], rising[1:] != rising[:-1], [True]])]
        still_open = np.ones(len(points), dtype=bool)
        for size, _, count, first, last in rainflow.extract_cycles(points.tolist()):
            if count == 1:
                self._closed += size**self.exponent
                still_open[first] = still_open[last] = False
        self._residue = points[still_open]

    def equivalent_load(self, duration: float) -> float:
        """The range that does the same damage once a second. Open cycles count half."""
        damage = self._closed + 0.5 * np.sum(np.abs(np.diff(self._residue)) ** self.exponent)
        return float((damage / duration) ** (1 / self.exponent))


class _Spread:
    """The standard deviation of values that arrive in pieces."""

    def __init__(self) -> None:
        self._origin: float | None = None
        self._sums = np.zeros(3)

    def add(self, values: Floats) -> None:
        self._origin = float(values[0]) if self._origin is None else self._origin
        self._sums += [np.sum((values - self._origin) ** power) for power in range(3)]

    def value(self) -> float:
        _, mean, square = self._sums / self._sums[0]
        return float(np.sqrt(max(square - mean**2, 0.0)))


def load_metrics(
    farm: Farm, stretches: Iterable[Mapping[str, Floats]], duration: float, delayed: bool = False
) -> dict[str, float | None]:
    """j_p, j_s, j_t, del_tower and del_shaft, from successive stretches of the signals as [time, turbine].

    If `delayed`, the power in a row answers the setpoint of the row before. j_p is None without power setpoints.
    """
    units = {"tower_moment": tower_scale(farm) * farm.each("hub_height"), "shaft_torque": shaft_scale(farm)}
    exponents = {"tower_moment": TOWER_EXPONENT, "shaft_torque": SHAFT_EXPONENT}
    spreads = {name: _Spread() for name in LOAD_SIGNALS}
    damages = {name: [Damage(exponents[name]) for _ in range(len(farm))] for name in LOAD_SIGNALS}
    tracking, rows, last_setpoints = 0.0, 0, None
    for signals in stretches:
        for name in LOAD_SIGNALS:
            spreads[name].add((signals[name] / units[name]).mean(axis=1))
            for damage, load in zip(damages[name], signals[name].T, strict=True):
                damage.add(load)
        if (setpoints := signals.get("power_setpoint")) is not None:
            earlier = np.vstack([setpoints[0] if last_setpoints is None else last_setpoints, setpoints[:-1]])
            error = signals["power"] - (earlier if delayed else setpoints)
            tracking += float((error**2 / farm.rated_power).mean(axis=1).sum()) / 1e6  # the paper's is in MW
            rows, last_setpoints = rows + len(error), setpoints[-1]
    tower, shaft = (np.mean([damage.equivalent_load(duration) for damage in damages[name]]) for name in LOAD_SIGNALS)
    return {
        "j_p": (tracking / rows) ** 0.5 if rows else None,
        "j_s": spreads["shaft_torque"].value(),
        "j_t": spreads["tower_moment"].value(),
        "del_tower": float(tower),
        "del_shaft": float(shaft),
    }
