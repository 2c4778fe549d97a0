"""Files that are too large, too deep, damaged or absent."""

import random
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from support import ROOT, windfmu

from windfmu.errors import UserError
from windfmu.limits import (
    MAX_DOCUMENT_BYTES,
    MAX_FILE_BYTES,
    MAX_NESTING,
    MAX_TABLE_CELLS,
    MAX_TABLE_COLUMNS,
    MAX_TURBINES,
)
from windfmu.readers.layout import read_farm
from windfmu.readers.options import LayoutOptions, RegulationOptions, TurbineOptions, WindOptions
from windfmu.readers.recording import read_recording
from windfmu.readers.rotor import read_rotor_table
from windfmu.readers.scenario import read_toml
from windfmu.readers.series import read_regulation, read_wind

READERS = {
    "regulation": lambda path: read_regulation(path, RegulationOptions())[:2],
    "wind": lambda path: read_wind(path, WindOptions())[:2],
    "layout": lambda path: [read_farm(path, LayoutOptions(), TurbineOptions(diameter=80)).x],
    "rotor": lambda path: [read_rotor_table(path).power_coefficient],
    "recording": read_recording,
    "scenario": read_toml,
}
layout = READERS["layout"]
ROUNDS = 150
ONE_TURBINE = "layouts: {coordinates: {x: [5], y: [0]}}\n"


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b" \r\n\r\n", "is empty"),
        (random.Random(1).randbytes(3000), "binary"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Excel workbook"),
        (b"PK\x03\x04 cut off", "workbook"),
        (b"<html>\n<body>Sign in</body>\n</html>\n", r"input\.csv"),
    ],
    ids=["empty", "blank", "binary", "xls", "damaged xlsx", "web page"],
)
def test_unreadable_files(write, read, content, message):
    with pytest.raises(UserError, match=message):
        read(write(content))


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_absent_files_folders_and_huge_files(tmp_path, read):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    for name, message in (("absent.csv", "no such file"), (".", "is a folder"), ("huge.csv", "larger than")):
        with pytest.raises(UserError, match=message):
            read(tmp_path / name)


@pytest.mark.parametrize("flag", ["--regulation", "--wind", "--farm"])
def test_the_command_gives_one_message_and_exit_code_2(write, tmp_path, flag):
    done = windfmu("run", "--controller", "pi", flag, write(b"\x1f\x8b\x08"), "--out", tmp_path / "out")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "input.csv is compressed" in done.stderr


