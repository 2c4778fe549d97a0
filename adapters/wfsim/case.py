"""A WFSim case, made from a farm. On `rows-10` the defaults give van de Scheur (2020), Table 4-1."""

import math
from typing import Any, Literal

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.farm.wakes import wind_frame
from windfmu.model import setting
from windfmu.model.yaw_drive import YawSettings

# In rotor diameters. The thesis's 90 m rotors have 250 m ahead, 730 m behind and 200 m beside them.
_AHEAD, _BEHIND, _BESIDE = 250 / 90, 730 / 90, 200 / 90
_FINEST_CELL = (3500 / 99 / 90, 778 / 49 / 90)
_COARSEST_CELL = (1.25, 0.5)
_USUAL_CELLS = 5000
_MOST_CELLS = 1_000_000
_SPECIAL_COUNTS = (1, 2, 3, 6, 9)  # 29bef51 takes these numbers of turbines for its own example layouts


class WfSimSettings(YawSettings):
    actuation: Literal["thrust", "power"] = setting("thrust", "Which setpoint the turbines obey")
    home: str = setting("", "The WFSim checkout; empty means WFSIM_HOME", path=True)
    time_constant: float = setting(5.0, "Of the turbine filter", unit="s", low=0, high=120)
    correlation_time: float = setting(0.0, "Of the noise on the inflow; 0 is white", unit="s", low=0, high=3600)
    length: float = setting(0.0, "Of the domain, Lx; 0 fits it to the farm", unit="m", low=0, high=1e6)
    width: float = setting(0.0, "Of the domain, Ly; 0 fits it to the farm", unit="m", low=0, high=1e6)
    cells_along: int = setting(0, "Nx; 0 chooses it", low=0, high=10000)
    cells_across: int = setting(0, "Ny; 0 chooses it", low=0, high=10000)
    forcescale: float = setting(1.25, "WFSim's factor on the rotors' force", unit="1", low=0.1, high=3)
    powerscale: float = setting(1.0, "WFSim's factor on power", unit="1", low=0.1, high=3)
    lm_slope: float = setting(0.05, "Growth of the mixing length behind a rotor (master)", unit="1", low=0, high=1)
    d_lower: float = setting(140.0, "Where that growth starts (master)", unit="m", low=0)
    d_upper: float = setting(1000.0, "Where that growth ends (master)", unit="m", low=0)
    lmu: float = setting(2.0, "Mixing length in rotor radii (29bef51)", unit="1", low=0, high=10)
    timeout: float = setting(300.0, "WFSim is stopped if one call takes longer", unit="s", low=0.1, high=86400)

    def check(self) -> None:
        if self.d_upper <= self.d_lower:
            raise UserError("plant.d_upper must be above plant.d_lower.")


def build_case(farm: Farm, settings: WfSimSettings, direction: float, takes_lmu: bool) -> dict[str, Any]:
    """The fields of WFSim's `Wp`, as `group_name`, with x along a wind from `direction`."""
    along, across = wind_frame(farm, direction)
    diameter, largest = farm.diameter, float(farm.diameter.max())
    length = settings.length or round(along.max() + (_AHEAD + _BEHIND) * largest, 6)
    width = settings.width or round(np.ptp(across) + 2 * _BESIDE * largest, 6)
    cells = _cell_counts(np.array([length, width]) / diameter.min())
    count_x, count_y = settings.cells_along or cells[0], settings.cells_across or cells[1]
    if min(count_x, count_y) < 10 or count_x * count_y > _MOST_CELLS:
        raise UserError(
            f"A mesh of {count_x} by {count_y} cells is outside the limits: 10 each way and {_MOST_CELLS} in all. "
            "Set plant.cells_along and plant.cells_across, or simulate a part of the farm."
        )
    cell_x, cell_y = length / (count_x - 1), width / (count_y - 1)
    x = along + max(_AHEAD * largest, 2.6 * cell_x)
    y = across - across.min() + (width - np.ptp(across)) / 2
    if x.max() > length - 3 * cell_x or y.min() - largest / 2 < 1.6 * cell_y:
        raise UserError(
            f"The farm does not fit into {length:g} by {width:g} m with a rim of three cells. Raise plant.length "
            "and plant.width, or plant.cells_along and plant.cells_across."
        )
    while takes_lmu and len(x) in _SPECIAL_COUNTS:  # idle rotors near the outflow change nothing else
        x, y, diameter = np.append(x, length - 2 * cell_x), np.append(y, y[0]), np.append(diameter, diameter[0])
    mixing = {"site_d_lower": settings.d_lower, "site_d_upper": settings.d_upper, "site_lm_slope": settings.lm_slope}
    return {
        "diameter": diameter.tolist(),
        "turbine_Crx": x.tolist(),
        "turbine_Cry": y.tolist(),
        "turbine_Drotor": float(np.median(diameter)),
        "turbine_powerscale": settings.powerscale,
        "turbine_forcescale": settings.forcescale,
        "site_Rho": farm.air_density,
        **({"site_lmu": settings.lmu, "site_n": 2, "site_m": 6} if takes_lmu else mixing),
        "mesh_Lx": float(length),
        "mesh_Ly": float(width),
        "mesh_Nx": count_x,
        "mesh_Ny": count_y,
    }


def _cell_counts(size: Floats) -> list[int]:
    """For a domain of this size in diameters: the thesis's cells, enlarged for a large farm while rotors show."""
    coarsening = max(math.sqrt(np.prod(size / _FINEST_CELL) / _USUAL_CELLS), 1.0)
    cell = np.minimum(coarsening * np.array(_FINEST_CELL), _COARSEST_CELL)
    return [round(count) + 1 for count in (size / cell).tolist()]
