"""Telling whether two processes run the same code. A version number cannot: it stays while a checkout changes."""

import hashlib
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

from windfmu.errors import UserError

_SOURCES = (".py", ".json", ".toml", ".c", ".h", ".m")
_FIRST_SEEN: dict[str, str] = {}


def code_fingerprint(packages: Iterable[str]) -> str:
    """A hash of the source of these top-level packages. Line endings and the place of installation do not count."""
    digests = []
    for package in sorted(packages):
        digests.append(_on_disk(package))
        # This process runs what it imported, and the FMUs that it exports run what is on disk.
        if _FIRST_SEEN.setdefault(package, digests[-1]) != digests[-1]:
            raise UserError(f"The code of {package} has changed since this process started. Start it again.")
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:16]


def _on_disk(package: str) -> str:
    if (spec := find_spec(package)) is None:
        raise UserError(f"The package {package} is not installed.")
    root = Path(next(iter(spec.submodule_search_locations or ()), str(spec.origin)))
    names = (file.relative_to(root).as_posix() for file in (root, *root.rglob("*")) if file.suffix in _SOURCES)
    digest = hashlib.sha256()
    for name in sorted(name for name in names if name == "." or "/." not in f"/{name}"):
        digest.update(name.encode(errors="replace") + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


_FIRST_SEEN["windfmu"] = _on_disk("windfmu")
