"""numba kernels that are compiled once per machine.

numba keys its cache on a file's path and time, and a host unpacks an FMU to a new folder for every instance.
The locator here keys it on content instead.
"""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator
from numba.core.runtime import rtsys

from windfmu.files import cache_folder
from windfmu.waiting import announce

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused so that loops vectorize. NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
# A kernel that is called and not inlined is whichever copy the process loaded first. Those differ in their rounding,
# so a process that compiles would not give the bits of one that reads the cache.
_OPTIONS = {"error_model": "numpy", "nogil": True, "forceinline": True}


def kernel(function: Function) -> Function:
    """Compile `function` with numba on first call. `function.py_func` stays the Python original."""
    return _compiled(function, _FAST_MATH)


def strict_kernel(function: Function) -> Function:
    """The same, with the arithmetic as written. Short loops lose nothing by it, and give the same bits everywhere."""
    return _compiled(function, False)


def _compiled(function: Function, fast_math: set[str] | bool) -> Function:
    dispatcher = numba.njit(fastmath=fast_math, **_OPTIONS)(function)
    dispatcher._cache = ContentCache(function)
    return cast(Function, dispatcher)


@cache
def _fingerprint(module: ModuleType) -> str:
    """A hash of a module's source, and of the kernels and constants that it imports and numba inlines."""
    module_name = module.__name__
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    digest.update(f"{module_name} {sorted(_FAST_MATH)} {_OPTIONS} {numba.__version__}".encode())
    for value in list(vars(module).values()):
        if isinstance(value, int | float):
            digest.update(repr(value).encode())
        elif isinstance(value, numba.core.dispatcher.Dispatcher) and value.__module__ != module_name:
            digest.update(_fingerprint(sys.modules[value.__module__]).encode())
    return digest.hexdigest()[:24]


class ContentLocator(_CacheLocator):  # type: ignore[misc]
    """Places a kernel's machine code in the user's cache, under the fingerprint of its module."""

    def __init__(self, function: Callable[..., Any], source_file: str) -> None:
        self._py_file = source_file
        self._line = function.__code__.co_firstlineno
        self._stamp = _fingerprint(sys.modules[function.__module__])

    @classmethod
    def from_function(cls, function: Callable[..., Any], source_file: str) -> "ContentLocator":
        return cls(function, source_file)

    def get_cache_path(self) -> str:
        return str(cache_folder() / "kernels" / self._stamp)

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        return str(self._line)


class _ContentFiles(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (ContentLocator,)

    def __init__(self, function: Callable[..., Any]) -> None:
        # numba would name the files after the source file, and a user's has another name inside an FMU.
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> Any:
        return super().get_filename_base(self._name, abiflags)


class ContentCache(FunctionCache):  # type: ignore[misc]
    _impl_class = _ContentFiles

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import its whole compiler, and SciPy. Cached code needs only the symbols that it calls."""
        import numba.cpython.hashing  # noqa: F401

        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says that a compile begins, once for each module. numba sends no event for what it finds in the cache."""

    def __init__(self) -> None:
        self._depth = 0
        self._announced: set[str] = set()

    def on_start(self, happening: Any) -> None:
        self._depth += 1
        module = happening.data["dispatcher"].py_func.__module__
        if self._depth == 1 and module not in self._announced:
            self._announced.add(module)
            announce(f"Compiling the kernels of {module}. This happens once on a machine.")

    def on_end(self, happening: Any) -> None:
        self._depth -= 1


event.register("numba:compile", _Announcer())
