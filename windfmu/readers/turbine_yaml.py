"""Turbine types in windIO's and FLORIS's YAML."""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from windfmu.errors import UserError
from windfmu.farm import Turbine
from windfmu.farm.curve import STANDARD_DENSITY
from windfmu.limits import MAX_CURVE_POINTS
from windfmu.readers.curve_table import read_curve_table
from windfmu.readers.curves import FINE_STEP, Facts, Points, RawCurves, points
from windfmu.readers.document import Node, is_file
from windfmu.readers.options import TurbineOptions
from windfmu.readers.text import quoted

log = logging.getLogger(__name__)

RPM = math.pi / 30
_TIP_SPEEDS = (25.0, 200.0)  # m/s; a rotor speed fits in rpm or in rad/s, never in both


def floris_library() -> Path | None:
    """The folder of FLORIS's own turbines, if FLORIS is installed."""
    try:
        spec = find_spec("floris")
    except ValueError:
        return None
    return Path(spec.origin).with_name("turbine_library") if spec and spec.origin else None


def described_turbine(node: Node, options: TurbineOptions, floris_input: Node | None = None) -> Facts:
    """A windIO turbine, whole or of a plant, or a FLORIS turbine of version 3 or 4."""
    if not isinstance(node.value, dict):
        raise node.error(f"{node.key} must describe a turbine, with rotor_diameter and hub_height.")
    facts = _numbers(
        node.get("assembly") or node,
        diameter="rotor_diameter",
        hub_height="hub_height",
        generator_efficiency="generator_efficiency",
    )
    if name := node.get("name") or node.get("turbine_type"):
        facts["name"] = name.text()
    if assembly := node.get("assembly"):
        facts = _whole_windio(node, assembly, facts)
    if performance := node.get("performance"):
        return _windio(performance, facts)
    if table := node.get("power_thrust_table"):
        return _floris(node, table, facts, options, floris_input)
    if node.get("power_thrust_data_file"):  # version 3 with several conditions
        return _floris(node, node, facts, options, floris_input)
    return facts | _numbers(node, rated_power="rated_power")


def _numbers(node: Node | None, **keys: str) -> Facts:
    return {name: entry.number() for name, key in keys.items() if node and (entry := node.get(key))}


def _points(speeds: Node, values: Node, factor: float = 1.0) -> Points:
    return points(values.place, speeds.numbers(MAX_CURVE_POINTS), factor * values.numbers(MAX_CURVE_POINTS))


def _whole_windio(root: Node, assembly: Node, facts: Facts) -> Facts:
    """Such a file describes blades and tower, and has no curves. Versions differ in their names and units."""
    facts = facts | _numbers(root.get("control", "supervisory"), cut_in_speed="Vin", cut_out_speed="Vout")
    facts |= _numbers(root.get("control"), rated_power="rated_power")
    facts |= _numbers(
        assembly, rated_power="rated_power", cut_in_speed="cut_in_wind_speed", cut_out_speed="cut_out_wind_speed"
    )
    if speed := root.get("control", "rated_rotor_speed") or root.get("control", "torque", "VS_maxspd"):
        for rated in (speed.number() * RPM, speed.number()):
            if _TIP_SPEEDS[0] <= rated * facts.get("diameter", 0) / 2 <= _TIP_SPEEDS[1]:
                facts["rated_rotor_speed"] = rated
    return facts


def _windio(performance: Node, facts: Facts) -> Facts:
    facts = facts | _numbers(
        performance,
        rated_power="rated_power",
        cut_in_speed="cutin_wind_speed",
        cut_out_speed="cutout_wind_speed",
        generator_efficiency="generator_efficiency",
    )
    raw = RawCurves(performance.place, thrust=_windio_curve(performance, "Ct", facts), unit="")
    rated_wind = performance.get("rated_wind_speed")
    if power := _windio_curve(performance, "power", facts):
        raw = replace(raw, power=power)
    elif power := _windio_curve(performance, "Cp", facts):
        efficiency = facts.get("generator_efficiency", Turbine.generator_efficiency)
        raw = replace(raw, power=Points(power.speed, efficiency * power.value), unit="Cp")
    elif rated_wind and facts.keys() >= {"rated_power", "cut_in_speed", "cut_out_speed"}:
        start, rated, end = facts["cut_in_speed"], rated_wind.number(), facts["cut_out_speed"]
        if not start < rated < end:
            raise rated_wind.error("rated_wind_speed must lie between cutin_wind_speed and cutout_wind_speed.")
        log.warning(
            "%s: there is no power curve. As in the IEA Task 37 case studies, power grows with the cube of the wind "
            "above cut-in, which is less than a real turbine gives.",
            performance.short_place,
        )
        share = np.linspace(0, 1, 101)
        speed, power_values = np.append(start + share * (rated - start), end), np.append(share**3, 1)
        raw = replace(raw, power=points(raw.place, speed, power_values * facts["rated_power"]), unit="W")
    return facts | ({"curve": raw} if raw.power or raw.thrust else {})


