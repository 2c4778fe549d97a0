"""Hercules's wind farm as a plant."""

import math
from dataclasses import dataclass

import numpy as np

from adapters.floris.plant import power_for_thrust
from adapters.hercules.case import HerculesSettings
from adapters.hercules.live_farm import LiveFarm
from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.model import Plant, PlantInputs, PlantOutputs, State
from windfmu.physics.disk import thrust_force
from windfmu.physics.gusts import gusty, next_gusts

_CALMEST = 0.1  # m/s; FLORIS and the 1-DOF turbine divide by the wind speed
_UNLIMITED = 1e9  # W
_SETTLING_ROUND, _SETTLING_ROUNDS = 30.0, 20  # s, and their number


@dataclass
class HerculesState(State):
    """The turbines and the wakes are in Hercules."""

    gusts: Floats
    random: np.random.Generator


class Hercules(Plant[HerculesSettings]):
    """The wind farm of NLR's Hercules, with its filter turbine or its 1-DOF turbine.

    The filter turbine drops to a lower setpoint at once, and otherwise follows min(setpoint, P_curve(V)) with a lag.
    The 1-DOF turbine pitches for the setpoint, and its generator draws k omega^2, so power follows the rotor's speed.
    The wakes are FLORIS's, solved once per `wake_period` for that period's mean wind and setpoints. Turbulence is a
    gust at each turbine. Hercules has no thrust, so the outputs show what its wakes assume:

        C_T = C_T,curve(V) min(P / P_curve(V), 1)

    Args:
        farm: The layout, with turbines of one type.
        settings: Those that `windfmu list hercules` prints. Without them, the defaults.

    Examples:
        >>> windfmu.run(plant="hercules", controller="pi", farm="row-5", duration=10).actuation
        'power'
    """

    settings_class = HerculesSettings
    restorable = False
    state: HerculesState

    @classmethod
    def check(cls, farm: Farm, settings: HerculesSettings) -> None:
        if len(farm.types) > 1:
            raise UserError(
                f"Hercules takes one turbine type, and {farm.name!r} has {len(farm.types)}. Try --plant floris."
            )

    def start(self, inputs: PlantInputs) -> PlantOutputs:
        random, count = np.random.default_rng(self.settings.seed), len(self.farm)
        self.state = HerculesState(random.standard_normal(count), random)
        wind, thrust = self._wind(inputs), np.full(count, self.settings.initial_thrust_coefficient)
        live = self._live = LiveFarm(self.farm, self.settings, wind, inputs.wind_direction)
        steps = live.steps_per_solve * math.ceil(_SETTLING_ROUND / (live.steps_per_solve * live.tick) - 1e-9)
        for _ in range(_SETTLING_ROUNDS):
            before = live.power
            for _ in range(steps):
                self._tick(inputs, wind, power_for_thrust(thrust, *live.undisturbed()))
            if np.allclose(live.power, before, rtol=0, atol=1e-4 * self.farm.rated_power[0]):
                break
        return self._outputs()

    def step(self, inputs: PlantInputs) -> PlantOutputs:
        state = self.state
        for _ in range(self.settings.ticks):
            state.gusts = next_gusts(state.gusts, state.random, self._live.tick, self.settings.correlation_time)
            self._tick(inputs, self._wind(inputs), inputs.power_setpoint)
        return self._outputs()

    def _wind(self, inputs: PlantInputs) -> Floats:
        wind = gusty(np.array(inputs.free_wind_speed), self.state.gusts, self.settings.turbulence_intensity)
        return np.maximum(wind, _CALMEST)

    def _tick(self, inputs: PlantInputs, wind: Floats, setpoint: Floats) -> None:
        setpoint = np.where(setpoint >= self.farm.rated_power, _UNLIMITED, setpoint)
        self._live.step(wind, inputs.wind_direction, setpoint * inputs.available)

    def _outputs(self) -> PlantOutputs:
        power, wind_speed, (most, most_thrust) = self._live.power, self._live.wind_speed, self._live.undisturbed()
        coefficient = most_thrust * np.clip(power / np.maximum(most, 1.0), 0.0, 1.0)
        thrust = thrust_force(self.farm, wind_speed, coefficient)
        return PlantOutputs(power=power, wind_speed=wind_speed, thrust=thrust, thrust_coefficient=coefficient)
