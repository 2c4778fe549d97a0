"""From the curves in a turbine's file, whatever its format, to a `PowerCurve`."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm import PowerCurve, Turbine
from windfmu.farm.coefficients import BETZ_POWER, power_from_thrust, thrust_from_power
from windfmu.farm.curve import STANDARD_DENSITY
from windfmu.limits import MAX_CURVE_POINTS

log = logging.getLogger(__name__)

Facts = dict[str, Any]
"""What a file says of a turbine, under the names of `Turbine`'s fields. Scaling the NREL 5MW gives the rest."""

SPECIFIC_POWER = (30.0, 3000.0)  # W per m2 of rotor, well around all real turbines

_USUAL_THRUST = 0.8  # below rated wind
_WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6}
_EARLY_CUT_OUT = 20.0  # m/s; a measured curve often ends before its turbine stops
FINE_STEP = 0.1  # m/s between the points of a curve that is computed anew


class Points(NamedTuple):
    speed: Floats
    value: Floats


@dataclass(frozen=True, eq=False)
class RawCurves:
    """Curves as a file gives them. `place` is the file and line, for messages."""

    place: str
    power: Points | None = None
    thrust: Points | None = None
    unit: str = "W"
    """Of `power`: W, Cp for an electrical power coefficient, pu for a share of the rating, or empty if in doubt."""
    air_density: float = STANDARD_DENSITY
    label: str = ""  # tells it from the file's other curves


def points(place: str, speed: Floats, value: Floats) -> Points:
    """Checked and rising. Two values at one wind speed are a step. What a turbine draws from the grid counts as 0."""
    if len(speed) != len(value):
        raise UserError(f"{place}: the curve has {len(value)} entries, for {len(speed)} wind speeds.")
    if not 2 <= len(speed) <= MAX_CURVE_POINTS:
        raise UserError(f"{place}: the curve has {len(speed)} points. It needs 2 to {MAX_CURVE_POINTS}.")
    if speed[0] > speed[-1]:
        speed, value = speed[::-1], value[::-1]
    if (falling := np.flatnonzero(np.diff(speed) < 0)).size:
        early, late = speed[falling[0] : falling[0] + 2]
        raise UserError(f"{place}: the curve's wind speeds must rise, but {late:g} follows {early:g}.")
    if speed[0] < 0 or speed[-1] > 200:
        raise UserError(
            f"{place}: the curve runs from {speed[0]:g} to {speed[-1]:g}, which are not wind speeds in m/s."
        )
    step = np.arange(len(speed)) - np.searchsorted(speed, speed)
    return Points(speed + 1e-6 * step, np.clip(value, 0, 1e12))


def pick(choices: Sequence[RawCurves], number: int, usual: int = 0) -> RawCurves:
    """The one that `turbine.curve` gives by its `number`, or else the `usual` one."""
    listed = "; ".join(f"{n} {choice.label}" for n, choice in enumerate(choices[:16], 1))
    listed += "; ..." * (len(choices) > 16)
    if number > len(choices) > 1:
        raise UserError(f"{choices[0].place}: turbine.curve is {number}, but the curves here are: {listed}.")
    if len(choices) > 1 and not number:
        place = choices[usual].place
        log.warning("%s: curve %d is used. turbine.curve picks another: %s.", place, usual + 1, listed)
    return choices[number - 1 if 0 < number <= len(choices) else usual]


