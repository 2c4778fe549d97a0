"""Finding a model: by name through the entry points, or as a class in a user's file."""

import importlib.util
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, get_args
from weakref import WeakKeyDictionary

from windfmu.errors import UserError, unknown_name
from windfmu.model.base import Controller, Model, Plant
from windfmu.model.reference import Reference
from windfmu.model.signals import Actuation
from windfmu.model.sources import imports_in, python_files

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

Role = Literal["controller", "plant", "reference"]
ROLES: dict[Role, type[Model[Any]]] = {"controller": Controller, "plant": Plant, "reference": Reference}
_OWN_SOURCES: WeakKeyDictionary[type, dict[str, Path]] = WeakKeyDictionary()


@cache
def registered(group: str) -> "EntryPoints":
    """The entry points of the group `windfmu.<group>`."""
    from importlib.metadata import entry_points  # slow to import, and a worker never needs it

    return entry_points(group=f"windfmu.{group}")


def role_of(model: type[Model[Any]]) -> Role:
    return next(role for role, base in ROLES.items() if issubclass(model, base))


def model_names(role: Role | None = None) -> list[str]:
    """The installed models of one role, or of all."""
    if role is None:
        return [name for each in ROLES for name in model_names(each)]
    return [role] if role == "reference" else sorted(registered(f"{role}s").names)


def split_source(name: str) -> tuple[Path, str] | None:
    """The file and the class (or "") in `FILE.py` or `FILE.py:Class`. None for any other name."""
    file, separator, class_name = name.rpartition(".py:")
    if separator:
        return Path(f"{file}.py"), class_name
    return (Path(name), "") if name.endswith(".py") else None


def short_name(name: str) -> str:
    """What to call a model in file names and tables."""
    source = split_source(name)
    return (source[0] if source else Path(name)).stem


def load_model(name: str, role: Role | None = None) -> type[Model[Any]]:
    """The class of an installed model, or of `FILE.py` or `FILE.py:Class`."""
    roles = [role] if role else list(ROLES)
    if source := split_source(name):
        return _from_file(*source, roles)
    for each in roles:
        if name not in model_names(each):
            continue
        model: Any = Reference if each == "reference" else registered(f"{each}s")[name].load()
        if not (isinstance(model, type) and issubclass(model, ROLES[each])):
            raise UserError(f"The entry point {name} is not a subclass of windfmu.{ROLES[each].__name__}.")
        return model
    raise unknown_name(role or "model", name, model_names(role))


def name_of(model: Any, role: Role) -> str:
    """Check a class given in Python, and return the name under which a scenario file would find it again."""
    if not (isinstance(model, type) and issubclass(model, ROLES[role])):
        raise UserError(f"A {role} is a name, a file, or a class derived from windfmu.{role.title()}, not {model!r}.")
    _check_declarations(model, model.__name__)
    for entry in registered(f"{role}s"):
        if f"{model.__module__}.".startswith(f"{entry.module}.") and entry.load() is model:
            return str(entry.name)
    file = getattr(sys.modules.get(model.__module__), "__file__", None)
    return f"{file}:{model.__name__}" if file and model.__qualname__ == model.__name__ else model.__name__


def sources_of(owner: type) -> dict[str, Path]:
    """The top-level modules and packages that an FMU must carry for a class, by name."""
    if owner in _OWN_SOURCES:
        return _OWN_SOURCES[owner]
    name = owner.__module__.partition(".")[0]
    return {name: _source(sys.modules[name])}


def _model_packages() -> set[str]:
    return {entry.module.partition(".")[0] for group in ("controllers", "plants") for entry in registered(group)}


def _borrowed(sources: Iterable[Path]) -> dict[str, Path]:
    """The packages of installed models that a user's code builds on."""
    files = (file for source in sources for file in python_files(source))
    names = {module.partition(".")[0] for file in files for module, _ in imports_in(file)}
    return {name: _source(import_module(name)) for name in names & _model_packages()}


