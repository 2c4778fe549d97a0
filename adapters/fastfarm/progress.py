"""Telling the user of a long start."""

import time

from windfmu.waiting import announce

_INTERVAL = 10.0  # s


class Progress:
    """Call it often. It announces the text now and then."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self, text: str) -> None:
        if time.monotonic() - self._last >= _INTERVAL:
            self._last = time.monotonic()
            announce(f"FAST.Farm: {text}")
