"""Units."""

BASE_UNITS: dict[str, dict[str, float]] = {
    "1": {},
    "s": {"s": 1},
    "1/s": {"s": -1},
    "Hz": {"s": -1},
    "m": {"m": 1},
    "m/s": {"m": 1, "s": -1},
    "m2/s2": {"m": 2, "s": -2},
    "kg/m3": {"kg": 1, "m": -3},
    "N": {"kg": 1, "m": 1, "s": -2},
    "N.m": {"kg": 1, "m": 2, "s": -2},
    "N.m/s": {"kg": 1, "m": 2, "s": -3},
    "J": {"kg": 1, "m": 2, "s": -2},
    "W": {"kg": 1, "m": 2, "s": -3},
    "MW": {"kg": 1, "m": 2, "s": -3, "factor": 1e6},
    "rad/s": {"rad": 1, "s": -1},
    "deg": {"rad": 1, "factor": 0.017453292519943295},
    "deg/s": {"rad": 1, "s": -1, "factor": 0.017453292519943295},
}
"""SI exponents of each unit. A model may use other units; they are declared by name alone."""
