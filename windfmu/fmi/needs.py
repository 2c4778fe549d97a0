"""Which interpreter an FMU finds, and which packages its code needs there."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from windfmu.errors import UserError
from windfmu.model.sources import imports_in

_ON_PATH = ("python", "python3", "py") if sys.platform == "win32" else ("python3", "python")
_IMPORTED_AS = {"pyyaml": "yaml", "nlr_hercules": "hercules"}
_PATIENCE = 300  # s
# It must run on old Pythons too, to say that they are old.
_PROBE = """
import importlib, json, sys
sys.path[:] = filter(None, sys.path)
problems = {}
for name in sys.argv[1:]:
    try:
        importlib.import_module(name)
    except Exception as error:
        problems[name] = "missing" if getattr(error, "name", "") == name else "fails to import: %s" % error
print("\\n" + json.dumps({"version": list(sys.version_info[:3]), "problems": problems}))
"""


class Interpreter(NamedTuple):
    path: str
    origin: str


def find_interpreter(exported: str, needed: list[str]) -> Interpreter:
    """The search that bridge/channel.c makes. If no Python imports what is `needed`, the first that runs at all."""
    if chosen := os.environ.get("WINDFMU_PYTHON"):
        if found := shutil.which(chosen.strip('"') if sys.platform == "win32" else chosen):
            return Interpreter(found, "named by WINDFMU_PYTHON")
        raise UserError(
            f"WINDFMU_PYTHON names {chosen}, which is no program. Set it to a Python, such as {sys.executable}."
        )
    running = []
    for candidate in _candidates(exported):
        with suppress(UserError):
            version, problems = probe(candidate.path, needed)
            if version >= (3, 11) and not problems:
                return candidate
            running.append(candidate)
    if running:
        return running[0]
    raise UserError(
        f"{exported} is gone, and no Python is on PATH. Set WINDFMU_PYTHON, for example to {sys.executable}."
    )


def _candidates(exported: str) -> Iterator[Interpreter]:
    if present := shutil.which(exported):
        yield Interpreter(exported, "the one at export")
    for name, folder in product(_ON_PATH, filter(None, os.get_exec_path())):
        if found := shutil.which(Path(folder.strip('"'), name + ".exe" * (sys.platform == "win32"))):
            yield Interpreter(str(found), f"on PATH, because {exported} {'cannot run it' if present else 'is gone'}")


def carried_sources(code: Path) -> dict[str, Path]:
    """The folder or file of each top-level name in `code`, the folder of an unpacked FMU's own code."""
    return {path.name.removesuffix(".py"): path for path in code.glob("*")}


def launch_modules(role: str = "") -> list[str]:
    """What launch.py imports. The bridge passes over a Python that cannot."""
    return ["windfmu.fmi.bytecode", "windfmu.fmi.worker"] + ([] if role == "reference" else ["windfmu.control"])


def worker_modules(stored: Mapping[str, Any]) -> list[str]:
    """The modules that the worker of an FMU with this stored blueprint starts from."""
    return [*launch_modules(stored["role"]), stored["module"], *filter(None, [stored["driver"].partition(":")[0]])]


def outside_imports(own: Mapping[str, Path], *modules: str) -> dict[str, bool]:
    """The packages that `modules` import, directly or through the code in `own`.

    The value is True for one that is always imported, and False for one that only some settings need. `own` has the
    folder or file of each top-level name whose source is read and followed.
    """
    found: dict[str, bool] = {}
    pending, seen = [(module, True) for module in modules], set()
    while pending:
        entry = module, always = pending.pop()
        parts = module.split(".")
        if entry in seen or parts[0] in sys.stdlib_module_names:
            continue
        seen.add(entry)
        if parts[0] not in own:
            found[parts[0]] = found.get(parts[0], False) or always
            continue
        parent, path = module.rpartition(".")[0], own[parts[0]].joinpath(*parts[1:])
        pending += [(parent, always)] if parent else []
        for file, package in ((path / "__init__.py", module), (path.with_suffix(".py"), parent)):
            pending += (
                [(name, always and not late) for name, late in imports_in(file, package)] if file.is_file() else []
            )
    return found


def probe(python: str, modules: list[str]) -> tuple[tuple[int, ...], dict[str, str]]:
    """An interpreter's version, and what is wrong with each of the modules that it cannot import."""
    try:
        command = [python, "-E", "-c", _PROBE, *modules]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE, check=True)
        answer: dict[str, Any] = json.loads(done.stdout.splitlines()[-1])
        return tuple(answer["version"]), answer["problems"]
    except (OSError, subprocess.SubprocessError, ValueError, LookupError, TypeError) as error:
        raise UserError(
            f"{python} does not run as a Python. Set WINDFMU_PYTHON, for example to {sys.executable}."
        ) from error


@cache
def declared() -> dict[str, str]:
    """What windfmu asks of pip, extras included, by the name that each package is imported under."""
    found: dict[str, str] = {}
    for requirement in metadata.requires("windfmu") or ():
        name = re.split(r"[^\w.-]", requirement)[0].lower().replace("-", "_")
        found.setdefault(_IMPORTED_AS.get(name, name), requirement.partition(";")[0].strip())
    return found


def requirements(modules: list[str]) -> list[str]:
    """What to give pip for these modules, with the versions that windfmu asks for."""
    providers = metadata.packages_distributions() if set(modules) - declared().keys() else {}
    return sorted({declared().get(module) or providers.get(module, [module])[0] for module in modules})
