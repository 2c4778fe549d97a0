"""The packages of a standalone FMU: those that the model was seen to import, whole but for their tests."""

import hashlib
import importlib.util
import marshal
import os
import subprocess
import sys
import tempfile
from collections.abc import Collection, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from windfmu.errors import UserError
from windfmu.files import cache_folder
from windfmu.waiting import announce

_NOT_RUN = (".pyc", ".pyi", ".pxd", ".pyx", ".h", ".a", ".lib", ".pth", ".whl", "/RECORD", "/direct_url.json")


def files_under(folder: Path, pruned: Collection[str] = ()) -> dict[str, Path]:
    """By their names within `folder`. Folders with a name in `pruned` are left out."""
    found: dict[str, Path] = {}
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(set(folders) - {*pruned, "__pycache__"})
        found |= {path.relative_to(folder).as_posix(): path for path in map(Path(parent).joinpath, sorted(names))}
    return found


def bytecode(name: str, source: bytes) -> bytes:
    """A .pyc that Python takes on trust. An FMU is unpacked anew for each run, perhaps where nothing can be written."""
    code = compile(source, name, "exec", dont_inherit=True, optimize=0)
    return importlib.util.MAGIC_NUMBER + b"\1\0\0\0" + importlib.util.source_hash(source) + marshal.dumps(code)


def used_packages(
    modules: Mapping[str, str], own: Collection[str]
) -> tuple[list[metadata.Distribution], dict[str, Path]]:
    """The installed packages behind `modules`, and the files of those that pip did not copy, such as editable ones."""
    providers, packages = metadata.packages_distributions(), {}
    loose: dict[str, Path] = {}
    for top in sorted({name.partition(".")[0] for name in modules} - {*own, *sys.stdlib_module_names}):
        file = Path(modules.get(top, ""))
        for package in map(metadata.distribution, providers.get(top, ())):
            if any(entry.parts[0].partition(".")[0] == top for entry in package.files or ()):
                packages[package.name] = package
                break
        else:
            if file.name == "__init__.py" and file.parent.name == top:
                loose |= {f"{top}/{name}": path for name, path in files_under(file.parent).items()}
            elif file.name.partition(".")[0] == top and not top.startswith("_sysconfigdata"):
                loose[file.name] = file
    return list(packages.values()), loose


def package_files(package: metadata.Distribution) -> dict[str, Path]:
    entries = (entry for entry in package.files or () if not {"..", "tests"} & {*entry.parts[:-1]})
    found = {entry.as_posix(): Path(str(entry.locate())) for entry in entries if not str(entry).endswith(_NOT_RUN)}
    return {name: path for name, path in found.items() if path.is_file()}


def for_windows(packages: list[metadata.Distribution]) -> list[metadata.Distribution]:
    """The same versions from their Windows wheels, which pip fetches once."""
    pins = sorted(f"{package.name}=={package.version}" for package in packages)
    folder = cache_folder() / "windows" / hashlib.sha256(f"{pins} {sys.version_info[:2]}".encode()).hexdigest()[:16]
    if not folder.exists():
        announce(f"Fetching the Windows wheels of {', '.join(pins)}.")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            options = ["--quiet", "--no-deps", "--no-compile", "--only-binary", ":all:", "--platform", "win_amd64"]
            command = [sys.executable, "-m", "pip", "install", *options, "--target", f"{scratch}/packages", *pins]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
            if done.returncode:
                raise UserError(f"pip could not fetch the Windows wheels for this FMU:\n{done.stderr.strip()}")
            with suppress(OSError):  # another export got there first
                Path(scratch, "packages").rename(folder)
    return list(metadata.distributions(path=[str(folder)]))
