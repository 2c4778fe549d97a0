"""Compile the Modelica plant, and let a controller FMU track a reference on it. See docs/modelica.md for rumoca."""

import tempfile
from pathlib import Path

import windfmu
from adapters.modelica import export_plant
from windfmu.farm.builtin import builtin_farm

with tempfile.TemporaryDirectory() as folder:
    plant = export_plant(builtin_farm("rows-10"), Path(folder, "modelica.fmu"))
    result = windfmu.run("tracking-10", plant=plant, duration=300, settings={"plant.wake_time": 45})

print(f"Greedy power  {result.metrics['greedy_power'] / 1e6:.2f} MW")
print(f"RMSE          {100 * result.metrics['rmse_relative']:.2f} % of that")
