"""Finding the header and the first row of data among a table's first rows."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from windfmu.readers.cells import Kind, is_day_number, is_missing, kind_of, number
from windfmu.readers.delimited import Row
from windfmu.readers.units import is_units, plain

_COLUMNS_SAMPLED = 60
_HEADER_ROWS = 4
_HEIGHT = re.compile(r"(\d{1,4}(?:[.,]\d\d?)?) ?(m?)")
_HEIGHT_LABEL = re.compile(r".*(height|level|altitude|elevation|höhe).*|[zh]( ?[\[(]m[\])])?")
_STATISTIC = re.compile(r"avg|mean|average|std|sd|stdev|min|max|smp|wvc|tot|")


class Heading(NamedTuple):
    start: int  # index of the first row of data
    line: int  # of the names, or 0 without a header
    names: list[str]
    units: list[str]
    doubtful_line: int = 0  # a row of heights that could also be a sample


def body_kinds(rows: list[Row]) -> dict[int, Kind]:
    """The columns in which most of the later rows hold a number, a clock time or a date."""
    later = [cells for _, cells in rows[len(rows) // 2 :][-40:]]
    if len(rows) < 60:  # perhaps too few to outvote a title or a legend
        numeric = [cells for _, cells in rows if "number" in map(kind_of, cells[:_COLUMNS_SAMPLED])]
        later = (numeric[-3:] if len(rows) < 12 else numeric[len(numeric) // 2 :]) or later
    kinds: dict[int, Kind] = {}
    for index in range(min(max(map(len, later)), _COLUMNS_SAMPLED)):
        counts = Counter(kind_of(cells[index]) for cells in later if index < len(cells))
        choices: tuple[Kind, ...] = ("number", "clock", "date")
        kind = max(choices, key=lambda kind: counts[kind])
        if counts[kind] * 2 >= len(later):
            kinds[index] = kind
    return kinds


def fitting_cells(cells: list[str], kinds: dict[int, Kind]) -> int:
    """How many cells are what the body of the table has in their column."""
    return sum(index < len(cells) and kind_of(cells[index]) == kind for index, kind in kinds.items())


def find_heading(rows: list[Row], kinds: dict[int, Kind]) -> Heading:
    """Rows of heights, statistics or turbines become part of the names, where those need them."""
    fits = [fitting_cells(cells, kinds) for _, cells in rows]
    start = fits.index(max(fits))
    while start and _is_flawed_data(rows, start - 1, kinds):
        start -= 1
    above, heights, doubtful = rows[max(start - _HEADER_ROWS, 0) : start], [], 0
    if above and len(above[-1][1]) == 1 < len(rows[start][1]) and len(kinds) > 1 and not _is_index_name(above):
        above = []  # a title
    if labelled := [row for row in above[1:] if _names_heights(row[1])]:
        above, heights = [row for row in above if row is not labelled[0]], _metres(labelled[0][1])
    elif above and (later := [cells for _, cells in rows[start + 1 :][:5]]):
        line, cells = rows[start]
        if evidence := _heights(above, cells, later):
            heights, doubtful, start = _metres(cells), line * (evidence == "likely"), start + 1
            if later[1:] and is_units(later[0]):
                above, start = [*above, rows[start]], start + 1
    if not above:
        return Heading(start, 0, [], [])
    line, names, units = _merged(above, heights, len(rows[start][1]))
    return Heading(start, line, names, units, doubtful)


def _metres(cells: list[str]) -> list[str]:
    return [f"{match[1]}m" if (match := _HEIGHT.fullmatch(plain(cell))) else "" for cell in cells]


def _names_heights(cells: list[str]) -> bool:
    """As in `height,10,80`."""
    labelled = any(_HEIGHT_LABEL.fullmatch(plain(cell)[:60]) for cell in cells)
    kinds = Counter(map(kind_of, cells[:_COLUMNS_SAMPLED] * labelled))
    return kinds["number"] >= max(kinds["text"], 1) and not (kinds["date"] or kinds["clock"])


def _filled(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _is_index_name(above: list[Row]) -> bool:
    """Below several rows of names, pandas gives the name of the first column a row of its own."""
    last = above[-1][1]
    return len(above) > 2 and _filled(last) == _filled(last[:1]) and len(above[-2][1]) == len(above[-3][1]) > 1


def _merged(above: list[Row], heights: list[str], width: int) -> tuple[int, list[str], list[str]]:
    index_name = ""
    if _is_index_name(above):
        index_name, above = above[-1][1][0], above[:-1]
    rows = [cells for _, cells in above]
    at, units = len(rows) - 1, list[str]()
    for below in range(len(rows) - 1, 0, -1):
        if is_units(rows[below]) and len(_filled(rows[below - 1])) >= len(_filled(rows[below])):
            at, units = below - 1, rows[below]
            break
    parts = [rows[at], *rows[at + 2 :]]
    while at and _belongs_to(rows[at - 1], parts[0], width):
        at -= 1
        spanning = [""]  # a merged cell names the columns to its right too
        for cell in rows[at] + [""] * (width - len(rows[at])):
            spanning.append(cell.strip() or spanning[-1])
        parts.insert(0, spanning[1:])
    own = rows.index(units, 1) - at if units else len(parts)
    names = _joined(parts[:own], width)
    for qualifiers in (heights, *parts[own:]):
        counts, longer = Counter(names), _joined([names, qualifiers], len(names))
        names = [long if name and counts[name] > 1 else name for name, long in zip(names, longer, strict=True)]
    return above[at][0], [index_name or names[0], *names[1:]], units


def _joined(rows: list[list[str]], width: int) -> list[str]:
    if len(rows) == 1:
        return rows[0]
    columns = zip(*(row + [""] * (width - len(row)) for row in rows), strict=False)
    return [" ".join(cell for cell in _filled(list(cells)) if not cell.startswith("Unnamed:")) for cells in columns]


def _belongs_to(upper: list[str], names: list[str], width: int) -> bool:
    """Whether the row above the names is part of them, and no title."""
    over, own = _filled(upper), _filled(names)
    if len(over) < 2 or len(upper) > width:
        return False
    repeats = any(left == right and kind_of(left) == "text" for left, right in pairwise(over))
    only_statistics = all(_STATISTIC.fullmatch(plain(name)) for name in names[1:])
    return len(set(own)) < len(own) or (len(upper) == width and (repeats or (only_statistics and len(over) == width)))


def _heights(above: list[Row], cells: list[str], later: list[list[str]]) -> str:
    """Whether the first row of numbers gives the sensors' heights: "certain", "likely" or empty."""
    all_names = plain(" ".join(name for _, row in above for name in row))
    if not re.search(r"speed|spd|wind|(?<![a-z])w[sd]|vel|dir", all_names) or re.search("east|lat|diam", all_names):
        return ""
    if _names_heights(cells) and not any(map(_names_heights, later)):
        return "certain"
    label, rest = plain(cells[0]), _filled(cells[1:])
    if not rest or not all(_metres(rest)):
        return ""
    if all(cell.endswith("m") for cell in rest) and not _filled(later[0])[-1].endswith("m"):
        return "certain"
    whole = all(re.fullmatch(r"\d+([.,]0*)?", cell) for cell in rest)
    if kind_of(label) in ("blank", "text") and all(kind_of(row[0]) not in ("blank", "text") for row in later):
        return "likely" * whole
    names = next((row for _, row in reversed(above) if not is_units(row)), [])
    timed = re.search(r"\b(t|s|sec\w*|y+|yr|year|index)\b|time|date", plain(" ".join(names)))
    if not whole or (timed and cells[0] != later[0][0]):
        return ""

    def under(pattern: str, row: list[str]) -> list[float]:
        return [number(cell) or 0 for name, cell in zip(names, row, strict=False) if re.search(pattern, plain(name))]

    speeds, usual = under("speed|spd|ws|vel", cells), [v for row in later for v in under("speed|spd|ws|vel", row)]
    if not (speeds and usual and min(speeds) >= 2):
        return ""
    if speeds == under("dir|wd", cells) and not any(under("dir|wd", row) == speeds for row in later):
        return "certain"
    alike = not timed and len(set(cells)) == 1 and all(len(set(row)) > 1 for row in later)
    return "likely" * (alike or (not timed and max(speeds) % 5 == 0 and max(speeds) > 2 * max(*usual, 4)))


