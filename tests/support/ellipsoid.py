"""The WGS 84 ellipsoid in Earth-centred axes: a second road to what the package works out in local ones."""

import numpy as np
from scipy.spatial.transform import Rotation

A, B = 6378137.0, 6356752.314245


def ecef(latitude, longitude, height):
    reduced = np.arctan(B / A * np.tan(latitude))
    outward = A * np.cos(reduced) + height * np.cos(latitude)
    up = B * np.sin(reduced) + height * np.sin(latitude)
    return np.stack([outward * np.cos(longitude), outward * np.sin(longitude), up], axis=-1)


def ned_to_ecef(latitude, longitude):
    return Rotation.from_euler("ZY", np.stack([longitude, -latitude - np.pi / 2], axis=-1))
