"""Users' settings as values for the parameters of an FMU file."""

import math
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from windfmu.errors import UserError
from windfmu.host.wiring import size_of
from windfmu.settings import as_text

_TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_C_TYPES = {"Real": "float64", "Integer": "int32", "Enumeration": "int32"}
_LISTED = 12
_LARGEST_ARRAY = 10**6
_PARAMETERS = ("parameter", "structuralParameter")


def closest(name: str, names: list[str], empty: str = "It has none of that kind.") -> str:
    """A sentence with the names most like `name`. An FMU can have thousands."""
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    close = get_close_matches(name.lower(), by_lower_case, n=_LISTED if len(names) <= _LISTED else 6, cutoff=0)
    return f"The closest names are: {', '.join(by_lower_case[match] for match in close)}." if close else empty


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML and `--set` read a dotted name such as rotor.radius as nested tables."""
    for key, value in table.items():
        yield from flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


class Parameters:
    """The variables of a model description that can be given a value before the run."""

    def __init__(self, description: Any, role: str, file_name: str, inputs_too: bool) -> None:
        self._description, self._role, self._file_name = description, role, file_name
        self.variables = {
            variable.name: variable
            for variable in description.modelVariables
            if variable.type not in ("Binary", "Clock")
            and (variable.causality in _PARAMETERS or (inputs_too and _has_settable_start(variable)))
        }

    def resize_arrays(self, given: Mapping[str, Any]) -> None:
        """Give the description's arrays the sizes that the structural parameters among `given` set."""
        structural = {name for name, variable in self.variables.items() if variable.causality == "structuralParameter"}
        sizes = self.parse({name: value for name, value in flattened(given) if name in structural})
        for variable in self._description.modelVariables:
            variable.shape = tuple(
                sizes.get(dimension.variable.name, size) if dimension.start is None else size
                for dimension, size in zip(variable.dimensions, variable.shape or (), strict=True)
            )
            if size_of(variable) > _LARGEST_ARRAY and sizes:
                raise UserError(f"With these sizes, {variable.name} of {self._file_name} has over a million elements.")

    def parse(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Typed values by variable. A list fills an FMI 3.0 array, or the scalars `name[...]` in order."""
        values = {}
        for name, value in flattened(given):
            elements = [v for key, v in self.variables.items() if key.startswith(f"{name}[") and key.endswith("]")]
            if variable := self.variables.get(name):
                items = self._items(name, value, size_of(variable)) if variable.shape else None
                values[name] = (
                    [self._typed(variable, item) for item in items] if items else self._typed(variable, value)
                )
            elif elements:
                pairs = zip(elements, self._items(name, value, len(elements)), strict=True)
                values |= {element.name: self._typed(element, item) for element, item in pairs}
            else:
                hint = closest(name, list(self.variables))
                raise UserError(f"Unknown setting {self._role}.{name}: {self._file_name} has no such parameter. {hint}")
        return values

    def _items(self, name: str, value: Any, count: int) -> list[Any]:
        items = value.strip("[]() ").replace(",", " ").split() if isinstance(value, str) else value
        items = list(items) if isinstance(items, list | tuple) else [items]
        if len(items) not in (1, count):
            raise UserError(f"{self._role}.{name} takes one value or {count}, not {len(items)}.")
        return items if len(items) == count else items * count

    def _typed(self, variable: Any, value: Any) -> Any:
        text, key = as_text(value), f"{self._role}.{variable.name}"
        if variable.type == "String":
            return text
        if variable.type == "Boolean":
            if text.lower() not in _TRUTH:
                raise UserError(f"{key} takes true or false, not {text!r}.")
            return _TRUTH[text.lower()]
        items = {item.name: item.value for item in getattr(variable.declaredType, "items", ())}
        whole = not variable.type.startswith(("Real", "Float"))
        try:
            number = float(items.get(text, text))
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or (whole and not number.is_integer()):
            expected = " or ".join(items) or ("a whole number" if whole else "a number")
            raise UserError(f"{key} takes {expected}, not {text!r}.")
        low, high = (getattr(variable, end) or getattr(variable.declaredType, end, None) for end in ("min", "max"))
        if number < float(low or "-inf") or number > float(high or "inf"):
            raise UserError(f"{key} = {text} is out of range. It takes {low or '-inf'} to {high or 'inf'}.")
        number = (int(text) if text.lstrip("+-").isdecimal() else int(number)) if whole else number
        kind = _C_TYPES.get(variable.type, variable.type.lower())
        limits = np.iinfo(kind) if whole else np.finfo(kind)
        if not np.array(limits.min).item() <= number <= np.array(limits.max).item():
            raise UserError(f"{key} = {text} does not fit its type {variable.type}: {limits.min} to {limits.max}.")
        return number


def _has_settable_start(variable: Any) -> bool:
    exact = variable.initial == "exact" and variable.variability != "constant"
    return bool(variable.causality == "input" or exact)
