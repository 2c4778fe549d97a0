"""A model's state, and its form as plain data. Restoring one runs no code that the data names."""

import base64
from contextlib import suppress
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np

from windfmu.errors import UserError


class State:
    """The base of dataclasses that hold all that a model remembers from step to step.

    Fields hold numbers, text, None, NumPy arrays, NumPy generators, other states, and lists, tuples and dicts
    of those. Stored states name the class and its fields. To keep them opening, give new fields a default, and
    declare renamed ones, as in `class New(State, formerly={"Old": "New", "old_field": "new_field"})`. A field
    that is gone has the new name "".

    Examples:
        >>> from dataclasses import dataclass
        >>> @dataclass
        ... class TrimState(windfmu.State):
        ...     trim: float = 0.0
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _formerly: ClassVar[dict[str, str]]

    def __init_subclass__(cls, formerly: dict[str, str] | None = None) -> None:
        cls._formerly = formerly or {}
        for name in (cls.__name__, *(old for old, new in cls._formerly.items() if new == cls.__name__)):
            _STATE_CLASSES.setdefault(name, {})[_home(cls)] = cls

    @classmethod
    def upgraded(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """Read what an earlier version of this class stored. Override it where renaming is not enough.

        Args:
            stored: The values by their stored names.

        Returns:
            The values by the names of this class's fields.
        """
        return {new: value for name, value in stored.items() if (new := cls._formerly.get(name, name))}


_STATE_CLASSES: dict[str, dict[str, type[State]]] = {}  # by name, then by home


def _home(state: type) -> str:
    return f"{state.__module__}.{state.__qualname__}"


def _restored(name: str, home: str, stored: dict[str, Any]) -> State:
    """Classes move, and version 1 stored no home. So the nearest class of that name that takes the fields counts."""
    homes = _STATE_CLASSES.get(name, {})
    package = home.partition(".")[0]
    for nearest in sorted(homes, key=lambda known: (known != home, not known.startswith(f"{package}."))):
        with suppress(TypeError, KeyError):
            return homes[nearest](**homes[nearest].upgraded(dict(stored)))
    raise ValueError(f"no state class {name} takes the fields {', '.join(stored)}")


def encode(value: Any) -> Any:
    """A copy of `value` that `json` can write."""
    if isinstance(value, State):
        content = {field.name: encode(getattr(value, field.name)) for field in fields(value)}
        return {"state": type(value).__name__, "home": _home(type(value)), "fields": content}
    if isinstance(value, np.ndarray):
        data = base64.b64encode(value.tobytes()).decode()
        return {"array": data, "dtype": value.dtype.str, "shape": list(value.shape)}
    if isinstance(value, np.random.Generator):
        return {"generator": value.bit_generator.state}
    if isinstance(value, dict):
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": [encode(item) for item in value]}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise UserError(f"A model's state cannot hold a {type(value).__name__}. See windfmu.State.")


def decode(data: Any) -> Any:
    """The inverse of `encode`."""
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    if "state" in data:
        stored = {name: decode(item) for name, item in data["fields"].items()}
        return _restored(data["state"], data.get("home", ""), stored)
    if "array" in data:
        return np.frombuffer(base64.b64decode(data["array"]), data["dtype"]).reshape(data["shape"]).copy()
    if "generator" in data:
        generator = np.random.default_rng(0)
        generator.bit_generator.state = data["generator"]
        return generator
    if "dict" in data:
        return {decode(key): decode(item) for key, item in data["dict"]}
    return tuple(decode(item) for item in data["tuple"])
