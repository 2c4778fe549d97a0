"""The times of a table's rows, in seconds."""

import re
from array import array
from collections.abc import Sequence

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.readers import dates, units
from windfmu.readers.cells import interval_start, kind_of
from windfmu.readers.clock import counts_intervals, is_day
from windfmu.readers.dates import DAY
from windfmu.readers.options import SeriesOptions
from windfmu.readers.table import Column, Table
from windfmu.readers.text import quoted

_CHUNK = 2**16


def read_times(table: Table, options: SeriesOptions, columns: list[Column]) -> Floats:
    """Seconds from any origin, one for each row."""
    if options.period:
        if len(table.columns) == 1 and (skips := np.flatnonzero(np.diff(table.lines) > 1)).size:
            table.warn(skips[0] + 1, "the empty line above is not counted as a sample. Write NaN for a missing one.")
        if columns and kind_of(cell := columns[0].cells[0]) == "text" != columns[0].kind:
            raise table.error(0, f"{quoted(cell)} is no time, so this row may be part of the header. Remove it.")
        return options.period * np.arange(len(table), dtype=float)
    if not columns:
        remedy = f" If a column holds them, set {options.key('time_column')}." * (len(table.columns) > 1)
        key = options.key("period")
        raise table.error(None, f"there are no times. Set {key} to the seconds between rows: 3600 if hourly.{remedy}")
    counter = next((column for column in table.columns if column not in columns and counts_intervals(column)), None)
    if counter and len(set(counter.sample)) > 1 and (columns[-1].role in ("day", "hour") or is_day(columns[-1])):
        key = options.key("period")
        raise table.error(None, f"column {counter} counts intervals. Set {key} to their length in seconds.")
    if columns[0].role:
        return _calendar(table, options, {column.role: column for column in columns})
    stamped = is_day(first := columns[0]) or all(dates.split(cell)[1] for cell in first.sample)
    if len(columns) == 1 and first.kind == "number" and not (stamped and options.time_unit == "auto"):
        return _counted(table, options, first)
    return _stamped(table, options, columns)


def _counted(table: Table, options: SeriesOptions, column: Column) -> Floats:
    values, setting = table.finite(column), options.key("time_unit")
    if (huge := np.flatnonzero(np.abs(values) > 1e15)).size:
        raise table.error(huge[0], f"{values[huge[0]]:g} is no time. {without_times(options)}")
    unit = column.unit(units.TIME) if options.time_unit == "auto" else options.time_unit
    if unit in ("", "-", "utc", "gmt"):
        steps = np.abs(np.diff(values))  # 0 between the rows of several turbines
        step = float(np.median(steps[steps > 0])) if steps.any() else 1.0
        in_days = 0 < step < 1e-3 * 0.9 or (
            20000 < values[0] < 80000 and 0 < step < 0.1 and round(step, 3) != round(step, 6)
        )
        if in_days or values[0] > 1e11:
            likely = "days, as a spreadsheet counts them" if in_days else "milliseconds"
            raise table.error(0, f"the times in column {column} look like {likely}. Set {setting}.")
        unit = "s"
    if unit not in units.TIME:
        raise table.error(None, f"{quoted(unit)} is not a known unit of time. Set {setting}.")
    return np.asarray(np.round((values - values[0]) * units.TIME[unit], 3 if units.TIME[unit] > 1 else 6))


def without_times(options: SeriesOptions) -> str:
    """Ignoring a file's times is safe only on this condition, so every message that offers it says so."""
    return f"Only if the rows are one series, in order and evenly spaced, set {options.key('period')} instead."


