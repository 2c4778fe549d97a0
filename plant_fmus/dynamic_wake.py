"""The plant model of Shapiro et al. (2018), section II."""

import math
from dataclasses import dataclass

import numpy as np

from windfmu.arrays import Bools, Floats
from windfmu.farm import Farm
from windfmu.model import Plant, PlantInputs, PlantOutputs, PlantSettings, State, setting
from windfmu.physics.disk import lag_pole, thrust_force
from windfmu.physics.dynamic_wake import WakeField, WakeSettings, WakeState
from windfmu.physics.gusts import gusty, next_gusts
from windfmu.physics.local_rotor import Aerodynamics, aerodynamics, corrected_induction, local_tables
from windfmu.physics.rotor_control import (
    FEATHERED,
    pitch_and_torque,
    scheduled_speed,
    steady_power,
    table_thrust,
    thrust_gain,
    torque_gain,
)

_SUBSTEPS = 4  # of rotors and wakes, in each step of the turbine controller
_ROUGH_ROUNDS, _SETTLING_ROUNDS = 15, 300
_FLAT_OUT = 1.002  # a lagged demand aims this far above the available power, so that it gets there


class DynamicWakeSettings(WakeSettings, PlantSettings):
    time_constant: float = setting(5.0, "Lag behind a thrust or power setpoint", unit="s", low=0, high=120)
    correlation_time: float = setting(30.0, "Of the turbulence", unit="s", low=0, high=3600)


@dataclass
class DynamicWakeState(State):
    wakes: WakeState
    rotor_speed: Floats
    pitch: Floats
    torque: Floats  # of the generator
    demand: Floats  # lagged; a share of the available power under thrust actuation, else of the rating
    flat_out: Bools  # since the lagged demand reached the available power
    gusts: Floats
    random: np.random.Generator


