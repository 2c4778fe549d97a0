"""The settings of `adjoint_mpc`."""

import math

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.limits import MAX_HORIZON, MAX_WIND_SPEED
from windfmu.model import ControllerSettings, setting
from windfmu.physics.dynamic_wake import WakeSettings
from windfmu.physics.rotor_control import MIN_PITCH, fine_pitch


class AdjointMpcSettings(WakeSettings, ControllerSettings):
    horizon: int = setting(600, "Control periods that a plan covers", low=2, high=MAX_HORIZON)
    model_step: float = setting(5.0, "Time step of a plan, rounded to control periods", unit="s", low=0.01, high=10)
    plan_interval: float = setting(10.0, "Time between plans, rounded to model steps", unit="s", low=0.01, high=600)
    iterations: int = setting(60, "The most L-BFGS-B iterations for a warm-started plan", low=1, high=10000)
    limits: bool = setting(True, "Keep to the limits on rotor speed, pitch rate, generator torque and power")
    pitch_reach: float = setting(
        0.0, "How far the pitch may go below the rotor table's best, towards stall", unit="deg", low=0, high=10
    )
    upwind_reserve: float = setting(
        4.0,
        "In gusts or above the follower: how much more reserve a turbine keeps for its wake",
        unit="1",
        low=0,
        high=100,
    )
    correct_state: bool = setting(True, "Correct the model's free wind and wakes from the measurements")
    initial_wind_speed: float = setting(
        0.0,
        "The model's free wind at the start; 0 takes it from the measurements",
        unit="m/s",
        low=0,
        high=MAX_WIND_SPEED,
    )

    def check(self) -> None:
        if self.period > 10:
            raise UserError(f"adjoint_mpc steers the rotors, so its period is at most 10 s, not {self.period:g} s.")

    def lowest_pitch(self, farm: Farm) -> Floats:
        in_table = [max(turbine.rotor.pitch[0], MIN_PITCH) for turbine in farm.turbines]
        return np.asarray(np.maximum(fine_pitch(farm) - self.pitch_reach, in_table))

    @property
    def slack(self) -> float:
        """The factor by which limits are widened. Without limits, it still keeps the model in its range."""
        return 1.0 if self.limits else 10.0

    @property
    def periods_per_step(self) -> int:
        return min(max(round(self.model_step / self.period), 1), self.horizon // 2)

    @property
    def step_time(self) -> float:
        return self.periods_per_step * self.period

    @property
    def steps(self) -> int:
        return math.ceil(self.horizon / self.periods_per_step)

    @property
    def steps_per_plan(self) -> int:
        """At most half the horizon, so that the end of a plan, which empties the rotors, is never used."""
        return min(max(round(self.plan_interval / self.step_time), 1), self.steps // 2)
