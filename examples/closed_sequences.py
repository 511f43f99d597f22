"""The Sun over Lisbon, and spherical polygons: a walk that comes home is rotations whose product is 1."""

import sys

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from strapdown import Attitudes, maths

sys.stdout.reconfigure(errors="replace")  # not every output has the degree sign

LISBON_DEG, OBLIQUITY_DEG = 38.7, 23.5


def turns(sequence, *angles_deg):
    return Rotation.from_euler(sequence, angles_deg, degrees=True)


def pointing(rotation):
    return Attitudes(0, rotation.as_quat(scalar_first=True))


def sun(season_deg, hours_after_noon):
    """Face north; look up to the pole, turn with the sky, and go on from the pole to the Sun.

    Heading, elevation and bank are the other way round the triangle of pole, zenith and Sun.
    """
    declination_deg = -pointing(turns("XZ", OBLIQUITY_DEG, season_deg)).elevation_deg
    return pointing(turns("YXY", LISBON_DEG, -15 * hours_after_noon, 90 - declination_deg))


for name, season_deg in (("equinox", 0), ("June", 90), ("December", 270)):
    rise = brentq(lambda hours, season: sun(season, hours).elevation_deg, -12, 0, args=(season_deg,))
    print(
        f"{name}: noon Sun at {sun(season_deg, 0).elevation_deg:.1f}°, day of {-2 * rise:.4f} h, "
        f"sunrise {sun(season_deg, rise).heading_deg:.3f}° east of north"
    )


def corner_deg(sides, side_deg):
    """Walk a side, turn a corner. For a regular polygon to close, that must be 1/sides of a whole turn."""

    def excess(outer_deg):
        return maths.angle_between(turns("YZ", side_deg, outer_deg), Rotation.identity()) - 2 * np.pi / sides

    return 180 - brentq(excess, 0, 180)


for name, sides in (("triangle", 3), ("square", 4), ("pentagon", 5)):
    print(f"{name}: sides of 60° meet at {corner_deg(sides, 60):.3f}°")

# Any triangle: walk two sides and the corner between them. Z-Y-Z angles are the straight way there.
first, side, last = pointing(turns("YZY", 50, 180 - 80, 70)).angles_deg("zyz")
print(f"scalene: 50° and 70° meet at 80°; they face {last:.3f}° and {first:.3f}°; third side {side:.3f}°")
