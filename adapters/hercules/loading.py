"""Importing Hercules, with a few repairs. They are made in memory, and change no result."""

import hashlib
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any

import numpy as np

from adapters.floris.loading import load_floris
from windfmu.errors import UserError
from windfmu.files import cache_folder, replacing

Tables = dict[str, Any]


@cache
def load_hercules() -> Any:
    """Import Hercules and repair it in memory. Call this before you make a `HerculesModel`.

    Returns:
        The `hercules` package, with a 1-DOF turbine that works under NumPy 2.4 and inverts each rotor table once.

    Raises:
        UserError: The extra `hercules` is not installed.

    Examples:
        >>> from adapters.hercules import load_hercules
        >>> load_hercules().HerculesModel.__name__
        'HerculesModel'
    """
    try:
        import hercules
        from hercules.plant_components import wind_farm
    except ImportError as error:
        remedy = "Run scripts/setup hercules, or in windfmu's own environment: pip install 'windfmu[hercules]'"
        raise UserError(f"Hercules cannot be imported ({error}). {remedy}") from error
    turbine = wind_farm.Turbine1dofModel
    turbine.load_perffile = _repaired(turbine.load_perffile, vars(wind_farm), hercules.__version__)
    load_floris()
    return hercules


def _repaired(
    load: Callable[[Any, str], Tables], namespace: dict[str, Any], version: str
) -> Callable[[Any, str], Tables]:
    """Hercules calls `float` on arrays of one value, which NumPy 2.4 refuses. And it spends seconds on each turbine."""
    from scipy.interpolate import RegularGridInterpolator

    @wraps(load)
    def load_once(turbine: Any, file: str) -> Tables:
        digest = hashlib.sha256(Path(file).read_bytes()).hexdigest()[:16]
        stored = cache_folder() / "hercules" / f"{version}-{digest}.npz"
        if not stored.exists():
            namespace["float"] = lambda value: float(value.item() if isinstance(value, np.ndarray) else value)
            try:
                tables = load(turbine, file)
            finally:
                del namespace["float"]
            parts = {f"{name} {i}": part for name, t in tables.items() for i, part in enumerate([*t.grid, t.values])}
            with replacing(stored) as draft:
                np.savez(draft, **parts)
        with np.load(stored) as arrays:
            return {
                name: RegularGridInterpolator(
                    (arrays[f"{name} 0"], arrays[f"{name} 1"]), arrays[f"{name} 2"], bounds_error=False, fill_value=None
                )
                for name in {key.split()[0] for key in arrays}
            }

    return load_once
