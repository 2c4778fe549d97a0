"""One run of a sweep, packed so that a machine without our disk can do it."""

import hashlib
import json
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.farm.builtin import BUILTIN_FARMS
from windfmu.files import scratch_folder
from windfmu.host.components import component
from windfmu.model.registry import Role, load_model, sources_of, split_source
from windfmu.runner import run
from windfmu.scenario.loading import SECTIONS, Document, Scenario
from windfmu.studies.code import code_fingerprint
from windfmu.studies.tables import Row

CHOSEN_ROLES: tuple[Role, ...] = ("controller", "plant")
SAME_CODE = "Install the same windfmu, and the same packages of models, on every worker, and restart them."
_ONE_RUN_AT_A_TIME = threading.Lock()  # fmpy changes the working directory while it loads an FMU


@dataclass(frozen=True)
class Case:
    """A scenario whose settings at `packed` name files that a `CasePacker` keeps, not files on disk.

    `code` is the fingerprint of the installed `packages` that it runs.
    """

    name: str
    document: Document
    packed: tuple[tuple[str, str], ...]
    packages: frozenset[str]
    code: str
    in_process: bool = False  # which gives the same result sooner, but lets a model's crash end its worker
    series: tuple[str, ...] = ()  # signals that the outcome holds beside the metrics

    @property
    def fingerprint(self) -> str:
        """Equal for cases that give the same result."""
        text = json.dumps([self.code, self.document, *self.series], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:20]


class CasePacker:
    """Makes cases of scenarios, and keeps the files of them all, each under a folder named after its content."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self._folders: dict[Path, str] = {}
        self._layouts: dict[str, Document] = {}
        self._code = cache(code_fingerprint)

    def pack(self, scenario: Scenario) -> Case:
        """Raises `UserError` for whatever can be found wrong without running."""
        document = scenario.to_document()
        source = json.dumps([document["farm"], document["turbine"], document.get("layout")])
        farm = scenario.load_farm() if source not in self._layouts else Farm.from_dict(self._layouts[source])
        if scenario.farm.name not in BUILTIN_FARMS or scenario.turbine != type(scenario.turbine)():
            # A layout may include other files, so the farm itself travels.
            layout = self._layouts.setdefault(source, farm.to_dict())
            document |= {"layout": layout, "farm": {"name": farm.name}, "turbine": {}}
        classes = dict(SECTIONS)
        packed: list[tuple[str, str]] = []
        packages = frozenset({"windfmu"})
        for role in CHOSEN_ROLES:
            choice = getattr(scenario, role)
            component(choice, role, farm, scenario.general.duration)
            if choice.is_fmu:
                document[role]["name"] = self._add(Path(choice.name))
                packed.append((role, "name"))
                continue
            model = load_model(choice.name, role)
            classes[role] = model.settings_class
            python = split_source(choice.name)
            packages |= {
                name for name, file in sources_of(model).items() if not python or file.parent != python[0].parent
            }
            if python:
                file, class_name = python
                document[role]["name"] = f"{self._add(file, _imported_beside(file, model))}:{class_name}"
                packed.append((role, "name"))
        for section, kind in classes.items():
            for entry in kind.declarations():
                value = document[section].get(entry.name) if entry.path else None
                if value and not Path(value).is_dir():
                    document[section][entry.name] = self._add(Path(value))
                    packed.append((section, entry.name))
        return Case(scenario.name, document, tuple(packed), packages, self._code(packages))

    def _add(self, path: Path, beside: Sequence[Path] = ()) -> str:
        if path not in self._folders:
            try:
                contents = {file.relative_to(path.parent).as_posix(): file.read_bytes() for file in (path, *beside)}
            except OSError as error:
                raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
            folder = self._folders[path] = hashlib.sha256(b"".join(contents.values())).hexdigest()[:16]
            self.files |= {f"{folder}/{name}": content for name, content in contents.items()}
        return f"{self._folders[path]}/{path.name}"


def _imported_beside(path: Path, model: type) -> list[Path]:
    """The files next to a user's model that it imports."""
    sources = [source for source in sources_of(model).values() if source.parent == path.parent]
    files = (file for source in sources for file in (source, *sorted(source.rglob("*"))))
    return [file for file in files if file.is_file() and "__pycache__" not in file.parts]


def run_case(case: Case, files: Mapping[str, bytes]) -> Row:
    """The case's metrics and warnings, or its error."""
    try:
        with _ONE_RUN_AT_A_TIME, scratch_folder() as folder:
            document = {key: dict(value) if isinstance(value, dict) else value for key, value in case.document.items()}
            for section, key in case.packed:
                prefix = document[section][key].partition("/")[0]
                for name in (name for name in files if name.startswith(prefix)):
                    Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                    Path(folder, name).write_bytes(files[name])
                document[section][key] = str(Path(folder, document[section][key]))
            _check_code(case)
            result = run(Scenario.from_document(case.name, document), in_process=case.in_process)
            _check_code(case)
    except Exception as error:
        return failure(error)
    series = {"series": {name: result[name].tolist() for name in case.series}} if case.series else {}
    return result.metrics | series | {"warnings": " ".join(result.warnings), "error": ""}


def _check_code(case: Case) -> None:
    if code_fingerprint(case.packages) != case.code:
        raise UserError(f"A worker has other code. {SAME_CODE}")


def failure(error: BaseException) -> Row:
    return {"error": str(error) if isinstance(error, UserError) else f"{type(error).__name__}: {error}"}
