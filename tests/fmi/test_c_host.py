"""The bridge under a host that has no Python of its own."""

import signal
import sys
import sysconfig
import time
import venv
from pathlib import Path
from shutil import rmtree
from subprocess import run

import psutil
import pytest
from fmi_support import ERROR, OK, Unpacked, all_end, eventually

import windfmu
from windfmu.files import cache_folder
from windfmu.fmi.needs import find_interpreter

BUSY = """
import pathlib, time, windfmu

class Busy(windfmu.Controller):
    def step(self, inputs):
        print("what a model prints must not enter the channel", flush=True)
        pathlib.Path(__file__).with_name("busy").touch()
        time.sleep(600)
"""
HALVING = """
import pathlib, time, windfmu
from windfmu.jit import kernel

@kernel
def half(x):
    return x / 2 + 0 * SALT

class Halving(windfmu.Controller):
    def step(self, inputs):
        if inputs.power_reference == 1e6:
            half(1)  # an integer needs another compile
            while not pathlib.Path(__file__).with_name("heard").exists():
                time.sleep(0.01)
        return windfmu.Setpoints(power=inputs.available_power * half(1.0))
"""


@pytest.fixture
def busy(tmp_path):
    (tmp_path / "busy.py").write_text(BUSY)
    return Unpacked(windfmu.build(tmp_path / "busy.py", out=tmp_path)[0], tmp_path / "unpacked")


@pytest.mark.parametrize("name", ["pi", "centralized_mpc"])
def test_a_controller_runs_in_an_empty_environment(c_host, unpacked, name):
    with c_host(unpacked(name), {}) as host:
        assert 1e6 < host.curtail(3.9e6) < 3.99e6
        assert not any("python" in part.path for part in psutil.Process(host.process.pid).memory_maps())
        # Without XDG_CACHE_HOME it may meet another cache than the export did, and announce a compile.
        assert [entry for entry in host.log if not entry[3].startswith("Compiling the kernels")] == []


@pytest.mark.parametrize(("name", "output"), [("frandsen", "farm_power"), ("reference", "power_reference")])
def test_the_c_host_gets_what_fmpy_gets(c_host, unpacked, instance, name, output):
    peer = instance(name).begin()
    peer.doStep(0, 5)
    with c_host(unpacked(name), {}) as host:
        assert (host.instantiate(), host("initialize", 0), host("step", 0, 0, 5)) == (OK, OK, OK)
        assert host.get(output) == peer[output][0] > 1e6
        assert host("get_often", 0, unpacked(name).variables[output].valueReference) == OK
        assert host.value == peer[output][0]


def test_two_instances_do_not_disturb_each_other(c_host, unpacked):
    with c_host(unpacked("pi"), {}) as host:
        first, second = host.curtail(3.9e6, slot=0), host.curtail(3.95e6, slot=1)
        assert host.demand(0) == first < second
        host.set("power_reference", 3.8e6)
        assert (host("save", 0), host("step", 0, 1, 1)) == (OK, OK)
        later = host.demand(0)
        assert (host("free", 0), host.demand(1)) == (OK, second)
        assert (host("restore", 1), host("step", 1, 1, 1)) == (OK, OK)
        assert host.demand(1) == later != first


def test_100_cycles_of_load_and_free_leave_nothing_behind(c_host, unpacked):
    with c_host(unpacked("reference"), {}) as host:
        descriptors = psutil.Process(host.process.pid).num_fds()
        for _ in range(100):
            assert host.instantiate() == OK
            (worker,) = host.workers
            assert (host("free", 0), host("unload", 0), host("load", host.library)) == (OK, OK, OK)
            assert not worker.is_running()
        assert psutil.Process(host.process.pid).num_fds() == descriptors


