"""Turbines around WFSim's flow."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from adapters.wfsim.case import WfSimSettings
from adapters.wfsim.flow import WfSimFlow
from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_THRUST, local_from_thrust, thrust_from_local
from windfmu.farm.wakes import turn
from windfmu.model import Plant, PlantInputs, PlantOutputs, State
from windfmu.model.yaw_drive import drive_yaw
from windfmu.physics.disk import in_operating_range, lag_pole, thrust_force
from windfmu.physics.gusts import gusty, next_gusts

log = logging.getLogger(__name__)

_CALMEST = 1.0  # m/s; WFSim divides by the inflow
_TURNING_TIME = 30.0  # s in which the inflow follows the wind's direction
_WIDEST_ANGLE = 10.0  # deg between the inflow and the mesh


@dataclass
class WfSimState(State):
    """The flow itself is in WFSim, and the rotors' offsets in `WfSimFlow`."""

    thrust: Floats  # filtered
    direction: float  # filtered
    mesh_direction: float
    gusts: Floats  # per cell of the inflow
    random: np.random.Generator
    remeshed: bool = False


class WfSim(Plant[WfSimSettings]):
    """WFSim's two-dimensional Navier-Stokes flow (Boersma et al., 2018), run from your checkout in Octave or MATLAB.

    WFSim takes the local thrust coefficient C_T' and gives power from the disk velocity U_d:

        C_T' = 4a / (1 - a),  with C_T = 4a (1 - a)
        P    = powerscale rho A C_T' U_d^3 / 2
        V    = U_d / (1 - a)

    so `wind_speed` V agrees with power and C_T. C_T follows its setpoint through a first-order filter (van de
    Scheur, 2020, eq. 2-20), up to 8/9 and within rated power. Turbulence is Gaussian noise on each cell of the
    inflow boundary (section 4-1). WFSIM_HOME names the checkout: master, or commit 29bef51 for the thesis's plant.

    WFSim's `phi` is minus `yaw`, and a yawed rotor meets U_d cos(yaw). So C_T' cos^2(yaw) takes the place of C_T'
    above, and the power has one more factor cos(yaw). C_T' itself stays within 2.
    """

    settings_class = WfSimSettings
    extra_inputs, extra_outputs = ("yaw_setpoint",), ("yaw",)
    restorable = False
    state: WfSimState

    def __init__(self, farm: Farm, settings: WfSimSettings | None = None) -> None:
        super().__init__(farm, settings)
        if farm.has_curve.any():
            log.warning("WFSim has its own actuator disks, which do not follow the turbines' curves.")
        self._flow = WfSimFlow(farm, self.settings)

    def close(self) -> None:
        self._flow.close()

    def start(self, inputs: PlantInputs) -> PlantOutputs:
        thrust = self._possible(inputs, np.array(self.settings.initial_thrust_coefficient))
        direction, random = inputs.wind_direction, np.random.default_rng(self.settings.seed)
        self.state = WfSimState(thrust, direction, direction, np.empty(0), random)
        self._flow.yaw = np.zeros(len(self.farm))
        self._settle(inputs)
        return self._advance(inputs, 0.0)

    def step(self, inputs: PlantInputs) -> PlantOutputs:
        state, settings = self.state, self.settings
        self._flow.yaw = drive_yaw(self._flow.yaw, inputs, settings.yaw_rate, settings.period)
        demand = inputs.thrust_coefficient_setpoint
        if settings.actuation == "power":
            demand = thrust_from_local(np.minimum(self._flow.local_thrust_for(inputs.power_setpoint), 4.0))
        pole = lag_pole(settings.period, settings.time_constant)
        state.thrust = (pole * state.thrust + (1 - pole) * self._possible(inputs, demand)) * inputs.available

        rate = 1 - lag_pole(settings.period, _TURNING_TIME)
        state.direction += rate * turn(state.direction, inputs.wind_direction)
        if abs(turn(state.mesh_direction, state.direction)) > _WIDEST_ANGLE:
            if not state.remeshed:
                log.warning("The wind has turned by %g degrees. WFSim starts afresh on a new mesh.", _WIDEST_ANGLE)
            state.mesh_direction, state.remeshed = state.direction, True
            self._settle(inputs)
        state.gusts = next_gusts(state.gusts, state.random, settings.period, settings.correlation_time)
        return self._advance(inputs, settings.turbulence_intensity)

    def _possible(self, inputs: PlantInputs, thrust: Floats) -> Floats:
        running = inputs.available & in_operating_range(self.farm, inputs.free_wind_speed)
        return np.asarray(np.minimum(thrust, BETZ_THRUST) * running)

    def _settle(self, inputs: PlantInputs) -> None:
        state = self.state
        self._flow.settle(max(inputs.free_wind_speed, _CALMEST), state.mesh_direction, local_from_thrust(state.thrust))
        state.gusts = state.random.standard_normal(self._flow.inflow_cells)

    def _advance(self, inputs: PlantInputs, turbulence_intensity: float) -> PlantOutputs:
        state, speed = self.state, max(inputs.free_wind_speed, _CALMEST)
        angle = -math.radians(turn(state.mesh_direction, state.direction))
        inflow = gusty(np.array(speed * math.cos(angle)), state.gusts, turbulence_intensity)
        rotors = self._flow.advance(local_from_thrust(state.thrust), np.maximum(inflow, 0.1), speed * math.sin(angle))
        state.thrust = thrust_from_local(rotors.local_thrust)
        wind_speed = rotors.disk_velocity * (1 + rotors.local_thrust / 4) * inputs.free_wind_speed / speed
        return PlantOutputs(
            power=rotors.power * (inputs.free_wind_speed / speed) ** 3,
            wind_speed=wind_speed,
            thrust=thrust_force(self.farm, wind_speed, state.thrust),
            thrust_coefficient=state.thrust,
            extra={"yaw": self._flow.yaw.copy()},
        )
