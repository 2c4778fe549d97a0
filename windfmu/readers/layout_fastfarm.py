"""The turbine positions in FAST.Farm's primary input file."""

import logging
import re
from pathlib import Path

import numpy as np

from windfmu.errors import UserError
from windfmu.limits import MAX_TURBINES
from windfmu.readers.cells import number
from windfmu.readers.raw_layout import RawLayout
from windfmu.readers.turbines import Facts, TurbineMaker

log = logging.getLogger(__name__)

_COUNT = re.compile(r"(?mi)^[ \t]*(\d{1,9})[ \t]+NumTurbines\b")


def is_fastfarm(text: str) -> bool:
    return bool(_COUNT.search(text))


def read_fastfarm(text: str, path: Path, maker: TurbineMaker) -> RawLayout:
    """`NumTurbines` is followed by a row of names, a row of units and a row of x, y, z for each turbine."""
    found = next(_COUNT.finditer(text))
    count, first = int(found[1]), text.count("\n", 0, found.start()) + 1
    if not 1 <= count <= MAX_TURBINES:
        raise UserError(f"{path}, line {first}: NumTurbines is {count}. The limit is 1 to {MAX_TURBINES}.")
    rows = [(line, row) for line, row in enumerate(text.split("\n"), 1) if line > first and row.strip()][2 : count + 3]
    positions, places = [], []
    for line, row in rows:
        cells = [*re.split(r"[\s,;]+", row.strip()), "", ""]
        x, y, z = map(number, cells[:3])
        if x is None or y is None or z is None:
            break
        positions.append((x, y))
        places.append(f"{path}, line {line}")
    if len(positions) < count:
        raise UserError(f"{path}, line {first}: NumTurbines is {count}, but {len(positions)} rows of positions follow.")
    if len(positions) > count:
        log.warning("%s, line %d: as in FAST.Farm, rows beyond NumTurbines = %d are left out.", path.name, first, count)
    facts: Facts = {}
    reference = re.search(r"(?mi)^[ \t]*(\S+)[ \t]+RotorDiamRef\b", text)
    if reference and not maker.has_diameter and (diameter := number(reference[1])):
        log.warning(
            "%s: each rotor is given RotorDiamRef, %g m. turbine.file settles the turbine.", path.name, diameter
        )
        facts = {"diameter": diameter}
    east, north = np.array(positions[:count]).T
    return RawLayout(east, north, "m", [facts] * count, places[:count], places[:count])
