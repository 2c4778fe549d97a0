"""FMUs for the host's tests: those of another tool, and our own."""

import zipfile
from functools import cache
from pathlib import Path

import fmpy
import pytest

import windfmu
from windfmu.fmi.binaries import compile_c

# Block of foreign.c, name, causality, unit, and whether it is per turbine.
VARIABLES = {
    "plant": [
        (0, "U_inf", "input", "m/s", False),
        (1, "Pref", "input", "kW", True),
        (2, "Pel", "output", "kilowatt", True),
        (3, "Vhub", "output", "", True),
        (4, "omega", "output", "rpm", True),
        (5, "beta", "output", "rad", True),
        (6, "turbine.lag", "parameter", "s", False),
        (7, "fail_at", "parameter", "s", False),
        (10, "stop_at", "parameter", "s", False),
        (11, "discard_at", "parameter", "s", False),
    ],
    "controller": [
        (1, "Pref", "output", "", True),
        (2, "Pel", "input", "kW", True),
        (3, "Vhub", "input", "m/s", True),
        (8, "demand", "input", "MW", False),
        (9, "gain", "parameter", "", False),
    ],
}
UNITS = '<Unit name="kilowatt"><BaseUnit kg="1" m="2" s="-3" factor="1000"/></Unit>'


def description(role, version):
    """FMI 2.0 has a scalar for each turbine, such as WT0.Pel. FMI 3.0 has arrays."""
    count = '<UInt64 name="count" valueReference="120" causality="structuralParameter" start="10" max="10"/>'
    lines = [count] * (version == 3)
    for block, name, causality, unit, each in VARIABLES[role]:
        facts = f'unit="{unit}"' * bool(unit) + ' start="0" min="0"' * (causality != "output")
        kind = f'causality="{causality}"' + ' variability="fixed"' * (causality == "parameter")
        if version == 3:
            size = '<Dimension valueReference="120"/>' * each
            lines.append(f'<Float64 name="{name}" valueReference="{10 * block}" {kind} {facts}>{size}</Float64>')
        for i in range(10 if each else 1) if version == 2 else ():
            head = f'name="{f"WT{i}." * each}{name}" valueReference="{10 * block + i}"'
            lines.append(f"<ScalarVariable {head} {kind}><Real {facts}/></ScalarVariable>")
    token = "guid" if version == 2 else "instantiationToken"
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="theirs" {token}="{role}">'
        f'<CoSimulation modelIdentifier="theirs"/><UnitDefinitions>{UNITS}</UnitDefinitions>'
        f"<ModelVariables>{''.join(lines)}</ModelVariables><ModelStructure/></fmiModelDescription>"
    )


@pytest.fixture(scope="session")
def foreign(tmp_path_factory):
    """The path of foreign.c as a plant or a controller, for an FMI version."""
    folder = tmp_path_factory.mktemp("foreign")

    @cache
    def make(role, version):
        library, path = folder / f"theirs{fmpy.sharedLibraryExtension}", folder / f"{role}{version}.fmu"
        compile_c("-shared", "-O1", f"-DFMI={version}", "-o", library, Path(__file__).with_name("foreign.c"))
        with zipfile.ZipFile(path, "w") as fmu:
            fmu.writestr("modelDescription.xml", description(role, version))
            fmu.write(library, f"binaries/{fmpy.platform if version == 2 else fmpy.platform_tuple}/{library.name}")
        return path

    return make


@pytest.fixture(scope="session")
def exported(tmp_path_factory):
    """The path of a model's FMU at its defaults."""
    folder = tmp_path_factory.mktemp("exported")
    return cache(lambda name, fmi=2: windfmu.build(name, out=folder / str(fmi), fmi=fmi)[0])
