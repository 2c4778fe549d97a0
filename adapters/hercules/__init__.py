"""Hercules as a plant, and our controllers in Hercules. Both need the extra `hercules`, but only once they run."""

from adapters.hercules.controller import HerculesController
from adapters.hercules.loading import load_hercules
from adapters.hercules.plant import Hercules

__all__ = ["Hercules", "HerculesController", "load_hercules"]
