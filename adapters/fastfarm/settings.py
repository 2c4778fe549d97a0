"""The settings of the FAST.Farm plant."""

from typing import Literal

from windfmu.model import Actuation, setting
from windfmu.model.yaw_drive import YawSettings


class FastFarmSettings(YawSettings):
    actuation: Actuation = setting("power", "Which setpoint the turbines obey")
    input_file: str = setting("", "Your own .fstf file, in place of the case that windfmu writes", path=True)
    turbine_model: Literal["quick", "full"] = setting(
        "quick", "A rigid rotor disk, or ElastoDyn with AeroDyn, which has tower loads"
    )
    shear: float = setting(0.0, "Power-law exponent of the wind's profile", unit="1", low=0, high=0.5)
    turbulence_length: float = setting(1200.0, "Time after which the turbulence repeats", unit="s", low=60, high=86400)
    settling_time: float = setting(
        0.0, "How long the farm runs before time 0; 0 is until the wakes have arrived", unit="s", low=0, high=86400
    )
    cache: bool = setting(True, "Replay the stored run for as long as the turbines run flat out")
    output_folder: str = setting("", "Keep FAST.Farm's files of each run in a new folder here", path=True)
    timeout: float = setting(300.0, "Wall-clock time in which FAST.Farm must finish a period", unit="s", low=0.1)
