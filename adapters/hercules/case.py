"""The settings of the Hercules plant, and Hercules's own input for a farm."""

import math
from pathlib import Path
from typing import Any, Literal

import numpy as np

from adapters.floris.inputs import COSINE_LOSS, floris_input
from windfmu.arrays import Floats
from windfmu.farm import Farm, Turbine, nrel_5mw
from windfmu.farm.rotor_table import RotorTable
from windfmu.model import PlantSettings, setting

_LONGEST_TICK = 1.0  # s; the 1-DOF turbine is integrated by Euler's method
_USUAL_TURBULENCE = 0.08  # Hercules's own, where its wind file has none


class HerculesSettings(PlantSettings):
    actuation: Literal["power"] = setting("power", "Hercules takes power setpoints only")
    turbine_model: Literal["filter", "dof1"] = setting("filter", "A filtered power curve, or a rotor with inertia")
    time_constant: float = setting(10.0, "In which the filter turbine's power rises", unit="s", low=0.01, high=120)
    wake_period: float = setting(30.0, "Time between two solves of the wakes", unit="s", low=1, high=3600)
    correlation_time: float = setting(30.0, "Of the turbulence", unit="s", low=0, high=3600)
    input_file: str = setting("", "A FLORIS input file, for its wake model, turbines and shear", path=True)

    @property
    def ticks(self) -> int:
        """Hercules's steps in one period."""
        return math.ceil(self.period / _LONGEST_TICK - 1e-9)

    @property
    def wake_turbulence(self) -> float:
        return self.turbulence_intensity or _USUAL_TURBULENCE


def as_setpoints(power: Floats) -> Floats:
    """From W to kW. A setpoint of zero would turn Hercules's wakes to NaN."""
    return np.maximum(power, 0.1) / 1e3


def wind_farm_input(farm: Farm, settings: HerculesSettings, folder: Path) -> dict[str, Any]:
    """The component's part of a Hercules input, but for `wind_input_filename`. Its files go into `folder`."""
    wakes = floris_input(farm, settings.input_file)
    for turbine in wakes["farm"]["turbine_type"]:
        turbine["power_thrust_table"] = COSINE_LOSS | turbine["power_thrust_table"]  # FLORIS's `mixed` model asks
    kind = f"{settings.turbine_model}_model"
    model = {"time_constant": settings.time_constant} if kind == "filter_model" else _one_dof(farm, folder)
    return {
        "component_type": "WindFarm",
        "wake_method": "dynamic",
        "floris_update_time_s": settings.wake_period,
        "floris_input_file": wakes,
        "turbine_file_name": {"turbine_model_type": kind, kind: model},
    }


def _one_dof(farm: Farm, folder: Path) -> dict[str, Any]:
    """As Hercules's example sets up the NREL 5MW, with all on the rotor shaft. Other types keep its proportions."""
    turbine, table = farm.turbines[0], folder / "rotor.txt"
    table.write_text(_performance_file(turbine.rotor), encoding="ascii")
    speed = turbine.rated_rotor_speed
    torque, pace = turbine.rated_power / (turbine.generator_efficiency * speed), speed / Turbine().rated_rotor_speed
    pitch_gains = {"kp_pitch": nrel_5mw.PROPORTIONAL_GAIN / pace, "ki_pitch": nrel_5mw.INTEGRAL_GAIN}
    return {
        "rotor_inertia": turbine.inertia,
        "rated_rotor_speed": speed,
        "rated_torque": torque,
        "cq_table_file": str(table),
        "rho": farm.air_density,
        "filterfreq_rotor_speed": nrel_5mw.SPEED_FILTER_CORNER * pace,
        "gen_efficiency": turbine.generator_efficiency,
        "max_torque_rate": nrel_5mw.MAX_TORQUE_RATE * torque * pace,
        "max_pitch_rate": math.radians(turbine.max_pitch_rate),
        "initial_rpm": 10 * pace,
        "controller": {"r2_k_torque": torque / speed**2} | pitch_gains,
    }


def _performance_file(rotor: RotorTable) -> str:
    """ROSCO's format, which Hercules reads."""
    sections = {
        "Pitch angle vector": rotor.pitch,
        "TSR vector": rotor.tip_speed_ratio,
        "Power coefficient\n": rotor.power_coefficient,
        "Thrust coefficient\n": rotor.thrust_coefficient,
        "Torque coefficient\n": rotor.power_coefficient / np.maximum(rotor.tip_speed_ratio, 0.1)[:, None],
    }
    return "".join(
        f"# {title}\n" + "".join(" ".join(f"{value:.8g}" for value in row) + "\n" for row in np.atleast_2d(values))
        for title, values in sections.items()
    )
