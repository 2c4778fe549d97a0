"""Names and units as users write them in headers and cells, where letter case means nothing."""

import re
import unicodedata

from windfmu.units import sizes

TIME, LENGTH, POWER, FRACTION, SPEED, ANGLE = (
    {name.casefold(): size for name, size in sizes(unit).items() if name != "us"}  # in a header, that is a country
    for unit in ("s", "m", "W", "1", "m/s", "deg")
)
SPEED |= {  # any length per second or hour
    f"{length}/{time}": metres / TIME[time]
    for length, metres in (LENGTH | dict.fromkeys(("mi", "mile", "miles"), 1609.344)).items()
    for time in TIME
    if TIME[time] in (1, 3600)
}
KNOWN = {*TIME, *LENGTH, *POWER, *FRACTION, *SPEED, *ANGLE}

FREQUENCY = "is a grid frequency. Give that file with --frequency"
_OTHER_QUANTITIES = {
    r"m?hz|hertz": FREQUENCY,
    r"[kmg]?wh": "is an energy. Divide it by the hours between rows, and give the result as a power",
    r".*(eur|usd|gbp|aud|dkk|[€$£]).*": "is a price. Choose another column",
    r"[km]?var": "is reactive power. Choose another column",
}
_OTHER_UNITS = re.compile(
    r"[\[(].*[\])]|[ymdhs]{1,4}([-/:. t]+[ymdhs]{1,4})+|utc|ts|rn|yr|mo|dy|mn|(°|deg ?)?[cfk]|cel[cs]ius|[hk]?pa|atm"
    r"|m(illi)?bars?|mb|hz|kg/m\^?3|w/m\^?2|mm|v|volts|rpm|nmi|[km]n(-?m)?|[km]?wh|[km]?var|units?|einheit"
)


def plain(text: str) -> str:
    """Text in the form in which names and units are compared."""
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("\u2212", "-").strip().casefold()


def unit_key(text: str) -> str:
    """One spelling for `m s**-1`, `in m per s` and `[m/s]`, and for `degrees from north` and `deg`."""
    key = re.sub(
        r"[\s\[\](){}^*·_]|(?<=m)\.(?=[sh])", "", re.sub(r"^\W*in | since .*|(?<=[\s_])per(?=[\s_])", _per, plain(text))
    )
    key = re.sub(r"^(deg|degrees?|°)(from)?(true|n|north|truenorth|east)$", r"\1", key)
    return re.sub(r"^(k?m|cm|ft|met(?:er|re)s?)(s|sec|second|h|hr)-1$", r"\1/\2", key)


def _per(match: re.Match[str]) -> str:
    return "/" * (match[0] == "per")


def other_quantity(unit: str) -> str:
    """For a unit that no setting could convert, what it measures and what to do."""
    return next((what for pattern, what in _OTHER_QUANTITIES.items() if re.fullmatch(pattern, unit_key(unit))), "")


def is_units(cells: list[str]) -> bool:
    """Whether a row gives the units of the names above it."""
    filled = [plain(cell)[:40] for cell in cells if cell.strip() not in ("", "1")]
    known = [unit_key(cell) in KNOWN or bool(_OTHER_UNITS.fullmatch(cell)) for cell in filled]
    numbers = any(re.fullmatch(r"[-+]?[\d.,]*\d", cell) for cell in filled)
    return any(known) and sum(known) >= 0.6 * len(known) and not numbers


def words(name: str) -> list[str]:
    """`WindSpeed_80m` is wind, speed, 80m. A slash stays, as in m/s."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\b[xy])(?=[A-Z])|(?<=\d)(?=[A-Z][a-z]{2})", " ", name)
    spaced = re.sub(r"(?<=[A-Z])(?=Std|Max|Min|Avg|Gust)", " ", spaced)
    spaced = re.sub(r"(?<=[a-z]{4})(?<!k)(?=(kmph|mph|kmh|kph|kts|knots|[km]w)$)", " ", spaced)
    joined = re.sub(r"(?<=[_ ])(k?m|cm|ft|mi)[_ ](?:per[_ ])?(s|sec|h|hr)(?:-1)?$", r"\1/\2", plain(spaced))
    return re.findall(r"[^\W_]+(?:/(?:s|sec|h|hr)(?![^\W_]))?|[%°]", re.sub(r"(?<=[_ ][kmg]) (?=w$)", "", joined))
