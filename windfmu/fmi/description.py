"""The model description: units, ranges, start values and dependencies on top of pythonfmu's outline."""

import inspect
import re
from collections.abc import Iterable, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from windfmu._version import __version__
from windfmu.farm import Turbine
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.variables import FMI_TYPES, Block, Variables
from windfmu.model import Signal
from windfmu.settings import as_text
from windfmu.units import BASE_UNITS

LOG_CATEGORIES = {
    "logStatusWarning": "Replaced inputs, fallback and other things to know; each is logged once.",
    "logStatusError": "The cause of an error in the model or its worker.",
    "logUsageError": "The cause of an error that a setting or a call from the host led to.",
    "logProgress": "A wait that is about to begin, such as a compile.",
    "logAll": "Every message. Debug logging adds each step.",
}
FMI3_TYPES = {float: "Float64", int: "Int32", bool: "Boolean", str: "String"}
_MOST_DEPENDENCIES = 250_000
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def xml_text(text: str) -> str:
    """`text` without the characters that XML cannot hold, even escaped."""
    return _NOT_XML.sub("\ufffd", text)


def summary(model: type) -> str:
    """The first line of a model's own docstring."""
    return inspect.cleandoc(model.__doc__ or model.__name__).partition("\n")[0]


def unit_definitions(names: Iterable[str]) -> Element:
    units = Element("UnitDefinitions")
    for unit in sorted(set(names) - {""}):
        definition = SubElement(units, "Unit", name=unit)
        if unit in BASE_UNITS:
            SubElement(definition, "BaseUnit", {key: repr(value) for key, value in BASE_UNITS[unit].items()})
    return units


def describe(outline: Element, blueprint: Blueprint, variables: Variables, fmi: int) -> Element:
    farm = blueprint.farm
    root = Element(outline.tag, outline.attrib)
    root.attrib.update(
        modelName=xml_text(blueprint.name),
        description=xml_text(f"{summary(blueprint.model)} Farm: {farm.name}, {len(farm)} turbines."),
        version=__version__,
        generationTool=f"windfmu {__version__}",
    )
    root.extend(outline.findall("CoSimulation"))
    restorable = str(blueprint.model.restorable).lower()
    # An FMU that is not standalone does need an interpreter, but PyFMI refuses any FMU that says so.
    root[0].attrib.update(
        modelIdentifier=blueprint.identifier,
        needsExecutionTool="false",
        canGetAndSetFMUstate=restorable,
        canSerializeFMUstate=restorable,
    )
    if fmi == 3:
        root.attrib.update(fmiVersion="3.0", instantiationToken=root.attrib.pop("guid"))
        del root[0].attrib["canInterpolateInputs"], root[0].attrib["canNotUseMemoryManagementFunctions"]
        root[0].attrib = {key.replace("FMUstate", "FMUState"): value for key, value in root[0].items()}

    blocks = list(variables.blocks.values())
    root.append(unit_definitions(block.signal.unit for block in blocks if block.signal.kind is float))
    root.extend(outline.findall("LogCategories"))
    period = blueprint.settings.period
    SubElement(root, "DefaultExperiment", startTime="0.0", stopTime=repr(blueprint.duration), stepSize=repr(period))
    listing = SubElement(root, "ModelVariables")
    for block in blocks:
        listing.extend(_scalars(block, blueprint, variables) if fmi == 2 else [_array(block, blueprint, variables)])
    root.append(_structure(variables) if fmi == 2 else _array_structure(variables))
    return root


def set_start(variable: Element, values: Iterable[Any]) -> None:
    """Give a variable of either FMI version its start value, or an array its start values."""
    typed = variable[0] if variable.tag == "ScalarVariable" else variable
    kind = next(kind for kind in FMI_TYPES if typed.tag in (FMI_TYPES[kind], FMI3_TYPES[kind]))
    text = " ".join(xml_text(as_text(value if kind is str else kind(value))) for value in values)
    if kind is str and typed is variable:
        variable[:] = [Element("Start", value=text)]
    else:
        typed.set("start", text)


