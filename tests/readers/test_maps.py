"""Layouts from GeoJSON, KML and FAST.Farm, and rows that are no turbines."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Transformer

from windfmu.errors import UserError
from windfmu.limits import MAX_DOCUMENT_BYTES, MAX_NESTING, MAX_TURBINES
from windfmu.readers.layout import read_farm
from windfmu.readers.options import LayoutOptions, TurbineOptions

INPUTS = Path(__file__).with_name("inputs")
KML, FSTF = ((INPUTS / name).read_text() for name in ("layout.kml", "layout.fstf"))


def read(path, diameter=126):
    return read_farm(path, LayoutOptions(), TurbineOptions(diameter=diameter))


def spacing(farm):
    return np.hypot(np.diff(farm.x), np.diff(farm.y)).tolist()


def feature(coordinates, kind="Point", **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def geojson(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


@pytest.mark.parametrize("name", ["layout.geojson", "layout.kml"])
def test_maps(caplog, name):
    farm = read(INPUTS / name)
    assert (spacing(farm), farm.labels) == (pytest.approx([787], abs=0.5), ("T1", "T2"))
    assert farm.x[1] > farm.x[0]
    assert not caplog.messages


def test_geojson_properties_and_other_shapes(write, caplog):
    sizes = {"rotor:diameter": "112", "height:hub": 94, "generator:output:electricity": "3 MW", "power": "generator"}
    text = geojson(
        feature([[7, 54], [7.1, 54]], "LineString", name="cable"),
        feature([7.006, 54], power="substation", name="Nord"),
        feature([7, 54, 12], ref="A", x=1, **sizes),
        feature([[7.012, 54]], "MultiPoint", ref="B", x=2, **sizes),
    )
    farm = read(write(text, "map.json"), 0)
    assert (spacing(farm), farm.labels) == (pytest.approx([787], abs=0.5), ("A", "B"))
    assert [(t.diameter, t.hub_height, t.rated_power) for t in farm.types] == [(112, 94, 3e6)]
    assert "lines, areas" in caplog.messages[0]
    assert "feature 2: substations" in caplog.messages[1]


def test_geojson_in_another_crs(write):
    points = [
        feature(list(at)) for at in zip(*Transformer.from_crs(4326, 3857).transform([54, 54], [7, 7.012]), strict=True)
    ]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    assert spacing(read(write(geojson(*points, crs=crs), "a.geojson"))) == pytest.approx([787], abs=0.5)
    with pytest.raises(UserError, match=r"feature 1: .* is not a longitude"):
        read(write(geojson(*points), "a.geojson"))


def test_kmz_with_a_namespace_folders_and_data(tmp_path):
    data = '<ExtendedData><Data name="Rotor diameter"><value>90</value></Data></ExtendedData><Point>'
    masts = (
        "<Folder><name>Met masts</name><Placemark><Point><coordinates>7,54.1</coordinates></Point></Placemark></Folder>"
    )
    text = KML.replace("<Point>", data).replace("</Document>", f"{masts}</Document>")
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("files/style.xsl", "")
        archive.writestr("doc.kml", text.replace("<kml>", '<kml xmlns="http://www.opengis.net/kml/2.2">'))
    assert read(tmp_path / "a.kmz", 0).diameter.tolist() == [90, 90]
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", KML + " " * MAX_DOCUMENT_BYTES)
    with pytest.raises(UserError, match="unpacks to more than 8 MiB"):
        read(tmp_path / "a.kmz")


def test_fastfarm(write, caplog):
    farm = read(INPUTS / "layout.fstf")
    assert_allclose([farm.x, farm.y], [[0, 630], [0, 0]])
    assert not caplog.messages
    farm = read(write(FSTF.replace("2   NumT", "1   NumT") + "240 RotorDiamRef - (m)\n", "farm.dat"), 0)
    assert farm.diameter.tolist() == [240]
    assert "beyond NumTurbines" in caplog.text
    assert "RotorDiamRef" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (KML.replace("<kml>", '<!DOCTYPE kml [<!ENTITY a "T">]><kml>').replace("T1", "&a;"), "entities"),
        (KML.replace("<Document>", "<Folder>" * 9999), f"line 2 is nested more than {MAX_NESTING}"),
        (KML.replace("</Point>", "", 1), "line 3 is not valid XML"),
        (KML.replace("7.012", "east"), "line 4: 'east'"),
        (KML.replace("Point", "LineString"), "no points"),
        (geojson(feature([7, 54]))[:-1] + ', "a": ' + "[" * 9999, f"nested more than {MAX_NESTING}"),
        (geojson(feature([7, 54]))[:-1], "line 1 is not valid JSON"),
        (geojson(feature([7])), "feature 1: a point needs"),
        ("// saved\n" + geojson(feature([7, 54])), "line 1 is not valid JSON"),
        (geojson(3), "not valid GeoJSON"),
        (geojson(feature([[7, 50 + n / 100] for n in range(MAX_TURBINES + 1)], "MultiPoint")), "The limit is"),
        (FSTF.replace("2   NumT", "3   NumT"), "line 4: NumTurbines is 3, but 2 rows"),
        (b"\0\0\x27\x0a" + bytes(99), "shapefile"),
        ("time,ws\n0,8\n1,9\n", "no layout"),
        ("x,y,type\n0,0,substation\n", "no row is a turbine"),
    ],
    ids=range(15),
)
def test_refusals(write, text, message):
    with pytest.raises(UserError, match=message):
        read(write(text))


def test_a_substation_is_no_turbine(caplog):
    assert read(INPUTS / "substation_layout.csv").labels == ("A1", "A2")
    assert "line 2: substations" in caplog.text


@pytest.mark.parametrize(
    ("header", "other", "turbine"),
    [
        ("name", "DOW_OSS", "A"),
        ("ID", "MetMast2", "T"),
        ("Structure type", "Offshore Substation", "Monopile"),
        ("Category", "Visitor centre", "WTG"),
        ("model", "OSS", "MM82"),
        ("Description", "Met mast", "Next to substation"),
    ],
)
def test_other_structures_need_no_size(write, caplog, header, other, turbine):
    farm = read(write(f"{header},x,y,diameter\n{turbine},0,0,80\n{other},9,9,\n{turbine},500,0,80\n"), 0)
    assert farm.x.tolist() == [0, 500]
    assert (
        f"line 3: substations, masts and other structures are no turbines, and are left out: '{other}'" in caplog.text
    )


@pytest.mark.parametrize("label", ["SS0", "MM", "Mast Hill ", "Mastenbroek "])
def test_a_farms_own_name_is_no_structure(write, label):
    assert len(read(write(f"name,x,y\n{label}1,0,0\n{label}2,500,0\n"))) == 2


def test_titles_are_labels():
    assert read(INPUTS / "title_labels.csv", 0).labels == ("Demo 01", "Demo 02", "Demo 04")


@pytest.mark.parametrize(("name", "cells"), [("Tip height", "150 160"), ("P_inst [MW]", "2 3"), ("Called", "Ann Bo")])
def test_what_looks_like_a_size_or_a_label_is_named(write, caplog, name, cells):
    read(write("x,y,{}\n0,0,{}\n500,0,{}\n".format(name, *cells.split())))
    assert repr(name) in caplog.text
