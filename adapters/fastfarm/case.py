"""A whole FAST.Farm case for a windfmu farm and wind. It runs on its own too, with ROSCO alone."""

import math
from pathlib import Path

import numpy as np

from adapters.fastfarm.deck import Deck, quoted
from adapters.fastfarm.programs import rosco_file
from adapters.fastfarm.settings import FastFarmSettings
from adapters.fastfarm.turbine import write_turbine
from adapters.fastfarm.turbulence import BOTTOM, TOP, turbulence_box
from adapters.fastfarm.wiring import turbine_rows
from windfmu.errors import UserError
from windfmu.farm import Farm, Turbine
from windfmu.farm.wakes import wind_frame

_NREL = Turbine()
_COARSE, _FINE = 18.0, 12.0  # m between the points of the farm's grid, and of a rotor's
_MARGIN = 1.5 * _NREL.diameter  # for the wakes to meander in
_LONGEST_WAKE = 20 * _NREL.diameter
_PLANES_PER_DIAMETER = 15 / 1.9  # what FAST.Farm allots to a wake, whatever DT_Low is


def scale_of(farm: Farm) -> float:
    """The turbines' size over the NREL 5MW's. With lengths and times divided by it, the farm is one of those."""
    turbine = farm.turbines[0]
    scale = turbine.diameter / _NREL.diameter
    same_rotor = np.array_equal(turbine.rotor.power_coefficient, _NREL.rotor.power_coefficient)
    if len(farm.types) > 1 or not (same_rotor and math.isclose(turbine.rated_power, 5e6 * scale**2, rel_tol=0.01)):
        raise UserError(
            f"windfmu writes FAST.Farm cases only for the NREL 5MW, scaled to one size, and {farm.name!r} has other "
            "turbines. Give your own .fstf file as plant.input_file."
        )
    return scale


def write_case(
    folder: Path, farm: Farm, settings: FastFarmSettings, speed: float, direction: float, yawing: bool = False
) -> Path:
    """The .fstf file. The farm is turned so that the wind blows along x. The rotors can turn only with `yawing`."""
    if not _NREL.cut_in_speed <= speed <= _NREL.cut_out_speed:
        raise UserError(f"FAST.Farm's turbines start running, so the wind must be 3 to 25 m/s, not {speed:g}.")
    scale = scale_of(farm)
    x, y = (values / scale for values in wind_frame(farm, direction))
    y -= (y.max() + y.min()) / 2
    period = settings.period / scale
    step = period / math.ceil(period / min(2.0, 0.19 * _NREL.diameter / speed) - 1e-9)
    half_width = _COARSE * math.ceil((y.max() + _MARGIN) / _COARSE)
    length = x.max() + _NREL.diameter
    reach = min(length, _LONGEST_WAKE)

    wind = Deck(rosco_file("Examples/example_inputs/FASTFarm_IW.dat")).set(HWindSpeed=speed, PLExp=settings.shear)
    if settings.turbulence_intensity:
        wind.set(WindType=3, FileName_BTS=turbulence_box(speed, 2 * half_width + 2, settings))

    case = Deck(rosco_file("Examples/example_inputs/FASTFarm.fstf"))
    case.set(InflowFile=wind.write(folder / "wind.dat"), DT_Low=step, DT_High=step / math.ceil(step / 0.5 - 1e-9))
    case.set(X0_Low=-5 * _COARSE, NX_Low=math.ceil(length / _COARSE) + 6, dX_Low=_COARSE)
    case.set(Y0_Low=-half_width, NY_Low=round(2 * half_width / _COARSE) + 1, dY_Low=_COARSE)
    case.set(Z0_Low=BOTTOM + 1, NZ_Low=int((TOP - BOTTOM - 2) / _COARSE) + 1, dZ_Low=_COARSE)
    ahead = 5 if yawing else 2  # points of the fine grid on either side of a tower
    case.set(NX_High=2 * ahead + 1, NY_High=13, NZ_High=15, RotorDiamRef=_NREL.diameter, dr=10, NumRadii=20)
    planes = reach / (0.6 * speed * step)
    case.set(NumDFull=math.ceil(max(reach / _NREL.diameter, planes / _PLANES_PER_DIAMETER)), NumDBuff=1)
    case.set(f_c=2.56 * speed / _NREL.diameter, WrDisDT="DEFAULT", NOutRadii=0, NOutDist=0)

    turbine = quoted(write_turbine(folder, settings.turbine_model, step, speed, farm.air_density, yawing))
    rows = turbine_rows(case)
    case.lines[rows.start : rows.stop] = [
        f"{east:.3f} {north:.3f} 0 {turbine} {east - ahead * _FINE:.3f} {north - 6 * _FINE:.3f} {BOTTOM + 1}"
        + f" {_FINE}" * 3
        for east, north in zip(x, y, strict=True)
    ]
    del case.lines[case.find("OutList") + 1 : -1]
    return case.set(NumTurbines=len(farm)).write(folder / "plain.fstf")
