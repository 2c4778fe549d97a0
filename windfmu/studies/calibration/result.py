"""A calibration, and its file of settings."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.studies.calibration.fit import farm_rmse
from windfmu.studies.calibration.trace import Trace

FORMAT_VERSION = 1
SETTINGS_FILE, REPORT_FILE, STEP_TEST_FILE = "calibration.toml", "calibration.html", "step_test.csv"


class FittedTrace(NamedTuple):
    """A trace beside the power that the controller's default model and the fitted one give for it."""

    role: str
    trace: Trace
    default: Floats
    fitted: Floats

    @property
    def default_rmse(self) -> float:
        return farm_rmse(self.trace, self.default)

    @property
    def rmse(self) -> float:
        return farm_rmse(self.trace, self.fitted)


@dataclass(frozen=True)
class Calibration:
    """`settings` are those of the wake MPCs. The first comparison is the fit, and the second any validation."""

    settings: dict[str, Any]
    comparisons: list[FittedTrace]
    farm: Farm
    folder: Path | None
    warnings: list[str]

    def error_rows(self) -> list[tuple[str, str]]:
        return [
            (f"Farm power RMSE, {each.role}", f"{each.rmse / 1e6:.4f} MW (uncalibrated {each.default_rmse / 1e6:.4f})")
            for each in self.comparisons
        ]

    def to_toml(self) -> str:
        """Also a valid scenario."""
        source = f"The wake model of farm {self.farm.name!a}, fitted to {self.comparisons[0].trace.name!a}."
        comments = [source, *(": ".join(row) for row in self.error_rows())]
        document = {"format_version": FORMAT_VERSION, "controller": {"name": "centralized_mpc", **self.settings}}
        return "".join(f"# {line}\n" for line in comments) + tomli_w.dumps(document)
