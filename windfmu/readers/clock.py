"""Which columns of a table hold its times."""

import re

import numpy as np

from windfmu.readers import dates, units
from windfmu.readers.options import SeriesOptions
from windfmu.readers.table import Column, Table

_TIME_WORDS = {"time", "t", "timestamp", "datetime", "date", "elapsed", "epoch", "utc", "zeit", "temps", "tid", "tijd"}
_TIME_UNITS = {"s", "sec", "secs", "second", "seconds", "min", "minute", "minutes", "h", "hour", "hours", "day", "days"}
_ROW_NUMBERS = {"index", "idx", "sample", "record", "row", "step", "k", "i", "n", "no", "nr", "id", "unnamed0", ""}
_PARTS = {
    "year": "year|yr|yy|yyyy|jahr|annee|année|ano|año",
    "month": "month|mo|mon|mm|mth|monat|mois|mes",
    "day": "day|dy|dd|dayofmonth|tag|jour|dia|día",
    "day of the year": "doy|dayofyear|jday|julianday|yday",
    "hour": r"(delivery|opr|trade)?(hour|hr|hh|he|h|stunde|heure|hora|uur)"
    r"(ending|beginning|end|start|utc|[a-z]{1,2}[sd]t)?",
    "minute": "minutes?|mins?|mn|mi|mm",
    "second": "seconds?|secs?|ss",
    "hhmm": r"time(utc|gmt)?|hhmm(ss)?|hourminute|hrmn|uhrzeit|zeit|utc|gmt|[ecmpl]st",
}
_PREFERRED = (r"utc|gmt", r"start\w*|begin\w*|from|von|début")
_BOOKKEEPING = re.compile(
    r"changed|modified|updated|created|publi[sc]|issue|inserted|received|local|^end|end$|^(to|bis)$"
)

Parts = dict[str, Column]


def data_columns(table: Table, clock: list[Column]) -> list[Column]:
    """The columns that hold neither times nor row numbers. In a market's report, a constant is also its own name."""
    others = [column for column in table.columns if column not in clock and not _is_row_number(table, column)]
    others = [column for column in others if not (column.name and set(column.sample) == {column.name})]
    return [column for column in others if not (is_named_time(column) or counts_intervals(column))] or others


def counts_intervals(column: Column) -> bool:
    """Markets number the periods of a day or an hour."""
    named = re.fullmatch(r"(settlement|trading|delivery|dispatch)?(period|interval)(id|no|number)?", column.bare)
    return bool(named) and column.kind == "number" and all(cell.strip().isdecimal() for cell in column.sample)


def _is_row_number(table: Table, column: Column) -> bool:
    if not table.header_line or column.kind != "number" or column.bare not in _ROW_NUMBERS or len(table) < 2:
        return False
    return bool((np.diff(table.numbers(column)) == 1).all())


def time_columns(table: Table, options: SeriesOptions) -> list[Column]:
    """One column, a date and a clock time, the parts of a date and a time, or none. Parts get their `role`."""
    chosen = table.chosen("time_column")
    filled = [column for column in table.columns if column.kind != "blank"]
    days = [column for column in filled if is_day(column)]
    clocks = [column for column in filled if column.kind == "clock"]
    stamps = [column for column in filled if column.kind in ("date", "clock") and column not in days]
    stamps += [column for column in filled if _is_run_together(column)]
    dated = [chosen] if chosen in days else _preferred(days)
    timed = [chosen] if chosen in clocks else _preferred(clocks)
    if len(dated) == 1 and timed and chosen in (None, *days, *clocks):
        return [*filter(None, dated), table.only([*filter(None, timed)], "time", "time_column")]
    parts = _parts(table, [*filter(None, dated)], [*filter(None, timed)])
    timed_parts = bool(parts.keys() & {"hour", "hhmm", "clock"})
    stamps_win = ("date" in parts and stamps) or (not timed_parts and (stamps or any(map(_is_time_of_its_own, filled))))
    if parts and (chosen in parts.values() or not (chosen or stamps_win)):
        for role, column in parts.items():
            column.role = role
        return list(parts.values())
    if chosen:
        return [chosen]
    named = [column for column in filled if is_named_time(column) and column not in days]
    if found := stamps or named or days:
        found = _preferred(found)
        return [table.only([column for column in found if column.bare == "time"] or found, "time", "time_column")]
    return _unnamed_time(table, options)


def _preferred(columns: list[Column]) -> list[Column]:
    """Times that move, in UTC, at the start of each interval, and not those at which a row was stored."""
    columns = [column for column in columns if len(set(column.sample)) > 1] or columns
    for pattern in _PREFERRED:
        columns = [c for c in columns if any(re.fullmatch(pattern, word) for word in units.words(c.name))] or columns
    return [column for column in columns if not _BOOKKEEPING.search(column.bare)] or columns