def _calendar(table: Table, options: SeriesOptions, parts: dict[str, Column]) -> Floats:
    """A date and its time of day, with either of them in several columns."""
    numbers = {role: table.finite(column) for role, column in parts.items() if role not in ("date", "clock")}
    if (hhmm := numbers.pop("hhmm", None)) is not None:
        with_seconds = hhmm.max() > 2400 or max(len(cell.strip()) for cell in parts["hhmm"].sample) > 4
        hhmm, numbers["second"] = np.divmod(hhmm, 100 if with_seconds else 1)
        numbers["hour"], numbers["minute"] = np.divmod(hhmm, 100)
    elif "hour" in numbers and numbers["hour"].max() >= 100 and "minute" not in numbers:
        numbers["hour"], numbers["minute"] = np.divmod(numbers["hour"], 100)
    ranges = {"year": (0, 9999), "month": (1, 12), "day": (1, 31), "day of the year": (1, 367), "hour": (0, 25)}
    for role, values in numbers.items():
        low, high = ranges.get(role, (0, 60))
        if (outside := np.flatnonzero((values < low) | (values > high))).size:
            raise table.error(outside[0], f"{values[outside[0]]:g} is no {role}. Correct the row.")
    seconds = sum(numbers.get(role, 0.0) * size for role, size in (("hour", 3600), ("minute", 60), ("second", 1)))
    if "date" in parts:
        return np.asarray(_stamped(table, options, [parts["date"]], seconds))
    year = numbers["year"] + np.select([numbers["year"] < 70, numbers["year"] < 100], [2000, 1900], 0)
    first_month = 1 if "day of the year" in numbers else numbers["month"]
    months = (12 * (year - 1970) + first_month - 1).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + numbers["day" if "day" in numbers else "day of the year"]
    if "clock" in parts:
        _, _, texts, index = _distinct([parts["clock"]])
        seconds = np.array([clock.seconds for clock in _clocks(table, options, [parts["clock"]], texts, index)])[index]
    return np.asarray(DAY * (days - days[0]) + seconds)


def _distinct(columns: list[Column]) -> tuple[list[str], Ints, list[str], Ints]:
    """The distinct dates and each row's index among them, and the same for the clock times."""
    days: dict[str, int] = {}
    clocks: dict[str, int] = {}
    endings: dict[str, int] = {}  # what follows the date, as it is written
    day_index, clock_index = array("q"), array("q")
    day, day_number = "", -1
    for start in range(0, len(columns[0].cells), _CHUNK):
        cells, *apart = (column.cells[start : start + _CHUNK].tolist() for column in columns)
        if apart:
            day_index.extend([days.setdefault(cell, len(days)) for cell in cells])
            clock_index.extend([clocks.setdefault(cell, len(clocks)) for cell in apart[0]])
            continue
        for cell in cells:
            clock_number = endings.get(cell[len(day) :]) if cell.startswith(day) else None
            if clock_number is None:  # most rows have the date of the row above, and a clock time seen before
                day, clock = dates.split(cell)
                day_number, clock_number = days.setdefault(day, len(days)), clocks.setdefault(clock, len(clocks))
                if cell.startswith(day):
                    endings[cell[len(day) :]] = clock_number
            day_index.append(day_number)
            clock_index.append(clock_number)
    day_texts, clock_texts = list(days), list(clocks)
    if columns[1:]:  # a spreadsheet's date may bring its midnight
        day_texts, clock_texts = [dates.split(text)[0] for text in days], list(map(interval_start, clocks))
    return day_texts, np.array(day_index), clock_texts, np.array(clock_index)


def _unreadable(table: Table, options: SeriesOptions, columns: list[Column], row: int) -> Exception:
    text = " ".join(column.cells[row].strip() for column in columns).strip()
    problem = f"{quoted(text)} is not a time like the others" if text else "the time is missing"
    return table.error(row, f"{problem}. Correct it, or remove the row. {without_times(options)}")


def _clocks(
    table: Table, options: SeriesOptions, columns: list[Column], texts: list[str], index: Ints
) -> list[dates.Clock]:
    clocks, may_be_midnight = [], len(columns) == 1 and columns[0].kind != "clock"
    for text, row in zip(texts, np.unique(index, return_index=True)[1], strict=True):
        if not (clock := dates.clock(text)) or not (text.strip() or may_be_midnight):
            raise _unreadable(table, options, columns, row)
        clocks.append(clock)
    return clocks


