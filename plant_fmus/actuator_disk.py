"""The turbine model of Boersma et al. (2019), eq. 1, in a turbulent wind with fixed wakes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from windfmu.arrays import Floats
from windfmu.farm.coefficients import BETZ_THRUST, induction_from_thrust, local_from_thrust, thrust_from_local
from windfmu.farm.wakes import jensen_wakes, turn
from windfmu.model import Plant, PlantInputs, PlantOutputs, PlantSettings, State, setting
from windfmu.physics.disk import disk_power, lag_pole, thrust_force
from windfmu.physics.gusts import gusty, next_gusts

_TURNING_TIME = 30.0  # s in which the wakes follow the wind direction


class ActuatorDiskSettings(PlantSettings):
    actuation: Literal["thrust", "power"] = setting("thrust", "Which setpoint the turbines obey")
    time_constant: float = setting(5.0, "Of the filter on C_T' (eq. 1)", unit="s", low=0, high=120)
    correlation_time: float = setting(30.0, "Of the turbulence", unit="s", low=0, high=3600)
    wake_expansion: float = setting(0.05, "Growth of a wake's radius per metre", unit="1", low=0, high=0.5)


@dataclass
class ActuatorDiskState(State):
    local_thrust: Floats  # filtered C_T'
    wind_speed: Floats
    wake_direction: float
    gusts: Floats
    random: np.random.Generator


class ActuatorDisk(Plant[ActuatorDiskSettings]):
    """Uncoupled actuator disks in turbulent wind, behind fixed mean wakes (Boersma et al., 2019).

        P_i = rho pi D^2 / 8 v_i^3 c_i,    tau dc_i/dt + c_i = C_T'_i         (eq. 1)
        v_i = 4 U_i / (4 + c_i)
        U_i = U_inf (1 - d_i) (1 + I g_i)

    v_i is the disk velocity and U_i the inflow. The gusts g_i are independent Gauss-Markov processes of unit
    variance, and I is the turbulence intensity. The deficit d_i is that of Jensen wakes in a greedy farm, so no
    setpoint changes another turbine's wind. Beyond the paper: air density, rated power, cut-in and cut-out,
    and the user's power and thrust curves.
    """

    settings_class = ActuatorDiskSettings
    state: ActuatorDiskState

    def start(self, inputs: PlantInputs) -> PlantOutputs:
        random = np.random.default_rng(self.settings.seed)
        gusts = random.standard_normal(len(self.farm))
        speed = self._inflow(inputs.free_wind_speed, inputs.wind_direction, gusts)
        thrust = np.minimum(self.settings.initial_thrust_coefficient, self.disks.ceiling(speed))
        self.state = ActuatorDiskState(
            local_from_thrust(thrust) * inputs.available, speed, inputs.wind_direction, gusts, random
        )
        return self._measure()

    def step(self, inputs: PlantInputs) -> PlantOutputs:
        state, settings = self.state, self.settings
        pole = lag_pole(settings.period, settings.time_constant)
        demand = local_from_thrust(self.thrust_demand(inputs, state.wind_speed))
        state.local_thrust = (pole * state.local_thrust + (1 - pole) * demand) * inputs.available
        turning = 1 - lag_pole(settings.period, _TURNING_TIME)
        state.wake_direction += turning * turn(state.wake_direction, inputs.wind_direction)
        state.gusts = next_gusts(state.gusts, state.random, settings.period, settings.correlation_time)
        state.wind_speed = self._inflow(inputs.free_wind_speed, state.wake_direction, state.gusts)
        return self._measure()

    def _inflow(self, free: float, direction: float, gusts: Floats) -> Floats:
        """Jensen's top-hat wakes, summed in squares, of turbines that run greedily in the free wind."""
        source, target, _, strength = jensen_wakes(self.farm, direction, self.settings.wake_expansion, None, decimals=1)
        induction = induction_from_thrust(np.minimum(BETZ_THRUST, self.disks.ceiling(free)))
        deficit = np.sqrt(np.bincount(target, (2 * induction[source] * strength) ** 2, len(self.farm)))
        return gusty(free * np.maximum(1 - deficit, 0.0), gusts, self.settings.turbulence_intensity)

    def _measure(self) -> PlantOutputs:
        farm, speed, thrust = self.farm, self.state.wind_speed, thrust_from_local(self.state.local_thrust)
        return PlantOutputs(
            power=self.disks.delivered(speed, disk_power(farm, speed, thrust)),
            wind_speed=speed,
            thrust=thrust_force(farm, speed, thrust),
            thrust_coefficient=thrust,
        )
