"""The plant model of van de Scheur (2020), chapter 2."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from windfmu.arrays import Bools, Floats
from windfmu.farm import Farm
from windfmu.farm.wakes import wind_frame
from windfmu.model import Plant, PlantInputs, PlantOutputs, PlantSettings, State, setting
from windfmu.physics.disk import lag_pole, thrust_force, wind_power
from windfmu.physics.frandsen import SLOWEST_WAKE, FlowState, FrandsenFlow, FrandsenSettings
from windfmu.physics.gusts import gusty, next_gusts

_SETTLING_ROUNDS = 200


class FrandsenPlantSettings(FrandsenSettings, PlantSettings):
    actuation: Literal["thrust", "power"] = setting("thrust", "Which setpoint the turbines obey")
    linear: bool = setting(False, "Use the linear form, eq. 2-22")
    time_constant: float = setting(5.0, "Of the turbine filter (eq. 2-19)", unit="s", low=0, high=120)
    correlation_time: float = setting(30.0, "Of the turbulence", unit="s", low=0, high=3600)


@dataclass
class FrandsenState(State):
    flow: FlowState
    thrust: Floats  # filtered
    wind_speed: Floats
    free_wind: Floats  # at the first turbine, newest first
    gusts: Floats
    random: np.random.Generator


class Frandsen(Plant[FrandsenPlantSettings]):
    """Delayed Frandsen wakes behind filtered actuator disks (van de Scheur, 2020).

    With kappa = c_w / (1 - c_w), and d_ji the periods that the free wind takes from turbine j to turbine i:

        V_i[k]  = V_inf - sum_j dV_j[k - d_ji]                               (eq. 2-5)
        dV_j    = C_Tj (V_j - kappa (V_inf - V_j)) A_R / (2 A_j+1)           (eq. 2-12)
        A_j+1   = A_R (1 + kappa / 2 sum_l C_Tl[k - d_lj])                   (eq. 2-13)
        P_i     = rho A_R V_i^3 C_Ti (1 - a_i) / 2                           (eq. 2-17)

    C_T follows its setpoint through a first-order filter (eq. 2-20). The setting `linear` gives eq. 2-22.
    Beyond the thesis: any layout and wind direction, a free wind that travels through the farm (eq. 2-3),
    turbulence, rated power, cut-in and cut-out, and the user's power and thrust curves.
    """

    settings_class = FrandsenPlantSettings
    state: FrandsenState

    def __init__(self, farm: Farm, settings: FrandsenPlantSettings | None = None) -> None:
        super().__init__(farm, settings)
        self._flow = FrandsenFlow(farm, self.settings, self.settings.period, self.settings.linear)

    def start(self, inputs: PlantInputs) -> PlantOutputs:
        farm, free, direction = self.farm, inputs.free_wind_speed, inputs.wind_direction
        wanted = thrust = self.settings.initial_thrust_coefficient * inputs.available
        for _ in range(_SETTLING_ROUNDS):  # the limits depend on the wakes, so each round settles one more turbine
            flow = self._flow.settle(thrust, free, direction)
            speed = free * self._flow.predict(flow, thrust[:, None]).speed[:, 0]
            previous, thrust = thrust, np.minimum(wanted, self.disks.ceiling(speed))
            if np.allclose(thrust, previous, rtol=0, atol=1e-10):
                break
        memory = math.ceil(math.hypot(np.ptp(farm.x), np.ptp(farm.y)) / SLOWEST_WAKE / self.settings.period) + 1
        random = np.random.default_rng(self.settings.seed)
        self.state = FrandsenState(
            flow, thrust, speed, np.full(memory, free), random.standard_normal(len(farm)), random
        )
        return self._measure(inputs.available)

    def step(self, inputs: PlantInputs) -> PlantOutputs:
        state, settings = self.state, self.settings
        pole = lag_pole(settings.period, settings.time_constant)
        state.thrust = pole * state.thrust + (1 - pole) * self.thrust_demand(inputs, state.wind_speed)
        state.free_wind[1:] = state.free_wind[:-1]
        state.free_wind[0] = inputs.free_wind_speed
        state.gusts = next_gusts(state.gusts, state.random, settings.period, settings.correlation_time)
        self._flow.follow_wind(state.flow, inputs.free_wind_speed, inputs.wind_direction)
        return self._measure(inputs.available)

    def _measure(self, available: Bools) -> PlantOutputs:
        farm, state = self.farm, self.state
        now = self._flow.predict(state.flow, state.thrust[:, None])
        self._flow.commit(state.flow, now)
        age = self._flow.travel_periods(state.flow, wind_frame(farm, state.flow.graph_direction)[0])
        free = gusty(state.free_wind[age], state.gusts, self.settings.turbulence_intensity)
        state.wind_speed = free * now.speed[:, 0]
        power: Floats = wind_power(farm, free) * now.power[:, 0]
        if self.settings.linear:
            power *= self.disks.efficiency(state.wind_speed)
        else:
            power = self.disks.delivered(state.wind_speed, np.maximum(power, 0.0))
        return PlantOutputs(
            power=power * available,
            wind_speed=state.wind_speed,
            thrust=thrust_force(farm, state.wind_speed, state.thrust),
            thrust_coefficient=state.thrust,
        )
