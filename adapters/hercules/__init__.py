"""Hercules as a plant, and our controllers in Hercules. Both need the extra `hercules`, but only once they run."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from adapters.hercules.loading import load_hercules
from adapters.hercules.plant import Hercules

if TYPE_CHECKING:
    from adapters.hercules.controller import HerculesController

__all__ = ["Hercules", "HerculesController", "load_hercules"]


def __getattr__(name: str) -> Any:
    """The controller needs an FMI host, which the plant's FMU must do without."""
    if name != "HerculesController":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("adapters.hercules.controller").HerculesController
