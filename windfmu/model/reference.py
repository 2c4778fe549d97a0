"""The model that plays a scenario's power reference, wind and outages."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Bools, Floats
from windfmu.farm import Farm
from windfmu.limits import MAX_HORIZON, MAX_WIND_SPEED
from windfmu.model.base import MAX_SEED, Model, ModelSettings
from windfmu.model.regulation import synthetic_regulation
from windfmu.model.signals import Signal, along, signals
from windfmu.settings import Settings, setting
from windfmu.state import State

MIN_PREVIEW = 160
"""Every controller FMU and reference FMU has at least this many preview variables."""
MAX_PREVIEW = 2 * MAX_HORIZON


class ReferenceShape(Settings):
    base: float = setting(0.8, "Mean reference, as a fraction of greedy power", unit="1", low=-10, high=10)
    amplitude: float = setting(0.2, "Full regulation, as a fraction of greedy power", unit="1", low=0, high=10)
    speed: float = setting(1.0, "Playback speed of the regulation signal", unit="1", low=0.001, high=1000)
    preview: bool = setting(True, "Whether the controller sees the future reference")


class ReferenceSettings(ReferenceShape, ModelSettings):
    greedy_power: float = setting(5e6, "The farm's power under greedy control", unit="W", low=0)
    preview_period: float = setting(1.0, "The controller's period", unit="s", low=0.01, high=600)
    preview_steps: int = setting(MIN_PREVIEW, "Control periods previewed", low=0, high=MAX_PREVIEW)
    steady_wind_speed: float = setting(7.5, "Without a wind series", unit="m/s", low=0, high=MAX_WIND_SPEED)
    steady_wind_direction: float = setting(270.0, "Without a wind series", unit="deg", low=-360, high=360)
    seed: int = setting(1, "Seed of the synthetic regulation signal", low=0, high=MAX_SEED)


@dataclass(frozen=True)
class Playlist:
    """Series that a `Reference` plays, each an array with a row of times and a row of values, or None."""

    regulation: Floats | None = None
    absolute_reference: Floats | None = None  # W; takes the place of base, amplitude and regulation
    greedy_profile: Floats | None = None  # greedy power over its mean
    wind_speed: Floats | None = None
    wind_direction: Floats | None = None  # unwrapped
    grid_frequency: Floats | None = None
    nominal_frequency: Floats | None = None  # just that one number
    outages: Floats = field(default_factory=lambda: np.empty((0, 3)))  # rows of turbine index, start, end


class Playback(NamedTuple):
    """What the reference puts out at one time."""

    power_reference: float
    preview: Floats
    free_wind_speed: float
    wind_direction: float
    available: Bools
    grid_frequency: float


@dataclass
class ReferenceState(State):
    steps: int = 0


class Reference(Model[ReferenceSettings]):
    """Plays the power reference with its preview, the free wind, scheduled outages and the grid's frequency.

    Reference = (base + amplitude x regulation) x greedy_power. Time counts from the start of the simulation.
    Series are interpolated linearly, and their last value is held. Unless the FMU was exported with a
    regulation file, the signal is synthetic: seeded noise shaped like PJM's RegD, repeated daily.
    """

    settings_class = ReferenceSettings
    state: ReferenceState

    def __init__(self, farm: Farm, settings: ReferenceSettings, playlist: Playlist | None = None) -> None:
        super().__init__(farm, settings)
        self.playlist = playlist or Playlist()
        self.state = ReferenceState()
        self._synthetic = np.array(synthetic_regulation(settings.seed))

    @classmethod
    def writes(cls) -> list[Signal]:
        return signals(*along("target", "condition"))

    def step(self) -> Playback:
        self.state.steps += 1
        return self.at(self.state.steps * self.settings.period)

    def at(self, time: float) -> Playback:
        settings, playlist = self.settings, self.playlist
        ahead = settings.preview_steps if settings.preview else 0
        targets = self._targets(time + settings.preview_period * np.arange(ahead + 1))
        turbine, start, end = playlist.outages.T
        available = np.ones(len(self.farm), dtype=bool)
        available[turbine[(start <= time + 1e-9) & (time + 1e-9 < end)].astype(int)] = False
        return Playback(
            float(targets[0]),
            targets[1:],
            _value(playlist.wind_speed, time, settings.steady_wind_speed),
            _value(playlist.wind_direction, time, settings.steady_wind_direction) % 360,
            available,
            _value(playlist.grid_frequency, time, 0.0),
        )

    def _targets(self, times: Floats) -> Floats:
        settings, playlist = self.settings, self.playlist
        played = times * settings.speed
        if playlist.absolute_reference is not None:
            return _values(playlist.absolute_reference, played)
        if playlist.regulation is not None:
            regulation = _values(playlist.regulation, played)
        else:
            regulation = _values(self._synthetic, played % self._synthetic[0, -1])
        greedy: Floats | float = settings.greedy_power
        if playlist.greedy_profile is not None:
            greedy = greedy * _values(playlist.greedy_profile, times)
        return (settings.base + settings.amplitude * regulation) * greedy


def _values(series: Floats, times: Floats) -> Floats:
    return np.asarray(np.interp(times, series[0], series[1]))


def _value(series: Floats | None, time: float, steady: float) -> float:
    return steady if series is None else float(np.interp(time, series[0], series[1]))
