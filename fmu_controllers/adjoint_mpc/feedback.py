"""Following a plan from one control period to the next.

A plan is coarser than the reference and its model is imperfect. So each period the generators make up the
farm's error from the rotors' energy, and the pitch steers that energy back to the plan's.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fmu_controllers.adjoint_mpc.estimator import Estimate
from fmu_controllers.adjoint_mpc.settings import AdjointMpcSettings
from windfmu.arrays import Floats
from windfmu.control.dispatch import share_out
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER
from windfmu.jit import kernel
from windfmu.model import ControllerInputs, Setpoints, State
from windfmu.physics.disk import lag_pole, wind_power
from windfmu.physics.local_rotor import TORQUE, LocalTables, aerodynamics, local_tables, look_up
from windfmu.physics.rotor_control import FEATHERED, scheduled_speed

# Time constants, s
_RECOVERY_TIME = 10.0  # in which a rotor returns to the plan's speed
_LIMIT_TIME = 2.5  # with which it nears a speed limit
_TRIM_TIME = 8.0
_DRAIN_TIME = 10.0  # over which a lull may empty a rotor
_GUST_TIME = 30.0
_PITCH_STIFFNESS = 0.005  # a degree off the plan costs as much as missing this share of the wind's power
_GUST_MARGIN, _WIDEST_MARGIN = 10.0, 0.15  # below rated speed: in standard deviations, and as a share
_STORING_SPEED, _DRAINED_SPEED = 1.2, 0.9  # in gusts, over the best speed: with reserve, and at the end of a lull
_DEAD_BAND = 0.025  # of the wanted torque
_PITCH_RANGE = 45  # deg above the lowest pitch


class PlannedPoint(NamedTuple):
    """The plan, for the time at which this period's setpoints show in the measurements."""

    target: float
    shares: Floats  # the planned power, without a jump from the last plan's
    power: Floats
    aerodynamic_power: Floats
    rotor_speed: Floats
    pitch: Floats


@dataclass
class RotorFeedbackState(State, formerly={"unrest": "speed_error_variance"}):
    pitch: Floats  # the last setpoint
    expected_speed: Floats  # at the next period
    commanded: list[float] = field(default_factory=list)  # farm power, newest first
    trim: float = 0.0
    speed_error_variance: float = 0.0  # mean square of the errors in expected speed, over rated speed


@kernel
def _best_torque(tables: LocalTables, disk_speed: Floats, rotor_speed: Floats, lowest: Floats) -> Floats:
    """The most aerodynamic torque that any pitch gives."""
    cubics, best = tables.cubics, np.full(len(lowest), -np.inf)
    for n in range(len(best)):
        ratio = rotor_speed[n] * tables.radius[n] / max(disk_speed[n], 1e-6)
        for angle in range(_PITCH_RANGE):
            best[n] = max(
                best[n], look_up(cubics, tables.table[n], TORQUE, ratio, lowest[n] - tables.lowest_pitch + angle)[0]
            )
    return np.asarray(best * tables.torque_scale * disk_speed**2)


@kernel
def _pitch_near(
    tables: LocalTables,
    disk_speed: Floats,
    rotor_speed: Floats,
    lowest: Floats,
    torque: Floats,
    planned: Floats,
    stiffness: Floats,
) -> Floats:
    """The pitch that minimizes (aerodynamic torque's miss of `torque`)^2 + (stiffness x (pitch - planned))^2.

    A small miss counts as none: it is mostly the plan's coarse step, and pitching for it would spill energy.
    Each round searches a ten times finer grid about the best point of the last.
    """
    cubics, pitch = tables.cubics, lowest.copy()
    for n in range(len(pitch)):
        ratio = rotor_speed[n] * tables.radius[n] / max(disk_speed[n], 1e-6)
        scale = tables.torque_scale[n] * disk_speed[n] ** 2
        least, start, points = np.inf, lowest[n], _PITCH_RANGE
        for spacing in (1.0, 0.1, 0.01):
            for k in range(points):
                angle = max(start + k * spacing, lowest[n])
                given = scale * look_up(cubics, tables.table[n], TORQUE, ratio, angle - tables.lowest_pitch)[0]
                miss = max(abs(given - torque[n]) - _DEAD_BAND * abs(torque[n]), 0.0) ** 2
                miss += (stiffness[n] * (angle - planned[n])) ** 2
                if miss < least:
                    least, pitch[n] = miss, angle
            start, points = pitch[n] - spacing, 21
    return pitch


