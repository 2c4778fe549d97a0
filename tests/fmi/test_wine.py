"""The Windows bridge under Wine. No Windows Python takes part: relay.c stands in for it, and leads to a real worker."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import psutil
import pytest
from fmi_support import ERROR, OK, CHost, Unpacked, all_end, eventually, require

import windfmu.fmi
from windfmu.files import cache_folder
from windfmu.fmi.binaries import compile_c, link_options


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


class Wine:
    def __init__(self, folder):
        self.program = require(shutil.which("wine"), "wine")
        self.environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "LC_ALL": "C.UTF-8",
            "WINEPREFIX": str(cache_folder() / "test-wine"),  # kept, because making one takes long
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "mscoree,mshtml=",
        }
        self.host, self.python = folder / "host.exe", folder / "Pythön 三" / "python.exe"
        self.python.parent.mkdir()
        runtime = Path(windfmu.fmi.__file__).with_name("bridge") / "runtime_windows.c"
        for source, program in (("host.c", self.host), ("relay.c", self.python)):
            options = [
                "-target",
                "x86_64-windows-gnu",
                "-O1",
                "-s",
                "-Wl,--entry=mainCRTStartup",
                "-Wl,--subsystem,console",
                *link_options("win64"),
            ]
            compile_c(*options, "-o", program, Path(__file__).with_name(source), runtime)

    def start(self, fmu, **variables):
        library = windows_path(fmu.folder / "binaries" / "win64" / f"{fmu.identifier}.dll")
        uri = f"file:///Z:{quote(str(fmu.resources))}"
        return CHost([self.program, self.host], fmu, self.environment | variables, library, uri)

    def stand_ins(self):
        return [p for p in psutil.process_iter(["cmdline"]) if windows_path(self.python) in (p.info["cmdline"] or ())]


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    return Wine(tmp_path_factory.mktemp("wine"))


@pytest.fixture
def fmu(built, tmp_path):
    return Unpacked(built("pi"), tmp_path / "vindpark Ærø 風 100%")


@contextmanager
def linux_worker(fmu):
    script = fmu.resources / "launch.py"
    fifos = [Path(f"{script}.requests"), Path(f"{script}.replies")]
    for fifo in fifos:
        fifo.unlink(missing_ok=True)
        os.mkfifo(fifo)
    requests, replies = (os.open(fifo, os.O_RDWR) for fifo in fifos)
    worker = subprocess.Popen([sys.executable, "-E", script], stdin=requests, stdout=replies)
    os.close(requests)
    os.close(replies)
    try:
        yield worker
    finally:
        worker.kill()
        worker.wait()


def test_the_windows_bridge(wine, fmu, c_host):
    """One test, so that parallel test runs never share the Wine prefix."""
    with c_host(fmu, {}) as host:
        expected = host.curtail(3.9e6)
    named = {"WINDFMU_PYTHON": f'"{windows_path(wine.python)}"'}

    with linux_worker(fmu), wine.start(fmu, **named) as host:
        assert host.curtail(3.9e6) == expected
        assert host("get_often", 0, fmu.variables["power_reference"].valueReference) == OK
        assert host.value == 3.9e6
        assert (host("save", 0), host("step", 0, 1, 1), host("restore", 0)) == (OK, OK, OK)
        assert host.demand() == expected
        assert host("step", 0, 1, -1) == ERROR
        assert "Cannot step by -1" in host.last_message
        (stand_in,) = wine.stand_ins()
        assert host("free", 0) == OK
        assert all_end([stand_in])

        _check_interpreter_failures(wine, fmu)

    with linux_worker(fmu), wine.start(fmu, WINEPATH=windows_path(wine.python.parent)) as host:
        assert host.instantiate() == OK, host.log
        wine.stand_ins()[0].kill()
        assert host("initialize", 0) == ERROR
        assert f"The Python worker ({windows_path(wine.python.parent)}/python) exited" in host.last_message

    with linux_worker(fmu) as worker:
        worker.send_signal(signal.SIGSTOP)
        with wine.start(fmu, WINDFMU_TIMEOUT="0.5", **named) as host:
            assert host.instantiate() == ERROR
            assert "no answer for 0.5 s" in host.last_message
            assert all_end(wine.stand_ins())
        with wine.start(fmu, **named) as host:
            host.send("instantiate", 0, "name", fmu.description.guid, host.uri)
            waiting = eventually(wine.stand_ins)
            assert waiting
            for process in (*host.workers, host.process):
                if process not in waiting:
                    process.kill()
            assert all_end(waiting)


def _check_interpreter_failures(wine, fmu):
    with wine.start(fmu) as host:
        assert host.instantiate() == ERROR
        assert "Found no Python interpreter" in host.last_message
    with wine.start(fmu, WINDFMU_PYTHON="C:\\Ærø\\python.exe") as host:
        assert host.instantiate() == ERROR
        assert "C:\\Ærø\\python.exe: " in host.last_message
