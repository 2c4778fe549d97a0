"""The base classes of controllers and plants."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np

from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.limits import MAX_WIND_SPEED, MAX_YAW
from windfmu.model.ports import ControllerInputs, PlantInputs, PlantOutputs, Setpoints
from windfmu.model.signals import SETPOINTS, Actuation, Signal, along, signals
from windfmu.physics.power_curve import Disks
from windfmu.settings import Settings, setting

MAX_SEED = 2**31 - 1
# The first release lacked these shared settings, so a user's class may have the same names for settings of its own.
_REUSABLE = (
    "actuation",
    "follower",
    "mode",
    "reserve",
    "ramp_up",
    "ramp_down",
    "droop",
    "deadband",
    "nominal_frequency",
    "wake_steering",
    "max_yaw",
    "yaw_rate",
    "direction_uncertainty",
    "max_steering_wind",
)


class ModelSettings(Settings):
    period: float = setting(1.0, "Time between the model's own steps", unit="s", low=0.01, high=600)


class ControllerSettings(ModelSettings):
    """The settings that every controller has, as keywords. `windfmu list pi` prints them, and so does the manual.

    Derive from it to add your own with `setting`, and name that class as the controller's `settings_class`.

    Examples:
        >>> windfmu.ControllerSettings(period=5).actuation_delay
        1
    """

    actuation: Literal["auto", "power", "thrust", "pitch_torque"] = setting(
        "auto", "Which setpoint the plant obeys. `windfmu run` sets it"
    )
    follower: bool = setting(True, "Let the follower make an MPC's power setpoints; false gives the paper's own")
    actuation_delay: int = setting(
        1,
        "Control periods before a setpoint reaches the plant: 0 under a Gauss-Seidel master, 1 under Jacobi",
        low=0,
        high=20,
    )
    time_constant: float = setting(
        5.0,
        "The turbines' lag behind a thrust setpoint; behind any, without identify_response",
        unit="s",
        low=0,
        high=120,
    )
    identify_response: bool = setting(True, "Learn the turbines' delay and lag from the measured power")
    forecast_reference: bool = setting(True, "Without a preview, forecast the reference instead of holding it")
    mode: Literal["reference", "reserve"] = setting(
        "reference", "Follow the reference, or stay below the available power"
    )
    reserve: float = setting(0.1, "In the mode reserve: the fraction to stay below", unit="1", low=0, high=1)
    ramp_up: float = setting(0.0, "Fastest rise of the farm's target; 0 is no limit", unit="W/s", low=0)
    ramp_down: float = setting(0.0, "Fastest fall of the farm's target; 0 is no limit", unit="W/s", low=0)
    droop: float = setting(
        0.0,
        "Relative change of frequency that calls for the rated power, such as 0.04; 0 is off",
        unit="1",
        low=0,
        high=1,
    )
    deadband: float = setting(0.0, "The droop starts this far from the nominal frequency", unit="Hz", low=0, high=5)
    nominal_frequency: float = setting(50.0, "Of the grid", unit="Hz", low=1, high=1000)
    rejoin_time: float = setting(20.0, "Time in which a restarted turbine ramps up", unit="s", low=0, high=3600)
    wake_steering: bool = setting(False, "Turn rotors out of the wind while the farm's reserve is short")
    max_yaw: float = setting(25.0, "Largest offset from the wind, either way", unit="deg", low=0, high=MAX_YAW)
    yaw_rate: float = setting(0.3, "How fast the yaw drives are believed to turn", unit="deg/s", low=0.01, high=10)
    direction_uncertainty: float = setting(
        1.0, "Standard error of the wind direction, besides the changes that it shows", unit="deg", low=0, high=20
    )
    max_steering_wind: float = setting(14.0, "No steering in a stronger wind", unit="m/s", low=0, high=MAX_WIND_SPEED)

    def shared(self) -> "ControllerSettings":
        """The supervisor's settings. Where a class has given a name another meaning, the default counts."""
        ours, theirs = ControllerSettings.model_fields, type(self).model_fields
        reused = [name for name in _REUSABLE if theirs[name].description != ours[name].description]
        return self.model_copy(update={name: ours[name].default for name in reused})


