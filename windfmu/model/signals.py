"""Each signal that models exchange, declared once.

FMU variables, the guards, the sensors, the mapping of foreign FMUs, SSP connections and the table in docs/signals.md
all derive from these declarations.
"""

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Literal, get_args

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import unknown_name
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.limits import MAX_WIND_SPEED, MAX_YAW
from windfmu.physics.rotor_control import FEATHERED, MIN_PITCH

Actuation = Literal["thrust", "power", "pitch_torque"]
Signals = dict[str, Floats]
"""Values by the name of the signal. A single value is an array of one."""
Route = Literal["target", "condition", "measurement", "setpoint", "diagnostic", "record"]
ROUTES: dict[Route, tuple[str, tuple[str, ...]]] = {
    "target": ("reference", ("controller",)),
    "condition": ("reference", ("controller", "plant")),
    "measurement": ("plant", ("controller",)),  # through the sensors
    "setpoint": ("controller", ("plant",)),
    "diagnostic": ("controller", ()),
    "record": ("plant", ("controller",)),
}
"""Which role writes a signal, and which may read it."""


@dataclass(frozen=True)
class Signal:
    """An input or output of a model. Declare one of your own for a model's `extra_inputs` or `extra_outputs`.

    A plant's input that is not finite is replaced by the last one, and is clipped to `low` and `high`. A controller's
    input outside `plausible` is replaced by the last sound one, unless the guard has an estimate for it.

    Args:
        name: That of the FMU variable, and of the column in the results.
        unit: An SI unit or "deg", or "1" for a ratio.
        description: What it means, for the FMU's model description.
        per: Whether there is one value for the farm, one per turbine, or one per previewed period.
        kind: float, int or bool.
        low: The lowest value that it may take.
        high: The highest value that it may take.
        start: Its value until one is given.
        route: Who writes and reads it. The default goes from the plant to the controller, and "setpoint" goes back.
        plausible: What a working sensor can read. By default, from `low` to `high`.
        relative_to: A field of `Turbine`, of which the range, the start value and `plausible` are multiples.
        estimate: In words, what the guard puts in place of a bad value, if that is not the last sound one.
        optional: Whether it counts as not connected while it has been nothing but 0.
        actuation: The kind of actuation that a setpoint belongs to. With None it stands beside any.
        measured_as: The measurement that equals this setpoint in a settled plant.

    Examples:
        >>> ice = windfmu.Signal("ice_load", "N", "Weight of the ice on the blades", "turbine", low=0, high=9000)
        >>> ice.bounds(windfmu.Farm([0], [0]))
        (0.0, 9000.0)
    """

    name: str
    unit: str
    description: str
    per: Literal["farm", "turbine", "preview"] = "farm"
    kind: type = float
    low: float | None = None
    high: float | None = None
    start: float = 0.0
    _: KW_ONLY
    route: Route = "record"
    plausible: tuple[float, float] | None = None
    relative_to: str = ""
    estimate: str = ""
    optional: bool = False
    actuation: Actuation | None = None
    measured_as: str = ""

    def scale(self, farm: Farm) -> Floats | float:
        return farm.each(self.relative_to) if self.relative_to else 1.0

    def start_value(self, farm: Farm) -> Floats:
        return np.full(len(farm) if self.per == "turbine" else 1, self.start * self.scale(farm), dtype=float)

    def shaped(self, values: Floats) -> Any:
        """Copy values into the form that a model or a user gets.

        Args:
            values: An array, of length 1 for a signal per farm.

        Returns:
            An array of this signal's `kind`, or a plain value where the farm has just one.
        """
        if self.per == "farm":
            return self.kind(values[0])
        return values.astype(self.kind)

    def bounds(self, farm: Farm, plausible: bool = False) -> tuple[Floats | float, Floats | float]:
        """The signal's range on a farm.

        Args:
            farm: It gives the scale of a signal that is `relative_to` a turbine's figure.
            plausible: Give what a working sensor can read, where that is declared.

        Returns:
            The lowest and the highest value. Both are finite.
        """
        low, high = self.plausible if plausible and self.plausible else (self.low, self.high)
        scale = self.scale(farm)
        return -1e12 if low is None else low * scale, 1e12 if high is None else high * scale


def _along(route: Route, **shared: Any) -> partial[Signal]:
    return partial(Signal, route=route, **shared)


