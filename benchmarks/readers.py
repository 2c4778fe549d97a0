"""Loading a month of 2 s regulation data in each of its forms, beside pandas, and a month of wind as it is exported.

The files are made up here, so that what is read can be checked against what was written.
"""

import datetime as dt
import gzip
import logging
import tempfile
from pathlib import Path

from harness import show, timed

import numpy as np
import openpyxl
import pandas

from windfmu.model.regulation import synthetic_regulation
from windfmu.readers.options import RegulationOptions, WindOptions
from windfmu.readers.series import read_regulation, read_wind

DAYS = [dt.datetime(2017, 8, day) for day in range(1, 32)]
CLOCK = [(dt.datetime.min + dt.timedelta(seconds=second)).time() for second in range(0, 86400, 2)]
VALUES = np.round([synthetic_regulation(day.day)[1] for day in DAYS], 9)  # [day, time]
BY_DAY = np.vstack([VALUES.T, np.append(VALUES[1:, 0], 0.0)])  # each day closes with the next midnight


def long_form(day_format, clock_format, separator=",", mark="."):
    def write(path):
        clock = [moment.strftime(clock_format) + separator for moment in CLOCK]
        with path.open("w") as file:
            file.write(f"time{separator}regd\n")
            for day, values in zip(DAYS, VALUES.tolist(), strict=True):
                date = day.strftime(day_format)
                file.writelines(f"{date}{c}{str(v).replace('.', mark)}\n" for c, v in zip(clock, values, strict=True))

    def with_pandas(path):
        frame = pandas.read_csv(path, sep=separator, decimal=mark)
        return pandas.to_datetime(frame["time"], format=day_format + clock_format), frame["regd"]

    return write, with_pandas


def day_rows():
    return ([moment, *row] for moment, row in zip([*CLOCK, CLOCK[0]], BY_DAY.tolist(), strict=True))


def write_days(path):
    header = ["", *(f"{day.month}/{day.day}/{day.year}" for day in DAYS)]
    path.write_text("\n".join(",".join(map(str, row)) for row in [header, *day_rows()]))


def write_workbook(path):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [[None, *DAYS], *day_rows()]:
        sheet.append(row)
    book.save(path)


def stacked(frame):
    clock, days = pandas.to_timedelta(frame.index[:-1].astype(str)), pandas.to_datetime(frame.columns)
    return np.add.outer(days.to_numpy(), clock.to_numpy()).ravel(), frame.to_numpy()[:-1].T.ravel()


FORMS = [
    ("long, ISO dates", "csv", *long_form("%Y-%m-%dT", "%H:%M:%SZ")),
    ("long, 08/01/2017 04:00:00 PM", "csv", *long_form("%m/%d/%Y ", "%I:%M:%S %p")),
    ("long, 01.08.2017, decimal commas", "csv", *long_form("%d.%m.%Y ", "%H:%M:%S", ";", ",")),
    ("a column per day", "csv", write_days, lambda path: stacked(pandas.read_csv(path, index_col=0))),
    (
        "a column per day",
        "xlsx",
        write_workbook,
        lambda path: stacked(pandas.read_excel(path, index_col=0, engine="openpyxl")),
    ),
]


def wind_rows(period, row):
    """A wind from the west, whose speed follows the signal."""
    moments = [dt.datetime.combine(day, clock) for day in DAYS for clock in CLOCK[:: period // 2]]
    speeds = np.round(8 + VALUES.ravel()[:: period // 2], 2)
    return speeds, "".join(map(row, moments, speeds.tolist()))


WIND_FORMS = [  # the name, the period in s, the settings, the header and the rows of one moment
    ("components, in gzip", 2, {}, "time,u100,v100", lambda t, v: f"{t},{v},0.0\n"),
    (
        "dates in parts, between spaces",
        2,
        {},
        "#YY MM DD hh mm ss WDIR WSPD",
        lambda t, v: f"{t.year} {t.month} {t.day} {t.hour} {t.minute} {t.second} 270 {v}\n",
    ),
    ("dates run together, a column of units", 2, {}, "time,ws,unit", lambda t, v: f"{t:%Y%m%d%H%M%S},{v},m/s\n"),
    (
        "a row for each of 30 turbines",
        60,
        {"select": "T7"},
        "turbine,time,ws,wd",
        lambda t, v: "".join(f"T{i},{t},{v},270\n" for i in range(30)),
    ),
]


def wind_table(folder):
    rows = [["Wind", "Period", "Text", "windfmu"]]
    for name, period, settings, header, row in WIND_FORMS:
        speeds, text = wind_rows(period, row)
        data = f"{header}\n{text}".encode()
        (path := folder / "wind.txt").write_bytes(gzip.compress(data, 1) if "gzip" in name else data)
        wind, ours = timed(read_wind, path, WindOptions(**settings))
        np.testing.assert_array_equal(wind[:2], [period * np.arange(len(speeds)), speeds])
        rows.append([name, f"{period} s", f"{len(data) / 1e6:.0f} MB", f"{ours:.1f} s"])
    return rows


def main():
    logging.basicConfig()
    rows = [["Form", "File", "windfmu", "pandas, told the format", "windfmu / pandas"]]
    with tempfile.TemporaryDirectory() as folder:
        for name, suffix, write, with_pandas in FORMS:
            write(path := Path(folder) / f"month.{suffix}")
            (times, values, _), ours = timed(read_regulation, path, RegulationOptions())
            np.testing.assert_array_equal(times[: VALUES.size], 2 * np.arange(VALUES.size))
            np.testing.assert_array_equal(values[: VALUES.size], VALUES.ravel())
            peer = timed(with_pandas, path)[1]
            size = f"{path.stat().st_size / 1e6:.0f} MB {suffix}"
            rows.append([name, size, f"{ours:.1f} s", f"{peer:.1f} s", f"{ours / peer:.2f}"])
        wind = wind_table(Path(folder))
    print(f"31 days, {VALUES.size} samples, in CPU time")
    show(rows)
    show(wind)


if __name__ == "__main__":
    main()
