"""Files inside gzip, bzip2, xz and zip. The limit on a file's size holds for what comes out."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from windfmu.errors import UserError
from windfmu.limits import MAX_PACKING
from windfmu.readers.formats import refuse_known
from windfmu.readers.options import TableOptions
from windfmu.readers.text import quoted, quoted_list, read_bytes

ZIP = b"PK\x03\x04"

_STREAMS = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError, UnicodeError, OverflowError)
_BESIDE_THE_DATA = re.compile(r"(^|/)(__macosx/|\.|read_?me|licen[cs]e|metada)|\.(pdf|md|html?|png|jpe?g|gif|dae)$|/$")


def unpacked(path: Path, options: TableOptions, limit: int) -> tuple[bytes, Path]:
    """The content and its name, such as wind.zip/mast.csv. A workbook stays packed."""
    data = read_bytes(path, limit)
    for _ in range(MAX_PACKING + 1):
        refuse_known(data, path)
        stream = next((module for start, module in _STREAMS.items() if re.match(start, data)), None)
        try:
            if stream:
                with stream.open(io.BytesIO(data)) as file:
                    data = file.read(limit + 1)
            elif data.startswith(ZIP):
                with zipfile.ZipFile(io.BytesIO(data)) as archive:
                    if any(re.match(r"xl/|\[Content_Types\]", name) for name in archive.namelist()):
                        return data, path
                    name = _member(archive.namelist(), path, options)
                    with archive.open(name) as file:
                        data, path = file.read(limit + 1), path / _printable(name)
            else:
                return data, path
        except _DAMAGE as error:
            what = "compressed" if stream else "a workbook or a zip archive"
            raise UserError(f"{path} is {what}, but damaged or locked. Download or save it again.") from error
        if len(data) > limit:
            raise UserError(f"{path} unpacks to more than {limit // 2**20} MiB, the limit. Use a part of it.")
    raise UserError(f"{path} is packed more than {MAX_PACKING} times over, which is the limit. Unpack it first.")


def suffix_of(path: Path) -> str:
    """That of the content: .wnd for gust.wnd.gz."""
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix


def _printable(name: str) -> str:
    return re.sub(r"[^\w .+()-]", "_", PurePosixPath(name).name[-100:])


def _member(names: list[str], path: Path, options: TableOptions) -> str:
    if wanted := options.member.strip():
        found = [name for name in names if name == wanted] or [n for n in names if PurePosixPath(n).name == wanted]
    else:
        found = [name for name in names if not _BESIDE_THE_DATA.search(name.lower())]
        found = [name for name in found if name.lower().endswith((".kml", ".shp"))] or found
    if len(found) == 1:
        return found[0]
    if not names:
        raise UserError(f"{path} is an empty archive.")
    problem = "holds several files" if found else f"holds no file {quoted(wanted) if wanted else 'of data'}"
    raise UserError(f"{path} {problem}. Set {options.key('member')} to one of: {quoted_list(found or names, 12)}.")
