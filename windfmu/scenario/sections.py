"""The sections of a scenario, apart from the models' own."""

from itertools import pairwise
from typing import Literal

from windfmu.errors import UserError
from windfmu.limits import MAX_DURATION, MAX_WIND_SPEED
from windfmu.model.base import MAX_SEED
from windfmu.model.reference import ReferenceShape
from windfmu.model.signals import along
from windfmu.readers.options import FrequencyOptions, LayoutOptions, RegulationOptions, WindOptions
from windfmu.settings import Numbers, Settings, setting


class General(Settings):
    description: str = setting("", "What the scenario shows")
    duration: float = setting(900.0, "Simulated time", unit="s", low=0.01, high=MAX_DURATION)
    seed: int = setting(1, "Seed of turbulence, noise and the synthetic signal", low=0, high=MAX_SEED)


class FarmSection(LayoutOptions):
    name: str = setting("rows-10", "A built-in farm or a layout file")
    air_density: float = setting(0.0, "0 keeps the farm's own", unit="kg/m3", low=0, high=2)


class ReferenceSection(RegulationOptions, ReferenceShape):
    file: str = setting("", "Regulation signal; without it or `times`, a synthetic one plays", path=True)
    power: float = setting(0.0, "A constant reference, in place of all else here; 0 is none", unit="W", low=0)
    times: Numbers = setting((), "Times of a signal given by points; repeat one for a step", unit="s", low=0)
    values: Numbers = setting((), "The signal at those times", unit="1")
    smoothing: float = setting(0.0, "First-order filter on those points", unit="s", low=0, high=3600)
    greedy_window: float = setting(600.0, "Moving average of greedy power, in wind from a file", unit="s", low=1)

    def check(self) -> None:
        super().check()
        if len(self.times) != len(self.values) or any(late < early for early, late in pairwise(self.times)):
            raise UserError("reference.times must rise, and reference.values needs one value for each.")
        if self.times and self.times[-1] > MAX_DURATION:
            raise UserError(f"reference.times ends after the longest run, {MAX_DURATION:.0f} s.")


class WindSection(WindOptions):
    file: str = setting("", "Wind series, in place of `speed` and `direction`", path=True)
    speed: float = setting(7.5, "Free wind speed", unit="m/s", low=0, high=MAX_WIND_SPEED)
    direction: float = setting(270.0, "Where the wind comes from", unit="deg", low=-360, high=360)
    turbulence_intensity: float = setting(0.0, "Passed on to the plant", unit="1", low=0, high=0.5)


class FrequencySection(FrequencyOptions):
    file: str = setting("", "A record of the grid's frequency, for `controller.droop`", path=True)


class CosimSection(Settings):
    scheme: Literal["gauss-seidel", "jacobi"] = setting("gauss-seidel", "Jacobi delays setpoints by a step")
    step: float = setting(0.0, "Communication step; 0 is the shorter of the models' periods", unit="s", low=0, high=600)


class SensorsSection(Settings):
    wind_noise: float = setting(0.0, "Standard deviation of noise on measured wind", unit="m/s", low=0, high=10)
    dropout: float = setting(0.0, "Share of the measurements that are NaN", unit="1", low=0, high=1)
    period: float = setting(
        0.0, "Measurements are sampled this often and held; 0 is each step", unit="s", low=0, high=600
    )
    wind_bias: float = setting(0.0, "Measured wind is off by this share", unit="1", low=-0.9, high=1)


class ActuatorsSection(Settings):
    dead_time: float = setting(0.0, "Before a power setpoint starts to act", unit="s", low=0, high=600)
    rise_time: float = setting(0.0, "Time constant behind a higher power setpoint", unit="s", low=0, high=600)
    fall_time: float = setting(0.0, "Time constant behind a lower one", unit="s", low=0, high=600)
    ramp_rate: float = setting(0.0, "Fastest change, over rated power; 0 is no limit", unit="1/s", low=0, high=100)
    floor: float = setting(0.0, "Lowest power setpoint, over rated power", unit="1", low=0, high=1)
    deaf: Numbers = setting((), "Turbines, counted from 1, that hear no power setpoint and run flat out", low=1)

    @property
    def ideal(self) -> bool:
        return not any(self.model_dump().values())

    def check(self) -> None:
        if any(number % 1 for number in self.deaf):
            raise UserError("actuators.deaf takes whole turbine numbers.")


class MetricsSection(Settings):
    surge_start: float = setting(
        0.0,
        "Energy above greedy counts from here; 0 counts while the reference is above greedy",
        unit="s",
        low=0,
    )


class Outage(Settings):
    turbines: Numbers = setting((), "Turbine numbers; none means all", low=1)
    start: float = setting(0.0, "When it begins", unit="s", low=0)
    end: float = setting(MAX_DURATION + 1, "When it ends", unit="s", low=0)

    def check(self) -> None:
        if self.end <= self.start or any(number % 1 for number in self.turbines):
            raise UserError("An outage or sensor fault needs whole turbine numbers, and an end after its start.")

    def indices(self, count: int) -> list[int]:
        """The turbines, counted from 0, in a farm of `count`."""
        if max(self.turbines, default=0) > count:
            raise UserError(f"A fault is scheduled for turbine {max(self.turbines):g}, but the farm has {count}.")
        return [int(number) - 1 for number in self.turbines] or list(range(count))


class SensorFault(Outage):
    signal: str = setting("power", f"The faulty measurement: {', '.join(along('measurement'))}, or a model's own")
    kind: Literal["nan", "infinite", "stuck", "value"] = setting("nan", "What the sensor reads")
    value: float = setting(0.0, "The reading, for the kind `value`")
    probability: float = setting(1.0, "Share of the readings that are faulty", unit="1", low=0, high=1)
