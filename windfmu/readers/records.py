"""What all series share: opening the table, choosing among its turbines or sites, and columns in SI units."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from windfmu.arrays import Bools, Floats, Ints
from windfmu.readers import units
from windfmu.readers.cells import bearing, number
from windfmu.readers.clock import is_named_time, time_columns
from windfmu.readers.formats import STATISTICS
from windfmu.readers.options import SeriesOptions
from windfmu.readers.table import Column, Table, read_table
from windfmu.readers.text import quoted, quoted_list

_SOURCE = re.compile(
    r"(wind)?(turbine?|turb|wtg|wt|wec|wea|asset|device|stations?|stn|site|mast|buoy|plant|generator|anlage|resource)"
    r"(id|name|no|nr|number|code|title)?|duid|unit(id|name|no)|bmu(nit)?(id)?"
)
_PLACE = re.compile(r"id|name|unit|lat(itude)?|lon(gitude)?|heightm?|level|zm?|number|member|node|zone|area")
_UNIT_COLUMN = re.compile(r".*(units?|einheit|uom|unité|unidad|eenheid|enhet)(of\w+)?")
_NINES = (99, 99.9, 99.99, 990, 999, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 9999.99, 99999, 999999)
_ENDS_OF_16_BITS = (32767, 32768, 65535)


def open_series(path: Path, options: SeriesOptions) -> tuple[Table, list[Column]]:
    """The rows that `select` asks for, and their columns of time."""
    table = read_table(path, options)
    for term in filter(None, map(str.strip, options.select.split(","))):
        table = table.take(_selected(table, term))
    if not any(column.kind in ("date", "clock") or is_named_time(column) for column in table.columns):
        _refuse_other_tables(table, options)
    return table, time_columns(table, options)


def one_series(path: Path, options: SeriesOptions) -> tuple[Table, list[Column]]:
    """As `open_series`, where the series of several turbines or sites must not play one after another."""
    table, clock = open_series(path, options)
    if column := source_column(table, clock):
        raise several_series(table, options, column)
    return table, clock


def several_series(table: Table, options: SeriesOptions, column: Column) -> Exception:
    names = distinct(column)[0]
    name = column.name if re.fullmatch(r"\w{1,30}", column.name) else column.index + 1
    example = f"{options.select},{name}={names[0]}".lstrip(",")
    if column.kind == "text" and not options.select:
        example = names[0]
    return table.error(
        None,
        f"there is a series for each of {quoted_list(names, 12)} in column {column}. "
        f"Choose one, as in {options.key('select')}={quoted(example)[1:-1]}",
    )


def distinct(*columns: Column) -> tuple[list[str], Ints]:
    """The distinct cells in order of appearance, and each row's index among them."""
    cells = np.strings.strip(columns[0].cells)
    for column in columns[1:]:
        cells = cells + " " + column.cells
    seen: dict[str, int] = {}
    index = np.array([seen.setdefault(cell, len(seen)) for cell in cells.tolist()], dtype=np.int64)
    return list(seen), index


def source_column(table: Table, clock: list[Column]) -> Column | None:
    """The column that tells several series apart: by its name, or because the times repeat for each of its values."""
    times = None
    for column in sorted(table.columns[:60], key=lambda column: not _SOURCE.fullmatch(column.bare)):
        named = _is_source(column)
        possible = named or column.kind == "text" or _PLACE.fullmatch(column.bare)
        if column in clock or not possible or (column.cells == column.cells[0]).all():
            continue
        names, index = distinct(column)
        if named and sum(map(bool, names)) > 1 and (2 * len(names) <= len(table) or column.kind == "text"):
            return column
        if clock and len(names) > 1:
            times = distinct(*clock)[1] if times is None else times
            if len(np.unique(times * len(names) + index)) >= 1.5 * (times.max() + 1):
                return column
    return None


def _selected(table: Table, term: str) -> Ints:
    """The rows that have a value, in the column named as in `turbine=A`, or else in the first that has it."""
    name, _, wanted = term.rpartition("=")
    columns = [table.named(name.strip(), "select")] if name else table.columns[:60]
    value = number(wanted)
    for column in sorted(columns, key=lambda column: not _SOURCE.fullmatch(column.bare)):
        if name or column.kind == "text" or is_identifier(column):
            cells, index = distinct(column)
            same = [
                units.plain(cell) == units.plain(wanted) or (value is not None and number(cell) == value)
                for cell in cells
            ]
            if any(same):
                return np.flatnonzero(np.array(same)[index])
    raise table.error(None, f"no row has {quoted(term)}. Correct {table.options.key('select')}, or leave it out.")


