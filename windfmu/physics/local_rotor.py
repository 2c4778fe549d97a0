"""A rotor's coefficients on the disk velocity, after Shapiro et al. (2018), eq. 1.

    C_T' = C_T / (1 - a)^2,   C_P' = C_P / (1 - a)^3,   lambda' = lambda / (1 - a)

The torque coefficient C_P' / lambda' is tabulated in place of C_P', so that a rotor at rest has a torque.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from windfmu.arrays import Floats, Ints
from windfmu.farm import Farm, RotorTable
from windfmu.farm.coefficients import MOMENTUM_THRUST, induction_from_thrust
from windfmu.jit import kernel
from windfmu.physics.disk import wind_power
from windfmu.physics.power_curve import warn_of_fitted_rotors
from windfmu.physics.rotor_control import FEATHERED

TORQUE, INDUCTION, THRUST = 0, 1, 2
RATIO_STEP = 0.25  # of lambda'; pitch has a node at each degree
_FEATHERED_DRAG = 0.1  # torque coefficient per unit of tip speed ratio
# From the values and slopes at the ends of [0, 1] to the coefficients of a cubic.
_HERMITE = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [-3, 3, -2, -1], [2, -2, 1, 1]])


class LocalTables(NamedTuple):
    """A farm's rotors, for kernels."""

    cubics: Floats  # [table, cell of lambda', cell of pitch, quantity, 16]
    lowest_pitch: float
    table: Ints  # of each turbine
    radius: Floats
    torque_scale: Floats  # torque over (coefficient x disk velocity^2)


class Aerodynamics(NamedTuple):
    torque: Floats
    torque_by_speed: Floats  # its derivative by the disk velocity
    induction: Floats
    thrust: Floats


def corrected_induction(thrust_coefficient: Floats) -> Floats:
    """Momentum theory up to a = 0.4, then Buhl's (2005) C_T = (8 - 4a + 14a^2) / 9.

    It ends at a = 1/2, where the far wake stands still.
    """
    buhl = (2 + np.sqrt(126 * np.maximum(thrust_coefficient, MOMENTUM_THRUST) - 108)) / 14
    return np.where(
        thrust_coefficient > MOMENTUM_THRUST, np.minimum(buhl, 0.5), induction_from_thrust(thrust_coefficient)
    )


def local_tables(farm: Farm) -> LocalTables:
    warn_of_fitted_rotors(farm)
    rotors = tuple(dict.fromkeys(turbine.rotor for turbine in farm.types))
    table = np.array([rotors.index(turbine.rotor) for turbine in farm.turbines])
    radius = farm.diameter / 2
    return LocalTables(*_cubics(rotors), table, radius, wind_power(farm, 1.0) * radius)


