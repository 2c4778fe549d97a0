"""A generator trips in a Modelica grid, with and without the farm's droop. It needs rumoca: see docs/modelica.md."""

import tempfile
from pathlib import Path

import fmpy

import windfmu
from adapters.modelica import export_grid

STEP, SCHEDULED = 0.2, 14e6  # s, W


def nadir(grid_file: Path, droop: float) -> float:
    """The lowest frequency. The farm holds its schedule, well below what the wind could give."""
    folder = fmpy.extract(grid_file, grid_file.with_suffix(""))
    description = fmpy.read_model_description(folder)
    number = {variable.name: [variable.valueReference] for variable in description.modelVariables}
    grid = fmpy.instantiate_fmu(folder, description, "CoSimulation")
    grid.setReal(number["scheduled_power"], [SCHEDULED])
    grid.setupExperiment(startTime=0)
    grid.enterInitializationMode()
    grid.exitInitializationMode()

    own = {"period": STEP, "actuation": "power"}
    with (
        windfmu.open_controller(
            "pi", "grid-9", own | {"actuation_delay": 0, "droop": droop, "deadband": 0.015}
        ) as controller,
        windfmu.open_plant("turbine_farm", "grid-9", own | {"initial_thrust_coefficient": 0.4}) as farm,
    ):
        setpoints, frequencies = {}, []
        for step in range(round(90 / STEP)):
            measured = farm.step(step * STEP, free_wind_speed=9.5, **setpoints)
            frequencies += grid.getReal(number["grid_frequency"])
            setpoints = controller.step(
                step * STEP, power_reference=SCHEDULED, grid_frequency=frequencies[-1], **measured
            )
            grid.setReal(number["farm_power"], [measured["farm_power"]])
            grid.doStep(step * STEP, STEP)
    grid.freeInstance()
    return min(frequencies[round(60 / STEP) :])


with tempfile.TemporaryDirectory() as scratch:
    grid_file = export_grid(Path(scratch, "grid.fmu"))
    print(f"Nadir without the farm's response  {nadir(grid_file, 0):.3f} Hz")
    print(f"Nadir with a droop of 4 %          {nadir(grid_file, 0.04):.3f} Hz")
