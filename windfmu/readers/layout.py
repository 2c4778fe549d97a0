"""Farm layouts: tables, maps, and the inputs of windIO, FLORIS and FAST.Farm."""

import logging
from pathlib import Path

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm import Farm, Turbine
from windfmu.farm.farm import first_overlap
from windfmu.limits import MAX_DOCUMENT_BYTES
from windfmu.readers import document, units
from windfmu.readers.layout_fastfarm import is_fastfarm, read_fastfarm
from windfmu.readers.layout_map import geojson_table, is_geojson, is_kml, kml_table
from windfmu.readers.layout_table import layout_of
from windfmu.readers.layout_yaml import read_layout_yaml
from windfmu.readers.options import LayoutOptions, TurbineOptions
from windfmu.readers.packed import ZIP, unpacked
from windfmu.readers.raw_layout import RawLayout, apply_crs, project
from windfmu.readers.table import parse_table
from windfmu.readers.text import decode, tidy
from windfmu.readers.turbines import TurbineMaker, facts_of

log = logging.getLogger(__name__)

_FARTHEST = 200e3  # m from the middle of a farm


def read_farm(path: Path, options: LayoutOptions, turbine: TurbineOptions) -> Farm:
    maker = TurbineMaker(turbine)
    raw = _read_raw(path, options, maker)
    turbines = [maker.make(facts, place) for facts, place in zip(raw.turbines, raw.turbine_places, strict=True)]
    diameter = np.array([each.diameter for each in turbines])
    if any(facts.get("diameter", used) != used for facts, used in zip(raw.turbines, diameter, strict=True)):
        log.warning("%s gives rotor diameters, which the turbine settings replace with %g m.", path.name, diameter[0])
    x, y = _metres(raw, raw.unit if options.unit == "auto" else options.unit, diameter)
    _check_distances(raw, x, y, diameter)
    labels = [label.strip() or str(n) for n, label in enumerate(raw.labels, 1)] if any(raw.labels) else []
    try:
        return Farm(x, y, turbines, name=raw.name or path.stem, air_density=raw.air_density, labels=labels)
    except UserError as error:
        raise UserError(f"{path}: {error}") from error


def _read_raw(path: Path, options: LayoutOptions, maker: TurbineMaker) -> RawLayout:
    """The content says which format it is, apart from YAML."""
    if path.suffix.lower() in (".yaml", ".yml"):
        return read_layout_yaml(path, options, maker)
    data, inner = unpacked(path, options, MAX_DOCUMENT_BYTES)
    text = "" if data.startswith(ZIP) else tidy(decode(data, inner))
    if is_fastfarm(text):
        return read_fastfarm(text, inner, maker)
    if is_kml(text):
        return layout_of(kml_table(text, inner, options), options, maker, "degrees")
    if is_geojson(text):
        table, crs = geojson_table(text, inner, options)
        raw = layout_of(table, options, maker, "m")
        if options.unit == "auto":
            apply_crs(raw, crs, str(inner))
        return raw
    if path.suffix.lower() in document.SUFFIXES:
        return read_layout_yaml(path, options, maker)
    return layout_of(parse_table(text.encode() or data, inner, options, min_columns=2), options, maker)


def with_turbine_options(farm: Farm, turbine: TurbineOptions) -> Farm:
    """A farm that did not come from a file, with the `turbine` settings applied."""
    maker = TurbineMaker(turbine)
    if not (maker.given or turbine.file):
        return farm
    types: dict[Turbine, Turbine] = {old: maker.make(facts_of(old), f"Farm {farm.name!r}") for old in farm.types}
    turbines = [types[old] for old in farm.turbines]
    return Farm(farm.x, farm.y, turbines, name=farm.name, air_density=farm.air_density, labels=farm.labels)


def _metres(raw: RawLayout, unit: str, diameter: Floats) -> tuple[Floats, Floats]:
    limits = (360, 90) if unit == "degrees" else (1e8, 1e8)
    if (outside := np.flatnonzero((np.abs(raw.x) > limits[0]) | (np.abs(raw.y) > limits[1]))).size:
        row, meant = outside[0], "a longitude and a latitude" if unit == "degrees" else "a position on Earth"
        raise UserError(
            f"{raw.places[row]}: {raw.x[row]:g}, {raw.y[row]:g} is not {meant}. Correct it, or set farm.unit."
        )
    if unit == "degrees":
        return project(raw.x, raw.y)
    if unit == "diameters" and np.ptp(diameter):
        raise UserError(f"{raw.places[0]}: positions in diameters need one rotor size. Give them in metres.")
    factor = diameter[0] if unit == "diameters" else units.LENGTH.get(unit, 1.0)
    return factor * raw.x, factor * raw.y


def _check_distances(raw: RawLayout, x: Floats, y: Floats, diameter: Floats) -> None:
    """A wrong unit, a repeated row and a slipped digit all show here."""
    if overlap := first_overlap(x, y, diameter):
        first, second, distance = overlap
        where = f"{raw.places[second]}: turbine {second + 1}"
        if not distance:
            raise UserError(f"{where} has the same position as turbine {first + 1}. Remove one of them.")
        remedy = "If the coordinates are not metres, set farm.unit to km, diameters or degrees"
        if raw.unit:
            remedy = "Correct the positions"
        elif max(np.ptp(x), np.ptp(y)) < 1 < min(np.abs(x).max(), np.abs(y).max()) <= 90:
            remedy = "If x is the longitude and y the latitude, set farm.unit=degrees"
        raise UserError(
            f"{where} is {distance:.3g} m from turbine {first + 1}, so their rotors overlap. {remedy}. "
            "Else check turbine.diameter."
        )
    distances = np.hypot(x - np.median(x), y - np.median(y))
    if distances[far := int(np.argmax(distances))] > _FARTHEST and len(x) > 1:
        nearest = np.partition(np.hypot(x - x[far], y - y[far]), 1)[1]
        if nearest > _FARTHEST / 2:
            place = raw.places[far]
            log.warning(
                "%s: turbine %d is %.0f km from all others. Check its position and farm.unit.",
                place,
                far + 1,
                nearest / 1e3,
            )
