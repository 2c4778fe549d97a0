"""Turbine types: from a layout, from a file of any format, and the `turbine` settings on top of them."""

import logging
import re
from dataclasses import fields
from pathlib import Path

import numpy as np

from windfmu.errors import UserError
from windfmu.farm import PowerCurve, Turbine
from windfmu.limits import MAX_DOCUMENT_BYTES
from windfmu.readers import document
from windfmu.readers.curve_table import read_curve_table
from windfmu.readers.curves import SPECIFIC_POWER, Facts, Points, RawCurves, check_efficiency, curve_facts
from windfmu.readers.document import Node, is_file, read_yaml
from windfmu.readers.options import TurbineOptions
from windfmu.readers.rotor import read_rotor_table
from windfmu.readers.text import quoted, read_bytes
from windfmu.readers.turbine_yaml import RPM, described_turbine, floris_library
from windfmu.readers.wtg import read_wtg

__all__ = ["FLORIS_LIBRARY", "SPECIFIC_POWER", "Facts", "TurbineMaker", "facts_of", "library_turbine"]

log = logging.getLogger(__name__)

_LIBRARY_FIELDS = ("diameter", "hub_height", "rated_power", "rated_rotor_speed", "generator_efficiency")
_IEA_15MW = (242.24, 150.0, 15e6, 7.55 * RPM, 0.95756)
FLORIS_LIBRARY = {  # the figures in FLORIS 4.7's turbine library
    "nrel_5MW": (125.88, 90.0, 5e6, 12.1 * RPM, 0.944),
    "iea_10MW": (198.0, 119.0, 10e6, 8.6 * RPM, 0.944),
    "iea_15MW": _IEA_15MW,
    "iea_15MW_multi_dim_cp_ct": _IEA_15MW,
    "iea_15MW_floating_multi_dim_cp_ct": _IEA_15MW,
    "iea_22MW": (284.0, 170.0, 22e6),
}
_BY_SPELLING = {re.sub(r"[\W_]", "", name).lower(): name for name in FLORIS_LIBRARY}


def library_turbine(name: str) -> Facts:
    """A reference turbine by FLORIS's name for it, however that is spaced. Empty for any other name."""
    known = _BY_SPELLING.get(re.sub(r"[\W_]", "", name).lower())
    return {"name": known, **dict(zip(_LIBRARY_FIELDS, FLORIS_LIBRARY[known], strict=False))} if known else {}


def facts_of(turbine: Turbine) -> Facts:
    """What sets a turbine apart from the scaled NREL 5MW of its diameter."""
    scaled = Turbine.scaled(turbine.diameter)
    names = [entry.name for entry in fields(Turbine) if getattr(turbine, entry.name) != getattr(scaled, entry.name)]
    return {name: getattr(turbine, name) for name in ("diameter", *names)}


