"""One type of wind turbine."""

import math
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from windfmu.errors import UserError
from windfmu.farm import nrel_5mw
from windfmu.farm.coefficients import BETZ_POWER
from windfmu.farm.curve import PowerCurve
from windfmu.farm.names import printable
from windfmu.farm.rotor_table import FittedTable, RotorTable, fitted_rotor, nrel_5mw_rotor

_PARTS: dict[str, Any] = {"rotor": RotorTable, "curve": PowerCurve}
_FASTEST_IDLING = 1.5  # the tip speed ratio at cut-in, over the best one


@dataclass(frozen=True, kw_only=True)
class Turbine:
    """A type of turbine. The defaults are the NREL 5MW (Jonkman et al., 2009). For another size, use `scaled`.

    Args:
        name: What reports call the type.
        diameter: Of the rotor, in m.
        hub_height: In m.
        rated_power: Electrical, in W.
        cut_in_speed: The lowest wind in which it runs, in m/s.
        cut_out_speed: The highest wind in which it runs, in m/s.
        generator_efficiency: Electrical over mechanical power.
        inertia: Of rotor and generator together, on the rotor shaft, in kg m2.
        min_rotor_speed: In rad/s.
        rated_rotor_speed: In rad/s.
        max_pitch_rate: In deg/s.
        rotor: How the rotor answers to its speed and pitch. A turbine with a `curve` and no table of its own gets one
            that is fitted to the curve.
        curve: Its power and thrust over wind speed. Plants and controllers follow it if there is one.

    Examples:
        >>> windfmu.Turbine(hub_height=110).rated_power
        5000000.0
    """

    name: str = "NREL 5MW"
    diameter: float = 126.0
    hub_height: float = 90.0
    rated_power: float = 5e6
    cut_in_speed: float = 3.0
    cut_out_speed: float = 25.0
    generator_efficiency: float = 0.944
    inertia: float = nrel_5mw.ROTOR_INERTIA + nrel_5mw.GEAR_RATIO**2 * nrel_5mw.GENERATOR_INERTIA
    min_rotor_speed: float = nrel_5mw.MIN_GENERATOR_SPEED / nrel_5mw.GEAR_RATIO
    rated_rotor_speed: float = nrel_5mw.RATED_GENERATOR_SPEED / nrel_5mw.GEAR_RATIO
    max_pitch_rate: float = 8.0
    rotor: RotorTable = field(default_factory=nrel_5mw_rotor, repr=False)
    curve: PowerCurve | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", printable(self.name))
        for name in (entry.name for entry in fields(self) if entry.type is float):
            try:
                value = float(getattr(self, name))
            except (TypeError, ValueError, OverflowError) as error:
                raise UserError(f"Turbine {self.name!r}: {name} must be a number.") from error
            may_be_zero = name in ("cut_in_speed", "min_rotor_speed")
            if not (math.isfinite(value) and (value > 0 or (may_be_zero and value == 0))):
                raise UserError(f"Turbine {self.name!r}: {name} must be a positive number, not {value}.")
            object.__setattr__(self, name, value)
        for low, high in (("cut_in_speed", "cut_out_speed"), ("min_rotor_speed", "rated_rotor_speed")):
            if getattr(self, low) >= getattr(self, high):
                raise UserError(f"Turbine {self.name!r}: {low} must be below {high}.")
        if self.generator_efficiency > 1:
            raise UserError(f"Turbine {self.name!r}: generator_efficiency is a fraction, at most 1.")
        if not isinstance(self.curve, PowerCurve | None):
            raise UserError(f"Turbine {self.name!r}: curve must be a windfmu.PowerCurve.")
        if self.rotor is nrel_5mw_rotor() or self.has_fitted_rotor:
            object.__setattr__(self, "rotor", self._fit_rotor(self.curve) if self.curve else nrel_5mw_rotor())
        if self.curve:  # a rotor that must turn faster than this gives no power at cut-in
            idling = _FASTEST_IDLING * self.rotor.optimum.tip_speed_ratio * self.cut_in_speed / (self.diameter / 2)
            object.__setattr__(self, "min_rotor_speed", min(self.min_rotor_speed, idling))

    def _fit_rotor(self, curve: PowerCurve) -> RotorTable:
        """Its best point is the curve's partial load. A fast rotor reaches its rated speed with its rated power."""
        power, thrust = curve.partial_load(self.rotor_area)
        power, usual = min(max(power, 0.05), BETZ_POWER), nrel_5mw_rotor().optimum.tip_speed_ratio
        rated_wind = (self.rated_power / (0.5 * curve.air_density * self.rotor_area * power)) ** (1 / 3)
        ratio = min(max(self.rated_rotor_speed * self.diameter / 2 / rated_wind, usual), 1.5 * usual)
        return fitted_rotor(round(power / self.generator_efficiency, 4), round(max(thrust, 0.1), 4), round(ratio, 2))

    @classmethod
    def scaled(cls, diameter: float, **known: Any) -> "Turbine":
        """Make a turbine from its diameter, by scaling the NREL 5MW with the same tip speed and power per rotor area.

        Args:
            diameter: Of the rotor, in m.
            **known: Arguments of `Turbine` that replace what scaling gives. A `curve` also gives the rated power,
                cut-in and cut-out, unless those are among them.

        Returns:
            The turbine.

        Examples:
            >>> windfmu.Turbine.scaled(63, hub_height=60).rated_power
            1250000.0
        """
        if not 1 <= diameter <= 1000:
            raise UserError(f"A rotor diameter is between 1 and 1000 m, not {diameter}.")
        base = cls()
        scale = diameter / base.diameter
        scaled: dict[str, Any] = {
            "name": base.name if scale == 1 else f"NREL 5MW scaled to {diameter:g} m",
            "diameter": diameter,
            "hub_height": base.hub_height * scale,
            "rated_power": base.rated_power * scale**2,
            "inertia": base.inertia * scale**5,
            "min_rotor_speed": base.min_rotor_speed / scale,
            "rated_rotor_speed": base.rated_rotor_speed / scale,
        }
        if isinstance(curve := known.get("curve"), PowerCurve):
            scaled |= curve.limits() | {"name": f"{diameter:g} m turbine"}
        return replace(base, **(scaled | known))

    @property
    def has_fitted_rotor(self) -> bool:
        return isinstance(self.rotor, FittedTable)

    @property
    def has_own_rotor(self) -> bool:
        return not (self.rotor is nrel_5mw_rotor() or self.has_fitted_rotor)

    @property
    def rotor_area(self) -> float:
        return math.pi * self.diameter**2 / 4

    @property
    def max_torque(self) -> float:
        """The generator's limit: 110 % of rated torque, as on the NREL 5MW."""
        return 1.1 * self.rated_power / (self.generator_efficiency * self.rated_rotor_speed)

    def to_dict(self) -> dict[str, Any]:
        """Plain data. A built-in or fitted rotor table is left out."""
        data = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.name not in ("rotor", "curve")}
        data |= {"curve": asdict(self.curve)} if self.curve else {}
        return data | {"rotor": self.rotor.to_dict()} if self.has_own_rotor else data

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Turbine":
        parts = {name: kind(**data[name]) for name, kind in _PARTS.items() if name in data}
        return cls(**(data | parts))
