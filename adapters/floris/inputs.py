"""FLORIS's input dictionary, from a farm or from the user's input file."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.interpolate import RegularGridInterpolator

from adapters.floris.loading import load_floris
from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm import Farm, Turbine
from windfmu.model.yaw_drive import COSINE_LOSS_EXPONENT
from windfmu.physics.disk import wind_power
from windfmu.physics.power_curve import users_curves
from windfmu.physics.rotor_control import pitch_and_torque, scheduled_speed, steady_power
from windfmu.readers.curve_table import read_curve_table
from windfmu.readers.document import read_yaml
from windfmu.readers.options import TurbineOptions
from windfmu.readers.text import read_text

log = logging.getLogger(__name__)

COSINE_LOSS = {"cosine_loss_exponent_yaw": COSINE_LOSS_EXPONENT, "cosine_loss_exponent_tilt": COSINE_LOSS_EXPONENT}
_USUAL_TURBULENCE = 0.06
_CURVE_STEP = 0.1  # m/s
_QUIET = {"console": {"enable": False, "level": "WARNING"}, "file": {"enable": False, "level": "WARNING"}}


def floris_input(farm: Farm, file: str) -> dict[str, Any]:
    """For one wind condition, with derating on. Positions and air density are always the farm's."""
    floris = load_floris()
    if file:
        document = _from_file(Path(file), farm)
    else:
        document = floris.FlorisModel.get_defaults()
        types = {turbine: _turbine(turbine, f"type {i}", farm.air_density) for i, turbine in enumerate(farm.types)}
        document["farm"]["turbine_type"] = [types[turbine] for turbine in farm.turbines]
        document["flow_field"]["wind_shear"] = 0.0
    flow = document["flow_field"]
    if flow.get("reference_wind_height", -1) == -1:
        flow["reference_wind_height"] = float(document["farm"]["turbine_type"][0]["hub_height"])
    flow |= {"wind_speeds": [8.0], "wind_directions": [270.0], "air_density": farm.air_density}
    flow["turbulence_intensities"] = [(flow.get("turbulence_intensities") or [_USUAL_TURBULENCE])[0]]
    document["farm"] |= {"layout_x": farm.x.tolist(), "layout_y": farm.y.tolist()}
    return document | {"logging": _QUIET}


def _from_file(path: Path, farm: Farm) -> dict[str, Any]:
    from floris.core import Core

    from adapters.floris.derating import derated

    try:
        document: dict[str, Any] = _load(path, ()) | {"logging": _QUIET}
        if library := document["farm"].get("turbine_library_path"):
            document["farm"]["turbine_library_path"] = (path.parent / library).absolute()
        turbines = Core.from_dict(document).farm.turbine_definitions
    except UserError:
        raise
    except Exception as error:  # FLORIS raises whatever its parser meets
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        raise UserError(f"FLORIS cannot read {path} ({cause}). plant.input_file takes a FLORIS 4 input.") from error
    flow, types = document["flow_field"], {turbine["turbine_type"]: turbine for turbine in turbines}
    conditions = flow.pop("multidim_conditions", None)
    for turbine in types.values():
        turbine["operation_model"] = derated(turbine.get("operation_model", "cosine-loss"))
        if turbine.pop("multi_dimensional_cp_ct", False):
            _keep_one_condition(turbine, conditions, path)
    turbines = [*types.values()] * len(farm) if len(types) == 1 else [types[each["turbine_type"]] for each in turbines]
    diameters = [turbine["rotor_diameter"] for turbine in turbines]
    peaks = [1e3 * max(turbine["power_thrust_table"]["power"]) for turbine in turbines]
    same_size = len(turbines) == len(farm) and np.allclose(diameters, farm.diameter, rtol=0.01)
    if not (same_size and (peaks <= 1.0001 * farm.rated_power).all()):  # no setpoint asks for more than the rating
        raise UserError(f"The turbines of {path} are not those of the farm {farm.name!r}. Add --farm {path}.")
    if flow["air_density"] != farm.air_density:
        log.warning("The farm's air density, %g, replaces %g in %s.", farm.air_density, flow["air_density"], path.name)
    if speed_map := flow.get("heterogeneous_inflow_config"):
        speed_map["speed_multipliers"] = speed_map["speed_multipliers"][:1]
    document["farm"]["turbine_type"] = turbines
    return document


