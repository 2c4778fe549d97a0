"""What a fit needs of a recording: thrust coefficients and power on an even clock."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.farm.coefficients import thrust_from_local
from windfmu.scenario.sections import WindSection

_SHORTEST_PERIOD = 1.0  # s
_FEWEST_ROWS = 20
MOST_VALUES = 2_000_000  # rows times turbines


@dataclass(frozen=True)
class Trace:
    """`thrust` and `power` are [turbine, row]. Power is NaN where it is unknown or the turbine is stopped."""

    name: str
    period: float
    thrust: Floats
    power: Floats
    free_wind_speed: Floats
    wind_direction: Floats

    @property
    def time(self) -> Floats:
        return self.period * np.arange(self.power.shape[1])


def to_trace(name: str, signals: Mapping[str, Floats], farm: Farm, wind: WindSection, duration: float | None) -> Trace:
    """`signals` are as `read_recording` gives them. `wind` stands in for columns of the free wind."""
    thrust_name = "ct_prime" if "ct_prime" in signals and "thrust_coefficient" not in signals else "thrust_coefficient"
    for needed in ("time", "power", thrust_name):
        if needed not in signals:
            raise UserError(
                f"{name} has no {needed}. It needs time, and for each turbine i power[i] and either "
                "thrust_coefficient[i] or ct_prime[i]."
            )
    time = signals["time"] - signals["time"][:1]
    if time.ndim != 1 or len(time) < _FEWEST_ROWS or not (np.diff(time) > 0).all():
        raise UserError(f"{name} needs one column of time that rises, and at least {_FEWEST_ROWS} rows.")
    period = max(float(np.median(np.diff(time))), _SHORTEST_PERIOD)
    rows = int(min(time[-1], duration or np.inf) / period + 1e-6) + 1
    if not _FEWEST_ROWS <= rows <= MOST_VALUES // len(farm):
        raise UserError(
            f"{name} gives {rows} rows of {period:g} s. A fit on this farm takes {_FEWEST_ROWS} to "
            f"{MOST_VALUES // len(farm)}. Choose another length with --duration."
        )
    clock = period * np.arange(rows)

    def columns(signal: str, count: int, default: float = np.nan) -> Floats:
        values = signals.get(signal, np.full((len(time), count), default)).reshape(len(time), -1)
        if values.shape[1] != count:
            raise UserError(
                f"{name} has {values.shape[1]} columns of {signal}, where the farm {farm.name!r} needs {count}. "
                "Name the recording's farm with --farm."
            )
        return np.where(np.abs(values) < 1e12, values, np.nan).T

    def without_gaps(signal: str, values: Floats) -> Floats:
        known = np.isfinite(values)
        if not known.any():
            raise UserError(f"{name} has a column of {signal} with no number in it. Fill it in.")
        turning = np.unwrap(values[known], period=360) if signal == "wind_direction" else values[known]
        return np.asarray(np.interp(clock, time[known], turning))

    thrust = np.array([without_gaps(thrust_name, values) for values in columns(thrust_name, len(farm))])
    thrust = thrust_from_local(np.maximum(thrust, 0.0)) if thrust_name == "ct_prime" else thrust
    if not (thrust.min() > -0.5 and thrust.max() < 2):
        raise UserError(f"{name} has thrust coefficients far outside 0 to 1. If they are C_T', name them ct_prime[i].")
    power = np.where(columns("available", len(farm), 1.0) == 0, np.nan, columns("power", len(farm)))
    power = np.array([np.interp(clock, time, values) for values in power])
    speed, direction = (
        without_gaps(signal, columns(signal, 1, default)[0])
        for signal, default in (("free_wind_speed", wind.speed), ("wind_direction", wind.direction))
    )
    if not (power > 0).any() or speed.max() <= 0:
        raise UserError(f"{name} shows no power or no wind. Record the farm while it runs.")
    return Trace(name, period, np.clip(thrust, 0.0, 1.0), power, np.clip(speed, 0.0, 100.0), direction % 360)
