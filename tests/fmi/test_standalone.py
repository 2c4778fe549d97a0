"""Kernels as machine code, against numba and NumPy. .ci/check-standalone runs whole FMUs."""

import shutil
import sys
import zipfile
from typing import Any, NamedTuple

import numba
import numpy as np
import pytest

import windfmu
from windfmu.arrays import Bools, Floats
from windfmu.fmi import carried
from windfmu.fmi.binaries import NATIVE_PLATFORM
from windfmu.fmi.standalone import loader
from windfmu.fmi.standalone.library import kernel_library
from windfmu.fmi.standalone.lowering import NeedsNumba, lower, widened
from windfmu.fmi.standalone.reach import reachable_kernels
from windfmu.host.standalone import largest_gap
from windfmu.jit import kernel

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="The library is loaded on Linux")
RECORD = np.dtype([("mass", float), ("count", np.int64)])


class Mixed(NamedTuple):
    flag: bool
    scale: float
    values: Floats
    flags: tuple[bool, bool]
    count: int


@kernel
def mix(given: Mixed, mask: Bools, records: Any, shift: float = 1.0) -> tuple[Mixed, Floats, Floats, bool]:
    if given.count < 0:
        raise ValueError("a negative count")
    kept = [i for i in range(len(mask)) if mask[i]]
    fresh = np.empty(6)
    for i in range(6):
        fresh[i] = given.scale * given.values[i // 3, i % 3] + shift + records[1].mass
    given.values[0, 0] = -1.0
    result = Mixed(not given.flag, 2 * given.scale, fresh.reshape(2, 3), given.flags[::-1], given.count + len(kept))
    return result, fresh, given.values[:, 1], True


@kernel
def algebra(a: Floats, b: Floats, x: Floats) -> tuple[Any, ...]:
    return np.linalg.cholesky(a), np.linalg.solve(b, x), b @ x, b.T @ x, x @ x, a @ b, b.T @ b.T


@kernel
def noise() -> float:
    return np.random.random()  # noqa: NPY002


def mixed_arguments(values=None):
    values = np.arange(6.0).reshape(2, 3) if values is None else values
    return Mixed(True, 0.5, values, (True, False), 4), np.array([True, False, True]), np.array([(1, 2), (3, 4)], RECORD)


def matrices():
    b = np.random.default_rng(1).normal(size=(11, 11))
    b[0, 0] = 0.0  # so that rows must be swapped
    return b @ b.T, b, b[3].copy()


def compiled(function, *arguments):
    function.compile(signature := tuple(map(numba.typeof, arguments)))
    return function.overloads[signature]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    lowered = {
        f"{__name__}:{function.__name__}": lower(compiled(function, *arguments), [NATIVE_PLATFORM])
        for function, arguments in ((mix, (*mixed_arguments(), 1.0)), (algebra, matrices()))
    }
    folder, objects = tmp_path_factory.mktemp("kernels"), [str(each[NATIVE_PLATFORM]) for _, each in lowered.values()]
    (folder / carried.KERNEL_LIBRARY).write_bytes(kernel_library(objects, NATIVE_PLATFORM))
    return folder, {name: [entry] for name, (entry, _) in lowered.items()}


@pytest.fixture
def manifest(library, monkeypatch):
    content = {"kernels": library[1], "instructions": []}
    monkeypatch.setattr(loader, "RESOURCES", library[0])
    for module in (loader, carried):
        monkeypatch.setattr(module, "manifest", lambda: content)
    loader._library.cache_clear()
    return content


def test_arguments_and_results_pass_as_with_numba(manifest):
    native, arguments = loader.kernel(mix.py_func), mixed_arguments()
    expected = mix(*mixed_arguments(), 2.0)
    for found in (native(*mixed_arguments(), shift=2), native(*arguments, 2.0)):
        np.testing.assert_equal(found, expected)
        assert [type(member) for member in found[0]] == [bool, float, np.ndarray, tuple, int]
        assert type(found[0]) is Mixed
    assert arguments[0].values[0, 0] == -1
    assert np.shares_memory(found[0].values, found[1])
    assert np.shares_memory(found[2], arguments[0].values)
    np.testing.assert_equal(native(*mixed_arguments()), mix(*mixed_arguments(), 1.0))


def test_a_call_keeps_no_reference(manifest):
    native, arguments = loader.kernel(mix.py_func), (*mixed_arguments(), 1.0)
    watched = (arguments[0].values, arguments[0].values.dtype, None, NotImplemented)
    native(*arguments)
    before = list(map(sys.getrefcount, watched))
    for _ in range(1000):
        native(*arguments)
    assert np.abs(np.subtract(list(map(sys.getrefcount, watched)), before)).max() < 100


def test_an_array_of_another_layout_is_copied_in_and_out(manifest):
    whole = np.arange(12.0).reshape(2, 6)
    expected = mix(*mixed_arguments(whole[:, ::2].copy()), 1.0)
    np.testing.assert_equal(loader.kernel(mix.py_func)(*mixed_arguments(whole[:, ::2]), 1.0), expected)
    assert whole[0, :2].tolist() == [-1, 1]


def test_linear_algebra_agrees_with_numpy(manifest):
    native, (a, b, x) = loader.kernel(algebra.py_func), matrices()
    for found, expected in zip(native(a, b, x), algebra.py_func(a, b, x), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)
    for arguments in ((-a, b, x), (a, 0 * b, x)):
        with pytest.raises(np.linalg.LinAlgError):
            native(*arguments)


def test_a_kernels_exception_keeps_its_class_and_message(manifest):
    given, *rest = mixed_arguments()
    with pytest.raises(ValueError, match="a negative count"):
        loader.kernel(mix.py_func)(given._replace(count=-1), *rest, 1.0)


@pytest.mark.parametrize("change", [{"values": np.zeros(6)}, {"values": np.zeros((2, 3), int)}, {"count": 1.5}])
def test_a_call_without_machine_code_is_not_hidden_by_the_fallback(manifest, change):
    native, (given, *rest) = loader.kernel(mix.py_func), mixed_arguments()

    class Unforeseen(windfmu.Controller):
        def step(self, inputs):
            native(given._replace(**change), *rest, 1.0)

    with windfmu.open_controller(Unforeseen) as controller, pytest.raises(carried.NotCarried, match="no machine code"):
        controller.step(0, power_reference=3e6, power=3e5, wind_speed=8)


def test_a_kernel_that_needs_numba_itself_is_found_out():
    with pytest.raises(NeedsNumba, match="uses numba's own numba_"):
        lower(compiled(noise), [NATIVE_PLATFORM])


def test_an_int_that_is_annotated_as_a_float_is_compiled_as_one():
    given = mixed_arguments()[0]
    assert widened(numba.typeof(given._replace(scale=1)), Mixed) == numba.typeof(given)


class Helper:
    @property
    def rarely(self):
        return [algebra(*matrices()) for _ in range(2)]

    def never(self):
        return noise()


class Caller:
    def step(self, inputs):
        return Helper().rarely if inputs else sys.modules


def test_the_kernels_of_rare_paths_are_found_in_the_code():
    assert reachable_kernels([Caller], {__name__.partition(".")[0]}) == [algebra]


def test_a_difference_between_two_runs_is_found():
    run = [{"power": np.array([2e6, np.nan]), "solve_time": np.array([1.0]), "status": np.zeros(1)}]
    assert largest_gap(run, [run[0] | {"solve_time": np.array([2.0])}])[1] == 0
    assert largest_gap(run, [run[0] | {"power": np.array([2e6 + 20, np.nan])}]) == ("power", pytest.approx(1e-5))
    assert largest_gap(run, [run[0] | {"status": np.array([np.nan])}])[1] > 1


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (None, "Cannot read the runtime"),
        (["bin/python"], "holds no python.exe"),
        (["python.exe", "python27.dll"], "is not Python 3"),
        (["a/python.exe", "a/python{}{}.dll".format(*sys.version_info)], "not for 64-bit x86 Windows"),
    ],
)
def test_an_unfit_runtime_is_refused(tmp_path, names, cause):
    with zipfile.ZipFile(path := tmp_path / "python.zip", "w") as archive:
        for name in names or ():
            archive.writestr(name, "MZ")
    with pytest.raises(windfmu.UserError, match=cause):
        windfmu.build("pi", out=tmp_path / "fmus", runtime=path if names else shutil.which("sh"))
    assert not (tmp_path / "fmus").exists()