class RotorFeedback:
    """For turbines that report their rotor speed. Powers and energies here are electrical."""

    def __init__(self, farm: Farm, settings: AdjointMpcSettings) -> None:
        self.farm, self.settings, self._tables = farm, settings, local_tables(farm)
        self._lowest_pitch, self._slack = settings.lowest_pitch(farm), settings.slack

    def step(
        self, state: RotorFeedbackState, inputs: ControllerInputs, now: Estimate, point: PlannedPoint
    ) -> Setpoints:
        farm, period, speed = self.farm, self.settings.period, now.rotor_speed
        lead = (inputs.response.delay + 1) * period
        limit_time, recovery_time = max(_LIMIT_TIME, 2 * lead), max(_RECOVERY_TIME, 4 * lead)
        rated = farm.each("rated_rotor_speed")
        slowest = np.maximum(farm.each("min_rotor_speed") / self._slack, 0.1 * rated)
        per_torque = now.efficiency * np.maximum(speed, 0.02 * rated)

        def energy_above(other_speed: Floats) -> Floats:
            return 0.5 * now.efficiency * farm.each("inertia") * (speed**2 - other_speed**2)

        fastest = self._slack * rated * (1 - self._gust_margin(state, now))
        surplus = energy_above(np.minimum(point.rotor_speed, fastest)) / recovery_time
        wind_gives = per_torque * _best_torque(self._tables, now.disk_speed, speed, self._lowest_pitch)
        floor = np.maximum(slowest, _DRAINED_SPEED * now.gustiness * scheduled_speed(farm, now.wind_speed))
        drain = max(1.25 * lead, _DRAIN_TIME * now.gustiness)
        most = np.minimum(wind_gives + energy_above(floor) / drain, self._ceiling(inputs, per_torque))
        power = self._share(state, inputs, point, point.shares + 0.5 * surplus, np.maximum(most, 0.0) * now.running)

        wanted = np.where(now.running, point.aerodynamic_power + power - point.power, 0.0) - surplus
        wanted = np.minimum(wanted, power - energy_above(fastest) / limit_time)
        wanted = np.maximum(wanted, power - energy_above(slowest) / limit_time)
        stiffness = _PITCH_STIFFNESS * wind_power(farm, now.wind_speed) / (now.efficiency * np.maximum(speed, slowest))
        pitch = _pitch_near(
            self._tables, now.disk_speed, speed, self._lowest_pitch, wanted / per_torque, point.pitch, stiffness + 1e-3
        )
        pitch = np.where(inputs.available & (inputs.wind_speed <= farm.each("cut_out_speed")), pitch, FEATHERED)
        swing = self._slack * farm.each("max_pitch_rate") * period
        last = np.where(inputs.available, state.pitch, now.pitch)
        state.pitch = np.clip(pitch, last - swing, last + swing)

        # The torque is held while the speed moves on, so it is set for the speed at which it will be measured.
        air = aerodynamics(self._tables, now.disk_speed, speed, state.pitch)
        acceleration = (air.torque - power / per_torque) / farm.each("inertia")
        state.expected_speed, later = speed + period * acceleration, speed + lead * acceleration
        torque = power / (now.efficiency * np.maximum(later, 0.5 * slowest))
        return Setpoints(
            power=power, pitch=state.pitch, torque=np.minimum(torque, self._slack * farm.each("max_torque"))
        )

    def riding_through(
        self, point: PlannedPoint, shares: Floats, state: RotorFeedbackState, inputs: ControllerInputs, now: Estimate
    ) -> PlannedPoint:
        """No plan foresees a lull. So the gustier the wind, the more the rotors run fast, to have energy for one."""
        target = float(inputs.reference_ahead(inputs.response.delay + 1)[-1])
        shares = shares * target / max(float(shares.sum()), 1.0)
        felt = np.cbrt(inputs.available_power / (inputs.efficiency * wind_power(self.farm, 1.0) * BETZ_POWER))
        speed = _STORING_SPEED * scheduled_speed(
            self.farm, np.where(inputs.available_power < self.farm.rated_power, felt, 99)
        )
        gusty: Any = PlannedPoint(target, shares, shares, shares, speed, state.pitch)
        return PlannedPoint(*(calm + now.gustiness * (rough - calm) for calm, rough in zip(point, gusty, strict=True)))

    def _gust_margin(self, state: RotorFeedbackState, now: Estimate) -> float:
        """How far to stay below rated speed, so that the gusts which the model misses do not carry a rotor past it."""
        errors = (now.rotor_speed - state.expected_speed) / self.farm.each("rated_rotor_speed") * now.running
        state.speed_error_variance += (1 - lag_pole(self.settings.period, _GUST_TIME)) * (
            float(np.mean(errors**2)) - state.speed_error_variance
        )
        return min(_GUST_MARGIN * math.sqrt(state.speed_error_variance), _WIDEST_MARGIN)

    def _ceiling(self, inputs: ControllerInputs, per_torque: Floats) -> Floats:
        """The generator's limits, and the ramp of a turbine that rejoins."""
        farm = self.farm
        generator = self._slack * np.minimum(farm.rated_power, per_torque * farm.each("max_torque"))
        rejoining = np.less(inputs.readiness, 1)
        return np.where(rejoining, np.minimum(generator, inputs.available_power), generator)

    def _share(
        self, state: RotorFeedbackState, inputs: ControllerInputs, point: PlannedPoint, planned: Floats, most: Floats
    ) -> Floats:
        """The target, trimmed by the integral of what the generators missed, in the plan's proportions."""
        delay = inputs.response.delay
        if len(state.commanded) > delay:
            missed = state.commanded[delay] - float(inputs.power.sum())
            rate = 1 - lag_pole(self.settings.period, max(_TRIM_TIME, 4 * delay * self.settings.period))
            state.trim += rate * (missed - state.trim if self.settings.correct_state else 0.0)
            state.trim = float(np.clip(state.trim, -0.05 * point.target, 0.05 * point.target))
        power = share_out(point.target + state.trim, np.maximum(planned, 0.02 * most), most)
        state.commanded = [float(power.sum()), *state.commanded[: delay + 2]]
        return power
