"""Saying beforehand that something slow is about to happen, such as a compile."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def on_terminal(text: str) -> None:
    if sys.stderr and sys.stderr.isatty():
        print(text, file=sys.stderr, flush=True)


_listeners: list[Callable[[str], None]] = [on_terminal]


def announce(text: str) -> None:
    _listeners[-1](text)


@contextmanager
def announcing_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Inside the block, announcements go to `listener` in place of the terminal."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
