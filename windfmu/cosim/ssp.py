"""Exporting a scenario as one SSP 1.0 archive."""

import logging
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from windfmu._version import __version__
from windfmu.cosim.baseline import conditions
from windfmu.cosim.system import Progress, System, assemble
from windfmu.errors import UserError
from windfmu.files import replacing, scratch_folder
from windfmu.fmi.archive import FmuFile
from windfmu.fmi.binaries import PLATFORMS
from windfmu.fmi.description import xml_text
from windfmu.fmi.standalone.pack import Runtime
from windfmu.host.components import Component, ForeignComponent, ModelComponent
from windfmu.host.standalone import make_standalone, runtime_for
from windfmu.host.wiring import Wire, Wiring, wiring_by_name
from windfmu.model.signals import SETPOINTS, SIGNALS, Signals
from windfmu.scenario.loading import DEFAULT_SCENARIO, PathLike, Scenario, load_scenario
from windfmu.settings import as_text

log = logging.getLogger(__name__)

_NAMESPACES = {
    "xmlns:ssc": "http://ssp-standard.org/SSP1/SystemStructureCommon",
    "xmlns:ssd": "http://ssp-standard.org/SSP1/SystemStructureDescription",
    "xmlns:ssv": "http://ssp-standard.org/SSP1/SystemStructureParameterValues",
    "xmlns:oms": "https://raw.githubusercontent.com/OpenModelica/OMSimulator/master/schema/oms.xsd",
    "xmlns:osp": "http://opensimulationplatform.com/SSP/OSPAnnotations",
}
_CONNECTED = (("reference", "controller"), ("reference", "plant"), ("plant", "controller"), ("controller", "plant"))
_SYSTEM = "farm"


@dataclass
class _Member:
    """One FMU of the system, and the connectors that it needs."""

    path: Path
    wiring: Wiring
    bindings: dict[str, tuple[str, Any]]
    connectors: dict[str, tuple[str, str]] = field(default_factory=dict)

    def connector(self, wire: Wire, kind: str) -> str:
        self.connectors[wire.variable.name] = (kind, wire.variable.type)
        return str(wire.variable.name)


def export_ssp(
    scenario: PathLike | Scenario = DEFAULT_SCENARIO,
    *,
    out: PathLike,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    standalone: bool = False,
    runtime: PathLike | None = None,
    **overrides: Any,
) -> Path:
    """Write a scenario's reference, controller and plant, wired up, to one SSP archive that other hosts can run.

    Most hosts step all FMUs at once. So the controller gets the `actuation_delay` of such a (Jacobi) master, unless
    `settings` names a "cosim.scheme".

    Args:
        scenario: A built-in scenario's name, or a TOML file.
        out: The archive to write. Its name ends in `.ssp`.
        settings: As for `run`.
        progress: As for `run`.
        standalone: As for `build`.
        runtime: As for `build`.
        **overrides: `controller`, `plant`, `farm`, `regulation`, `wind`, `frequency`, `duration` and `seed`, as for
            `run`.

    Returns:
        The path of the archive.

    Examples:
        >>> windfmu.export_ssp("tracking-10", controller="pi", duration=60, out="farm.ssp").name
        'farm.ssp'
    """
    carried = runtime_for(standalone, runtime)
    chosen = load_scenario(scenario, settings={"cosim.scheme": "jacobi", **(settings or {})}, **overrides)
    if Path(out).is_dir() or Path(out).suffix.lower() != ".ssp":
        raise UserError(f"--out names the archive, such as farm.ssp, not {out}.")
    if any(chosen.sensors.model_dump().values()) or chosen.sensor_faults or not chosen.actuators.ideal:
        log.warning("Sensor noise, faults and actuators exist only in `windfmu run`. In the archive all are perfect.")
    with (
        scratch_folder() as scratch,
        assemble(chosen, scratch, progress or (lambda phase, done: None)) as system,
    ):
        starts = _start_values(system)
        parts = {"reference": system.reference, "controller": system.controller, "plant": system.plant}
        members = {role: _member(part, scratch / f"{role}.fmu", starts) for role, part in parts.items()}
        description = _describe(system, members)
        if carried:
            _make_standalone(parts, members, carried)
        with replacing(Path(out)) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("SystemStructure.ssd", tostring(description, "UTF-8", xml_declaration=True))
            for role, member in members.items():
                archive.write(member.path, f"resources/{role}.fmu")
            archive.writestr("extra/windfmu/scenario.toml", system.scenario.to_toml().encode(errors="replace"))
    return Path(out)


