"""Importing FLORIS, with one repair. It is made in memory, and changes no result."""

import inspect
import sys
import traceback
from types import SimpleNamespace
from typing import Any

from windfmu.errors import UserError


def load_floris() -> Any:
    """The `floris` package."""
    try:
        import floris.type_dec
    except ImportError as error:
        remedy = "Run scripts/setup floris, or in windfmu's own environment: pip install 'windfmu[floris]'"
        raise UserError(f"The floris plant needs FLORIS ({error}). {remedy}") from error
    floris.type_dec.inspect = SimpleNamespace(**vars(inspect) | {"stack": _callers})
    return floris


def _callers() -> list[SimpleNamespace]:
    """FLORIS asks `inspect.stack` for its callers' file names, which takes half the time of a solve in a new wind."""
    return [SimpleNamespace(filename=frame.f_code.co_filename) for frame, _ in traceback.walk_stack(sys._getframe(1))]
