"""A record of the grid's frequency, or of its deviation from the nominal one."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats
from windfmu.readers.clock import data_columns
from windfmu.readers.options import FrequencyOptions
from windfmu.readers.records import is_identifier, measured, one_series, unit_of
from windfmu.readers.samples import Samples, filled, in_order
from windfmu.readers.table import Column, Table
from windfmu.readers.times import read_times

_WORDS = re.compile("d?f|freq|frequency|(netz)?frequenz|fr[eé]quence|m?hz|deviation")
_UNITS = {"hz": 1.0, "hertz": 1.0, "mhz": 1e-3}
_LARGEST_DEVIATION = 3.0  # Hz


class Frequency(NamedTuple):
    time: Floats  # s from the first sample
    values: Floats  # Hz
    nominal: float


def read_frequency(path: Path, options: FrequencyOptions, usual: float) -> Frequency:
    """A deviation counts from `options.nominal`, or else from `usual`. A sample of 0 Hz stays 0: no frequency."""
    table, clock = one_series(path, options)
    column = table.chosen("column") or _frequency_column(table, clock)
    stated = options.unit != "auto" or unit_of(table, column, _UNITS) in _UNITS
    samples = Samples(
        read_times(table, options, clock), measured(table, column, _UNITS, "unit")[None], np.arange(len(table))
    )
    samples = in_order(table, options, samples)
    values = filled(table, samples, 0, "frequency")
    middle, remedy = float(np.median(values)), f"Set {options.key('unit')} to Hz or mHz."
    for nominal in [options.nominal] if options.nominal else (50.0, 60.0):
        # A deviation of about 50 mHz has the same median, but swings by far more than any grid does in Hz.
        steady = stated or np.median(np.abs(values - middle)) < 0.02 * nominal
        if abs(middle - nominal) < 0.05 * nominal and steady:
            if not stated and _is_deviation(column):
                raise table.error(None, f"column {column} may be a deviation in mHz or a frequency in Hz. {remedy}")
            return Frequency(samples.time, values, nominal)
        if not stated and abs(middle / 1e3 - nominal) < 0.05 * nominal:
            return Frequency(samples.time, values / 1e3, nominal)
    peak = int(np.argmax(np.abs(values)))
    if abs(values[peak]) > _LARGEST_DEVIATION:
        advice = f"Check the column, or set {options.key('nominal')}." if stated else remedy
        raise table.error(
            samples.rows[peak], f"{values[peak]:g} Hz is neither a grid's frequency nor a deviation. {advice}"
        )
    if not stated:
        table.warn(None, f"column {column} has no unit, and is read as a deviation in Hz. {remedy}")
    nominal = options.nominal or usual
    return Frequency(samples.time, nominal + values, nominal)


def _is_deviation(column: Column) -> bool:
    return bool({"df", "delta", "dev", "deviation", "abweichung"} & set(column.words))


def _frequency_column(table: Table, clock: list[Column]) -> Column:
    numeric = [column for column in data_columns(table, clock) if column.kind == "number" and not is_identifier(column)]
    named = [column for column in numeric if any(map(_WORDS.fullmatch, column.words))]
    return table.only(named or numeric, "frequency", "column")