def _parts(table: Table, days: list[Column], clocks: list[Column]) -> Parts:
    """A date, whole or in parts, and the numbers that give its time of day. Of two named MM, the month is first."""
    parts: Parts = {"date": days[0]} if len(days) == 1 else {}
    numeric = [column for column in table.columns if column.kind == "number" and column not in days]
    for role, pattern in _PARTS.items():
        if "date" in parts and role in ("year", "month", "day", "day of the year"):
            continue
        found = [
            c
            for c in numeric
            if re.fullmatch(pattern, c.bare.removeprefix("utc") or c.bare) and c not in parts.values()
        ]
        if found and (role != "hhmm" or _is_hhmm(table, found[0])):
            parts[role] = found[0]
    if not table.header_line and not parts:
        parts = _unnamed_parts(table, numeric)
    if "day" in parts and "month" in parts:
        parts.pop("day of the year", None)
    elif "day" in parts:
        parts["day of the year"] = parts.pop("day")
    if "date" not in parts and not ("year" in parts and parts.keys() & {"day", "day of the year"}):
        return {}
    if "hour" not in parts:
        parts = {role: column for role, column in parts.items() if role not in ("minute", "second")}
        parts |= {"clock": clocks[0]} if len(clocks) == 1 else {}
    if parts.keys() & {"hour", "clock"}:
        parts.pop("hhmm", None)
    return parts if len(parts) > 1 else {}


def _unnamed_parts(table: Table, numeric: list[Column]) -> Parts:
    ranges = {"year": (1900, 2100), "month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59)}
    parts: Parts = {}
    for (role, (low, high)), column in zip(ranges.items(), numeric[:-1], strict=False):
        if not all(cell.strip().isdecimal() and low <= int(cell[:9]) <= high for cell in column.sample):
            break
        if role == "minute" and np.diff(table.numbers(parts["hour"])).all():
            break
        parts[role] = column
    if len(parts) < 4 or len(set(parts["year"].sample[:3])) > 2:
        return {}
    table.warn(None, f"without a header, the first columns are read as {', '.join(parts)}.")
    return parts


def _is_hhmm(table: Table, column: Column) -> bool:
    """Whether 930 is half past nine, and no count of seconds."""
    if column.unit(units.TIME) in units.TIME or not all(re.fullmatch(r" *\d{1,6} *", cell) for cell in column.sample):
        return False
    values = table.numbers(column)
    padded = any(re.match(r" *0\d", cell) for cell in column.sample)
    certain = padded or column.bare not in ("time", "zeit") or np.nanmax(values) >= 100
    return bool(certain and not (values % 100 >= 60).any())


def is_day(column: Column) -> bool:
    if column.kind == "number":
        if all(re.fullmatch(r" *(19|20)\d{6} *", cell) for cell in column.sample):
            named = is_named_time(column) or re.search("dat|day|ymd|yyyy", column.bare) or not column.index
        else:
            named = column.words in (["date"], ["datum"])
        return bool(named) and all(dates.day_numbers(cell) for cell in column.sample)
    return column.kind == "date" and all(dates.split(cell)[1].strip() in ("", "00:00:00") for cell in column.sample)


def _is_run_together(column: Column) -> bool:
    """As in 2023010112, for noon."""
    return column.kind == "number" and all(dates.split(cell)[1] for cell in column.sample)


def _is_time_of_its_own(column: Column) -> bool:
    return is_named_time(column) and not re.fullmatch(_PARTS["day"], column.bare)


def is_named_time(column: Column) -> bool:
    words = set(column.words)
    if "t" in words and (column.words[0] != "t" or not words <= {"t", *units.TIME}):
        words.remove("t")  # r(t), T_air
    if words & {"solve", "step", "delta", "zone", "real"} or column.stated_unit in ("°c", "c", "k"):
        return False
    return bool(words & _TIME_WORDS) or (len(words) == 1 and words <= _TIME_UNITS)


def _unnamed_time(table: Table, options: SeriesOptions) -> list[Column]:
    """The first column, if it rises and has a neighbour, or else any column that rises evenly."""
    numeric = [column for column in table.columns if column.kind == "number" and not _is_row_number(table, column)]
    if len(numeric) < 2 or len(table) < 2:
        return []
    for column in numeric[:20]:
        if re.search(r"^w[sd]|speed|direction|power", column.bare):
            continue
        steps = np.diff(table.numbers(column))
        even = len(steps) > 3 and steps[0] > 0 and np.allclose(steps, steps[0])
        rising = column is numeric[0] and (steps > 0).mean() >= 0.5 and (steps < 0).mean() < 0.1
        if even or (rising and not options.period):
            plain = not table.header_line and column is numeric[0] and (steps != 1).any()
            if not (plain or options.time_unit != "auto" or column.stated_unit in units.TIME):
                what = "the time, and ignored" if options.period else "the time in seconds"
                remedy = f"set {options.key('time_column')} or {options.key('period')}"
                table.warn(None, f"column {column} is taken as {what}. If it is not, {remedy}.")
            return [column]
    return []
