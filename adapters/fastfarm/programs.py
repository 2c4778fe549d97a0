"""Finding FAST.Farm, TurbSim and ROSCO, and compiling our controller library."""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path

from windfmu.errors import SimulationError, UserError
from windfmu.files import cache_folder, replacing

_SOURCE = Path(__file__).with_name("discon.c")
_NOISE = re.compile(r"\s*($|Time:|#\d+ |at \S+:\d+$)")  # blank, the clock, a backtrace
_MAJOR_VERSION = "5"
_ROSCO_REMEDY = "Run: pip install --no-deps rosco==2.10.6"


def _find(variable: str, names: list[str], remedy: str) -> Path:
    if chosen := os.environ.get(variable):
        names = [str(Path(chosen).expanduser())]
    for found in filter(None, map(shutil.which, names)):
        return Path(found).absolute()
    cause = f"{variable} is {chosen}, which is no program" if chosen else f"{names[0]} is not on PATH"
    raise UserError(f"{cause}. {remedy}, and set {variable} to it.")


def find_fastfarm() -> Path:
    """The program, if its version is one that we can drive."""
    if sys.platform == "win32":
        raise UserError("The fastfarm plant does not run on Windows. Use it under WSL.")
    program = _find("FASTFARM_EXE", ["FAST.Farm"], f"Install FAST.Farm from OpenFAST {_MAJOR_VERSION}")
    found = version(program, program.stat().st_mtime)
    if found and found.partition(".")[0] != _MAJOR_VERSION:
        raise UserError(f"{program} is FAST.Farm {found}. windfmu needs version {_MAJOR_VERSION}: set FASTFARM_EXE.")
    return program


@cache
def version(program: Path, changed: float) -> str:
    """Empty for a build that does not know its own."""
    try:
        done = subprocess.run([program, "-v"], stdin=subprocess.DEVNULL, capture_output=True, timeout=60, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise UserError(f"{program} does not run: {error}. Set FASTFARM_EXE to a FAST.Farm that does.") from error
    said = (done.stdout + done.stderr).decode(errors="replace")
    if done.returncode or "FAST.Farm" not in said:
        raise UserError(f"{program} does not answer -v as FAST.Farm does. Check FASTFARM_EXE.{last_words(said)}")
    found = re.search(r"(?:FAST\.Farm|OpenFAST)[- ]v?(\d+\.\d+(\.\d+)?)", said)
    return found[1] if found else ""


def last_words(output: str) -> str:
    """The end of a program's output, to follow a message."""
    lines = [line.rstrip() for line in output.splitlines() if not _NOISE.match(line)]
    return "".join(["\nIts last words:", *(f"\n  {line}" for line in lines[-12:])]) if lines else ""


def find_turbsim() -> Path:
    beside = str(find_fastfarm().with_name("turbsim"))
    return _find("TURBSIM_EXE", ["turbsim", "TurbSim", beside], "Turbulence needs TurbSim. Install it from OpenFAST")


def rosco_file(name: str) -> Path:
    """A file of the `rosco` wheel, which is never imported. `name` may be a pattern."""
    try:
        package = metadata.distribution("rosco")
    except metadata.PackageNotFoundError:
        raise UserError(f"The turbines that windfmu writes for FAST.Farm come from ROSCO. {_ROSCO_REMEDY}") from None
    for found in Path(str(package.locate_file(""))).glob(name):
        return found
    raise UserError(f"rosco {package.version} has no {name}. {_ROSCO_REMEDY}")


def rosco_library() -> Path:
    return rosco_file("rosco/lib/libdiscon.*")


def our_library() -> Path:
    """discon.c, compiled once per machine."""
    from windfmu.fmi.binaries import compile_c

    target = f"{platform.machine()}-linux-gnu.2.17" if sys.platform == "linux" else "native"
    digest = hashlib.sha256(_SOURCE.read_bytes()).hexdigest()[:16]
    library = cache_folder() / "fastfarm" / f"discon-{target}-{digest}.so"
    if not library.exists():
        with replacing(library) as draft:
            compile_c("-target", target, "-shared", "-O2", "-s", "-fvisibility=hidden", "-o", draft, _SOURCE, "-ldl")
    return library


def findings() -> Iterator[tuple[str, str, bool]]:
    """For `windfmu doctor`. Only a FAST.Farm that is there, or was asked for, can be a problem."""
    wanted = bool(os.environ.get("FASTFARM_EXE") or shutil.which("FAST.Farm"))
    try:
        program = find_fastfarm()
        our_library()
    except (UserError, SimulationError) as error:
        yield "FAST.Farm", str(error) if wanted else "not found (only --plant fastfarm needs it)", wanted
        return
    yield "FAST.Farm", f"{program}, version {version(program, program.stat().st_mtime) or 'unknown'}", False
    optional: dict[str, Callable[[], Path]] = {"TurbSim": find_turbsim, "ROSCO": rosco_library}
    for subject, find in optional.items():
        try:
            yield subject, str(find()), False
        except UserError as error:
            yield subject, f"{error} (not needed with plant.input_file)", False
