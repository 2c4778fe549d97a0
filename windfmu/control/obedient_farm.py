"""The farm as a planner of thrust sees it while the follower runs.

Such a planner corrects every error within a period or two. Under power setpoints that is the follower's job, so the
planner gets the mean wind, and the power that its own last plan would give there. What the turbines really did reaches
it as their available power, and as the thrust that makes their wakes.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from windfmu.arrays import Floats
from windfmu.control.compiled_disk import available_power, disk_power, thrust_for_power
from windfmu.control.dispatch import PlannedUse
from windfmu.farm import Farm
from windfmu.model import ControllerInputs, Response, State
from windfmu.physics.disk import lag_pole

_LAG = 5.0  # s, as in the papers


@dataclass
class ObedientFarm(State):
    thrust: Floats | None = None  # as planned, behind the lag
    use: PlannedUse = field(default_factory=PlannedUse)

    def view(self, farm: Farm, inputs: ControllerInputs, mean_wind: Floats) -> ControllerInputs:
        most = available_power(farm, mean_wind, inputs.efficiency) * inputs.readiness
        delivered = thrust_for_power(farm, mean_wind, np.maximum(inputs.power, 0.0) / inputs.efficiency)
        self.thrust = delivered if self.thrust is None else self.thrust
        seen = replace(
            inputs, wind_speed=mean_wind, available_power=most, response=Response(_LAG, 0), delivered_thrust=delivered
        )
        seen.power = self.power(farm, seen, self.thrust)
        return seen

    def shares(
        self, farm: Farm, seen: ControllerInputs, inputs: ControllerInputs, thrust: Floats, period: float
    ) -> Floats:
        assert self.thrust is not None
        self.thrust = thrust + lag_pole(period, _LAG) * (self.thrust - thrust)
        used = self.power(farm, seen, thrust) / np.maximum(seen.available_power, 1.0)
        return self.use.shares(used, inputs.available_power, period)

    def power(self, farm: Farm, seen: ControllerInputs, thrust: Floats) -> Floats:
        return np.minimum(seen.efficiency * disk_power(farm, seen.wind_speed, thrust), seen.available_power)
