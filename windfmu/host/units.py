"""Converting a foreign variable's unit to that of our signal."""

import math
import re
from typing import Any

from windfmu.errors import UserError
from windfmu.units import BASE_UNITS, UNITS, sizes

_DIMENSIONS = ("kg", "m", "s", "A", "K", "mol", "cd")  # exporters disagree on whether to count rad


def declared_unit(variable: Any) -> str:
    return str(variable.unit or getattr(variable.declaredType, "unit", None) or "")


def conversion_factor(theirs: str, ours: str, description: Any, subject: str, remedy: str) -> float:
    """What one of `theirs` is in `ours`: by its name, else by its definition in the model description."""
    if not (theirs and ours) or theirs == ours:
        return 1.0
    if size := sizes(ours).get(re.sub(r"[\s.*·^]|(?<=N)-", "", theirs)):
        return size
    base = next((unit.baseUnit for unit in description.unitDefinitions if unit.name == theirs), None)
    wanted = BASE_UNITS.get(ours)
    if base and wanted is not None and all(int(getattr(base, name)) == wanted.get(name, 0) for name in _DIMENSIONS):
        factor = float(base.factor) / wanted.get("factor", 1.0)
        if math.isfinite(factor) and factor and not float(base.offset):
            return factor
    known = ", ".join(names.split()[0] for names in UNITS.get(ours, ({}, {}))[1]) or ours
    raise UserError(
        f"{subject} is in {theirs}, which does not convert to {ours}. Check the mapping, or set {remedy} to one of: "
        f"{known}."
    )
