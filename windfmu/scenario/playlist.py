"""The series and settings with which the reference FMU plays a scenario."""

import logging
from itertools import accumulate
from pathlib import Path

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.model.reference import Playlist, ReferenceSettings, ReferenceShape
from windfmu.physics.disk import lag_pole
from windfmu.readers.frequency import read_frequency
from windfmu.readers.series import read_regulation, read_wind
from windfmu.scenario.loading import Scenario
from windfmu.scenario.sections import FrequencySection, ReferenceSection, WindSection

log = logging.getLogger(__name__)

_PREVIEW_MARGIN = 7200.0  # s of a series that are kept beyond the end of the run


def reference_settings(scenario: Scenario, **known: float) -> ReferenceSettings:
    shape = {name: getattr(scenario.reference, name) for name in ReferenceShape.model_fields}
    wind = {"steady_wind_speed": scenario.wind.speed, "steady_wind_direction": scenario.wind.direction}
    return ReferenceSettings.parse(shape | wind | {"seed": scenario.general.seed} | known, "reference")


def load_playlist(scenario: Scenario, farm: Farm) -> Playlist:
    duration, reference = scenario.general.duration, scenario.reference
    series: dict[str, Floats] = {}
    if reference.power:
        if reference.file or reference.times:
            raise UserError("reference.power is a constant target. Set it to 0 to play a file or reference.times.")
        series["absolute_reference"] = np.array([[0.0], [reference.power]])
        _check_power("reference.power", series["absolute_reference"][1], farm, "It is in W: write 2e6 for 2 MW.")
    elif reference.file:
        regulation = read_regulation(Path(reference.file), reference)
        name = "absolute_reference" if regulation.absolute else "regulation"
        series[name] = _excerpt(regulation.time, regulation.values, reference, duration, reference.speed)
        if regulation.absolute:
            _check_absolute(reference, series[name][1], farm)
    elif reference.times:
        series["regulation"] = _from_points(reference)
        if (peak := np.abs(reference.values).max()) > 10:
            log.warning("reference.values reaches %g, but is a signal from -1 to 1. Give powers in a file.", peak)
    if scenario.wind.file:
        wind = read_wind(Path(scenario.wind.file), scenario.wind)
        series["wind_speed"] = _excerpt(wind.time, wind.speed, scenario.wind, duration)
        if wind.direction is not None:
            direction = np.unwrap(wind.direction, period=360)
            series["wind_direction"] = _trimmed(wind.time, direction, scenario.wind.start, duration + _PREVIEW_MARGIN)
    if (section := scenario.frequency).file:
        usual = str(scenario.controller.settings.get("nominal_frequency", 50))
        record = read_frequency(Path(section.file), section, float(usual))
        series["grid_frequency"] = _excerpt(record.time, record.values, section, duration)
        series["nominal_frequency"] = np.array([record.nominal])
    outages = [(i, outage.start, outage.end) for outage in scenario.outages for i in outage.indices(len(farm))]
    return Playlist(**series, outages=np.array(outages, dtype=float).reshape(-1, 3))


def _excerpt(
    time: Floats,
    values: Floats,
    section: ReferenceSection | WindSection | FrequencySection,
    duration: float,
    speed: float = 1.0,
) -> Floats:
    """The part of a file that the run can reach. The FMU carries no more than that."""
    if section.start > time[-1]:
        raise UserError(f"{section.key('start')} is {section.start:g} s, but {section.file} is {time[-1]:g} s long.")
    length = (time[-1] - section.start) / speed
    last_step = (time[-1] - time[-2]) / speed if len(time) > 1 else 0.0
    if length + min(last_step, 0.01 * duration) < duration:
        name = Path(section.file).name
        log.warning("%s ends %g s into the %g s run. Its last value is held.", name, length, duration)
    return _trimmed(time, values, section.start, (duration + _PREVIEW_MARGIN) * speed)


def _trimmed(time: Floats, values: Floats, start: float, length: float) -> Floats:
    kept = slice(np.searchsorted(time, start, side="right") - 1, np.searchsorted(time, start + length) + 1)
    return np.array([time[kept] - start, values[kept]], dtype=float)


def _check_absolute(reference: ReferenceSection, power: Floats, farm: Farm) -> None:
    name = Path(reference.file).name
    if reference.speed != 1:
        log.warning(
            "%s is played at reference.speed = %g. Set it to 1 to keep the file's times.", name, reference.speed
        )
    _check_power(name, power, farm, "Check reference.unit.")


def _check_power(source: str, power: Floats, farm: Farm, remedy: str) -> None:
    """A unit that is off by a thousand gives a power that the farm never reaches, or hardly notices."""
    low, high, rated = power.min(), power.max(), farm.rated_power.sum()
    if low > rated or high > 2 * rated or 0 < high < 0.002 * rated:
        asked = f"{low / 1e6:.4g} to {high / 1e6:.4g}" if high > low else f"{high / 1e6:.4g}"
        log.warning(
            "%s asks for %s MW from a farm rated at %.4g MW. Is the unit right? %s", source, asked, rated / 1e6, remedy
        )


def _from_points(reference: ReferenceSection) -> Floats:
    times = np.array(reference.times)
    times += 1e-6 * np.concatenate([[0], np.cumsum(np.diff(times) == 0)])
    if not reference.smoothing:
        return np.array([times, reference.values])
    step = max(reference.smoothing / 20, times[-1] / 1e6)
    fine = np.arange(0, times[-1] + 20 * reference.smoothing, step)
    values = np.interp(fine, times, reference.values)
    pole = lag_pole(step, reference.smoothing)
    return np.array([fine, list(accumulate(values, lambda last, value: pole * last + (1 - pole) * value))])
