import importlib.util
import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod, Transformer

from windfmu.errors import UserError
from windfmu.farm import Farm, RotorTable, Turbine
from windfmu.farm.builtin import builtin_farm
from windfmu.readers.layout import read_farm, with_turbine_options
from windfmu.readers.options import LayoutOptions, TurbineOptions
from windfmu.readers.turbines import FLORIS_LIBRARY

POSITIONS = [[0, 1500.5, 0], [0, 0, 800]]


def read(path, turbine=None, **settings):
    return read_farm(path, LayoutOptions.parse(settings, "farm"), TurbineOptions.parse(turbine or {}, "turbine"))


SAME = {
    "plain": "x,y\n0,0\n1500.5,0\n0,800\n",
    "order and title": "Site plan\n\nNorthing (m);ID;Easting (m)\n0;A;0\n0;B;1.500,5\n800;C;0\n",
    "kilometres": "x_km y_km z_m\n0 0 5\n1.5005 0 5\n0 0.8 5\n",
    "feet": f"X [ft],Y [ft]\n0,0\n{1500.5 / 0.3048},0\n0,{800 / 0.3048}\n",
    "diameters": "x/D,y/D\n0,0\n15.005,0\n0,8\n",
    "numbered": "#,UTM X,UTM Y\n1,0,0\n2,1500.5,0\n3,0,800\n",
    "initials": "N,E\n0,0\n0,1500.5\n800,0\n",
    "hash names": "name,x,y\n#1,0,0\n#2,1500.5,0\n#3,0,800\n",
    "metres before degrees": "lat,lon,xCoord,yCoord\n55,7,0,0\n55,7.1,1500.5,0\n55.1,7,0,800\n",
    "commented header": "# y x\n0 0\n0 1500.5\n800 0\n",
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_other_forms_give_the_clean_result(write, caplog, text):
    farm = read(write(text), {"diameter": 100})
    assert_allclose([farm.x, farm.y], POSITIONS)
    assert farm.types == (Turbine.scaled(100),)
    assert not caplog.messages


@pytest.mark.parametrize(
    "text", ["0,0\n1500.5,0\n0,800\n", "1 0 0\n2 1500.5 0\n3 0 800\n", "A,0,0\nB,1500.5,0\nC,0,800"]
)
def test_the_order_of_unnamed_columns_is_announced(write, caplog, text):
    farm = read(write(text), {"diameter": 100})
    assert_allclose([farm.x, farm.y], POSITIONS)
    assert "farm.x_column" in caplog.text


@pytest.mark.parametrize(("longitude", "latitude"), [(7.84, 55.48), (-71.2, -30.9), (179.995, -16.5)])
def test_degrees_keep_distances_and_bearings(write, longitude, latitude):
    bearings, distances = np.array([0, 90, 225]), np.array([900, 1500, 2500])
    lon, lat, _ = Geod(ellps="WGS84").fwd([longitude] * 3, [latitude] * 3, bearings, distances)
    rows = [f"{b},{a}" for a, b in zip([longitude, *lon], [latitude, *lat], strict=True)]
    farm = read(write("\n".join(["Latitude,Longitude", *rows])), {"diameter": 100})
    east, north = farm.x[1:] - farm.x[0], farm.y[1:] - farm.y[0]
    assert_allclose(np.hypot(east, north), distances, atol=0.01)
    assert_allclose(np.exp(1j * np.arctan2(east, north)), np.exp(1j * np.radians(bearings)), atol=1e-3)


def test_degrees_minutes_and_seconds(write):
    spelled = read(write("lat;lon\n55°30'00\"N;7°15'36\"W\n55° 30.6' N;7.25 W\n", encoding="cp1252"), {"diameter": 80})
    decimal = read(write("lat,lon\n55.5,-7.26\n55.51,-7.25\n"), {"diameter": 80})
    named = read(write("Lat (°N),Long (°W)\n55.5,7.26\n55.51,7.25\n"), {"diameter": 80})
    assert_allclose([spelled.x, spelled.y, named.x, named.y], [decimal.x, decimal.y] * 2)


def test_turbines_from_columns(workbook):
    header = ["Turbine", "Type", "x", "y", "Rotor diameter", "Hub height [m]", "Rated power (kW)"]
    farm = read(workbook(S=[header, ["A1", "V80", 0, 0, 80, 70, 2000], ["B\t<b>", "IEA 10MW", 900, 0]]))
    assert farm.labels == ("A1", "B <b>")
    assert [(t.name, t.diameter, t.hub_height, t.rated_power) for t in farm.turbines] == [
        ("V80", 80, 70, 2e6),
        ("iea_10MW", 198, 119, 10e6),
    ]


def test_a_rated_power_without_a_unit_is_announced(write, caplog):
    assert read(write("x,y,D,capacity\n0,0,80,2\n900,0,90,3\n")).rated_power.tolist() == [2e6, 3e6]
    assert "read as MW" in caplog.text


def test_settings_replace_what_the_layout_says(write, caplog):
    farm = read(write("x,y,diameter,hub_height\n0,0,80,70\n900,0,90,75\n"), {"diameter": 100, "rated_power": 3e6})
    assert [farm.diameter.tolist(), farm.each("hub_height").tolist()] == [[100, 100], [70, 75]]
    assert farm.rated_power.tolist() == [3e6, 3e6]
    assert "replace with 100 m" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n0,0\n900,0\n", "line 1: there is no rotor diameter. Set turbine.diameter"),
        ("x,y,d\n0,0,80\n900,0,\n", "line 3: .*turbine.diameter"),
        ("x,y,d\n7.84,55.48,80\n7.85,55.48,80\n", "line 3: .*farm.unit"),
        ("x,y,d\n0,0,80\n900,0,80\n0,0,80\n", "line 4: turbine 3 has the same position as turbine 1"),
        ("x,y,d\n0,,80\n900,0,80\n", "line 2: column 'y' needs a number"),
        ("a,b,d\n0,0,80\n900,0,80\n", "line 1: .*farm.x_column"),
        ("lat,lon,d\n107,55,80\n107.1,55,80\n", "line 2: .*not a longitude and a latitude"),
        ("x,y,zone,d\n690000,0,31N,80\n310000,0,32N,80\n", "several UTM zones"),
        ("x,y,d,hub_height\n0,0,80,30\n", "line 2: .*turbine.hub_height"),
        ("x,y,d,power [MW]\n0,0,80,2000\n", "line 2: .*turbine.rated_power"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(UserError, match=message):
        read(write(text))


def test_a_stray_turbine_is_announced(write, caplog):
    read(write("x,y\n423974,6151447\n424042,615089\n424111,6150335\n"), {"diameter": 80})
    assert "line 3: turbine 2 is 5535 km from all others" in caplog.text


def test_settings_on_a_built_in_farm():
    farm = with_turbine_options(builtin_farm("rows-10"), TurbineOptions(diameter=100, hub_height=95))
    assert farm.types == (Turbine.scaled(100, hub_height=95),)
    assert farm.air_density == 1.2


def test_settings_keep_the_rest_of_a_farm_from_python():
    own = Farm([0, 900], [0, 0], Turbine(name="mine", cut_out_speed=20), labels=["a", "b"])
    farm = with_turbine_options(own, TurbineOptions(rated_power=4e6))
    assert farm.types == (Turbine(name="mine", cut_out_speed=20, rated_power=4e6),)
    assert farm.labels == ("a", "b")


def test_a_rotor_table_that_types_share_is_stored_once():
    rotor = RotorTable([0, 1], [6, 7], [[0.4, 0.3], [0.45, 0.3]], [[0.7, 0.6], [0.8, 0.6]])
    farm = Farm([0, 900], [0, 0], [Turbine(hub_height=height, rotor=rotor) for height in (90, 100)])
    text = json.dumps(farm.to_dict())
    again = Farm.from_dict(json.loads(text))
    assert text.count("tip_speed_ratio") == 1
    assert again.turbines[1].rotor.optimum == (7, 0, 0.45, 0.8)
    assert again.each("hub_height").tolist() == [90, 100]


TURBINE = """name: small
hub_height: 70
rotor_diameter: 80
performance:
  power_curve: {power_wind_speeds: [3, 4, 12, 22, 23], power_values: [0, 1e5, 2e6, 2e6, 0]}
"""
FARM = (
    "name: mine\nlayouts:\n  - coordinates: {x: [0, 1500.5, 0], y: [0, 0, 800]}\nturbines: !include ../t/small.yaml\n"
)


def test_windio_with_includes(write):
    write(TURBINE, "t/small.yaml")
    write(FARM, "f/farm.yaml")
    farm = read(write("site: !include absent.nc\nwind_farm: !include f\\farm.yaml\n", "system.YML"))
    assert_allclose([farm.x, farm.y], POSITIONS)
    known = {"name": "small", "hub_height": 70, "rated_power": 2e6, "cut_in_speed": 4, "cut_out_speed": 22}
    assert (farm.name, farm.types) == ("mine", (Turbine.scaled(80, **known, curve=farm.types[0].curve),))
    assert_allclose(farm.types[0].curve.at([4, 8, 22], 1.225)[0], [1e5, 1.05e6, 2e6])


def test_a_turbine_file_serves_a_bare_layout(write):
    farm = read(write(SAME["plain"]), {"file": str(write(TURBINE, "small.yaml")), "hub_height": 80})
    assert [(t.name, t.rated_power, t.hub_height) for t in farm.types] == [("small", 2e6, 80)]


def test_windio_alternatives_anchors_and_merges(write):
    text = """
base: &base {rotor_diameter: 80, hub_height: 70}
turbine_types: {0: *base, 1: {<<: *base, hub_height: 90}}
layouts:
  first: {coordinates: {x: [0], y: [0]}, turbine_types: [0]}
  second: {coordinates: {x: [0, 900], y: [0, 0]}, turbine_types: [1, 0]}
"""
    with pytest.raises(UserError, match=r"line 6: the file has 2 layouts\. Set farm\.layout"):
        read(write(text, "farm.yaml"))
    assert read(write(text, "farm.yaml"), layout=2).each("hub_height").tolist() == [90, 70]


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:32632", "+proj=utm +zone=32 +units=us-ft"])
def test_windio_distances_are_true_in_any_crs(write, crs):
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(8, 55, 90, 1000)
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform([8, longitude], [55, latitude])
    farm = read(write(f"layouts: {{coordinates: {{x: {x}, y: {y}, crs: '{crs}'}}}}", "a.yaml"), {"diameter": 80})
    assert math.hypot(np.ptp(farm.x), np.ptp(farm.y)) == pytest.approx(1000, abs=1)


def floris(types):
    return f"farm:\n  layout_x: [0, 900]\n  layout_y: [0, 0]\n  turbine_type: {types}\nflow_field: {{air_density: 1.1}}"


def test_floris_turbines_by_name_file_and_version_3(write):
    table = "power_thrust_table: {wind_speed: [2, 4, 10, 20], power: [0, 100, 2000, 2000]}"
    write(f"turbine_type: own\nrotor_diameter: 80\nhub_height: 70\n{table}", "own.yaml")
    farm = read(write(floris("[iea_22MW, own]"), "input.yaml"))
    assert [farm.diameter.tolist(), farm.rated_power.tolist(), farm.air_density] == [[284, 80], [22e6, 2e6], 1.1]
    table = "power_thrust_table: {wind_speed: [4, 10], power: [0.4, 0.4], thrust: [0.8, 0.8]}"
    old = read(write(floris(f"[{{rotor_diameter: 80, generator_efficiency: 1, {table}}}]"), "input.yaml"))
    assert_allclose(old.rated_power, 0.4 * 0.5 * 1.225 * math.pi * 40**2 * 10**3)


@pytest.mark.parametrize("name", FLORIS_LIBRARY)
def test_the_library_figures_are_floris_own(write, name, monkeypatch, caplog):
    if not (spec := importlib.util.find_spec("floris")):
        pytest.skip("floris is not installed")
    file = f"{spec.submodule_search_locations[0]}/turbine_library/{name}.yaml"
    path = write(floris(f"[{name}]"), "a.yaml")
    theirs = read(path, {"file": file}).types[0]
    assert read(path).types[0].curve == theirs.curve is not None
    monkeypatch.setattr("windfmu.readers.turbines.floris_library", lambda: None)
    ours = read(path).types[0]
    assert "come with FLORIS" in caplog.text
    compared = ["diameter", "hub_height", "rated_power", "cut_in_speed", "cut_out_speed"]
    if "multi_dim" not in name:  # their files do not state these
        compared += ["rated_rotor_speed", "generator_efficiency"]
    assert_allclose([getattr(ours, field) for field in compared], [getattr(theirs, field) for field in compared])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (floris("[vestas]"), "line 4: the turbine 'vestas' .*turbine.diameter"),
        (floris("[a, b, c]"), "line 4: 'turbine_type' has 3 entries, for 2 turbines"),
        (floris("[nrel_5MW]").replace("900", "far"), "line 2: 'layout_x' needs a number, not 'far'"),
        (floris("[nrel_5MW]").replace("[0, 0]", "[0]"), "line 3: 'layout_y' has 1 entries"),
        (floris("[nrel_5MW]").replace("  layout_y", "\tlayout_y"), "line 3 .*not tabs"),
        (floris("[nrel_5MW]").replace("layout_y", "layout_x"), "line 3: the key 'layout_x' appears twice"),
        (FARM, "line 4: there is no YAML file '../t/small.yaml'"),
        (TURBINE, "turbine.file"),
        ("name: nothing", "no layout here"),
    ],
    ids=range(9),
)
def test_yaml_refusals(write, text, message):
    with pytest.raises(UserError, match=message):
        read(write(text, "input.yaml"))
