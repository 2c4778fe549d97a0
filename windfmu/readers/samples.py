"""From rows as they come to samples in order of time: reversed files, repeats, blank cells and gaps."""

from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats, Ints
from windfmu.readers.options import SeriesOptions
from windfmu.readers.table import Table
from windfmu.readers.times import without_times

_STEP_TIME = 1e-6  # s that a jump takes
_HOUR = 3600.0


class Samples(NamedTuple):
    time: Floats
    values: Floats  # [signal, time]; NaN where a cell is blank
    rows: Ints  # in the table

    def take(self, index: Ints | slice) -> "Samples":
        return Samples(self.time[index], self.values[:, index], self.rows[index])


def in_order(table: Table, options: SeriesOptions, samples: Samples) -> Samples:
    """Strictly rising times from 0. Values may still be NaN."""
    steps = np.diff(samples.time)
    if (steps < 0).sum() > (steps > 0).sum():  # newest first
        samples = samples.take(slice(None, None, -1))
    samples = _without_repeats(table, options, _forwards(table, options, samples))
    return samples._replace(time=_bridged(table, options, samples) - samples.time[0])


def filled(table: Table, samples: Samples, signal: int, what: str, period: float | None = None) -> Floats:
    """One signal with its blanks interpolated, around the circle if it has a `period`."""
    values = samples.values[signal].copy()
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise table.error(samples.rows[infinite[0]], f"the {what} is infinite. Correct that cell, or leave it empty.")
    blank = np.isnan(values)
    if blank.all():
        raise table.error(None, f"the column of the {what} has no values.")
    if blank.any():
        count = f"{blank.sum()} of {len(blank)} samples"
        table.warn(samples.rows[np.argmax(blank)], f"the {what} is missing ({count} in all), and is interpolated.")
        known = np.unwrap(values[~blank], period=period) if period else values[~blank]
        values[blank] = np.interp(samples.time[blank], samples.time[~blank], known)
    return np.asarray(values % period if period else values)


def _usual_step(steps: Floats) -> float:
    """The period of a sampled series. 0 for a list of points at free times."""
    rising = steps[steps > 0]
    step = float(np.median(rising)) if len(rising) >= 4 else 0.0
    return step if step and (np.abs(rising - step) <= step / 2).mean() >= 0.75 else 0.0


def _forwards(table: Table, options: SeriesOptions, samples: Samples) -> Samples:
    steps = np.diff(samples.time)
    back = np.flatnonzero(steps < 0)
    if not back.size:
        return samples
    step, time = _usual_step(steps), samples.time.copy()
    for index in back:
        row = samples.rows[index + 1]
        summer_time = step and abs(steps[index] + _HOUR - step) <= step / 2 and time[index] - time[0] > 1.5 * _HOUR
        if not (summer_time and len(back) <= 1 + np.ptp(time) / 3e7):
            remedy = f"Sort the rows by time. {without_times(options)}"
            raise table.error(row, f"the time goes back by {-steps[index]:g} s. {remedy}")
        table.warn(row, "the clock goes back an hour. That is read as the end of summer time.")
        time[index + 1 :] += _HOUR
    return samples._replace(time=time)


def _without_repeats(table: Table, options: SeriesOptions, samples: Samples) -> Samples:
    """A repeated row is dropped. Two values at one time are a jump."""
    repeated = np.flatnonzero(np.diff(samples.time) < 2 * _STEP_TIME) + 1
    if not repeated.size:
        return samples
    remedy = f"If each turbine or site has its own rows, set {options.key('select')}. "
    remedy += f"If the rows are one series whose times are rounded, set {options.key('period')}."
    before, after = samples.values[:, repeated - 1], samples.values[:, repeated]
    copies = repeated[((before == after) | np.isnan(after)).all(axis=0)]
    first_row = samples.rows[repeated[0]]
    samples = samples.take(np.delete(np.arange(len(samples.time)), copies))
    jumps = np.flatnonzero(np.diff(samples.time) < 2 * _STEP_TIME) + 1
    if (thrice := jumps[1:][np.diff(jumps) == 1]).size:
        raise table.error(samples.rows[thrice[0]], f"this is the third value for one time. {remedy}")
    if copies.size:
        table.warn(first_row, f"a time repeats. Rows that only repeat ({copies.size} in all) are left out. {remedy}")
    if jumps.size:
        count = f"({jumps.size} in all)"
        table.warn(
            samples.rows[jumps[0]], f"a time repeats with a new value {count}, which is read as a jump. {remedy}"
        )
        samples.time[jumps] = samples.time[jumps - 1] + _STEP_TIME
    return samples


def _bridged(table: Table, options: SeriesOptions, samples: Samples) -> Floats:
    steps = np.diff(samples.time)
    step = _usual_step(steps[steps > 2 * _STEP_TIME])
    excess = np.where(steps > 1.75 * step, steps - step, 0.0) if step else np.zeros(0)
    if not excess.any() or options.gaps == "interpolate":
        return samples.time
    if options.gaps == "close":
        return np.asarray(samples.time - np.concatenate([[0.0], np.cumsum(excess)]))
    first, key = int(np.argmax(excess > 0)), options.key("gaps")
    table.warn(
        samples.rows[first + 1],
        f"a gap of {steps[first]:g} s, {samples.time[first] - samples.time[0]:g} s into a series with a period of "
        f"{step:g} s ({np.count_nonzero(excess)} in all), is bridged with a straight line. "
        f"Set {key}=close to cut gaps out, or {key}=interpolate to accept this.",
    )
    return samples.time
