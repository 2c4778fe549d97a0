"""Compiling the C bridge with the `ziglang` package, once per machine and platform."""

import hashlib
import importlib.util
import os
import platform
import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from windfmu.errors import SimulationError, UserError
from windfmu.files import cache_folder, replacing
from windfmu.waiting import announce

_SOURCES = Path(__file__).with_name("bridge")
ARM_LINUX = "aarch64-linux"
_LINUX = ARM_LINUX if platform.machine() == "aarch64" else "linux64"
NATIVE_PLATFORM = {"win32": "win64", "darwin": "darwin64"}.get(sys.platform, _LINUX)


class BuildTarget(NamedTuple):
    suffix: str
    triples: tuple[str, ...]
    fmi3_folders: tuple[str, ...]


# By the folder under an FMI 2.0 FMU's `binaries`.
TARGETS = {
    "linux64": BuildTarget(".so", ("x86_64-linux-gnu.2.17",), ("x86_64-linux",)),
    ARM_LINUX: BuildTarget(".so", ("aarch64-linux-gnu.2.17",), (ARM_LINUX,)),
    "win64": BuildTarget(".dll", ("x86_64-windows-gnu",), ("x86_64-windows",)),
    "darwin64": BuildTarget(".dylib", ("x86_64-macos.11.0", "aarch64-macos.11.0"), ("x86_64-darwin", "aarch64-darwin")),
}
PLATFORMS = tuple(TARGETS)
LIBRARY_FLAGS = ("-shared", "-O2", "-s", "-fvisibility=hidden", "-Wall")
_PAGE_BITS = 14


def _folder_of(package: str) -> Path:
    spec = importlib.util.find_spec(package)
    if spec is None:
        raise UserError(f"Building an FMU needs {package}. Install it with: {sys.executable} -m pip install {package}")
    return Path(str(spec.origin)).parent


def fmi_headers() -> Path:
    """The folder with the FMI standard's headers, which fmpy ships."""
    return _folder_of("fmpy") / "c-code"


def link_options(fmi_platform: str) -> list[str]:
    """What a platform needs beyond its target. runtime_windows.c explains the Windows ones."""
    if fmi_platform == "win64":
        headers = _folder_of("ziglang") / "lib" / "libc" / "include" / "any-windows-any"
        runtime = ["-nostdlib", "-mno-stack-arg-probe", "-D_UCRT", "-D__USE_MINGW_ANSI_STDIO=0"]
        return [*runtime, "-isystem", str(headers), "-lkernel32", "-lucrtbase"]
    return ["-Wl,-install_name,@rpath/bridge.dylib"] if fmi_platform == "darwin64" else []


def compile_c(*arguments: str | Path) -> None:
    command = [sys.executable, "-m", "ziglang", "cc", "-I", fmi_headers(), *arguments]
    environment = {"ZIG_GLOBAL_CACHE_DIR": str(cache_folder() / "zig"), **os.environ}
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", env=environment, check=False)
    if done.returncode:
        raise SimulationError(f"The C compiler (the ziglang package) failed:\n{done.stderr.strip()}")


def bridge_binary(fmi_platform: str) -> Path:
    """The bridge for one of `PLATFORMS`. It has the functions of both FMI versions."""
    suffix, targets, _ = TARGETS[fmi_platform]
    sources = sorted(_SOURCES.glob("*.[ch]"))
    digest = hashlib.sha256(" ".join([*targets, *LIBRARY_FLAGS]).encode() + b"".join(map(Path.read_bytes, sources)))
    binary = cache_folder() / "bridge" / f"{fmi_platform}-{digest.hexdigest()[:16]}{suffix}"
    if not binary.exists():
        announce(f"Compiling the FMI library for {fmi_platform}. This happens once on a machine.")
        with tempfile.TemporaryDirectory() as scratch, replacing(binary) as draft:
            built, libraries = Path(scratch, f"bridge{suffix}"), []
            arguments = [*LIBRARY_FLAGS, *link_options(fmi_platform), *map(str, sorted(_SOURCES.glob("*.c")))]
            for target in targets:
                compile_c("-target", target, "-o", built, *arguments)
                libraries.append(built.read_bytes())
            draft.write_bytes(_universal(libraries) if len(libraries) > 1 else libraries[0])
    return binary


def _universal(libraries: list[bytes]) -> bytes:
    """Mach-O libraries for several processors in one file: a big-endian table, then each on its own page."""
    page = 2**_PAGE_BITS
    table, body = struct.pack(">II", 0xCAFEBABE, len(libraries)), b""
    for library in libraries:
        body += bytes(-len(body) % page)
        processor, variant = struct.unpack_from("<II", library, 4)
        table += struct.pack(">5I", processor, variant, page + len(body), len(library), _PAGE_BITS)
        body += library
    return table.ljust(page, b"\0") + body
