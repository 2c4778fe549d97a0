"""The settings that the centralized and the distributed MPC share."""

from pathlib import Path
from typing import Any, Literal

from pydantic import model_validator

from windfmu.errors import UserError
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.limits import MAX_HORIZON, MAX_WIND_SPEED
from windfmu.model import ControllerSettings, setting
from windfmu.physics.frandsen import FrandsenSettings


class WakeMpcSettings(FrandsenSettings, ControllerSettings):
    horizon: int = setting(160, "Prediction horizon H, in control periods", low=1, high=MAX_HORIZON)
    q: float = setting(1.0, "Weight on the tracking error in MW (eq. 3-5)", unit="1", low=0.01, high=100)
    r: float = setting(0.4, "Weight on changes of the thrust coefficient (eq. 3-5)", unit="1", low=0.01, high=1000)
    preference: float = setting(
        1e-4, "Weight on a thrust's distance from its part of the reserve; off if fixed", unit="1", low=0, high=100
    )
    upwind_reserve: float = setting(
        4.0,
        "How much more reserve a turbine keeps for its wake; 0 is even",
        unit="1",
        low=0,
        high=100,
    )
    min_thrust: float = setting(0.01, "Lowest thrust coefficient (eq. 3-6)", unit="1", low=0, high=BETZ_THRUST)
    max_thrust: float = setting(BETZ_THRUST, "Highest thrust coefficient (eq. 3-6)", unit="1", low=0, high=BETZ_THRUST)
    linearization: Literal["plan", "fixed"] = setting(
        "plan", "Along the last plan, from the measured state; or the thesis's fixed linear model"
    )
    linearization_wind: float = setting(
        0.0,
        "Free wind of the fixed model, which the thesis is given; 0 measures it",
        unit="m/s",
        low=0,
        high=MAX_WIND_SPEED,
    )
    feedback_gain: float = setting(
        0.8, "Share of a power prediction error taken up in one period; the thesis has 1", unit="1", low=0.01, high=1
    )
    forecast_drift: bool = setting(
        True, "Learn from and extrapolate the changes of power that the model does not explain; off if fixed"
    )
    calibration: str = setting("", "A file from `windfmu calibrate`, whose values replace the defaults", path=True)

    @model_validator(mode="before")
    @classmethod
    def _read_calibration(cls, values: dict[str, Any]) -> dict[str, Any]:
        """The file's values are copied in and its name is dropped, so that an FMU does not need it later."""
        if not values.get("calibration"):
            return values
        from windfmu.readers.scenario import read_toml

        path = Path(str(values["calibration"]))
        document = read_toml(path)
        table = document.get("controller")
        if document.get("format_version") != 1 or not isinstance(table, dict):
            raise UserError(f"{path} is not a calibration that this windfmu reads. Make one with `windfmu calibrate`.")
        fitted = {name: value for name, value in table.items() if name not in ("name", "calibration")}
        cls.parse(fitted, f"{path}: controller")
        chosen = {name: value for name, value in values.items() if value != cls.model_fields[name].default}
        return values | fitted | chosen | {"calibration": ""}

    def check(self) -> None:
        if self.min_thrust > self.max_thrust:
            raise UserError("controller.min_thrust must not be above controller.max_thrust.")
