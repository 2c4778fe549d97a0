"""What goes into and comes out of a model's step. Units are SI and degrees; arrays are per turbine."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Bools, Floats
from windfmu.model.signals import Actuation
from windfmu.state import State


class Response(NamedTuple):
    """How the turbines answer a setpoint: after `delay` control periods, with a first-order lag."""

    time_constant: float
    delay: int


@dataclass(kw_only=True)
class ControllerInputs:
    """What a controller knows now. Arrays have a value per turbine. Inside an FMU all are finite and plausible.

    Args:
        power_reference: The farm's target now, in W.
        power: The measured electrical power, in W.
        wind_speed: The measured wind that reaches each rotor, in m/s.
        available: False for a stopped turbine.
        wind_direction: Where the wind comes from, in degrees. 270 blows along +x.
        preview: Targets 1, 2, ... periods ahead: the host's, or a forecast where it gives none.
        rotor_speed: In rad/s, or None where the plant gives none.
        pitch: In degrees, or None where the plant gives none.
        yaw: The rotors' offsets from the wind: as measured, or else as the setpoints should have moved them.
        efficiency: Each turbine's power as a fraction of an ideal disk's, learnt from measurements. It includes yaw.
        available_power: The most that each turbine can give now, times its readiness, in W.
        readiness: 0 for a stopped turbine, rising to 1 as it rejoins.
        least_power: While a turbine rejoins: its rising share of the reference, and 0 for the others.
        response: How the turbines are believed to answer: a `time_constant` in seconds, and a `delay` in periods.
        actuation: The kind of setpoint that the plant obeys, as far as is known.
        sent_power: The last power setpoints as they went out, after the follower. None where the plant obeys thrust.
        delivered_thrust: For a planner of thrust above the follower: the thrust that the turbines really have.
        extra: Values of the controller's `extra_inputs`, by name. An optional one is absent until it is connected.

    Examples:
        >>> def step(self, inputs: windfmu.ControllerInputs) -> windfmu.Setpoints:
        ...     missing = inputs.power_reference - inputs.power.sum()
        ...     return windfmu.Setpoints(power=inputs.power + missing / len(inputs.power))
    """

    power_reference: float
    power: Floats
    wind_speed: Floats
    available: Bools
    wind_direction: float = 270.0
    preview: Floats = field(default_factory=lambda: np.empty(0))
    rotor_speed: Floats | None = None
    pitch: Floats | None = None
    yaw: Floats | None = None
    efficiency: Floats
    available_power: Floats
    readiness: Floats | float = 1.0
    least_power: Floats | None = None
    response: Response
    actuation: Actuation = "thrust"
    sent_power: Floats | None = None
    delivered_thrust: Floats | None = None
    extra: dict[str, float | Floats] = field(default_factory=dict)

    def reference_ahead(self, steps: int) -> Floats:
        """The coming targets. The controller must be `predictive` to be given any.

        Args:
            steps: How many control periods to look ahead.

        Returns:
            The targets 1 to `steps` periods ahead, in W. Beyond the preview, the last known one is held.
        """
        known = self.preview[:steps]
        last = known[-1] if len(known) else self.power_reference
        return np.concatenate([known, np.full(steps - len(known), last)])


@dataclass(kw_only=True)
class Setpoints:
    """A controller's answer, with a value per turbine. It fills in one kind of setpoint, and the others are derived.

    Args:
        power: Electrical power, in W.
        thrust_coefficient: C_T on the wind that reaches the rotor. 8/9 asks for the most power.
        pitch: Blade pitch in degrees, together with `torque`.
        torque: Generator torque on the rotor shaft, in N m.
        shares: Weights, in place of setpoints. The follower then meets the target in these proportions.
        most: With `shares`: the most power, in W, to ask of each turbine.
        predicted_shortfall: The largest gap below the reference that the controller foresees, in W.
        extra: Values of the controller's `extra_outputs`, by name.

    Examples:
        >>> import numpy as np
        >>> two_megawatts_each = windfmu.Setpoints(power=np.full(5, 2e6))
        >>> half_from_the_first = windfmu.Setpoints(shares=np.array([4.0, 1, 1, 1, 1]))
    """

    power: Floats | None = None
    thrust_coefficient: Floats | None = None
    pitch: Floats | None = None
    torque: Floats | None = None
    shares: Floats | None = None
    most: Floats | None = None
    predicted_shortfall: float = 0.0
    extra: dict[str, float | Floats] = field(default_factory=dict)


@dataclass(kw_only=True)
class PlantInputs(State):
    """What a plant is given for the coming period. Inside an FMU every value is finite and in range.

    Args:
        free_wind_speed: The wind ahead of the farm, in m/s.
        wind_direction: Where the wind comes from, in degrees. 270 blows along +x.
        available: False for each turbine that must stop.
        power_setpoint: In W. It counts if the plant's setting `actuation` is "power".
        thrust_coefficient_setpoint: It counts if `actuation` is "thrust".
        pitch_setpoint: In degrees, on a plant that offers the actuation "pitch_torque".
        torque_setpoint: In N m on the rotor shaft, likewise.
        extra: Values of the plant's `extra_inputs`, by name.

    Examples:
        >>> def demand(inputs: windfmu.PlantInputs):
        ...     return inputs.power_setpoint * inputs.available
    """

    free_wind_speed: float
    wind_direction: float = 270.0
    available: Bools
    power_setpoint: Floats
    thrust_coefficient_setpoint: Floats
    pitch_setpoint: Floats | None = None
    torque_setpoint: Floats | None = None
    extra: dict[str, float | Floats] = field(default_factory=dict)


@dataclass(kw_only=True)
class PlantOutputs:
    """A plant's measurements, with a value per turbine. It gives the optional ones that its `optional_outputs` names.

    Args:
        power: Electrical power, in W.
        wind_speed: The wind that reaches the rotor, without the turbine's own slowing of it, in m/s.
        thrust: Rotor thrust, in N.
        thrust_coefficient: C_T on `wind_speed`.
        rotor_speed: In rad/s.
        pitch: Blade pitch, in degrees.
        shaft_torque: In the main shaft, in N m.
        tower_moment: Fore-aft, at the tower's base, in N m.
        extra: Values of the plant's `extra_outputs`, by name.

    Examples:
        >>> import numpy as np
        >>> zero = np.zeros(5)
        >>> stopped = windfmu.PlantOutputs(power=zero, wind_speed=zero + 9, thrust=zero, thrust_coefficient=zero)
    """

    power: Floats
    wind_speed: Floats
    thrust: Floats
    thrust_coefficient: Floats
    rotor_speed: Floats | None = None
    pitch: Floats | None = None
    shaft_torque: Floats | None = None
    tower_moment: Floats | None = None
    extra: dict[str, float | Floats] = field(default_factory=dict)
