"""Checking an installation or an FMU, for `windfmu doctor`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from windfmu.errors import SimulationError, UserError
from windfmu.files import cache_folder, scratch_folder
from windfmu.fmi.archive import FmuFile
from windfmu.fmi.blueprint import INTERPRETER_FILE
from windfmu.fmi.needs import (
    carried_sources,
    declared,
    find_interpreter,
    launch_modules,
    outside_imports,
    probe,
    requirements,
    worker_modules,
)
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
    with scratch_folder() as scratch:
        try:
            yield from _examine_file(file, scratch) if file else _examine_installation(scratch)
        except (UserError, SimulationError) as error:
            yield Finding("Problem", str(error), problem=True)


def _examine_installation(scratch: Path) -> Iterator[Finding]:
    yield Finding("Cache", str(cache_folder()))
    root = Path(__file__).parents[2]  # site-packages in an ordinary installation, so not all of it is ours
    entries = [
        e for group in ("controllers", "plants") for e in registered(group) if e.dist and e.dist.name == "windfmu"
    ]
    own = {name: root / name for name in {"windfmu", *(entry.module.partition(".")[0] for entry in entries)}}
    users: dict[str, list[str]] = {}
    for entry in entries:
        for module in outside_imports(own, entry.module).keys() & declared().keys():
            users.setdefault(module, []).append(entry.name)
    at_launch = outside_imports(own, *launch_modules())
    findings = list(_examine_interpreter(sys.executable, at_launch, dict.fromkeys(users, False) | at_launch, users))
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
    if file.standalone:
        yield Finding("Interpreter", "its own")
    elif stored:
        if not file.interpreter:
            raise UserError(f"{file.path} lacks resources/{INTERPRETER_FILE}. Export it again.")
        own = carried_sources(file.unpack(scratch / "code") / "resources" / "code")
        at_launch = outside_imports(own, *launch_modules(stored["role"]))
        needs = outside_imports(own, *worker_modules(stored))
        findings = list(_examine_interpreter(file.interpreter, at_launch, needs, {}))
        yield from findings
        if any(finding.problem for finding in findings):
            return
    yield _trial(file, scratch / "trial")


def _examine_interpreter(
    exported: str, at_launch: dict[str, bool], needs: dict[str, bool], users: dict[str, list[str]]
) -> Iterator[Finding]:
    """`at_launch` and `needs` are as `outside_imports` gives them. `users` has the models that import a package."""
    python, origin = find_interpreter(exported, [name for name, always in at_launch.items() if always])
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
