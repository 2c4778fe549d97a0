"""What the plants gain from the offsets of FLORIS's serial refine, beside FLORIS's own default model."""

from harness import show

import numpy as np
from floris import FlorisModel
from floris.optimization.yaw_optimization.yaw_optimizer_sr import YawOptimizationSR
from support import make, plant_inputs

from windfmu.farm.builtin import builtin_farm

WIND = 9.0
PLANTS = {
    "floris": ("floris", {}),
    "turbine_farm, top_hat": ("turbine_farm", {}),
    "turbine_farm, gaussian": ("turbine_farm", {"wake": "gaussian"}),
}


def serial_refine(farm, turbulence):
    """Offsets within 25 deg, and the power without wakes, straight and steered, on FLORIS's NREL 5MW."""
    model, scale = FlorisModel("defaults"), 125.88 / farm.diameter[0]
    model.set(layout_x=farm.x * scale, layout_y=farm.y * scale)
    model.set(wind_speeds=[WIND], wind_directions=[270.0], turbulence_intensities=[turbulence])
    best = YawOptimizationSR(model, minimum_yaw_angle=-25, maximum_yaw_angle=25).optimize(print_progress=False).iloc[0]
    model.run_no_wake()
    return best["yaw_angles_opt"], (model.get_farm_power()[0], best["farm_power_baseline"], best["farm_power_opt"])


def settled(name, settings, farm, turbulence, yaw):
    """The same three powers on a plant, with no gusts: only the wakes' recovery goes by the turbulence."""
    plant = make(name, farm, period=20, wake_turbulence=turbulence, **settings)
    straight = plant.start(plant_inputs(farm, WIND)).power
    steered = [plant.step(plant_inputs(farm, WIND, extra={"yaw_setpoint": yaw})) for _ in range(30)][-1].power
    return straight[0] * len(farm), straight.sum(), steered.sum()


def main():
    rows = [("Farm", "Turbulence", "Model", "Wake loss, %", "Gain, %", "At half the offsets, %")]
    for name in ("grid-9", "grid-16"):
        for turbulence in (0.06, 0.08):
            farm = builtin_farm(name)
            yaw, (free, straight, steered) = serial_refine(farm, turbulence)
            print(f"{name} at {turbulence}, first row: {np.round(yaw[farm.y == 0], 1)} deg")
            shown = (f"{100 * (1 - straight / free):.1f}", f"{100 * (steered / straight - 1):+.1f}", "")
            rows.append((name, str(turbulence), "FLORIS itself", *shown))
            for label, plant in PLANTS.items():
                (free, straight, steered), (*_, half) = (settled(*plant, farm, turbulence, yaw * k) for k in (1, 0.5))
                gains = (f"{100 * (power / straight - 1):+.1f}" for power in (steered, half))
                rows.append((name, str(turbulence), label, f"{100 * (1 - straight / free):.1f}", *gains))
    show(rows)


if __name__ == "__main__":
    main()
