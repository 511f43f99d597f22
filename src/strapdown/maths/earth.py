"""The WGS 84 Earth, as seen from local north-east-down axes. Latitudes are geodetic, in rad."""

import numpy as np
from numpy.typing import ArrayLike

from strapdown._support.arrays import Floats, as_floats
from strapdown.maths.vectors import SingularityError, components, vector

EARTH_RATE = 7.292115e-5
"""In rad/s."""
STANDARD_GRAVITY = 9.80665
"""The unit g, in m/s²."""
EQUATORIAL_RADIUS = 6_378_137.0
"""In m."""
GRAVITATIONAL_PARAMETER = 3.986004418e14
"""GM, in m³/s²."""

_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
_EQUATORIAL_GRAVITY = 9.7803253359
_SOMIGLIANA = 1.931852652458e-3
_CENTRIFUGAL_RATIO = EARTH_RATE**2 * EQUATORIAL_RADIUS**3 * (1 - _FLATTENING) / GRAVITATIONAL_PARAMETER


def earth_radii(latitude: ArrayLike) -> tuple[Floats, Floats]:
    """Return the radii of curvature in m: along the meridian (R_M), and across it (R_N)."""
    squeeze = 1 - _ECCENTRICITY_SQUARED * np.sin(as_floats("latitude", latitude)) ** 2
    across = EQUATORIAL_RADIUS / np.sqrt(squeeze)
    return across * (1 - _ECCENTRICITY_SQUARED) / squeeze, across


def normal_gravity(latitude: ArrayLike, height: ArrayLike = 0.0) -> Floats:
    """Return what a plumb line feels in m/s², at a height in m of up to some tens of km."""
    sin2 = np.sin(as_floats("latitude", latitude)) ** 2
    up = as_floats("height", height) / EQUATORIAL_RADIUS
    surface = _EQUATORIAL_GRAVITY * (1 + _SOMIGLIANA * sin2) / np.sqrt(1 - _ECCENTRICITY_SQUARED * sin2)
    gradient = 2 * (1 + _FLATTENING * (1 - 2 * sin2) + _CENTRIFUGAL_RATIO)
    gravity: Floats = surface * (1 - gradient * up + 3 * up * up)
    return gravity


def earth_rate_ned(latitude: ArrayLike) -> Floats:
    """Return (..., 3): the Earth's rotation in local north-east-down axes, in rad/s."""
    latitude = as_floats("latitude", latitude)
    return vector(EARTH_RATE * np.cos(latitude), 0.0, -EARTH_RATE * np.sin(latitude))


def transport_rate_ned(latitude: ArrayLike, velocity: ArrayLike, height: ArrayLike = 0.0) -> Floats:
    """Return (..., 3): how fast north-east-down axes turn as they are carried over the Earth, in rad/s.

    The velocity is (..., 3) in m/s, north, east, down. At a pole this raises SingularityError.
    """
    latitude, height = as_floats("latitude", latitude), as_floats("height", height)
    north, east, _ = components("velocity", velocity, 3)
    tangent = np.tan(latitude)
    if (np.abs(tangent) > 1e9).any():
        raise SingularityError("north is undefined at a pole, and so is the transport rate")
    along, across = earth_radii(latitude)
    eastward = east / (across + height)
    return vector(eastward, -north / (along + height), -eastward * tangent)
