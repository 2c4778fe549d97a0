"""Calibrating from a farm's own logs: their times, units and names, and SCADA without a thrust coefficient."""

import datetime as dt
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT, make, plant_inputs

from windfmu import UserError
from windfmu.farm import Farm, Turbine
from windfmu.readers.options import RecordingOptions
from windfmu.readers.scada import read_scada
from windfmu.studies.calibration import calibrate
from windfmu.studies.calibration.step_test import thrust_steps

INPUTS = ROOT / "tests" / "readers" / "inputs"
FARM = Farm([0, 630, 1260], [0, 0, 0], Turbine(), labels=["WT07", "WT03", "WT12"])
NONLINEAR = {"controller.linearization": "plan"}


@cache
def fit_of(name):
    return calibrate(INPUTS / name, farm=INPUTS / "row3.csv", settings={"wind.speed": 8} | NONLINEAR)


def test_iso_times_give_the_same_fit():
    assert fit_of("log_iso_times.csv").settings == fit_of("log_watts.csv").settings


def test_kilowatts_without_a_unit_give_the_same_error_and_a_warning():
    watts, kilowatts = fit_of("log_watts.csv"), fit_of("log_kilowatts.csv")
    assert kilowatts.comparisons[0].rmse == pytest.approx(watts.comparisons[0].rmse, abs=500)
    assert watts.comparisons[0].rmse > 5000
    assert [("read as kW" in text) for text in set(kilowatts.warnings) - set(watts.warnings)] == [True]


def wide(header):
    return f"{header}\n2024-01-01 00:00,1000,8,2000,9,3000,10\n2024-01-01 00:10,1100,8.5,2100,9.5,3100,10.5\n"


def long(names, header="Wind_turbine_name;Date_time;P_avg [kW];P_std;Ws_avg;Ws_max"):
    rows = [
        f"{name};2024-01-01T00:{k}0:00+01:00;{1000 * (i + 1) + 100 * k};5;{8 + i + k / 2};20"
        for k in (1, 0)
        for i, name in reversed(list(enumerate(names)))
    ]
    return "\n".join([header, *rows])


LOGS = {
    "brackets": wide("time," + ",".join(f"power[{i}] [kW],wind_speed[{i}]" for i in (1, 2, 3))),
    "from zero": wide("time," + ",".join(f"pow_00{i} (kW),ws_00{i}" for i in range(3))),
    "labels first": wide("time," + ",".join(f"{t}_ActivePower_kW,{t}_WindSpeed_10min_avg" for t in FARM.labels)),
    "the labels' numbers": wide("time," + ",".join(f"Power T{i} (kW),Wind speed T{i} (m/s)" for i in (7, 3, 12))),
    "two header rows": wide(",WT07,,WT03,,WT12,\ntime" + ",Power [kW],Wind speed" * 3),
    "rows by label": long(FARM.labels),
    "rows of a larger farm": long([*FARM.labels, "WT99"]),
    "rows by number": long([1, 2, 3], "TurbID;Timestamp;Active power (kW);Reactive power (kvar);Wspd;Gust"),
}


@pytest.mark.parametrize("text", LOGS.values(), ids=LOGS)
def test_turbines_come_in_the_layouts_order(write, caplog, text):
    signals = read_scada(write(text), RecordingOptions(), FARM)
    assert sorted(signals) == ["power", "time", "wind_speed"]
    assert_allclose(signals["time"], [0, 600])
    assert_allclose(signals["power"], [[1e6, 2e6, 3e6], [1.1e6, 2.1e6, 3.1e6]])
    assert_allclose(signals["wind_speed"], [[8, 9, 10], [8.5, 9.5, 10.5]])
    assert not caplog.messages


def test_an_order_that_is_guessed_is_announced_and_a_missing_row_is_unknown(write, caplog):
    power = read_scada(write(long("ABC").rpartition("\n")[0]), RecordingOptions(), FARM)["power"]
    assert_allclose(power, [[np.nan, 2e6, 3e6], [1.1e6, 2.1e6, 3.1e6]])
    assert "'A', 'B', 'C' in turn" in caplog.text


