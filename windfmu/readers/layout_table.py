"""A layout as a table, with a row per turbine."""

import math
import re

import numpy as np

from windfmu.arrays import Floats
from windfmu.limits import MAX_TURBINES
from windfmu.readers import units
from windfmu.readers.cells import degrees
from windfmu.readers.options import LayoutOptions
from windfmu.readers.raw_layout import RawLayout
from windfmu.readers.structures import TURBINE, only_turbines
from windfmu.readers.table import Column, Table
from windfmu.readers.text import quoted
from windfmu.readers.turbines import SPECIFIC_POWER, Facts, TurbineMaker, library_turbine

_X = r"(utm|pos|coord|layout)?(x|east|easting)(pos|position|coord|coordinate|utm)?|rechtswert|utme"
_Y = r"(utm|pos|coord|layout)?(y|north|northing)(pos|position|coord|coordinate|utm)?|hochwert|utmn"
_LONGITUDE, _LATITUDE = r"x?(lon|long|lng|longitude)", r"y?(lat|latitude)"
# These match a whole name, without its unit and the words for "turbine".
_PROPERTIES = {
    "diameter": r"(rotor)?(diameter|diam|dia|durchmesser|diam[eè]tre)(rotor)?|d|rd|rotord|drotor|rotor(size)?",
    "radius": r"(rotor)?radius",
    "hub_height": r"hub(height|hgt|ht|h)?|hh|hhub|zhub|heighthub|height|nabenh(ö|oe)he|ashoogte",
    "rated_power": r"(rated|nominal|nameplate|installed|max)?(power|capacity)(rating|rated)?|rating|rated"
    r"|prated|pnom|cap|(nenn)?leistung|generatoroutputelectricity|[km]w",
}
_LIKE_A_SIZE = r"diam|hub|rated|rating|capacity|rotor|power|height|size|radius|blade|swept|leistung|höhe|^[hrp]$"
_LABELS = ("name|naam|nom|nombre", "label|title|bezeichnung|designation", "id|identifier|tag|ref|code|number|no|nr|")
_TYPE = r"(type|typ|model)(name)?"
_FILLERS = {"turbine", "turbines", "turb", "wtg", "wt", "wea", "wind", "t", "in", "of"}
_UNITS = units.LENGTH | {"deg": 1.0, "°": 1.0, "degrees": 1.0, "diameters": 1.0, "d": 1.0}


def layout_of(table: Table, options: LayoutOptions, maker: TurbineMaker, map_unit: str = "") -> RawLayout:
    """`map_unit` says that the table comes from a map, whose coordinates are the first two columns."""
    table = only_turbines(table, _labels(table.columns))
    if len(table) > MAX_TURBINES:
        raise table.error(MAX_TURBINES, f"the layout has {len(table)} turbines. The limit is {MAX_TURBINES}.")
    on_map = map_unit and not (options.x_column or options.y_column)
    columns = (table.columns[0], table.columns[1]) if on_map else _coordinates(table, options)
    x_unit, y_unit = (map_unit if on_map else _unit(table, options, column) for column in columns)
    if x_unit and y_unit and x_unit != y_unit:
        raise table.error(None, f"x is in {x_unit} and y in {y_unit}. Give both in one unit, or set farm.unit.")
    unit = x_unit or y_unit
    x, y = (table.finite(column, degrees if unit == "degrees" else None) for column in columns)
    if unit == "degrees":  # degrees west or south may be written as positive numbers
        x, y = (
            -np.abs(values) if side & set(units.words(f"{column.name} {column.unit_cell}")) else values
            for column, values, side in zip(columns, (x, y), ({"w", "west"}, {"s", "south"}), strict=True)
        )
    rest = [column for column in table.columns if column not in columns and column.name and column.kind != "blank"]
    labels = _labels([column for column in table.columns if column not in columns])
    unique = [c for c in rest if c.kind == "text" and len(set(c.cells.tolist())) == len(table) > 1]
    if not labels and (unique := [column for column in unique if not re.fullmatch(_TYPE, _bare_name(column))]):
        table.warn(None, f"column {unique[0]} is not used. If it holds the turbines' labels, call it name.")
    places = [table.place(row) for row in range(len(table))]
    facts = _turbines(table, rest, maker)
    return RawLayout(
        x,
        y,
        unit,
        facts,
        places,
        places if any(facts) else [table.place(None)] * len(table),
        labels[0].cells.tolist() if labels else [],
    )


