"""The Allan deviation of ten million samples, against allantools at the same averaging times."""

import sys
import time

import allantools
import numpy as np
from timing import compare, race, verdict

from strapdown import Samples
from strapdown.sensor import allan_deviation

COUNT, RATE_HZ = 10_000_000, 1000.0
LONGEST_S = 10.0


def main() -> int:
    gyro = np.random.default_rng(0).normal(0.01, 0.004, (COUNT, 3))
    samples = Samples(np.arange(COUNT) / RATE_HZ, gyro)
    start = time.perf_counter()
    curve = allan_deviation(samples).gyro
    seconds = time.perf_counter() - start
    theirs = []

    def peer() -> None:
        theirs[:] = [allantools.oadev(axis, RATE_HZ, "freq", taus=curve.tau + 1e-7)[1] for axis in gyro.T]

    times = race(lambda: allan_deviation(samples), peer, rounds=2)
    difference = np.abs(curve.deviation / np.transpose(theirs) - 1).max()
    met = [
        verdict(f"three axes at {len(curve.tau)} times, with the fit: {seconds:.1f} s", seconds < LONGEST_S),
        compare("against allantools, which neither looks for rests nor fits", times, at_least=1),
        verdict(f"largest relative difference from allantools {difference:.1e}", difference < 1e-6),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
