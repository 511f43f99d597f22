"""The estimator and its settings."""

from strapdown.estimator.estimator import Estimator
from strapdown.estimator.whole_log import estimate

__all__ = ["Estimator", "estimate"]