def _refuse_other_tables(table: Table, options: SeriesOptions) -> None:
    """Without times, these would be played as a series once the user sets a period."""
    if options.time_column or {"year", "yr", "yy", "yyyy"} & {column.bare for column in table.columns}:
        return

    def named(pattern: str) -> list[Column]:
        return [c for c in table.columns if c.kind == "number" and any(re.fullmatch(pattern, w) for w in c.words)]

    shares = [table.numbers(column) for column in named(r"freq\w*|prob\w*|weights?|occurrences?")[:3]]
    weighted = any(((share >= 0) & (share <= 1)).all() or abs(share.sum() - 100) < 2 for share in shares)
    if (weighted and named("wd|dir.*|ws|speed")) or named(r"weibull\w*|sectors?"):
        raise table.error(None, f"this is a wind rose, which {STATISTICS}.")
    speeds = named(r"ws|v|u|(wind)?speed|velocity")
    if speeds and named("power|p|ct|cp|thrust") and len(table) > 3 and (np.diff(table.numbers(speeds[0])) > 0).all():
        raise table.error(None, "this is a turbine's curve over wind speed, and no series. Give it as turbine.file.")
    east, north = named("x|easting|lon|longitude"), named("y|northing|lat|latitude")
    if east and north and not named(r"w[sd]\w*|wind\w*|speed|[uv]\d*"):
        raise table.error(None, "these are positions, and no series. Give a layout with --farm.")


def is_identifier(column: Column) -> bool:
    """Whether its numbers say where the series is from."""
    return _is_source(column) or bool(_PLACE.fullmatch(column.bare))


def _is_source(column: Column) -> bool:
    is_code = column.kind == "text" or not any("." in cell or "," in cell for cell in column.sample)
    return is_code and bool(_SOURCE.fullmatch(column.bare))


def unit_column(table: Table, column: Column, known: Mapping[str, float]) -> Column | None:
    """The column that gives the unit of each row of `column`. Of several, it is the next to the right."""
    found = [
        other
        for other in table.columns[:200]
        if other.kind in ("text", "blank") and other.sample and other is not column
        if _UNIT_COLUMN.fullmatch(other.bare) or min(map(len, other.sample)) > 1
        if all(units.unit_key(cell) in known or units.other_quantity(cell) for cell in other.sample)
        if _UNIT_COLUMN.fullmatch(other.bare) or all(units.unit_key(cell) in known for cell in other.sample)
    ]
    return min(found, key=lambda other: (other.index < column.index, abs(other.index - column.index)), default=None)


def unit_of(table: Table, column: Column, known: Mapping[str, float]) -> str:
    """As the file states it. If that is in a column of units, the unit of the first row."""
    if (unit := column.unit(known)) not in ("", "-") or not (beside := unit_column(table, column, known)):
        return unit
    return units.unit_key(beside.sample[0])


def measured(table: Table, column: Column, known: Mapping[str, float], setting: str = "") -> Floats:
    """The values in SI units, NaN where they are missing. `setting` is the one that overrides the file's unit."""
    given = units.unit_key(getattr(table.options, setting, "auto"))
    unit = unit_of(table, column, known) if given == "auto" else given
    if unit not in (*known, "", "-", "1", "signal") and setting:
        problem = units.other_quantity(unit) or f"is no known unit. Set {table.options.key(setting)}"
        raise table.error(None, f"{quoted(unit)} in column {column} {problem}.")
    factor: Floats | float = known.get(unit, 1.0)
    values = table.numbers(column, bearing if known is units.ANGLE else None)
    if given == "auto" and column.unit(known) in ("", "-") and (beside := unit_column(table, column, known)):
        names, index = distinct(beside)
        keys = [units.unit_key(name) or unit for name in names]
        for row in np.unique(index, return_index=True)[1]:
            if (key := keys[index[row]]) not in known or (key in units.POWER) != (unit in units.POWER):
                raise table.error(row, f"{quoted(names[index[row]])} is no unit like {quoted(unit)}. Correct that row.")
        factor = np.array([known[key] for key in keys])[index]
    values[np.isin(values, getattr(table.options, "missing", ())) | _are_codes(values, factor, known)] = np.nan
    return values * factor


def _are_codes(values: Floats, factor: Floats | float, known: Mapping[str, float]) -> Bools:
    """Loggers write a row of nines, or the end of a number type, for a missing value. It must be impossible."""
    size = np.abs(values)
    codes = np.isin(size, _NINES + _ENDS_OF_16_BITS) | (values == -9) | (np.isfinite(size) & (size >= 1e20))
    others = values[~codes & np.isfinite(values)]
    if not codes.any():
        return np.asarray(codes)
    negative = (values < 0) & (others >= 0).all()
    if known is units.SPEED:
        return np.asarray(codes & ((size * factor > 75) | (size > 900) | ((values == -99) & negative)))
    if known is units.ANGLE:
        return np.asarray(codes & ((size > 360) | ((values < -90) & negative)))
    far = size > 10 * np.abs(others).max(initial=0)
    return np.asarray(codes & (others.size > 0) & (((values <= -999) & (negative | far)) | ((values >= 9999) & far)))
