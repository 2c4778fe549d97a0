"""Opening an FMU file from anywhere: checked first, and unpacked only inside its own folder."""

import json
import lzma
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import fmpy

from windfmu.errors import UserError
from windfmu.fmi.binaries import ARM_LINUX, NATIVE_PLATFORM
from windfmu.fmi.blueprint import BLUEPRINT_FILE, CARRIED, FORMAT_VERSION, INTERPRETER_FILE
from windfmu.limits import MAX_FILE_BYTES

_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError, RuntimeError, UnicodeError)
_STORED_KEYS = {"role", "actuations", "module", "driver", "farm", "parameter_starts", "input_starts"}


class FmuFile:
    """An FMI 2.0 or 3.0 co-simulation FMU. `blueprint` is the stored one if windfmu exported it, else empty."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as archive:
            self._members = {self._inside(member.filename): member for member in archive.infolist()}
            self._check_size()
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"{damaged} fails its checksum")
            self.description = self._read_description()
            self.blueprint = self._read_blueprint(archive)
            note = self._members.get(("resources", INTERPRETER_FILE)) if self.blueprint else None
            self.interpreter = archive.read(note).decode(errors="surrogateescape") if note else ""
        self.version = int(self.description.fmiVersion[0])
        self.identifier = str(self.description.coSimulation.modelIdentifier)
        library = f"{self.identifier}.so"
        if NATIVE_PLATFORM == ARM_LINUX and (arm := self._members.get(("binaries", ARM_LINUX, library))):
            self._members["binaries", "linux64", library] = arm  # where fmpy looks in FMI 2.0, whatever the processor

    @property
    def standalone(self) -> bool:
        return self.interpreter == CARRIED

    @property
    def platforms(self) -> list[str]:
        paths = (parts for parts, member in self._members.items() if not member.is_dir())
        return sorted({parts[1] for parts in paths if len(parts) > 2 and parts[0] == "binaries"})

    def require_binary(self) -> None:
        folder = fmpy.platform if self.version == 2 else fmpy.platform_tuple
        library = f"{self.identifier}{fmpy.sharedLibraryExtension}"
        if ("binaries", folder, library) not in self._members:
            has_sources = any(parts[:1] == ("sources",) for parts in self._members)
            raise UserError(
                f"{self.path} has no binary for this platform (binaries/{folder}/{library}). "
                f"It has: {', '.join(self.platforms) or 'none'}. Export it for {folder}"
                + (", or compile its sources with `fmpy compile`." if has_sources else ".")
            )

    def unpack(self, folder: Path) -> Path:
        with self._opened() as archive:
            for parts, member in self._members.items():
                target = folder.joinpath(*parts)
                if member.filename.endswith(("/", "\\")):
                    target.mkdir(parents=True, exist_ok=True)
                    continue
                target.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as source, target.open("wb") as copy:
                    shutil.copyfileobj(source, copy)
                if member.external_attr >> 16 & 0o100:
                    target.chmod(0o755)
        return folder.absolute()

    def adopt(self, folder: Path) -> None:
        """Let one of our FMUs, unpacked in `folder`, use this interpreter if the one that exported it is gone."""
        if self.interpreter and not self.standalone and not shutil.which(self.interpreter):
            (folder / "resources" / INTERPRETER_FILE).write_text(sys.executable, "utf-8", "surrogateescape")

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield archive
        except _DAMAGE as error:
            raise UserError(f"{self.path} is damaged or is not an FMU: {error}. Export or copy it again.") from error
        except OSError as error:
            raise UserError(f"Cannot read or unpack {self.path}: {error.strerror or error}. Check the file.") from error

    def _inside(self, name: str) -> tuple[str, ...]:
        """The parts of a path, split at both kinds of slash: some exporters write backslashes."""
        path = PureWindowsPath(name)
        if path.anchor or any(":" in part or not part.strip(". ") for part in path.parts):
            raise UserError(
                f"{self.path} is refused: the path {name!r} in it leaves its folder. Do not trust this file."
            )
        return path.parts

    def _check_size(self) -> None:
        size = sum(member.file_size for member in self._members.values())
        if size > shutil.disk_usage(tempfile.gettempdir()).free:
            raise UserError(f"{self.path} unpacks to {size / 1e9:.3g} GB, more than the temporary folder has free.")

    def _read_description(self) -> Any:
        member = self._members.get(("modelDescription.xml",))
        if member is None:
            raise UserError(f"{self.path} is not an FMU: it has no modelDescription.xml at its top level.")
        if member.file_size > MAX_FILE_BYTES:
            raise UserError(f"The modelDescription.xml of {self.path} is over {MAX_FILE_BYTES >> 20} MiB.")
        try:
            # Many exporters break the schema in ways that do no harm.
            description = fmpy.read_model_description(str(self.path), validate=False)
        except Exception as error:
            raise UserError(f"The modelDescription.xml of {self.path} is damaged: {error}. Export it again.") from error
        if description.fmiVersion == "1.0" or description.coSimulation is None:
            kind = "an FMI 1.0" if description.fmiVersion == "1.0" else "not a co-simulation"
            raise UserError(f"{self.path} is {kind} FMU. Export it for FMI 2.0 or 3.0 co-simulation.")
        return description

    def _read_blueprint(self, archive: zipfile.ZipFile) -> dict[str, Any]:
        member = self._members.get(("resources", BLUEPRINT_FILE))
        if member and (self.description.generationTool or "").startswith("windfmu "):
            with suppress(ValueError, KeyError, TypeError):
                stored: dict[str, Any] = json.loads(archive.read(member))
                if stored["format_version"] == FORMAT_VERSION and stored.keys() >= _STORED_KEYS:
                    return stored
        return {}
