"""A table from a text file or a workbook. Every reader of columns starts here."""

import logging
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfmu.arrays import Floats, Ints
from windfmu.errors import UserError
from windfmu.limits import MAX_FILE_BYTES, MAX_TABLE_CELLS, MAX_TABLE_COLUMNS
from windfmu.readers import cells, units
from windfmu.readers.cells import Kind
from windfmu.readers.delimited import SAMPLE_ROWS, WHITESPACE, Row, split_rows, too_many_cells
from windfmu.readers.formats import refuse_other_text
from windfmu.readers.header import Heading, body_kinds, find_heading, fitting_cells
from windfmu.readers.options import TableOptions
from windfmu.readers.packed import ZIP, unpacked
from windfmu.readers.text import decode, quoted, tidy
from windfmu.readers.workbook import workbook_rows

log = logging.getLogger(__name__)

_CHUNK_CELLS = 2**14
_FOOTER_ROWS = 20
_ANY_UNIT = dict.fromkeys(units.KNOWN, 1.0)
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|avg|min|max|minimum|maximum|count):?")
_IN_BRACKETS = re.compile(r"[\[(]([^\[\]()]*)[\])]\s*$")


@dataclass(eq=False)
class Column:
    index: int
    name: str
    unit_cell: str  # from a row of units
    cells: NDArray[Any]
    role: str = ""  # which part of a date or a time it holds

    def __str__(self) -> str:
        return quoted(self.name) if self.name else str(self.index + 1)

    @cached_property
    def words(self) -> list[str]:
        return units.words(_IN_BRACKETS.sub("", self.name) or self.name)

    @cached_property
    def bare(self) -> str:
        """The name without its spacing, case and brackets."""
        return "".join(self.words)

    @cached_property
    def sample(self) -> list[str]:
        """Some cells that are not blank, from top to bottom."""
        spread = chain(self.cells[:20].tolist(), self.cells[20 :: len(self.cells) // 30 + 1].tolist())
        found = [cell for cell in spread if not cells.is_missing(cell)]
        return found or [cell for cell in self.cells[self.cells != ""][:20].tolist() if not cells.is_missing(cell)]

    @property
    def is_empty(self) -> bool:
        return not self.sample and all(map(cells.is_missing, set(self.cells.tolist())))

    @cached_property
    def kind(self) -> Kind:
        counts = Counter(map(cells.kind_of, self.sample))
        return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="blank")

    @cached_property
    def stated_unit(self) -> str:
        """The unit in a row of units, in brackets after the name, or after the numbers."""
        bracketed = _IN_BRACKETS.search(self.name)
        in_name = units.unit_key(bracketed[1]) if bracketed else ""
        in_name = re.sub(r"^(at|@)?\d+m$", "", re.sub(r"^(-1\D+1|±1)$", "-", in_name))  # a height, a range
        in_name = "" if re.fullmatch(r"avg|mean|average|(?!1$)\d+", in_name) else in_name  # a turbine's number
        typed = Counter(map(cells.typed_unit, self.sample))
        in_cells = next((unit for unit in units.KNOWN & set(typed) if 2 * typed[unit] > len(self.sample)), "")
        stated = (re.sub("^(units?|einheit)$", "", units.unit_key(self.unit_cell)), in_name, in_cells)
        return max(stated, key=lambda unit: (unit in units.KNOWN and unit != "-", bool(unit)))

    def unit(self, known: Mapping[str, float]) -> str:
        """The stated unit, or else a word of the name that is among `known`, as in power_kW."""
        in_name = [word for word in self.words if word in known]
        if self.stated_unit in known and not (in_name and self.stated_unit == "-"):
            return self.stated_unit
        return in_name[-1] if in_name else self.stated_unit


@dataclass(eq=False)
class Table:
    path: Path
    options: TableOptions
    separator: str  # empty for a workbook
    header_line: int  # 0 without a header
    lines: Ints  # of each row
    columns: list[Column]
    noun: str = "line"  # what `lines` counts

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Ints) -> "Table":
        columns = [replace(column, cells=column.cells[rows]) for column in self.columns]
        return replace(self, lines=self.lines[rows], columns=columns)

    def error(self, row: int | None, message: str) -> UserError:
        """A refusal about a row of data, or with None about the header."""
        return UserError(f"{self.place(row)}: {message}")

    def place(self, row: int | None) -> str:
        return f"{self.path}, {self._line(row)}"

    def warn(self, row: int | None, message: str) -> None:
        log.warning("%s, %s: %s", self.path.name, self._line(row), message)

    def _line(self, row: int | None) -> str:
        number = (self.header_line or self.lines[0]) if row is None else self.lines[row]
        return f"{self.noun} {number}"

    def chosen(self, setting: str) -> Column | None:
        """The column that a setting gives by name or by number, or None if it is not set."""
        wanted = getattr(self.options, setting).strip()
        return self.named(wanted, setting) if wanted else None

    def named(self, wanted: str, setting: str) -> Column:
        for found in (
            [column for column in self.columns if units.plain(column.name) == units.plain(wanted)],
            [column for column in self.columns if str(column.index + 1) == wanted],
            [column for column in self.columns if column.bare == "".join(units.words(wanted)) != ""],
        ):
            if found:
                return self.only(found, f"column {quoted(wanted)}", setting)
        raise self.error(None, f"there is no column {quoted(wanted)}. {self.choices(setting, self.columns)}")

    def only(self, found: list[Column], what: str, setting: str) -> Column:
        """The one column in `found`, or a refusal that names the setting."""
        if len(found) == 1:
            return found[0]
        problem = f"several columns could be the {what}" if found else f"no column is recognized as the {what}"
        raise self.error(None, f"{problem}. {self.choices(setting, found or self.columns)}")

    def choices(self, setting: str, columns: list[Column]) -> str:
        return f"Set {self.options.key(setting)} to a number or name: {self.listed(columns)}."

    @staticmethod
    def listed(columns: list[Column]) -> str:
        names = (f"{column.index + 1} {quoted(column.name) * bool(column.name)}".strip() for column in columns[:12])
        return ", ".join(names) + ", ..." * (len(columns) > 12)

    def numbers(self, column: Column, other: Callable[[str], float | None] | None = None) -> Floats:
        """The column's values, NaN where a cell is blank or says so. `other` reads cells that are no plain number."""
        mark, values = self._decimal_mark(column), np.empty(len(self))
        for start in range(0, len(self), _CHUNK_CELLS):
            part = column.cells[start : start + _CHUNK_CELLS]
            try:
                ready = np.strings.replace(np.strings.replace(part, ".", "x"), ",", ".") if mark == "," else part
                values[start : start + len(part)] = ready.astype(float)
            except ValueError:
                for row, cell in enumerate(part.tolist(), start):
                    values[row] = self._number(column, row, cell, mark, other)
        return values

    def finite(self, column: Column, other: Callable[[str], float | None] | None = None) -> Floats:
        """As `numbers`, where every row needs a value."""
        values = self.numbers(column, other)
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            cell = column.cells[bad[0]].strip()
            raise self.error(bad[0], f"column {column} needs a number, but is {quoted(cell) if cell else 'empty'}.")
        return values

    def _number(
        self, column: Column, row: int, cell: str, mark: str, other: Callable[[str], float | None] | None
    ) -> float:
        try:
            return float(cell if mark == "." else cell.replace(".", "x").replace(",", "."))
        except ValueError:
            if not cell or cells.is_missing(cell):
                return np.nan
        value = other(cell) if other else None
        if value is None and (value := cells.number(cell, mark, column.unit(_ANY_UNIT))) is None:
            raise self.error(row, f"{quoted(cell)} in column {column} is not a number. Correct that cell.")
        return value

    def _decimal_mark(self, column: Column) -> str:
        """From the setting, the column, or the other columns. Cells such as 1.234 and 1,234 prove nothing."""
        if self.options.decimal != "auto":
            return "." if self.options.decimal == "point" else ","
        doubtful = None
        for start in range(0, len(self), _CHUNK_CELLS):
            part = column.cells[start : start + _CHUNK_CELLS]
            for row, cell in enumerate([] if np.strings.isdecimal(part).all() else part.tolist(), start):
                if "," in cell or "." in cell:
                    if len(marks := cells.decimal_marks(cell)) == 1:
                        return marks
                    doubtful = row if doubtful is None and marks else doubtful
            if doubtful is not None:
                break
        if doubtful is None:
            return "."
        cell, setting = column.cells[doubtful], self.options.key("decimal")
        if "." in cell and self.separator in ("", ",", WHITESPACE):
            return "."
        others = (cell for other in self.columns[:60] if other.kind == "number" for cell in other.sample)
        if len(proven := {marks for marks in map(cells.decimal_marks, others) if len(marks) == 1}) == 1:
            return proven.pop()
        if "," in cell and self.separator != ";":
            raise self.error(doubtful, f"{quoted(cell)} may have a decimal comma or a thousands comma. Set {setting}.")
        self.warn(doubtful, f"{quoted(cell)} is read as a decimal fraction. If it has thousands, set {setting}.")
        return "," if "," in cell else "."