class PlantSettings(ModelSettings):
    """The settings that every plant has, as keywords. `windfmu list frandsen` prints them, and so does the manual.

    Derive from it to add your own with `setting`, and name that class as the plant's `settings_class`.

    Examples:
        >>> windfmu.PlantSettings(actuation="power").period
        1.0
    """

    actuation: Actuation = setting("thrust", "Which setpoint the turbines obey")
    initial_thrust_coefficient: float = setting(
        BETZ_THRUST, "The farm starts settled at this thrust setpoint; 8/9 is greedy", unit="1", low=0, high=1
    )
    turbulence_intensity: float = setting(0.0, "Of the free wind", unit="1", low=0, high=0.5)
    seed: int = setting(1, "Seed of the plant's random numbers", low=0, high=MAX_SEED)


S = TypeVar("S", bound=ModelSettings)
C = TypeVar("C", bound=ControllerSettings)
P = TypeVar("P", bound=PlantSettings)


def _setpoints(pitch_torque: bool) -> tuple[str, ...]:
    return SETPOINTS["power"] + SETPOINTS["thrust"] + SETPOINTS["pitch_torque"] * pitch_torque


class Model(Generic[S]):
    """Built from a farm and settings. All that it remembers between steps is in `state`.

    The class docstring becomes the FMU's documentation page, and its first line the description. What a model
    logs through `logging` reaches the host's log.
    """

    settings_class: ClassVar[type[ModelSettings]] = ModelSettings
    extra_inputs: ClassVar[tuple[Signal | str, ...]] = ()
    """What it reads besides the signals of every model of its role: shared ones by name, or its own."""
    extra_outputs: ClassVar[tuple[Signal | str, ...]] = ()
    """The same for what it writes. Each step must give every one."""
    restorable: ClassVar[bool] = True
    """False if part of the state lives elsewhere, such as in another program."""
    uncalled_kernels: ClassVar[tuple[str, ...]] = ()
    """Kernels, as `module:function`, that its code reaches but need not call. A standalone FMU may leave them out."""
    state: Any = None

    def __init__(self, farm: Farm, settings: S | None = None) -> None:
        self.farm = farm
        self.settings: S = settings or self.settings_class()  # type: ignore[assignment]
        self.check(farm, self.settings)

    @classmethod
    def reads(cls) -> list[Signal]:
        return signals(*cls.extra_inputs)

    @classmethod
    def writes(cls) -> list[Signal]:
        return signals(*cls.extra_outputs)

    @classmethod
    def check(cls, farm: Farm, settings: S) -> None:
        """Raise `UserError` if the settings do not suit the farm. It also runs before an export.

        Args:
            farm: The farm that the model is wanted for.
            settings: An instance of its `settings_class`.
        """

    def close(self) -> None:
        """Release files and processes."""


class Controller(Model[C], ABC):
    """The base of control laws. Derive from it and write `step`, and keep all memory in `self.state`.

    A supervisor replaces impossible inputs before each step, and derives the other kinds of setpoint after it. The
    first step takes over a farm that is already running. After a step that raised, `state` is set back to what
    `__init__` left there, so the next step takes over again.

    Args:
        farm: The layout and the turbines, kept as `self.farm`.
        settings: An instance of `settings_class`, kept as `self.settings`. Without it, the defaults.

    Examples:
        >>> class Share(windfmu.Controller):
        ...     def step(self, inputs):
        ...         share = inputs.available_power / max(inputs.available_power.sum(), 1.0)
        ...         return windfmu.Setpoints(power=inputs.power_reference * share)
        >>> windfmu.run(controller=Share, duration=30).metrics["fallback_steps"]
        0
    """

    settings_class: ClassVar[type[ControllerSettings]] = ControllerSettings
    native: ClassVar[Actuation] = "power"
    """The kind of setpoint that it computes, and that a plant is told to obey."""
    predictive: ClassVar[bool] = False
    """Whether it reads the preview and reports `predicted_shortfall`."""
    uses_follower: ClassVar[bool] = False
    """Whether it plans for the follower. It returns `shares`, or if it is predictive, its native thrust will do."""

    @classmethod
    def reads(cls) -> list[Signal]:
        measured = ("power", "wind_speed", "wind_direction", "available", "rotor_speed", "pitch")
        return signals(*along("target"), *measured, *cls._unless_own("yaw"), *cls.extra_inputs)

    @classmethod
    def writes(cls) -> list[Signal]:
        reports = [name for name in along("diagnostic") if cls.predictive or name != "predicted_shortfall"]
        shared = cls._unless_own("yaw_setpoint", *reports)
        return signals(*_setpoints(cls.native == "pitch_torque"), *shared, *cls.extra_outputs)

    @classmethod
    def _unless_own(cls, *names: str) -> list[str]:
        """Those of these shared signals whose names the class does not use itself."""
        own = [signal.name for signal in signals(*cls.extra_inputs, *cls.extra_outputs)]
        return [name for name in names if name not in own and name not in cls.settings_class.model_fields]

    @classmethod
    def preview_steps(cls, settings: C) -> int:
        """How far ahead the controller reads the reference. Override it if that is over 160 periods.

        Args:
            settings: An instance of its `settings_class`.

        Returns:
            A number of control periods.
        """
        return 0

    @property
    def shared_settings(self) -> ControllerSettings:
        return ControllerSettings.shared(self.settings)  # through the class, since a setting may be called `shared`

    def follower_gains(self) -> tuple[float, float]:
        """Factors on how fast the follower closes a predicted error, and takes up an unexplained one."""
        return 1.0, 1.0

    @abstractmethod
    def step(self, inputs: ControllerInputs) -> Setpoints:
        """Decide for one control period.

        Args:
            inputs: The target, the measurements and the supervisor's estimates.

        Returns:
            The setpoints for the coming period.
        """


