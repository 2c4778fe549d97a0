"""Estimate the wind, predict past the delay, solve eq. 7, and put out the first move."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fmu_controllers.stochastic_mpc.problem import Problem, solve_expanded
from fmu_controllers.stochastic_mpc.solver import MomentSolver, WarmStart
from fmu_controllers.stochastic_mpc.wind import cube_moments, cube_samples, follow_mean
from windfmu.arrays import Floats
from windfmu.control.beliefs import history_length
from windfmu.control.dispatch import share_out
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_POWER, local_from_thrust, thrust_from_power
from windfmu.model import Controller, ControllerInputs, ControllerSettings, Setpoints, State, setting
from windfmu.model.base import MAX_SEED
from windfmu.physics.disk import lag_pole, wind_power

_BETZ_LOCAL = 2.0
_PREVIEWED_DELAY = 24  # periods; under a longer delay, the last known target is held
_MOST_COUPLINGS = 500_000  # beyond this a step takes minutes
# The share of a prediction error that is corrected at once. Above 2/3, a delay shorter than assumed would ring,
# and so would a prompt turbine that answers more strongly than a disk.
_CORRECTION_UNDER_DELAY = 0.6


class StochasticMpcSettings(ControllerSettings):
    horizon: int = setting(10, "N_h, in control periods", low=1, high=100)
    samples: int = setting(0, "N_s, the winds drawn at each step; 0 uses the exact moments", low=0, high=10_000)
    wind_deviation: float = setting(0.3, "sigma_v, the uncertainty of a wind speed", unit="m/s", low=0, high=10)
    mean_wind: Literal["estimated", "measured"] = setting(
        "estimated", "`measured` takes each reading as the true mean and corrects no offset, as the paper does"
    )
    averaging_time: float = setting(5.0, "Of the estimate of the mean wind", unit="s", low=0, high=3600)
    min_local_thrust: float = setting(0.0, "Lowest C_T'; the paper has 0.1", unit="1", low=0, high=_BETZ_LOCAL)
    max_local_thrust: float = setting(2.0, "Highest C_T'; 2 is greedy", unit="1", low=0.01, high=_BETZ_LOCAL)
    max_local_thrust_rate: float = setting(0.2, "Fastest change of C_T'", unit="1/s", low=1e-4, high=1000)
    effort_weight: float = setting(1.0, "R over Q (eq. 5), with power in W", unit="1", low=0, high=1e16)
    solver: Literal["osqp", "cvxpy"] = setting("osqp", "`cvxpy` solves eq. 7 with every sample written out")
    seed: int = setting(1, "Seed of the samples", low=0, high=MAX_SEED)

    def check(self) -> None:
        if self.min_local_thrust > self.max_local_thrust:
            raise UserError("min_local_thrust is above max_local_thrust. Lower the first or raise the second.")


@dataclass
class StochasticMpcState(State):
    """Inputs are power coefficients."""

    random: np.random.Generator
    mean_wind: Floats
    power: Floats  # expected at the next step
    sent: Floats  # [age, turbine], newest first
    lagged: Floats  # the inputs as the rotors have followed them
    plan: Floats  # [period, turbine]
    warm: WarmStart | None = None


class StochasticMpc(Controller[StochasticMpcSettings]):
    """Power tracking that minimizes the expected error under an uncertain wind (Boersma et al., 2019).

        minimize  E sum_k (P_ref,k - sum_i P_ik)^2 + R sum_k sum_i C_T'_ik^2        (eqs. 5 to 7)
        P_i,k+1 = p P_ik + (1 - p) rho A_i / 2 U_i^3 C_P(C_T'_ik)                   (eqs. 1 to 3)
        U_i ~ N(mean wind, sigma_v),   bounds and a rate limit on C_T'

    U^3 C_P equals the paper's v^3 C_T', and the inflow U, unlike the disk velocity v, does not move with the
    input. So C_P is the variable. The cost depends on the wind only through the first two moments of U^3, which
    are exact (samples = 0) or those of N_s samples. The mean wind is estimated from the noisy readings, and
    the measured power corrects the model, so that no offset remains. It has no wake model.
    """

    settings_class = StochasticMpcSettings
    native = "thrust"
    predictive = uses_follower = True
    state: StochasticMpcState | None

    def __init__(self, farm: Farm, settings: StochasticMpcSettings | None = None) -> None:
        super().__init__(farm, settings)
        self.solver = MomentSolver(len(farm), self.settings.horizon, max(self.settings.samples, 1))
        if self.settings.solver == "cvxpy":
            import cvxpy  # noqa: F401  # slow, so not inside the first step

    @classmethod
    def check(cls, farm: Farm, settings: StochasticMpcSettings) -> None:
        rows = settings.samples if settings.solver == "cvxpy" else min(settings.samples, len(farm))
        if rows * len(farm) * settings.horizon > _MOST_COUPLINGS:
            raise UserError(
                f"samples = {settings.samples} is too many for {len(farm)} turbines and a horizon of "
                f"{settings.horizon}. Use at most {_MOST_COUPLINGS // (len(farm) * settings.horizon)}, or 0 for the "
                "exact moments."
            )

    @classmethod
    def preview_steps(cls, settings: StochasticMpcSettings) -> int:
        return settings.horizon + _PREVIEWED_DELAY

    def step(self, inputs: ControllerInputs) -> Setpoints:
        state = self.state = self.state or self._take_over(inputs)
        problem, margin = self._problem(state, inputs)
        if self.settings.solver == "cvxpy":
            plan = solve_expanded(problem)
        else:
            plan, state.warm = self.solver.solve(problem, state.warm)
        state.plan = np.clip(plan, problem.lower, problem.upper)
        state.sent = np.vstack([state.plan[0], state.sent[:-1]])
        change = (1 - problem.pole) * (state.sent[inputs.response.delay] - state.lagged)
        state.lagged = state.lagged + change
        state.power = state.power + self._gain(state, inputs)[0] * change
        return Setpoints(
            thrust_coefficient=thrust_from_power(state.plan[0]),
            predicted_shortfall=float((problem.expected_error(state.plan) - margin).max()),
        )

    def _problem(self, state: StochasticMpcState, inputs: ControllerInputs) -> tuple[Problem, Floats]:
        """Take in this period's measurements, and state eq. 7 from the time when the next setpoint arrives.

        Also returns the margin that was added to the reference, against the caution that the variance causes.
        """
        settings, delay = self.settings, inputs.response.delay
        pole = lag_pole(settings.period, inputs.response.time_constant)
        self._estimate(state, inputs)
        gain, deviation = self._gain(state, inputs)
        lower, upper = self._bounds(state, inputs)
        reference = inputs.reference_ahead(delay + settings.horizon)[delay:]

        estimated = settings.mean_wind == "estimated"
        offset = state.power - gain * state.lagged if estimated else np.zeros(len(gain))
        power = state.power - offset
        for sent in state.sent[:delay][::-1]:
            power = pole * power + (1 - pole) * gain * sent
        reference = reference - offset.sum()
        caution = _caution(float(reference[0]), gain, deviation, upper) if estimated else 0.0
        margin = caution * (1 - pole ** np.arange(1, settings.horizon + 1))

        gains = gain[None]
        if settings.samples:
            cubes = cube_samples(state.mean_wind, settings.wind_deviation, settings.samples, state.random)
            gains, deviation = self._per_cube(inputs) * cubes, np.zeros(len(gain))

        # What each move starts from: the last setpoint, and then the last plan, one period on.
        local = _local_thrust(np.vstack([state.sent[0], state.plan[1:]]))
        move = settings.max_local_thrust_rate * settings.period
        start, lowest, highest = (_power_coefficient(local + change) for change in (0.0, -move, move))
        lowers, uppers = (np.tile(bound, (settings.horizon, 1)) for bound in (lower, upper))
        lowers[0], uppers[0] = np.clip([lowest[0], highest[0]], lower, upper)
        effort = settings.effort_weight * (1 + local[0] / 4) ** 6  # C_T' = C_P / (1 - a)^3
        # Near a bound there is no full move beyond it to measure, so the move that ends there stands in.
        fall = np.maximum(start - lowest, _power_coefficient(move) * (local < move))[1:]
        rise = np.maximum(highest - start, BETZ_POWER - _power_coefficient(_BETZ_LOCAL - move))[1:]
        return Problem(pole, power, reference + margin, gains, deviation, effort, lowers, uppers, fall, rise), margin

    def _take_over(self, inputs: ControllerInputs) -> StochasticMpcState:
        flow = inputs.efficiency * wind_power(self.farm, inputs.wind_speed)
        now = np.clip(inputs.power / np.maximum(flow, 1.0), 0.0, BETZ_POWER)
        return StochasticMpcState(
            random=np.random.default_rng([self.settings.seed, 2]),  # apart from the plant's and the sensors' streams
            mean_wind=inputs.wind_speed,
            power=inputs.power,
            sent=np.tile(now, (history_length(self.settings), 1)),
            lagged=now,
            plan=np.tile(now, (self.settings.horizon, 1)),
        )

    def _estimate(self, state: StochasticMpcState, inputs: ControllerInputs) -> None:
        settings = self.settings
        weight, correction = 1.0, 1.0
        if settings.mean_wind == "estimated":
            weight = 1 - lag_pole(settings.period, settings.averaging_time)
            correction = _CORRECTION_UNDER_DELAY if inputs.response.delay or not inputs.response.time_constant else 1.0
        state.mean_wind = follow_mean(state.mean_wind, inputs.wind_speed, weight, settings.wind_deviation)
        state.power = (state.power + correction * (inputs.power - state.power)) * inputs.available
        state.lagged, state.sent = state.lagged * inputs.available, state.sent * inputs.available

    def _per_cube(self, inputs: ControllerInputs) -> Floats:
        return inputs.efficiency * wind_power(self.farm, 1.0)

    def _gain(self, state: StochasticMpcState, inputs: ControllerInputs) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of each turbine's power per unit of C_P."""
        mean, deviation = cube_moments(state.mean_wind, self.settings.wind_deviation)
        return self._per_cube(inputs) * mean, self._per_cube(inputs) * deviation

    def _bounds(self, state: StochasticMpcState, inputs: ControllerInputs) -> tuple[Floats, Floats]:
        """The thrust bounds, narrowed to the available power. That is taken in the mean wind, not the reading."""
        farm, settings = self.farm, self.settings
        ready = inputs.readiness * (inputs.available_power > 0)
        rated = farm.rated_power / np.maximum(inputs.efficiency * wind_power(farm, state.mean_wind), 1.0)
        upper = np.minimum(ready * np.minimum(rated, BETZ_POWER), _power_coefficient(settings.max_local_thrust))
        return np.minimum(_power_coefficient(settings.min_local_thrust), upper), upper


def _caution(total: float, gain: Floats, deviation: Floats, upper: Floats) -> float:
    """How far below `total` the optimum settles, W, because the variance grows with the power.

    At the optimum that gap equals (deviation / gain)^2 times the power of each turbine that is not saturated.
    """
    if not deviation.all():
        return 0.0
    weights = (gain / deviation) ** 2
    return float(np.max(share_out(total, weights, gain * upper) / np.maximum(weights, 1e-9)))


def _power_coefficient(local_thrust: Floats | float) -> Floats:
    """C_P from C_T', which is first brought within 0 to 2."""
    local = np.clip(local_thrust, 0.0, _BETZ_LOCAL)
    return np.asarray(local / (1 + local / 4) ** 3)


def _local_thrust(power_coefficient: Floats) -> Floats:
    return local_from_thrust(thrust_from_power(power_coefficient))
