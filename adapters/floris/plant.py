"""Lagging turbines around FLORIS's steady wakes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.model import Plant, PlantInputs, PlantOutputs, State, setting
from windfmu.model.yaw_drive import YawSettings, drive_yaw
from windfmu.physics.disk import lag_pole, thrust_force
from windfmu.physics.gusts import next_gusts

_UNLIMITED = 1e12  # W
_CAUGHT_UP = 0.999  # of the available power
_SETTLING_ROUNDS = 50


class FlorisSettings(YawSettings):
    actuation: Literal["power", "thrust"] = setting("power", "Which setpoint the turbines obey")
    input_file: str = setting("", "A FLORIS input file, for its wake model, turbines and shear", path=True)
    time_constant: float = setting(5.0, "The turbines' lag behind a setpoint", unit="s", low=0, high=120)
    correlation_time: float = setting(30.0, "Of the turbulence", unit="s", low=0, high=3600)
    wake_turbulence: float = setting(
        0.0,
        "Ambient intensity in the wake model; 0 takes turbulence_intensity, else the file's, else 0.06",
        unit="1",
        low=0,
        high=0.5,
    )


@dataclass
class FlorisState(State):
    power: Floats
    wind_speed: Floats
    gusts: Floats
    random: np.random.Generator
    yaw: Floats | float = 0.0


class Floris(Plant[FlorisSettings]):
    """NREL's FLORIS, solved anew each period, with derated, yawed, lagging and stopped turbines.

    As in FLORIS's `simple-derating` model, each turbine has

        P = min(P_limit, P_curve(V)),    C_T = C_T,curve(V) P / P_curve(V)

    P_limit follows the setpoint through a first-order lag. A thrust setpoint becomes the power that has this C_T.
    The wakes are steady: they change everywhere at once. Turbulence is a gust at each turbine, given to FLORIS as
    heterogeneous inflow. Without `input_file`, the wakes are FLORIS's default (GCH), there is no shear, and the
    curves are the farm's, or come from its rotor tables. With it, the curves are those of each turbine's own
    operation model, with its losses from tilt. A yawed turbine derates from its curves at that offset.
    """

    settings_class = FlorisSettings
    extra_inputs, extra_outputs = ("yaw_setpoint",), ("yaw",)
    state: FlorisState

    def __init__(self, farm: Farm, settings: FlorisSettings | None = None) -> None:
        from adapters.floris.wakes import SteadyWakes

        super().__init__(farm, settings)
        ambient = self.settings.wake_turbulence or self.settings.turbulence_intensity
        self._wakes = SteadyWakes(farm, self.settings.input_file, ambient)

    def start(self, inputs: PlantInputs) -> PlantOutputs:
        random, count = np.random.default_rng(self.settings.seed), len(self.farm)
        gusts = random.standard_normal(self._wakes.gust_points)
        self.state = FlorisState(np.zeros(count), np.full(count, inputs.free_wind_speed), gusts, random)
        thrust = np.full(count, self.settings.initial_thrust_coefficient)
        for _ in range(_SETTLING_ROUNDS):  # the limits depend on the wakes, so each round settles one more turbine
            before = self.state.wind_speed
            outputs = self._measure(inputs, power_for_thrust(thrust, *self._wakes.undisturbed(before)))
            if np.allclose(outputs.wind_speed, before, rtol=1e-6, atol=0):
                break
        return outputs

    def step(self, inputs: PlantInputs) -> PlantOutputs:
        state, settings = self.state, self.settings
        state.yaw = drive_yaw(state.yaw, inputs, settings.yaw_rate, settings.period)
        most, most_thrust = self._wakes.undisturbed(state.wind_speed, state.yaw)
        demand = inputs.power_setpoint
        if settings.actuation == "thrust":
            demand = power_for_thrust(inputs.thrust_coefficient_setpoint, most, most_thrust)
        pole = lag_pole(settings.period, settings.time_constant)
        lagging = pole * state.power + (1 - pole) * np.minimum(demand, most)
        follows_wind = (demand >= most) & (lagging >= _CAUGHT_UP * most)
        state.gusts = next_gusts(state.gusts, state.random, settings.period, settings.correlation_time)
        return self._measure(inputs, np.where(follows_wind, demand, lagging))

    def _measure(self, inputs: PlantInputs, limit: Floats) -> PlantOutputs:
        state, intensity = self.state, self.settings.turbulence_intensity
        gusts = 1 + intensity * state.gusts if intensity else None
        limit, yaw = limit * inputs.available, np.zeros(len(limit)) + state.yaw
        solution = self._wakes.solve(inputs.free_wind_speed, inputs.wind_direction, gusts, limit, yaw)
        state.power, state.wind_speed = solution.power, solution.wind_speed
        return PlantOutputs(
            power=solution.power,
            wind_speed=solution.wind_speed,
            thrust=thrust_force(self.farm, solution.wind_speed, solution.thrust_coefficient),
            thrust_coefficient=solution.thrust_coefficient,
            extra={"yaw": yaw},
        )


def power_for_thrust(thrust: Floats, most: Floats, most_thrust: Floats) -> Floats:
    """The power at which FLORIS gives this thrust coefficient. The curve's own, or 8/9, means no limit."""
    share = thrust / np.minimum(most_thrust, BETZ_THRUST - 1e-9)
    return np.where(share >= 1, _UNLIMITED, share * most)
