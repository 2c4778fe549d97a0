"""Which kernels a model's Python code can call, read from its bytecode. It errs towards too many."""

import dis
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from importlib import import_module
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from numba.core.dispatcher import Dispatcher

from windfmu.fmi.carried import NotCarried


def reachable_kernels(roots: list[type], own: set[str]) -> list[Any]:
    """Follows the names that functions use, within the top-level packages `own`.

    All members of the `roots` count. Those of other classes count once followed code names an attribute like them.
    """
    seen: dict[int, Any] = {}
    attributes: set[str] = set()
    owners: list[Any] = []
    pending: list[Any] = [
        *roots,
        *(member for root in roots for base in root.__mro__ for member in vars(base).values()),
    ]
    while pending:
        while pending:
            value = pending.pop()
            if id(value) in seen:
                continue
            seen[id(value)] = value
            if isinstance(value, type) and _is_in(value, own):
                owners.append(value)
                pending += value.__bases__
            elif isinstance(value, FunctionType) and _is_in(value, own):
                pending += _used_by(value.__code__, value.__globals__, own, attributes)
            if not isinstance(value, Dispatcher):
                pending += _held_by(value)
        members = (entry for owner in owners for entry in vars(owner).items())
        pending = [m for name, m in members if id(m) not in seen and (name in attributes or _is_special(name, m))]
    return [value for value in seen.values() if isinstance(value, Dispatcher)]


def _is_in(value: type | FunctionType, own: set[str]) -> bool:
    return str(value.__module__).partition(".")[0] in own


def _is_special(name: str, member: Any) -> bool:
    return name.startswith("__") and isinstance(member, FunctionType)


def _used_by(code: CodeType, names: dict[str, Any], own: set[str], attributes: set[str]) -> list[Any]:
    used, named = [], set()
    for instruction in _instructions(code):
        name = instruction.argval
        if instruction.opname == "LOAD_GLOBAL":
            used.append(names.get(name))
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM"):
            named.add(name)
        elif instruction.opname == "IMPORT_NAME" and name.partition(".")[0] in own:
            with suppress(Exception, NotCarried):
                used.append(import_module(name))
    attributes |= named
    modules = [value for value in used if isinstance(value, ModuleType) and value.__name__.partition(".")[0] in own]
    return used + [vars(module).get(name) for module in modules for name in named]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for instruction in dis.get_instructions(code):
        yield from _instructions(instruction.argval) if isinstance(instruction.argval, CodeType) else [instruction]


def _held_by(value: Any) -> list[Any]:
    if isinstance(value, dict | list | tuple):
        return [*(value.values() if isinstance(value, dict) else value), type(value)]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, staticmethod | classmethod | MethodType):
        return [value.__func__]
    if isinstance(value, cached_property | partial):
        return [value.func, getattr(value, "args", ())]
    if isinstance(value, type | ModuleType):
        return []
    return [getattr(value, "__wrapped__", None) if callable(value) else None, type(value)]
