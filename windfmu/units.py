"""The one table of units, for model descriptions, foreign FMUs and users' files."""

from math import pi

_WATT: dict[str, float] = {"kg": 1, "m": 2, "s": -3}
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_SPEEDS = {"m/s ms-1 ms mps": 1.0, "km/h kmh kph kmph": 1 / 3.6, "kn kt kts knot knots sknt": 1852 / 3600}
_DEGREES = "deg ° degs degree degrees grad degN degE degT °N °T"
_WATTS = {"W watt watts": 1.0, "kW kilowatt kilowatts kWe": 1e3, "MW megawatt megawatts MWe": 1e6, "GW gigawatts": 1e9}
_TIMES = {"s sec secs second seconds": 1.0, "ms msec milliseconds": 1e-3, "us": 1e-6, "min mins minute minutes": 60.0}

UNITS: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "1": ({}, {"1 - pu p.u. signal normalized normalised": 1.0, "% percent pct": 0.01}),
    "s": ({"s": 1}, _TIMES | {"h hr hrs hour hours": 3600.0, "d day days": 86400.0}),
    "1/s": ({"s": -1}, {}),
    "Hz": ({"s": -1}, {"Hz hertz": 1.0, "mHz millihertz": 1e-3}),
    "W/s": ({"kg": 1, "m": 2, "s": -4}, {}),
    "m": ({"m": 1}, {"m meter meters metre metres": 1.0, "km kilometers kilometres": 1e3, "ft feet foot": 0.3048}),
    "m/s": ({"m": 1, "s": -1}, _SPEEDS | {"mph": 0.44704, "ft/s fps": 0.3048, "cm/s": 0.01, "0.1m/s": 0.1}),
    "m2/s2": ({"m": 2, "s": -2}, {}),
    "kg/m3": ({"kg": 1, "m": -3}, {}),
    "N": ({"kg": 1, "m": 1, "s": -2}, {f"{prefix}N": size for prefix, size in _PREFIXES.items()}),
    "N.m": ({"kg": 1, "m": 2, "s": -2}, {f"{prefix}Nm": size for prefix, size in _PREFIXES.items()}),
    "N.m/s": (_WATT, {}),
    "J": ({"kg": 1, "m": 2, "s": -2}, {}),
    "W": (_WATT, _WATTS),
    "MW": (_WATT | {"factor": 1e6}, {}),
    "rad/s": (
        {"rad": 1, "s": -1},
        {"rad/s": 1, "deg/s": pi / 180, "Hz": 2 * pi, "rpm RPM 1/min r/min rev/min": pi / 30},
    ),
    "deg": ({"rad": 1, "factor": pi / 180}, {_DEGREES: 1.0, "rad radian radians": 180 / pi}),
    "deg/s": ({"rad": 1, "s": -1, "factor": pi / 180}, {}),
}
"""Each of our units: its SI exponents, and the size in it of other units, which are given by their spellings."""

BASE_UNITS = {unit: exponents for unit, (exponents, _) in UNITS.items()}
"""A model may use other units; they are declared by name alone."""


def sizes(unit: str) -> dict[str, float]:
    """What converts to one of our units, by each spelling. Spellings have no spaces or multiplication signs."""
    return {name: size for names, size in UNITS.get(unit, ({}, {}))[1].items() for name in names.split()}