def _labels(columns: list[Column]) -> list[Column]:
    """The best come first: those that tell the turbines apart, text before numbers, and names before codes."""
    ranked = []
    for column in columns:
        name = re.sub(r"^(unit|asset|structure|position|alternative)", "", _bare_name(column))
        rank = next((rank for rank, pattern in enumerate(_LABELS) if re.fullmatch(pattern, name)), None)
        if rank is not None and (column.kind == "text" or (column.name and column.kind != "blank")):
            repeats = len(set(column.cells.tolist())) < len(column.cells)
            ranked.append(((repeats, column.kind != "text", name != _bare_name(column), rank, column.index), column))
    return [column for _, column in sorted(ranked, key=lambda entry: entry[0])]


def _named(table: Table, pattern: str) -> list[Column]:
    """Columns with that word in their name. Those that have nothing else but a unit come first."""
    found = [column for column in table.columns if any(re.fullmatch(pattern, word) for word in column.words)]
    return [column for column in found if re.fullmatch(pattern, _bare_name(column))] or found


def _bare_name(column: Column) -> str:
    words = column.words
    if len(words) > 1 and words[-1] in units.LENGTH | units.POWER:
        words = words[:-1]
    return "".join(word for word in words if word not in _FILLERS)


def _coordinates(table: Table, options: LayoutOptions) -> tuple[Column, Column]:
    x, y = table.chosen("x_column"), table.chosen("y_column")
    flat, spherical = ([_named(table, pattern) for pattern in pair] for pair in ((_X, _Y), (_LONGITUDE, _LATITUDE)))
    zones = {zone for column in _named(table, "zone") for zone in re.findall(r"\d+", " ".join(column.cells.tolist()))}
    if not any(flat):
        flat = [[column for column in table.columns if _bare_name(column) == letter] for letter in "en"]
    prefer_flat = all(flat) and not flat[0][0].is_empty and options.unit != "degrees" and len(zones) <= 1
    xs, ys = spherical if any(spherical) and not prefer_flat and (all(spherical) or not all(flat)) else flat
    if len(zones) > 1 and xs is flat[0] and not (x and y):
        raise table.error(None, "the turbines lie in several UTM zones. Give one zone, or longitude and latitude.")
    if not (x or y or xs or ys) and any(
        column.kind in ("date", "clock") or column.bare == "time" for column in table.columns[:1]
    ):
        raise table.error(None, "this is a series over time, and no layout. Give it with --wind or --regulation.")
    if not (x or y or table.header_line):
        numeric = [column for column in table.columns if column.kind == "number"]
        if len(numeric) == 3 and np.array_equal(np.diff(table.numbers(numeric[0], degrees)), np.ones(len(table) - 1)):
            numeric = numeric[1:]
        if len(numeric) == 2:
            x, y = numeric
            table.warn(
                None, f"without a header, column {x} is read as x and {y} as y. See farm.x_column and farm.y_column."
            )
    x, y = x or table.only(xs, "x coordinate", "x_column"), y or table.only(ys, "y coordinate", "y_column")
    if x is y:
        raise table.error(None, f"column {x} cannot be both x and y. Set farm.x_column and farm.y_column.")
    return x, y


