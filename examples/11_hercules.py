"""One of our controllers drives a Hercules model. It needs the extra `hercules`."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from floris import FlorisModel

from adapters.hercules import HerculesController, load_hercules

hercules = load_hercules()
wakes = FlorisModel.get_defaults()
wakes["farm"] |= {"layout_x": [0, 756, 1512], "layout_y": [0, 0, 0]}

with tempfile.TemporaryDirectory() as scratch:
    seconds = np.arange(301)
    times = pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(seconds, unit="s")
    signals = pd.DataFrame({"time_utc": times, "reference": 3000 + 300 * np.sin(seconds / 40)})  # kW
    signals.to_csv(Path(scratch, "reference.csv"), index=False)
    pd.DataFrame({"time_utc": times, "ws_mean": 9.0, "wd_mean": 270.0}).to_csv(Path(scratch, "wind.csv"), index=False)

    model = hercules.HerculesModel(  # the name of your own input file works too
        {
            "dt": 1.0,
            "starttime_utc": times[0],
            "endtime_utc": times[-1],
            "output_dir": f"{scratch}/outputs",  # Hercules deletes this folder first
            "logging": {"console_output": False},
            "plant": {"interconnect_limit": 15000},
            "external_data": {"external_data_file": f"{scratch}/reference.csv"},
            "wind_farm": {
                "component_type": "WindFarm",
                "floris_input_file": wakes,
                "floris_update_time_s": 30,
                "wind_input_filename": f"{scratch}/wind.csv",
                "turbine_file_name": {"turbine_model_type": "filter_model", "filter_model": {"time_constant": 10}},
            },
        }
    )
    with HerculesController(model, "pi", reference="reference") as controller:
        model.assign_controller(controller)
        model.run()
    log = hercules.HerculesOutput(model.output_file).df

error = (log["wind_farm.power"] - log["external_signals.reference"])[60:]
print(f"RMSE after the first minute: {np.sqrt(np.mean(error**2)):.1f} kW")