def read_table(path: Path, options: TableOptions, min_columns: int = 1, limit: int = MAX_FILE_BYTES) -> Table:
    """Titles, comments, empty rows and a footer are left out. A header and a row of units are optional."""
    return parse_table(*unpacked(path, options, limit), options, min_columns)


def parse_table(data: bytes, path: Path, options: TableOptions, min_columns: int = 1) -> Table:
    if data.startswith(ZIP):
        separator, rows, preamble = "", workbook_rows(data, path, options.sheet, options.key("sheet")), ""
    else:
        refuse_other_text(preamble := (text := tidy(decode(data, path)))[:20000], path)
        separator, rows = split_rows(text, path, may_be_single=min_columns == 1)
    first = list(islice(rows, SAMPLE_ROWS))
    if not (first and (kinds := body_kinds(first))):
        raise UserError(f"{path} has no rows of numbers. It needs a table, with one row for each sample or turbine.")
    if any(len(row) > MAX_TABLE_COLUMNS for _, row in first):
        raise UserError(f"{path} has more than {MAX_TABLE_COLUMNS} columns, the limit. A series has a row per sample.")
    heading = find_heading(first, kinds)
    body_rows = [row for _, row in first[heading.start :] if fitting_cells(row, kinds)] or [first[heading.start][1]]
    width = Counter(map(len, body_rows)).most_common(1)[0][0]
    if separator == WHITESPACE:
        heading = _fitted(heading, width, path)
    width = len(heading.names) or width
    if not separator:  # cells of a workbook cannot slip into the wrong column
        width = max(width, *(len(row) for _, row in first[heading.start :]))
    body = _without_footer(chain(first[heading.start :], rows), kinds, path)
    header = [row for line, row in first[: heading.start] if line >= heading.line > 0]
    lines, grid = _grid(body, width, header, separator, path)
    names, unit_cells = ([*row, *[""] * width] for row in (heading.names, heading.units))
    legend = _legend(preamble.split("\n")[: max(heading.line - 1, 0)])
    columns = [
        Column(i, " ".join(name.split()), unit_cells[i].strip() or legend.get(name.strip(), ""), grid[:, i])
        for i, name in enumerate(names[:width])
    ]
    columns = [column for column in columns if column.name or (column.cells != "").any()]
    table = Table(path, options, separator, heading.line, lines, columns, "line" if separator else "row")
    if heading.doubtful_line:
        log.warning("%s, %s %d is read as heights, not as a sample.", path.name, table.noun, heading.doubtful_line)
    return table


