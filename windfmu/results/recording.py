"""A run's signals over time. They stay on disk, so memory does not grow with the duration."""

import csv
import os
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TextIO

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import unknown_name
from windfmu.model.signals import SIGNALS

_FIRST = ("power_reference", "farm_power")
_LEFT_OUT = ("power_reference_preview", "preview_length")
_CHUNK_VALUES = 2**19


class Recording:
    """Rows of signals, in a temporary file for reading back and optionally in a CSV file as they come."""

    def __init__(self, csv_path: Path | None = None) -> None:
        self.spans: dict[str, slice] = {}
        self.columns: list[str] = []
        self.rows = 0
        self._width = 0
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self._csv: TextIO | None = csv_path.open("w", encoding="utf-8", newline="") if csv_path else None

    def __contains__(self, name: str) -> bool:
        return name in self.spans

    def append(self, time: float, signals: Mapping[str, Floats]) -> None:
        values = {"time": np.array([time]), **signals}
        if not self.spans:
            self._begin(values)
        row = np.concatenate([values[name] for name in self.spans])
        self._spool.write(row.tobytes())
        if self._csv:
            self._csv.write(f"{','.join(map(repr, row.tolist()))},".replace(".0,", ",")[:-1] + "\n")
            self._csv.flush()
        self.rows += 1

    def close(self) -> None:
        """End the CSV file. Reading stays possible."""
        if self._csv:
            self._csv.close()

    def read(self, name: str, stride: int = 1, turbines: slice = slice(None)) -> Floats:
        """A signal at every `stride`-th row: [time] for a single value, else [time, turbine]."""
        if name not in self.spans:
            raise unknown_name("signal", name, self.spans)
        values = np.concatenate([stretch[name][:, turbines].copy() for stretch in self.stretches(stride)])
        return values if self.is_per_turbine(name) else values[:, 0]

    def stretches(self, stride: int = 1) -> Iterator[dict[str, Floats]]:
        """Every signal as [time, column], a stretch of rows at a time."""
        rows = stride * max(_CHUNK_VALUES // (self._width * stride), 1)
        for start in range(0, self.rows, rows):
            self._spool.seek(8 * self._width * start)
            chunk = np.frombuffer(self._spool.read(8 * self._width * rows)).reshape(-1, self._width)[::stride]
            self._spool.seek(0, os.SEEK_END)
            yield {name: chunk[:, span] for name, span in self.spans.items()}

    def is_per_turbine(self, name: str) -> bool:
        span = self.spans[name]
        return span.stop - span.start > 1 or (name in SIGNALS and SIGNALS[name].per == "turbine")

    def _begin(self, values: Mapping[str, Floats]) -> None:
        for name in dict.fromkeys(["time", *_FIRST, *sorted(values, key=lambda name: len(values[name]))]):
            if name not in _LEFT_OUT:
                size = len(values[name])
                self.spans[name] = slice(self._width, self._width + size)
                self._width += size
                self.columns += [f"{name}[{i + 1}]" for i in range(size)] if self.is_per_turbine(name) else [name]
        if self._csv:
            csv.writer(self._csv, lineterminator="\n").writerow(map(spreadsheet_text, self.columns))


def spreadsheet_text(text: str) -> str:
    """`text`, in a form that a spreadsheet does not take for a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
