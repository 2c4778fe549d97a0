"""What the name of a column says about the wind."""

import re

from windfmu.readers import units
from windfmu.readers.table import Column

SPEED = r"(wind|avg|mean|hub)*(speed|spd|vel|velocity)(avg|mean)?|ws|wsp|wspd|vhub|uhub|ff|sknt|sped|sfcwind"
SPEED += "|(wind)?geschwindigkeit|vitesse|velocidade?|(wind)?snelheid|vindhastighe[dt]"
LOOSE_SPEED = r"wind|[uv](inf)?"
DIRECTION = (
    r"(wind|avg|mean)*(dir|direction)(avg|mean)?|wd|wdir|wa|dd|drct|(wind)?richtung|direcci[oó]n|(wind)?richting"
)
RELATIVE = r"rel|relative|apparent|error|err|misalignment|offset|diff|difference|yaw|nacelle"

_OTHER = (
    r"std|stdv?|stde?v|stddev|sd|sigma|dev|deviation|var|variance|min|minimum|max|maximum|peak|gusts?|gst|ti|turbulence"
    r"|rotor|generator|gen|vertical|vert|flag|shear|veer|source|uncert\w*|quality|qc|status|count|samples|availability"
    r"|units?"
)
_NOT_OF_THE_WIND = r"waves?|swell|current|ship|shaft|gear\w*|fan|pump|sound|motor|blade|pitch"
_NEUTRAL = r"wind|avg|ave|average|mean|free|farm|hub|horizontal|from|abs|absolute|in"
_EAST_TO_NORTH = {
    r"(wind)?u((?:wind|wnd|grd|as|a|comp|component)?\d*m?)": r"\1v\2",
    r"(\w*(?:vel|wind)|[uv])?x": r"\1y",
    "eastward": "northward",
    "east": "north",
    "zonal": "meridional",
}


def has_word(column: Column, pattern: str) -> bool:
    """A height may follow, as in ws80m. The 10 min of an average are no minimum."""
    name = re.sub(r"(?i)\d+[ _-]?min[a-z]*", " ", column.name)
    return any(re.fullmatch(pattern, re.sub(r"\d+m?[a-z]?$", "", word)) for word in units.words(name))


def is_other(column: Column) -> bool:
    """A statistic other than the mean, or the speed or direction of something else."""
    return has_word(column, _OTHER) or (has_word(column, _NOT_OF_THE_WIND) and not has_word(column, r"wind\w*|w[sd]"))


def may_be_angle(column: Column) -> bool:
    """Whether neither its name nor its unit says that it is something else."""
    known = re.search("temp|press|height|humid|dens|rho|rough|power", column.bare) or has_word(column, SPEED)
    return not known and column.stated_unit in ("", "-", *units.ANGLE)


def plainest(columns: list[Column], quantity: str) -> list[Column]:
    """Those whose names add nothing to the quantity, such as ws_mean beside ws_001. All of them if there is none."""
    bare = f"{quantity}|{_NEUTRAL}"
    found = [c for c in columns if all(re.fullmatch(bare, word) or word in units.KNOWN for word in c.words)]
    return [column for column in found if has_word(column, "free")] or found or columns


def height(column: Column) -> float | None:
    """The number in the name, which is a height or a turbine's."""
    found = re.findall(r"(\d+(?:\.\d+)?) ?m(?![i/])", column.name) or re.findall(r"\d+", " ".join(column.words))
    return float(found[-1][:9]) if found else None


def components(columns: list[Column]) -> list[tuple[Column, Column]]:
    """Pairs of the wind towards the east and towards the north, such as u100 and v100."""
    by_words = {tuple(column.words): column for column in columns}
    pairs = []
    for words, east in by_words.items():
        for pattern, partner in _EAST_TO_NORTH.items():
            changed = tuple(match.expand(partner) if (match := re.fullmatch(pattern, word)) else word for word in words)
            of_wind = pattern[-1] not in "xt" or re.search(r"wind|vel|speed|^[uv]x", east.bare)
            if changed != words and changed in by_words and of_wind:
                pairs.append((east, by_words[changed]))
                break
    return pairs
