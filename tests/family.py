"""A seeded family of awkward turbines, and the plain controller that ours are judged against on it."""

import numpy as np

from windfmu import Controller, ControllerSettings, Setpoints, setting

TRACKING = ["pi", "centralized_mpc", "distributed_mpc", "stochastic_mpc", "dr_mpc", "adjoint_mpc"]
FROM_GREEDY = {"plant.initial_thrust_coefficient": 8 / 9}
CALM = {"wind.turbulence_intensity": 0, "sensors.wind_noise": 0}


def member(seed, turbines=9):
    """Settings for `field-9`. Each fault is there with a chance of 0.6, in a random size."""
    random = np.random.default_rng([seed, 7])
    faults = {
        "actuators.dead_time": random.uniform(0, 5),
        "actuators.rise_time": random.uniform(0, 15),
        "actuators.fall_time": random.uniform(0, 15),
        "actuators.ramp_rate": 0.01 * 10 ** random.random(),
        "actuators.floor": random.uniform(0, 0.15),
        "actuators.deaf": [int(random.integers(turbines)) + 1],
        "sensors.wind_bias": random.uniform(-0.15, 0.15),
        "sensors.period": int(random.integers(2, 6)),
    }
    return {name: value for name, value in faults.items() if random.random() < 0.6}


class IntegratorSettings(ControllerSettings):
    gain: float = setting(0.04, "Integral gain", unit="1/s")


class Integrator(Controller[IntegratorSettings]):
    """The reference plus a slow integral of the error, shared by the cube of 20 s of wind."""

    settings_class = IntegratorSettings
    trim, weights = 0.0, None

    def step(self, inputs):
        reference, cube = inputs.power_reference, inputs.wind_speed**3
        self.trim = np.clip(self.trim + self.settings.gain * (reference - inputs.power.sum()), -reference, reference)
        self.weights = cube if self.weights is None else self.weights + 0.05 * (cube - self.weights)
        return Setpoints(power=(reference + self.trim) * self.weights / self.weights.sum())


def error(result):
    """In per cent of greedy power."""
    return 100 * (result["farm_power"] - result["power_reference"]) / result.metrics["greedy_power"]
