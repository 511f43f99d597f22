"""A block of samples with the attitudes made from it, for the outputs that show both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strapdown.attitudes import Attitudes
from strapdown.samples import Samples


@dataclass(frozen=True)
class Estimated:
    """With `attitude_every` there are fewer attitudes than samples, and there may be none."""

    samples: Samples
    attitudes: Attitudes

    def __len__(self) -> int:
        return len(self.attitudes)

    @classmethod
    def concatenate(cls, blocks: Sequence["Estimated"]) -> "Estimated":
        """Join blocks end to end."""
        return cls(
            Samples.concatenate(block.samples for block in blocks),
            Attitudes.concatenate(block.attitudes for block in blocks),
        )

    @property
    def rows(self) -> slice | NDArray[np.intp]:
        """Which of the samples the attitudes belong to."""
        if len(self.samples) == len(self.attitudes):
            return slice(None)
        order = np.argsort(self.samples.time, kind="stable")
        return order[np.searchsorted(self.samples.time[order], self.attitudes.time)]
