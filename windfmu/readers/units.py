"""Names and units as users write them in headers and cells, where letter case means nothing."""

import re
import unicodedata

from windfmu.units import sizes

TIME, LENGTH, POWER, FRACTION, SPEED, ANGLE = (
    {name.casefold(): size for name, size in sizes(unit).items() if name != "us"}  # in a header, that is a country
    for unit in ("s", "m", "W", "1", "m/s", "deg")
)
KNOWN = {*TIME, *LENGTH, *POWER, *FRACTION, *SPEED, *ANGLE}


def plain(text: str) -> str:
    """Text in the form in which names and units are compared."""
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("\u2212", "-").strip().casefold()


def unit_key(text: str) -> str:
    return re.sub(r"[\s\[\]()^*·]", "", plain(text))


def words(name: str) -> list[str]:
    """`WindSpeed_80m` is wind, speed, 80m. A slash stays, as in m/s."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\b[xy])(?=[A-Z])", " ", name)
    joined = re.sub(r"(?<=[_ ][kmg]) (?=w$)", "", re.sub(r"(?<=[_ ]m)[_ ]s$", "/s", plain(spaced)))
    return re.findall(r"[^\W_]+(?:/[sh]\b)?|[%°]", joined)
