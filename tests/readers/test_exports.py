"""Series as masts, buoys, reanalyses, SCADA systems and markets export them."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from windfmu.errors import UserError
from windfmu.limits import MAX_PACKING
from windfmu.readers.options import RegulationOptions, TableOptions, WindOptions
from windfmu.readers.series import read_regulation, read_wind
from windfmu.readers.table import read_table
from windfmu.scenario.loading import load_scenario
from windfmu.scenario.playlist import load_playlist

INPUTS = Path(__file__).with_name("inputs")
PLAIN = "time,ws,wd\n0,7.5,250\n3600,8.5,260\n7200,9.5,270\n"
EXPECTED = [[0, 3600, 7200], [7.5, 8.5, 9.5], [250, 260, 270]]
HOURS = ["2023-12-31 23:00", "2024-01-01 00:00", "2024-01-01 01:00"]


def wind(path, **settings):
    return read_wind(path, WindOptions.parse(settings, "wind"))


def regulation(path, **settings):
    return read_regulation(path, RegulationOptions.parse(settings, "reference"))


def table(header, row="{t},{s},{d}", times=HOURS):
    rows = (row.format(t=t, s=s, d=d, kmh=3.6 * s) for t, s, d in zip(times, *EXPECTED[1:], strict=True))
    return "\n".join([header, *rows, ""])


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize(
    ("name", "settings", "time", "speed", "direction", "warning"),
    [
        ("uniform_wind.dat", {}, [0, 15, 30], [8, 9, 9], [270, 290, 290], None),
        ("relative_direction.csv", {}, [0, 600, 1200], [7.1, 7.4, 7.2], None, "relative_direction_avg.* passed over"),
        ("height_row_50m.srw", {"period": 3600}, [0, 3600, 7200], [8.2, 8.1, 7.9], [258.5, 262.6, 260], None),
        ("height_row_two_headers.csv", {}, [0, 3600, 7200], [5.3, 5.5, 5.7], None, None),
        ("uv_components.csv", {}, [0, 3600, 7200], [10, 9.925, 9.899], [216.87, 220.914, 225], None),
        (
            "uv_components.csv",
            {"speed_column": "u100"},
            [0, 3600, 7200],
            [10, 9.925, 9.899],
            [216.87, 220.914, 225],
            None,
        ),
        ("scada_row_per_turbine.csv", {"select": "A"}, [0, 600], [7.1, 7.3], [250, 251], None),
        ("scada_statistics.csv", {}, [0, 600, 1200], [7.1, 7.4, 7.9], [251, 255, 258], None),
        ("date_and_time.xlsx", {}, [0, 600, 1200], [7.1, 7.3, 7.6], None, None),
        ("buoy_missing_codes.txt", {}, [0, 600, 1200, 1800], [7, 8, 8.5, 9], [230, 240, 250, 255], "interpolated"),
        ("short_date_parts.csv", {}, [0, 3600, 7200], [7.5, 7.9, 8.1], [250, 255, 260], None),
        ("wind_per_turbine.csv", {}, [0, 1], [8, 8.1], [270, 271], None),
    ],
)
def test_wind_files(caplog, name, settings, time, speed, direction, warning):
    found = wind(INPUTS / name, **settings)
    assert_allclose(found[:2], [time, speed], atol=1e-3)
    assert found.direction == (direction and pytest.approx(direction, abs=1e-3))
    assert re.search(warning, caplog.text) if warning else not caplog.messages


def test_market_files():
    assert_allclose(regulation(INPUTS / "from_to_times.csv")[:2], [[0, 900, 1800], [0.345e6, 0.5e6, 1.125e6]])
    for column in ("SCADAVALUE", ""):
        found = regulation(INPUTS / "market_report.csv", column=column, unit="MW")
        assert_allclose(found[:2], [[0, 300, 600], [4.1e6, 4.4e6, 3.9e6]])
    with pytest.raises(UserError, match="--frequency"):
        regulation(INPUTS / "grid_frequency.csv")


SAME = {
    "heights below units": table("time,speed,direction\n,m/s,deg\nheight,80,78"),
    "heights above units": table("time,speed,direction\nHeight [m],80,78\nUTC,m/s,deg"),
    "heights with a unit": table("time,speed,direction\n,80 m,78 m"),
    "heights labelled last": table("speed,direction,time\n80,78,height", "{s},{d},{t}"),
    "title above a commented header": table("Mast 1\n# time,speed,direction"),
    "statistics in a row": table("time,WS,WS,WD\nTS,m/s,m/s,deg\n,Std,Avg,Avg", "{t},0.4,{s},{d}"),
    "only statistics below": table("time,Speed,Direction\n,Avg,Avg"),
    "merged cells": table(",Wind speed,,Wind direction,\ntime,max,mean,mean,std", "{t},12,{s},{d},4"),
    "pandas levels": table("variable,wind_speed,wind_direction\nheight,80,80\ntime,,"),
    "statistics in brackets": table("time,Speed (max),Speed (avg),Direction (avg)", "{t},12,{s},{d}"),
    "run-on statistics": table("time,Spd80mNStd,Spd80mN,Spd80mNMax,Dir78mS,Dir78mSStd", "{t},1,{s},12,{d},9"),
    "ten-minute mean": table("time,Wind speed 10 min,Wind direction 10min"),
    "waves and currents": table("time,wave_direction,current_speed,wspd,wdir", "{t},100,0.4,{s},{d}"),
    "vane beside compass": table("time,ws,relative_wind_direction,wind_direction", "{t},{s},-4,{d}"),
    "powers of units": table("time,speed [m s**-1],direction [degrees_true]"),
    "units in words": table("time,speed (kilometres per hour),direction (deg from N)", "{t},{kmh},{d}"),
    "unit with underscores": table("time,wind_speed_km_h,wind_dir", "{t},{kmh},{d}"),
    "columns of units": table("time,speed,speed_unit,direction,direction_unit", "{t},{kmh},km/h,{d},deg"),
    "unit in a legend": table("# FF = Wind (in km/h)\n# STN,time,FF,DD", "260,{t},{kmh},{d}"),
    "run-on unit": table("time,windspeedkmh,winddir", "{t},{kmh},{d}"),
    "hours since": table("time,ws,wd\nhours since 1900-01-01,m s-1,degrees", times=[1078200, 1078201, 1078202]),
    "initials": table("MESS_DATUM;QN_3;F;D", "{t};10;{s};{d}"),
    "stored and measured": table("LastChanged,time,ws,wd", "2024-02-02 10:00,{t},{s},{d}"),
    "date and hour": table("YYYYMMDD,HH,ws,wd", times=["20231231,23", "20231231,24", "20240101,1"]),
    "hour ending": table("Date,Hour Ending,ws,wd", times=["12/31/2023,23", "12/31/2023,24", "01/01/2024,1"]),
    "date and hhmm": table("Date,Time,ws,wd", times=["20231231,2300", "20240101,0", "20240101,100"]),
    "day of the year": table("Year,DOY,Hour,ws,wd", times=["2023,365,23", "2024,1,0", "2024,1,1"]),
    "parts and a clock": table(
        "Year,Month,Day,Time,ws,wd", times=["2023,12,31,23:00", "2024,1,1,0:00", "2024,1,1,1:00"]
    ),
    "two-digit years": table("YY MM DD hh WSPD WD", "{t} {s} {d}", ["99 12 31 23", "00 01 01 00", "00 01 01 01"]),
    "hours run together": table("STATIONS_ID;MESS_DATUM;FF;DD", "44;{t};{s};{d}", [2023123123, 2024010100, 2024010101]),
    "colon after the date": table("time,ws,wd", times=["20231231:2310", "20240101:0010", "20240101:0110"]),
    "only the hour": table("period,ws,wd", times=["2023-12-31T23", "2024-01-01T00", "2024-01-01T01"]),
    "intervals": table("MTU,ws,wd", times=[f"01.01.2024 0{h}:00 - 01.01.2024 0{h + 1}:00 (CET)" for h in range(3)]),
    "clock intervals": table("Date,Time,ws,wd", times=[f"2024-01-01,0{h}:00-0{h + 1}:00" for h in range(3)]),
    "zones to the west": table(
        "time,ws,wd", times=["2024-03-10 01:00-05:00", "2024-03-10 03:00-04:00", "2024-03-10T08:00Z"]
    ),
    "start and end": table("Interval End,Interval Start,ws,wd", "{t}:30,{t},{s},{d}"),
    "date with its midnight": table("Date,Time,ws,wd", times=[f"2024-01-01 00:00:00,0{h}:00:00" for h in range(3)]),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_other_forms_give_the_clean_result(write, caplog, text):
    assert_allclose(wind(write(text)), EXPECTED)
    assert not caplog.messages


@pytest.mark.parametrize(
    ("text", "warning", "settings"),
    [
        (table("", "{t} {s} {d}", ["2023 12 31 23", "2024 1 1 0", "2024 1 1 1"]), "read as year, month, day, hour", {}),
        (table("Speed,Direction\n60,58", "{s},{d}"), "line 2 is read as heights", {"period": 3600}),
        (table("time,speed,direction\n,80,78"), "line 2 is read as heights", {}),
        (table("time,Wind speed,Wind speed Sensor 2,wd", "{t},{s},3,{d}"), "'Wind speed' is taken", {}),
    ],
    ids=range(4),
)
def test_a_likely_reading_is_announced(write, caplog, text, warning, settings):
    assert_allclose(wind(write(text), **settings), EXPECTED)
    assert warning in caplog.text


def test_a_whole_first_sample_is_no_row_of_heights(write, caplog):
    assert wind(write("speed,direction\n10,270\n9.5,265.5\n"), period=1).speed.tolist() == [10, 9.5]
    assert wind(write("time,speed,direction\n0,20,20\n1,5.5,25.5\n")).speed.tolist() == [20, 5.5]
    assert not caplog.messages


@pytest.mark.parametrize("header", ["!Time Speed Dir VSpeed HSh VSh LVSh Gust", "t V delta VZ HShr VShr LVShr VG"])
def test_openfast_is_known_under_any_suffix(write, header):
    assert_allclose(wind(write(f"{header}\n0 8 10 0 0 0 0 1\n9 8 20 0 0 0 0 0\n")), [[0, 9], [9, 8], [280, 290]])


def test_numbered_intervals_need_their_length(write):
    path = write("Date,Settlement Period,Wind (MW)\n2024-01-01,47,5\n2024-01-01,48,6\n2024-01-02,1,7\n")
    with pytest.raises(UserError, match=r"counts intervals\. Set reference\.period"):
        regulation(path)
    assert_allclose(regulation(path, period=1800)[:2], [[0, 1800, 3600], [5e6, 6e6, 7e6]])


def test_days_run_together_are_no_seconds(write):
    assert wind(write("time,ws\n20231231,7\n20240101,8\n")).time.tolist() == [0, 86400]


def test_the_direction_is_that_of_the_speeds_height(write):
    path = write(table("time,Speed,Direction,Speed,Direction\nheight,40,38,80,78", "{t},5,200,{s},{d}"))
    with pytest.raises(UserError, match="2 'Speed 40m', 4 'Speed 80m'"):
        wind(path)
    assert_allclose(wind(path, speed_column="Speed 80m"), EXPECTED)


@pytest.mark.parametrize(
    "names",
    [
        "u,v",
        "U50M,V50M",
        "uwnd,vwnd",
        "eastward_wind,northward_wind",
        "wind_u,wind_v",
        "Wind1VelX,Wind1VelY",
        "100m_u_component_of_wind,100m_v_component_of_wind",
    ],
)
def test_components(write, caplog, names):
    """A wind towards the east comes from the west, and one towards the south from the north."""
    found = wind(write(f"time,{names}\n0,5,0\n1,0,-6\n2,-3,4\n"))
    assert_allclose(found[1:], [[5, 6, 5], [270, 0, 90 + np.degrees(np.arctan(4 / 3))]], atol=1e-9)
    assert not caplog.messages


def test_components_at_several_heights_are_offered_as_pairs(write):
    path = write("time,u10,v10,u100,v100\n0,3,4,6,8\n1,3,4,6,8\n")
    with pytest.raises(UserError, match=r"speed_column.*: 2 'u10', 4 'u100'\."):
        wind(path)
    assert wind(path, speed_column="u100").speed.tolist() == [10, 10]


def test_a_direction_towards_which_the_wind_blows(write):
    assert wind(write("time,wind_speed,wind_to_direction\n0,8,90\n1,8,100\n")).direction.tolist() == [270, 280]


@pytest.mark.parametrize("code", ["MM", "M", "99.0", "99.99", "-99", "-7999", "9999.9", "9.96921e36", "n/e", "***"])
def test_codes_for_a_missing_speed(write, caplog, code):
    assert_allclose(wind(write(PLAIN.replace("8.5", code))), EXPECTED)
    assert "line 3: the wind speed is missing" in caplog.text


def test_a_code_that_could_be_true_is_a_value_unless_declared(write):
    path = write("time,ws [km/h],wd\n0,90,95\n1,99,99\n2,90,95\n")
    assert_allclose(wind(path)[1:], [[25, 27.5, 25], [95, 99, 95]])
    assert_allclose(wind(path, missing=99)[1:], [[25] * 3, [95] * 3])
    assert regulation(write("t,P [kW]\n0,9000\n1,9999\n2,-9999\n3,8999\n")).values.tolist() == [
        9e6,
        9999e3,
        9499e3,
        8999e3,
    ]


LONG = {
    "interleaved": (
        "turbine",
        [f"{name},{t},{s if name == 'B' else 3}" for t, s in enumerate([7, 8]) for name in "AB"],
        "B",
    ),
    "one after another": ("what", ["A,0,3", "A,1,3", "B,0,7", "B,1,8"], "what=b"),
    "numbered": ("TurbID", ["1,0,3", "1,1,3", "2,0,7", "2,1,8"], 2),
    "at their own times": ("WTG", ["A,0,3", "B,0.5,7", "A,1,3", "B,1.5,8"], "B"),
    "grid points": ("latitude", ["53.25,0,3", "53.5,0,7", "53.25,1,3", "53.5,1,8"], "latitude=53.50"),
}


@pytest.mark.parametrize(("name", "rows", "select"), LONG.values(), ids=LONG)
def test_rows_of_several_turbines_never_play_in_turn(write, name, rows, select):
    path = write("\n".join([f"{name},time,ws", *rows]))
    with pytest.raises(UserError, match=r"wind\.select=(\S+)$") as refusal:
        wind(path, period=1)
    assert wind(path, select=str(refusal.value).partition("select=")[2]).speed.tolist() == [3, 3]
    assert_allclose(wind(path, select=select)[:2], [[0, 1], [7, 8]])
    with pytest.raises(UserError, match="no row has 'Z'"):
        wind(path, select="Z")


def test_each_row_may_have_its_own_unit(write):
    text = "time,value,unit\n0,500,kW\n1,1.5,MW\n"
    assert regulation(write(text)).values.tolist() == [5e5, 1.5e6]
    with pytest.raises(UserError, match="line 3: '%' is no unit like 'kw'"):
        regulation(write(text.replace("MW", "%")))


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: gzip.compress(zipped(**{"a/b.csv": data, "README": "x"})),
    ],
)
def test_packed_files(write, pack):
    assert_allclose(wind(write(pack(PLAIN.encode()))), EXPECTED)


def test_an_archive_of_several_files(write, workbook):
    book = workbook(S=[["time", "ws"], [0, 3], [1, 4]]).read_bytes()
    path = write(zipped(**{"a.csv": PLAIN.replace("8.5", "x"), "b.xlsx": book}), "data.zip")
    with pytest.raises(UserError, match=r"wind\.member to one of: 'a\.csv', 'b\.xlsx'"):
        wind(path)
    with pytest.raises(UserError, match=r"data\.zip.a\.csv, line 3"):
        wind(path, member="a.csv")
    assert wind(path, member="b.xlsx").speed.tolist() == [3, 4]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(a=data)])
def test_limits_hold_once_unpacked(write, pack):
    with pytest.raises(UserError, match="unpacks to more than 1 MiB"):
        read_table(write(pack(b"1\n" * 2**19 + b"1")), TableOptions(), limit=2**20)
    data = PLAIN.encode()
    for _ in range(MAX_PACKING):
        data = pack(data)
    assert_allclose(wind(write(data)), EXPECTED)
    with pytest.raises(UserError, match=f"more than {MAX_PACKING} times"):
        wind(write(pack(data)))
    with pytest.raises(UserError, match="damaged"):
        wind(write(pack(PLAIN.encode())[:-25]))


@pytest.mark.parametrize(
    ("name", "content", "what"),
    [
        ("a.nc", b"CDF\x01" + bytes(40), "NetCDF"),
        ("a.nc.gz", gzip.compress(b"\x89HDF\r\n"), "NetCDF or HDF5"),
        ("a.grib", b"GRIB\0\0\0\x02", "GRIB"),
        ("a.parquet", b"PAR1\x15\x04", "Parquet"),
        ("a.bts", bytes([7, 0, 1, 2, 3] * 99), "full-field"),
        ("a.csv", "version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
        ("a.json", '{"time": [\n0,\n1],\n"ws": [\n7,\n8]}', "JSON"),
        ("a.tab", "Site\n55 14 100\n2 1.0 0.0\n40 60\n1 17 18\n2 52 49\n", "WAsP wind climate"),
        ("a.csv", "wd,ws,freq\n0,8,0.2\n90,8,0.3\n180,8,0.5\n", "wind rose"),
        ("a.csv", "ws,power\n3,0\n4,100\n5,300\n6,600\n", r"turbine\.file"),
        ("a.csv", "x,y\n0,0\n630,0\n", "--farm"),
        ("a.dat", "--- InflowWind ---\n2 WindType - switch\n0 PropagationDir - deg\n", "InflowWind"),
    ],
    ids=range(12),
)
def test_known_formats_are_named_whatever_the_settings(write, name, content, what):
    with pytest.raises(UserError, match=what):
        wind(write(content, name), period=600)


@pytest.mark.parametrize(
    ("text", "what"),
    [
        ("time,value [Hz]\n0,0.02\n1,-0.01\n", "--frequency"),
        ("0,59.98\n2,60.01\n", "--frequency"),
        ("time,Wind [MWh]\n0,3\n900,4\n", "an energy"),
        ("time,value,Einheit\n0,3,MWh\n900,4,MWh\n", "an energy"),
        ("time,Price [EUR/MWh]\n0,30\n900,40\n", "a price"),
    ],
)
def test_other_quantities_are_not_offered_a_unit_of_power(write, text, what):
    with pytest.raises(UserError, match=what):
        regulation(write(text))


@pytest.mark.parametrize(
    ("power", "file", "warns"),
    [(1500, "", True), (2e9, "", True), (2e6, "", False), (0, "0,0\n30,4000", True), (0, "0,0\n30,4", False)],
)
def test_an_implausible_power_gets_a_warning_about_its_unit(write, caplog, power, file, warns):
    settings = {"reference.power": power, "reference.speed": 1}
    path = write(f"time,P [MW]\n{file}") if file else None
    scenario = load_scenario(farm=INPUTS / "row3.csv", regulation=path, duration=30, settings=settings)
    load_playlist(scenario, scenario.load_farm())
    assert ("Is the unit right?" in caplog.text) == warns
