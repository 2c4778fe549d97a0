"""The control step: estimate, predict, optimize, output."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fmu_controllers.dr_mpc import structured
from fmu_controllers.dr_mpc.bounds import band, forecast_available
from fmu_controllers.dr_mpc.problem import Policy, RobustProblem, predict_loads
from fmu_controllers.dr_mpc.settings import DrMpcSettings
from fmu_controllers.dr_mpc.wind_model import MEAN_TIME, WindModel, WindModelState
from windfmu.arrays import Floats
from windfmu.control.dispatch import share_out
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.model import Controller, ControllerInputs, Response, Setpoints, State
from windfmu.physics.disk import available_power, lag_pole
from windfmu.physics.loads import shaft_scale, tower_scale
from windfmu.physics.rotor_control import scheduled_speed
from windfmu.physics.turbine_design import farm_designs
from windfmu.physics.turbine_linear import (
    DEMAND,
    FILTERED_SPEED,
    PITCH,
    POWER,
    SPEED,
    WIND,
    LinearTurbines,
    discretize,
    linearize,
)

_SHAFT_WEIGHT = 100.0  # in Q_y, section 4
_SHARE_TIME = 20.0  # s in which the shares move from those taken over to their own rule
_DOUBT = 2000.0  # factor on r for a turbine that the model does not describe
_MOST_DENSE, _MOST_CVXPY = 10, 100  # turbines
_LONGEST_DELAY = 24  # periods; a longer one is taken for this
_TRUSTED = np.array([15.0, 0.3, 0.3])  # deviations of the states up to which the model is used: deg, and rated speeds


@dataclass
class DrMpcState(State):
    wind: WindModelState
    weights: Floats  # of the shares
    mean_speed: Floats
    first_shares: Floats
    sent: Floats  # [age, turbine], newest first
    turbines: Floats  # pitch, rotor speed and filtered speed: as last estimated
    expected: Floats  # the same one period later
    planned: Floats | None = None  # z_1 of the last plan


class DrMpc(Controller[DrMpcSettings]):
    """Shares the reference so as to even out tower and shaft loads, by distributionally robust MPC.

    After Mark and Liu (2023). Each turbine with its local controller is linear about an operating point (eq. 1),
    with the setpoint's deviation u as input and the loads y as output. An ARMA model forecasts its wind (eq. 7).
    Of the model's residuals e, only a zero mean and a bound kappa Sigma on the variance are assumed (eq. 6).

        u = v + M e                                                          (eq. 8)
        minimize    the worst-case E sum (|y|_Q^2 + |u|_R^2) + 5 lambda^2    (eq. 10)
        subject to  x_0 = (1 - lambda) x + lambda z_1,   0 <= lambda <= 1    (eq. 12d)
                    |v_t| + sqrt(p / (1 - p)) std(M_t e) <= the bound        (eq. 11)
                    the setpoints sum to the reference                       (eq. 12f)

    Beyond the paper, unless `formulation` is paper: the operating point follows the reference and the mean wind,
    the wind model is refitted as the run goes on, and no setpoint exceeds the forecast available power.
    """

    settings_class = DrMpcSettings
    uncalled_kernels = ("windfmu.physics.turbine_design:_steady_rotor",)  # unless the farm has power curves
    predictive = uses_follower = True
    state: DrMpcState | None

    def __init__(self, farm: Farm, settings: DrMpcSettings | None = None) -> None:
        super().__init__(farm, settings)
        self._designs = farm_designs(farm)
        self._wind_model = WindModel(self.settings, self._training(farm, self.settings))
        self._unit = float(farm.rated_power.mean())  # of power, inside the problem
        root_weights = np.sqrt(np.array([self.settings.tower_emphasis, _SHAFT_WEIGHT]) / self.settings.horizon)
        self._load_weights = (root_weights / np.column_stack([tower_scale(farm), shaft_scale(farm)]))[:, :, None]
        self._trusted = _TRUSTED * np.where(np.arange(3) == PITCH, 1.0, farm.each("rated_rotor_speed")[:, None])
        self.solve: Callable[[RobustProblem], Policy] = structured.solve
        if self.settings.solver == "cvxpy":
            self.solve = self._build_cvxpy
        self._followed = self.settings.follower and self.settings.formulation != "paper"
        self._warm_up()

    @classmethod
    def check(cls, farm: Farm, settings: DrMpcSettings) -> None:
        if settings.solver == "cvxpy" and len(farm) > _MOST_CVXPY:
            raise UserError(f"cvxpy takes at most {_MOST_CVXPY} turbines here. Set controller.solver to structured.")
        cls._training(farm, settings)

    @classmethod
    def preview_steps(cls, settings: DrMpcSettings) -> int:
        return settings.horizon + _LONGEST_DELAY + min(math.ceil(settings.time_constant / settings.period), 200)

    def step(self, inputs: ControllerInputs) -> Setpoints:
        farm, settings, delay = self.farm, self.settings, min(inputs.response.delay, _LONGEST_DELAY)
        horizon, targets = settings.horizon, self._targets(inputs, delay)
        state = self.state = self.state or self._take_over(inputs, targets[0])
        if self._followed and inputs.sent_power is not None:
            state.sent[0] = inputs.sent_power
        forecast = self._wind_model.update(state.wind, inputs.wind_speed, delay + horizon)

        if settings.formulation == "paper":
            shares, most = state.first_shares, np.outer(farm.rated_power * inputs.available, np.ones(horizon))
        else:
            shares = self._follow(state, inputs, targets[0])
            most = forecast_available(farm, self._designs, inputs, forecast.wind_speed[:, delay + 1 :], settings.period)
        trust = self._trust(state)
        most = trust * most + (1 - trust) * inputs.available_power[:, None]
        lower, upper = band(shares, settings.band_width * farm.rated_power, most, targets)
        reachable = np.minimum(targets, upper.sum(axis=0))

        model = self._model(state, shares)
        wind = forecast.wind_speed - model.input_point[:, WIND, None]
        now = start = self._estimate(state, inputs, model)
        for t in range(delay):  # the setpoints that are still on their way
            start = _advance(model, start, (state.sent[delay - 1 - t] - shares) / self._unit, wind[:, t])
        planned = start if state.planned is None else self._deviation(state.planned, model)
        weights = self._load_weights * inputs.available[:, None, None]
        loads = (weights * model.c[:, :POWER], weights * model.d[:, :POWER])
        problem = RobustProblem(
            *predict_loads(
                model.a, model.b, *loads, (start, planned), wind[:, delay:-1], forecast.surprise[:, :horizon]
            ),
            input_weight=settings.r / horizon * (self._unit / farm.rated_power) ** 2 * _DOUBT ** (1 - trust),
            lower=np.ascontiguousarray((lower - shares[:, None]) / self._unit),
            upper=np.ascontiguousarray((upper - shares[:, None]) / self._unit),
            total=(reachable - shares.sum()) / self._unit,
            margin=math.sqrt(settings.probability / (1 - settings.probability)),
            interpolation_weight=settings.interpolation_weight,
        )
        policy = self.solve(problem)

        setpoints = np.clip(shares + self._unit * policy.mean[:, 0], lower[:, 0], upper[:, 0])
        start = start + policy.interpolation * (planned - start)
        state.planned = model.state_point + _advance(model, start, policy.mean[:, 0], wind[:, delay])
        state.sent = np.vstack([setpoints, state.sent[:-1]])
        acting = (state.sent[delay] - shares) / self._unit
        state.expected = model.state_point + _advance(model, now, acting, wind[:, 0])
        shortfall = float((targets - reachable).max())
        if not self._followed:
            return Setpoints(power=setpoints, predicted_shortfall=shortfall)
        # Asking for much more than the bound would undo the plan's care for the loads.
        limit = most[:, 0] if trust > 0.5 and inputs.rotor_speed is not None else None
        return Setpoints(shares=setpoints, most=limit, predicted_shortfall=shortfall)

    def _targets(self, inputs: ControllerInputs, delay: int) -> Floats:
        """The reference at the times when the planned setpoints show in the power.

        A generator answers at once, as in eq. 1. Only a plant without rotors has a lag to be ahead of.
        """
        pole = lag_pole(self.settings.period, inputs.response.time_constant) if inputs.rotor_speed is None else 0.0
        ahead = delay + min(pole / (1 - pole), 200.0) + np.arange(self.settings.horizon)
        reference = inputs.reference_ahead(math.ceil(ahead[-1]) + 1)
        return np.asarray(np.interp(ahead, np.arange(len(reference)), np.maximum(reference, 0.0)))

    def _take_over(self, inputs: ControllerInputs, target: float) -> DrMpcState:
        farm, wind = self.farm, self._wind_model.start(inputs.wind_speed)
        speed = scheduled_speed(farm, inputs.wind_speed) if inputs.rotor_speed is None else inputs.rotor_speed
        if self.settings.formulation == "paper":
            speed = farm.each("rated_rotor_speed")
        power = np.maximum(inputs.power, 0.0)
        settled = linearize(self._designs, np.array(inputs.wind_speed), np.array(speed), power).state_point
        return DrMpcState(
            wind=wind,
            weights=np.maximum(power, 0.05 * inputs.available_power),
            mean_speed=np.array(speed),
            first_shares=share_out(target, farm.rated_power, farm.rated_power),
            sent=np.tile(power, (_LONGEST_DELAY + 1, 1)),
            turbines=np.empty(0),
            expected=settled,
        )

    def _follow(self, state: DrMpcState, inputs: ControllerInputs, target: float) -> Floats:
        """Move the operating point. Returns the shares, which go by the power available in the mean wind."""
        farm, period, ready = self.farm, self.settings.period, inputs.readiness
        speed = scheduled_speed(farm, state.wind.mean) if inputs.rotor_speed is None else inputs.rotor_speed
        speed = np.maximum(speed, farm.each("min_rotor_speed"))
        state.mean_speed = speed + lag_pole(period, MEAN_TIME) * (state.mean_speed - speed)
        trust = self._trust(state)
        weights = trust * state.weights * ready + (1 - trust) * inputs.available_power
        shares = share_out(target, weights, farm.rated_power * ready)
        mean_available = available_power(farm, state.wind.mean, inputs.efficiency)
        state.weights = mean_available + lag_pole(period, _SHARE_TIME) * (state.weights - mean_available)
        return shares

    def _trust(self, state: DrMpcState) -> float:
        """Eq. 1 is a turbine that holds its speed. In a farm below rated speed the rotors follow the wind instead, and
        moves made for the model's loads add to the real ones. So this falls from 1 to 0, and all keep to their shares.
        """
        speeds = np.sort(state.mean_speed / self.farm.each("rated_rotor_speed"))
        return min(max((speeds[3 * len(speeds) // 4] - 0.9) / 0.05, 0.0), 1.0) if self._followed else 1.0

    def _model(self, state: DrMpcState, shares: Floats) -> LinearTurbines:
        """Eq. 1, for one period and with u in the problem's unit."""
        model = linearize(self._designs, state.wind.mean, state.mean_speed, shares)
        model.b[:, :, DEMAND] *= self._unit
        model.d[:, :, DEMAND] *= self._unit
        a, b = discretize(model.a, model.b, self.settings.period)
        return model._replace(a=a, b=b)

    def _estimate(self, state: DrMpcState, inputs: ControllerInputs, model: LinearTurbines) -> Floats:
        """The states' deviations now: measured where the plant has rotors, else as the model expected them."""
        turbines = state.expected.copy()
        if inputs.rotor_speed is not None:
            turbines[:, SPEED] = turbines[:, FILTERED_SPEED] = inputs.rotor_speed
            if len(state.turbines):  # the filter's exact answer to a speed that changed evenly
                ratio, last = self.settings.period / self._designs.records["filter_time"], state.turbines
                turbines[:, FILTERED_SPEED] += np.exp(-ratio) * (last[:, FILTERED_SPEED] - last[:, SPEED])
                turbines[:, FILTERED_SPEED] += np.expm1(-ratio) / ratio * (inputs.rotor_speed - last[:, SPEED])
            if inputs.pitch is not None:
                turbines[:, PITCH] = inputs.pitch
        state.turbines = turbines
        return self._deviation(turbines, model)

    def _deviation(self, turbines: Floats, model: LinearTurbines) -> Floats:
        return np.clip(turbines - model.state_point, -self._trusted, self._trusted)

    @staticmethod
    def _training(farm: Farm, settings: DrMpcSettings) -> Floats | None:
        if not settings.training_file:
            return None
        from fmu_controllers.dr_mpc.training import read_training

        return read_training(settings, len(farm))

    def _build_cvxpy(self, problem: RobustProblem) -> Policy:
        from fmu_controllers.dr_mpc.cvxpy_solver import CvxpySolver

        self.solve = CvxpySolver(problem, dense=len(self.farm) <= _MOST_DENSE).solve
        return self.solve(problem)

    def _warm_up(self) -> None:
        """One step on made-up inputs, which compiles the kernels or cvxpy's problem."""
        rated, ones = self.farm.rated_power, np.ones(len(self.farm))
        inputs = ControllerInputs(
            power_reference=0.5 * rated.sum(),
            power=0.5 * rated,
            wind_speed=12 * ones,
            available=ones > 0,
            rotor_speed=self.farm.each("rated_rotor_speed"),
            pitch=5 * ones,
            efficiency=ones,
            available_power=rated,
            response=Response(0.0, 0),
        )
        self.state = None
        self.step(inputs)
        self.state = None


def _advance(model: LinearTurbines, states: Floats, demand: Floats, wind: Floats) -> Floats:
    """Eq. 1a."""
    driven = model.b[:, :, DEMAND] * demand[:, None] + model.b[:, :, WIND] * wind[:, None]
    return np.asarray((model.a @ states[:, :, None])[:, :, 0] + driven)