def _make_standalone(parts: Mapping[str, Component], members: dict[str, _Member], runtime: Runtime) -> None:
    models = [role for role, part in parts.items() if isinstance(part, ModelComponent)]
    for role in parts.keys() - models:
        if (file := FmuFile(members[role].path)).blueprint and not file.standalone:
            raise UserError(f"The {role}'s FMU file needs Python. Build it with --standalone, or name its model.")
    for role in models:
        make_standalone(members[role].path, members[role].path, runtime)


def _start_values(system: System) -> Signals:
    """The inputs of the settled system, for hosts that pass nothing on during initialization."""
    measured = system.first_measurements
    starts = conditions(system.player, 0.0) | measured
    first = system.player.at(0.0)
    starts |= {"power_reference": np.array([first.power_reference]), "grid_frequency": np.array([first.grid_frequency])}
    declared = SIGNALS | system.plant.ports.inputs
    starts |= {
        name: measured[signal.measured_as] for name, signal in declared.items() if signal.measured_as in measured
    }
    starts["power_setpoint"] = np.clip(starts["power_setpoint"], 0.0, system.farm.rated_power)
    if "rotor_speed" in measured:
        shaft_power = starts["power_setpoint"] / system.farm.each("generator_efficiency")
        starts["torque_setpoint"] = shaft_power / np.maximum(measured["rotor_speed"], 1e-3)
    return starts


def _member(part: Component, path: Path, starts: Signals) -> _Member:
    file = part.setup.file if isinstance(part, ForeignComponent) else FmuFile(part.export(path, PLATFORMS, starts))
    if file.version != 2:
        raise UserError(f"{part.name} is an FMI 3.0 FMU, which SSP 1.0 cannot hold. Export it for FMI 2.0.")
    if not isinstance(part, ForeignComponent):
        return _Member(path, wiring_by_name(file.description), {})
    setup = part.setup
    log.warning(
        "%s goes in as it is: the host does not let it settle, and must apply parameter bindings, which fmpy does not.",
        part.name,
    )
    bindings = {name: (setup.parameters.variables[name].type, value) for name, value in setup.values.items()}
    return _Member(part.export(path, PLATFORMS, {}), setup.wiring, bindings)


def _steady_signals(system: System) -> set[str]:
    """These stay start values in our FMUs. fmpy's runner sets every connected input to 0 for its first step."""
    playlist = system.player.playlist
    varies = {
        "free_wind_speed": playlist.wind_speed is not None,
        "wind_direction": playlist.wind_direction is not None,
        "grid_frequency": playlist.grid_frequency is not None,
        "available": len(playlist.outages) > 0,
    }
    return {name for name, does in varies.items() if not does}


def _connections(system: System, members: dict[str, _Member]) -> list[dict[str, str]]:
    steady, found = _steady_signals(system), []
    given, obeyed = members["controller"].wiring.outputs, members["plant"].wiring.inputs
    if not any(names[0] in given and names[0] in obeyed for names in SETPOINTS.values()):
        raise UserError(
            f"{system.plant.name} takes no setpoint that {system.controller.name} gives. Use `windfmu run`."
        )
    for start, end in _CONNECTED:
        source, target = members[start], members[end]
        foreign = isinstance(getattr(system, end), ForeignComponent)
        for signal, inputs in target.wiring.inputs.items():
            if signal not in source.wiring.outputs or (signal in steady and (signal == "available" or not foreign)):
                continue
            for output, input_ in zip(source.wiring.outputs[signal], inputs, strict=False):
                _check_plain(output, input_)
                ends = source.connector(output, "output"), target.connector(input_, "input")
                found.append(
                    {"startElement": start, "startConnector": ends[0], "endElement": end, "endConnector": ends[1]}
                )
    return found