def test_a_killed_host_leaves_neither_an_idle_nor_a_busy_worker(c_host, busy):
    with c_host(busy, {}) as host:
        assert (host.instantiate(0), host.instantiate(1), host("initialize", 0)) == (OK, OK, OK)
        workers = host.workers
        host.set("wind_speed[1]", 8)
        host.send("step", 0, 0, 1)
        assert eventually((busy.resources / "code" / "busy").exists)
        host.process.kill()
        assert len(workers) == 2
        assert all_end(workers)


def test_a_killed_worker_gives_an_error_with_the_cause(c_host, unpacked):
    with c_host(unpacked("pi"), {}) as host:
        host.curtail(3e6)
        host.workers[0].kill()
        assert host("step", 0, 1, 1) == ERROR
        assert f"killed by signal {signal.SIGKILL.value}" in host.last_message
        assert (host("step", 0, 1, 1), host("free", 0), host.workers) == (ERROR, OK, [])


@pytest.mark.parametrize(
    ("output", "limit", "cause"),
    [("", "0.5", "no answer for 0.5 s"), ("Welcome to some other program", "60", "does not answer like a windfmu")],
)
def test_a_silent_or_babbling_worker_is_ended(c_host, unpacked, tmp_path, output, limit, cause):
    program = tmp_path / "python"
    program.write_text(f"#!/bin/sh\nprintf '{output}'\n/bin/sleep 600\n")
    program.chmod(0o755)
    with c_host(unpacked("pi"), {"WINDFMU_PYTHON": str(program), "WINDFMU_TIMEOUT": limit}) as host:
        assert host.instantiate() == ERROR
        assert cause in host.last_message
        assert host.workers == []


@pytest.mark.parametrize(
    ("python", "cause"),
    [
        ("/no such/100%s/python", "/no such/100%s/python: No such file"),
        ("/bin/false", "exited with status 1"),
    ],
)
def test_a_wrong_interpreter_fails_the_instantiation(c_host, unpacked, python, cause):
    with c_host(unpacked("pi"), {"WINDFMU_PYTHON": python}) as host:
        assert host.instantiate() == ERROR
        assert host.log[-1][:3] == ("instance0", "3", "logStatusError")
        assert cause in host.last_message
        assert host.workers == []


def test_the_search_moves_on_from_programs_that_are_no_working_python(c_host, exported, tmp_path):
    fmu = Unpacked(exported("reference"), tmp_path / "fmu")
    (fmu.resources / "interpreter.txt").write_text("/bin/false")
    store, bare = tmp_path / "store" / "python3", environment_with(tmp_path / "bare")
    store.parent.mkdir()
    # It waits for the request. One that has left before then is reported by its exit status.
    store.write_text(
        "#!/bin/sh\n/usr/bin/head -c1 >/dev/null\necho Python was not found, but the store has it\nexit 49\n"
    )
    store.chmod(0o755)
    useless = f"{store.parent}::{bare.parent}"
    with c_host(fmu, {"PATH": f"{useless}:{Path(sys.executable).parent}"}) as host:
        assert (host.instantiate(), host.log) == (OK, [])
        assert [Path(worker.cmdline()[0]).parent for worker in host.workers] == [Path(sys.executable).parent]
    with c_host(fmu, {"PATH": useless}) as host:
        assert (host.instantiate(), host.workers) == (ERROR, [])
        for cause in ("/bin/false exited with status 1", f"{store} does not answer", "No module named 'numpy'"):
            assert cause in host.last_message
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", f"{useless}:{Path(sys.executable).parent}")
        assert Path(find_interpreter("/bin/false", ["numpy"]).path).parent == Path(sys.executable).parent


def test_a_forked_host_leaves_its_parents_worker_alone(c_host, unpacked):
    with c_host(unpacked("reference"), {}) as host:
        assert (host.instantiate(), host("initialize", 0), host("fork", 0)) == (OK, OK, ERROR)
        assert "belongs to the parent" in host.last_message
        assert host("step", 0, 0, 1) == OK


