"""WAsP's turbine files, .wtg."""

import logging
import math
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np

from windfmu.errors import UserError
from windfmu.farm.curve import STANDARD_DENSITY
from windfmu.limits import MAX_DOCUMENT_BYTES, MAX_NESTING
from windfmu.readers import cells
from windfmu.readers.curves import Facts, RawCurves, pick, points
from windfmu.readers.text import quoted, read_text

log = logging.getLogger(__name__)


@dataclass
class _Element:
    """Names are in lower case. `values` has the attributes, and the text under ""."""

    tag: str
    place: str
    values: dict[str, str]
    children: list["_Element"] = field(default_factory=list)

    def all(self, tag: str) -> list["_Element"]:
        return [found for child in self.children for found in ([child] if child.tag == tag.lower() else child.all(tag))]

    def has(self, name: str) -> bool:
        return bool(self.values.get(name.lower(), "").strip())

    def number(self, name: str) -> float:
        text = self.values.get(name.lower(), "")
        try:
            value = float(text.replace(",", ".") if cells.decimal_marks(text) == "," else text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise UserError(f"{self.place}: {name or self.tag} needs a number, not {quoted(text)}.")
        return value


def read_wtg(path: Path, number: int) -> Facts:
    """`number` picks a performance table. Without one, it is the first of those nearest to standard air."""
    root = _parse(path)
    if root.tag != "windturbinegenerator" or not (tables := root.all("PerformanceTable")):
        raise UserError(f"{root.place}: a WAsP turbine needs a WindTurbineGenerator with a PerformanceTable.")
    choices = [_curves(table) for table in tables]
    curves = pick(choices, number, int(np.argmin([abs(choice.air_density - STANDARD_DENSITY) for choice in choices])))
    facts: Facts = {"diameter": root.number("RotorDiameter"), "curve": curves}
    facts["name"] = root.values.get("description") or path.stem
    if heights := [height.number("") for height in root.all("Height")]:
        facts["hub_height"] = heights[0]
        if len(set(heights)) > 1:
            log.warning(
                "%s suggests several hub heights. Without turbine.hub_height, %g m is used.", path.name, heights[0]
            )
    for strategy in tables[choices.index(curves)].all("StartStopStrategy")[:1]:
        names = {"cut_in_speed": "LowSpeedCutIn", "cut_out_speed": "HighSpeedCutOut"}
        facts |= {ours: strategy.number(theirs) for ours, theirs in names.items() if strategy.has(theirs)}
    return facts


def _curves(table: _Element) -> RawCurves:
    rows = table.all("DataPoint")
    speed, power = (np.array([row.number(name) for row in rows]) for name in ("WindSpeed", "PowerOutput"))
    thrust = None
    if any(row.has("ThrustCoEfficient") for row in rows):
        thrust = points(table.place, speed, np.array([row.number("ThrustCoEfficient") for row in rows]))
    density = table.number("AirDensity") if table.has("AirDensity") else STANDARD_DENSITY
    comments = [quoted(comment.values[""].strip()) for comment in table.all("Comments") if comment.has("")]
    label = " ".join([f"at {density:g} kg/m3", *comments[:1]])
    return RawCurves(table.place, points(table.place, speed, power), thrust, "", density, label)


def _parse(path: Path) -> _Element:
    parser, opened = expat.ParserCreate(), [_Element("", "", {"": ""})]

    def start(tag: str, attributes: dict[str, str]) -> None:
        values = {name.lower(): value for name, value in attributes.items()} | {"": ""}
        element = _Element(tag.rpartition(":")[2].lower(), f"{path}, line {parser.CurrentLineNumber}", values)
        if len(opened) > MAX_NESTING:
            raise UserError(f"{element.place} is nested more than {MAX_NESTING} levels deep, which is the limit.")
        opened[-1].children.append(element)
        opened.append(element)

    def refuse_entity(*_: object) -> None:
        raise UserError(f"{path}, line {parser.CurrentLineNumber} declares an XML entity. Write its text in its place.")

    def add_text(text: str) -> None:
        opened[-1].values[""] = (opened[-1].values[""] + text).lstrip()[:200]

    parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: opened.pop()
    parser.EntityDeclHandler, parser.CharacterDataHandler = refuse_entity, add_text
    text = read_text(path, MAX_DOCUMENT_BYTES)
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise UserError(f"{path}, line {error.lineno} is not valid XML: {expat.ErrorString(error.code)}.") from error
    return opened[0].children[0]
