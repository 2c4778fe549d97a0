import os
import shutil
import subprocess
import threading
from contextlib import suppress

import psutil
import pytest
from fmi_support import require
from support import ROOT

import windfmu


@pytest.fixture(scope="session")
def octave():
    """Runs a script. Its keywords become environment variables, so that paths stay out of the code."""
    require(shutil.which("octave-cli"), "GNU Octave")

    def run(script, cwd=None, path=("octave",), **variables):
        folders = [word for name in path for word in ("--path", ROOT / "adapters" / name)]
        done = subprocess.run(
            ["octave-cli", "--norc", "--quiet", "--no-history", *folders, "--eval", script],
            env=os.environ | {name: str(value) for name, value in variables.items()},
            cwd=cwd,
            capture_output=True,
            text=True,
            timeout=900,
            check=False,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture
def wfsim_home(octave):
    if not os.environ.get("WFSIM_HOME"):
        pytest.skip("WFSIM_HOME is not set to a WFSim checkout")
    return os.environ["WFSIM_HOME"]


@pytest.fixture
def floris():
    try:
        import floris
    except ImportError:
        floris = None
    require(floris, "FLORIS")
    return floris


@pytest.fixture(scope="session")
def awkward_folder(tmp_path_factory):
    """Its name would be code, or would break, wherever it was pasted into a command or a format."""
    folder = tmp_path_factory.mktemp("awkward") / "it's a '); exit(7); % \"50%s\" $HOME é"
    folder.mkdir()
    return folder


@pytest.fixture(scope="session")
def fmus(awkward_folder):
    return {path.stem: path for path in windfmu.build(["pi", "frandsen"], out=awkward_folder)}


@pytest.fixture
def survivors():
    """Lists the processes that the test started and that still run, also if their parent has gone."""
    earlier, seen, done = set(psutil.Process().children(recursive=True)), set(), threading.Event()

    def look():
        seen.update(set(psutil.Process().children(recursive=True)) - earlier)

    def watch():
        while not done.wait(0.3):
            look()

    def running():
        for process in list(seen):
            with suppress(psutil.NoSuchProcess):
                if process.status() != psutil.STATUS_ZOMBIE:
                    yield process

    def find(patience=15):
        look()
        psutil.wait_procs(list(running()), timeout=patience)
        return list(running())

    threading.Thread(target=watch, daemon=True).start()
    yield find
    done.set()
