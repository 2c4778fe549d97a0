"""Recorded signals: a run's timeseries.csv, or the traces of another simulator."""

import re
from pathlib import Path

import numpy as np

from windfmu.arrays import Floats
from windfmu.readers import units
from windfmu.readers.options import SeriesOptions
from windfmu.readers.records import one_series
from windfmu.readers.samples import Samples, in_order
from windfmu.readers.table import Column, Table
from windfmu.readers.times import read_times

_NAME = re.compile(r"(.*?)(?:\[(\d+)\]|[_ ](\d+))?(?: ?[\[(][^\[\]()]*[\])])?")
_FACTORS = units.POWER | units.SPEED | units.TIME | {"kn": 1e3, "mn": 1e6}


class _Options(SeriesOptions):
    @classmethod
    def key(cls, name: str) -> str:
        return f"the file's {name.replace('_', ' ')} beyond doubt, by saving it as plain CSV with time in seconds"


def read_recording(path: Path) -> dict[str, Floats]:
    """Signals by their bare names in lower case: [time] for one column, [time, turbine] for numbered columns.

    `power[1]` and `power_1 [kW]` are both `power`, in SI units. Blank cells are NaN. Columns of text are left out.
    `time` counts from the first row, in any form that a series may have.
    """
    table, clock = one_series(path, options := _Options(gaps="interpolate"))
    if not table.header_line:
        raise table.error(None, "a recording needs a header, such as time,power[1],power[2].")
    groups: dict[str, dict[int | None, Column]] = {}
    for column in table.columns:
        parts = _NAME.fullmatch(column.name.removeprefix("'"))
        if parts and parts[1] and column.kind in ("number", "blank") and column not in clock:
            digits = parts[2] or parts[3]
            group = groups.setdefault(units.plain(parts[1]).replace(" ", "_"), {})
            if group.setdefault(int(digits) if digits else None, column) is not column:
                raise table.error(None, f"column {column} appears twice. Remove one of them.")
    signals = {name: _signal(table, name, group) for name, group in groups.items()}
    if not (clock and signals):
        return signals
    values = np.column_stack(list(signals.values())).T
    time, _, rows = in_order(table, options, Samples(read_times(table, options, clock), values, np.arange(len(table))))
    return {"time": time} | {name: signal[rows] for name, signal in signals.items() if name != "time"}


def _signal(table: Table, name: str, group: dict[int | None, Column]) -> Floats:
    if set(group) == {None}:
        return _values(table, name, group[None])
    first = 0 if 0 in group else 1
    numbers = range(first, first + len(group))
    if set(group) != set(numbers):
        absent = min(set(numbers) - set(group))
        raise table.error(None, f"the columns of {name!r} must be numbered without a gap, but {absent} is missing.")
    return np.column_stack([_values(table, name, group[number]) for number in numbers])


def _values(table: Table, name: str, column: Column) -> Floats:
    factors = units.SPEED if "wind" in name else _FACTORS
    return table.numbers(column) * factors.get(column.stated_unit, 1.0)
