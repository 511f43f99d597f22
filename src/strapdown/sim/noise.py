"""Random processes, and the streams they are drawn from."""

import numpy as np
from scipy import fft

from strapdown._support.arrays import Bools, Floats


def stream(seed: int, name: str) -> np.random.Generator:
    """Return the generator of one error, so that changing the others leaves its numbers as they were."""
    return np.random.default_rng([*name.encode(), 0, seed])


def white(random: np.random.Generator, sigma: float | Floats, count: int) -> Floats:
    """Return (count, 3) independent normal numbers."""
    values = random.standard_normal((count, 3))
    values *= sigma
    return values


def flicker(random: np.random.Generator, instability: float, count: int) -> Floats:
    """Return (count, 3) of two-sided spectral density B² / (2π f), whose Allan deviation is flat at 0.664 B.

    White noise is shaped in the frequency domain over twice the length, so the end does not meet the start.
    """
    size = 2 * fft.next_fast_len(count, real=True)
    gain = np.zeros(size // 2 + 1)
    gain[1:] = instability / np.sqrt(4 * np.pi * np.arange(1, len(gain)))
    values = np.empty((count, 3))
    for axis in range(3):
        spectrum = random.standard_normal(2 * len(gain)).view(complex)
        spectrum *= gain
        values[:, axis] = fft.irfft(spectrum, size, norm="forward", overwrite_x=True)[:count]
    return values


def losses(random: np.random.Generator, share: float, burst: int, count: int) -> Bools:
    """Return (count,): the rows lost, in runs of `burst` or more. The first and the last never are."""
    starts = np.cumsum(random.random(count) >= (1 - share) ** (1 / burst))
    lost: Bools = starts > np.concatenate([np.zeros(burst), starts])[:count]
    lost[[0, -1]] = False
    return lost
