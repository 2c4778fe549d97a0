"""Wind speed and direction over time, from a table or from OpenFAST's uniform wind file."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats
from windfmu.limits import MAX_WIND_SPEED
from windfmu.readers import units
from windfmu.readers.clock import data_columns
from windfmu.readers.delimited import WHITESPACE
from windfmu.readers.options import WindOptions
from windfmu.readers.packed import suffix_of
from windfmu.readers.records import is_identifier, measured, one_series, unit_of
from windfmu.readers.samples import Samples, filled, in_order
from windfmu.readers.table import Column, Table
from windfmu.readers.times import read_times
from windfmu.readers.wind_columns import (
    DIRECTION,
    LOOSE_SPEED,
    RELATIVE,
    SPEED,
    components,
    has_word,
    height,
    is_other,
    may_be_angle,
    plainest,
)

_OPENFAST_SUFFIXES = (".wnd", ".hh")
_STORM = 25.0  # m/s, which a record's median does not reach


class Wind(NamedTuple):
    time: Floats  # s from the first sample
    speed: Floats
    direction: Floats | None  # where it comes from, deg


def read_wind(path: Path, options: WindOptions) -> Wind:
    table, clock = one_series(path, options)
    header = units.plain(" ".join(column.name for column in table.columns[:9]))
    declared = suffix_of(table.path) in _OPENFAST_SUFFIXES and len(table.columns) > 3
    eight = len(table.columns) in (8, 9) and clock in ([], table.columns[:1]) and table.columns[0].kind == "number"
    declared |= eight and len(re.findall("shear|shr|linv", header)) > 1
    likely = eight and (not table.header_line or (table.separator == WHITESPACE and "gust" in table.columns[7].bare))
    if not options.speed_column and (declared or likely):
        return _openfast(table, options, declared)
    free = data_columns(table, clock)
    free = [column for column in free if not is_identifier(column)] or free
    ignored = options.direction_column.strip().lower() == "none"
    speed, direction = table.chosen("speed_column"), None if ignored else table.chosen("direction_column")
    numeric = [column for column in free if column.kind == "number" and column not in (speed, direction)]
    if not table.header_line and len(numeric) == (1 if speed else 2) and not (direction or ignored):
        speed, direction = speed or numeric[0], numeric[-1]
        keys = f"{options.key('speed_column')} and {options.key('direction_column')}"
        table.warn(None, f"without a header, column {speed} is read as speed and {direction} as direction. See {keys}.")
    free = [column for column in free if column is not direction]
    pairs = components([column for column in free if column.kind == "number" and not is_other(column)])
    speed = speed or _speed_column(table, free, pairs)
    pair = next((pair for pair in pairs if speed in pair), None)
    signals = [speeds(table, speed)] if pair is None else _from_components(table, pair)
    if not (direction or ignored or pair):
        others = [column for column in free if column is not speed]
        direction = _direction_column(table, others, speed, has_components=len(pairs) == 1)
        if not direction and len(pairs) == 1:
            signals.append(_from_components(table, pairs[0])[1])
    if direction:
        signals[1:] = [directions(table, options, direction)]
    return _checked(table, options, read_times(table, options, clock), signals[: 1 if ignored else 2])


def speeds(table: Table, column: Column) -> Floats:
    values = measured(table, column, units.SPEED, "speed_unit")
    known = values[np.isfinite(values)]
    unstated = getattr(table.options, "speed_unit", "") == "auto" and not unit_of(table, column, units.SPEED)
    if unstated and known.size and (median := np.median(known)) > _STORM:
        key = table.options.key("speed_unit")
        table.warn(None, f"column {column} has no unit, and is read as {median:g} m/s, a storm. {key} settles it.")
    return values


def directions(table: Table, options: WindOptions, column: Column) -> Floats:
    """Where the wind comes from, in degrees."""
    if column.is_empty:
        raise table.error(None, f"column {column} has no values. Set {options.key('direction_column')}=none.")
    values = measured(table, column, units.ANGLE, "direction_unit")
    known = values[~np.isnan(values)]
    unstated = options.direction_unit == "auto" and not unit_of(table, column, units.ANGLE)
    if unstated and known.size and 0 < np.abs(known).max() <= 2 * math.pi + 0.01:
        key = options.key("direction_unit")
        raise table.error(None, f"column {column} stays below 6.3, so it may be in radians. Set {key}.")
    if known.size and not options.direction_column and (known < 0).mean() > 0.2 and np.median(np.abs(known)) < 20:
        key = options.key("direction_column")
        table.warn(None, f"column {column} swings about 0, so it may count from the nacelle. If so, set {key}=none.")
    return (values + 180) % 360 if has_word(column, "to|towards?") else values


def _from_components(table: Table, pair: tuple[Column, Column]) -> list[Floats]:
    east, north = (measured(table, column, units.SPEED, "speed_unit") for column in pair)
    speed = np.hypot(east, north)
    return [speed, np.where(speed > 0, np.degrees(np.arctan2(-east, -north)) % 360, np.nan if speed.any() else 270.0)]


def _speed_column(table: Table, free: list[Column], pairs: list[tuple[Column, Column]]) -> Column:
    """The eastward component stands for its pair."""
    paired = [column for pair in pairs for column in pair]
    rest = [column for column in free if column not in paired and not has_word(column, DIRECTION)]
    usable = [column for column in rest if column.kind != "text" and not is_other(column)]
    named = [column for column in usable if has_word(column, SPEED)]
    found = (
        [column for column in named if not column.is_empty]
        or named
        or [east for east, _ in pairs]
        or [column for column in usable if column.unit(units.SPEED) in units.SPEED]
        or [column for column in usable if has_word(column, LOOSE_SPEED) or column.bare == "f"]
    )
    numeric, key = [column for column in rest if column.kind == "number"], table.options.key("speed_column")
    if len(found) == 1 and not pairs and re.fullmatch(r"[uv]\d+m?", found[0].bare):
        table.warn(None, f"column {found[0]} is taken as the whole speed, not as a component. {key} settles it.")
    if found:
        return _one(table, found, SPEED, "speed")
    if numeric[1:] and not (numeric := [column for column in numeric if not is_other(column)]):
        raise table.error(None, "no column holds the mean wind speed. Export that too.")
    column = table.only(numeric, "wind speed", "speed_column")
    if column.name:
        table.warn(None, f"column {column} is taken as the wind speed. {key} settles it.")
    return column


def _direction_column(table: Table, free: list[Column], speed: Column, has_components: bool) -> Column | None:
    key = table.options.key("direction_column")
    plain = [column for column in free if not is_other(column)]
    named = [column for column in plain if has_word(column, DIRECTION)]
    named = named or [c for c in plain if c.bare == "d" and (speed.bare == "f" or c.stated_unit in units.ANGLE)]
    if found := [column for column in named if not has_word(column, RELATIVE)]:
        found = [column for column in found if not column.is_empty] or found
        own, heights = height(speed), [height(column) for column in found]
        if own is not None and found[1:] and (own in heights or (None not in heights and "m" in speed.bare)):
            gaps = [math.inf if other is None else abs(other - own) for other in heights]
            found = [column for column, gap in zip(found, gaps, strict=True) if gap == min(gaps)]
        return _one(table, found, DIRECTION, "direction")
    unused = [column for column in plain if column.kind == "number" and may_be_angle(column)]
    if named:
        table.warn(
            None, f"column {named[0]} is an angle of or to the nacelle, and is passed over. wind.direction holds."
        )
    elif unused and not has_components:
        table.warn(
            None,
            f"no column is named as a direction, so the wind keeps wind.direction. If one gives where the wind "
            f"comes from, counted from north, set {key} to it, or else to none: {table.listed(unused)}.",
        )
    return None


def _one(table: Table, found: list[Column], quantity: str, name: str) -> Column:
    """Among several, the one with the plainest name. The mean of the others needs no warning."""
    plain = plainest(found, quantity)
    column = table.only(plain if len(plain) == 1 else found, f"wind {name}", f"{name}_column")
    if len(found) > 1 and [other for other in found if has_word(other, "mean|avg|average|free")] != [column]:
        table.warn(None, f"column {column} is taken as the wind {name}. {table.choices(f'{name}_column', found)}")
    return column


def _openfast(table: Table, options: WindOptions, declared: bool) -> Wind:
    """InflowWind's columns: time, speed, direction, vertical speed, three shears, gust speed, and perhaps upflow.

    Its direction is 0 for wind along +x and grows clockwise seen from above, so that 90 blows towards -y.
    """
    if len(table.columns) not in (8, 9):
        raise table.error(0, f"a uniform wind file has 8 or 9 columns, but this has {len(table.columns)}.")
    if not declared:
        table.warn(0, f"read as an OpenFAST uniform wind file. If it is none, set {options.key('speed_column')}.")
    _, speed, angle, *shears, gust = (table.finite(column) for column in table.columns[:8])
    if (sheared := np.flatnonzero(np.any(shears, axis=0))).size:
        table.warn(sheared[0], "shear and vertical speed are ignored. Every turbine gets the reference height's wind.")
    signals: list[Floats] = [speed + gust]
    if options.direction_column.strip().lower() != "none":
        signals.append((270 + angle) % 360)
    time = read_times(table, options, table.columns[:1])
    return _checked(table, options.model_copy(update={"gaps": "interpolate"}), time, signals)


def _checked(table: Table, options: WindOptions, time: Floats, signals: list[Floats]) -> Wind:
    limits = (("speed", 0, MAX_WIND_SPEED, "m/s"), ("direction", -360, 720, "deg"))
    for values, (name, low, high, unit) in zip(signals, limits, strict=False):
        if (outside := np.flatnonzero((values < low) | (values > high))).size:
            raise table.error(
                outside[0],
                f"a wind {name} of {values[outside[0]]:g} {unit} is outside {low} to {high:g}. "
                f"Correct that cell, or set {options.key(f'{name}_column')} or {options.key(f'{name}_unit')}.",
            )
    samples = in_order(table, options, Samples(time, np.array(signals), np.arange(len(table))))
    speed = filled(table, samples, 0, "wind speed")
    return Wind(samples.time, speed, filled(table, samples, 1, "wind direction", 360) if len(signals) > 1 else None)
