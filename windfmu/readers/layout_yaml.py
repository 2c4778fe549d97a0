"""Layouts in windIO plant files and FLORIS inputs."""

import logging
from functools import cache
from pathlib import Path

import numpy as np

from windfmu.arrays import Floats
from windfmu.limits import MAX_TURBINES
from windfmu.readers.document import Node, is_file, read_yaml
from windfmu.readers.options import LayoutOptions
from windfmu.readers.raw_layout import RawLayout, apply_crs
from windfmu.readers.text import quoted
from windfmu.readers.turbines import FLORIS_LIBRARY, Facts, TurbineMaker

log = logging.getLogger(__name__)

_MAX_LAYOUTS = 200


def read_layout_yaml(path: Path, options: LayoutOptions, maker: TurbineMaker) -> RawLayout:
    root = read_yaml(path)
    if root.get("farm"):
        return _floris(root, maker)
    farms = (root.get("wind_farm") or root).items(_MAX_LAYOUTS)
    if any(farm.get("layouts") for farm in farms):
        return _windio(root, farms, options, maker)
    if (root.get("assembly") or root).get("rotor_diameter"):
        raise root.error("this describes a turbine, with no positions. Give it as turbine.file, beside a layout.")
    if root.get("definitions", "position"):
        raise root.error("this is a case study file of IEA Task 37. Give its windIO form, or a table of x and y.")
    raise root.error(
        "there is no layout here. A windIO file needs wind_farm or layouts, and a FLORIS input needs farm."
    )


def _positions(node: Node, x_key: str, y_key: str) -> tuple[Floats, Floats, list[str]]:
    x, y = (node.need(key).numbers(MAX_TURBINES) for key in (x_key, y_key))
    _each(node.need(y_key), len(x))
    return x, y, [entry.place for entry in node.need(x_key).items(MAX_TURBINES)]


def _each(node: Node, count: int, one_for_all: bool = False) -> list[Node]:
    entries = node.items(MAX_TURBINES)
    if one_for_all and len(entries) == 1:
        return entries * count
    if len(entries) != count:
        raise node.error(f"{node.key} has {len(entries)} entries, for {count} turbines.")
    return entries


def _floris(root: Node, maker: TurbineMaker) -> RawLayout:
    farm = root.need("farm")
    x, y, places = _positions(farm, "layout_x", "layout_y")

    @cache
    def facts(entry: Node) -> Facts:
        if not isinstance(entry.value, str):
            return maker.described(entry, root)
        name, library = entry.value, farm.get("turbine_library_path")
        file = name if name.lower().endswith((".yaml", ".yml")) else f"{name}.yaml"
        if library and is_file(own := farm.folder / library.text() / file):
            return maker.described(entry.include(own), root)
        if known := maker.from_floris_library(entry, root):
            return known
        for folder in (farm.folder, farm.folder / "turbine_library"):
            if is_file(folder / file):
                return maker.described(entry.include(folder / file), root)
        if not maker.has_diameter:
            raise entry.error(
                f"the turbine {quoted(name)} is not among {', '.join(FLORIS_LIBRARY)}. "
                "Put its YAML file beside this one, or set turbine.file or turbine.diameter."
            )
        return {"name": name}

    types = _each(listed, len(x), one_for_all=True) if (listed := farm.get("turbine_type")) else []
    raw = RawLayout(x, y, "m", [facts(entry) for entry in types], places, [entry.place for entry in types])
    if not types:
        raw.turbines, raw.turbine_places = [{}] * len(x), [farm.place] * len(x)
    if density := root.get("flow_field", "air_density"):
        raw.air_density = density.number()
    return raw


def _windio(root: Node, farms: list[Node], options: LayoutOptions, maker: TurbineMaker) -> RawLayout:
    """The farms of a list share a site and are joined. The layouts of one farm are alternatives."""
    choices = [(farm, layout) for farm in farms for layout in _layouts(farm.need("layouts"))]
    if options.layout > len(choices) or (len(choices) > len(farms) and not options.layout):
        raise choices[-1][1].error(
            f"the file has {len(choices)} layouts. Set farm.layout to a number from 1 to {len(choices)}."
        )
    if options.layout:
        choices = [choices[options.layout - 1]]
    elif len(choices) > 1:
        log.warning(
            "%s: its %d farms are joined into one. farm.layout picks one of them.", root.short_place, len(choices)
        )
    raw = RawLayout(np.empty(0), np.empty(0), "", [], [], [])
    described, systems = cache(maker.described), set()
    for farm, layout in choices:
        coordinates = layout.need("coordinates")
        x, y, places = _positions(coordinates, "x", "y")
        if len(raw.x) + len(x) > MAX_TURBINES:
            raise coordinates.error(f"the farms have more than {MAX_TURBINES} turbines, the limit. Set farm.layout.")
        crs = coordinates.get("crs")
        systems.add(crs.text() if crs else "")
        if len(systems) > 1:
            raise coordinates.error("the farms differ in their crs. Give them the same, or set farm.layout.")
        types, labels = _types(farm, layout, len(x)), layout.get("turbine_identifiers")
        raw.x, raw.y, raw.places = np.append(raw.x, x), np.append(raw.y, y), raw.places + places
        raw.turbines += [described(entry) if entry else {} for entry in types]
        raw.turbine_places += [(entry or farm).place for entry in types]
        raw.labels += [label.text() for label in _each(labels, len(x))] if labels else [""] * len(x)
    if name := (choices[0][0] if len(choices) == 1 else root).get("name"):
        raw.name = name.text()
    if crs and options.unit == "auto":
        apply_crs(raw, crs.text(), crs.place)
    return raw


def _layouts(node: Node) -> list[Node]:
    """windIO 1 names its layouts, as in `initial_layout`."""
    if isinstance(node.value, dict) and "coordinates" not in node.value and 0 < len(node.value) <= _MAX_LAYOUTS:
        return [entry.resolved() for entry in node.value.values()]
    return node.items(_MAX_LAYOUTS)


def _types(farm: Node, layout: Node, count: int) -> list[Node | None]:
    catalogue, chosen = farm.get("turbine_types"), layout.get("turbine_types")
    only = farm.get("turbines") or farm.get("turbine")
    if not (chosen and catalogue):
        if catalogue and not only:
            entries = (
                list(catalogue.value.values()) if isinstance(catalogue.value, dict) else catalogue.items(MAX_TURBINES)
            )
            if len(entries) != 1:
                raise layout.error("the layout needs turbine_types, to say which type stands at each position.")
            return [entries[0].resolved()] * count
        return [only] * count
    listed = catalogue.items(MAX_TURBINES) if isinstance(catalogue.value, list) else []
    by_position = {str(index): entry for index, entry in enumerate(listed)}
    types: list[Node | None] = []
    for entry in _each(chosen, count, one_for_all=True):
        if not (found := catalogue.get(entry.text()) or by_position.get(entry.text())):
            raise entry.error(f"turbine type {quoted(entry.value)} is not in turbine_types, on line {catalogue.line}.")
        types.append(found)
    return types