def _stamped(table: Table, options: SeriesOptions, columns: list[Column], added: Floats | float = 0.0) -> Floats:
    """A long series repeats few dates and clock times, so each distinct one is read once. `added` is a time of day."""
    day_texts, day_index, clock_texts, clock_index = _distinct(columns)
    day_rows, has_dates = np.unique(day_index, return_index=True)[1], columns[0].kind != "clock"
    clocks = _clocks(table, options, columns, clock_texts, clock_index)
    seconds = np.array([clock.seconds for clock in clocks])[clock_index] + added
    readings = [dates.day_numbers(text) for text in day_texts] if has_dates else []
    for number, (text, row) in enumerate(zip(day_texts, day_rows, strict=True)):
        if not readings[number] if has_dates else text.strip():
            raise _unreadable(table, options, columns, row)
    if not has_dates:
        two_fields = all(clock.two_fields for clock in clocks)
        if seconds.max() < 3600 and all(re.fullmatch(r" *\d\d:\d\d[.,]\d+ *", text) for text in clock_texts):
            return _past_midnight(seconds, 3600)  # a spreadsheet's 59:58.5, which has lost its hour
        return _past_midnight(_from_two_fields(table, options, columns[0], seconds) if two_fields else seconds)
    changes = np.diff(np.array([min(reading.values()) for reading in readings])[day_index]) != 0
    steps = np.abs(np.diff(seconds) + DAY * changes)
    seamless = not steps.size or steps.max() <= max(2 * np.median(steps), 3600)
    return np.asarray(
        DAY * day_offsets(table, options, day_texts, day_rows.tolist(), bool(seamless))[day_index] + seconds
    )


def _from_two_fields(table: Table, options: SeriesOptions, column: Column, seconds: Floats) -> Floats:
    """12:30 is hours and minutes, or minutes and seconds."""
    hint = re.search(r"h:mm|m:ss", units.plain(f"{column.name} {column.unit_cell}"))
    unit = {"h:mm": "min", "m:ss": "s"}[hint[0]] if hint and options.time_unit == "auto" else options.time_unit
    if unit == "s":
        return _past_midnight(seconds / 60, 3600)
    if unit != "min":
        row, key = int(np.argmax(seconds)), options.key("time_unit")
        remedy = f"Set {key}=min for hours:minutes, or {key}=s for minutes:seconds."
        if seconds[row] > DAY or unit != "auto":
            raise table.error(row, f"{quoted(column.cells[row])} can be read in two ways. {remedy}")
        table.warn(row, f"{quoted(column.cells[row])} is read as hours:minutes. {remedy}")
    return seconds


def _past_midnight(seconds: Floats, cycle: float = DAY) -> Floats:
    """A clock starts again each day. One that counts beyond a day does not."""
    steps = np.diff(seconds, prepend=seconds[0])
    if seconds.max() > cycle:
        return seconds
    if np.median(steps[1:] if len(steps) > 2 else 0) < 0:  # newest first
        return seconds - cycle * np.cumsum(steps > cycle / 2)
    return seconds + cycle * np.cumsum(steps < -cycle / 2)


def day_offsets(
    table: Table, options: SeriesOptions, texts: Sequence[str], rows: Sequence[int | None], seamless: bool
) -> Ints:
    """Days from the earliest date. `seamless` says that the clock runs on from each date into the next."""
    key = options.key("date_order")
    orders = list(dates.ORDERS if options.date_order == "auto" else [options.date_order])
    readings = [dates.day_numbers(text) for text in texts]
    for text, reading, row in zip(texts, readings, rows, strict=True):
        if not (left := [order for order in orders if order in reading]):
            given = f"the order {' or '.join(orders)}" if reading else "any order"
            raise table.error(row, f"{quoted(text.strip())} is not a date in {given}. Correct it, or set {key}.")
        orders = left
    days = {order: np.array([reading[order] for reading in readings], dtype=np.int64) for order in orders}
    offsets: dict[str, Ints] = {order: values - values.min() for order, values in days.items()}
    if all((values == offsets[orders[0]]).all() for values in offsets.values()):
        return offsets[orders[0]]
    running = [order for order in orders if np.diff(np.unique(offsets[order])).max(initial=1) == 1]
    pair = f"{quoted(texts[0].strip(' T'))} and {quoted(texts[-1].strip(' T'))}"
    if len(running) != 1:
        if "dmy" in orders and "." in texts[0]:  # nobody puts the month first between dots
            return offsets["dmy"]
        raise table.error(
            rows[-1], f"in {pair}, the day or the month may come first. Set {key} to {' or '.join(orders)}."
        )
    if not seamless and "." not in texts[0]:
        table.warn(rows[-1], f"{pair} are read as {running[0]}, which makes the days consecutive. {key} settles it.")
    return offsets[running[0]]
