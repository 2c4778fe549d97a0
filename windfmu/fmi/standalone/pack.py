"""Writing the standalone FMU."""

import importlib.util
import json
import logging
import re
import subprocess
import sys
import sysconfig
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import Any

from windfmu.errors import SimulationError, UserError
from windfmu.files import scratch_folder
from windfmu.fmi.archive import FmuFile
from windfmu.fmi.binaries import NATIVE_PLATFORM, TARGETS
from windfmu.fmi.blueprint import CARRIED, INTERPRETER_FILE
from windfmu.fmi.carried import KERNEL_LIBRARY, MANIFEST_FILE
from windfmu.fmi.export import read_fmu, write_fmu
from windfmu.fmi.licences import DEPENDENCIES, INDEX, licence_files
from windfmu.fmi.needs import carried_sources, outside_imports, worker_modules
from windfmu.fmi.standalone.library import MACHINES, kernel_library
from windfmu.fmi.standalone.packages import bytecode, for_windows, package_files, used_packages
from windfmu.fmi.standalone.runtime import RUNTIME, linux_runtime, read_windows_python, windows_runtime
from windfmu.waiting import announce

log = logging.getLogger(__name__)

_JIT = "code/windfmu/jit.py"


class Runtime:
    """The interpreter to carry: that in `path`, or else this one. It is checked here, before any slow work."""

    def __init__(self, path: Path | None) -> None:
        self.platform = "win64" if path else NATIVE_PLATFORM
        if NATIVE_PLATFORM not in MACHINES or sysconfig.get_config_var("Py_GIL_DISABLED"):
            raise UserError("Standalone FMUs are exported on Linux or Windows, by a Python that has the GIL.")
        if MACHINES[NATIVE_PLATFORM].processor != MACHINES[self.platform].processor:
            raise UserError("A standalone FMU for Windows is exported on an x86 machine.")
        if self.platform == "win64" and not path:
            raise UserError("On Windows, name the interpreter to carry with --runtime: python.org's embeddable zip.")
        self.given = read_windows_python(path) if path else {}


def pack(ordinary: FmuFile, path: Path, runtime: Runtime) -> Path:
    """Write a standalone copy of an FMU that this installation has just exported."""
    description, files = read_fmu(ordinary.path)
    folders = (runtime.platform, *TARGETS[runtime.platform].fmi3_folders)
    files = {name: c for name, c in files.items() if not name.startswith("binaries/") or name.split("/")[1] in folders}
    with scratch_folder() as scratch:
        resources = ordinary.unpack(scratch) / "resources"
        own = carried_sources(resources / "code")
        manifest, reasons = _compile(resources, runtime.platform, files)
        seen = _survey(resources)
        named = outside_imports(own, *worker_modules(ordinary.blueprint))
    modules: dict[str, str] = seen["modules"]
    if "numba" in modules:
        log.warning(
            "%s carries numba, which makes it much larger and slow to start, because %s.",
            ordinary.description.modelName,
            "; ".join(reasons) or "it imports numba itself",
        )
    manifest["unserved"] = seen["unserved"]
    manifest["left_out"] = [name for name in sorted(named) if name not in modules and importlib.util.find_spec(name)]
    files[f"resources/{MANIFEST_FILE}"] = json.dumps(manifest).encode()
    files[f"resources/{INTERPRETER_FILE}"] = CARRIED.encode()

    packages, carried = used_packages(modules, own)
    packages = for_windows(packages) if runtime.given else packages
    for package in packages:
        carried |= package_files(package)
        files |= licence_files(package)
    files |= {f"{RUNTIME}/packages/{name}": file.read_bytes() for name, file in carried.items()}
    files |= _bytecode(files, modules)
    binaries = (file for file in carried.values() if ".so" in file.suffixes)
    files |= windows_runtime(runtime.given, modules) if runtime.given else linux_runtime(modules, binaries)
    files |= _notes(files, runtime, packages, manifest["instructions"])
    return write_fmu(path, description, files)


