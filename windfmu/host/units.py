"""Converting a foreign variable's unit to that of our signal."""

import math
import re
from typing import Any

from windfmu.errors import UserError
from windfmu.units import BASE_UNITS

_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_RPM = math.pi / 30
# By our unit: the spellings that exporters use, without spaces or multiplication signs, and their size in it.
_KNOWN: dict[str, dict[str, float]] = {
    "W": {f"{prefix}W": size for prefix, size in _PREFIXES.items()},
    "N": {f"{prefix}N": size for prefix, size in _PREFIXES.items()},
    "N.m": {f"{prefix}Nm": size for prefix, size in _PREFIXES.items()},
    "m/s": {"m/s": 1.0, "ms-1": 1.0, "km/h": 1 / 3.6, "kn": 1852 / 3600, "mph": 0.44704},
    "rad/s": {"rad/s": 1.0, "deg/s": math.pi / 180, "Hz": 2 * math.pi}
    | dict.fromkeys(("rpm", "RPM", "1/min", "r/min", "rev/min"), _RPM),
    "deg": {"rad": 180 / math.pi} | dict.fromkeys(("deg", "degree", "degrees", "°"), 1.0),
    "s": {"s": 1.0, "ms": 1e-3, "us": 1e-6},
    "1": {"1": 1.0, "-": 1.0, "%": 0.01},
}
_DIMENSIONS = ("kg", "m", "s", "A", "K", "mol", "cd")  # exporters disagree on whether to count rad


def declared_unit(variable: Any) -> str:
    return str(variable.unit or getattr(variable.declaredType, "unit", None) or "")


def conversion_factor(theirs: str, ours: str, description: Any, subject: str, remedy: str) -> float:
    """What one of `theirs` is in `ours`: by its name, else by its definition in the model description."""
    if not (theirs and ours) or theirs == ours:
        return 1.0
    if size := _KNOWN.get(ours, {}).get(re.sub(r"[\s.*·^]|(?<=N)-", "", theirs)):
        return size
    base, wanted = (
        next((unit.baseUnit for unit in description.unitDefinitions if unit.name == theirs), None),
        BASE_UNITS.get(ours),
    )
    if base and wanted is not None and all(int(getattr(base, name)) == wanted.get(name, 0) for name in _DIMENSIONS):
        factor = float(base.factor) / wanted.get("factor", 1.0)
        if math.isfinite(factor) and factor and not float(base.offset):
            return factor
    raise UserError(
        f"{subject} is in {theirs}, which does not convert to {ours}. Check the mapping, or set {remedy} to one of: "
        f"{', '.join(_KNOWN.get(ours, [ours]))}."
    )
