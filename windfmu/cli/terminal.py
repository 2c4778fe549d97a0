"""Progress bars and tables."""

import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import click


def escape_what_streams_cannot_encode() -> None:
    """A redirected stream on Windows has a code page, which lacks most letters of most names."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A bar on standard error, if that is a terminal. Call the result with a phase and its fraction done."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not console.is_terminal:  # older versions of rich leave an empty line even from a disabled bar
        yield lambda phase, done: None
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("Preparing", total=1.0)
        yield lambda phase, done: bar.update(task, description=phase, completed=done)


def print_table(rows: Sequence[Sequence[str]], indent: str = "  ") -> None:
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo((indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))).rstrip())


def print_warnings(warnings: Sequence[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)