@lru_cache(maxsize=4)
def _cubics(rotors: tuple[RotorTable, ...]) -> tuple[Floats, float]:
    """Bicubic patches with the slopes of monotone cubic interpolation along each axis."""
    lowest = max(math.floor(min(rotor.pitch[0] for rotor in rotors)), -FEATHERED)
    pitch = np.arange(min(lowest, 0.0), FEATHERED + 1)
    fastest = np.clip(3 * max(rotor.tip_speed_ratio[-1] for rotor in rotors), 10, 100)
    ratio = np.arange(0, fastest, RATIO_STEP)
    values = np.array([_local_values(rotor, ratio, pitch) for rotor in rotors])
    by_ratio, by_pitch = _monotone_slopes(values, 1), _monotone_slopes(values, 2)
    twist = np.gradient(by_ratio, axis=2) * ((by_ratio != 0) & (by_pitch != 0))
    nodes, ends = ((values, by_pitch), (by_ratio, twist)), (slice(None, -1), slice(1, None))
    corners = [[nodes[i // 2][j // 2][:, ends[i % 2], ends[j % 2]] for j in range(4)] for i in range(4)]
    flat = np.stack([corner for row in corners for corner in row], axis=-1)
    return np.ascontiguousarray(flat @ np.kron(_HERMITE, _HERMITE).T), float(pitch[0])


def _monotone_slopes(values: Floats, axis: int) -> Floats:
    nodes = np.arange(values.shape[axis])
    return np.asarray(PchipInterpolator(nodes, values, axis=axis)(nodes, 1))


def _local_values(rotor: RotorTable, local_ratio: Floats, pitch: Floats) -> Floats:
    """The three quantities at [lambda', pitch]."""
    ratio = np.arange(0, local_ratio[-1] + RATIO_STEP, RATIO_STEP / 5)
    torque, thrust = _extended(rotor, ratio, pitch)
    induction = corrected_induction(thrust)
    passing = 1 - induction
    local = np.maximum.accumulate(ratio[:, None] / passing)
    quantities = (torque / passing**2, induction, thrust / passing**2)
    columns = [[np.interp(local_ratio, local[:, j], q[:, j]) for j in range(len(pitch))] for q in quantities]
    return np.transpose(columns)


def _extended(rotor: RotorTable, ratio: Floats, pitch: Floats) -> tuple[Floats, Floats]:
    """Torque and thrust coefficients from standstill to runaway and up to feather, beyond any table's range."""
    slowest, fastest = max(rotor.tip_speed_ratio[0], 0.5), max(rotor.tip_speed_ratio[-1], 1.0)
    inside = np.clip(ratio, slowest, fastest)

    def interpolated(table: Floats) -> Floats:
        columns = PchipInterpolator(rotor.pitch, table, axis=1)(np.clip(pitch, rotor.pitch[0], rotor.pitch[-1]))
        return np.asarray(PchipInterpolator(rotor.tip_speed_ratio, columns)(inside))

    torque = interpolated(rotor.power_coefficient) / inside[:, None]
    edge = np.searchsorted(ratio, fastest)
    slope = np.minimum((torque[-1] - torque[edge - 10]) / (fastest - ratio[edge - 10]), -0.003)
    torque += np.maximum(ratio - fastest, 0)[:, None] * slope
    last = min(rotor.pitch[-1], FEATHERED - 10)
    feathering = np.maximum(pitch - last, 0) / (FEATHERED - last)
    torque = (1 - feathering) * torque - feathering * _FEATHERED_DRAG * ratio[:, None]
    return torque, (1 - feathering) * np.maximum(interpolated(rotor.thrust_coefficient), 0.0)


@kernel
def look_up(cubics: Floats, table: int, quantity: int, ratio: float, pitch: float) -> tuple[float, float, float]:
    """A quantity and its derivatives by lambda' and by `pitch`, which counts from the lowest. Edges are held."""
    rows, columns = cubics.shape[1], cubics.shape[2]
    x, y = ratio / RATIO_STEP, pitch
    x_inside, y_inside = 0 <= x <= rows, 0 <= y <= columns
    x = x if x_inside else (float(rows) if x > 0 else 0.0)
    y = y if y_inside else (float(columns) if y > 0 else 0.0)
    row, column = min(int(x), rows - 1), min(int(y), columns - 1)
    x, y = x - row, y - column
    value = by_x = by_y = 0.0
    for power in range(3, -1, -1):
        c0 = cubics[table, row, column, quantity, 4 * power]
        c1 = cubics[table, row, column, quantity, 4 * power + 1]
        c2 = cubics[table, row, column, quantity, 4 * power + 2]
        c3 = cubics[table, row, column, quantity, 4 * power + 3]
        by_x = by_x * x + value
        value = value * x + c0 + y * (c1 + y * (c2 + y * c3))
        by_y = by_y * x + c1 + y * (2 * c2 + 3 * y * c3)
    return value, by_x * x_inside / RATIO_STEP, by_y * y_inside


@kernel
def aerodynamics(tables: LocalTables, disk_speed: Floats, rotor_speed: Floats, pitch: Floats) -> Aerodynamics:
    cubics, count = tables.cubics, len(pitch)
    torque, torque_by_speed, induction, thrust = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for n in range(count):
        u, table, angle = disk_speed[n], tables.table[n], pitch[n] - tables.lowest_pitch
        ratio = rotor_speed[n] * tables.radius[n] / max(u, 1e-6)
        coefficient, by_ratio, _ = look_up(cubics, table, TORQUE, ratio, angle)
        torque[n] = tables.torque_scale[n] * u * u * coefficient
        torque_by_speed[n] = tables.torque_scale[n] * u * (2 * coefficient - ratio * by_ratio)
        induction[n] = max(look_up(cubics, table, INDUCTION, ratio, angle)[0], 0.0)
        local_thrust = max(look_up(cubics, table, THRUST, ratio, angle)[0], 0.0)
        thrust[n] = tables.torque_scale[n] / tables.radius[n] * u * u * local_thrust
    return Aerodynamics(torque, torque_by_speed, induction, thrust)
