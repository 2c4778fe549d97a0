"""WindFarm.mo for a given farm, and Grid.mo: as Modelica text, or compiled to an FMU by rumoca."""

import os
import sys
import tempfile
import textwrap
import zipfile
from importlib import import_module
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, parse, tostring

import fmpy

from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.files import replacing
from windfmu.fmi.binaries import compile_c
from windfmu.fmi.description import unit_definitions

MODEL = "Plant"
RUMOCA = "rumoca==0.9.13"  # 0.10 has no FMI export
MOST_TURBINES = 100  # the wake equations grow with the square of the farm


def modelica_source(farm: Farm) -> str:
    """A package `Farm` with the general model `WindFarm`, and `Plant`, which gives it this farm's layout."""

    def vector(values: Floats) -> str:
        return "{" + ", ".join(map(repr, values.tolist())) + "}"

    layout = {"x": farm.x, "y": farm.y, "diameter": farm.diameter, "rated_power": farm.rated_power}
    modifiers = [f"n = {len(farm)}", f"air_density = {farm.air_density!r}"]
    modifiers += [f"{name} = {vector(values)}" for name, values in layout.items()]
    general = Path(__file__).with_name("WindFarm.mo").read_text(encoding="utf-8")
    specific = f"model {MODEL}\n  extends WindFarm(\n    " + ",\n    ".join(modifiers) + f");\nend {MODEL};\n"
    return "package Farm\n" + textwrap.indent(f"{general}\n{specific}", "  ") + "end Farm;\n"


def export_plant(farm: Farm, path: str | os.PathLike[str]) -> Path:
    """Compile the plant to an FMI 2.0 co-simulation FMU for this platform."""
    if len(farm) > MOST_TURBINES:
        raise UserError(f"The Modelica plant compiles for up to {MOST_TURBINES} turbines, not {len(farm)}.")
    return _compiled(modelica_source(farm), "Farm", f"Farm.{MODEL}", path)


def export_grid(path: str | os.PathLike[str]) -> Path:
    """The same for Grid.mo, which takes `farm_power` and gives `grid_frequency`."""
    return _compiled(Path(__file__).with_name("Grid.mo").read_text(encoding="utf-8"), "Grid", "Grid", path)


def _compiled(text: str, name: str, model: str, path: str | os.PathLike[str]) -> Path:
    try:
        rumoca = import_module("rumoca")
    except ImportError as error:
        raise UserError(
            f"This needs a Modelica compiler. Install it with: {sys.executable} -m pip install {RUMOCA}"
        ) from error
    with tempfile.TemporaryDirectory(prefix="windfmu-") as scratch:
        source, generated = Path(scratch, f"{name}.mo"), Path(scratch, "generated")
        source.write_text(text, encoding="utf-8")
        rumoca.Session().load(str(source), model=model).codegen("fmi2").save_all(str(generated))
        description = parse(generated / "modelDescription.xml").getroot()
        _repair(description)
        library = Path(scratch, description[0].attrib["modelIdentifier"] + fmpy.sharedLibraryExtension)
        compile_c("-shared", "-O0", "-fno-sanitize=all", "-s", "-w", "-o", library, *generated.glob("sources/*.c"))
        with replacing(Path(path)) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as fmu:
            fmu.writestr("modelDescription.xml", tostring(description, "UTF-8", xml_declaration=True))
            fmu.write(library, f"binaries/{fmpy.platform}/{library.name}")
            fmu.write(source, f"documentation/{name}.mo")
    return Path(path)


def _repair(root: Element) -> None:
    """Make rumoca's model description valid FMI 2.0, and say that the outputs have no direct feedthrough."""
    variables = list(root.iter("ScalarVariable"))
    for variable in variables:
        start = variable[0].get("start", "")
        if variable.get("initial") == "calculated":
            variable[0].attrib.pop("start", None)
        elif start.startswith("["):  # each element carries the whole array
            index = int(variable.attrib["name"].rstrip("]").rpartition("[")[2])
            variable[0].set("start", start.strip("[]").split(",")[index - 1].strip())
    for tag in ("ModelExchange", "ModelStructure"):
        root.remove(root.findall(tag)[0])
    root.insert(1, unit_definitions(variable[0].get("unit", "") for variable in variables))
    structure = SubElement(root, "ModelStructure")
    outputs, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
    for index, variable in enumerate(variables, 1):
        if variable.get("causality") == "output":
            SubElement(outputs, "Unknown", index=str(index), dependencies="")
            knowns = (str(i) for i, known in enumerate(variables, 1) if known.get("initial") == "exact")
            SubElement(initial, "Unknown", index=str(index), dependencies=" ".join(knowns))
    root.set("variableNamingConvention", "structured")
    indent(root)
