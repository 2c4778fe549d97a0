"""Minimizing the reduced cost over pitch and alpha with L-BFGS-B."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from fmu_controllers.adjoint_mpc.adjoint import Problem, backward, blank_trajectory, forward
from fmu_controllers.adjoint_mpc.estimator import Estimate
from fmu_controllers.adjoint_mpc.settings import AdjointMpcSettings
from windfmu.arrays import Floats
from windfmu.errors import SimulationError
from windfmu.farm import Farm
from windfmu.model import State
from windfmu.physics.disk import lag_pole
from windfmu.physics.rotor_control import pitch_and_torque, scheduled_speed, steady_power

_PITCH_UNIT = 10.0  # deg; with it, pitch and alpha move the power about alike
_LEAK_TIME = 100.0  # s
_COLD_EFFORT = 4  # times the iterations of a warm start
# A plan stores no more than it needs, so it provides for a little more than the reference beyond the near future.
_RESERVE, _RESERVE_TIME = 0.005, 80.0  # share; s
_MEMORY = 8
_LINE_SEARCH_FAILED = 2
_SHARES = np.array([0.0, 0.3, 0.6, 0.8, 0.95, 1.0])


@dataclass
class AdjointPlan(State):
    """Arrays of [model step, turbine]. Rotor speeds hold at the steps' ends, the rest over the steps."""

    pitch: Floats
    alpha: Floats
    rotor_speed: Floats
    power: Floats
    aerodynamic_power: Floats  # as electrical power
    reference: Floats

    @property
    def shortfall(self) -> Floats:
        return np.asarray(self.reference - self.power.sum(axis=1))


class Planner:
    def __init__(self, farm: Farm, settings: AdjointMpcSettings) -> None:
        self.farm, self.iterations, self.steps_per_plan = farm, settings.iterations, settings.steps_per_plan
        self._carry = lag_pole(settings.step_time, _LEAK_TIME)
        ahead = settings.step_time * np.arange(settings.steps)
        self._margin = 1 + _RESERVE * (1 - np.exp(-((ahead / _RESERVE_TIME) ** 2)))
        self.lowest_pitch = settings.lowest_pitch(farm)
        self.highest_pitch = np.array([turbine.rotor.pitch[-1] for turbine in farm.turbines])

    def plan(
        self, problem: Problem, now: Estimate, last: AdjointPlan | None, stores_energy: bool, search: bool = True
    ) -> AdjointPlan:
        """Start from the last plan, or from an even derating if that is better. Alpha is 0 unless `stores_energy`."""
        even = self._even_pitch(problem, now)
        present = np.clip(problem.pitch, self.lowest_pitch, self.highest_pitch)
        reference = problem.reference
        problem = problem._replace(
            pitch=np.where(problem.running, present, even[0]), reference=reference * self._margin
        )
        run = blank_trajectory(problem)
        starts = [(even, np.zeros_like(problem.wind))]
        if last is not None:
            passed = self.steps_per_plan
            pitch = np.concatenate([last.pitch[passed:], even[-passed:]])
            starts.append((pitch, np.pad(last.alpha[passed:], ((0, passed), (0, 0))) * stores_energy))
        pitch, alpha = min(starts, key=lambda start: forward(problem, start[0], start[1], run, False))
        if search and problem.running.any():
            iterations = self.iterations * (_COLD_EFFORT if last is None else 1)
            pitch, alpha = self._minimize(problem, pitch, alpha, iterations, stores_energy)
        forward(problem, pitch, alpha, run, False)
        aerodynamic = problem.efficiency * run.torque * (run.rotor_speed[:-1] + run.rotor_speed[1:]) / 2
        return AdjointPlan(pitch, alpha, run.rotor_speed, run.power, aerodynamic, reference)

    def _minimize(
        self, problem: Problem, pitch: Floats, alpha: Floats, iterations: int, stores_energy: bool
    ) -> tuple[Floats, Floats]:
        """Rotor speed integrates alpha, which conditions the problem badly. So the solver sees its leaky sum."""
        run, shape, size = blank_trajectory(problem), pitch.shape, pitch.size

        def controls(x: Floats) -> tuple[Floats, Floats]:
            imbalance = np.zeros(shape)
            if stores_energy:
                summed = x[size:].reshape(shape)
                imbalance += summed
                imbalance[1:] -= self._carry * summed[:-1]
            return _PITCH_UNIT * x[:size].reshape(shape), imbalance

        def cost_and_gradient(x: Floats) -> tuple[float, Floats]:
            given = controls(x)
            cost = forward(problem, *given, run, True)
            by_pitch, by_alpha = backward(problem, *given, run)
            by_alpha[:-1] -= self._carry * by_alpha[1:]
            return cost, np.concatenate([_PITCH_UNIT * by_pitch, by_alpha]).ravel()[: len(x)]

        summed = alpha.copy()
        for step in range(1, len(summed)):
            summed[step] += self._carry * summed[step - 1]

        def variables(pitch: Floats, summed: Floats | float) -> Floats:
            parts = [pitch / _PITCH_UNIT, summed] if stores_energy else [pitch / _PITCH_UNIT]
            return np.concatenate([np.broadcast_to(part, shape) for part in parts]).ravel()

        result = minimize(
            cost_and_gradient,
            variables(pitch, summed),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(variables(self.lowest_pitch, -np.inf), variables(self.highest_pitch, np.inf)),
            options={
                "maxiter": iterations,
                "maxfun": 3 * iterations + 20,
                "maxcor": _MEMORY,
                "ftol": 1e-10,
                "gtol": 1e-7,
            },
        )
        # A line search that fails after some progress leaves the best point so far, which is a sound plan.
        stuck = result.status == _LINE_SEARCH_FAILED and result.nit == 0
        if stuck or not (np.isfinite(result.fun) and np.isfinite(result.x).all()):
            raise SimulationError(f"L-BFGS-B found no plan ({result.message})")
        return controls(result.x)

    def _even_pitch(self, problem: Problem, now: Estimate) -> Floats:
        """The pitch at which all turbines give the same share of their power, as the present gusts fade."""
        first, last = problem.wind[0], problem.wind[-1]
        gusty, settled = (self._derated(problem, now.wind_speed * wind / first) for wind in (first, last))
        fading = (problem.wind - last) / np.where(first == last, 1.0, first - last)
        return np.asarray(np.clip(settled + fading * (gusty - settled), self.lowest_pitch, self.highest_pitch))

    def _derated(self, problem: Problem, wind_speed: Floats) -> Floats:
        farm = self.farm
        most, speed = steady_power(farm, wind_speed), scheduled_speed(farm, wind_speed)
        available = float((most * problem.efficiency / farm.each("generator_efficiency")) @ problem.running)
        angles = np.array([pitch_and_torque(farm, wind_speed, speed, share * most)[0] for share in _SHARES])
        shares = np.minimum(problem.reference / max(available, 1.0), 0.98)  # at its peak, power has no slope to follow
        return np.column_stack([np.interp(shares, _SHARES, column) for column in angles.T])
