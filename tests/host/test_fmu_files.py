"""FMU files on the command line: our own, damaged ones, and `windfmu doctor`."""

import os
import sys
import venv

import numpy as np
import pytest
from fmi_support import describing, rewritten
from support import windfmu as command

import windfmu
from windfmu import UserError


def test_exported_files_run_as_the_models_do(exported, tmp_path):
    gone = rewritten(exported("pi"), tmp_path / "pi.fmu", lambda f: f.update({"resources/interpreter.txt": b"/gone"}))
    settings = {"controller.integral_scale": "0.5", "plant.time_constant": 4, "cosim.scheme": "jacobi"}
    settings |= {"wind.turbulence_intensity": 0.05}
    models = windfmu.run(controller="pi", duration=30, seed=5, settings=settings, in_process=True)
    files = windfmu.run(controller=gone, plant=exported("frandsen"), duration=30, seed=5, settings=settings)
    np.testing.assert_array_equal(files["power"], models["power"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"farm": "row-5"}, r"exported for 10 turbines \(farm rows-10\), but the farm row-5 has 5"),
        ({"settings": {"controller.integral_scal": 1}}, "closest names are: integral_scale"),
        ({"settings": {"controller.integral_scale": 99}}, "out of range"),
        ({"settings": {"controller.actuation_delay": 0.5}}, "takes a whole number"),
        ({"settings": {"controller.identify_response": "maybe"}}, "takes true or false"),
    ],
)
def test_an_exported_file_that_does_not_fit_is_refused(exported, options, message):
    with pytest.raises(UserError, match=message):
        windfmu.run(controller=exported("pi"), **options)


def test_a_controller_is_no_plant(exported):
    with pytest.raises(UserError, match="is a controller, so it cannot be the plant"):
        windfmu.run(controller="pi", plant=exported("pi"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda files: files.update({"../outside.txt": b""}), "leaves its folder"),
        (lambda files: files.update({"resources\\..\\..\\outside.txt": b""}), "leaves its folder"),
        (lambda files: files.update({"/outside.txt": b""}), "leaves its folder"),
        (lambda files: files.update({"C:outside.txt": b""}), "leaves its folder"),
        (lambda files: files.pop("modelDescription.xml"), "it has no modelDescription.xml"),
        (
            lambda files: files.pop("binaries/linux64/frandsen.so"),
            "no binary for this platform .* It has: aarch64-linux, darwin64, win64",
        ),
        (lambda files: files.update({"binaries/linux64/frandsen.so": b"junk"}), "binary of .* cannot be used here"),
        (describing(b"</ModelVariables>", b""), "modelDescription.xml of .* is damaged"),
        (describing(b"<CoSimulation", b"<ModelExchange"), "not a co-simulation FMU"),
        (describing(b'modelIdentifier="frandsen"', b'modelIdentifier="../frandsen"'), "no binary for this platform"),
    ],
)
@pytest.mark.skipif(sys.platform != "linux", reason="It names the Linux binary")
def test_a_bad_archive_is_refused(exported, tmp_path, change, message):
    with pytest.raises(UserError, match=message):
        windfmu.run(controller="pi", plant=rewritten(exported("frandsen"), tmp_path / "bad.fmu", change))


def test_a_damaged_or_absent_file_is_refused(exported, tmp_path):
    whole, path = exported("pi").read_bytes(), tmp_path / "bad.fmu"
    with pytest.raises(UserError, match="No such file"):
        windfmu.run(controller=path)
    for content in (b"", b"text", whole[: len(whole) // 2], whole[:50000] + bytes(64) + whole[50064:]):
        path.write_bytes(content)
        with pytest.raises(UserError, match="is damaged or is not an FMU"):
            windfmu.run(controller=path)
    done = command("doctor", path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


def test_doctor_passes_a_sound_fmu(exported, foreign):
    done = command("doctor", exported("pi"))
    assert done.returncode == 0
    assert f"{sys.executable} (the one at export)" in done.stdout
    assert ("numba" in done.stdout, "fmpy" in done.stdout, "osqp" in done.stdout) == (True, False, False)
    assert "instantiates and initializes" in command("doctor", foreign("plant", 3)).stdout


def test_doctor_says_what_is_missing_and_how_to_install_it(exported, tmp_path):
    venv.create(tmp_path / "bare", symlinks=True)
    python = tmp_path / "bare" / "bin" / "python"
    for arguments in ([exported("frandsen")], []):
        done = command("doctor", *arguments, env=os.environ | {"WINDFMU_PYTHON": str(python)})
        remedy = next(line for line in done.stdout.splitlines() if f"{python} -m pip install" in line)
        assert done.returncode == 1
        assert '"numba>=' in remedy
        assert "fmpy" not in remedy
    done = command("doctor", exported("pi"), env=os.environ | {"WINDFMU_PYTHON": str(tmp_path / "none")})
    assert (done.returncode, "which is no program" in done.stdout) == (1, True)