def _load(path: Path, above: tuple[Path, ...]) -> Any:
    """As FLORIS loads YAML, but in any encoding and within the limits on size and nesting."""
    root = read_yaml(path)
    if path.resolve() in above:
        raise root.error("the includes form a loop. Remove one of them.")

    class Loader(yaml.SafeLoader):
        pass

    Loader.add_constructor("!include", lambda _, name: _load(path.parent / name.value, (*above, path.resolve())))
    return yaml.load(read_text(path), Loader)


def _keep_one_condition(turbine: dict[str, Any], conditions: dict[str, Any] | None, path: Path) -> None:
    """Replace multi-dimensional tables by the one for the file's first wind condition."""
    if not conditions:
        raise UserError(f"{path} has a multi-dimensional turbine, so its flow_field needs multidim_conditions.")
    table = turbine["power_thrust_table"]
    file = Path(turbine["turbine_library_path"], table.pop("power_thrust_data_file"))
    first = {name.lower(): float(np.ravel(values)[0]) for name, values in conditions.items()}
    curves = read_curve_table(file, TurbineOptions(), first)
    assert curves.power is not None and curves.thrust is not None  # FLORIS has read them
    table["wind_speed"], table["power"] = (values.tolist() for values in curves.power)
    table["thrust_coefficient"] = np.interp(curves.power.speed, *curves.thrust).tolist()


def _turbine(turbine: Turbine, name: str, air_density: float) -> dict[str, Any]:
    from adapters.floris.derating import derated

    wind, power, thrust = (users_curves if turbine.curve else _table_curves)(turbine, air_density)
    wind[[0, -1]] += (-1e-9, 1e-9)  # FLORIS's rotor average is off by a rounding error
    return {
        "turbine_type": name,
        "hub_height": turbine.hub_height,
        "rotor_diameter": turbine.diameter,
        "TSR": turbine.rotor.optimum.tip_speed_ratio,
        "operation_model": derated(),
        "power_thrust_table": {
            "ref_air_density": air_density,
            "ref_tilt": 0.0,
            **COSINE_LOSS,
            "wind_speed": wind.tolist(),
            "power": (power / 1e3).tolist(),
            "thrust_coefficient": np.clip(thrust, 0.0, 1.0).tolist(),
        },
    }


def _table_curves(turbine: Turbine, air_density: float) -> tuple[Floats, Floats, Floats]:
    """Steady curves from the rotor table: the scheduled speed, and the pitch for most power within the rating."""
    alone, table = Farm([0.0], [0.0], turbine, air_density=air_density), turbine.rotor
    count = int((turbine.cut_out_speed - turbine.cut_in_speed) / _CURVE_STEP) + 2
    wind = np.linspace(max(turbine.cut_in_speed, _CURVE_STEP), turbine.cut_out_speed, count)
    speed = scheduled_speed(alone, wind)
    points = [pitch_and_torque(alone, wind[[k]], speed[[k]], alone.rated_power) for k in range(count)]
    pitch = np.concatenate([point[0] for point in points])
    ratio = np.clip(speed * turbine.diameter / 2 / wind, *table.tip_speed_ratio[[0, -1]])
    power, thrust = (
        RegularGridInterpolator((table.tip_speed_ratio, table.pitch), values)((ratio, pitch))
        for values in (table.power_coefficient, table.thrust_coefficient)
    )
    power = np.clip(power * wind_power(alone, wind) * turbine.generator_efficiency, 0.0, turbine.rated_power)
    most = np.concatenate([steady_power(alone, wind[[k]]) for k in range(count)])
    return wind, np.where(most < turbine.rated_power, power, most), thrust
