"""What one cell of a table holds, and numbers as people write them."""

import re
from typing import Literal

from windfmu.readers import units

Kind = Literal["blank", "number", "clock", "date", "text"]

_MONTH_NAMES = "jan,feb,mar mär mrz,apr,may mai maj,jun,jul,aug,sep,oct okt,nov,dec dez"
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
COMPASS = ("n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw")

_MISSING = re.compile(
    r"|-+|\*+|/+|[\u2013\u2014?.]|[+-]?nan|nat|n[/.]?[ae]\.?|\\n|null|nil|none|missing|no ?data|invalid|undefined"
    r"|#(n/a|nv|div/0|value|ref|num|name|null)[!?]?"
)
_MISSING_IN_CAPITALS = ("M", "MM")  # airports and buoys
_INTERVAL_END = re.compile(  # not the zone in 2024-01-01 01:00-05:00
    r"(?<=:\d\d)(?: ?\(\w+\))? [-\u2013] \d.*|(?<=^\d\d:\d\d)[-\u2013]\d\d:\d\d$|(?<=:\d\d)[-\u2013]\d\d:\d\d:\d\d$"
)
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){{1,2}}(?![\d.])"
    rf"|(?:{_DAY}|\d{{4}})[-/. ]*{_MONTH}[-/, ]*\d{{2,4}}|{_MONTH}[- ]*{_DAY}[-, ]+\d{{2,4}}"
    r"|\d{8}(?=t\d{4}| \d\d?:))(?:[t_ ,]+\d.*|z)?"
)
_CLOCK = re.compile(r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)? ?(?:[ap]\.?m\.?)? ?(?:[a-z]{1,4})?(?:[+-][\d:]+)?")
_NUMBER = re.compile(r"(\()?([+-]?) ?([.,]?\d(?:[\d.,' ]*\d)?[.,]?)([ed][+-]?\d+)?(-?)(\))? ?(\D\S*)?")
_ANGLE = re.compile(
    r"""([nsew])? ?([+-]?)(\d+(?:[.,]\d+)?) ?[°d ]? ?"""
    r"""(?:(?<=[°d ])(\d+(?:[.,]\d+)?) ?['\u2019\u2032 ]? ?(?:(?<!\d)(\d+(?:[.,]\d+)?) ?["'\u201d\u2032]*)?)?"""
    r" ?([nsew])?"
)
_WITH_MARK = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+)(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d*)?"),
}
_LONGEST = 64  # characters in a number or a time


def is_missing(cell: str) -> bool:
    return cell.strip() in _MISSING_IN_CAPITALS or bool(_MISSING.fullmatch(units.plain(cell)))


def interval_start(cell: str) -> str:
    """Markets write 00:00 - 00:15, with or without dates."""
    return _INTERVAL_END.sub("", cell) if "-" in cell or "\u2013" in cell else cell


def is_day_number(cell: str) -> bool:
    """Whether it could be a spreadsheet's number for a day between 1982 and 2064."""
    return bool(re.fullmatch(r"[3-5]\d{4}(\.0*)?", cell.strip()))


def kind_of(cell: str) -> Kind:
    text = units.plain(interval_start(cell[: 2 * _LONGEST]))
    if len(text) > _LONGEST:
        return "text"
    if is_missing(cell):
        return "blank"
    if re.fullmatch(r"(19|20)\d{6}[:_ -]\d{4}(\d\d)?", text):
        return "date"
    if clock := _CLOCK.search(text) if ":" in text else None:
        rest = f"{text[: clock.start()].strip()} {text[clock.end() :].strip(', ')}".strip()
        if re.fullmatch(r"(\d+ days?,?)?", rest):
            return "clock"
        text = rest if _DATE.fullmatch(rest) else text
    if _DATE.fullmatch(text):
        return "date"
    if text.lstrip("+-") in ("inf", "infinity") or (decimal_marks(text) and typed_unit(text) in ("", *units.KNOWN)):
        return "number"
    return "number" if ("°" in text or text[-1] in "nsew") and degrees(text) is not None else "text"


def typed_unit(cell: str) -> str:
    """The unit typed after a number, if any."""
    match = _NUMBER.fullmatch(units.plain(cell)[:_LONGEST])
    return units.unit_key(match[7] or "") if match else ""


def decimal_marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: "0.5" has ".", "1.234" and "7" have both."""
    match = _NUMBER.fullmatch(units.plain(cell)[:_LONGEST])
    if not match:
        return ""
    if match[4]:
        return "".join(mark for mark in ".," if re.fullmatch(rf"\d*[{mark}]?\d*", match[3]))
    return "".join(mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(match[3]))


def number(cell: str, mark: str = ".", unit: str = "") -> float | None:
    """The value, or None if it is no number. `mark` settles cells such as "1.234". `unit` may follow the number."""
    marks = decimal_marks(cell)
    match = _NUMBER.fullmatch(units.plain(cell))
    if not (marks and match):
        return None
    opening, sign, digits, exponent, trailing, closing, suffix = (part or "" for part in match.groups())
    if bool(opening) != bool(closing) or len(opening + sign + trailing) > 1 or units.unit_key(suffix) not in ("", unit):
        return None
    mark = mark if mark in marks else marks
    value = float(re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent.replace("d", "e"))
    return -value if opening or trailing or sign == "-" else value


def degrees(cell: str) -> float | None:
    """A latitude or longitude such as 55°29'13.2"N or 7.84 W."""
    match = _ANGLE.fullmatch(units.plain(cell)[:_LONGEST])
    if not match or (match[1] and match[6]):
        return None
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(3, 4, 5))
    if minutes >= 60 or seconds > 60:
        return None
    negative = match[2] == "-" or (match[1] or match[6]) in ("s", "w")
    return (-1 if negative else 1) * (whole + minutes / 60 + seconds / 3600)


def bearing(cell: str) -> float | None:
    """A point of the compass, such as WSW, in degrees."""
    text = units.plain(cell)
    return 22.5 * COMPASS.index(text) if text in COMPASS else None
