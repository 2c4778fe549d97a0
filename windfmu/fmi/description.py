"""The model description: units, ranges, start values and dependencies on top of pythonfmu's outline."""

import inspect
import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement

from windfmu._version import __version__
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.variables import FMI_TYPES, Block, Variables
from windfmu.units import BASE_UNITS

LOG_CATEGORIES = {
    "logStatusWarning": "Replaced inputs, fallback and other things to know; each is logged once.",
    "logStatusError": "The cause of an fmi2Error in the model or its worker.",
    "logUsageError": "The cause of an fmi2Error that a setting or a call from the host led to.",
    "logAll": "Every message. Debug logging adds each step.",
}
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


def describe(outline: Element, blueprint: Blueprint, variables: Variables) -> Element:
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
    # The FMU holds the model and needs only an interpreter. Some hosts refuse one that asks for an execution tool.
    root[0].attrib.update(
        modelIdentifier=blueprint.identifier,
        needsExecutionTool="false",
        canGetAndSetFMUstate=restorable,
        canSerializeFMUstate=restorable,
    )

    blocks = list(variables.blocks.values())
    root.append(unit_definitions(block.signal.unit for block in blocks if block.signal.kind is float))
    root.extend(outline.findall("LogCategories"))
    period = blueprint.settings.period
    SubElement(root, "DefaultExperiment", startTime="0.0", stopTime=repr(blueprint.duration), stepSize=repr(period))
    listing = SubElement(root, "ModelVariables")
    for block in blocks:
        listing.extend(_scalars(block, blueprint, variables))
    root.append(_structure(variables))
    return root


def _scalars(block: Block, blueprint: Blueprint, variables: Variables) -> list[Element]:
    signal, labels = block.signal, blueprint.farm.labels
    variability = "fixed" if block.causality == "parameter" else "continuous" if signal.kind is float else "discrete"
    scalars = []
    for index, name in enumerate(block.names):
        label = f" ({labels[index]})" if labels and signal.per == "turbine" else ""
        scalar = Element(
            "ScalarVariable",
            name=name,
            valueReference=str(block.references.start + index),
            description=xml_text(signal.description + label),
            causality=block.causality,
            variability=variability,
        )
        facts: dict[str, object] = {}
        if signal.kind in (float, int):
            scale = getattr(blueprint.farm.turbines[index], signal.relative_to) if signal.relative_to else 1
            bounds = {"min": signal.low, "max": signal.high}
            facts = {key: signal.kind(bound * scale) for key, bound in bounds.items() if bound is not None}
        if signal.kind is float and signal.unit:
            facts["unit"] = signal.unit
        if block.causality != "output":
            start = variables.value(block, index)
            facts["start"] = str(start).lower() if signal.kind is bool else start
        SubElement(scalar, FMI_TYPES[signal.kind], {key: xml_text(str(value)) for key, value in facts.items()})
        scalars.append(scalar)
    return scalars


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
