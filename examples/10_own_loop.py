"""Track a reference around a plant of your own, in a plain loop."""

import numpy as np

import windfmu

wind = np.array([9.0, 8.0, 7.5, 7.5, 7.5])  # m/s
most = 3400 * wind**3  # W
power = 0.6 * most

with windfmu.open_controller("centralized_mpc", farm="row-5", settings={"actuation_delay": 0}) as controller:
    for time in range(301):
        reference = 5e6 + 5e5 * np.sin(time / 40)
        if time % 50 == 0:
            print(f"{time:3} s: asked for {reference / 1e6:.3f} MW, got {power.sum() / 1e6:.3f} MW")
        outputs = controller.step(time, power_reference=reference, power=power, wind_speed=wind)
        power += 0.2 * (np.minimum(outputs["power_setpoint"], most) - power)  # the plant: a lag, up to the wind's limit
