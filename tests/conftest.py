import gc
import os
from functools import cache
from unittest import mock

import lark
import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and several test processes run at once

gc.set_threshold(50_000)  # imports and numba's compiler make many objects and little garbage

pytest_plugins = ["foreign_support"]


@pytest.hookimpl(optionalhook=True, wrapper=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, because many tests wait for a process or a time limit."""
    return (yield) + 1


@pytest.fixture(scope="session", autouse=True)
def _parse_each_variable_name_once():
    """fmpy's validation spends seconds on an FMU's variable names, and most FMUs have the same ones."""
    from fmpy import validation  # not above, where NumPy would load before its threads are limited

    @cache
    def remembering(grammar, make=lark.Lark, **options):
        parser = make(grammar, **options)
        parser.parse = cache(parser.parse)
        return parser

    def validate(description, original=validation._validate_variable_names):
        with mock.patch.object(lark, "Lark", remembering):  # no longer than that, since other packages use lark too
            return original(description)

    with mock.patch.object(validation, "_validate_variable_names", validate):
        yield


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file and return its path."""

    def write(content, name="input.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write