def _source(module: ModuleType) -> Path:
    return Path(next(iter(module.__path__)) if hasattr(module, "__path__") else str(module.__file__))


def _neighbours(path: Path) -> dict[str, Path]:
    """The modules and packages beside a user's file that it imports, directly or through each other."""
    found: dict[str, Path] = {}
    pending, seen = [path], {"windfmu", *_model_packages(), *sys.stdlib_module_names}
    while pending:
        for name in {module.partition(".")[0] for module, _ in imports_in(pending.pop())} - seen:
            seen.add(name)
            folder, file = path.with_name(name), path.with_name(f"{name}.py")
            # As in Python, a folder without __init__.py counts only if nothing else has its name.
            if (folder / "__init__.py").is_file() or file.is_file():
                found[name] = folder if (folder / "__init__.py").is_file() else file
            elif folder.is_dir() and name not in sys.modules and importlib.util.find_spec(name) is None:
                found[name] = folder
            pending += python_files(found[name]) if name in found else []
    return found


@contextmanager
def _importable(folder: Path, names: dict[str, Path]) -> Iterator[None]:
    """Let `names` come from `folder` inside the block only, so that two users' helpers never mix."""

    def take() -> dict[str, Any]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in names}

    hidden = take()
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        take()
        sys.modules.update(hidden)


def _import_failure(path: Path, error: BaseException) -> UserError:
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename).parent == path.parent
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    place = "" if isinstance(error, SyntaxError) else place
    remedy = f" Install it for {sys.executable}." if isinstance(error, ModuleNotFoundError) else ""
    return UserError(f"{path} fails on import with {type(error).__name__}: {error}{place}.{remedy}")


def _from_file(path: Path, class_name: str, roles: list[Role]) -> type[Model[Any]]:
    if not path.is_file():
        raise UserError(f"There is no file {path}. Check the path.")
    module_name = "windfmu_user_" + "".join(c if c.isascii() and c.isalnum() else "_" for c in path.stem)
    file = path.absolute()
    spec = importlib.util.spec_from_file_location(module_name, file)
    assert spec is not None
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    try:
        neighbours = _neighbours(file)
        with _importable(file.parent, neighbours):
            # Cached bytecode would hide an edit made within the same second.
            exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise _import_failure(file, error) from error
    bases = tuple(ROLES[role] for role in roles)
    classes = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, bases) and value.__module__ == module_name
    }
    if not classes:
        kinds = " or ".join(f"windfmu.{base.__name__}" for base in bases if base is not Reference)
        raise UserError(f"{path} defines no {roles[0] if len(roles) == 1 else 'model'}. Derive a class from {kinds}.")
    if not class_name and len(classes) > 1:
        raise UserError(f"{path} defines {', '.join(classes)}. Choose one as {path}:CLASS.")
    if class_name and class_name not in classes:
        raise unknown_name(f"class in {path}", class_name, classes)
    model = classes[class_name or next(iter(classes))]
    _check_declarations(model, f"{model.__name__} in {path}")
    _OWN_SOURCES[model] = neighbours | {module_name: file} | _borrowed([file, *neighbours.values()])
    return model


def _check_declarations(model: type[Model[Any]], where: str) -> None:
    if missing := sorted(getattr(model, "__abstractmethods__", ())):
        raise UserError(f"{where} lacks the method {' and '.join(missing)}.")
    base: Any = ROLES[role_of(model)].settings_class
    if not (isinstance(model.settings_class, type) and issubclass(model.settings_class, base)):
        raise UserError(f"The settings_class of {where} must be a class derived from windfmu.{base.__name__}.")
    for generic in getattr(model, "__orig_bases__", ()):
        for named in get_args(generic):
            if isinstance(named, type) and issubclass(named, base) and not issubclass(model.settings_class, named):
                raise UserError(f"{where} needs the line `settings_class = {named.__name__}`.")
    if issubclass(model, Controller) and model.native not in get_args(Actuation):
        raise unknown_name(f"native setpoint of {where}:", str(model.native), get_args(Actuation))
