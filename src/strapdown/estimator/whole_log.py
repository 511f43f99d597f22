"""`estimate`: the attitudes of a whole log in one call."""

import warnings
from typing import Any

from strapdown.attitudes import Attitudes
from strapdown.errors import InputWarning
from strapdown.estimator.checks.distrust import distrusted_in
from strapdown.estimator.checks.mistakes import find_mistakes
from strapdown.estimator.estimator import QuietEstimator, check_finished, checked_samples, settings_for
from strapdown.estimator.settings import Settings
from strapdown.estimator.smoothing import smooth
from strapdown.samples import Samples


def estimate(samples: Samples, **settings: Any) -> Attitudes:
    """Return the attitude at each sample of a whole log. The keywords are the fields of `Settings`.

    A unit, clock or axes that look mistaken are an `InputWarning`, as is a sensor that the others contradict.
    """
    attitudes, chosen = _estimated(samples := checked_samples(samples), settings)
    mistakes = list(find_mistakes(samples, chosen).values())  # a cause, where one is found, says more
    for mistake in mistakes or distrusted_in(attitudes):
        warnings.warn(mistake, InputWarning, stacklevel=2)
    return attitudes


def estimate_quietly(samples: Samples, **settings: Any) -> Attitudes:
    """Return what `estimate` does, with no checks, for callers that judge the samples themselves."""
    return _estimated(samples, settings)[0]


def _estimated(samples: Samples, settings: dict[str, Any]) -> tuple[Attitudes, Settings]:
    if (chosen := settings_for(samples, settings)).smooth:
        return smooth(samples, **settings), chosen
    estimator = QuietEstimator(**settings)
    attitudes = estimator.process(samples)
    check_finished(estimator)
    return attitudes, chosen
