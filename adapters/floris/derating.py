"""Derating around any of FLORIS's operation models, which keeps their losses from tilt and their peak shaving."""

from typing import Any

import numpy as np
from floris.core.turbine.operation_models import POWER_SETPOINT_DEFAULT
from floris.core.turbine.turbine import TURBINE_MODEL_MAP

from windfmu.arrays import Floats
from windfmu.farm.coefficients import induction_from_thrust


class Derated:
    """Flat out it is the model `base`. Below that, thrust falls in proportion to power, as in `simple-derating`."""

    def __init__(self, base: Any) -> None:
        self._base = base

    def power(self, **arguments: Any) -> Floats:
        return np.asarray(np.minimum(self._base.power(**_flat_out(arguments)), arguments["power_setpoints"]))

    def thrust_coefficient(self, **arguments: Any) -> Floats:
        return np.asarray(self._base.thrust_coefficient(**_flat_out(arguments)) * self._share(arguments))

    def axial_induction(self, **arguments: Any) -> Floats:
        thrust = np.maximum(self._base.thrust_coefficient(**_flat_out(arguments)), 1e-9)
        kept = induction_from_thrust(thrust * self._share(arguments)) / induction_from_thrust(thrust)
        return np.asarray(self._base.axial_induction(**_flat_out(arguments)) * kept)

    def _share(self, arguments: dict[str, Any]) -> Floats:
        most = np.maximum(self._base.power(**_flat_out(arguments)), 1e-9)
        return np.asarray(np.minimum(arguments["power_setpoints"] / most, 1.0))


def _flat_out(arguments: dict[str, Any]) -> dict[str, Any]:
    return arguments | {"power_setpoints": np.full(np.shape(arguments["power_setpoints"]), POWER_SETPOINT_DEFAULT)}


def derated(operation_model: str) -> str:
    """Register the derated form of one of FLORIS's operation models, and return its name."""
    models, name = TURBINE_MODEL_MAP["operation_model"], f"windfmu-derated-{operation_model}"
    models.setdefault(name, Derated(models[operation_model]))
    return name


def undisturbed(turbine: Any, wind_speed: Floats, flow: Any) -> tuple[Floats, Floats]:
    """The power and thrust coefficient of one of FLORIS's turbine types, flat out in each of these even winds."""
    zeros = np.zeros((1, len(wind_speed)))
    arguments = {
        "power_thrust_table": turbine.power_thrust_table,
        "velocities": wind_speed[None, :, None, None] + np.zeros((3, 3)),
        "turbulence_intensities": zeros + flow.turbulence_intensities[0],
        "air_density": flow.air_density,
        "yaw_angles": zeros,
        "tilt_angles": zeros + turbine.power_thrust_table["ref_tilt"],
        "tilt_interp": turbine.tilt_interp,
        "correct_cp_ct_for_tilt": zeros + turbine.correct_cp_ct_for_tilt > 0,
        "power_setpoints": zeros + POWER_SETPOINT_DEFAULT,
        "awc_modes": np.full(zeros.shape, "baseline"),
        "awc_amplitudes": zeros,
    }
    return turbine.power_function(**arguments)[0], turbine.thrust_coefficient_function(**arguments)[0]
