"""The Gaussian wake of one yawed rotor: Bastankhah and Porté-Agel (2016), sections 6 and 7.

The wake keeps its size along a straight potential core, and then widens and bends back towards the wind. Lengths are
in rotor diameters, angles in radians, and deficits are fractions of the wind.
"""

import math
from typing import NamedTuple

from windfmu.jit import kernel


class Shape(NamedTuple):
    thrust: float  # C_T of the yawed rotor, on the whole wind
    cosine: float  # of its yaw
    growth: float  # of the widths beyond the core, per diameter
    core: float  # its length
    skew: float  # its angle to the wind
    bend: float  # the factor on the logarithm in eq. 7.4


@kernel
def wake_shape(thrust: float, yaw: float, deflecting_yaw: float, intensity: float, growth: float) -> Shape:
    """`deflecting_yaw` sets the skew. In the paper it is `yaw`. `intensity` is that of the turbulence at the rotor."""
    cosine, root, deflecting_cosine = math.cos(yaw), math.sqrt(1 - thrust), math.cos(deflecting_yaw)
    skew = -0.3 * deflecting_yaw / deflecting_cosine * (1 - math.sqrt(1 - thrust * deflecting_cosine))  # eq. 6.12
    core = cosine * (1 + root) / (math.sqrt(2) * (2.32 * intensity + 0.154 * (1 - root)))  # eq. 7.3
    bend = skew / (14.7 * growth) * math.sqrt(cosine / thrust) * (2.9 + 1.3 * root - thrust)
    return Shape(thrust, cosine, growth, core, skew, bend)


@kernel
def cross_section(shape: Shape, x: float) -> tuple[float, float, float, float]:
    """At `x` behind the rotor: the centre's place across the wind, the widths across and up, and the peak deficit."""
    thrust, cosine, growth, core, skew, bend = shape
    grown, centre = growth * max(x - core, 0.0), skew * min(x, core)
    wide, tall = grown + cosine / math.sqrt(8), grown + 1 / math.sqrt(8)  # eq. 7.2
    if grown > 0 and bend != 0:
        root, size = math.sqrt(thrust), 1.6 * math.sqrt(8 * wide * tall / cosine)
        centre += bend * math.log((1.6 + root) * (size - root) / ((1.6 - root) * (size + root)))  # eq. 7.4
    return centre, wide, tall, 1 - math.sqrt(max(1 - thrust * cosine / (8 * wide * tall), 0.0))  # eq. 7.1
