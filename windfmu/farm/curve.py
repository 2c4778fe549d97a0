"""A turbine's steady power and thrust over wind speed, as its maker publishes them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from windfmu.arrays import Floats
from windfmu.errors import UserError

STANDARD_DENSITY = 1.225  # kg/m3
MAX_THRUST = 2.0


@dataclass(frozen=True)
class PowerCurve:
    """A turbine's steady power and thrust over wind speed. Points are joined by straight lines.

    Args:
        wind_speed: Rising speeds, in m/s.
        power: The electrical power at each, in W.
        thrust_coefficient: C_T at each.
        air_density: That of the air in which the curves hold, in kg/m3.

    Examples:
        >>> curve = windfmu.PowerCurve([3, 8, 12, 25], [4e4, 1.6e6, 4e6, 4e6], [0.85, 0.8, 0.5, 0.05])
        >>> windfmu.Turbine.scaled(120, curve=curve).rated_power
        4000000.0
    """

    wind_speed: tuple[float, ...]
    power: tuple[float, ...]
    thrust_coefficient: tuple[float, ...]
    air_density: float = STANDARD_DENSITY

    def __post_init__(self) -> None:
        try:
            speed, power, thrust = points = np.array([self.wind_speed, self.power, self.thrust_coefficient], float)
            object.__setattr__(self, "air_density", float(self.air_density))
        except (TypeError, ValueError, OverflowError) as error:
            raise UserError("A power curve needs one power and one thrust coefficient per wind speed.") from error
        if points.ndim != 2 or not (np.isfinite(points) & (points >= 0)).all():
            raise UserError("A power curve takes lists of finite numbers, none below 0.")
        if np.count_nonzero(power) < 2 or (np.diff(speed) <= 0).any():
            raise UserError("A power curve needs rising wind speeds, and power at two or more of them.")
        if not 0 < thrust[power > 0].max() <= MAX_THRUST:
            raise UserError(f"A thrust coefficient is a fraction near 0.8, but the highest is {thrust.max():g}.")
        if not 0.5 <= self.air_density <= 2:
            raise UserError(f"A power curve's air density is between 0.5 and 2 kg/m3, not {self.air_density:g}.")
        for name, values in zip(("wind_speed", "power", "thrust_coefficient"), points, strict=True):
            object.__setattr__(self, name, tuple(values.tolist()))

    def __hash__(self) -> int:
        return hash((len(self.power), self.power[len(self.power) // 4]))  # a farm hashes its turbines often

    @cached_property
    def _running(self) -> Floats:
        """The points up to the last with power, so that denser air does not move the cut-out."""
        points = np.array([self.wind_speed, self.power, self.thrust_coefficient])
        return points[:, : np.flatnonzero(points[1])[-1] + 1]

    def limits(self) -> dict[str, float]:
        """The peak, and the first and last wind speeds with power, under the names of `Turbine`'s fields."""
        speed = self._running[0, self._running[1] > 0]
        return {"rated_power": max(self.power), "cut_in_speed": float(speed[0]), "cut_out_speed": float(speed[-1])}

    def knots(self, air_density: float) -> Floats:
        """Where the points lie in other air.

        Args:
            air_density: In kg/m3.

        Returns:
            The wind speeds with the same kinetic power (IEC 61400-12-1).
        """
        return np.asarray(self._running[0] * (self.air_density / air_density) ** (1 / 3))

    def at(self, wind_speed: ArrayLike, air_density: float) -> tuple[Floats, Floats]:
        """Read both curves. Their ends are held, since cut-in and cut-out belong to the turbine.

        Args:
            wind_speed: One speed or several, in m/s.
            air_density: In kg/m3.

        Returns:
            The power in W, and the thrust coefficient.
        """
        speed, knots = np.asarray(wind_speed, dtype=float), self.knots(air_density)
        return np.interp(speed, knots, self._running[1]), np.interp(speed, knots, self._running[2])

    def partial_load(self, rotor_area: float) -> tuple[float, float]:
        """The coefficients between 20 and 70 % of the peak power.

        Args:
            rotor_area: In m2.

        Returns:
            The electrical power coefficient, and the thrust coefficient.
        """
        speed, power = self._running[:2, : np.argmax(self.power) + 1]
        rising = np.maximum.accumulate(power)
        speeds = np.maximum(np.interp(np.linspace(0.2, 0.7, 11) * rising[-1], rising, speed), 0.1)
        power, thrust = self.at(speeds, self.air_density)
        return float(power.sum() / (0.5 * self.air_density * rotor_area * speeds**3).sum()), float(thrust.mean())
