"""A car that drives round a circle, and what its instruments would log."""

from functools import reduce

import numpy as np
from support.tables import G

TIME = np.arange(1000) / 50
SPEED, TURN = 15.0, 0.1
COURSE = 5.5 + TURN * TIME  # through north
VELOCITY = SPEED * np.column_stack([np.cos(COURSE), np.sin(COURSE), 0 * TIME])
IMU = np.column_stack([TIME, np.tile([0, 0, TURN, 0, SPEED * TURN, -G], (len(TIME), 1))])
# At 45° a degree is 111,132 m northward and 78,847 m eastward.
LATITUDE = 45 + SPEED / TURN * np.sin(COURSE) / 111_132
LONGITUDE = -93 - SPEED / TURN * np.cos(COURSE) / 78_847
COURSE_DEG = np.degrees(COURSE) % 360
FIXES = np.arange(0, len(TIME), 50)
HELD = np.arange(len(TIME)) // 50 * 50
"""The row of the latest fix."""


def cells(values, form="{:.7f}", rows=None):
    """Return a column as text, empty but for some rows."""
    values = np.broadcast_to(values, len(TIME))
    return [form.format(value) if rows is None or row in rows else "" for row, value in enumerate(values)]


def sentence(body):
    return f"${body}*{reduce(lambda total, letter: total ^ ord(letter), body, 0):02X}"


def sentences(row, kinds):
    """Return what a receiver says at a row, on 31 May 2024."""
    clock, knots = f"1200{TIME[row]:05.2f}", SPEED * 3600 / 1852
    north, west = divmod(LATITUDE[row] * 60, 60), divmod(-LONGITUDE[row] * 60, 60)
    where = "{:02.0f}{:08.5f},N,{:03.0f}{:08.5f},W".format(*north, *west)
    bodies = {
        "RMC": f"GNRMC,{clock},A,{where},{knots:.3f},{COURSE_DEG[row]:.2f},310524,,,A",
        "VTG": f"GPVTG,{COURSE_DEG[row]:.2f},T,,M,{knots:.3f},N,{SPEED * 3.6:.3f},K,A",
        "GGA": f"GPGGA,{clock},{where},1,09,0.9,250.0,M,-30.0,M,,",
        "HDT": f"HEHDT,{COURSE_DEG[row]:.2f},T",
        "THS": f"GNTHS,{COURSE_DEG[row]:.2f},A",
        "VHW": f"VWVHW,,T,,M,{knots:.3f},N,,K",
        "GSV": "GPGSV,3,1,11,03,03,111,00,04,15,270,00,06,01,010,00,13,06,292,00",
    }
    return [sentence(bodies[kind]) for kind in kinds.split()]


def assert_velocity(samples, count, atol=0.01):
    """Each reading must be the true velocity of its row."""
    rows = np.isfinite(samples.velocity[:, 0])
    assert rows.sum() == count
    assert not samples.velocity[rows, 2].any()
    np.testing.assert_allclose(samples.velocity[rows], VELOCITY[rows], rtol=0, atol=atol)
