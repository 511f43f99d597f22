"""Errors against truth in degrees, by scipy alone."""

import numpy as np
from scipy.spatial.transform import Rotation


def rotation(quaternion):
    return Rotation.from_quat(quaternion, scalar_first=True)


def total_deg(attitudes, truth):
    return np.degrees((rotation(attitudes.quaternion) * rotation(truth.quaternion).inv()).magnitude())


def tilt_deg(attitudes, truth):
    ours, true = (rotation(each.quaternion).apply([0, 0, 1], inverse=True) for each in (attitudes, truth))
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(ours, true), axis=-1), np.sum(ours * true, axis=-1)))


def heading_deg(attitudes, truth):
    return (rotation(attitudes.quaternion) * rotation(truth.quaternion).inv()).as_rotvec(degrees=True)[..., 2]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
