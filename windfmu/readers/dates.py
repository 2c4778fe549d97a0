"""Dates and clock times in their many spellings.

pandas and dateutil choose silently between day and month first, and refuse 24:00:00, so the fields are read here.
"""

import datetime as dt
import re
from typing import NamedTuple
from zoneinfo import ZoneInfo

from windfmu.readers.cells import MONTHS, interval_start
from windfmu.readers.units import plain

DAY = 86400.0  # s
ORDERS = ("dmy", "mdy", "ymd")

_CLOCK = re.compile(
    r"(\d{1,6}):([0-5]\d)(?::([0-5]\d|60))?([.,]\d+)? ?(?:([ap])\.?m\.?)? ?([a-z]{1,4})? ?(?:([+-])(\d\d?):?(\d\d)?)?"
)
_REGIONS = "US/Eastern US/Central US/Mountain US/Pacific Europe/London Europe/Lisbon Europe/Berlin Europe/Athens"
_REGIONS += " US/Alaska Canada/Atlantic Australia/Sydney Australia/Adelaide Pacific/Auckland"
_MOMENTS = [dt.datetime(2020, month, 1, tzinfo=ZoneInfo(region)) for region in _REGIONS.split() for month in (1, 7)]
_ZONES = {f"{moment:%Z}".lower(): (moment.utcoffset() or dt.timedelta()).total_seconds() / 60 for moment in _MOMENTS}
_ZONES |= {"mez": _ZONES["cet"], "mesz": _ZONES["cest"]}  # minutes ahead of UTC
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_COMPACT = re.compile(
    r"((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])[T_ :-]?|\d{4}-\d\d-\d\d[T_ ])"
    r"([01]\d|2[0-4])(?:([0-5]\d)(?:([0-5]\d)([.,]\d+)?)?)?(Z|[+-]\d{4}|[+-]\d\d)?"
)
_DATE_AFTER_CLOCK = re.compile(r"([\d:.]+(?: [A-Za-z]{2,4})?),? (\d.*\d\d)")
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30).toordinal()


class Clock(NamedTuple):
    seconds: float  # from midnight, in UTC where a zone is given
    two_fields: bool  # as in 12:30, which is read as hours and minutes


def split(cell: str) -> tuple[str, str]:
    """The date and the clock time. Either may be empty."""
    cell = interval_start(cell)
    colon = cell.find(":")
    if colon in (-1, 8) and (compact := _COMPACT.fullmatch(cell.strip())):
        day, hour, minute, second, fraction, zone = compact.groups("")
        return day.rstrip("T_ :-"), f"{hour}:{minute or '00'}:{second or '00'}{fraction}{zone}"
    if colon < 0:
        return cell.strip(), ""
    date = cell[:colon].rstrip("0123456789")
    rest = cell[len(date) :]
    if " " in rest and (later := _DATE_AFTER_CLOCK.fullmatch(rest.strip()[:64])):
        return f"{date} {later[2]}", later[1]
    if "day" in date and (days := re.fullmatch(r" *(\d{1,4}) days?,? (\d\d?)(:.*)", cell)):  # a duration in pandas
        return "", f"{24 * int(days[1]) + int(days[2])}{days[3]}"
    return date, rest


def clock(text: str) -> Clock | None:
    match = _CLOCK.fullmatch(text) or _CLOCK.fullmatch(plain(text))
    if not match:
        return None if text.strip() else Clock(0.0, False)
    first, second, third, fraction, half, zone, sign, zone_hours, zone_minutes = match.groups("")
    hours, minutes, seconds = int(first), int(second), int(third or 0)
    if half:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (half == "p")
    elif fraction and not third:  # 59:58.5, as spreadsheets show fractions of a second
        hours, minutes, seconds = 0, hours, minutes
    offset = int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes or 0)) if sign else _ZONES.get(zone, 0)
    total = 3600 * hours + 60 * (minutes - offset) + seconds + float(f"0.{fraction[1:]}")
    return Clock(total, not (third or fraction or half or zone or sign))


def day_numbers(text: str) -> dict[str, int]:
    """The day's ordinal under each order of day, month and year in which the text is a date."""
    text = _WEEKDAY.sub("", plain(text)).removesuffix("t")
    fields = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th|z)\b", "", text)) if len(text) < 40 else []
    if re.fullmatch(r"\d{5}(\.0*)?", text):
        return dict.fromkeys(ORDERS, _SPREADSHEET_EPOCH + int(fields[0]))
    if len(fields) == 1 and len(fields[0]) == 8:
        fields = [fields[0][:4], fields[0][4:6], fields[0][6:]]
    if len(fields) != 3:
        return {}
    named = [index for index, field in enumerate(fields) if field[:3] in MONTHS]
    for index in named:
        fields[index] = str(MONTHS[fields[index][:3]])
    if not all(field.isdecimal() for field in fields):
        return {}
    certain = "ymd" if len(fields[0]) == 4 else ("mdy" if named == [0] else "dmy") if named else ""
    found = {}
    for order in ORDERS if certain or "-" in text else ORDERS[:2]:
        parts = dict(zip(certain or order, map(int, fields), strict=True))
        year = parts["y"] + (0 if parts["y"] > 99 else 2000 if parts["y"] < 70 else 1900)
        if year < 10000 and 1 <= parts["m"] <= 12 and 1 <= parts["d"] <= 31:
            try:
                found[order] = dt.date(year, parts["m"], parts["d"]).toordinal()
            except ValueError:
                continue
    return found
