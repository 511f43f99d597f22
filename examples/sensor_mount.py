"""Homogeneous transforms: a box, a sensor on a mount, and what that sensor's accelerometer feels."""

import sys

import numpy as np
from scipy.spatial.transform import RigidTransform, Rotation

from strapdown import maths, sim

sys.stdout.reconfigure(errors="replace")  # not every output has the degree sign


def placed(origin, axis, angle_deg):
    return RigidTransform.from_components(origin, Rotation.from_euler(axis, angle_deg, degrees=True))


def show(label, values, digits=3):
    print(f"{label}: {(np.round(values, digits) + 0.0).tolist()}")


box = placed([0, 0, 0], "xyz", [30, 45, 60])  # about fixed x, then y, then z
for corner in ([3, 0, 0], [3, 2, 0], [0, 2, 0], [0, 0, 1]):
    show(f"box corner {corner}", box.apply(corner))

# a_from_b takes coordinates in b to coordinates in a, so the names of a chain cancel.
vehicle_from_mount = placed([0, 3, 2], "x", 90)
mount_from_sensor = placed([0, 1, 1], "z", 90)
vehicle_from_sensor = vehicle_from_mount * mount_from_sensor
show("sensor in the vehicle", vehicle_from_sensor.translation)

# The way back, as a surveyor standing at the sensor would give it.
sensor_from_vehicle = placed([-3, 0, 2], "ZX", [-90, -90])
show("round the closed chain", (vehicle_from_sensor * sensor_from_vehicle).as_matrix(), digits=12)

# While the vehicle yaws at 2 rad/s, the sensor, 2 m from the axis, is pulled inwards at ω² r.
yawing = sim.RateTable(rate_dps=(0, 0, np.degrees(2)), earth_rate=False)
samples = sim.simulate(yawing, sim.Sensor(lever_arm_m=vehicle_from_sensor.translation), duration_s=1)
to_sensor = sensor_from_vehicle.rotation
show("gyro in sensor axes (rad/s)", to_sensor.apply(samples.gyro[-1]))
show("accelerometer in sensor axes (m/s²)", to_sensor.apply(samples.accel[-1]))
spin = maths.cross_matrix(samples.gyro[-1])
show("less the lever arm, in vehicle axes", samples.accel[-1] - spin @ spin @ vehicle_from_sensor.translation)
