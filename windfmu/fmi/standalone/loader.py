"""Takes the place of windfmu/jit.py in a standalone FMU: `kernel` finds the machine code that the export made.

A type is stored as a list: ["float"], ["array", rank, layout, dtype, writable] or ["tuple", class, members].
"""

import ast
import ctypes
import inspect
import pickle
import pkgutil
from collections.abc import Callable, Iterator
from functools import cache, partial, wraps
from typing import Any, NoReturn

import numpy as np
from numpy._core import _multiarray_umath  # type: ignore[attr-defined]

from windfmu.fmi.carried import KERNEL_LIBRARY, RESOURCES, NotCarried, manifest

_KINDS = ("none", "bool", "int", "float", "array", "tuple")
_LAYOUT_FLAGS, _ALIGNED, _WRITABLE = {"A": 0, "C": 1, "F": 2}, 0x100, 0x400
_NEW_FROM_DESCR, _SET_BASE_OBJECT = 94, 282  # places in NumPy's table of C functions
_FUNCTIONS = """_IncRef _DecRef Err_Clear Err_Occurred Type_IsSubtype Object_IsTrue Object_RichCompareBool
Object_CallFunctionObjArgs Float_AsDouble Long_AsLongLong Tuple_Size Float_FromDouble Long_FromLongLong Bool_FromLong
Bytes_FromStringAndSize Tuple_New Tuple_GetItem Tuple_SetItem Capsule_New Capsule_GetPointer Eval_SaveThread
Eval_RestoreThread"""


class _Type(ctypes.Structure):
    _fields_ = (*((name, ctypes.c_int32) for name in ("kind", "count", "flags", "size")), ("object", ctypes.py_object))


class _Entry(ctypes.Structure):
    _fields_ = (
        ("function", ctypes.c_void_p),
        *((name, ctypes.POINTER(_Type)) for name in ("arguments", "result")),
        *((name, ctypes.c_int64) for name in ("argument_words", "result_words", "arrays")),
    )


def _raise(pickled: bytes) -> NoReturn:
    try:
        kind, arguments, _ = pickle.loads(pickled)
    except Exception:
        raise RuntimeError("A kernel failed.") from None
    raise kind(*(argument for argument in arguments or () if isinstance(argument, str | int | float)))


@cache
def _library() -> ctypes.PyDLL:
    if lacking := [name for name in manifest()["instructions"] if not _multiarray_umath.__cpu_features__.get(name)]:
        raise NotCarried(
            f"This FMU's kernels need a processor with {' and '.join(lacking)}, which this one lacks. "
            "Here, use an FMU that was built without --standalone."
        )
    library = ctypes.PyDLL(str(RESOURCES / KERNEL_LIBRARY))
    read_capsule = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_void_p), ctypes.py_object, ctypes.c_char_p)
    numpy = read_capsule(("PyCapsule_GetPointer", ctypes.pythonapi))(_multiarray_umath._ARRAY_API, None)
    table = [id(each) for each in (None, NotImplemented, np.ndarray, tuple, bool, np.bool_, _raise)]
    table += [numpy[_NEW_FROM_DESCR], numpy[_SET_BASE_OBJECT]]
    table += [_address(ctypes.pythonapi, f"Py{name}") for name in _FUNCTIONS.split()]
    library.windfmu_connect((ctypes.c_void_p * len(table))(*table))
    library.windfmu_call.restype, library.windfmu_call.argtypes = ctypes.py_object, [ctypes.c_void_p, ctypes.py_object]
    return library


def _address(library: ctypes.CDLL, name: str) -> int:
    return ctypes.cast(library[name], ctypes.c_void_p).value or 0


def flattened(stored: list[Any]) -> Iterator[list[Any]]:
    """A type, and then those of its members."""
    yield stored
    for member in stored[2] if stored[0] == "tuple" else ():
        yield from flattened(member)


def words(stored: list[Any]) -> int:
    """How many values numba passes for this type."""
    return sum(5 + 2 * each[1] if each[0] == "array" else each[0] != "tuple" for each in flattened(stored))


def _c_type(stored: list[Any]) -> _Type:
    kind = _KINDS.index(stored[0])
    if stored[0] == "array":
        _, rank, layout, description, writable = stored
        dtype = np.lib.format.descr_to_dtype(ast.literal_eval(description))
        return _Type(kind, rank, _LAYOUT_FLAGS[layout] | _ALIGNED | _WRITABLE * writable, dtype.itemsize, dtype)
    if stored[0] == "tuple":
        alignment = 1 if all(each[0] in ("bool", "tuple") for each in flattened(stored)) else 8
        return _Type(
            kind, len(stored[2]), alignment, 0, *([pkgutil.resolve_name(stored[1])._make] if stored[1] else [])
        )
    return _Type(kind)


def _bound(symbol: str, arguments: list[Any], result: list[Any]) -> Callable[[tuple[Any, ...]], Any]:
    runs = [[_c_type(each) for each in flattened(stored)] for stored in (arguments, result)]
    arrays = sum(each[0] == "array" for each in flattened(arguments))
    types = [(_Type * len(run))(*run) for run in runs]
    entry = _Entry(_address(_library(), symbol), *types, words(arguments), words(result) + 1, arrays)
    return partial(_library().windfmu_call, ctypes.byref(entry))


def _laid_out(stored: list[Any], value: Any, copies: list[tuple[Any, Any]]) -> Any:
    """`value`, with a copy of each array whose layout the machine code does not take."""
    if stored[0] == "tuple" and isinstance(value, tuple) and len(value) == len(stored[2]):
        return tuple(_laid_out(member, item, copies) for member, item in zip(stored[2], value, strict=True))
    if stored[0] == "array" and isinstance(value, np.ndarray):
        copy = np.require(value, requirements=["A", *"W" * stored[4], *stored[2].strip("A")])
        copies += [(value, copy)] * (copy is not value and value.flags.writeable)
        return copy
    return value


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    name = f"{function.__module__}:{function.__qualname__}"
    stored = manifest()["kernels"].get(name, [])
    entries: list[Callable[[tuple[Any, ...]], Any]] = []
    if stored:
        _library()  # so that an unfit processor is refused at once

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        for entry in () if named else entries:
            if (result := entry(arguments)) is not NotImplemented:
                return result
        if not entries:  # only now do the classes of the results exist for certain
            entries.extend([_bound(*each) for each in stored])
        given = inspect.signature(function).bind(*arguments, **named)
        given.apply_defaults()
        for entry, (_, types, _) in zip(entries, stored, strict=True):
            copies: list[tuple[Any, Any]] = []
            if (result := entry(_laid_out(types, given.args, copies))) is not NotImplemented:
                for original, copy in copies:
                    original[...] = copy
                return result
        raise NotCarried(
            f"This standalone FMU has no machine code for {name} with these arguments, since no such call came up at "
            "its export. Have the model make that call once in __init__, or build it without --standalone."
        )

    call.py_func = function  # type: ignore[attr-defined]
    return call


strict_kernel = kernel