class TurbineMaker:
    """Makes turbines from what a layout says and what the `turbine` settings say. The settings win."""

    def __init__(self, options: TurbineOptions) -> None:
        self._options = options
        self._made: dict[tuple[tuple[str, object], ...], Turbine] = {}
        self.given: Facts = {
            name: value for name in ("diameter", "hub_height", "rated_power") if (value := getattr(options, name))
        }
        if options.rotor_table:
            self.given["rotor"] = read_rotor_table(Path(options.rotor_table))
        read = self._read(Path(options.file)) if options.file else {}
        self.model: Facts = read if "diameter" in read else {}
        """A whole turbine, in place of the layout's."""
        self._table = {} if self.model else read  # curves for the layout's rotors

    @property
    def has_diameter(self) -> bool:
        return bool(self.model) or "diameter" in self.given

    def described(self, node: Node, floris_input: Node | None = None) -> Facts:
        return described_turbine(node, self._options, floris_input)

    def from_floris_library(self, name: Node, floris_input: Node) -> Facts:
        """With its curves where FLORIS is installed. Empty if FLORIS has no turbine of this name."""
        known, folder = library_turbine(name.text().removesuffix(".yaml")), floris_library()
        if known and folder and is_file(file := folder / f"{known['name']}.yaml"):
            return known | self.described(name.include(file), floris_input)
        if known and not self._options.file:
            remedy = "Install windfmu[floris], or set turbine.file"
            log.warning("The curves of %s come with FLORIS, so a scaled NREL 5MW stands in. %s.", known["name"], remedy)
        return known

    def make(self, facts: Facts, place: str) -> Turbine:
        """`place` starts any message: the file and line that `facts` come from."""
        own = self.model or facts
        if self._table:
            own = {name: facts[name] for name in ("diameter", "hub_height") if name in facts and name not in self.given}
            own |= self._table
        if (key := tuple(own.items())) not in self._made:
            if "diameter" not in own | self.given:
                of_type = f" for {quoted(facts['name'])}" if "name" in facts else ""
                remedy = "Set turbine.diameter, in m" + ", or turbine.file" * (not self._table)
                raise UserError(f"{place}: there is no rotor diameter{of_type}. {remedy}.")
            self._made[key] = self._make(own, self._options.file or place)
        return self._made[key]

    def _read(self, path: Path) -> Facts:
        start = read_bytes(path, MAX_DOCUMENT_BYTES)[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        if path.suffix.lower() == ".wtg" or start.startswith(b"<"):
            return read_wtg(path, self._options.curve)
        if path.suffix.lower() in (".pow", ".trb", ".owtg"):
            raise UserError(f"{path}: {path.suffix} turbines are not read. Save it as .wtg, or its curves as a table.")
        if path.suffix.lower() not in document.SUFFIXES and not _names_a_diameter(path):
            return {"name": path.stem, "curve": read_curve_table(path, self._options)}
        node = read_yaml(path)
        if not (node.get("assembly") or node).get("rotor_diameter"):
            raise node.error("turbine.file takes a windIO or FLORIS turbine with rotor_diameter, a .wtg or a table.")
        facts = self.described(node)
        if "curve" not in facts and not self._options.rotor_table:
            log.warning("%s has no curves, so the NREL 5MW's rotor stands in. See turbine.rotor_table.", path.name)
        return facts

    def _make(self, own: Facts, place: str) -> Turbine:
        known, curve = own | self.given, own.get("curve")
        if isinstance(curve, PowerCurve):
            speed, power, thrust = map(np.array, (curve.wind_speed, curve.power, curve.thrust_coefficient))
            curve = RawCurves(place, Points(speed, power), Points(speed, thrust), air_density=curve.air_density)
        if curve:
            del known["curve"]
            known |= curve_facts(curve, own, self.given) if 1 <= known["diameter"] <= 1000 else {}
        diameter = known.pop("diameter")
        if "rated_rotor_speed" in known:
            share = Turbine.min_rotor_speed / Turbine.rated_rotor_speed
            known.setdefault("min_rotor_speed", share * known["rated_rotor_speed"])
        try:
            turbine = Turbine.scaled(diameter, **known)
        except UserError as error:
            raise UserError(f"{place}: {error}") from error
        if turbine.hub_height < diameter / 2:
            problem = f"a hub {turbine.hub_height:g} m high is too low for a rotor of {diameter:g} m"
            raise UserError(f"{place}: {problem}. Set turbine.hub_height, in m.")
        if not SPECIFIC_POWER[0] <= turbine.rated_power / turbine.rotor_area <= SPECIFIC_POWER[1]:
            problem = f"a rated power of {turbine.rated_power:g} W does not fit a rotor of {diameter:g} m"
            raise UserError(f"{place}: {problem}. Check its unit, or set turbine.rated_power, in W.")
        check_efficiency(turbine, curve.place if curve else place)
        return turbine


def _names_a_diameter(path: Path) -> bool:
    """YAML under another suffix."""
    return bool(re.search(rb'(?im)^[ {]*"?rotor_diameter"?:', read_bytes(path, MAX_DOCUMENT_BYTES)))