def curve_facts(raw: RawCurves, facts: Facts, given: Facts) -> Facts:
    """The `curve` of a turbine, and the limits that follow from it. `given` are the settings that replace `facts`."""
    known = facts | given
    area, own_area = (math.pi * min(abs(d), 1e4) ** 2 / 4 for d in (known["diameter"], (given | facts)["diameter"]))
    if raw.power is None:
        log.warning("%s: there is no power curve, so the NREL 5MW's efficiency is assumed.", raw.place)
        assert raw.thrust is not None
        rotor, stated = Turbine(), {"rated_power": Turbine.rated_power * own_area / Turbine().rotor_area} | facts
        running = raw.thrust.speed[raw.thrust.value > 0]
        ends = np.array([running.min(initial=rotor.cut_out_speed), running.max(initial=0)])
        best = np.full(2, rotor.generator_efficiency * rotor.rotor.optimum.power_coefficient)
        return curve_facts(replace(raw, power=points(raw.place, ends, best), unit="Cp"), stated, given)
    speed, power = _watts(raw, raw.power, own_area, facts.get("rated_power"), known.get("rated_power"))
    if np.count_nonzero(power) < 2:
        raise UserError(f"{raw.place}: the curve needs two or more wind speeds with positive power.")
    limits = {"cut_in_speed": speed[power > 0][0], "cut_out_speed": speed[power > 0][-1], "rated_power": power.max()}
    limits |= {name: known[name] for name in limits if name in known}
    limits["cut_in_speed"] = max(limits["cut_in_speed"], speed[0])
    if raw.thrust is None:
        log.warning("%s: there is no curve of the thrust coefficient, so it is estimated from the power.", raw.place)
    thrust_points = raw.thrust or _estimated_thrust(speed, power)
    both = np.union1d(speed, np.clip(thrust_points.speed, speed[0], max(speed[-1], limits["cut_out_speed"])))
    # Past its last point with power, the curve ends at once: a slope down to 0 only marks the cut-out.
    last = speed[power > 0][-1]
    both = both[(both <= last) | ((both <= limits["cut_out_speed"]) & (last == speed[-1]))]
    power, thrust = np.interp(both, speed, power) * (area / own_area), np.interp(both, *thrust_points)
    if last < speed[-1]:
        limits["cut_out_speed"] = min(limits["cut_out_speed"], last)
    elif last < _EARLY_CUT_OUT and "cut_out_speed" not in known:
        log.warning("%s: the curve ends at %g m/s, so the turbine cuts out there.", raw.place, last)
    rating = limits["rated_power"]
    if rating > 1.001 * power.max() and (given.keys() & {"diameter", "rated_power"}) and raw.unit != "pu":
        stretch = (rating / power.max()) ** (1 / 3) if "rated_power" in given or area < own_area else 1.0
        both, power = both * stretch, power * stretch**3  # the same coefficients, reached in more wind
    share = np.minimum(max(rating, 1e-9) / np.maximum(power, 1e-9), 1.0)
    thrust = np.where(share < 0.999, thrust_from_power(share * power_from_thrust(thrust)), thrust)
    try:
        curve = PowerCurve(tuple(both), tuple(np.minimum(power, max(rating, 1e-9))), tuple(thrust), raw.air_density)
    except UserError as error:
        raise UserError(f"{raw.place}: {error}") from error
    return limits | {"curve": curve}


def check_efficiency(turbine: Turbine, place: str) -> None:
    """A curve that belongs to another rotor shows here."""
    if turbine.curve and not 0.15 < (found := turbine.curve.partial_load(turbine.rotor_area)[0]) < BETZ_POWER:
        log.warning(
            "%s: on a rotor of %g m, this curve has a power coefficient of %.2f, where 0.3 to 0.5 is usual. Check "
            "turbine.diameter and the curve's units.",
            *(place, turbine.diameter, found),
        )


def _watts(raw: RawCurves, given: Points, area: float, stated: float | None, rating: float | None) -> Points:
    speed, value = given
    if raw.unit == "Cp":
        if value.max() > 1:
            raise UserError(f"{raw.place}: a power coefficient is a fraction near 0.5, not {value.max():g}.")
        wind = 0.5 * raw.air_density * area
        peak = float((value * wind * speed**3).max())
        if not rating:
            log.warning("%s: no rated power is given. The power coefficients make it %.4g MW.", raw.place, peak / 1e6)
        running = speed[value > 0]
        fine = np.union1d(speed, np.arange(running.min(initial=200), running.max(initial=0), FINE_STEP).round(6))
        return Points(fine, np.minimum(np.interp(fine, speed, value) * wind * fine**3, stated or peak))
    if raw.unit == "pu":
        if not rating:
            raise UserError(f"{raw.place}: the power is a share of the rating. Set turbine.rated_power, in W.")
        return Points(speed, value * rating)
    fitting = (u for u, size in _WATTS.items() if SPECIFIC_POWER[0] <= size * value.max() / area <= SPECIFIC_POWER[1])
    unit = raw.unit or next(fitting, "W")
    if unit != "W" and not raw.unit:
        peak = value.max() * _WATTS[unit] / 1e6
        log.warning("%s: the power is read as %s, which fits the rotor and gives %.4g MW.", raw.place, unit, peak)
    return Points(speed, value * _WATTS[unit])


def _estimated_thrust(speed: Floats, power: Floats) -> Points:
    """The usual thrust coefficient up to the best efficiency, and from there as an actuator disk that sheds power."""
    running = speed[power > 0]
    fine = np.union1d(running, np.arange(running[0], running[-1], 5 * FINE_STEP))
    efficiency = np.interp(fine, speed, power) / np.maximum(fine, 1.0) ** 3
    # Only at its own points: between those of a coarse curve, a straight line overstates the efficiency.
    best = int(np.argmax(efficiency * np.isin(fine, speed[power >= 0.2 * power.max()])))
    shedding = thrust_from_power(power_from_thrust(_USUAL_THRUST) * np.minimum(efficiency / efficiency[best], 1.0))
    return Points(fine, np.where(np.arange(len(fine)) < best, _USUAL_THRUST, shedding))