def test_build_compiles_the_kernels_and_any_later_compile_is_announced_beforehand(c_host, tmp_path):
    (tmp_path / "halving.py").write_text(HALVING.replace("SALT", str(time.time_ns())))
    fmu = Unpacked(windfmu.build(tmp_path / "halving.py", out=tmp_path)[0], tmp_path / "unpacked")
    with c_host(fmu, {"WINDFMU_CACHE": str(cache_folder())}) as host:
        host.curtail(3e6)
        assert host.log == []
        host.set("power_reference", 1e6)
        host.send("step", 0, 1, 1)
        assert "logProgress\tCompiling the kernels of windfmu_user_halving" in host.process.stdout.readline()
        (fmu.resources / "code" / "heard").touch()
        assert host.process.stdout.readline().startswith("=\t0")


def test_the_workers_bytecode_is_kept_for_other_folders_and_follows_edits(c_host, exported, tmp_path):
    cache, kept = tmp_path / "cache", []
    for name in ("first", "second", "edited"):
        fmu = Unpacked(exported("reference"), tmp_path / name)
        if name == "edited":
            with (fmu.resources / "code/windfmu/fmi/slave.py").open("a") as source:
                source.write("raise ImportError('it was edited')")
        with c_host(fmu, {"WINDFMU_CACHE": str(cache), "WINDFMU_PYTHON": sys.executable}) as host:
            assert host.instantiate() == (ERROR if name == "edited" else OK)
        kept.append({file: file.stat().st_ino for file in (cache / "bytecode").iterdir()})
    assert kept[0] == kept[1] != {}
    assert "it was edited" in host.last_message


def test_resource_locations_as_hosts_write_them(c_host, unpacked):
    resources = unpacked("reference").resources
    encoded = resources.as_uri().removeprefix("file://")
    with c_host(unpacked("reference"), {}) as host:
        for host.uri in (f"file:{encoded}/", f"file://localhost{encoded}", f"file://{resources}", resources):
            assert (host.instantiate(), host("free", 0)) == (OK, OK), host.uri
        host.uri = "file:///nowhere"
        assert host.instantiate() == ERROR
        assert "must unpack the whole archive" in host.last_message


def environment_with(folder, *paths):
    """A virtual environment that sees `paths`. Files ending in .pth there, such as windfmu's own, are not read."""
    venv.create(folder, symlinks=True)
    site = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    (site / "borrowed.pth").write_text("".join(f"{path}\n" for path in paths))
    return folder / "bin" / "python"


def test_an_fmu_outlives_the_environment_that_exported_it(c_host, tmp_path):
    installed, dependencies = Path(psutil.__file__).parents[1], tmp_path / "dependencies"
    dependencies.mkdir()
    for entry in installed.iterdir():
        if "windfmu" not in entry.name and entry.name not in ("fmu_controllers", "plant_fmus", "adapters"):
            (dependencies / entry.name).symlink_to(entry)
    first = environment_with(tmp_path / "first", installed, Path(windfmu.__file__).parents[1])
    second, bare = environment_with(tmp_path / "sécond env", dependencies), environment_with(tmp_path / "bare")
    run([first, "-m", "windfmu", "build", "centralized_mpc", "--out", tmp_path], check=True, cwd=tmp_path)
    rmtree(tmp_path / "first")
    assert run([second, "-I", "-c", "import windfmu"], capture_output=True, check=False).returncode
    fmu = Unpacked(tmp_path / "centralized_mpc.fmu", tmp_path / "unpacked")

    for environment in ({"WINDFMU_PYTHON": str(second)}, {"PATH": f"/nowhere:{second.parent}"}):
        with c_host(fmu, environment) as host:
            assert 1e6 < host.curtail(3.9e6) < 3.99e6
            assert host.workers[0].cmdline()[0] != sys.executable
    with c_host(fmu, {"PATH": "/nowhere"}) as host:
        assert host.instantiate() == ERROR
        assert f"Found no Python interpreter: not {first}" in host.last_message
    with c_host(fmu, {"WINDFMU_PYTHON": str(bare)}) as host:
        assert host.instantiate() == ERROR
        assert "No module named 'numpy'" in host.last_message
