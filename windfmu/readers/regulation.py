"""A regulation signal or an absolute reference, in one column or in PJM's form with a column per day."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats
from windfmu.readers import dates, units
from windfmu.readers.cells import is_day_number, kind_of
from windfmu.readers.clock import data_columns
from windfmu.readers.options import RegulationOptions
from windfmu.readers.records import is_identifier, measured, one_series, unit_of
from windfmu.readers.samples import Samples, filled, in_order
from windfmu.readers.table import Column, Table
from windfmu.readers.times import day_offsets, read_times

_SIGNAL_WORDS = {"reg", "regd", "rega", "regulation", "signal", "reference", "ref", "setpoint", "target", "agc"}
_POWER_WORDS = {"power", "p", "load", "demand"}
_UNITS = {unit: factor for unit, factor in (units.FRACTION | units.POWER).items() if unit not in ("1", "signal")}
_OVERSHOOT = 1.5  # beyond this, a file without a unit is not taken for a signal


class Regulation(NamedTuple):
    time: Floats  # s from the first sample
    values: Floats
    absolute: bool  # the values are W, not a signal between -1 and 1


def read_regulation(path: Path, options: RegulationOptions) -> Regulation:
    table, clock = one_series(path, options)
    chosen = table.chosen("column")
    dated = [column for column in table.columns if kind_of(column.name) == "date" or is_day_number(column.name)]
    days = [column for column in dated if not column.is_empty]
    if days and len(days) < len(dated) and not chosen:
        table.warn(None, f"the day {next(day for day in dated if day not in days)} has no values and is left out.")
    if len(days) > 1 and not chosen:
        column, samples = days[0], _day_by_day(table, options, clock, days)
    else:
        column = chosen or _signal_column(table, clock)
        values = _values(table, options, column)
        samples = Samples(read_times(table, options, clock), values[None], np.arange(len(table)))
    samples = in_order(table, options, samples)
    values = filled(table, samples, 0, "signal")
    unit = unit_of(table, column, _UNITS) if options.unit == "auto" else options.unit.lower()
    if np.abs(values).max() > 1e15:
        raise table.error(samples.rows[np.argmax(np.abs(values))], "the value is too large. Correct that cell.")
    _check_range(table, column, unit, samples._replace(values=values))
    return Regulation(samples.time, values, unit in units.POWER)


def _values(table: Table, options: RegulationOptions, column: Column) -> Floats:
    stated = options.unit != "auto" or unit_of(table, column, _UNITS)
    if not stated and (other := next(filter(None, map(units.other_quantity, column.words)), "")):
        raise table.error(None, f"column {column} {other}.")
    values = measured(table, column, _UNITS, "unit")
    known = values[np.isfinite(values)]
    nominal = known.size and any(np.median(np.abs(known - hertz)) < 0.3 for hertz in (50, 60))
    named = {"frequency", "freq", "frequenz", "netzfrequenz"} & set(column.words)
    if not (stated or (_SIGNAL_WORDS | _POWER_WORDS) & set(column.words)) and (nominal or named):
        raise table.error(None, f"column {column} {units.FREQUENCY}. If it is none, set {options.key('unit')}.")
    return values


def _signal_column(table: Table, clock: list[Column]) -> Column:
    others = data_columns(table, clock)
    if any(column.kind == "number" and not is_identifier(column) for column in others):
        others = [column for column in others if not is_identifier(column)]
    named = [column for column in others if _SIGNAL_WORDS & set(column.words) and column.kind != "text"]
    numeric = [column for column in others if column.kind == "number"]
    return table.only(named or numeric or others[: len(others) == 1], "signal", "column")


def _day_by_day(table: Table, options: RegulationOptions, clock: list[Column], days: list[Column]) -> Samples:
    """PJM closes each day with the next midnight. Where the next day has that sample too, its own counts."""
    seconds = read_times(table, options, clock)
    whole_days = bool(np.ptp(seconds) > 0.95 * dates.DAY)
    offsets = day_offsets(table, options, [dates.split(day.name)[0] for day in days], [None] * len(days), whole_days)
    order = np.argsort(offsets)
    if (twice := np.flatnonzero(np.diff(offsets[order]) == 0)).size:
        raise table.error(None, f"the day {days[order[twice[0]]]} has two columns. Remove one of them.")
    time = dates.DAY * offsets[order, None] + seconds
    values = np.array([_values(table, options, days[index]) for index in order])
    kept = np.ones(time.shape, dtype=bool)
    kept[:-1, -1] = time[:-1, -1] != time[1:, 0]
    kept[-1, -1] = not np.isnan(values[-1, -1])
    return Samples(time[kept], values[kept][None], np.nonzero(kept)[1].astype(np.int64))


def _check_range(table: Table, column: Column, unit: str, samples: Samples) -> None:
    values, key = samples.values, table.options.key("unit")
    if unit in units.POWER:
        if values.min() < 0:
            table.warn(
                samples.rows[np.argmax(values < 0)],
                f"the reference is negative. A file in units of power is the farm's whole target, with no base added. "
                f"For a deviation, divide by its range and set {key}=signal.",
            )
        return
    peak = int(np.argmax(np.abs(values)))
    remedy = f"Set {key} to signal, percent, W, kW or MW."
    if unit in ("", "-") and abs(values[peak]) > _OVERSHOOT:
        raise table.error(
            samples.rows[peak], f"{values[peak]:g} is outside -1 to 1, and the file gives no unit. {remedy}"
        )
    if abs(values[peak]) > 1 + 1e-6:
        table.warn(samples.rows[peak], f"the signal reaches {values[peak]:g}, beyond -1 to 1. It is played unclipped.")
    elif not unit and _POWER_WORDS & set(column.words):
        table.warn(None, f"column {column} has no unit, and is read as a signal from -1 to 1. {remedy}")
