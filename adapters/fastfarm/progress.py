"""Telling the user of a long start. An FMU's log cannot, since a host sees it only when the call returns."""

import sys
import time

_INTERVAL = 10.0  # s


class Progress:
    """Call it often. It writes a line to standard error now and then."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self, text: str) -> None:
        if time.monotonic() - self._last >= _INTERVAL and sys.stderr:
            self._last = time.monotonic()
            print("\r\x1b[K" * sys.stderr.isatty() + f"FAST.Farm: {text}", file=sys.stderr, flush=True)
