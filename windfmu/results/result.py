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
    """What a run returns. `result[name]` is a signal over time, with a column per turbine where it has one.

    Attributes:
        metrics: The figures of `metrics.json`, in SI units.
        farm: The farm that was simulated.
        folder: Where the files were written, or None.
        warnings: What the run warned of, each once.
        scenario: The scenario, with the models' settings filled in.
        recording: The store behind `result[name]`.
        greedy_profile: The shape behind `greedy` under a wind file, or None.
        actuation: The kind of setpoint that the plant obeyed: "power", "thrust" or "pitch_torque".

    Examples:
        >>> result = windfmu.run(controller="pi", duration=10, in_process=True)
        >>> result["farm_power"].shape, result["power"].shape
        ((11,), (11, 10))
    """

    metrics: dict[str, Any]
    farm: Farm
    folder: Path | None
    warnings: list[str]
    scenario: Scenario = field(repr=False)
    recording: Recording = field(repr=False)
    greedy_profile: Floats | None = field(default=None, repr=False)
    actuation: str = "power"

    @property
    def signals(self) -> list[str]:
        """The names that `result[name]` takes."""
        return list(self.recording.spans)

    @property
    def target(self) -> Floats:
        """What the farm was to deliver at each time: the reference, after any reserve, ramp limit and droop."""
        return target_series(self.recording)

    @property
    def greedy(self) -> Floats:
        """The greedy power at each time, in W: constant in steady wind, and a moving average under a wind file."""
        return greedy_series(self.metrics["greedy_power"], self.greedy_profile, self["time"])

    def __getitem__(self, signal: str) -> Floats:
        return self.recording.read(signal)

    def to_dataframe(self) -> "DataFrame":
        """The columns of timeseries.csv, such as `farm_power` and `power[1]`, indexed by the time in seconds."""
        from pandas import DataFrame

        values = np.column_stack([self[signal] for signal in self.signals])
        return DataFrame(values, columns=self.recording.columns).set_index("time")

    def plot(self, signal: str | None = None) -> "Figure":
        """Draw a signal over time.

        Args:
            signal: One of `signals`. Without it, the plot shows the target, the farm's power and its greedy power.

        Returns:
            A matplotlib figure. Its `savefig` writes it to a file.
        """
        from windfmu.results import plots  # matplotlib is slow to import

        with plots.plot_style():
            if signal is not None:
                return plots.signal(self.recording, signal, self.farm)
            return plots.tracking(self["time"], self.target, self["farm_power"], self.greedy)
