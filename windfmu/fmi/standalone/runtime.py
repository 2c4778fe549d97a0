"""The interpreter of a standalone FMU: this one on Linux, or one that the user gives for Windows."""

import io
import re
import shutil
import struct
import subprocess
import sys
import sysconfig
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from windfmu.errors import UserError
from windfmu.fmi.licences import LICENCES
from windfmu.fmi.standalone.packages import bytecode, files_under

RUNTIME = "resources/runtime"
_VERSION = "{}{}".format(*sys.version_info)
# Parts of the standard library that are large or bring other libraries along, by a module that shows their use.
_UNLESS_USED = {
    "ssl": "ssl|_ssl|_hashlib|libssl|libcrypto",
    "sqlite3": "sqlite3|_sqlite3",
    "tkinter": "tkinter|_tkinter|turtle|tcl|tk",
    "curses": "curses|_curses",
    "dbm": "dbm|_dbm|_gdbm",
    "": "readline|test|_test|_xx|xx|idlelib|turtledemo|ensurepip|lib2to3|distutils|pydoc_data|venv|nis|_crypt|_uuid|"
    "site-packages|dist-packages|sitecustomize|config-|Scripts|Doc|include|libs|pythonw|python.cat",
}
_GLIBC = re.compile(r"lib(c|m|dl|rt|util|pthread|resolv|mvec)\.so|ld-linux")


def _wanted(files: Mapping[str, Path | bytes], modules: Mapping[str, str]) -> list[str]:
    unused = "|".join(names for sign, names in _UNLESS_USED.items() if sign not in modules)
    return [name for name in files if not re.match(rf"(Lib/|DLLs/|lib-dynload/)?({unused})", name)]


def linux_runtime(modules: Mapping[str, str], others: Iterable[Path]) -> dict[str, bytes]:
    """This interpreter, with the system's libraries that it or the `others` load. glibc stays the machine's."""
    interpreter, standard = Path(sys.executable).resolve(), Path(sysconfig.get_path("stdlib"))
    if b"ld-musl" in interpreter.read_bytes()[:4096]:
        raise UserError("A standalone FMU needs a Python that uses glibc, and this one uses musl.")
    pruned = ("site-packages", "test")
    found = {name: path for name, path in files_under(standard, pruned).items() if path.suffix in (".py", ".so")}
    files, archive, imported = {f"{RUNTIME}/bin/python": _stripped(interpreter)}, io.BytesIO(), set(modules.values())
    binaries = [interpreter, *others]
    with zipfile.ZipFile(archive, "w") as library:
        for name in _wanted(found, modules):
            if name.endswith(".so"):
                binaries.append(found[name])
                files[f"{RUNTIME}/lib/{name}"] = _stripped(found[name])
                continue
            library.writestr(zipfile.ZipInfo(name), source := found[name].read_bytes())
            if str(found[name]) in imported or name in ("encodings/ascii.py", "encodings/utf_8.py"):
                library.writestr(zipfile.ZipInfo(f"{name}c"), bytecode(name, source))
    files[f"{RUNTIME}/lib/python{_VERSION}.zip"] = archive.getvalue()
    files[f"{RUNTIME}/bin/python._pth"] = f"../lib/python{_VERSION}.zip\n../lib/lib-dynload\n../packages\n".encode()
    files[f"{LICENCES}/python/LICENSE.txt"] = _python_licence(standard)
    for name, path in _loaded_by(binaries).items():
        files[f"{RUNTIME}/lib/{name}"] = _stripped(path)
        if not name.startswith("libpython"):
            files[f"{LICENCES}/{name}/copyright"] = _system_licence(path)
    return files


def _stripped(binary: Path) -> bytes:
    """A 64-bit ELF file up to the end of its last segment. What follows is for debuggers, and can be most of it."""
    content = binary.read_bytes()
    table, size, count = struct.unpack_from("<32xQ14xHH", content)
    end = max(sum(struct.unpack_from("<8xQ16xQ", content, table + i * size)) for i in range(count))
    return content[:40] + bytes(8) + content[48:60] + bytes(4) + content[64:end]  # no table of sections


def _loaded_by(binaries: list[Path]) -> dict[str, Path]:
    if not shutil.which("ldd"):
        raise UserError("A standalone export needs the program ldd, which comes with glibc. Put it on PATH.")
    listing = subprocess.run(["ldd", *binaries], capture_output=True, text=True, errors="replace", check=False).stdout
    carried = {path.resolve() for path in binaries}
    found = {name: Path(path) for name, path in re.findall(r"^\t(\S+) => (/.*) \(0x", listing, re.MULTILINE)}
    return {name: path for name, path in found.items() if not _GLIBC.search(name) and path.resolve() not in carried}


def _python_licence(standard: Path) -> bytes:
    file = standard / "LICENSE.txt"
    return file.read_bytes() if file.is_file() else _system_licence(Path(sys.executable))


def _system_licence(file: Path) -> bytes:
    """The text that the system's package manager keeps for a file."""
    with suppress(OSError, IndexError):
        owners = subprocess.run(["dpkg", "-S", f"*/{file.resolve().name}"], capture_output=True, check=False).stdout
        return Path("/usr/share/doc", owners.decode().split(":")[0], "copyright").read_bytes()
    with suppress(OSError, ValueError):
        listed = subprocess.run(["rpm", "-qfL", file.resolve()], capture_output=True, text=True, check=False).stdout
        if texts := [Path(line).read_bytes() for line in listed.splitlines()]:
            return b"\n".join(texts)
    return f"No licence text was found for {file.name}. Look it up before you pass this FMU on.\n".encode()


def read_windows_python(path: Path) -> dict[str, bytes]:
    """The files of a Windows Python, from a zip archive, a folder or its python.exe."""
    source = path.parent if path.name.lower() == "python.exe" else path
    try:
        if source.is_dir():
            found = files_under(source, ("site-packages", "test")) if (source / "python.exe").is_file() else {}
            files = {name: file.read_bytes() for name, file in found.items()}
        else:
            with zipfile.ZipFile(source) as archive:
                files = {name: archive.read(name) for name in archive.namelist() if not name.endswith("/")}
    except (OSError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or error
        raise UserError(f"Cannot read the runtime {path}: {cause}. Give python.org's embeddable zip.") from error
    program = min((name for name in files if name.rpartition("/")[2] == "python.exe"), key=len, default=None)
    if program is None:
        raise UserError(f"{path} holds no python.exe. --runtime takes a Windows Python, such as its embeddable zip.")
    folder = program.removesuffix("python.exe")
    files = {name.removeprefix(folder): content for name, content in files.items() if name.startswith(folder)}
    if f"python{_VERSION}.dll" not in files:
        raise UserError(f"{path} is not Python {sysconfig.get_python_version()}, which exports here. Use the same.")
    with suppress(struct.error):
        (header,) = struct.unpack_from("<I", files["python.exe"], 0x3C)
        if struct.unpack_from("<4sH", files["python.exe"], header) == (b"PE\0\0", 0x8664):
            return files
    raise UserError(f"The python.exe in {path} is not for 64-bit x86 Windows. Use the amd64 package.")


def windows_runtime(given: Mapping[str, bytes], modules: Mapping[str, str]) -> dict[str, bytes]:
    files = {f"{RUNTIME}/{name}": given[name] for name in _wanted(given, modules) if not name.endswith("._pth")}
    files[f"{RUNTIME}/python{_VERSION}._pth"] = f"python{_VERSION}.zip\n.\nLib\nDLLs\npackages\n".encode()
    return files | {f"{LICENCES}/python/{name}": given[name] for name in given if name.startswith("LICENSE")}