def _is_flawed_data(rows: list[Row], index: int, kinds: dict[int, Kind]) -> bool:
    """Whether a row above the first whole row is data with a bad cell, and so must not pass for a header."""
    cells = rows[index][1]
    own = [cells[column].strip() for column in kinds if column < len(cells)]
    if len(kinds) == 1 and own and re.search(r"(?<![\w.])\d+[.,]\d+\W*$", own[0]):
        return True
    if own and all(map(is_missing, own)) and any(own):
        return not (index and is_units(cells))
    if not fitting_cells(cells, kinds) or (index and is_units(cells) and not fitting_cells(rows[index - 1][1], kinds)):
        return False
    if len(cells) == 1 < len(kinds) and not index:
        return False  # a count of the rows
    if "clock" in kinds.values() and fitting_cells(cells, kinds) == sum(map(is_day_number, own)) == len(kinds) - 1 > 1:
        return False  # PJM's days, as a spreadsheet numbers them
    named = {kinds[column] for column, cell in zip(kinds, own, strict=False) if _is_name(cell)}
    if len(named) > 1:
        return False  # over both the times and the numbers
    return not named or bool(index and len(_filled(rows[index - 1][1])) >= len(kinds))


def _is_name(cell: str) -> bool:
    return kind_of(cell) == "text" and not re.search(r"\d", cell)
