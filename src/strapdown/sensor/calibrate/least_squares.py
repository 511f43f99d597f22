"""Least squares that moves only the parameters which the data determine."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from strapdown._support.arrays import Bools, Floats

_OUTLIER_SIGMAS = 3.0


class Solution(NamedTuple):
    """The parameters, their standard errors, and which were fitted; the others are zero."""

    values: Floats
    sigma: Floats
    fitted: Bools


def fit_determined(
    residuals: Callable[[Floats], Floats], typical: Floats, tolerance: Floats, start: Floats | None = None
) -> Solution:
    """Return the fit of those parameters whose standard error comes out under their `tolerance`.

    `residuals` are in units of their expected noise, which is raised if they stay larger. Each parameter is
    an error of about its `typical` size. That keeps the problem well posed, and lets an unknown parameter
    cast its doubt on every other that it could stand in for.
    """
    values, sigma = _solve(residuals, typical, np.zeros(len(typical)) if start is None else start)
    fitted = sigma < tolerance

    def spread(free: Floats) -> Floats:
        values = np.zeros(len(typical))
        values[fitted] = free
        return values

    if fitted.any() and not fitted.all():
        values[fitted] = _solve(lambda free: residuals(spread(free)), typical[fitted], values[fitted])[0]
    return Solution(spread(values[fitted]), sigma, fitted)


def _solve(residuals: Callable[[Floats], Floats], typical: Floats, start: Floats) -> tuple[Floats, Floats]:
    from scipy.optimize import least_squares

    scaled, noise = start / typical, 1.0

    def with_prior(scaled: Floats) -> Floats:
        return np.concatenate([residuals(scaled * typical) / noise, scaled])

    for _ in range(3):
        fit = least_squares(
            with_prior, scaled, loss="soft_l1", f_scale=_OUTLIER_SIGMAS, ftol=1e-5, max_nfev=30
        )
        scaled, data, slopes = fit.x, fit.fun[: -len(typical)], np.asarray(fit.jac)
        covariance = np.linalg.inv(slopes.T @ slopes)
        spent = len(typical) - np.trace(covariance)  # the freedom that the fit has taken from the data
        excess = 1.25 * np.abs(data).mean() * np.sqrt(len(data) / max(len(data) - spent, 1))
        if excess < 1.2:
            break
        noise *= excess
    return scaled * typical, np.sqrt(np.diag(covariance)) * typical
