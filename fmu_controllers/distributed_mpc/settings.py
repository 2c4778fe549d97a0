"""The settings of the distributed MPC."""

from typing import Literal

from fmu_controllers.wake_mpc.settings import WakeMpcSettings
from windfmu.errors import UserError
from windfmu.model import setting
from windfmu.settings import Numbers


class DistributedMpcSettings(WakeMpcSettings):
    variant: Literal["accelerated", "njdc", "mjdc"] = setting(
        "accelerated", "A dual Newton method, or the thesis's algorithm 3.1 or 3.2"
    )
    max_rounds: int = setting(200, "Most rounds for one plan (p_max)", low=1, high=100_000)
    tolerance: float = setting(
        0.01, "njdc and mjdc stop once no agent's moves change by more (epsilon)", unit="1", low=0, high=1
    )
    silent_agents: Numbers = setting((), "Turbines, counted from 1, whose agents stop answering", low=1)
    silent_from: float = setting(0.0, "When they stop, after the controller's first step", unit="s", low=0)
    silent_for: float = setting(1e9, "How long they stay silent", unit="s", low=0)

    def check(self) -> None:
        super().check()
        for number in self.silent_agents:
            if number != int(number):
                raise UserError(f"controller.silent_agents takes whole turbine numbers, not {number}.")
