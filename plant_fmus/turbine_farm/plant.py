"""The plant that joins the flow and the turbines."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from plant_fmus.turbine_farm import turbines
from plant_fmus.turbine_farm.flow import AirState, Flow
from plant_fmus.turbine_farm.linear import LinearTurbineState, advance_linear, measure_linear, settle_linear
from plant_fmus.turbine_farm.turbines import Orders
from windfmu.arrays import Bools, Floats
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.model import Actuation, Plant, PlantInputs, PlantOutputs, State, setting
from windfmu.model.yaw_drive import YawSettings, drive_yaw, facing
from windfmu.physics.disk import lag_pole, thrust_from_force
from windfmu.physics.turbine_design import farm_designs

_LONGEST_TICK = 1.0  # s between two updates of the flow
_SETTLING_ROUNDS = 200
_USUAL_TURBULENCE = 0.06


class TurbineFarmSettings(YawSettings):
    actuation: Actuation = setting("power", "Which setpoint the turbines obey")
    time_constant: float = setting(5.0, "The turbines' lag behind a thrust setpoint", unit="s", low=0, high=120)
    derated_speed: Literal["scheduled", "rated"] = setting(
        "scheduled", "Rotor speed under a power setpoint below the available: that of greedy operation, or rated"
    )
    wake: Literal["top_hat", "gaussian"] = setting(
        "top_hat", "SimWindFarm's wide and shallow wake, or Bastankhah and Porte-Agel's, in which steering pays"
    )
    wake_turbulence: float = setting(
        0.0,
        "Ambient intensity by which Gaussian wakes recover; 0 takes turbulence_intensity, else 0.06",
        unit="1",
        low=0,
        high=0.5,
    )
    linear: bool = setting(False, "Use the linear turbine of Mark and Liu's eq. 1, about the starting point")

    def check(self) -> None:
        if self.linear and self.actuation == "pitch_torque":
            raise UserError(
                "The linear turbine includes its local controller, so it takes no pitch and torque. "
                "Set plant.actuation to power or thrust, or plant.linear to false."
            )


@dataclass
class TurbineFarmState(State):
    air: AirState
    turbines: Floats | LinearTurbineState
    thrust_coefficient: Floats
    yaw: Floats | float = 0.0


class TurbineFarm(Plant[TurbineFarmSettings]):
    """Turbines with drivetrain, tower and local controller in Kaimal turbulence, in the manner of SimWindFarm.

    Each turbine has rotor tables C_Q and C_T, two masses on a shaft, and one tower mode:

        T_a = rho A R v^2 C_Q / 2,   F = rho A v^2 C_T / 2,   v = wind - x'
        J_r w_r' = T_a - T_s,   J_g w_g' = T_s - T_g,   T_s = K twist + B (w_r - w_g)
        m x'' = F - c x' - k x

    Its controller draws T_g = demand / (eta w_f) at the filtered speed w_f, and a gain-scheduled PI on pitch
    holds the speed. Where the wind cannot meet the demand, the pitch is fine and T_g follows k w_f^2. A thrust
    setpoint is lagged and turned into a power demand. Pitch and torque setpoints go straight to the actuators.
    Where a turbine has power and thrust curves, gains on C_Q and C_T and a limit on the demand make it follow them.

    A wake leaves the fraction 1 - C_T / (2 + d / D) of the wind at the distance d, and adds turbulence. Wakes,
    gusts and changes of the free wind travel with the air. The setting `linear` replaces the turbines by eq. 1
    of Mark and Liu (2023).

    A rotor at the offset `yaw` works as if in the wind times cos(yaw)^(1.88 / 3). The part of its thrust that
    points across the wind deflects the wake (Jimenez et al., 2010). The setting `wake` chooses the Gaussian wakes
    of Bastankhah and Porte-Agel (2016) instead, with their own deflection.
    """

    settings_class = TurbineFarmSettings
    uncalled_kernels = ("windfmu.physics.turbine_design:_steady_rotor",)  # unless the farm has power curves
    optional_outputs = ("rotor_speed", "pitch", "shaft_torque", "tower_moment")
    extra_inputs, extra_outputs = ("yaw_setpoint",), ("yaw",)
    state: TurbineFarmState

    def __init__(self, farm: Farm, settings: TurbineFarmSettings | None = None) -> None:
        super().__init__(farm, settings)
        settings = self.settings
        self._ticks = math.ceil(settings.period / _LONGEST_TICK - 1e-9)
        self._tick = settings.period / self._ticks
        self._hold_rated = settings.derated_speed == "rated" and settings.actuation == "power"
        self._designs = farm_designs(farm)
        ambient = settings.wake_turbulence or settings.turbulence_intensity or _USUAL_TURBULENCE
        recovery = ambient if settings.wake == "gaussian" else None
        self._flow = Flow(farm, settings.turbulence_intensity, settings.seed, self._tick, recovery)
        zeros = np.zeros(len(farm))
        calm = PlantInputs(
            free_wind_speed=0.0,
            available=zeros == 0,
            power_setpoint=zeros,
            thrust_coefficient_setpoint=zeros,
            extra={"yaw_setpoint": zeros + 1},
        )
        self.start(calm)
        for _ in range(2):  # compiles the kernels; the second tick meets deflected wakes
            self._run_tick(calm, self._orders(calm))

    def start(self, inputs: PlantInputs) -> PlantOutputs:
        air, available = self._flow.still(inputs.free_wind_speed, inputs.wind_direction), np.array(inputs.available)
        motion, thrust = self._settle(air, available, gusty=not self.settings.linear)
        air.thrust.latest = np.clip(thrust, 0.0, 1.0)
        air.thrust.values[:] = air.thrust.latest[:, None]
        self.state, wind = TurbineFarmState(air, motion, thrust), self._flow.wind(air)
        if self.settings.linear:
            mean = turbines.named(motion)
            self.state.turbines = settle_linear(self._designs, mean, wind, available, self._hold_rated, self._tick)
        return self._outputs(wind)

    def step(self, inputs: PlantInputs) -> PlantOutputs:
        orders = self._orders(inputs)
        return [self._run_tick(inputs, orders) for _ in range(self._ticks)][-1]

    def _settle(self, air: AirState, available: Bools, gusty: bool) -> tuple[Floats, Floats]:
        """The turbines' state and thrust coefficients. Each round settles at least one more turbine."""
        motion = turbines.new_motion(len(self.farm))
        thrust: Floats = np.zeros(len(self.farm))
        records, wanted = turbines.named(motion), float(self.settings.initial_thrust_coefficient)
        for _ in range(_SETTLING_ROUNDS):
            wind = self._flow.wind(air, thrust, gusty)
            turbines.settle(self._designs, records, wind, wanted, available, self._hold_rated)
            force = turbines.measure(self._designs, records).thrust
            previous, thrust = thrust, thrust_from_force(self.farm, wind, force)
            if np.allclose(thrust, previous, rtol=0, atol=1e-8):
                break
        return motion, thrust

    def _orders(self, inputs: PlantInputs) -> Orders:
        actuation, setpoint = turbines.BY_POWER, inputs.power_setpoint
        pitch, torque = inputs.pitch_setpoint, inputs.torque_setpoint
        if self.settings.actuation == "thrust":
            actuation, setpoint = turbines.BY_THRUST, inputs.thrust_coefficient_setpoint
        elif self.settings.actuation == "pitch_torque" and pitch is not None and torque is not None:
            actuation, setpoint = turbines.BY_PITCH_TORQUE, torque
        setpoint = np.array(setpoint, dtype=float)
        pitch = np.zeros(len(setpoint)) if pitch is None else np.array(pitch, dtype=float)
        pole, straight = lag_pole(self._tick, self.settings.time_constant), np.ones(len(setpoint))
        return Orders(actuation, setpoint, pitch, np.array(inputs.available), self._hold_rated, pole, straight)

    def _run_tick(self, inputs: PlantInputs, orders: Orders) -> PlantOutputs:
        state = self.state
        self._flow.carry(state.air, inputs.free_wind_speed, inputs.wind_direction, state.thrust_coefficient, state.yaw)
        wind = felt = self._flow.wind(state.air)
        state.yaw = drive_yaw(state.yaw, inputs, self.settings.yaw_rate, self._tick)
        if state.yaw.any():
            part = facing(state.yaw)
            setpoint = orders.setpoint / part**2 if orders.actuation == turbines.BY_THRUST else orders.setpoint
            felt, orders = wind * part, orders._replace(setpoint=setpoint, facing=part)
        if isinstance(state.turbines, LinearTurbineState):
            advance_linear(self._designs, state.turbines, felt, orders, self._tick)
        else:
            turbines.advance(self._designs, turbines.named(state.turbines), felt, orders, self._tick)
        return self._outputs(wind)

    def _outputs(self, wind: Floats) -> PlantOutputs:
        state = self.state
        if isinstance(state.turbines, LinearTurbineState):
            readings = measure_linear(self._designs, state.turbines)
        else:
            readings = turbines.measure(self._designs, turbines.named(state.turbines))
        state.thrust_coefficient = thrust_from_force(self.farm, wind, readings.thrust)
        coefficient, yaw = state.thrust_coefficient.copy(), np.zeros(len(wind)) + state.yaw
        return PlantOutputs(wind_speed=wind, thrust_coefficient=coefficient, extra={"yaw": yaw}, **readings._asdict())
