"""The public interface's docstrings agree with its signatures. `.ci/check-docs` runs their examples."""

import dataclasses
import doctest
import inspect
import re

import pytest
import yaml
from support import ROOT

import windfmu
from adapters import hercules
from windfmu.host.stepping import Stepper
from windfmu.settings import Settings
from windfmu.studies.comparison import Comparison
from windfmu.studies.offers import Capacity
from windfmu.studies.sweeping import Sweep

PUBLIC = [getattr(module, name) for module in (windfmu, hercules) for name in module.__all__ if name != "__version__"]
RETURNED = [Capacity, Comparison, Sweep, Stepper]
METHODS = [
    getattr(owner, name)
    for owner in PUBLIC + RETURNED
    if inspect.isclass(owner)
    for name in vars(owner)
    if name[0] != "_" and inspect.isroutine(getattr(owner, name)) and hasattr(getattr(owner, name), "__qualname__")
    if getattr(owner, name).__doc__
]


def section(thing, *titles):
    found = re.search(rf"^(?:{'|'.join(titles)}):\n((?:    .*\n?)+)", inspect.cleandoc(thing.__doc__), re.M)
    return found[1] if found else ""


def arguments(thing):
    if inspect.isclass(thing):
        if issubclass(thing, Settings | Exception) or thing is windfmu.State:
            return []  # settings describe themselves, and the others take no argument of ours
        if thing is Stepper:
            return ["farm", "period", "inputs", "outputs"]
        if dataclasses.is_dataclass(thing):
            return [field.name for field in dataclasses.fields(thing)]
    return [name for name in inspect.signature(thing).parameters if name != "self"]


@pytest.mark.parametrize("thing", PUBLIC + RETURNED + METHODS, ids=lambda thing: thing.__qualname__)
def test_every_argument_and_result_is_described(thing):
    assert re.findall(r"^    \**(\w+): \S", section(thing, "Args", "Attributes"), re.M) == arguments(thing)
    if not inspect.isclass(thing) and (thing in PUBLIC or arguments(thing)):
        assert bool(section(thing, "Returns")) == (inspect.signature(thing).return_annotation is not None)


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__qualname__)
def test_every_public_name_has_an_example(thing):
    assert section(thing, "Examples")
    source = "".join(example.source for example in doctest.DocTestParser().get_examples(thing.__doc__))
    compile(source, thing.__name__, "exec")
    assert thing.__name__.lower() in source.lower() or thing is windfmu.UserError  # which its example provokes


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == windfmu.__version__
