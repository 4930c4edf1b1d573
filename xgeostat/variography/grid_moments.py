"""The means, standard deviations and correlations at lag zero of some attributes, over all nodes of a grid."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..execution.tiles import settle
from ..grids.moments import correlations, field_means, field_sums
from ..grids.targets import Targets

# A standard deviation below this share of the mean is rounding error.
_CONSTANT = 1e-12


class GridMoments(NamedTuple):
    means: np.ndarray
    deviations: np.ndarray
    correlations: np.ndarray  # NaN for an attribute that is constant

    @classmethod
    def of(cls, targets: Targets, names: Sequence[str], means: Any = None) -> "GridMoments":
        """This reads the grid twice, or once if the ``means`` are known."""
        if means is None:
            (means,) = settle(field_means(targets, names))
        (sums,) = settle(field_sums(targets, names, means))
        counts, _, squares, _ = sums
        return cls(means, deviations=np.sqrt(np.diag(squares) / np.diag(counts)), correlations=correlations(sums))

    def constant_among(self, names: Sequence[str]) -> list[str]:
        varies = self.deviations > _CONSTANT * np.abs(self.means)
        return [name for name, does_vary in zip(names, varies, strict=True) if not does_vary]
