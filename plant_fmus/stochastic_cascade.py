"""The stochastic actuator disk model of Guo, Rotea and Summers, eqs. 5 and 18."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.farm.coefficients import induction_from_thrust
from windfmu.jit import kernel
from windfmu.limits import MAX_WIND_SPEED
from windfmu.model import Plant, PlantInputs, PlantOutputs, PlantSettings, State, setting
from windfmu.physics.cascade import CascadeSettings, Chains, Moments, wake_chains
from windfmu.physics.disk import disk_power, in_operating_range, lag_pole, thrust_for_power, thrust_force
from windfmu.physics.gusts import gusty, next_gusts


class StochasticCascadeSettings(CascadeSettings, PlantSettings):
    actuation: Literal["thrust", "power"] = setting("thrust", "Which setpoint the turbines obey")
    time_constant: float = setting(5.0, "The turbines' lag behind a setpoint", unit="s", low=0, high=120)
    noise_time: float = setting(0.0, "Correlation time of a, b and c; 0 draws them anew", unit="s", low=0, high=1e6)
    correlation_time: float = setting(30.0, "Of the free wind's turbulence", unit="s", low=0, high=3600)
    operating_limits: bool = setting(True, "Apply the rating, cut-in, cut-out and curves, which the paper lacks")


@dataclass
class StochasticCascadeState(State):
    thrust: Floats  # filtered
    wind_speed: Floats
    gusts: Floats
    normals: Floats  # behind a, b and c, one after the other
    random: np.random.Generator


def skewed(normal: Floats, moments: Moments) -> Floats:
    """Turn standard normal draws into shifted lognormal ones with these three moments. No skewness leaves them normal.

    A lognormal whose deviation is t times its mean has the skewness t^3 + 3t.
    """
    t = 2 * np.sinh(np.arcsinh(moments.skewness / 2) / 3)
    t = np.where(np.abs(t) < 1e-9, 1e-9, t)
    spread = np.sign(t) * np.sqrt(np.log1p(t**2))
    return np.asarray(moments.mean + np.sqrt(moments.variance) * np.expm1(spread * normal - spread**2 / 2) / t)


@kernel
def _cascade(chains: Chains, free: Floats, passed: Floats, added: Floats) -> Floats:
    """The inflows, where the wind behind turbine k is passed[k] times its inflow, plus added[k]."""
    speed = free.copy()
    for i in chains.order:
        k = chains.source[i]
        if k >= 0:
            mixed = chains.share[i] * (passed[k] * speed[k] + added[k]) + (1 - chains.share[i]) * free[i]
            speed[i] = min(max(mixed, 0.0), MAX_WIND_SPEED)
    return speed


class StochasticCascade(Plant[StochasticCascadeSettings]):
    """Actuator disks in a row, whose wakes recover at random (Guo, Rotea and Summers).

        x_k+1 = a_k x_k + b_k u_k + c_k                 (eqs. 5 and 18)
        P_k   = 2 rho A (x_k - u_k)^2 u_k               (eq. 2c)

    x_k is the inflow of turbine k, and u_k = psi_k x_k the speed that its rotor takes, with C_T = 4 psi (1 - psi).
    a, b and c are independent, with the given mean, variance and skewness. Wakes have no travel time. Beyond the
    paper: a lag on C_T, and any layout, on which each turbine follows the strongest wake that reaches it.
    """

    settings_class = StochasticCascadeSettings
    state: StochasticCascadeState

    def __init__(self, farm: Farm, settings: StochasticCascadeSettings | None = None) -> None:
        super().__init__(farm, settings)
        self._noise = Moments(*np.concatenate(self.settings.noise(len(farm)), axis=1))
        self._built = (270.0, wake_chains(farm, 270.0))
        _cascade(self._built[1], *np.zeros((3, len(farm))))

    @classmethod
    def check(cls, farm: Farm, settings: StochasticCascadeSettings) -> None:
        settings.noise(len(farm))

    def start(self, inputs: PlantInputs) -> PlantOutputs:
        count, random = len(self.farm), np.random.default_rng(self.settings.seed)
        wanted = self.settings.initial_thrust_coefficient * inputs.available
        gusts, normals = random.standard_normal(count), random.standard_normal(3 * count)
        state = self.state = StochasticCascadeState(wanted, np.zeros(count), gusts, normals, random)
        for _ in range(count + 1):  # the limits depend on the wakes, so each round settles one more turbine
            state.wind_speed = self._inflow(inputs)
            previous, state.thrust = state.thrust, np.minimum(wanted, self._ceiling(inputs))
            if np.array_equal(previous, state.thrust):
                break
        return self._measure()

    def step(self, inputs: PlantInputs) -> PlantOutputs:
        state, settings = self.state, self.settings
        demand = inputs.thrust_coefficient_setpoint
        if settings.actuation == "power":
            efficiency = self.disks.efficiency(state.wind_speed) if settings.operating_limits else 1.0
            demand = thrust_for_power(self.farm, state.wind_speed, inputs.power_setpoint / efficiency)
        pole = lag_pole(settings.period, settings.time_constant)
        state.thrust = (pole * state.thrust + (1 - pole) * np.minimum(demand, self._ceiling(inputs))) * inputs.available
        state.gusts = next_gusts(state.gusts, state.random, settings.period, settings.correlation_time)
        state.normals = next_gusts(state.normals, state.random, settings.period, settings.noise_time)
        state.wind_speed = self._inflow(inputs)
        return self._measure()

    def _inflow(self, inputs: PlantInputs) -> Floats:
        state, direction = self.state, round(inputs.wind_direction, 1)
        if self._built[0] != direction:
            self._built = (direction, wake_chains(self.farm, direction))
        a, b, c = skewed(state.normals, self._noise).reshape(3, -1)
        free = gusty(np.full(len(a), inputs.free_wind_speed), state.gusts, self.settings.turbulence_intensity)
        return _cascade(self._built[1], free, a + b * induction_from_thrust(state.thrust), c)

    def _ceiling(self, inputs: PlantInputs) -> Floats:
        """Cut-in and cut-out go by the free wind, since even the best policy slows a long row to below cut-in."""
        farm = self.farm
        if not self.settings.operating_limits:
            return np.ones(len(farm))
        speed = np.clip(self.state.wind_speed, farm.each("cut_in_speed"), farm.each("cut_out_speed"))
        return self.disks.ceiling(speed) * in_operating_range(farm, inputs.free_wind_speed)

    def _measure(self) -> PlantOutputs:
        farm, speed, thrust = self.farm, self.state.wind_speed, self.state.thrust
        power = disk_power(farm, speed, thrust)
        return PlantOutputs(
            power=self.disks.delivered(speed, power) if self.settings.operating_limits else power,
            wind_speed=speed,
            thrust=thrust_force(farm, speed, thrust),
            thrust_coefficient=thrust,
        )
