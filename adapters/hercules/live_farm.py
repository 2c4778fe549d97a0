"""Hercules's wind farm component, given its wind a step at a time."""

import tempfile
from pathlib import Path

import numpy as np

from adapters.hercules.case import HerculesSettings, as_setpoints, wind_farm_input
from adapters.hercules.loading import load_hercules
from windfmu.arrays import Floats
from windfmu.errors import SimulationError
from windfmu.farm import Farm

_NAME = "windfmu_wind_farm"  # also that of Hercules's logger
_EPOCH = "2020-01-01T00:00:00Z"


class LiveFarm:
    """Hercules reads the wind of a whole run in advance, and looks back over one wake period.

    Here its record is two wake periods long. Each step writes a row, and the rows move back when they run out.
    No `HerculesModel` is made, because that would delete a folder of outputs.
    """

    def __init__(self, farm: Farm, settings: HerculesSettings, wind_speed: Floats, direction: float) -> None:
        component, self.tick = load_hercules().plant_components.wind_farm.WindFarm, settings.period / settings.ticks
        with tempfile.TemporaryDirectory(prefix="windfmu-", ignore_cleanup_errors=True) as scratch:
            wind = Path(scratch, "wind.csv")
            names = [f"{kind}_{i:03d}" for kind in ("ws", "ti") for i in range(len(farm))]
            row = ",".join(map(str, [direction, *wind_speed, *[settings.wake_turbulence] * len(farm)]))
            wind.write_text(f"time_utc,wd_mean,{','.join(names)}\n{_EPOCH},{row}\n2020-01-02T00:00:00Z,{row}\n")
            case = {
                "dt": self.tick,
                "starttime": 0.0,
                "endtime": 2 * (settings.wake_period + self.tick),
                "starttime_utc": _EPOCH,
                "endtime_utc": _EPOCH,
                "verbose": False,
                "output_dir": scratch,
                "logging": {"console_output": False, "log_level": "WARNING"},
                _NAME: wind_farm_input(farm, settings, Path(scratch)) | {"wind_input_filename": str(wind)},
            }
            self._farm = component(case, _NAME)
            self._farm.close_logging()
        self._farm.ws_mat = self._farm.ws_mat.copy()  # pandas may have handed out a read-only view
        self._row, self.steps_per_solve = 0, int(self._farm.floris_update_steps)
        self._curves = self._farm.fmodel.core.farm.turbine_definitions[0]["power_thrust_table"]

    @property
    def power(self) -> Floats:
        return np.asarray(1e3 * np.array(self._farm.turbine_powers, dtype=float))

    @property
    def wind_speed(self) -> Floats:
        return np.asarray(np.maximum(self._farm.wind_speeds_withwakes, 0.0), dtype=float)

    def undisturbed(self) -> tuple[Floats, Floats]:
        """The power and the thrust coefficient of FLORIS's curves, in each turbine's wind."""
        power, thrust = (
            np.interp(self.wind_speed, self._curves["wind_speed"], self._curves[name], 0.0, 0.0)
            for name in ("power", "thrust_coefficient")
        )
        return 1e3 * power, thrust

    def step(self, wind_speed: Floats, direction: float, setpoint: Floats) -> None:
        """One tick, in the wind that each turbine would have without wakes."""
        farm, span = self._farm, self.steps_per_solve
        if self._row == 2 * span:
            for record in (farm.ws_mat, farm.ws_mat_mean, farm.wd_mat_mean):
                record[:span] = record[span : 2 * span]
            self._row = span
        farm.ws_mat[self._row], farm.wd_mat_mean[self._row] = wind_speed, direction
        farm.ws_mat_mean[self._row] = farm.ws_mat[self._row].mean()
        kilowatts = as_setpoints(setpoint)
        with np.errstate(all="ignore"):
            farm.step({"step": self._row, _NAME: {"turbine_power_setpoints": kilowatts}})
        self._row += 1
        if not np.isfinite(self.wind_speed).all():
            raise SimulationError(
                f"Hercules's wakes are not finite in {wind_speed.mean():.3g} m/s. Try another wake model."
            )
        if not (sound := np.isfinite(self.power) & (self.power >= 0)).all():
            raise SimulationError(
                f"Hercules's turbine {np.argmin(sound) + 1} has left its rotor table and diverges, as the dof1 model "
                "does in a calm. Set plant.turbine_model to filter."
            )
