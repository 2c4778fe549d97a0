"""What a run returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.results.metrics import greedy_series
from windfmu.results.recording import Recording
from windfmu.results.target import target_series
from windfmu.scenario.loading import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class Result:
    """`result["farm_power"]` is a signal over time, and `result["power"]` has a column per turbine."""

    metrics: dict[str, Any]
    farm: Farm
    folder: Path | None
    warnings: list[str]
    scenario: Scenario = field(repr=False)
    recording: Recording = field(repr=False)
    greedy_profile: Floats | None = field(default=None, repr=False)

    @property
    def signals(self) -> list[str]:
        return list(self.recording.spans)

    @property
    def target(self) -> Floats:
        """What the farm was to deliver at each time: the reference, after any reserve, ramp limit and droop."""
        return target_series(self.recording)

    def __getitem__(self, signal: str) -> Floats:
        return self.recording.read(signal)

    def to_dataframe(self) -> "DataFrame":
        """The columns of timeseries.csv, such as `farm_power` and `power[1]`, indexed by the time in seconds."""
        from pandas import DataFrame

        values = np.column_stack([self[signal] for signal in self.signals])
        return DataFrame(values, columns=self.recording.columns).set_index("time")

    def plot(self, signal: str | None = None) -> "Figure":
        """A matplotlib figure of one signal over time. Without one, it shows the reference and the farm's power."""
        from windfmu.results import plots  # matplotlib is slow to import

        with plots.plot_style():
            if signal is not None:
                return plots.signal(self.recording, signal, self.farm)
            greedy = greedy_series(self.metrics["greedy_power"], self.greedy_profile, time := self["time"])
            return plots.tracking(time, self.target, self["farm_power"], greedy)
