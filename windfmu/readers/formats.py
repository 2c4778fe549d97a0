"""Formats that we know and do not read. Naming them keeps a message from advising a setting that cannot help."""

import re
from pathlib import Path

from windfmu.errors import UserError

_EXPORT = "Export the table as CSV"
_FULL_FIELD = "a binary full-field wind file. Give a uniform wind file, or a table of the wind at hub height"
_BY_START = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as .xlsx or CSV",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file. Save it as .xlsx or CSV",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": "a 7z, RAR, zstd or tar archive. Unpack it first",
    rb"%PDF": "a PDF. Save the data as text",
    rb"MATLAB [57]": "a MATLAB file. Save the data as text",
    rb"CDF[\x01\x02\x05]|\x89HDF": f"a NetCDF or HDF5 file. {_EXPORT}, for one place",
    rb"GRIB...[\x01\x02]": f"a GRIB file. {_EXPORT}, for one place",
    rb"PAR1\x15|ARROW1\0|FEA1\0": f"a Parquet or Feather file. {_EXPORT}",
    rb"\x93NUMPY|\x80[\x04\x05]\x95": f"a NumPy file or a Python pickle. {_EXPORT}",
    rb"TDSm.\0": f"a TDMS file. {_EXPORT}",
    rb"SQLite format 3": f"a GeoPackage or another SQLite database. {_EXPORT} or GeoJSON",
    rb"\0\0\x27\x0a": "a shapefile. Export the points as GeoJSON, KML or CSV",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": "a picture or a raster map. Give the numbers as a table",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Fetch those with git lfs pull",
}
_BY_SUFFIX = {
    ".bts": _FULL_FIELD,
    ".outb": "OpenFAST's binary output. Have it write text, with OutFileFmt = 1",
    **dict.fromkeys((".rld", ".rwd", ".ndf", ".wog"), f"a logger's or Windographer's own file. {_EXPORT}"),
    ".dbf": "a part of a shapefile. Export the points as GeoJSON, KML or CSV",
    ".wnd": _FULL_FIELD,
}
STATISTICS = "holds statistics of the wind, and no series. Give a series, or set wind.speed and wind.direction"
_NO_TABLES = {
    r"\A\s*(?i:<!doctype html|<html)": "a web page, not data. Download the file itself",
    r"\A\s*<[?A-Za-z][^>]*>\s*<": f"XML. {_EXPORT}",
    r'\A\s*(\[\s*)?\{\s*"': f"JSON. {_EXPORT}",
    r"\ALOCATION,.*\nDESIGN CONDITIONS": f"an EnergyPlus weather file. {_EXPORT}, with a header",
    r"(?mi)^\s*\d\s+WindType\b": "InflowWind's input file. Give the uniform wind file that it names as Filename_Uni",
    r"(?mi)^\s*\d+\s+NumTurbines\b": "FAST.Farm's input file. Give it as the layout, with --farm",
    r"(?m)^\S+\s+(Echo|RandSeed1)\s+-": "an input file of OpenFAST or TurbSim, not a table",
}
_WIND_CLIMATES = (".tab", ".lib", ".gwc", ".wrg", ".rsf")


def refuse_known(data: bytes, path: Path) -> None:
    """By its first bytes, a file that is no text."""
    for start, what in _BY_START.items():
        if re.match(start, data[:300], re.DOTALL):
            raise UserError(f"{path} is {what}.")


def binary_file(path: Path) -> UserError:
    return UserError(f"{path} is {_BY_SUFFIX.get(path.suffix.lower(), 'a binary file. Save the data as text')}.")


def refuse_other_text(text: str, path: Path) -> None:
    """Text with numbers in it that could pass for a table."""
    head = "\n".join(line[:200] for line in text[:20000].split("\n") if line.strip())
    for pattern, what in _NO_TABLES.items():
        if re.search(pattern, head):
            raise UserError(f"{path} is {what}.")
    widths = [len(line.split()) for line in head.split("\n")[:5]]
    if path.suffix.lower() in _WIND_CLIMATES and len(set(widths[1:])) > 1:
        raise UserError(f"{path} is a WAsP wind climate, which {STATISTICS}.")
