"""What a farm's log says of each turbine, whether a turbine has its own columns or its own rows."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.farm import Farm
from windfmu.readers import units
from windfmu.readers.clock import data_columns
from windfmu.readers.options import RecordingOptions
from windfmu.readers.records import distinct, measured, open_series, several_series, source_column, unit_of
from windfmu.readers.samples import Samples, in_order
from windfmu.readers.table import Column, Table
from windfmu.readers.text import quoted_list
from windfmu.readers.times import read_times
from windfmu.readers.wind import directions, speeds
from windfmu.readers.wind_columns import DIRECTION, RELATIVE, SPEED, has_word, is_other, plainest

_NUMBER = re.compile(
    r"(?i)((?<![a-z])(?:turbine|turb|wtg|wt|wec|wea|t|r|unit)[_ -]?)?(\d{1,9})(?![\d.]| ?m(?![a-z])|[ _-]?min)"
)
_FILLERS = {"avg", "mean", "average", "wtc", "turbine", "lv", "in", "value"}
_NAMES = {
    "thrust_coefficient": r"thrustcoeff(icient)?|ct",
    "ct_prime": r"ctprime",
    "power": r"(act|active|real|electrical|electric|gen|generator|output)?(power|pow|pwr|p)(output|active|act)?|patv"
    r"|(wirk)?leistung|puissance(active)?|wturw|(active)?powerw",
    "available": r"available|isoperationnormal",
}
_SETTINGS = {"power": "power_column", "wind_speed": "speed_column", "wind_direction": "direction_column"}
_PLAUSIBLE = (0.002, 2.0)  # of the rated power, for the highest power in a log

Group = dict[str, Column]
"""The columns of one signal by their turbine's name or number. The farm's own has an empty key."""


@dataclass(eq=False)
class _Family:
    """Columns whose names differ only in the turbine."""

    stem: str
    column: Column  # the first, without the turbine in its name
    per_turbine: bool
    members: list[tuple[str, Column]]


def read_scada(path: Path, options: RecordingOptions, farm: Farm) -> dict[str, Floats]:
    """`time`, and the signals that the file has, in SI units and as [time, turbine] in the farm's order.

    They are `power`, `thrust_coefficient`, `ct_prime`, `available`, `wind_speed`, `wind_direction` and
    `free_wind_speed`. The last two may have one column for the whole farm.
    """
    table, clock = open_series(path, options)
    if not table.header_line:
        raise table.error(None, "a recording needs a header, such as time,power[1],power[2].")
    source = source_column(table, clock)
    columns = [
        c for c in data_columns(table, clock) if c is not source and (c.kind != "text" or has_word(c, DIRECTION))
    ]
    groups = _groups(table, options, _families(columns, farm, bool(source)), bool(source) or len(farm) == 1)
    if "power" not in groups:
        problem = "no column is recognized as each turbine's power, such as power[1] or WT01_ActivePower"
        raise table.error(None, f"{problem}. {table.choices('power_column', columns)}")
    readers: dict[str, Callable[[Column], Floats]] = {
        "power": lambda column: measured(table, column, units.POWER, "power_unit"),
        "wind_speed": lambda column: speeds(table, column),
        "free_wind_speed": lambda column: speeds(table, column),
        "wind_direction": lambda column: directions(table, options, column),
    }
    signals = {}
    for name, group in groups.items():
        alone = "" in group and (source or len(farm) == 1 or name in ("free_wind_speed", "wind_direction"))
        keys = [""] if alone else _in_farm_order(table, list(group), farm, name)
        signals[name] = np.array([readers.get(name, table.numbers)(group[key]) for key in keys])
    signals["power"] = _in_watts(table, options, groups["power"], signals["power"], farm)
    if source:
        signals = _by_rows(table, options, clock, source, signals, farm)
    else:
        stacked = Samples(read_times(table, options, clock), np.vstack(list(signals.values())), np.arange(len(table)))
        ordered = in_order(table, options, stacked)
        parts = np.split(ordered.values, np.cumsum([len(values) for values in signals.values()])[:-1])
        signals = {"time": ordered.time} | {name: part.T for name, part in zip(signals, parts, strict=True)}
    return signals


def _split(column: Column, labels: tuple[str, ...]) -> tuple[str, Column]:
    """The turbine in a column's name, by its label or its number, and the column under the rest of its name."""
    name = re.sub(r"\[(\d+)\]", r"_\1 ", column.name.removeprefix("'")[:200])
    for label in labels:
        pattern = rf"(?i)(?<![^\W_]){re.escape(label)}(?![^\W_])"
        if label.casefold() in name.casefold() and (found := re.search(pattern, name)):
            return label, replace(column, name=f"{name[: found.start()]} {name[found.end() :]}")
    numbers = list(_NUMBER.finditer(re.sub(r"[\[(].*", "", name)))
    if found := next((number for number in numbers if number[1]), numbers[-1] if numbers else None):
        return found[0], replace(column, name=f"{name[: found.start()]} {name[found.end() :]}")
    return "", column