def _check_plain(output: Wire, input_: Wire) -> None:
    """Hosts differ in whether they convert along a connection, and a wrong result would go unnoticed."""
    alike = output.factor == input_.factor and output.variable.type == input_.variable.type
    if not (alike and (output.variable.causality, input_.variable.causality) == ("output", "input")):
        raise UserError(
            f"An SSP archive cannot connect {output.variable.name} to {input_.variable.name}: that needs an output and "
            "an input of the same unit and type. Change the FMU, or use `windfmu run`, which converts."
        )


def _describe(system: System, members: dict[str, _Member]) -> Element:
    connections, step = _connections(system, members), repr(system.step)
    root = Element("ssd:SystemStructureDescription", _NAMESPACES, version="1.0", name="windfmu")
    root.attrib.update(description=xml_text(system.scenario.name), generationTool=f"windfmu {__version__}")
    top = SubElement(root, "ssd:System", name=_SYSTEM)
    elements = SubElement(top, "ssd:Elements")
    for role, member in members.items():
        for wires in (wires for name, wires in member.wiring.outputs.items() if name != "power_reference_preview"):
            for wire in (wire for wire in wires if wire.variable.causality == "output"):
                member.connector(wire, "output")
        _describe_member(SubElement(elements, "ssd:Component", name=role, source=f"resources/{role}.fmu"), member)
    listing = SubElement(top, "ssd:Connections")
    for connection in connections:
        SubElement(listing, "ssd:Connection", connection)
    master = _annotation(top, "org.openmodelica", "oms:Annotations", "oms:SimulationInformation", "oms:FixedStepMaster")
    master.attrib.update(description="oms-ma", stepSize=step, absoluteTolerance="0.0001", relativeTolerance="0.0001")
    experiment = SubElement(root, "ssd:DefaultExperiment", startTime="0.0", stopTime=repr(system.steps * system.step))
    algorithm = _annotation(experiment, "com.opensimulationplatform", "osp:Algorithm", "osp:FixedStepAlgorithm")
    algorithm.set("baseStepSize", step)
    indent(root)
    return root


def _describe_member(element: Element, member: _Member) -> None:
    element.set("type", "application/x-fmu-sharedlibrary")
    connectors = SubElement(element, "ssd:Connectors")
    for name, (kind, fmi_type) in member.connectors.items():
        SubElement(SubElement(connectors, "ssd:Connector", name=name, kind=kind), f"ssc:{_plain(fmi_type)}")
    if member.bindings:
        values = _nested(element, "ssd:ParameterBindings", "ssd:ParameterBinding", "ssd:ParameterValues")
        listing = SubElement(SubElement(values, "ssv:ParameterSet", version="1.0", name="parameters"), "ssv:Parameters")
        for name, (fmi_type, value) in member.bindings.items():
            parameter = SubElement(listing, "ssv:Parameter", name=name)
            SubElement(parameter, f"ssv:{_plain(fmi_type)}", value=xml_text(as_text(value)))


def _plain(fmi_type: str) -> str:
    return "Integer" if fmi_type == "Enumeration" else fmi_type


def _nested(parent: Element, *tags: str) -> Element:
    for tag in tags:
        parent = SubElement(parent, tag)
    return parent


def _annotation(parent: Element, tool: str, *tags: str) -> Element:
    return _nested(SubElement(SubElement(parent, "ssd:Annotations"), "ssc:Annotation", type=tool), *tags)
