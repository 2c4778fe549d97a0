"""A rotor's power and thrust coefficients over tip speed ratio and pitch."""

import json
from dataclasses import dataclass, fields
from functools import cache, cached_property
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import UserError


class Optimum(NamedTuple):
    """The table entry with the most power."""

    tip_speed_ratio: float
    pitch: float
    power_coefficient: float
    thrust_coefficient: float


@dataclass(frozen=True, eq=False)
class RotorTable:
    """A rotor's power and thrust coefficients over tip speed ratio and pitch, for the `rotor` of a `Turbine`.

    Args:
        pitch: Rising pitch angles, in degrees.
        tip_speed_ratio: Rising ratios of the blade tips' speed to the wind's.
        power_coefficient: Mechanical C_P, with a row per tip speed ratio and a column per pitch angle.
        thrust_coefficient: C_T, in the same shape.

    Examples:
        >>> table = windfmu.RotorTable([0, 10], [5, 8], [[0.35, 0.2], [0.47, 0.1]], [[0.5, 0.3], [0.8, 0.2]])
        >>> table.optimum.tip_speed_ratio
        8.0
    """

    pitch: Floats
    tip_speed_ratio: Floats
    power_coefficient: Floats
    thrust_coefficient: Floats

    def __post_init__(self) -> None:
        for field in fields(self):
            try:
                values = np.array(getattr(self, field.name), dtype=float)
            except (TypeError, ValueError, OverflowError) as error:
                raise UserError(f"The rotor table's {field.name} must be numbers, in rows of one length.") from error
            if not np.isfinite(values).all():
                raise UserError(f"The rotor table's {field.name} holds a value that is not finite.")
            object.__setattr__(self, field.name, values)
        for name in ("pitch", "tip_speed_ratio"):
            axis = getattr(self, name)
            if axis.ndim != 1 or len(axis) < 2 or (np.diff(axis) <= 0).any():
                raise UserError(f"The rotor table's {name} needs two or more values in rising order.")
        shape = (len(self.tip_speed_ratio), len(self.pitch))
        if self.power_coefficient.shape != shape or self.thrust_coefficient.shape != shape:
            raise UserError(f"The rotor table's coefficients need {shape[0]} rows of {shape[1]} values.")
        if self.power_coefficient.max() <= 0:
            raise UserError("The rotor table has no positive power coefficient.")

    @cached_property
    def optimum(self) -> Optimum:
        """The entry with the most power: its `tip_speed_ratio`, `pitch` and both coefficients."""
        row, column = np.unravel_index(np.argmax(self.power_coefficient), self.power_coefficient.shape)
        return Optimum(
            float(self.tip_speed_ratio[row]),
            float(self.pitch[column]),
            float(self.power_coefficient[row, column]),
            float(self.thrust_coefficient[row, column]),
        )

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name).tolist() for field in fields(self)}


@cache
def nrel_5mw_rotor() -> RotorTable:
    """The NREL 5MW reference rotor. data/NOTICE gives its origin and licence."""
    text = files("windfmu.farm").joinpath("data/nrel_5mw_rotor.json").read_text(encoding="utf-8")
    return RotorTable(**json.loads(text))


class FittedTable(RotorTable):
    """A table that stands in for that of a turbine with only a power curve."""


@cache
def fitted_rotor(power_coefficient: float, thrust_coefficient: float, tip_speed_ratio: float) -> FittedTable:
    """The NREL 5MW's table, stretched so that its best point has these three values."""
    base = nrel_5mw_rotor()
    best = base.optimum
    return FittedTable(
        base.pitch,
        base.tip_speed_ratio * tip_speed_ratio / best.tip_speed_ratio,
        base.power_coefficient * power_coefficient / best.power_coefficient,
        base.thrust_coefficient * thrust_coefficient / best.thrust_coefficient,
    )
