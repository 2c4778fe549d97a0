"""Reading an OpenFAST input file, and writing a changed copy of it somewhere else."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from windfmu.errors import UserError

_WORD = re.compile(r""""[^"]*"|'[^']*'|[^\s,;"']+""")
_LARGEST = 2**24  # bytes


def quoted(path: Path) -> str:
    if '"' in str(path) or "\n" in str(path):
        raise UserError(f"FAST.Farm cannot take the path {path}. Remove the quotation mark or line break from it.")
    return f'"{path}"'


def entries(**values: object) -> str:
    """Lines of the form `value name`, which OpenFAST's files are made of."""
    return "".join(f"{value} {name}\n" for name, value in values.items())


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", word, re.IGNORECASE))


class Deck:
    """An input file's lines. Its paths are made absolute as it is read, so that a copy works in any folder."""

    def __init__(self, path: Path) -> None:
        self.path, self.named = path, list[Path]()
        try:
            with path.open("rb") as file:
                data = file.read(_LARGEST + 1)
        except OSError as error:
            raise UserError(f"Cannot read {path}: {error.strerror}.") from error
        if len(data) > _LARGEST or b"\0" in data:
            raise UserError(f"{path} is not an OpenFAST input file in plain text.")
        self.lines = [os.fsdecode(line) for line in data.splitlines()]
        for number, line in enumerate(self.lines[2:], 2):  # after the titles
            if "outlist" in (word.lower() for word in line.split()[:2]):
                break
            self.lines[number] = self._anchored(line)

    def __getitem__(self, key: str) -> str:
        return self.words(self.find(key))[0]

    def number(self, key: str) -> float:
        if not _is_number(self[key]):
            raise UserError(f"{self.path}, line {self.find(key) + 1}: {key} must be a number, not {self[key]!r}.")
        return float(self[key].lower().replace("d", "e"))

    def file(self, key: str) -> Path:
        return self.path.parent / self[key]

    def words(self, line: int) -> list[str]:
        return [word.strip("\"'") for word in _WORD.findall(self.lines[line])] if line < len(self.lines) else []

    def find(self, key: str) -> int:
        """The first line that names `key`, as its first or second word."""
        for number in range(2, len(self.lines)):
            words = [word.lower() for word in self.words(number)[:2]]
            if key.lower() in words[key != "OutList" :] and words[0][:1] not in ("!", "#", "%"):
                return number
        raise UserError(f"{self.path} has no line for {key}. It must be in the format of OpenFAST 5.")

    def set(self, **values: object) -> "Deck":
        for key, value in values.items():
            self.replace_word(self.find(key), 0, quoted(value) if isinstance(value, Path) else str(value))
        return self

    def replace_word(self, line: int, index: int, text: str) -> None:
        old = self.lines[line]
        word = list(_WORD.finditer(old))[index]
        self.lines[line] = old[: word.start()] + text + old[word.end() :]

    def add_outputs(self, *channels: str) -> "Deck":
        first = self.find("OutList") + 1
        self.lines[first:first] = [f'"{channel}"' for channel in channels]
        return self

    def write(self, path: Path) -> Path:
        path.write_bytes(os.fsencode("\n".join([*self.lines, ""])))
        return path

    def _anchored(self, line: str) -> str:
        for word in reversed(list(self._values(line))):
            include = "@" * word[0].startswith("@")
            name = word[0].removeprefix("@").strip("\"'")
            if name and not _is_number(name) and os.path.exists(path := self.path.parent / name):  # noqa: PTH110
                self.named.append(path)
                line = line[: word.start()] + include + quoted(path) + line[word.end() :]
        return line

    @staticmethod
    def _values(line: str) -> Iterator[re.Match[str]]:
        """A line's words up to its key: the first, and then those that are quoted or follow numbers in a table."""
        words = list(_WORD.finditer(line))
        table = len(words) > 3 and all(_is_number(word[0]) for word in words[:3])
        for index, word in enumerate(words):
            if index and word[0][0] not in "\"'" and not (table and index <= 3):
                return
            yield word
