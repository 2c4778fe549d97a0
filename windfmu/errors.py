"""The two ways in which windfmu fails."""

from collections.abc import Iterable
from difflib import get_close_matches


class UserError(ValueError):
    """A mistake in what the user gave. The message names the cause and the remedy.

    Examples:
        >>> windfmu.run(settings={"wind.speed": -1})
        Traceback (most recent call last):
        windfmu.errors.UserError: wind.speed = -1.0 is out of range...
    """


class SimulationError(RuntimeError):
    """A model or a simulator failed on valid input. If the run had a folder, the rows so far are in it.

    Examples:
        >>> try:
        ...     result = windfmu.run(controller="pi", duration=10, out="run")
        ... except windfmu.SimulationError as error:
        ...     print("The run ended early:", error)
    """


def unknown_name(what: str, name: str, known: Iterable[str], hint: str = "") -> UserError:
    """The error for a misspelt name, with the closest names and the valid ones."""
    choices = sorted(known)
    close = get_close_matches(name, choices, n=3, cutoff=0.7)
    parts = [f"Unknown {what} {name!r}."]
    if close:
        parts.append(f"Did you mean {' or '.join(close)}?")
    if choices:
        parts.append(f"Choose from: {', '.join(choices)}.")
    return UserError(" ".join([*parts, hint]).strip())
