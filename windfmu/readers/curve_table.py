"""A turbine's curves as a table: a plain one, or FLORIS's with a curve for each condition."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from windfmu.limits import MAX_DOCUMENT_BYTES
from windfmu.readers import units
from windfmu.readers.curves import Points, RawCurves, pick, points
from windfmu.readers.options import TurbineOptions
from windfmu.readers.table import Column, Table, read_table

_NAMES = {  # the first that matches the start of a column's name
    "thrust": r"c ?t\b|thrust ?co|coefficient of thrust|schubbeiwert",
    "cp": r"c ?p\b|power ?co|coefficient of power|leistungsbeiwert",
    "power": r"(active |electric(al)? |gen(erator)? ?|net )?(p|pel|power|poweroutput|pwr|output|leistung|[km]?w)\b",
    "speed": r"(hub )?(height )?(mean )?(ws|wsp|v|u|vhub|wind|wind ?speeds?|speed|velocity|windgeschwindigkeit|m/s)\b",
}
_STATISTIC = {"std", "sd", "stdev", "deviation", "min", "max", "uncertainty", "direction", "sound", "density"}
_EXAMPLE = "Name the columns as in: wind speed [m/s], power [kW], Ct."


def read_curve_table(path: Path, options: TurbineOptions, conditions: Mapping[str, float] | None = None) -> RawCurves:
    """`conditions` picks among FLORIS's curves as FLORIS does: the nearest value in each column."""
    table = read_table(path, options, min_columns=2, limit=MAX_DOCUMENT_BYTES)
    found = _recognized(table)
    speed_column, kind = found["speed"][0], "power" if found["power"] else "cp"
    speed = table.finite(speed_column) * _size(table, speed_column, units.SPEED)
    thrusts: list[Column | None] = [*found["thrust"]] or [None]
    if len(thrusts) not in (1, len(found[kind])):
        raise table.error(None, "give one column of thrust coefficients, or one for each column of power.")

    def column_points(column: Column, rows: slice, size: float) -> Points:
        values = table.numbers(column)[rows]
        if np.isinf(values).any():
            raise table.error(rows.start + int(np.argmax(np.isinf(values))), f"column {column} is not finite.")
        given = np.flatnonzero(~np.isnan(values))
        if given.size < len(values):
            row = rows.start + int(np.argmax(np.isnan(values)))
            table.warn(row, f"column {column} has no number here, so its curve does without this point.")
        return points(table.place(rows.start), speed[rows][given], size * values[given])

    def curves(rows: slice, label: str, power: Column, thrust: Column | None) -> RawCurves:
        unit, size = ("Cp", _size(table, power, units.FRACTION)) if kind == "cp" else _power_unit(table, power)
        return RawCurves(
            table.place(rows.start or None),
            column_points(power, rows, size),
            column_points(thrust, rows, _size(table, thrust, units.FRACTION)) if thrust else None,
            unit,
            label=label or str(power),
        )

    if conditions is None:
        pairs = zip(found[kind], thrusts * len(found[kind]), strict=False)
        return pick([curves(slice(0, None), "", *pair) for pair in list(pairs)[:100]], options.curve)
    keys = [column for column in table.columns if column.index < speed_column.index]
    values = np.column_stack([np.zeros(len(table)), *map(table.finite, keys)])[:, 1:]
    starts = [0, *(np.flatnonzero(np.diff(values, axis=0).any(axis=1)) + 1).tolist()]
    if len(starts) > min(len(table) // 2, 1000) or len(np.unique(values, axis=0)) < len(starts):
        raise table.error(None, "the rows of each condition must stand together, for up to 1000 conditions.")
    labels = [", ".join(f"{k.name} {value:g}" for k, value in zip(keys, values[s], strict=True)) for s in starts]
    number = options.curve
    if conditions and not number:
        if missing := [key for key in keys if units.plain(key.name) not in conditions]:
            raise table.error(None, f"multidim_conditions has no value for the column {missing[0]}.")
        distance = np.abs(values[starts] - [conditions[units.plain(key.name)] for key in keys])
        number = 1 + int(np.argmin((distance > distance.min(axis=0)).sum(axis=1)))
    blocks = zip(starts, [*starts[1:], len(table)], labels, strict=True)
    return pick([curves(slice(start, end), label, found[kind][0], thrusts[0]) for start, end, label in blocks], number)


def _recognized(table: Table) -> dict[str, list[Column]]:
    found: dict[str, list[Column]] = {kind: [] for kind in _NAMES}
    columns = [column for column in table.columns if not column.is_empty]
    if not table.header_line and len(columns) in (2, 3):
        table.warn(0, f"there is no header, so the columns are read as wind speed, power{', Ct' * (len(columns) - 2)}.")
        return found | {kind: [column] for kind, column in zip(("speed", "power", "thrust"), columns, strict=False)}
    for column in (column for column in columns if _STATISTIC.isdisjoint(column.words)):
        name = " ".join(column.words)
        kind = next((kind for kind, pattern in _NAMES.items() if re.match(pattern, name)), "")
        if kind := kind or ("thrust" if name == "thrust" and column.stated_unit in units.FRACTION else ""):
            found[kind].append(column)
    if len(found["speed"]) != 1:
        problem = "several columns could be" if found["speed"] else "no column is recognized as"
        raise table.error(None, f"{problem} the wind speed of a power curve. {_EXAMPLE}")
    if not (found["power"] or found["cp"]):
        raise table.error(None, f"no column is recognized as the power. {_EXAMPLE}")
    return found


def _size(table: Table, column: Column, known: Mapping[str, float]) -> float:
    if (unit := column.unit(known)) not in (*known, "", "-"):
        raise table.error(None, f"column {column} has a unit that does not fit it. {_EXAMPLE}")
    return known.get(unit, 1.0)


def _power_unit(table: Table, column: Column) -> tuple[str, float]:
    """The unit for `RawCurves`, and the factor that leads to it."""
    if (unit := column.unit({**units.POWER, **units.FRACTION})) in units.POWER:
        return "W", units.POWER[unit]
    size = _size(table, column, units.FRACTION)
    return "pu" if unit and size * np.nanmax(table.numbers(column)) <= 1.5 else "", size
