"""The rows of an xlsx workbook, as text. calamine reads it, because openpyxl takes over 10 s for a month of data."""

import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from windfmu.errors import UserError
from windfmu.limits import MAX_FILE_BYTES, MAX_TABLE_CELLS
from windfmu.readers.cells import kind_of
from windfmu.readers.delimited import Row, too_many_cells
from windfmu.readers.text import quoted
from windfmu.readers.units import plain


def workbook_rows(data: bytes, path: Path, sheet: str, setting: str) -> Iterator[Row]:
    """The rows of the sheet with that name or number, or else of the one sheet that holds a table of numbers."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                raise UserError(f"{path} unpacks to more than {MAX_FILE_BYTES // 2**20} MiB. Save the sheet as CSV.")
            if any(_area(archive.read(entry)) > MAX_TABLE_CELLS for entry in archive.infolist()):
                raise too_many_cells(path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        yield from _rows(book, _choose(book, path, sheet, setting))
    except (zipfile.BadZipFile, zlib.error, CalamineError, EOFError, RuntimeError, LookupError, OverflowError) as error:
        raise UserError(f"{path} is not a readable xlsx workbook. Save it again as .xlsx or CSV.") from error


def _area(part: bytes) -> int:
    """calamine reserves memory for every cell up to the last row and the last column that hold anything."""
    filled = re.findall(rb"""r=["']([A-Za-z]{1,7})(\d{1,12})["'][^<>/]*>(?!</)""", part)
    letters, rows = {cell[0] for cell in filled}, {cell[1] for cell in filled}
    widths = (sum(26**place * (letter % 32) for place, letter in enumerate(name[::-1])) for name in letters)
    return max(widths, default=0) * max(map(int, rows), default=0)


def _choose(book: CalamineWorkbook, path: Path, wanted: str, setting: str) -> str:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    found = titles = [sheet.name for sheet in sheets]
    if wanted:
        named = [title for title in titles if plain(title) == plain(wanted)]
        if named := named or [title for number, title in enumerate(titles, 1) if str(number) == wanted]:
            return named[0]
    else:
        found = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or titles
        if found[1:]:
            counts = [sum("number" in map(kind_of, row[:20]) for _, row in islice(_rows(book, t), 60)) for t in found]
            enough = min(max(counts), 2)
            found = [title for title, count in zip(found, counts, strict=True) if count >= enough > 0] or found[:1]
        if not found[1:]:
            return found[0]
    problem = f"has no sheet {quoted(wanted)}" if wanted else "has numbers on several sheets"
    raise UserError(f"{path} {problem}. Set {setting} to one of: {', '.join(map(quoted, found))}.")


def _rows(book: CalamineWorkbook, title: str) -> Iterator[Row]:
    for number, row in enumerate(book.get_sheet_by_name(title).to_python(skip_empty_area=False), 1):
        cells = [repr(cell).removesuffix(".0") if type(cell) is float else _text(cell) for cell in row]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield number, cells


def _text(cell: object) -> str:
    """A duration, or a date in the calendar's first year, is a clock time. Excel counts a 29 February 1900."""
    if isinstance(cell, dt.date) and cell.year in (1900, 1904):
        start = dt.datetime(1904, 1, 1) if cell.year == 1904 else dt.datetime(1899, 12, 31 - (cell.month > 2))
        cell = dt.datetime.fromisoformat(str(cell)) - start
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell).replace("\xa0", " ")
