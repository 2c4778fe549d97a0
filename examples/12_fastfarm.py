"""Three turbines in FAST.Farm follow a regulation signal. docs/fastfarm.md says what to install."""

import windfmu

result = windfmu.run(
    controller="pi",
    plant="fastfarm",
    farm=windfmu.Farm(x=[0, 630, 1260], y=[0, 0, 0]),
    duration=180,
    settings={
        "plant.actuation": "power",
        "wind.speed": 9,
        "wind.turbulence_intensity": 0.08,
        "reference.base": 0.7,
        "reference.amplitude": 0.15,
    },
)
error = (result["farm_power"] - result["power_reference"])[60:]
print(f"Greedy power: {result.metrics['greedy_power'] / 1e6:.2f} MW")
print(f"Largest error after the first minute: {abs(error).max() / 1e6:.3f} MW")