def _compile(resources: Path, platform: str, files: dict[str, bytes]) -> tuple[dict[str, Any], list[str]]:
    """Put the kernels' machine code in place of numba, in `files` and in `resources`, or say why that cannot be."""
    found = _survey(resources, *dict.fromkeys([platform, NATIVE_PLATFORM]))
    manifest: dict[str, Any] = {"kernels": {}, "instructions": []}
    if found["needs_numba"]:
        return manifest, found["needs_numba"]
    files[f"resources/{_JIT}"] = Path(__file__).with_name("loader.py").read_bytes()
    (resources / _JIT).write_bytes(files[f"resources/{_JIT}"])
    if found["kernels"]:
        manifest = {"kernels": found["kernels"], "instructions": MACHINES[platform].instructions}
        files[f"resources/{KERNEL_LIBRARY}"] = kernel_library(found["objects"][platform], platform)
        (resources / KERNEL_LIBRARY).write_bytes(kernel_library(found["objects"][NATIVE_PLATFORM], NATIVE_PLATFORM))
    (resources / MANIFEST_FILE).write_text(json.dumps(manifest))
    return manifest, []


def _survey(resources: Path, *platforms: str) -> dict[str, Any]:
    answer, said = resources.with_name("answer.json"), []
    answer.unlink(missing_ok=True)
    command = [sys.executable, "-P", *map(str, (Path(__file__).with_name("survey.py"), resources, answer)), *platforms]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as process:
        for line in process.stdout or ():
            if line.startswith("announce: "):
                announce(line.removeprefix("announce: ").strip())
            else:
                said.append(line)
    if not answer.exists():
        raise SimulationError(
            f"The trial run of the model ended with status {process.returncode}. {''.join(said[-5:])}"
        )
    found: dict[str, Any] = json.loads(answer.read_text())
    if "error" in found:
        raise UserError(f"A standalone export runs the model for a few periods, and that failed with {found['error']}")
    return found


def _bytecode(files: dict[str, bytes], modules: dict[str, str]) -> dict[str, bytes]:
    found = {}
    for root in ("resources/code", f"{RUNTIME}/packages"):
        for stem in (module.replace(".", "/") + end for module in modules for end in ("", "/__init__")):
            if (name := f"{root}/{stem}.py") in files:
                cached = (
                    PurePosixPath(name).parent / "__pycache__" / f"{Path(stem).name}.{sys.implementation.cache_tag}.pyc"
                )
                found[str(cached)] = bytecode(f"{stem}.py", files[name])
    return found


def _notes(
    files: dict[str, bytes], runtime: Runtime, packages: list[metadata.Distribution], instructions: list[str]
) -> dict[str, bytes]:
    system = "64-bit Windows 10 or later" if runtime.given else f"Linux with glibc {_oldest_glibc(files)} or later"
    processor = f", and a processor with {' and '.join(instructions)}" if instructions else ""
    needs = (
        f"This FMU carries its own Python. It needs {system}{processor}.\n"
        "It starts one process per instance, from the folder that it is unpacked in.\n"
        "A model that drives another program needs that program too, as index.html says.\n"
    )
    listed = "".join(f"    {package.name} {package.version}\n" for package in sorted(packages, key=lambda p: p.name))
    carried = (
        f"\nThis FMU also carries Python {sysconfig.get_python_version()}, the libraries that it loads, and these "
        f"packages. Each has a folder here.\n\n{listed}"
    )
    licences = licence_files(metadata.distribution("numba")) if instructions else {}
    carried += "\nThe kernels' machine code holds parts of numba.\n" * bool(licences)
    return licences | {DEPENDENCIES: needs.encode(), INDEX: files[INDEX] + carried.encode()}


def _oldest_glibc(files: dict[str, bytes]) -> str:
    binaries = (content for content in files.values() if content.startswith(b"\x7fELF"))
    return f"2.{max(int(minor) for content in binaries for minor in re.findall(rb'GLIBC_2[.]([0-9]+)', content))}"
