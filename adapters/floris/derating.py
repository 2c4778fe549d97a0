"""Derating around any of FLORIS's operation models, which keeps their peak shaving, yaw and tilt."""

from typing import Any

import numpy as np
from floris.core.turbine.operation_models import POWER_SETPOINT_DEFAULT
from floris.core.turbine.turbine import TURBINE_MODEL_MAP

from windfmu.arrays import Floats
from windfmu.farm.coefficients import induction_from_thrust

_MODELS = TURBINE_MODEL_MAP["operation_model"]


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


class _OwnTurbine:
    """For the curves that we write: derated `cosine-loss`. Facing the wind, `simple-derating` gives the same sooner."""

    def power(self, **arguments: Any) -> Any:
        return self._model(arguments).power(**arguments)

    def thrust_coefficient(self, **arguments: Any) -> Any:
        return self._model(arguments).thrust_coefficient(**arguments)

    def axial_induction(self, **arguments: Any) -> Any:
        return self._model(arguments).axial_induction(**arguments)

    @staticmethod
    def _model(arguments: dict[str, Any]) -> Any:
        return Derated(_MODELS["cosine-loss"]) if arguments["yaw_angles"].any() else _MODELS["simple-derating"]


def _flat_out(arguments: dict[str, Any]) -> dict[str, Any]:
    return arguments | {"power_setpoints": np.full(np.shape(arguments["power_setpoints"]), POWER_SETPOINT_DEFAULT)}


def derated(operation_model: str | None = None) -> str:
    """Register the derated form of one of FLORIS's operation models, or that of our own turbines. Returns its name."""
    name = f"windfmu-derated-{operation_model}"
    _MODELS.setdefault(name, Derated(_MODELS[operation_model]) if operation_model else _OwnTurbine())
    return name


def undisturbed(turbine: Any, wind_speed: Floats, flow: Any, yaw: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """The power and thrust coefficient of one of FLORIS's turbine types, flat out in each of these even winds."""
    zeros = np.zeros((1, len(wind_speed)))
    arguments = {
        "power_thrust_table": turbine.power_thrust_table,
        "velocities": wind_speed[None, :, None, None] + np.zeros((3, 3)),
        "turbulence_intensities": zeros + flow.turbulence_intensities[0],
        "air_density": flow.air_density,
        "yaw_angles": zeros + yaw,
        "tilt_angles": zeros + turbine.power_thrust_table["ref_tilt"],
        "tilt_interp": turbine.tilt_interp,
        "correct_cp_ct_for_tilt": zeros + turbine.correct_cp_ct_for_tilt > 0,
        "power_setpoints": zeros + POWER_SETPOINT_DEFAULT,
        "awc_modes": np.full(zeros.shape, "baseline"),
        "awc_amplitudes": zeros,
    }
    return turbine.power_function(**arguments)[0], turbine.thrust_coefficient_function(**arguments)[0]