def test_a_workbook_counts_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("windfmu.readers.workbook.MAX_FILE_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**21))
    with pytest.raises(UserError, match="unpacks to more than 1 MiB"):
        READERS["regulation"](tmp_path / "a.xlsx")


def test_a_stray_cell_cannot_fill_the_memory(workbook):
    book = openpyxl.load_workbook(path := workbook(S=[["t", "v"], [0, 0.5], [2, 1]]))
    book.active["XFD1048576"].number_format = "0.0"
    book.save(path)
    assert READERS["regulation"](path)[1].tolist() == [0.5, 1]
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(UserError, match=f"more than {MAX_TABLE_CELLS} cells"):
        READERS["regulation"](path)


def test_the_most_cells_and_columns(write):
    with pytest.raises(UserError, match=f"more than {MAX_TABLE_CELLS} cells"):
        READERS["regulation"](write(b"0\n" * (MAX_TABLE_CELLS + 1)))
    with pytest.raises(UserError, match=f"more than {MAX_TABLE_COLUMNS} columns"):
        READERS["regulation"](write(b"0.5," * (MAX_TABLE_COLUMNS + 1)))


def test_the_most_turbines(write):
    x = [500 * number for number in range(MAX_TURBINES + 1)]
    assert len(layout(write("x,y\n" + "".join(f"{each},0\n" for each in x[1:])))[0]) == MAX_TURBINES >= 2000
    with pytest.raises(UserError, match=f"The limit is {MAX_TURBINES}"):
        layout(write("x,y\n" + "".join(f"{each},0\n" for each in x)))
    with pytest.raises(UserError, match=f"The limit is 1 to {MAX_TURBINES}"):
        layout(write(f"farm: {{layout_x: {x}, layout_y: {x}}}", "a.yaml"))


def test_yaml_nesting(write):
    def nested(depth):
        return write(f"{ONE_TURBINE}deep: {'[' * depth}{']' * depth}", "a.yaml")

    assert layout(nested(MAX_NESTING - 1))[0] == [5]
    for depth in (MAX_NESTING, 100_000):
        with pytest.raises(UserError, match=f"line 2: .*more than {MAX_NESTING} levels"):
            layout(nested(depth))


def test_includes_cannot_loop(write):
    write("!include c.yaml", "b.yaml")
    write("!include a.yaml", "c.yaml")
    with pytest.raises(UserError, match=r"loop: a\.yaml -> b\.yaml -> c\.yaml -> a\.yaml"):
        layout(write("wind_farm: !include b.yaml", "a.yaml"))


def test_aliases_are_not_expanded(write):
    doubling = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(100))
    layout(write(ONE_TURBINE, "a.yaml"))
    tracemalloc.start()
    try:
        assert layout(write(doubling + ONE_TURBINE, "a.yaml"))[0] == [5]
        with pytest.raises(UserError, match="must be a single value"):
            layout(write(doubling + ONE_TURBINE.replace("[5]", "*a100"), "a.yaml"))
        assert tracemalloc.get_traced_memory()[1] < 5 * MAX_DOCUMENT_BYTES
    finally:
        tracemalloc.stop()
    with pytest.raises(UserError, match="no finished anchor"):
        layout(write("layouts: &self [*self]", "a.yaml"))


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 9999 + "]" * 9999, "a = " + "{b = " * 9999, "a" + ".b" * 9999 + " = 1", "[a" + '."b"' * 99 + "]"],
    ids=range(4),
)
def test_toml_nesting(write, text):
    with pytest.raises(UserError, match=f"line 2 is nested more than {MAX_NESTING}"):
        read_toml(write(f"seed = 1\n{text}"))


def test_toml_text_and_numbers_are_not_nesting(write):
    text = f'a = "{"[" * 99}" # {"{" * 99}\nb = """\n{"." * 99}"""\nc = {[0.5] * 99}\n'
    assert read_toml(write(text, encoding="utf-16")) == {"a": "[" * 99, "b": "." * 99, "c": [0.5] * 99}


@pytest.mark.parametrize(
    ("line", "hint"),
    [('file = "C:\\data\\a.csv"', "single quotes"), ("base = 0,7", "decimal point"), ("name = pi", "quotation marks")],
)
def test_toml_mistakes_get_their_remedy(write, line, hint):
    with pytest.raises(UserError, match=f"line 2 is not valid TOML.*{hint}"):
        read_toml(write(f"[reference]\n{line}\n"))


DEBRIS = [*',;\t\n"#:-./[]{}&*%e \0é°', "nan", "1e999", "1e308", "9" * 30, "12:00", "1/2/2020", "\n\n", "PM"]


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("regulation", "regulation_by_day.csv"),
        ("regulation", "reference_mw.csv"),
        ("wind", "wind.csv"),
        ("wind", "gust.wnd"),
        ("layout", "layout.csv"),
        ("layout", "windio/farm.yaml"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_damage_gives_a_refusal_or_finite_values(write, kind, name):
    chance, examples = random.Random(name), ROOT / "examples" / "data"
    write((examples / "windio" / "turbine.yaml").read_bytes(), "windio/turbine.yaml")
    original = "\n".join((examples / name).read_text(encoding="utf-8").split("\n")[:14])
    assert len(READERS[kind](write(original, name))[0]) > 3
    for _ in range(ROUNDS):
        text = original
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice(DEBRIS) + text[at + chance.choice([0, 1, 3, 30]) :]
        with suppress(UserError):
            first, *others = READERS[kind](write(text, name))
            assert np.isfinite([first, *others]).all(), text
            assert kind == "layout" or (first[0] == 0 and (np.diff(first) > 0).all()), text
