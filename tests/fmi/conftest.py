import sys
from functools import cache, partial
from pathlib import Path

import pytest
from fmi_support import CHost, FMU2Instance, Unpacked

from windfmu.fmi.binaries import compile_c


@pytest.fixture(scope="session")
def unpacked(exported, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unpacked") / "vindpark Ærø 風 100%41 #1"
    return cache(lambda name: Unpacked(exported(name), folder / name))


@pytest.fixture(scope="session")
def instance(unpacked):
    """One shared instance of each model. `begin` resets it."""
    instances = {}
    yield lambda name: instances.get(name) or instances.setdefault(name, FMU2Instance(unpacked(name)))
    for each in instances.values():
        each.freeInstance()


@pytest.fixture(scope="session")
def c_host(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("The C host is built for Linux")
    program = tmp_path_factory.mktemp("host") / "host"
    compile_c("-O1", "-o", program, Path(__file__).with_name("host.c"), "-ldl")
    return partial(CHost, [program])
