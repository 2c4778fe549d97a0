"""The stored run of a farm that runs flat out, and what it depends on."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from adapters.fastfarm.deck import Deck
from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.files import cache_folder, replacing


class StoredRun:
    """`rows` has the measurements from time 0 on. `facts` and `files` are all that decides them."""

    def __init__(self, facts: object, files: list[Path]) -> None:
        code = [file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.*"))]
        seen: set[Path] = set()
        stamps = sorted(stamp for file in files for stamp in _stamps(file, seen))
        digest = hashlib.sha256(b"".join([json.dumps([facts, stamps]).encode(), *code]))
        self._file = cache_folder() / "fastfarm" / f"greedy-{digest.hexdigest()[:16]}.npy"
        self.rows: list[Floats] = []
        with suppress(OSError, ValueError, EOFError):
            self.rows = list(np.load(self._file))
        self._stored = len(self.rows)

    def save(self) -> None:
        if len(self.rows) > self._stored:
            with suppress(UserError), replacing(self._file) as draft:  # a full disk must not spoil a finished run
                np.save(draft, self.rows)
            self._stored = len(self.rows)

    def discard(self) -> None:
        self._file.unlink(missing_ok=True)
        self.rows, self._stored = [], 0


def _stamps(path: Path, seen: set[Path], follow: bool = True) -> Iterator[tuple[str, int, int]]:
    """The size and the time of change of a file, of all that it names in turn, and of the files in a folder."""
    if (path := path.resolve()) in seen or not path.exists():
        return
    seen.add(path)
    if path.is_dir():
        for inner in path.iterdir():
            yield from _stamps(inner, seen, follow=False) if not inner.is_dir() else ()
        return
    yield str(path), path.stat().st_size, path.stat().st_mtime_ns
    with suppress(UserError):  # not text
        for named in Deck(path).named if follow else ():
            yield from _stamps(named, seen)
