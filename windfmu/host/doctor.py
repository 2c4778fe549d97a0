"""Checking an installation or an FMU, for `windfmu doctor`."""

import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from windfmu.errors import SimulationError, UserError
from windfmu.files import cache_folder
from windfmu.fmi.archive import FmuFile
from windfmu.fmi.blueprint import INTERPRETER_FILE
from windfmu.fmi.needs import find_interpreter, outside_imports, probe, requirements
from windfmu.host.build import build
from windfmu.host.instance import Instance
from windfmu.host.wiring import Wiring
from windfmu.model.registry import registered


class Finding(NamedTuple):
    subject: str
    text: str
    problem: bool = False


def examine(path: Path | None) -> Iterator[Finding]:
    """Findings on an FMU file, or on what FMUs exported from here would meet. An unreadable file raises."""
    file = FmuFile(path) if path else None
    with tempfile.TemporaryDirectory(prefix="windfmu-", ignore_cleanup_errors=True) as scratch:
        try:
            yield from _examine_file(file, Path(scratch)) if file else _examine_installation(Path(scratch))
        except (UserError, SimulationError) as error:
            yield Finding("Problem", str(error), problem=True)


def _examine_installation(scratch: Path) -> Iterator[Finding]:
    yield Finding("Cache", str(cache_folder()))
    needs: dict[str, bool] = {}
    users: dict[str, list[str]] = {}
    for entry in (*registered("controllers"), *registered("plants")):
        spec = find_spec(entry.module.partition(".")[0])
        if spec and spec.origin:
            root = Path(spec.origin).parents[1 if spec.submodule_search_locations else 0]
            for module in outside_imports(root, entry.module).keys() - {"windfmu"}:
                needs[module] = False
                users.setdefault(module, []).append(entry.name)
    needs |= outside_imports(Path(__file__).parents[2], "windfmu.fmi.worker")
    findings = list(_examine_interpreter(sys.executable, needs, users))
    yield from findings
    if not any(finding.problem for finding in findings):
        file = FmuFile(build("greedy", out=scratch)[0])
        yield Finding("Export", f"works, with binaries for {', '.join(file.platforms)}")
        yield _trial(file, scratch / "trial")
    for plant in registered("plants"):
        yield from (Finding(*finding) for finding in getattr(plant.load(), "findings", list)())


def _examine_file(file: FmuFile, scratch: Path) -> Iterator[Finding]:
    description, stored = file.description, file.blueprint
    made_by = description.generationTool or "an unnamed tool"
    yield Finding("FMU", f"{description.modelName}, FMI {description.fmiVersion} co-simulation, made by {made_by}")
    yield Finding("Binaries", ", ".join(file.platforms) or "none")
    file.require_binary()
    if stored:
        yield Finding("Farm", f"{stored['farm']['name']}, {len(stored['farm']['x'])} turbines")
        resources = file.unpack(scratch / "code") / "resources"
        if not (resources / INTERPRETER_FILE).is_file():
            raise UserError(f"{file.path} lacks resources/{INTERPRETER_FILE}. Export it again.")
        roots = filter(None, ["windfmu.fmi.worker", stored["module"], stored["driver"].partition(":")[0]])
        exported = (resources / INTERPRETER_FILE).read_text("utf-8", "surrogateescape")
        findings = list(_examine_interpreter(exported, outside_imports(resources / "code", *roots), {}))
        yield from findings
        if any(finding.problem for finding in findings):
            return
    yield _trial(file, scratch / "trial")


def _examine_interpreter(exported: str, needs: dict[str, bool], users: dict[str, list[str]]) -> Iterator[Finding]:
    python, origin = find_interpreter(exported)
    yield Finding("Interpreter", f"{python} ({origin})")
    version, problems = probe(python, sorted(needs))
    if version < (3, 11):
        raise UserError(f"That is Python {'.'.join(map(str, version))}. Set WINDFMU_PYTHON to Python 3.11 or later.")
    yield Finding("Python", ".".join(map(str, version)))
    yield Finding("Packages", ", ".join(sorted(needs.keys() - problems.keys())) or "none of those needed")
    for module, problem in problems.items():
        scope = f"needed by {', '.join(sorted(users[module]))}" if module in users else "only some settings need it"
        yield Finding(module, problem if needs[module] else f"{problem} ({scope})", problem=needs[module])
    if problems:
        words = [python if " " not in python else f'"{python}"', "-m pip install --upgrade"]
        yield Finding("Install with", " ".join([*words, *(f'"{name}"' for name in requirements(list(problems)))]))


def _trial(file: FmuFile, folder: Path) -> Finding:
    """Start it as any host would."""
    instance = Instance(file, folder, file.path.stem, Wiring({}, {}))
    try:
        instance.load()
        instance.instantiate()
        instance.initialize({}, {})
    finally:
        instance.free()
    return Finding("Trial", "it instantiates and initializes")