def _legend(lines: list[str]) -> dict[str, str]:
    """Units by name, from lines above the header such as `FH = Mean wind speed (in 0.1 m/s)`."""
    matches = (re.match(r"[#!%\s]*(\w+)(?:\s*[=:]|\s\s)[^()]*\(([^()]*)\)", line[:300]) for line in lines)
    return {match[1]: match[2] for match in matches if match and units.unit_key(match[2]) in units.KNOWN}


def _fitted(heading: Heading, width: int, path: Path) -> Heading:
    """Between spaces, a date and its clock time are one cell, and a name of two words is two."""
    names = heading.names
    lowered = [name.casefold() for name in names]
    if len(names) == width + 1 and "date" in lowered[:-1] and lowered[lowered.index("date") + 1].startswith("time"):
        names = [name for name in names if name.casefold() != "date"]
    for pattern in (r"wind (speed|dir\w*)", "hub height", "rotor diameter", "rated power", r"turbine (id|name|type)"):
        if len(names) > width:
            joined = re.sub(pattern.replace(" ", "\t"), lambda m: m[0].replace("\t", " "), "\t".join(names), flags=re.I)
            names = joined.split("\t")
    if names and len(names) != width:
        log.warning("%s, line %d is not used as the header: it does not have %d names.", path.name, heading.line, width)
        return Heading(heading.start, 0, [], [])
    return heading._replace(names=names, units=heading.units if len(heading.units) == width else [])


def _without_footer(rows: Iterator[Row], kinds: dict[int, Kind], path: Path) -> Iterator[Row]:
    held = list(islice(rows, _FOOTER_ROWS))
    while more := list(islice(rows, 100)):
        held += more
        yield from held[:-_FOOTER_ROWS]
        del held[:-_FOOTER_ROWS]
    left_out: list[Row] = []
    while len(held) > 1:
        row = held[-1][1]
        if fitting_cells(row, kinds) and not any(_SUMMARY.fullmatch(units.plain(cell)) for cell in row[:60]):
            break
        left_out.append(held.pop())
    if left_out:
        (line, row), more_lines = left_out[-1], f" So are the {len(left_out) - 1} below it." * bool(left_out[1:])
        log.warning(
            "%s, line %d is not data and is left out: %s.%s", path.name, line, quoted(" ".join(row)), more_lines
        )
    yield from held


def _grid(
    rows: Iterable[Row], width: int, header: list[list[str]], separator: str, path: Path
) -> tuple[Ints, NDArray[Any]]:
    lines, parts = array("q"), []
    flat: list[str] = []
    for line, row in rows:
        if row in header:  # files joined end to end repeat the header
            continue
        lines.append(line)
        flat += row if len(row) == width else _padded(row, width, separator, f"{path}, line {line}")
        if len(flat) >= _CHUNK_CELLS:
            if len(lines) * width > MAX_TABLE_CELLS:
                raise too_many_cells(path)
            parts.append(np.array(flat, dtype=np.dtypes.StringDType()))
            flat = []
    parts.append(np.array(flat, dtype=np.dtypes.StringDType()))
    return np.array(lines), np.concatenate(parts).reshape(-1, width)


def _padded(row: list[str], width: int, separator: str, place: str) -> list[str]:
    """Empty cells at the end may be missing or extra. Between spaces, nothing says which cell is missing."""
    if (separator and "".join(row[width:]).strip()) or (separator == WHITESPACE and len(row) > 1):
        hint = " Numbers with a decimal comma need semicolons between them." * (separator == ",")
        raise UserError(f"{place} has {len(row)} cells, but the table has {width} columns.{hint}")
    return row[:width] + [""] * (width - len(row))