def _windio_curve(performance: Node, name: str, facts: Facts) -> Points | None:
    """Files differ in how they begin the names of the two lists. With a rating, a turbine can do without them."""
    if not (curve := performance.get(f"{name}_curve")):
        return None
    keys = list(curve.value) if isinstance(curve.value, dict) else []
    speeds, values = ([key for key in keys if re.search(ending, key)] for ending in ("speeds?$", "values?$"))
    if len(speeds) == len(values) == 1:
        return _points(curve.need(speeds[0]), curve.need(values[0]))
    problem = f"{name}_curve needs the two lists {name}_wind_speeds and {name}_values"
    if "rated_power" not in facts and name != "Ct":
        raise curve.error(f"{problem}.")
    log.warning("%s: %s, and is left out.", curve.short_place, problem)
    return None


def _floris(node: Node, table: Node, facts: Facts, options: TurbineOptions, floris_input: Node | None) -> Facts:
    is_old = bool(table.get("thrust") or table is node)  # version 3 holds power coefficients
    size = facts.get("generator_efficiency", 1.0) if is_old else 1e3
    if (file := table.get("power_thrust_data_file")) and (
        _is_true(node.get("multi_dimensional_cp_ct")) or not table.get("power")
    ):
        raw = read_curve_table(_data_file(file, floris_input), options, _conditions(floris_input))
        assert raw.power is not None
        if raw.unit in ("", "Cp"):
            power = Points(raw.power.speed, raw.power.value * (size if is_old or not raw.unit else 1.0))
            raw = replace(raw, power=power, unit=raw.unit or "W")
    else:
        speeds, thrust = table.need("wind_speed"), table.get("thrust_coefficient") or table.get("thrust")
        power = _points(speeds, table.need("power"), size)
        raw = RawCurves(table.place, power, _points(speeds, thrust) if thrust else None, "Cp" if is_old else "W")
    density = table.get("ref_air_density") or node.get("ref_density_cp_ct")
    raw = replace(raw, air_density=density.number() if density else STANDARD_DENSITY)
    if control := table.get("controller_dependent_turbine_parameters"):
        facts = facts | _numbers(control, generator_efficiency="generator_efficiency")
        if rpm := control.get("rated_rpm"):
            facts["rated_rotor_speed"] = rpm.number() * RPM
    return facts | {"curve": raw if is_old else _tilted(raw, node, table)}


def _is_true(node: Node | None) -> bool:
    return bool(node and node.text().lower() in ("true", "yes", "on"))


def _data_file(name: Node, floris_input: Node | None) -> Path:
    """FLORIS counts the path from its turbine library. Users also keep the file beside the turbine's."""
    own = floris_input and floris_input.get("farm", "turbine_library_path")
    folders = [own.folder / own.text() if own else None, name.folder, floris_library()]
    for path in (folder / name.text().replace("\\", "/") for folder in folders if folder):
        if is_file(path):
            return path
    raise name.error(f"there is no file {quoted(name.value)} with the curves. Put it in {name.folder}.")


def _conditions(floris_input: Node | None) -> Mapping[str, float]:
    """Those of the input's first wind condition."""
    given = floris_input and floris_input.get("flow_field", "multidim_conditions")
    if not (given and isinstance(given.value, dict)):
        return {}
    return {name: entry.resolved().items(10**6)[0].number() for name, entry in given.value.items()}


def _tilted(raw: RawCurves, node: Node, table: Node) -> RawCurves:
    """The curves of a floating turbine that leans, by FLORIS's cosine laws."""
    tilts, model = node.get("floating_tilt_table"), node.get("operation_model")
    corrected = _is_true(node.get("correct_cp_ct_for_tilt")) and (not model or model.text() == "cosine-loss")
    if not (tilts and corrected and raw.power and raw.thrust and raw.power.value.any()):
        return raw
    running = raw.power.speed[raw.power.value > 0]
    speed = np.union1d(running, np.arange(running[0], running[-1], FINE_STEP).round(6))
    axis, angles = (tilts.need(key).numbers(MAX_CURVE_POINTS) for key in ("wind_speed", "tilt"))
    if len(axis) != len(angles) or (np.diff(axis) <= 0).any() or np.abs(angles).max() > 60:
        raise UserError(f"{tilts.place}: the table needs rising wind speeds, each with a tilt below 60 deg.")
    tilt = np.radians(np.interp(speed, axis, angles, 0.0, 0.0))
    facing = np.cos(tilt) / math.cos(math.radians(min(abs(table.need("ref_tilt").number()), 60)))
    felt = speed * facing ** (np.clip(table.need("cosine_loss_exponent_tilt").number(), 0, 10) / 3)
    power = np.interp(np.clip(felt, running[0], running[-1]), *raw.power)
    return replace(raw, power=Points(speed, power), thrust=Points(speed, facing * np.interp(speed, *raw.thrust)))
