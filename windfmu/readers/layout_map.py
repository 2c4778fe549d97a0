"""The points of a GeoJSON or KML file, as a table with a column for each of their properties."""

import io
import json
import logging
import re
from collections.abc import Iterator
from itertools import accumulate, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from windfmu.errors import UserError
from windfmu.limits import MAX_NESTING, MAX_TURBINES
from windfmu.readers.options import LayoutOptions
from windfmu.readers.table import Column, Table

log = logging.getLogger(__name__)

_MAX_PROPERTIES = 200
_TOO_DEEP = f"is nested more than {MAX_NESTING} levels deep, which is the limit."
_JSON_TEXT = re.compile(r'"(?:[^"\\]++|\\.)*+"?')


class _Feature(NamedTuple):
    number: int  # its line or its position, for messages
    points: list[Any]  # none for a line or an area
    properties: dict[str, str]


def is_geojson(text: str) -> bool:
    return bool(re.search(r'"type"\s*:\s*"(Feature\w*|(Multi)?Point)"', text))


def is_kml(text: str) -> bool:
    return bool(re.match(r"\s*<", text) and re.search(r"<(\w+:)?(kml|Placemark)\b", text))


def geojson_table(text: str, path: Path, options: LayoutOptions) -> tuple[Table, str]:
    """The table, and the coordinate system that older GeoJSON may name."""
    if (
        max(accumulate(1 if c in "[{" else -1 for c in re.findall(r"[\[\]{}]", _JSON_TEXT.sub("", text) + "]")))
        > MAX_NESTING
    ):
        raise UserError(f"{path} {_TOO_DEEP}")
    try:
        root = json.loads(text, parse_int=str, strict=False)
    except json.JSONDecodeError as error:
        raise UserError(f"{path}, line {error.lineno} is not valid JSON: {error.msg}.") from error
    try:
        entries = root if isinstance(root, list) else root.get("features", [root])
        features = [
            _Feature(number, list(_points(entry.get("geometry", entry))), _properties(entry))
            for number, entry in enumerate(entries, 1)
        ]
        crs = ((isinstance(root, dict) and root.get("crs")) or {}).get("properties", {})
        return _table(features, path, options, "feature"), str(crs.get("name") or f"EPSG:{crs.get('code', 4326)}")
    except (AttributeError, LookupError, TypeError) as error:
        raise UserError(f"{path} is not valid GeoJSON. It needs features whose geometry is a Point.") from error


def _points(geometry: Any) -> Iterator[Any]:
    kind = geometry["type"] if geometry else None
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _points(part)
    elif kind in ("Point", "MultiPoint"):
        yield from [geometry["coordinates"]] if kind == "Point" else geometry["coordinates"]


def _properties(feature: Any) -> dict[str, str]:
    given = feature.get("properties") or {}
    merged = given | (given.get("tags") or {} if isinstance(given.get("tags"), dict) else {})  # OpenStreetMap's
    merged.setdefault("id", feature.get("id"))
    return {name: str(value) for name, value in merged.items() if isinstance(value, str | float)}


def kml_table(text: str, path: Path, options: LayoutOptions) -> Table:
    from lxml import etree

    if "<!ENTITY" in text:
        raise UserError(f"{path} declares XML entities, which are not expanded. Save it again without them.")
    blank_lines = "\n" * text[: text.index("<")].count("\n")
    content = io.BytesIO((blank_lines + re.sub(r"\A\s*(<\?xml[^>]*>)?", "", text)).encode())
    features, depth = [], 0
    try:
        for event, element in etree.iterparse(content, ("start", "end"), resolve_entities=False, no_network=True):
            if (depth := depth + (1 if event == "start" else -1)) > MAX_NESTING:
                raise UserError(f"{path}, line {element.sourceline} {_TOO_DEEP}")
            if event == "end" and element.tag.endswith("Placemark"):
                features.append(_placemark(element))
    except etree.XMLSyntaxError as error:
        problem = _TOO_DEEP if "Excessive depth" in error.msg else f"is not valid XML: {error.msg}."
        raise UserError(f"{path}, line {error.lineno} {problem}") from error
    return _table(features, path, options, "line")


def _placemark(mark: Any) -> _Feature:
    points = [re.split(r"[,\s]+", (at.text or "").strip()) for at in mark.iterfind(".//{*}Point/{*}coordinates")]
    models = mark.iterfind(".//{*}Model/{*}Location")
    points = points or [[at.findtext("{*}longitude"), at.findtext("{*}latitude")] for at in models]
    properties = {name: mark.findtext(f"{{*}}{name}", "") for name in ("name", "description")}
    properties |= {entry.get("name", ""): entry.findtext("{*}value", "") for entry in mark.iterfind(".//{*}Data")}
    properties |= {entry.get("name", ""): entry.text or "" for entry in mark.iterfind(".//{*}SimpleData")}
    heads = (child for folder in islice(mark.iterancestors("{*}Folder"), 1) for child in islice(folder, 3))
    folder_name = next((child.text or "" for child in heads if str(child.tag).endswith("name")), "")
    return _Feature(mark.sourceline, points, properties | {"folder": folder_name})


def _table(features: list[_Feature], path: Path, options: LayoutOptions, noun: str) -> Table:
    """The first two columns hold the coordinates."""
    rows = [(feature, point) for feature in features for point in feature.points]
    if not rows:
        raise UserError(f"{path} has no points. A layout needs one for each turbine; lines and areas are not read.")
    if len(rows) > 2 * MAX_TURBINES:  # some may be no turbines
        raise UserError(f"{path} has {len(rows)} points. The limit is {MAX_TURBINES} turbines.")
    if skipped := sum(not feature.points for feature in features):
        log.warning("%s: lines, areas and entries without a position (%d in all) are left out.", path.name, skipped)
    for feature, point in rows:
        if not isinstance(point, list) or len(point) < 2:
            raise UserError(f"{path}, {noun} {feature.number}: a point needs a longitude and a latitude.")
    names = list(dict.fromkeys(name for feature in features if feature.points for name in feature.properties))
    cells = [("longitude", [str(point[0]) for _, point in rows]), ("latitude", [str(point[1]) for _, point in rows])]
    cells += [
        (name, [feature.properties.get(name, "")[:300] for feature, _ in rows]) for name in names[:_MAX_PROPERTIES]
    ]
    columns = [
        Column(index, _valid(name[:200]), "", np.array(list(map(_valid, values)), dtype=np.dtypes.StringDType()))
        for index, (name, values) in enumerate(cells)
    ]
    lines = np.array([feature.number for feature, _ in rows])
    return Table(path, options, "", int(lines[0]), lines, columns, noun)


def _valid(text: str) -> str:
    """JSON can spell half of a surrogate pair."""
    return text.encode(errors="replace").decode().strip()
