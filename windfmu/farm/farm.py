"""A wind farm: positions, and a turbine type at each."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from windfmu.arrays import Bools, Floats
from windfmu.errors import UserError
from windfmu.farm.names import printable
from windfmu.farm.rotor_table import RotorTable
from windfmu.farm.turbine import Turbine
from windfmu.limits import MAX_TURBINES

FORMAT_VERSION = 2  # which added the turbines' curves. Version 1 has no format_version


class Farm:
    """A wind farm: positions, and a type of turbine at each. `len(farm)` is their number.

    Args:
        x: Each turbine's position towards the east, in m.
        y: Its position towards the north, in m.
        turbines: One type for all, or one per position. By default all are the NREL 5MW.
        name: What reports and FMUs call the farm.
        air_density: In kg/m3.
        labels: Your own names for the positions.

    Raises:
        UserError: A value is out of range, or two rotors overlap.

    Examples:
        >>> farm = windfmu.Farm([0, 700, 1400], [0, 0, 0], windfmu.Turbine.scaled(110), name="Ridge")
        >>> farm, farm.diameter.tolist()
        (<Farm 'Ridge', 3 turbines>, [110.0, 110.0, 110.0])
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        turbines: Turbine | Sequence[Turbine] | None = None,
        *,
        name: str = "farm",
        air_density: float = 1.225,
        labels: Sequence[str] = (),
    ) -> None:
        try:
            self.x: Floats = np.array(x, dtype=float, ndmin=1)
            self.y: Floats = np.array(y, dtype=float, ndmin=1)
            self.air_density = float(air_density)
        except (TypeError, ValueError, OverflowError) as error:
            raise UserError(f"Farm {name!r}: x and y must be lists of numbers, and air_density a number.") from error
        turbines = Turbine() if turbines is None else turbines
        self.turbines = (turbines,) * len(self.x) if isinstance(turbines, Turbine) else tuple(turbines)
        self.name = printable(name)
        self.labels = tuple(map(printable, labels))
        self._columns: dict[str, Floats] = {}
        self._check()

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        return f"<Farm {self.name!r}, {len(self)} turbines>"

    def each(self, attribute: str) -> Floats:
        """One figure of the turbines, for every position.

        Args:
            attribute: The name of a number that `Turbine` has, such as "hub_height".

        Returns:
            A read-only array.
        """
        if attribute not in self._columns:
            column = np.array([getattr(turbine, attribute) for turbine in self.turbines], dtype=float)
            column.flags.writeable = False
            self._columns[attribute] = column
        return self._columns[attribute]

    @property
    def diameter(self) -> Floats:
        """Of each rotor, in m."""
        return self.each("diameter")

    @property
    def rotor_area(self) -> Floats:
        """Of each rotor, in m2."""
        return self.each("rotor_area")

    @property
    def rated_power(self) -> Floats:
        """Of each turbine, in W."""
        return self.each("rated_power")

    @cached_property
    def has_curve(self) -> Bools:
        """Which turbines have a power curve from the user. Read-only."""
        flags = np.array([turbine.curve is not None for turbine in self.turbines])
        flags.flags.writeable = False
        return flags

    @cached_property
    def types(self) -> tuple[Turbine, ...]:
        """The distinct turbine types, in order of first use."""
        return tuple(dict.fromkeys(self.turbines))

    def to_dict(self) -> dict[str, Any]:
        """Plain data. A type that shares its rotor table with an earlier one holds that type's index."""
        index = {turbine: number for number, turbine in enumerate(self.types)}
        owners: dict[RotorTable, int] = {}
        types = []
        for number, turbine in enumerate(self.types):
            owner = owners.setdefault(turbine.rotor, number)
            types.append(turbine.to_dict())
            if owner != number and turbine.has_own_rotor:
                types[-1] = {name: value for name, value in types[-1].items() if name != "rotor"} | {"rotor_of": owner}
        return {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "air_density": self.air_density,
            "x": self.x.tolist(),
            "y": self.y.tolist(),
            "labels": list(self.labels),
            "type_index": [index[turbine] for turbine in self.turbines],
            "types": types,
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Farm":
        """Restore a stored farm.

        Args:
            data: What `to_dict` gave, in this version or an earlier one.

        Returns:
            The farm.
        """
        if (version := data.get("format_version", 1)) not in range(1, FORMAT_VERSION + 1):
            raise UserError(
                f"The stored farm has format_version {version!r}. This windfmu reads 1 to {FORMAT_VERSION}."
            )
        types: list[Turbine] = []
        for entry in data["types"]:
            turbine = Turbine.from_dict({name: entry[name] for name in entry if name != "rotor_of"})
            if "rotor_of" in entry:
                turbine = replace(
                    turbine, rotor=types[entry["rotor_of"]].rotor, min_rotor_speed=entry["min_rotor_speed"]
                )
            types.append(turbine)
        return cls(
            data["x"],
            data["y"],
            [types[index] for index in data["type_index"]],
            name=data["name"],
            air_density=data["air_density"],
            labels=data["labels"],
        )

    def _check(self) -> None:
        count, where = len(self), f"Farm {self.name!r}"
        if self.x.ndim != 1 or self.x.shape != self.y.shape:
            raise UserError(f"{where}: x and y must be lists of the same length.")
        if not 1 <= count <= MAX_TURBINES:
            raise UserError(f"{where} has {count} turbines. The limit is 1 to {MAX_TURBINES}.")
        if len(self.turbines) != count or len(self.labels) not in (0, count):
            raise UserError(f"{where}: give one turbine type, and one label or none, for each position.")
        if not (np.abs([self.x, self.y]) < 1e8).all():
            raise UserError(f"{where}: every coordinate must be a finite number of metres.")
        if not 0.5 <= self.air_density <= 2:
            raise UserError(f"{where}: air_density is between 0.5 and 2 kg/m3, not {self.air_density}.")
        if overlap := first_overlap(self.x, self.y, self.diameter):
            first, second, distance = overlap
            raise UserError(
                f"{where}: turbines {first + 1} and {second + 1} are {distance:.3g} m apart, so their rotors "
                "overlap. Check for a repeated position, the layout's unit and the diameter."
            )


def first_overlap(x: Floats, y: Floats, diameter: Floats) -> tuple[int, int, float] | None:
    """The indices and the distance of the first two turbines whose rotors could touch."""
    for first in range(len(x) - 1):
        distance = np.hypot(x[first + 1 :] - x[first], y[first + 1 :] - y[first])
        touching = distance < (diameter[first + 1 :] + diameter[first]) / 2
        if touching.any():
            offset = int(np.argmax(touching))
            return first, first + 1 + offset, float(distance[offset])
    return None