def _stem(column: Column) -> str:
    """The name without its unit. A statistic keeps all its words, so that it never passes for the mean."""
    if is_other(column) and not has_word(column, "gen|generator"):
        return "".join(units.words(column.name))
    return "".join(word for word in column.words if word not in _FILLERS and (len(word) < 2 or word not in units.KNOWN))


def _families(columns: list[Column], farm: Farm, in_rows: bool) -> list[_Family]:
    labels = tuple(sorted((label for label in farm.labels if not label.isdecimal()), key=len, reverse=True))
    families: dict[tuple[str, bool], _Family] = {}
    for column in columns:
        turbine, rest = ("", column) if in_rows else _split(column, labels)
        family = families.setdefault((_stem(rest), bool(turbine)), _Family(_stem(rest), rest, bool(turbine), []))
        family.members.append((turbine, column))
    return list(families.values())


def _candidates(families: list[_Family], one_is_enough: bool) -> dict[str, list[_Family]]:
    """By their names, the families that could hold each signal."""
    each = [family for family in families if family.per_turbine]
    single = [family for family in families if not family.per_turbine]

    def named(among: list[_Family], pattern: str) -> list[_Family]:
        return [family for family in among if re.fullmatch(pattern, family.stem)]

    def of_wind(among: list[_Family], quantity: str) -> list[_Family]:
        unlike = RELATIVE if quantity == DIRECTION else DIRECTION
        fitting = [f.column for f in among if has_word(f.column, quantity) and not has_word(f.column, unlike)]
        plain = plainest([column for column in fitting if not is_other(column)], quantity)
        return [family for family in among if family.column in plain]

    found = {name: named(each, pattern) or named(single * one_is_enough, pattern) for name, pattern in _NAMES.items()}
    free = [family for family in single if not one_is_enough or has_word(family.column, "free|freestream|mast|ambient")]
    found["free_wind_speed"] = of_wind(free, SPEED)
    found["wind_direction"] = of_wind(single, DIRECTION) or of_wind(each, DIRECTION)
    own = each + [family for family in single if family not in free]
    if not (found["thrust_coefficient"] or found["ct_prime"]):
        found["wind_speed"] = of_wind(own, SPEED) or named(own, "wind")
    elif not found["free_wind_speed"]:
        found["wind_speed"] = of_wind(own, SPEED)
    return found


def _groups(table: Table, options: RecordingOptions, families: list[_Family], one_is_enough: bool) -> dict[str, Group]:
    """Each signal's columns. `one_is_enough` says that a single column can hold what belongs to the turbines."""
    candidates = _candidates(families, one_is_enough)
    for signal, setting in _SETTINGS.items():
        if getattr(options, setting).strip().lower() == "none":
            candidates[signal] = []
        elif chosen := table.chosen(setting):
            family = next((f for f in families if f.per_turbine and any(chosen is c for _, c in f.members)), None)
            if signal == "wind_speed" and not (family or one_is_enough):
                signal = "free_wind_speed"
            candidates[signal] = [family or _Family("", chosen, False, [("", chosen)])]
    if len(candidates["free_wind_speed"]) > 1 and candidates.get("wind_speed"):
        del candidates["free_wind_speed"]  # a mast's many sensors; the turbines tell the free wind too
    groups: dict[str, Group] = {}
    for signal, found in candidates.items():
        setting = _SETTINGS.get(signal.removeprefix("free_"), "")
        if setting and found[1:]:
            table.only([family.members[0][1] for family in found], signal.replace("_", " "), setting)
        for turbine, column in found[0].members if found else ():
            if groups.setdefault(signal, {}).setdefault(turbine, column) is not column:
                remedy = f"Set {options.key(setting)}" if setting and not turbine else "Remove one of them"
                raise table.error(None, f"columns {groups[signal][turbine]} and {column} say the same. {remedy}.")
    return groups


