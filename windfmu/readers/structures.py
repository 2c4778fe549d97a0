"""Telling turbines from the substations and masts that a layout lists among them."""

import re

import numpy as np

from windfmu.arrays import Bools
from windfmu.readers.table import Column, Table
from windfmu.readers.text import quoted_list
from windfmu.readers.units import words

TURBINE = r"(offshore |onshore )?(wind ?)?(turbines?|wtgs?|wt|wea|wec|generator)"

_KIND = (
    r"(asset|structure|feature|object|point|node|element|item|turbine)?(type|kind|category|class|role)"
    r"|model|typ|art|structure|asset|feature|object|folder|layer|power|manmade"
)
_OTHER = (
    r"sub ?stations?|transformers?|converters?|umspann\w*|poste de livraison|subestaci\w+|switch(gear|yard)s?"
    r"|(met|meteo\w*) ?(masts?|towers?)|masts?|\w*messmast|lidars?|sodars?|buoys?|platforms?|landfall"
    r"|(control|o m) building|grid connection|point of interconnection"
)
_ABBREVIATED = r"oss|osp|ohvs|ss|sub|usw|pcc|poi|mm|met"


def only_turbines(table: Table, labels: list[Column]) -> Table:
    """The table without the rows whose type, label or description names another structure, with a warning."""
    kinds = [column for column in table.columns if column.kind == "text" and re.fullmatch(_KIND, column.bare)]
    notes = [
        column for column in table.columns if re.fullmatch("description|desc|comments?|remarks?|notes?", column.bare)
    ]
    other, turbine = np.zeros((2, len(table)), dtype=bool)
    for column in kinds:
        other |= _matching(column, rf"(.* )?({_OTHER}|oss|osp|ohvs)( .*)?") & ~_matching(column, rf".*\b{TURBINE}\b.*")
        if column.bare not in ("folder", "layer") and (named := _matching(column, TURBINE)).any():
            turbine |= named
            other |= ~named & ~_matching(column, rf"|.*(\d|\b{TURBINE}\b).*", digits=True)  # a model has a number
    for column in labels:
        for pattern in (_OTHER, _ABBREVIATED):
            found = _matching(column, rf"(.* )?({pattern})( .*)?")
            if (2 * found.sum() <= len(table)) if pattern is _ABBREVIATED else not found.all():  # else the farm's name
                other |= found & ~turbine
    for column in notes:
        other |= _matching(column, rf"(offshore |onshore )?({_OTHER})( \w+)?") & ~turbine
    if other.all():
        raise table.error(None, "no row is a turbine: all are named as substations, masts or the like.")
    if other.any():
        rows, naming = np.flatnonzero(other), [*labels, *kinds, *notes][0]
        names = quoted_list([naming.cells[row].strip() for row in rows], 8)
        table.warn(rows[0], f"substations, masts and other structures are no turbines, and are left out: {names}.")
    return table.take(np.flatnonzero(~other))


def _matching(column: Column, pattern: str, digits: bool = False) -> Bools:
    """By the words of each cell, so that OSS1, Farm_OSS and MetMast are all found."""
    cells = (cell[:200] if digits else re.sub(r"\d+", " ", cell[:200]) for cell in column.cells.tolist())
    return np.array([bool(re.fullmatch(pattern, " ".join(words(cell)))) for cell in cells])