def test_settings_name_other_columns_and_units(write):
    path = write(wide("time," + ",".join(f"out_{i},v_{i}" for i in (1, 2, 3))))
    with pytest.raises(UserError, match=r"recording\.power_column"):
        calibrate(path, farm=FARM)
    signals = read_scada(path, RecordingOptions(power_column="out_2", power_unit="kW", speed_column="v_1"), FARM)
    assert [signals[name][0].tolist() for name in ("power", "wind_speed")] == [[1e6, 2e6, 3e6], [8, 9, 10]]


def scada(write, rows, period, with_speeds=True):
    """`rows` are a direction and a plant's outputs, in a free wind of 7.5 m/s."""
    lines = ["turbine,time,power [kW],wind_direction," + ("wind_speed" if with_speeds else "free_wind_speed")]
    for k, (direction, now) in enumerate(rows):
        time = dt.datetime(2024, 1, 1) + dt.timedelta(seconds=k * period)
        speeds = now.wind_speed if with_speeds else [7.5] * 3
        lines += [
            f"{t},{time},{p / 1e3},{direction},{v}" for t, p, v in zip(FARM.labels, now.power, speeds, strict=True)
        ]
    return write("\n".join(lines))


def test_fast_scada_recovers_the_wakes_without_a_thrust_coefficient(write):
    plant = make("frandsen", FARM, initial_thrust_coefficient=0.6, c_w=0.55, wake_speed_ratio=0.8)
    outputs = [plant.start(plant_inputs(FARM))]
    outputs += [plant.step(plant_inputs(FARM, thrust=each)) for each in thrust_steps(3, np.arange(900.0), 3)]
    held = {f"controller.{name}": 1 for name in ("c_vv", "c_vct", "c_va")}
    result = calibrate(scada(write, [(270, now) for now in outputs], 1), farm=FARM, settings=held | NONLINEAR)
    assert [result.settings[name] for name in ("c_w", "wake_speed_ratio")] == pytest.approx([0.55, 0.8], abs=0.03)
    assert "estimated from each turbine's power and wind" in result.warnings[0]


@pytest.mark.parametrize("with_speeds", [True, False])
def test_ten_minute_scada_recovers_the_wakes_from_the_turning_wind(write, with_speeds):
    directions = np.random.default_rng(1).choice([255, 262, 266, 270, 274, 300], 40).tolist()
    plant = make("frandsen", FARM, initial_thrust_coefficient=8 / 9, c_w=0.55)
    rows = [(angle, plant.start(plant_inputs(FARM, direction=angle))) for angle in directions]
    held = {f"controller.{name}": 1 for name in ("c_vv", "c_vct", "c_va")}
    result = calibrate(scada(write, rows, 600, with_speeds), farm=FARM, settings=held | NONLINEAR)
    assert result.settings["c_w"] == pytest.approx(0.55, abs=0.03)
    assert result.settings["wake_speed_ratio"] == 1
    assert "do not show how fast wakes travel" in result.warnings[1]


def test_day_numbers_are_no_seconds(write):
    text = (
        long(FARM.labels)
        .replace("2024-01-01T00:00:00+01:00", "45292")
        .replace("2024-01-01T00:10:00+01:00", "45292.00694444")
    )
    with pytest.raises(UserError, match=r"look like days.*recording\.time_unit"):
        read_scada(write(text), RecordingOptions(), FARM)
    assert_allclose(read_scada(write(text), RecordingOptions(time_unit="d"), FARM)["time"], [0, 600])


def test_power_alone_is_refused(write):
    with pytest.raises(UserError, match="neither wind nor thrust"):
        calibrate(write("time,power_1,power_2,power_3\n0,1e6,1e6,1e6\n"), farm=FARM)
