"""What a fit needs of a recording: thrust coefficients and power on an even clock."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windfmu.arrays import Bools, Floats
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.farm.coefficients import thrust_from_local
from windfmu.scenario.sections import WindSection
from windfmu.studies.calibration import inference

log = logging.getLogger(__name__)

_SHORTEST_PERIOD = 1.0  # s
_FEWEST_ROWS = 20
_LONGEST_GAP = 5  # periods over which power is interpolated
STEADY_PERIOD = 60.0  # s; rows that are this far apart do not show how wakes travel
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
    inferred: bool = False  # the thrust comes from the power

    @cached_property
    def sectors(self) -> list[tuple[float, Bools]]:
        return inference.sectors(self.wind_direction)

    @property
    def time(self) -> Floats:
        return self.period * np.arange(self.power.shape[1])


def to_trace(name: str, signals: Mapping[str, Floats], farm: Farm, wind: WindSection, duration: float | None) -> Trace:
    """`signals` are as `read_scada` gives them. `wind` stands in for columns of the free wind."""
    thrust_name = next((each for each in ("thrust_coefficient", "ct_prime") if each in signals), "")
    if not (thrust_name or signals.keys() & {"wind_speed", "free_wind_speed"}):
        raise UserError(
            f"{name} has power, but neither wind nor thrust. It needs for each turbine i wind_speed[i], "
            "thrust_coefficient[i] or ct_prime[i]. If the wind has another name, set recording.speed_column."
        )
    time = signals["time"] - signals["time"][:1]
    if len(time) < _FEWEST_ROWS:
        raise UserError(f"{name} needs at least {_FEWEST_ROWS} rows.")
    period = max(float(np.median(np.diff(time))), _SHORTEST_PERIOD)
    rows = int(min(time[-1], duration or np.inf) / period + 1e-6) + 1
    if not _FEWEST_ROWS <= rows <= MOST_VALUES // len(farm):
        raise UserError(
            f"{name} gives {rows} rows of {period:g} s. A fit on this farm takes {_FEWEST_ROWS} to "
            f"{MOST_VALUES // len(farm)}. Choose another length with --duration."
        )
    clock = period * np.arange(rows)

    def columns(signal: str, default: float = np.nan) -> Floats:
        values = signals.get(signal, np.full(len(time), default)).reshape(len(time), -1)
        return np.where(np.abs(values) < 1e12, values, np.nan).T

    def without_gaps(signal: str, values: Floats) -> Floats:
        known = np.isfinite(values)
        if not known.any():
            raise UserError(f"{name} has a column of {signal} with no number in it. Fill it in.")
        turning = np.unwrap(values[known], period=360) if signal == "wind_direction" else values[known]
        return np.asarray(np.interp(clock, time[known], turning))

    power, angles = columns("power"), columns("wind_direction", wind.direction)
    direction = angles[0] if len(angles) == 1 else _mean_direction(angles)
    direction = without_gaps("wind_direction", direction) % 360
    recorded_direction = direction[np.minimum(np.rint(time / period).astype(int), rows - 1)]
    free = np.fmax.reduce(columns("free_wind_speed", wind.speed))
    if "wind_speed" in signals and "free_wind_speed" not in signals:
        free = inference.free_wind(farm, columns("wind_speed"), recorded_direction)
    if thrust_name:
        thrust = columns(thrust_name)
        thrust = thrust_from_local(np.maximum(thrust, 0.0)) if thrust_name == "ct_prime" else thrust
    elif "wind_speed" in signals:
        log.warning("%s has no thrust coefficients. They are estimated from each turbine's power and wind.", name)
        thrust = inference.thrust_from_wind(farm, power, columns("wind_speed"))
    else:
        log.warning(
            "%s has neither the thrust nor the wind of each turbine. Turbines in a wake are taken to give all that "
            "they can, so the fit is wrong if they were curtailed.",
            name,
        )
        thrust = inference.thrust_without_wind(farm, power, free, recorded_direction)
    if not (thrust_name or "wind_direction" in signals):
        log.warning("%s has no wind direction, so wind.direction holds: %g degrees.", name, wind.direction)
    thrust = np.array([without_gaps(thrust_name or "power or wind", values) for values in thrust])
    if not (thrust.min() > -0.5 and thrust.max() < 2):
        raise UserError(f"{name} has thrust coefficients far outside 0 to 1. If they are C_T', name them ct_prime[i].")
    stopped = (columns("available", 1.0) == 0) | ((power <= 0) & (not thrust_name))
    power = np.array([np.interp(clock, time, values) for values in np.where(stopped, np.nan, power)])
    after = np.clip(np.searchsorted(time, clock), 1, len(time) - 1)
    in_gap = (time[after] - time[after - 1] > _LONGEST_GAP * period) & (clock > time[after - 1]) & (clock < time[after])
    power[:, in_gap] = np.nan
    speed = without_gaps("free_wind_speed", free)
    if not (power > 0).any() or speed.max() <= 0:
        raise UserError(f"{name} shows no power or no wind. Record the farm while it runs.")
    return Trace(name, period, np.clip(thrust, 0.0, 1.0), power, np.clip(speed, 0.0, 100.0), direction, not thrust_name)


def _mean_direction(angles: Floats) -> Floats:
    mean = np.nansum(np.exp(1j * np.radians(angles)), axis=0)
    return np.where(np.isfinite(angles).any(axis=0), np.round(np.angle(mean, deg=True), 6), np.nan)