class DynamicWake(Plant[DynamicWakeSettings]):
    """Advected wakes behind rotors with pitch, torque and inertia (Shapiro et al., 2018).

    The deficit du_n behind turbine n travels with the free wind U, and fades as the wake's diameter d_n grows:

        d_n    = 1 + k ln(1 + exp(2 (x - s_n - D) / D))                              (eq. 2)
        (d/dt + U d/dx) du_n = -2 U du_n d_n' / d_n + 2 U^2 a_n G(x - s_n) / d_n^2   (eqs. 3 to 6)
        u      = U - sqrt(sum of du_n^2 over the wakes that cover a point)           (eqs. 7, 8)
        J dw/dt = rho A C_P' u_disk^3 / (2 w) - Q,    P = efficiency x Q w           (eqs. 9 to 11)

    The induction a = C_T' / (4 + C_T') and C_P' follow from pitch and local tip speed ratio through the rotor
    table (eq. 1). Thrust and power setpoints go through a lag and a turbine controller. Beyond the paper: any
    wind direction, changing wind, turbulence, limits on pitch rate and torque, cut-in and cut-out, and gains on
    torque and thrust that lead to the user's curves.
    """

    settings_class = DynamicWakeSettings
    optional_outputs = ("rotor_speed", "pitch")
    state: DynamicWakeState

    def __init__(self, farm: Farm, settings: DynamicWakeSettings | None = None) -> None:
        super().__init__(farm, settings)
        self._field, self._tables = WakeField(farm, self.settings.wake_expansion), local_tables(farm)
        self._longest_step = min(1.0, float(farm.diameter.min()) / 80)  # small rotors answer faster
        zeros = np.zeros(len(farm))  # the rest compiles the kernels
        wakes = self._field.settled(zeros, 270.0)
        self._field.advance(wakes, aerodynamics(self._tables, self._field.inflow(wakes).disk, zeros, zeros)[2], 1.0)

    def start(self, inputs: PlantInputs) -> PlantOutputs:
        farm, direction = self.farm, inputs.wind_direction
        random = np.random.default_rng(self.settings.seed)
        zeros, thrust = np.zeros(len(farm)), np.full(len(farm), self.settings.initial_thrust_coefficient)
        wakes = self._field.settled(zeros, direction, brief=True)
        state = self.state = DynamicWakeState(wakes, zeros, zeros, zeros, zeros, zeros > 0, zeros, random)
        induction: Floats = zeros
        for passed in range(_SETTLING_ROUNDS):  # the turbines' own control loops, under wakes that settle at once
            disk_speed, wind_speed = self._winds(inputs)
            running = self._running(inputs, wind_speed)
            if passed < _ROUGH_ROUNDS:
                state.rotor_speed = scheduled_speed(farm, wind_speed) * running * (wind_speed > 0)
            most = steady_power(farm, wind_speed)
            power = steady_power(farm, wind_speed, thrust)
            pitch, torque = self._serve(np.where(power < most, power, farm.rated_power), wind_speed, running)
            state.pitch, state.torque = pitch, torque
            air = self._air(disk_speed, wind_speed)
            before, induction = (state.rotor_speed, induction), air.induction
            self._spin(air, self._longest_step)
            state.wakes = self._field.settled(induction, direction, brief=True)
            if passed >= _ROUGH_ROUNDS and np.abs(np.subtract(before, (state.rotor_speed, induction))).max() < 1e-7:
                break
        state.wakes = self._field.settled(induction, direction)
        state.demand = np.where(power < most, power, _FLAT_OUT * most) / self._demand_unit(most) * running
        state.flat_out = running & (power >= most)
        state.gusts = random.standard_normal(len(farm))
        return self._measure(inputs)

    def step(self, inputs: PlantInputs) -> PlantOutputs:
        farm, state, settings = self.farm, self.state, self.settings
        steps = math.ceil(settings.period / self._longest_step - 1e-9)
        period = settings.period / steps
        substeps = math.ceil(_SUBSTEPS * period / self._longest_step - 1e-9)
        substep = period / substeps
        swing = farm.each("max_pitch_rate") * substep
        for _ in range(steps):
            state.gusts = next_gusts(state.gusts, state.random, period, settings.correlation_time)
            self._field.follow_direction(state.wakes, inputs.wind_direction, period)
            disk_speed, wind_speed = self._winds(inputs)
            pitch, state.torque = self._setpoints(inputs, wind_speed, period)
            for index in range(substeps):
                disk_speed = self._winds(inputs)[0] if index else disk_speed
                state.pitch = state.pitch + np.minimum(np.maximum(pitch - state.pitch, -swing), swing)
                air = self._air(disk_speed, wind_speed)
                power = state.torque * state.rotor_speed
                self._spin(air, substep)
                if settings.actuation != "pitch_torque":  # the converter holds the power, not the torque
                    state.torque = np.minimum(power / np.maximum(state.rotor_speed, 1e-3), farm.each("max_torque"))
                self._field.advance(state.wakes, air.induction, inputs.free_wind_speed * substep)
        return self._measure(inputs)

    def _air(self, disk_speed: Floats, wind_speed: Floats) -> Aerodynamics:
        farm, speed, pitch = self.farm, self.state.rotor_speed, self.state.pitch
        if not farm.has_curve.any():
            return aerodynamics(self._tables, disk_speed, speed, pitch)
        # The wake follows the user's thrust curve. The tables take the disk velocity that their own thrust leaves.
        thrust, gain = table_thrust(farm, wind_speed, speed, pitch), thrust_gain(farm, wind_speed)
        own, induction = corrected_induction(thrust), corrected_induction(gain * thrust)
        air = aerodynamics(self._tables, disk_speed * (1 - own) / (1 - induction), speed, pitch)
        return air._replace(
            torque=air.torque * torque_gain(farm, wind_speed),
            thrust=air.thrust * gain,
            induction=np.where(farm.has_curve, induction, air.induction),
        )

    def _spin(self, air: Aerodynamics, duration: float) -> None:
        """Eq. 10. The generator can stop a rotor, but not turn it backwards."""
        acceleration = (air.torque - self.state.torque) / self.farm.each("inertia")
        self.state.rotor_speed = np.maximum(self.state.rotor_speed + duration * acceleration, 0.0)

    def _setpoints(self, inputs: PlantInputs, wind_speed: Floats, period: float) -> tuple[Floats, Floats]:
        """Pitch and torque for the actuators."""
        farm, state, running = self.farm, self.state, self._running(inputs, wind_speed)
        if self.settings.actuation == "pitch_torque":
            pitch = state.pitch if inputs.pitch_setpoint is None else inputs.pitch_setpoint
            torque = state.torque if inputs.torque_setpoint is None else inputs.torque_setpoint
            return np.where(running, pitch, FEATHERED), np.clip(torque, 0.0, farm.each("max_torque")) * running
        most, wanted = steady_power(farm, wind_speed), np.minimum(inputs.power_setpoint, farm.rated_power)
        if self.settings.actuation == "thrust":
            wanted = steady_power(farm, wind_speed, inputs.thrust_coefficient_setpoint)
            wanted = np.where(wanted < most, wanted, farm.rated_power)
        unit, pole = self._demand_unit(most), lag_pole(period, self.settings.time_constant)
        overspeed = np.maximum(state.rotor_speed / np.maximum(scheduled_speed(farm, wind_speed), 1e-3), 1.0)
        reachable = np.minimum(wanted, _FLAT_OUT * most * overspeed**3)  # as far as the greedy law goes
        state.demand = (pole * state.demand + (1 - pole) * reachable / unit) * running
        lagged = np.minimum(state.demand * unit, farm.rated_power)
        # A turbine that runs flat out must not feather in a gust just because its lagged demand is behind.
        state.flat_out = running & (wanted >= most) & (state.flat_out | (lagged >= most))
        pitch, torque = self._serve(np.where(state.flat_out, farm.rated_power, lagged), wind_speed, running)
        return pitch, np.minimum(
            torque, lagged / (farm.each("generator_efficiency") * np.maximum(state.rotor_speed, 1e-3))
        )

    def _demand_unit(self, most: Floats) -> Floats:
        return np.maximum(most, 1e-9) if self.settings.actuation == "thrust" else self.farm.rated_power

    def _serve(self, power: Floats, wind_speed: Floats, running: Bools) -> tuple[Floats, Floats]:
        generating = running & (wind_speed >= self.farm.each("cut_in_speed"))
        pitch, torque = pitch_and_torque(self.farm, wind_speed, self.state.rotor_speed, power * generating)
        return np.where(running, pitch, FEATHERED), torque

    def _running(self, inputs: PlantInputs, wind_speed: Floats) -> Bools:
        return inputs.available & (wind_speed <= self.farm.each("cut_out_speed"))

    def _winds(self, inputs: PlantInputs) -> tuple[Floats, Floats]:
        """The disk velocity, and the wind before each rotor's own induction."""
        inflow = self._field.inflow(self.state.wakes)
        free = np.full(len(self.farm), float(inputs.free_wind_speed))
        free = gusty(free, self.state.gusts, self.settings.turbulence_intensity)
        return free * inflow.disk, free * inflow.upstream

    def _measure(self, inputs: PlantInputs) -> PlantOutputs:
        farm, state = self.farm, self.state
        disk_speed, wind_speed = self._winds(inputs)
        thrust = self._air(disk_speed, wind_speed).thrust
        return PlantOutputs(
            power=farm.each("generator_efficiency") * state.torque * state.rotor_speed,
            wind_speed=wind_speed,
            thrust=thrust,
            thrust_coefficient=thrust / np.maximum(thrust_force(farm, wind_speed, np.ones(len(farm))), 1e-9),
            rotor_speed=state.rotor_speed,
            pitch=state.pitch,
        )
