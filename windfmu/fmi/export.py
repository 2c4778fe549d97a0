"""Writing an FMU archive."""

import hashlib
import json
import re
import sys
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring, indent, tostring

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.files import replacing
from windfmu.fmi.binaries import PLATFORMS, TARGETS, bridge_binary
from windfmu.fmi.blueprint import BLUEPRINT_FILE, GUID_FILE, INTERPRETER_FILE, Blueprint
from windfmu.fmi.description import set_start
from windfmu.fmi.documentation import documentation_page
from windfmu.fmi.drivers import driver_class
from windfmu.fmi.licences import DEPENDENCIES, dependencies_page, own_licences
from windfmu.fmi.needs import declared, outside_imports, worker_modules
from windfmu.fmi.slave import Slave
from windfmu.model.registry import sources_of
from windfmu.state import decode, encode

_NOT_IN_A_WORKER = re.compile("windfmu/(cli|cosim|host|report|results|runner|studies|scenario|fmi/(bridge|standalone))")
_DESCRIPTION = "modelDescription.xml"


def export_fmu(blueprint: Blueprint, path: Path, platforms: Iterable[str] = PLATFORMS, fmi: int = 2) -> Path:
    """Write the FMU to `path`, with its own copy of the code and a bridge for each of `platforms`.

    An FMU for a single platform only serves one run, so it gets no page of dependencies, which takes time to find.
    """
    blueprint.model.check(blueprint.farm, blueprint.settings)
    if blueprint.model.__module__ == "__main__" or "." in blueprint.model.__qualname__:
        name = blueprint.model.__name__
        raise UserError(f"An FMU must import {name}. Define it at the top level of a file, and give FILE.py:{name}.")
    slave, platforms = Slave(blueprint, fmi=fmi), list(platforms)
    files = own_licences() | {
        "documentation/index.html": documentation_page(blueprint, slave.variables).encode(errors="replace"),
        f"resources/{BLUEPRINT_FILE}": blueprint.as_json.encode(),
        f"resources/{INTERPRETER_FILE}": sys.executable.encode(errors="surrogateescape"),
        "resources/launch.py": Path(__file__).with_name("launch.py").read_bytes(),
    }
    for platform in platforms:
        binary = bridge_binary(platform)
        for folder in TARGETS[platform].fmi3_folders if fmi == 3 else [platform]:
            files[f"binaries/{folder}/{blueprint.identifier}{binary.suffix}"] = binary.read_bytes()
    sources = sources_of(blueprint.model) | sources_of(driver_class(blueprint)) | sources_of(Slave)
    for top_level, source in sorted(sources.items()):
        files |= {f"resources/code/{name}": file.read_bytes() for name, file in _files_of(top_level, source)}
    if len(platforms) > 1:
        needs = outside_imports(sources, *worker_modules(json.loads(blueprint.as_json)))
        lists = (
            sorted(declared().get(name, name) for name in needs if needs[name] == always) for always in (True, False)
        )
        files[DEPENDENCIES] = dependencies_page(*lists)
    return write_fmu(path, slave.to_xml(), files)


def read_fmu(path: Path) -> tuple[Element, dict[str, bytes]]:
    """The model description of one of our FMUs, and its other files."""
    with zipfile.ZipFile(path) as fmu:
        files = {name: fmu.read(name) for name in fmu.namelist()}
    return fromstring(files.pop(_DESCRIPTION)), files


def copy_fmu(source: Path, path: Path, parameters: Mapping[str, Any], inputs: Mapping[str, Floats]) -> Path:
    """Copy one of our FMUs, with its own code, and give it other start values."""
    description, files = read_fmu(source)
    stored = json.loads(files[f"resources/{BLUEPRINT_FILE}"])
    stored["parameter_starts"] |= parameters
    stored["input_starts"] = encode(decode(stored["input_starts"]) | dict(inputs))
    files[f"resources/{BLUEPRINT_FILE}"] = json.dumps(stored).encode()

    for variable in description.iterfind("ModelVariables/*"):
        name, _, index = variable.attrib["name"].rstrip("]").partition("[")
        if variable.get("causality") == "parameter" and name in parameters:
            set_start(variable, [parameters[name]])
        elif variable.get("causality") == "input" and name in inputs:
            size = sum(int(dimension.attrib["start"]) for dimension in variable.iter("Dimension")) or 1
            set_start(variable, np.resize(inputs[name][int(index or 1) - 1 :], size))
    return write_fmu(path, description, files)


def write_fmu(path: Path, description: Element, files: dict[str, bytes]) -> Path:
    """The GUID is a hash of the content, code included, because hosts cache unpacked FMUs by it."""
    digest = hashlib.sha256(description.attrib["fmiVersion"].encode())
    for name in sorted(files.keys() - {f"resources/{GUID_FILE}"}):
        digest.update(name.encode() + files[name])
    guid = f"{{{uuid.UUID(bytes=digest.digest()[:16])}}}"
    description.set("guid" if "guid" in description.attrib else "instantiationToken", guid)
    indent(description)
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as fmu:
        fmu.writestr(_DESCRIPTION, tostring(description, "UTF-8", xml_declaration=True))
        for name, content in (files | {f"resources/{GUID_FILE}": guid.encode()}).items():
            fmu.writestr(name, content)
    return path


def _files_of(top_level: str, source: Path) -> Iterator[tuple[str, Path]]:
    """The files of a top-level package or module, by their names in the archive. Hidden ones stay behind."""
    if source.is_file():
        yield f"{top_level}.py", source
    for file in sorted(source.rglob("*")):
        parts = file.relative_to(source).parts
        name, hidden = "/".join([top_level, *parts]), any(part.startswith((".", "__pycache__")) for part in parts)
        if file.is_file() and not hidden and not _NOT_IN_A_WORKER.match(name):
            yield name, file