def _unit(table: Table, options: LayoutOptions, column: Column) -> str:
    if options.unit != "auto":
        return options.unit
    unit = column.unit(_UNITS)
    geographic = any(re.fullmatch(f"{_LONGITUDE}|{_LATITUDE}", word) for word in column.words)
    if (geographic and unit not in (*units.LENGTH, "rad")) or units.ANGLE.get(unit) == 1:
        return "degrees"
    if unit in ("d", "diameters"):
        return "diameters"
    if unit in units.LENGTH:
        return next(name for name in ("m", "km", "ft") if units.LENGTH[name] == units.LENGTH[unit])
    if unit not in ("", "-") and not re.search(r"utm|epsg|etrs|wgs", unit):
        raise table.error(None, f"{quoted(unit)} in column {column} is no known unit. Set farm.unit.")
    return ""


def _turbines(table: Table, columns: list[Column], maker: TurbineMaker) -> list[Facts]:
    turbines: list[Facts] = [{} for _ in range(len(table))]
    if types := [column for column in columns if re.fullmatch(_TYPE, _bare_name(column))]:
        names = [
            cell.strip() * (not re.fullmatch(TURBINE, units.plain(cell)))
            for cell in _model_column(types).cells.tolist()
        ]
        turbines = [library_turbine(name) or ({"name": name} if name else {}) for name in names]
    for column in columns:
        is_known = any(re.fullmatch(pattern, _bare_name(column)) for pattern in _PROPERTIES.values())
        sized = re.search(_LIKE_A_SIZE, _bare_name(column)) or column.stated_unit in units.POWER
        in_words = column.kind != "number" and any(re.match(r"\W*\d", cell) for cell in column.sample)
        if sized and not maker.model and (in_words or (column.kind == "number" and not is_known)):
            table.warn(None, f"column {column} is ignored. The known names are diameter, hub_height and rated_power.")
    for name, pattern in _PROPERTIES.items():
        found = [c for c in columns if c.kind == "number" and re.fullmatch(pattern, _bare_name(c))]
        field = "diameter" if name == "radius" else name
        if not found or maker.model or (name == "radius" and all("diameter" in facts for facts in turbines)):
            continue
        found = [column for column in found if _bare_name(column) != "height"] or found
        if found[1:] and field not in maker.given:
            raise table.error(None, f"columns {found[0]} and {found[1]} both look like the {name}. Remove one of them.")
        if name == "hub_height" and _bare_name(found[0]) == "height":
            table.warn(None, f"column {found[0]} is ignored. If it is the hub height, name it hub_height.")
            continue
        values = table.numbers(found[0]) * (2 if name == "radius" else 1)
        values *= _factor(table, found[0], field, values, turbines, maker)
        for row, (facts, value) in enumerate(zip(turbines, values.tolist(), strict=True)):
            if not math.isnan(value):
                facts[field] = value
            elif field not in facts and field not in maker.given:
                raise table.error(
                    row, f"column {found[0]} is empty. Fill it in, or set turbine.{field} for all turbines."
                )
    return turbines


def _model_column(types: list[Column]) -> Column:
    """Beside a model, a type may only say that the row is a turbine."""
    return next((column for column in types if not re.fullmatch(TURBINE, units.plain(column.cells[0]))), types[0])


def _factor(
    table: Table, column: Column, field: str, values: Floats, turbines: list[Facts], maker: TurbineMaker
) -> float:
    known = units.POWER if field == "rated_power" else units.LENGTH
    unit = column.unit(known)
    if unit in known or field in maker.given:
        return known.get(unit, 1.0)
    if unit not in ("", "-"):
        raise table.error(
            None, f"{quoted(unit)} in column {column} is no known unit. Change it, or set turbine.{field}."
        )
    row = int(np.argmax(np.isfinite(values)))
    if field == "rated_power" and (diameter := (turbines[row] | maker.given).get("diameter")) and 1 <= diameter <= 1e3:
        for name in ("kW", "MW"):  # at most one unit fits the rotor
            factor = units.POWER[name.lower()]
            if SPECIFIC_POWER[0] <= factor * values[row] / (math.pi * diameter**2 / 4) <= SPECIFIC_POWER[1]:
                table.warn(
                    None, f"column {column} has no unit and is read as {name}. Add [{name}] to its name to confirm."
                )
                return factor
    return 1.0
