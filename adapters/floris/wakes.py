"""One steady solve of FLORIS."""

import logging
from typing import NamedTuple

import numpy as np

from adapters.floris.inputs import floris_input
from windfmu.arrays import Floats
from windfmu.errors import SimulationError, UserError
from windfmu.farm import Farm

log = logging.getLogger(__name__)

_CALMEST = 0.1  # m/s; FLORIS divides by the wind speed
_LEAST_POWER = 1e-3  # W; and 0 W of 0 W gives it NaN


class Solution(NamedTuple):
    power: Floats
    wind_speed: Floats
    thrust_coefficient: Floats


class SteadyWakes:
    """A FLORIS model. A solve depends on its arguments alone."""

    def __init__(self, farm: Farm, file: str, turbulence_intensity: float) -> None:
        document = floris_input(farm, file)
        from floris import FlorisModel

        flow = document["flow_field"]
        if turbulence_intensity:
            flow["turbulence_intensities"] = [turbulence_intensity]
        self._model = FlorisModel(document)
        turbines = self._model.core.farm.turbine_map
        names = np.array([turbine.turbine_type for turbine in turbines])
        self._types = [(turbines[first], names == names[first]) for first in np.unique(names, return_index=True)[1]]
        self._speed_map = flow.get("heterogeneous_inflow_config") or _even_map(farm)
        self._file, self._deflection = file, document["wake"]["model_strings"]["deflection_model"]
        self._yawed = False
        self._wind: object = None
        self._last: tuple[object, Solution] | None = None

    @property
    def gust_points(self) -> int:
        return len(self._speed_map["x"])

    def undisturbed(self, wind_speed: Floats, yaw: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Each turbine's power and thrust coefficient without derating."""
        from adapters.floris.derating import undisturbed

        power, thrust = np.empty((2, len(wind_speed)))
        flow, yaw = self._model.core.flow_field, np.zeros(len(wind_speed)) + yaw
        for turbine, where in self._types:
            speed = np.maximum(wind_speed[where], _CALMEST)
            with np.errstate(all="ignore"):
                power[where], thrust[where] = np.nan_to_num(undisturbed(turbine, speed, flow, yaw[where]))
        return power, np.clip(thrust, 1e-4, 0.9999)

    def solve(
        self, speed: float, direction: float, gusts: Floats | None, limit: Floats, yaw: Floats | float = 0.0
    ) -> Solution:
        """`gusts` are factors on the wind at `gust_points` places, and `limit` is the most power per turbine."""
        model, wind = self._model, (speed, direction, None if gusts is None else gusts.tobytes())
        yaw = np.zeros(len(limit)) + yaw
        if yaw.any() and not self._yawed:
            self._check_yaw()
        question = (wind, limit.tobytes(), yaw.tobytes())
        if self._last and self._last[0] == question:
            return self._last[1]
        if wind != self._wind:  # `set` builds the whole model anew
            speed_map = None
            if gusts is not None:
                factors = np.multiply(self._speed_map["speed_multipliers"], np.maximum(gusts, 0.05))
                speed_map = self._speed_map | {"speed_multipliers": factors}
            model.set(
                wind_speeds=[max(speed, _CALMEST)], wind_directions=[direction], heterogeneous_inflow_config=speed_map
            )
            self._wind = wind
        model.set_operation(yaw_angles=yaw[None, :], power_setpoints=np.maximum(limit, _LEAST_POWER)[None, :])
        with np.errstate(all="ignore"):
            model.run()
            solution = Solution(
                np.minimum(model.get_turbine_powers()[0], limit),
                np.maximum(model.turbine_average_velocities[0], 0.0) * min(speed / _CALMEST, 1.0),
                model.get_turbine_thrust_coefficients()[0] * (limit > 0),
            )
        if not np.isfinite(solution).all():
            raise SimulationError(
                f"FLORIS gives no finite result in {speed:g} m/s from {direction:g} degrees. Try another wake model "
                "through plant.input_file."
            )
        self._last = (question, solution)
        return solution

    def _check_yaw(self) -> None:
        if self._deflection == "none":
            raise UserError(f"A turbine is asked to yaw, but the deflection_model of {self._file} is none. Choose one.")
        self._yawed, wind = True, np.full(len(self._types[0][1]), 8.0)
        straight, yawed = (self.undisturbed(wind, offset)[0] for offset in (0.0, 20.0))
        if self._file and ((yawed == straight) & (straight > 0)).any():
            log.warning("A turbine's operation_model in %s loses no power in yaw, which flatters steering.", self._file)


def _even_map(farm: Farm) -> dict[str, Floats]:
    """A point at each turbine, and four far corners that keep every rotor inside the map."""
    reach = 20 * farm.diameter.max()
    x = np.append(farm.x, np.repeat([farm.x.min() - reach, farm.x.max() + reach], 2))
    y = np.append(farm.y, np.tile([farm.y.min() - reach, farm.y.max() + reach], 2))
    return {"x": x, "y": y, "speed_multipliers": np.ones((1, len(x)))}