_target, _condition, _diagnostic = _along("target"), _along("condition"), _along("diagnostic")
_measurement, _setpoint, _record = (_along(route, per="turbine") for route in ("measurement", "setpoint", "record"))
_ALL = (
    _target("power_reference", "W", "Farm target now"),
    _target("power_reference_preview", "W", "Target this many control periods ahead", "preview"),
    _target("preview_length", "", "How many previewed targets are valid", kind=int, low=0),
    _target("grid_frequency", "Hz", "Frequency of the grid, for the droop; 0 is not connected"),
    _condition("free_wind_speed", "m/s", "Wind speed ahead of the farm", low=0, high=MAX_WIND_SPEED, start=7.5),
    _condition(
        "wind_direction", "deg", "Where the wind comes from; 270 blows along +x", start=270, plausible=(-3600, 3600)
    ),
    _condition("available", "", "False means stopped", "turbine", bool, start=1),
    _measurement(
        "power",
        "W",
        "Electrical power",
        plausible=(-0.2, 3),
        relative_to="rated_power",
        estimate="What the setpoints should give, plus the last seen difference",
    ),
    _measurement(
        "wind_speed",
        "m/s",
        "Rotor-averaged inflow without the turbine's own induction",
        low=0,
        plausible=(0, MAX_WIND_SPEED),
        estimate="The last value, moving with the other turbines'",
    ),
    _record("farm_power", "W", "Sum of the turbines' power", per="farm"),
    _record("thrust", "N", "Rotor thrust"),
    _record("thrust_coefficient", "1", "Thrust coefficient on wind_speed"),
    _measurement(
        "rotor_speed", "rad/s", "Rotor speed", plausible=(-0.04, 3), relative_to="rated_rotor_speed", optional=True
    ),
    _measurement("pitch", "deg", "Collective blade pitch", plausible=(-20, 100), optional=True),
    _measurement("yaw", "deg", "The rotor's offset from the wind, as reached", plausible=(-90, 90), optional=True),
    _record("shaft_torque", "N.m", "Torque in the main shaft"),
    _record("tower_moment", "N.m", "Fore-aft bending moment at the tower base"),
    _setpoint(
        "thrust_coefficient_setpoint",
        "1",
        "Thrust coefficient asked for, on wind_speed",
        low=0,
        high=1,
        start=BETZ_THRUST,
        actuation="thrust",
        measured_as="thrust_coefficient",
    ),
    _setpoint(
        "power_setpoint",
        "W",
        "Electrical power asked for",
        low=0,
        high=1,
        start=1,
        relative_to="rated_power",
        actuation="power",
        measured_as="power",
    ),
    _setpoint(
        "pitch_setpoint",
        "deg",
        "Pitch asked for",
        low=MIN_PITCH,
        high=FEATHERED,
        actuation="pitch_torque",
        measured_as="pitch",
    ),
    _setpoint(
        "torque_setpoint", "N.m", "Generator torque asked for, on the rotor shaft", low=0, actuation="pitch_torque"
    ),
    _setpoint(
        "yaw_setpoint",
        "deg",
        "Offset from the wind asked for. As in FLORIS, a positive one turns the rotor anticlockwise seen from above",
        low=-MAX_YAW,
        high=MAX_YAW,
        measured_as="yaw",
    ),
    _diagnostic("status", "", "0 solved, 1 some input replaced, 2 fallback law", kind=int, low=0, high=2),
    _diagnostic(
        "faults",
        "",
        "Sum of 1 bad measurement, 2 stopped turbine, 4 limited reference, 8 failed solve",
        kind=int,
        low=0,
        high=15,
    ),
    _diagnostic("solve_time", "s", "Wall-clock time of the last control step", low=0),
    _diagnostic("power_target", "W", "The reference as it was read, after mode, ramp limits and droop", low=0),
    _diagnostic("available_power", "W", "The most that the turbine is believed to give now", "turbine", low=0),
    _diagnostic("farm_available_power", "W", "The same for the farm flat out, once the wakes have come back", low=0),
    _diagnostic("response_delay", "s", "The believed dead time of a setpoint, the host's included", low=0),
    _diagnostic("response_time", "s", "The believed lag of the turbines: the mean of rise and fall", low=0),
    _diagnostic("predicted_shortfall", "W", "Largest gap below the reference over the horizon", low=0),
)
SIGNALS = {signal.name: signal for signal in _ALL}
SETPOINTS = {kind: tuple(signal.name for signal in _ALL if signal.actuation == kind) for kind in get_args(Actuation)}


def signals(*wanted: str | Signal) -> list[Signal]:
    """The shared signals of these names. A model's own declarations pass through."""
    for name in (name for name in wanted if not isinstance(name, Signal) and name not in SIGNALS):
        raise unknown_name("signal", str(name), SIGNALS, "Declare your own with windfmu.Signal.")
    return [SIGNALS[signal] if isinstance(signal, str) else signal for signal in wanted]


def along(*routes: Route) -> list[str]:
    """The names of the shared signals that take these routes."""
    return [signal.name for signal in _ALL if signal.route in routes]