def _identity(block: Block, name: str, index: int, label: str = "") -> dict[str, str]:
    variability = "continuous" if block.signal.kind is float else "discrete"
    return {
        "name": name,
        "valueReference": str(block.references.start + index),
        "description": xml_text(block.signal.description + label),
        "causality": block.causality,
        "variability": "fixed" if block.causality == "parameter" else variability,
    }


def _facts(signal: Signal, turbines: Sequence[Turbine]) -> dict[str, str]:
    """The unit, and the widest range that any of `turbines` has."""
    facts = {"unit": xml_text(signal.unit)} if signal.kind is float and signal.unit else {}
    scales = [getattr(turbine, signal.relative_to) for turbine in turbines] if signal.relative_to else [1]
    for key, bound, widest in (("min", signal.low, min), ("max", signal.high, max)):
        if bound is not None and signal.kind in (float, int):
            facts[key] = str(signal.kind(widest(bound * scale for scale in scales)))
    return facts


def _scalars(block: Block, blueprint: Blueprint, variables: Variables) -> list[Element]:
    signal, farm, scalars = block.signal, blueprint.farm, []
    for index, name in enumerate(block.names):
        label = f" ({farm.labels[index]})" if farm.labels and signal.per == "turbine" else ""
        scalar = Element("ScalarVariable", _identity(block, name, index, label))
        SubElement(scalar, FMI_TYPES[signal.kind], _facts(signal, farm.turbines[index : index + 1]))
        if block.causality != "output":
            set_start(scalar, [variables.value(block, index)])
        scalars.append(scalar)
    return scalars


def _array(block: Block, blueprint: Blueprint, variables: Variables) -> Element:
    signal, size = block.signal, len(block.names)
    variable = Element(
        FMI3_TYPES[signal.kind], _identity(block, signal.name, 0) | _facts(signal, blueprint.farm.turbines)
    )
    if signal.per != "farm":
        SubElement(variable, "Dimension", start=str(size))
    if block.causality in ("input", "parameter"):
        set_start(variable, (variables.value(block, index) for index in range(size)))
    return variable


def _array_structure(variables: Variables) -> Element:
    """As `_structure`, by value reference. With arrays the lists stay short on any farm."""
    structure = Element("ModelStructure")
    first = {name: str(block.references.start) for name, block in variables.blocks.items()}
    knowns = " ".join(first[name] for name in [*variables.initial_inputs, *variables.parameters()])
    for tag, dependencies in (("Output", ""), ("InitialUnknown", knowns)):
        for name in variables.outputs:
            SubElement(structure, tag, valueReference=first[name], dependencies=dependencies)
    return structure


def _structure(variables: Variables) -> Element:
    """No output has direct feedthrough. Indices count from 1, in the order of the value references."""
    structure = Element("ModelStructure")
    outputs, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
    # A controller's initial outputs depend on every known, which FMI writes by leaving the list out. A plant's
    # must not depend on its setpoints, or a host would find a loop. Those lists grow with the square of the farm,
    # so a large plant leaves them out as well, which is always allowed.
    dependencies = {}
    if len(variables.initial_inputs) < len(variables.inputs):
        names = [*variables.initial_inputs, *variables.parameters()]
        spans = (variables.blocks[name].references for name in names)
        knowns = [str(i + 1) for span in spans for i in range(span.start, span.stop)]
        if len(knowns) * variables.is_output.sum() <= _MOST_DEPENDENCIES:
            dependencies["dependencies"] = " ".join(knowns)
    for reference in variables.is_output.nonzero()[0]:
        SubElement(outputs, "Unknown", index=str(reference + 1), dependencies="")
        SubElement(initial, "Unknown", {"index": str(reference + 1), **dependencies})
    return structure