class Plant(Model[P], ABC):
    """The base of simulated wind farms. Derive from it, write `start` and `step`, and keep all memory in `self.state`.

    Args:
        farm: The layout and the turbines, kept as `self.farm`.
        settings: An instance of `settings_class`, kept as `self.settings`. Without it, the defaults.

    Examples:
        Ideal disks that answer at once and have no wakes:

        >>> import numpy as np
        >>> class Lone(windfmu.Plant):
        ...     def start(self, inputs):
        ...         return self.measure(inputs, np.full(len(self.farm), self.settings.initial_thrust_coefficient))
        ...     def step(self, inputs):
        ...         wind = np.full(len(self.farm), inputs.free_wind_speed)
        ...         return self.measure(inputs, self.thrust_demand(inputs, wind))
        ...     def measure(self, inputs, c_t):
        ...         wind = np.full(len(self.farm), inputs.free_wind_speed)
        ...         thrust = 0.5 * self.farm.air_density * self.farm.rotor_area * wind**2 * c_t
        ...         power = thrust * wind * (1 + np.sqrt(1 - c_t)) / 2
        ...         return windfmu.PlantOutputs(power=power, wind_speed=wind, thrust=thrust, thrust_coefficient=c_t)
        >>> windfmu.run(controller="pi", plant=Lone, duration=30).metrics["rmse_relative"] < 0.02
        True
    """

    settings_class: ClassVar[type[PlantSettings]] = PlantSettings
    optional_outputs: ClassVar[tuple[str, ...]] = ()
    """Which of the optional fields of `PlantOutputs` it gives, such as "rotor_speed"."""

    @classmethod
    def reads(cls) -> list[Signal]:
        setpoints = _setpoints("pitch_torque" in cls.actuations())
        return signals("free_wind_speed", "wind_direction", "available", *setpoints, *cls.extra_inputs)

    @classmethod
    def writes(cls) -> list[Signal]:
        measured = ("farm_power", "power", "wind_speed", "thrust", "thrust_coefficient")
        return signals(*measured, *cls.optional_outputs, *cls.extra_outputs)

    @classmethod
    def actuations(cls) -> tuple[str, ...]:
        """The choices of its `actuation` setting."""
        return next(entry.choices for entry in cls.settings_class.declarations() if entry.name == "actuation")

    @abstractmethod
    def start(self, inputs: PlantInputs) -> PlantOutputs:
        """Settle in the given wind at `initial_thrust_coefficient`, whatever the setpoints are.

        Args:
            inputs: The first wind, and which turbines are stopped.

        Returns:
            The measurements at the start.
        """

    @abstractmethod
    def step(self, inputs: PlantInputs) -> PlantOutputs:
        """Advance by one period.

        Args:
            inputs: The wind and the setpoints, which hold for that period.

        Returns:
            The measurements at its end.
        """

    @cached_property
    def disks(self) -> Disks:
        """The turbines as actuator disks, which keep to the user's curves."""
        return Disks(self.farm)

    def thrust_demand(self, inputs: PlantInputs, wind_speed: Floats) -> Floats:
        """Turn the setpoint that the plant obeys into a thrust coefficient, as for actuator disks.

        Args:
            inputs: Those of the step.
            wind_speed: The wind that reaches each rotor, in m/s.

        Returns:
            The thrust coefficient that each disk aims for, within its limits.
        """
        demand = inputs.thrust_coefficient_setpoint
        if self.settings.actuation == "power":
            demand = self.disks.thrust_for(wind_speed, inputs.power_setpoint)
        return np.minimum(demand, self.disks.ceiling(wind_speed)) * inputs.available
