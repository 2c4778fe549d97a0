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
    """What a controller knows now. Inside an FMU every value is finite and plausible."""

    power_reference: float
    power: Floats
    wind_speed: Floats
    available: Bools
    wind_direction: float = 270.0
    preview: Floats = field(default_factory=lambda: np.empty(0))
    """Targets 1, 2, ... periods ahead: the host's, or a forecast where it gives none."""
    rotor_speed: Floats | None = None
    pitch: Floats | None = None
    yaw: Floats | None = None
    """The rotors' offsets from the wind: as measured, or else as the setpoints should have moved them."""
    efficiency: Floats
    """Each turbine's power as a fraction of an ideal disk's, learnt from the measurements. It includes yaw."""
    available_power: Floats
    """The most that each turbine can give now, times its readiness."""
    readiness: Floats | float = 1.0
    """0 for a stopped turbine, rising to 1 as it rejoins."""
    least_power: Floats | None = None
    """While a turbine rejoins: its rising share of the reference, and 0 for the others."""
    response: Response
    """How the turbines are believed to answer."""
    actuation: Actuation = "thrust"
    """The setpoint that the plant obeys, as far as is known."""
    sent_power: Floats | None = None
    """The last power setpoints as they went out, after the follower. None where the plant obeys thrust."""
    delivered_thrust: Floats | None = None
    """For a planner of thrust above the follower: the thrust that the turbines really have."""
    extra: dict[str, float | Floats] = field(default_factory=dict)
    """Values of the controller's `extra_inputs`, by name. An optional one is absent until it is connected."""

    def reference_ahead(self, steps: int) -> Floats:
        """The targets 1 to `steps` periods ahead. The last known one is held."""
        known = self.preview[:steps]
        last = known[-1] if len(known) else self.power_reference
        return np.concatenate([known, np.full(steps - len(known), last)])


@dataclass(kw_only=True)
class Setpoints:
    """A controller's answer. It fills in its native kind; the other kinds are derived for it.

    With `shares` in their place it asks for the follower, which meets the target in those proportions, up to `most`.
    """

    power: Floats | None = None
    thrust_coefficient: Floats | None = None
    pitch: Floats | None = None
    torque: Floats | None = None
    shares: Floats | None = None
    most: Floats | None = None
    predicted_shortfall: float = 0.0
    extra: dict[str, float | Floats] = field(default_factory=dict)
    """Values of the controller's `extra_outputs`, by name."""


@dataclass(kw_only=True)
class PlantInputs(State):
    """What a plant is given for the coming period. Inside an FMU every value is finite and in range."""

    free_wind_speed: float
    wind_direction: float = 270.0
    available: Bools
    power_setpoint: Floats
    thrust_coefficient_setpoint: Floats
    pitch_setpoint: Floats | None = None
    torque_setpoint: Floats | None = None
    extra: dict[str, float | Floats] = field(default_factory=dict)
    """Values of the plant's `extra_inputs`, by name."""


@dataclass(kw_only=True)
class PlantOutputs:
    """A plant's measurements. It fills in the optional ones that its `optional_outputs` names."""

    power: Floats
    wind_speed: Floats
    thrust: Floats
    thrust_coefficient: Floats
    rotor_speed: Floats | None = None
    pitch: Floats | None = None
    shaft_torque: Floats | None = None
    tower_moment: Floats | None = None
    extra: dict[str, float | Floats] = field(default_factory=dict)
    """Values of the plant's `extra_outputs`, by name."""
