"""The wake model that runs beside the farm, and its correction from measurements.

The measured pitch, rotor speed and wind drive the model's wakes. What then differs between a rotor's measured
and modelled wind goes, in turn, to the free wind, to the strength of the wakes at that rotor, and to a local gust.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fmu_controllers.adjoint_mpc.settings import AdjointMpcSettings
from windfmu.arrays import Bools, Floats
from windfmu.farm import Farm
from windfmu.model import ControllerInputs, State
from windfmu.physics.disk import available_power, in_operating_range, lag_pole, wind_power
from windfmu.physics.dynamic_wake import Inflow, WakeField, WakeState
from windfmu.physics.local_rotor import aerodynamics, local_tables
from windfmu.physics.rotor_control import FEATHERED, pitch_and_torque, scheduled_speed, steady_power

# Time constants, s
_WIND_TIME = 20.0
_STRENGTH_TIME = 60.0
_GUST_TIME = 0.8
_BIAS_TIME = 120.0
_CALIBRATION_TIME = 40.0
_GUSTY = 0.04  # turbulence intensity
_SETTLING_ROUNDS = 40
_CALM = 0.1  # m/s


@dataclass
class AdjointEstimatorState(State):
    wakes: WakeState
    free_wind: float
    strength: Floats  # of the other turbines' wakes at each rotor, over the model's
    gust: Floats  # measured over modelled wind
    bias: Floats  # its slow mean
    calibration: Floats  # the wind that explains a rotor's torque, over the measured one
    induction: Floats
    rotor_speed: Floats
    torque: Floats  # aerodynamic
    gust_variance: float = 0.0

    @property
    def gustiness(self) -> float:
        """0 in steady wind, and 1 in turbulence that calls for a full store of energy in the rotors."""
        return min(self.gust_variance**0.5 / _GUSTY, 1.0)


class Estimate(NamedTuple):
    """The turbines now."""

    wind_speed: Floats
    disk_speed: Floats
    rotor_speed: Floats
    pitch: Floats
    running: Bools
    efficiency: Floats  # electrical power over the rotor table's
    gustiness: float = 0.0


class Estimator:
    def __init__(self, farm: Farm, settings: AdjointMpcSettings) -> None:
        self.farm, self.settings = farm, settings
        self.field, self.tables = WakeField(farm, settings.wake_expansion), local_tables(farm)

    def start(self, inputs: ControllerInputs) -> tuple[AdjointEstimatorState, Estimate]:
        """Take the farm as settled."""
        count, direction, guess = len(self.farm), inputs.wind_direction, self.settings.initial_wind_speed
        wakes = self.field.settled(np.zeros(count), direction, brief=True)
        wind = guess or float(inputs.wind_speed.max())
        state = AdjointEstimatorState(wakes, wind, *np.ones((4, count)), *np.zeros((3, count)))
        for passed in range(_SETTLING_ROUNDS):
            inflow = self.field.inflow(state.wakes, state.strength)
            if not guess and passed >= _SETTLING_ROUNDS // 4:
                self._correct_wind(state, inputs, inflow, _WIND_TIME)
            now = self._turbines(state, inputs, inflow)
            self._load_rotors(state, now)
            state.wakes = self.field.settled(state.induction, direction, brief=passed + 1 < _SETTLING_ROUNDS)
        return state, now

    def update(self, state: AdjointEstimatorState, inputs: ControllerInputs) -> Estimate:
        """Advance by one period, to these measurements."""
        period = self.settings.period
        self.field.follow_direction(state.wakes, inputs.wind_direction, period)
        self.field.advance(state.wakes, state.induction, state.free_wind * period)
        inflow = self.field.inflow(state.wakes, state.strength)
        if self.settings.correct_state:
            self._correct_wind(state, inputs, inflow, period)
        now = self._turbines(state, inputs, inflow)
        speed_before, torque_before = state.rotor_speed, state.torque
        torque_by_speed = self._load_rotors(state, now)
        if self.settings.correct_state and inputs.rotor_speed is not None:
            generator = inputs.power / np.maximum(now.efficiency * now.rotor_speed, 1e-3)
            balance = self.farm.each("inertia") * (now.rotor_speed - speed_before) / period + generator
            self._calibrate(state, now, balance - (state.torque + torque_before) / 2, torque_by_speed)
        return now

    def _correct_wind(
        self, state: AdjointEstimatorState, inputs: ControllerInputs, inflow: Inflow, time: float
    ) -> None:
        measured, modelled = inputs.wind_speed * state.calibration, inflow.upstream
        loss = np.maximum(1 - modelled, 0.0)
        free = float(np.average(measured / modelled, weights=(0.02 + loss) ** -2.0))
        state.free_wind += (1 - lag_pole(time, _WIND_TIME)) * (free - state.free_wind)
        state.free_wind = min(max(state.free_wind, free / 1.25), free * 1.25)
        if free < _CALM:
            return
        # A Gauss-Newton step, damped where there is hardly a wake. The loss goes with the strength squared.
        step = np.clip((modelled - measured / free) * loss / (2 * (loss**2 + 0.03**2)), -1.0, 1.0)
        state.strength = np.clip(state.strength * np.exp((1 - lag_pole(time, _STRENGTH_TIME)) * step), 0.2, 3.0)
        surplus = measured / (state.free_wind * modelled)
        state.gust += (1 - lag_pole(time, _GUST_TIME)) * (surplus - state.gust)
        variance = float(np.mean((state.gust / state.bias - 1) ** 2))
        state.gust_variance += (1 - lag_pole(time, _STRENGTH_TIME)) * (variance - state.gust_variance)
        state.bias += (1 - lag_pole(time, _BIAS_TIME)) * (measured / (free * modelled) - state.bias)

    def _calibrate(self, state: AdjointEstimatorState, now: Estimate, surplus: Floats, by_speed: Floats) -> None:
        """Use each turning rotor as an anemometer: `surplus` is its torque by eq. 10, less the model's."""
        slope = by_speed * now.disk_speed
        typical = 0.03 * self.tables.torque_scale * np.maximum(now.disk_speed, 1.0) ** 2
        step = np.clip(surplus * slope / (slope**2 + typical**2), -0.3, 0.3)
        turning = now.running & (now.rotor_speed > 0.5 * scheduled_speed(self.farm, now.wind_speed))
        rate = 1 - lag_pole(self.settings.period, _CALIBRATION_TIME)
        state.calibration = np.clip(state.calibration + rate * step * turning, 0.7, 1.3)

    def _turbines(self, state: AdjointEstimatorState, inputs: ControllerInputs, inflow: Inflow) -> Estimate:
        farm, free = self.farm, state.free_wind * state.gust
        wind, efficiency = free * inflow.upstream, farm.each("generator_efficiency")
        running = inputs.available & in_operating_range(farm, inputs.wind_speed)
        speed, pitch = inputs.rotor_speed, inputs.pitch
        if speed is None:
            # Stand in a rotor at its scheduled speed, as efficient as the turbine and derated as far.
            speed = scheduled_speed(farm, wind)
            most = available_power(farm, wind, inputs.efficiency)
            gain = np.where(running & (wind_power(farm, wind) > 1), most / np.maximum(steady_power(farm, wind), 1), 1)
            gain = np.clip(gain, 0.2, 5.0)
            pitch = np.where(running, pitch_and_torque(farm, wind, speed, inputs.power / gain)[0], FEATHERED)
            efficiency = efficiency * gain
        elif pitch is None:
            pitch = pitch_and_torque(farm, wind, speed, inputs.power)[0]
        return Estimate(
            wind, free * inflow.disk, np.array(speed), np.array(pitch), running, np.array(efficiency), state.gustiness
        )

    def _load_rotors(self, state: AdjointEstimatorState, now: Estimate) -> Floats:
        """Note the rotors' induction and torque. Returns the torque's derivative by the disk velocity."""
        air = aerodynamics(self.tables, now.disk_speed, now.rotor_speed, now.pitch)
        state.induction, state.torque, state.rotor_speed = air.induction, air.torque, now.rotor_speed
        return air.torque_by_speed
