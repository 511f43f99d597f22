"""A satellite: its ground track, and its attitude held in the orbit frame. Draws satellite.png."""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from strapdown import estimate, maths, sim

sys.stdout.reconfigure(errors="replace")  # not every output has the degree sign

NODE_DEG, INCLINATION_DEG = 40, 55
ORBIT = sim.Orbit(height_km=500, inclination_deg=INCLINATION_DEG, attitude_deg=(20, 10, -30))


def track_deg(argument_deg):
    """One rotation is Z-X-Z by (node, inclination, argument of latitude) and Z-Y-X by (σ, −latitude, α)."""
    elements = np.stack(np.broadcast_arrays(NODE_DEG, INCLINATION_DEG, argument_deg), axis=-1)
    sigma, dip, alpha = Rotation.from_euler("ZXZ", elements, degrees=True).as_euler("ZYX", degrees=True).T
    return sigma, -dip, alpha


print(
    "70° past the node: {:.3f}° from the equinox, latitude {:.3f}°, {:.3f}° north of east".format(
        *track_deg(70)
    )
)

# The gyros feel the satellite pitch once an orbit. The frame's own rate, Ω_vi, takes that out again.
samples = sim.simulate(ORBIT, duration_s=3 * ORBIT.natural_duration_s, rate_hz=2)
held = np.degrees(maths.angle_between(estimate(samples), samples.reference))
unheld = np.degrees(maths.angle_between(estimate(samples.replace(frame_rate=None)), samples.reference))
print(f"period: {ORBIT.natural_duration_s / 60:.1f} min")
print(f"worst pointing error: {held.max():.1e}° with the frame's rate, {unheld.max():.1f}° without")

sigma, latitude, _ = track_deg(360 * samples.time / ORBIT.natural_duration_s)
longitude = (sigma - np.degrees(maths.EARTH_RATE * samples.time) + 180) % 360 - 180

figure = Figure(figsize=(9, 7), layout="constrained")
ground, pointing = figure.subplots(2, height_ratios=(2, 1))
ground.plot(longitude[::20], latitude[::20], ".", markersize=2)
ground.set(title="Ground track of three orbits", xlabel="longitude (°)", ylabel="latitude (°)")
ground.set(xlim=(-180, 180), ylim=(-90, 90))
pointing.plot(samples.time / 60, held, label="with Ω_vi")
pointing.plot(samples.time / 60, unheld, label="without")
pointing.set(xlabel="time (min)", ylabel="error in the orbit frame (°)")
pointing.legend()
figure.savefig("satellite.png")
