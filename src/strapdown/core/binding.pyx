# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False
"""The one binding to the C core."""

import numpy as np

cdef extern from "rotation.c" nogil:
    ctypedef struct sd_quat:
        double w, x, y, z
    ctypedef struct sd_dcm:
        pass
    ctypedef struct sd_angles_deg:
        double heading, elevation, bank
    sd_angles_deg sd_angles(sd_quat q)
    sd_dcm sd_dcm_from_quat(sd_quat q)
    sd_quat sd_product(sd_quat a, sd_quat b)


def angles_deg(quaternion):
    cdef const double[:, ::1] q = quaternion.reshape(-1, 4)
    result = np.empty((3, q.shape[0]))
    cdef double[:, ::1] out = result
    cdef sd_angles_deg a
    for i in range(q.shape[0]):
        a = sd_angles((<const sd_quat *> &q[i, 0])[0])
        out[0, i], out[1, i], out[2, i] = a.heading, a.elevation, a.bank
    return tuple(result if quaternion.ndim > 1 else result[:, 0])


def dcm(quaternion):
    cdef const double[:, ::1] q = quaternion.reshape(-1, 4)
    result = np.empty((q.shape[0], 3, 3))
    cdef double[:, :, ::1] out = result
    for i in range(q.shape[0]):
        (<sd_dcm *> &out[i, 0, 0])[0] = sd_dcm_from_quat((<const sd_quat *> &q[i, 0])[0])
    return result if quaternion.ndim > 1 else result[0]


def product(left, right):
    left, right = np.broadcast_arrays(left, right)
    result = np.array(left, order="C")
    cdef double[:, ::1] a = result.reshape(-1, 4)
    cdef const double[:, ::1] b = np.array(right, order="C").reshape(-1, 4)
    for i in range(a.shape[0]):
        (<sd_quat *> &a[i, 0])[0] = sd_product((<sd_quat *> &a[i, 0])[0], (<const sd_quat *> &b[i, 0])[0])
    return result
