"""What every kind of layout file comes down to, and the coordinates that it may use."""

from dataclasses import dataclass, field

import numpy as np

from windfmu.arrays import Floats
from windfmu.readers.turbines import Facts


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
    air_density: float = 1.225


def project(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """Metres east and north of the farm's centre, by an azimuthal equidistant projection of WGS 84."""
    from pyproj import Proj

    centre = float(np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True))  # also across the date line
    x, y = Proj(proj="aeqd", lon_0=centre, lat_0=float(latitude.mean()), ellps="WGS84")(longitude, latitude)
    return np.array(x, ndmin=1), np.array(y, ndmin=1)
