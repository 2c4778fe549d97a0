"""What every kind of layout file comes down to, and the coordinates that it may use."""

import logging
from dataclasses import dataclass, field

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm.curve import STANDARD_DENSITY
from windfmu.readers.text import quoted
from windfmu.readers.turbines import Facts

log = logging.getLogger(__name__)

_MAX_DISTORTION = 0.01  # of distances in a map projection


@dataclass
class RawLayout:
    """Each list has an entry per turbine. `places` and `turbine_places` hold a file and a line, for messages."""

    x: Floats
    y: Floats
    unit: str  # of x and y: a unit of length, diameters, degrees, or empty if the file does not say
    turbines: list[Facts]
    places: list[str]
    turbine_places: list[str]
    labels: list[str] = field(default_factory=list)
    name: str = ""
    air_density: float = STANDARD_DENSITY


def project(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """Metres east and north of the farm's centre, by an azimuthal equidistant projection of WGS 84."""
    from pyproj import Proj

    centre = float(np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True))  # also across the date line
    x, y = Proj(proj="aeqd", lon_0=centre, lat_0=float(latitude.mean()), ellps="WGS84")(longitude, latitude)
    return np.array(x, ndmin=1), np.array(y, ndmin=1)


def apply_crs(raw: RawLayout, name: str, place: str) -> None:
    """Coordinates stay as they are if their system keeps distances. Otherwise they become longitude and latitude."""
    from pyproj import CRS, Proj
    from pyproj.exceptions import ProjError

    try:
        crs = CRS.from_user_input(name)
        if crs.is_geographic:
            raw.unit = "degrees"
            return
        metres = crs.axis_info[0].unit_conversion_factor
        projection = Proj(crs)
        longitude, latitude = projection(raw.x, raw.y, inverse=True, errcheck=True)
        factors = projection.get_factors(longitude[0], latitude[0], errcheck=True)
    except (ProjError, IndexError) as error:
        raise UserError(f"{place}: the crs {quoted(name)} cannot be used here. Set farm.unit to ignore it.") from error
    if max(abs(factors.meridional_scale - 1), abs(factors.parallel_scale - 1)) > _MAX_DISTORTION:
        log.warning("%s: this crs stretches distances, so the layout is projected anew around its centre.", place)
        raw.x, raw.y, raw.unit = longitude, latitude, "degrees"
    else:
        raw.x, raw.y, raw.unit = metres * raw.x, metres * raw.y, "m"
