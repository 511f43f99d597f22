"""The estimator and its settings."""

from strapdown.estimator.estimator import Estimator, estimate

__all__ = ["Estimator", "estimate"]