def _in_farm_order(table: Table, names: list[str], farm: Farm, signal: str) -> list[str]:
    """The file's names of the turbines, matched to the layout's labels, or else by their numbers."""
    numbers = {name: _number(name) for name in names}
    counted = sorted(numbers.values()) in (list(range(len(farm))), list(range(1, len(farm) + 1)))
    if not (counted and all(name.isdecimal() for name in names)):
        for key in (lambda name: "".join(units.words(name)), _number):
            by_key, wanted = {key(name): name for name in names}, [key(label) for label in farm.labels]
            if len(by_key) == len(names) and len(set(wanted) & by_key.keys() - {-1}) == len(farm):
                return [by_key[each] for each in wanted]
    if len(names) != len(farm):
        problem = f"there are {len(names)} columns of {signal}" if signal else f"there are {len(names)} turbines"
        raise table.error(
            None, f"{problem}, where the farm {farm.name!r} needs {len(farm)}. Name the recording's farm with --farm."
        )
    ordered = sorted(names, key=lambda name: (re.sub(r"\d+", "", name) * (not counted), numbers[name]))
    if not counted and len(farm) > 1:
        listed = quoted_list(ordered, 8)
        table.warn(None, f"the layout has no labels like the file's, so its turbines are taken to be {listed} in turn.")
    return ordered


def _number(name: str) -> int:
    digits = re.findall(r"\d{1,9}", name)
    return int(digits[-1]) if digits else -1


def _in_watts(table: Table, options: RecordingOptions, group: Group, power: Floats, farm: Farm) -> Floats:
    """Without a unit, only one of W, kW and MW fits the turbines."""
    known = power[np.isfinite(power) & (power > 0)]
    share = np.quantile(known, 0.99) / farm.rated_power.max() if known.size else 1.0
    if _PLAUSIBLE[0] < share <= _PLAUSIBLE[1]:
        return power
    stated = options.power_unit != "auto" or any(unit_of(table, c, units.POWER) in units.POWER for c in group.values())
    fitting = [unit for unit in ("kW", "MW") if _PLAUSIBLE[0] < share * units.POWER[unit.lower()] <= _PLAUSIBLE[1]]
    key = options.key("power_unit")
    if fitting and not stated:
        table.warn(
            None, f"the power has no unit, and is read as {fitting[0]}, which fits the turbines. {key} settles it."
        )
        return power * units.POWER[fitting[0].lower()]
    rated = farm.rated_power.max() / 1e6
    table.warn(
        None,
        f"the power reaches {share * rated:.4g} MW on turbines of {rated:.4g} MW. Check its unit, {key} and --farm.",
    )
    return power


def _by_rows(
    table: Table, options: RecordingOptions, clock: list[Column], source: Column, signals: dict[str, Floats], farm: Farm
) -> dict[str, Floats]:
    """Each turbine's rows, at the times of the turbine that has the most. Without a row there, its values are NaN."""
    names, index = distinct(source)
    if any(len(values) > 1 for values in signals.values()):
        raise several_series(table, options, source)
    values = np.vstack(list(signals.values()))
    dated = read_times(table, options, clock) if clock and clock[0].kind != "clock" and not options.period else None
    unbridged = options.model_copy(update={"gaps": "interpolate"})  # closing gaps would part the turbines' clocks

    def series(rows: Ints) -> Samples:
        own = table.take(rows) if dated is None else table
        times = (
            read_times(own, options, [own.columns[table.columns.index(c)] for c in clock])
            if dated is None
            else dated[rows]
        )
        ordered = in_order(table, unbridged, Samples(times, values[:, rows], rows))
        return ordered._replace(time=ordered.time + (0 if dated is None else times.min()))

    turbines = [series(np.flatnonzero(index == names.index(name))) for name in _in_farm_order(table, names, farm, "")]
    time = max((each.time for each in turbines), key=len)
    tolerance = np.median(np.diff(time)) / 2 if len(time) > 1 else 0.0
    grid = np.full((len(values), len(time), len(farm)), np.nan)
    for place, each in enumerate(turbines):
        nearest = np.rint(np.interp(time, each.time, np.arange(len(each.time)))).astype(int)
        near = np.abs(each.time[nearest] - time) <= tolerance
        grid[:, near, place] = each.values[:, nearest[near]]
    return {"time": time - time[0]} | dict(zip(signals, grid, strict=True))
