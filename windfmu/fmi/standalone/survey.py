"""The program that rehearses an unpacked FMU in a new process, and writes what it found as JSON.

Usage: survey.py RESOURCES ANSWER [PLATFORM...]. With platforms it finds the kernels, and compiles them for those.
Without, it finds the modules that get imported.
"""

import builtins
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

_AT_START = set(sys.modules)  # such as what .pth files import


@contextmanager
def _only_importing(own: set[str]) -> Iterator[None]:
    """Keep the FMU's own code to the packages that are loaded by now."""
    from windfmu.fmi.carried import NotCarried

    allowed, real = {*own, *sys.stdlib_module_names, *sys.modules}, builtins.__import__

    def guarded(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        importer, package = (text.partition(".")[0] for text in ((globals or {}).get("__name__", ""), name))
        if importer in own and not level and package not in allowed:
            raise NotCarried(package)
        return real(name, globals, locals, fromlist, level)

    builtins.__import__ = guarded
    try:
        yield
    finally:
        builtins.__import__ = real


def _failing(controller: type) -> type:
    """The same controller with a step that fails, which leads to the fallback law."""

    class Failing(controller):  # type: ignore[misc]
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self.step = lambda inputs: 1 / 0

    return Failing


def _rehearse_all(blueprint: Any, own: set[str]) -> list[list[Any]]:
    """Rehearse the model, also with each choice of each setting.

    Returns [setting, value, package] for each choice that needs a package which the usual settings do not.
    """
    from windfmu.errors import SimulationError, UserError
    from windfmu.fmi.carried import NotCarried
    from windfmu.fmi.rehearsal import rehearse
    from windfmu.model import Controller

    rehearse(blueprint)
    if issubclass(blueprint.model, Controller):
        rehearse(replace(blueprint, model=_failing(blueprint.model)))
    unserved = []
    with _only_importing(own):
        for entry in blueprint.settings.declarations():
            for value in (False, True) if entry.kind is bool else entry.choices:
                try:
                    if value != getattr(blueprint.settings, entry.name):
                        rehearse(blueprint, {entry.name: value})
                except NotCarried as lack:
                    unserved.append([entry.name, value, str(lack)])
                except (UserError, SimulationError):
                    continue  # the ordinary FMU refuses it too
    return unserved


def _kernels(resources: Path, own: set[str], platforms: list[str]) -> dict[str, Any]:
    import inspect

    import numba
    from numba.core.registry import CPUDispatcher

    from windfmu.fmi.blueprint import Blueprint
    from windfmu.fmi.drivers import driver_class
    from windfmu.fmi.standalone.lowering import NeedsNumba, annotations_of, lower, widened
    from windfmu.fmi.standalone.reach import reachable_kernels
    from windfmu.jit import ContentCache

    calls: dict[Any, dict[tuple[Any, ...], None]] = {}
    real = CPUDispatcher.__call__

    def recording(kernel: Any, *arguments: Any, **named: Any) -> Any:
        given = inspect.signature(kernel.py_func).bind(*arguments, **named)
        given.apply_defaults()
        calls.setdefault(kernel, {})[tuple(map(numba.typeof, given.args))] = None
        return real(kernel, *arguments, **named)

    CPUDispatcher.__call__ = recording
    blueprint = Blueprint.load(resources)
    _rehearse_all(blueprint, own)
    with _only_importing(own):
        reachable = reachable_kernels([blueprint.model, driver_class(blueprint)], own)

    found: dict[str, Any] = {"kernels": {}, "objects": {platform: [] for platform in platforms}, "needs_numba": []}
    for kernel in dict.fromkeys([*calls, *reachable]):
        name, hints = f"{kernel.__module__}:{kernel.__qualname__}", annotations_of(kernel.py_func)
        annotations = [hints.get(parameter) for parameter in inspect.signature(kernel.py_func).parameters]
        if kernel not in calls and name in blueprint.model.uncalled_kernels:
            continue
        signatures = {tuple(map(widened, seen, annotations)): None for seen in calls.get(kernel, ())}
        if not signatures and all(annotation in (bool, int, float) for annotation in annotations):
            signatures = {tuple(numba.typeof(annotation()) for annotation in annotations): None}  # type: ignore[misc]
        try:
            if not isinstance(kernel._cache, ContentCache):
                raise NeedsNumba("is made with numba itself, not with windfmu.jit.kernel")
            if not signatures:
                raise NeedsNumba("was not called in a trial run (call it in __init__, or list it in uncalled_kernels)")
            if "<" in name:
                raise NeedsNumba("is not defined at the top level of its file")
            # The narrowest first: where a float is taken, so is an int.
            for signature in sorted(signatures, key=lambda kinds: str(kinds).count("float64")):
                kernel.compile(signature)
                entry, objects = lower(kernel.overloads[signature], platforms)
                found["kernels"].setdefault(name, []).append(entry)
                for platform, path in objects.items():
                    found["objects"][platform].append(str(path))
        except NeedsNumba as reason:
            found["needs_numba"].append(f"the kernel {name} {reason}")
    return found


def _modules(resources: Path, own: set[str]) -> dict[str, Any]:
    import windfmu.fmi.worker  # noqa: F401
    from windfmu.fmi.blueprint import Blueprint

    unserved = _rehearse_all(Blueprint.load(resources), own)
    if "numba" in sys.modules:
        __import__("scipy.linalg")  # which numba asks for when it compiles
    files = {
        name: module.__file__
        for name, module in list(sys.modules.items())
        if getattr(module, "__file__", None)
        and (name not in _AT_START or name.split(".")[0] in sys.stdlib_module_names)
    }
    return {"unserved": unserved, "modules": files}


def main() -> None:
    resources, answer, platforms = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:]
    own = {path.name.removesuffix(".py") for path in (resources / "code").iterdir()}
    # The exporter's own windfmu has the compiler, which the FMU's copy leaves out.
    sys.path.insert(len(sys.path) if platforms else 0, str(resources / "code"))
    from windfmu.fmi.carried import NotCarried
    from windfmu.waiting import announcing_to

    try:
        with announcing_to(lambda text: print(f"announce: {text}", flush=True)):
            found = _kernels(resources, own, platforms) if platforms else _modules(resources, own)
    except (Exception, NotCarried) as error:
        found = {"error": f"{type(error).__name__}: {error}"}
    answer.write_text(json.dumps(found))


if __name__ == "__main__":
    main()
