"""The Windows bridge under Wine. relay.c stands in for Python, so that the worker can be stopped and killed.

.ci/check-windows runs a real Windows Python.
"""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from fmi_support import ERROR, OK, Unpacked, Wine, all_end, eventually, windows_path, windows_program

from windfmu.files import cache_folder


class WineWithRelay(Wine):
    def __init__(self, folder):
        super().__init__(folder, cache_folder() / "test-wine")
        self.python = windows_program(Path(__file__).with_name("relay.c"), folder / "Pythön 三" / "python.exe")

    def stand_ins(self):
        return [p for p in psutil.process_iter(["cmdline"]) if windows_path(self.python) in (p.info["cmdline"] or ())]


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    return WineWithRelay(tmp_path_factory.mktemp("wine"))


@pytest.fixture
def fmu(exported, tmp_path):
    return Unpacked(exported("pi"), tmp_path / "vindpark Ærø 風 100%")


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
