"""Follow the wind, look up the optimal gains, and curtail if the reference asks for less."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fmu_controllers.dp_policy.recursion import Policy, optimal_policy
from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.farm.coefficients import thrust_from_induction
from windfmu.farm.wakes import turn
from windfmu.model import Controller, ControllerInputs, ControllerSettings, Setpoints, Signal, State, setting
from windfmu.physics.cascade import CascadeSettings, Chains, Noise, wake_chains
from windfmu.physics.disk import disk_power, lag_pole

_WIND_TIME = 30.0  # s over which the free wind and its direction are averaged
_TURN, _SPEED_CHANGE = 1.0, 0.02  # deg and 1: beyond these the policy is computed again
_LEAST_WIND = 0.1  # m/s


class DpPolicySettings(CascadeSettings, ControllerSettings):
    recording: str = setting("", "A run's timeseries.csv, from which the moments are estimated", path=True)


@dataclass
class DpPolicyState(State, formerly={"curtailment": ""}):
    free_wind: float  # averaged
    direction: float
    policy_wind: float  # those that the policy was computed for
    policy_direction: float


class DpPolicy(Controller[DpPolicySettings]):
    """The inductions that maximize a cascade's expected power (Guo, Rotea and Summers).

        maximize  E sum_k (x_k - u_k)^2 u_k,    x_k+1 = a_k x_k + b_k u_k + c_k        (eqs. 6 and 18)

    Without the additive noise c, u_k = psi_k x_k with the constant gains of Theorem 1:

        Q_k = max over psi in [0, 1/2] of (1 - psi)^2 psi + Q_k+1 E (a_k + b_k psi)^3     (eq. 4)

    With it, or behind partial wakes, the gains depend on the inflow x_k and come from numerical dynamic
    programming. It works along each chain of wakes. It curtails only when a positive reference is below what
    the policy gives.
    """

    settings_class = DpPolicySettings
    native = "thrust"
    extra_outputs = (
        Signal("induction_gain", "1", "The policy's axial induction psi, before any curtailment", "turbine"),
        Signal("predicted_efficiency", "1", "Of this turbine and those behind it, in the free wind", "turbine"),
    )
    state: DpPolicyState | None

    def __init__(self, farm: Farm, settings: DpPolicySettings | None = None) -> None:
        super().__init__(farm, settings)
        self._noise = _noise(farm, self.settings)
        self._chains = (270.0, wake_chains(farm, 270.0))
        self._built: tuple[tuple[float, float, bytes], Policy] | None = None
        # Compiles the kernels.
        optimal_policy(self._chains[1], self._noise, farm.rotor_area, np.zeros(len(farm), dtype=bool), 1.0)

    @classmethod
    def check(cls, farm: Farm, settings: DpPolicySettings) -> None:
        _noise(farm, settings)

    def step(self, inputs: ControllerInputs) -> Setpoints:
        state = self._follow_wind(inputs)
        key = (state.policy_wind, state.policy_direction, inputs.available.tobytes())
        if self._built is None or self._built[0] != key:
            chains = self._chains_at(state.policy_direction)
            self._built = (key, optimal_policy(chains, self._noise, self.farm.rotor_area, inputs.available, key[0]))
        policy = self._built[1]
        free_wind = state.policy_wind if self._noise.c.variance.any() else state.free_wind
        gains = policy.gains(inputs.wind_speed / free_wind)
        setpoints = self._curtailed(inputs, thrust_from_induction(gains))
        setpoints.extra = {"induction_gain": gains, "predicted_efficiency": policy.efficiency}
        return setpoints

    def _chains_at(self, direction: float) -> Chains:
        if self._chains[0] != direction:
            self._chains = (direction, wake_chains(self.farm, direction))
        return self._chains[1]

    def _follow_wind(self, inputs: ControllerInputs) -> DpPolicyState:
        """The free wind is that at the heads of the chains."""
        direction = self.state.policy_direction if self.state else inputs.wind_direction
        measured = max(float(inputs.wind_speed[self._chains_at(direction).source < 0].mean()), _LEAST_WIND)
        state = self.state = self.state or DpPolicyState(measured, direction, measured, direction)
        rate = 1 - lag_pole(self.settings.period, _WIND_TIME)
        state.free_wind += rate * (measured - state.free_wind)
        state.direction += rate * turn(state.direction, inputs.wind_direction)
        if self._noise.c.variance.any() and abs(state.free_wind / state.policy_wind - 1) > _SPEED_CHANGE:
            state.policy_wind = state.free_wind
        if abs(state.direction - state.policy_direction) > _TURN:
            state.policy_direction = state.direction
        return state

    def _curtailed(self, inputs: ControllerInputs, thrust: Floats) -> Setpoints:
        """Where the reference asks for less, the follower scales every turbine's power by one factor."""
        farm = self.farm
        # A cascade's turbines go on below cut-in, where they have no available power.
        limit = np.where(inputs.available_power > 0, inputs.available_power, farm.rated_power * (inputs.power > 0))
        most = np.minimum(inputs.efficiency * disk_power(farm, inputs.wind_speed, thrust), limit)
        if 0 < inputs.power_reference < max(most.sum(), inputs.power.sum()):
            return Setpoints(shares=most, most=most)
        return Setpoints(thrust_coefficient=thrust)


def _noise(farm: Farm, settings: DpPolicySettings) -> Noise:
    noise = settings.noise(len(farm))
    if not settings.recording:
        return noise
    from fmu_controllers.dp_policy.estimation import estimate_noise  # the readers are slow to import

    return estimate_noise(Path(settings.recording), farm, noise)
