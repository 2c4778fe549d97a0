"""Splitting text into rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from pathlib import Path

from windfmu.errors import UserError
from windfmu.limits import MAX_TABLE_CELLS
from windfmu.readers.cells import is_missing, kind_of
from windfmu.readers.units import is_units

Row = tuple[int, list[str]]
"""A line number and its cells."""

SAMPLE_ROWS = 200
WHITESPACE = " "

_COMMENT_MARKS = ("#", "!", "%", "//")
_KEEPS_SPACES = re.compile(r'[:"\[(]')
_SPACED_CELL = re.compile(
    r'"[^"]*"'
    r"|(?:\d+[-/.]\d+[-/.]\d+ +)?\d+:\d\d\S*(?: [AaPp][Mm]\b)?"  # a date stays with its clock time
    r"|\S+(?: [\[(][^\])]{0,20}[\])])?"  # and a name with its unit
)


def split_rows(text: str, path: Path, may_be_single: bool) -> tuple[str, Iterator[Row]]:
    """The separator and the rows that are not empty or comments. A comment just above the data may be its header."""
    filled = [line for line in islice(_lines(text), 50 * SAMPLE_ROWS) if line.strip()]
    bare = [line for line in filled if not _is_comment(line)]
    has_comments = bool(bare) and not all(re.match(r"#\d", line) for line in filled[len(bare) :] or [""])
    sample = (bare if has_comments else filled)[:SAMPLE_ROWS]
    declared = re.fullmatch(r'"?sep=(.)"?\n?', filled[0], re.IGNORECASE) if filled else None
    separator = declared[1] if declared else _separator([line[:2000] for line in sample], may_be_single)
    if text.count("\n") + (separator != WHITESPACE and text.count(separator)) > MAX_TABLE_CELLS:
        raise too_many_cells(path)
    lines: Iterable[str] = _lines(text)
    if declared:
        lines = _lines(text.replace(filled[0].rstrip("\n"), "", 1))
    if has_comments and any(f"\n{mark}" in text or text.lstrip().startswith(mark) for mark in _COMMENT_MARKS):
        lines = _without_comments(lines, separator)
    return separator, _rows(lines, separator, path)


def too_many_cells(path: Path) -> UserError:
    return UserError(f"{path} has more than {MAX_TABLE_CELLS} cells, the limit for a table. Use a part of it.")


def _lines(text: str) -> Iterator[str]:
    return chain.from_iterable(map(io.StringIO, _blocks(text)))


def _blocks(text: str) -> Iterator[str]:
    """Whole lines, a part at a time: a stream holds four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**20) + 1 or len(text)
        yield text[start:end]
        start = end


def _is_comment(line: str) -> bool:
    """Not #N/A, and not a first column called #."""
    line = line.lstrip()
    return line.startswith(_COMMENT_MARKS) and not re.match(r"#[,;\t]|#(N/A|DIV/0|VALUE|REF|NUM|NAME)\b", line)


def _without_comments(lines: Iterable[str], separator: str) -> Iterator[str]:
    lines, held, titles = iter(lines), list[str](), 0
    for line in lines:
        if line.strip() and not _is_comment(line):
            cells, header = _split(line, separator), ["\n"] * len(held)
            if titles < 20 and sum(map(bool, cells)) == 1 and kind_of("".join(cells)) == "text":
                yield from (*header, line)
                held, titles = [], titles + 1
                continue
            comments = [number for number, comment in enumerate(held) if re.search(r"\w", comment)]
            is_data = "number" in map(kind_of, cells) and (len(cells) > 1 or not titles)
            for number in comments[:-3:-1] * is_data:
                candidate = held[number].lstrip("#!%/ \t")
                named = _split(candidate, separator)
                if len(named) != len(cells) or "number" in map(kind_of, named):
                    break
                header[number] = candidate
                if not is_units(named):  # which would have the names above them
                    break
            yield from (*header, line)
            break
        held.append(line)
    yield from (line if line[0].isdigit() or not _is_comment(line) else "\n" for line in lines)


def _split(line: str, separator: str) -> list[str]:
    if separator == WHITESPACE:
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _rows(lines: Iterable[str], separator: str, path: Path) -> Iterator[Row]:
    if separator == WHITESPACE:
        for number, line in enumerate(lines, 1):
            cells = _split(line, separator) if _KEEPS_SPACES.search(line) else line.split()
            if cells:
                yield number, cells
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number + 2 and any(cell.count(separator) > 2 for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise UserError(f"{path}, line {number}: {error}. Check the quotation marks on that line.") from error


def _separator(sample: list[str], may_be_single: bool) -> str:
    """The separator under which the most cells are numbers or times. A single column has ";", which splits nothing."""
    numeric = [line for line in sample if re.match(r"\W*\d", line)]
    body = numeric if len(numeric) > 2 and len(sample) < 60 else sample  # a legend can outvote a short table
    body = body[len(body) // 2 :][-40:]
    if may_be_single and _has_decimal_commas(sample):
        return ";"
    scores = {}
    for separator in ("\t", ";", "|", ",", WHITESPACE):
        rows = [_split(line, separator) for line in body]
        if sum(len(row) > 1 for row in rows) * 2 >= len(rows) > 0:
            kinds = [kind_of(cell) for row in rows for cell in row[:50] if not is_missing(cell)]
            values = sum(kind != "text" for kind in kinds)
            if values and separator in "\t;|":
                return separator
            scores[separator] = values / max(len(kinds), 1)
    whole = sum(kind_of(line.strip().strip('"')) != "text" and "," not in line for line in body) / max(len(body), 1)
    best = max(scores, key=lambda separator: scores[separator], default=";")
    if may_be_single and whole > scores.get(best, 0):  # "8.5 m/s"
        return ";"
    return best


def _has_decimal_commas(sample: list[str]) -> bool:
    """Whether lines such as 0,25 are one number each: no header has two names, and the first cells are no times."""
    matches = [re.fullmatch(r"\s*([+-]?\d+)(,\d+([eE][+-]?\d+)?)?\s*", line) for line in sample]
    numbers = [match for match in matches if match]
    if len(numbers) * 2 < len(sample) or not any(match[2] for match in numbers):
        return False
    above = sample[: matches.index(numbers[0])]
    if above and "," in above[-1] and kind_of(above[-1].split(",")[-1]) != "number":
        return False
    steps = Counter(float(late[1]) > float(early[1]) for early, late in pairwise(numbers))
    return steps[False] > steps[True]
