"""From a file to text, whatever its encoding and line ends."""

import codecs
import locale
import logging
import re
from collections.abc import Sequence
from pathlib import Path

from windfmu.errors import UserError
from windfmu.limits import MAX_FILE_BYTES
from windfmu.readers.formats import binary_file, refuse_known

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "gb18030", "cp932", "cp949", "big5"]
_ODD_SPACES = dict.fromkeys("\xa0\u202f\u2009\u3000", " ") | dict.fromkeys("\ufeff\u200b\0\x1a", "")


def quoted(text: object) -> str:
    """Something from a user's file, short and without control characters, for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def quoted_list(texts: Sequence[object], most: int) -> str:
    return ", ".join(map(quoted, texts[:most])) + ", ..." * (len(texts) > most)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.is_dir():
            raise UserError(f"{path} is a folder. Give the name of a file.")
        data = b""
        if not (too_large := path.stat().st_size > limit):
            with path.open("rb") as file:
                while len(data) <= limit and (more := file.read(max(path.stat().st_size + 1, 2**24))):
                    data += more  # a pipe has no size
    except FileNotFoundError as error:
        raise UserError(f"Cannot read {path}: there is no such file. Check the name and the folder.") from error
    except UserError:
        raise
    except (OSError, ValueError) as error:
        raise UserError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from error
    if too_large or len(data) > limit:
        raise UserError(f"{path} is larger than {limit // 2**20} MiB, the limit for such a file. Use a part of it.")
    return data


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    return tidy(decode(read_bytes(path, limit), path))


def decode(data: bytes, path: Path) -> str:
    """Text whose lines end in a line feed."""
    refuse_known(data, path)
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise UserError(f"{path} is compressed, or a workbook. Plain text is needed here.")
    text = _characters(data, path).replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise UserError(f"{path} is empty.")
    return text


def tidy(text: str) -> str:
    """Text with plain spaces. A Markdown code fence becomes an empty line, so that line numbers hold."""
    for odd, plain in _ODD_SPACES.items():
        text = text.replace(odd, plain)
    return re.sub(r"(?m)^```\w* *$", "", text) if "```" in text else text


def _characters(data: bytes, path: Path) -> str:
    head = data[:4096]
    wide = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if not wide and high.count(0) > 0.8 * len(high) and low.count(0) < 0.02 * len(low):
            wide = name
    if wide:
        try:
            return data.decode(wide)
        except UnicodeError as error:
            raise UserError(f"{path} is damaged {wide.upper()} text. Save it again as UTF-8.") from error
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > 2 + len(head) / 50:
        raise binary_file(path)
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        encoding = _code_page(data[max(error.start - 200, 0) : error.start + 20000])
    log.warning(
        "%s, line %d is not UTF-8 and is read as %s. Numbers are not affected. If names look wrong, save it as UTF-8.",
        path.name,
        line,
        encoding,
    )
    if encoding == "cp1252":  # keep what is valid UTF-8, for a file that was edited under both
        text = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", lambda bad: bytes([ord(bad[0]) - 0xDC00]).decode(encoding, "replace"), text)
    return data.decode(encoding, errors="replace")


def _code_page(sample: bytes) -> str:
    """Western European text has lone accents and signs. Other scripts have runs of such bytes, or kana."""
    if re.fullmatch(r"cp(125\d|874|93[26]|949|950)", own := locale.getencoding()):  # on Windows
        return own
    if not re.search("[\udc80-\udcff]{3}|[\udc81-\udc83]", sample.decode(errors="surrogateescape")):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", sample[: sample.rfind(b"\n") + 1] or sample))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return (
        best.encoding if best else min(_CODE_PAGES[2:], key=lambda page: words.decode(page, "replace").count("\ufffd"))
    )
