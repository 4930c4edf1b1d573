"""What is reported of the distribution at each target, whichever method found it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..inputs.levels import levels

# A value that equals a threshold to this share does not exceed it.
_ROUNDING = 1e-12


class Levels(NamedTuple):
    """The arguments ``quantiles=`` and ``thresholds=``."""

    quantiles: np.ndarray
    thresholds: np.ndarray

    @classmethod
    def of(cls, quantiles: Any = None, thresholds: Any = None) -> "Levels":
        return cls(
            thresholds=levels(thresholds, "thresholds"), quantiles=levels(quantiles, "quantiles", probabilities=True)
        )

    def rows(self, extras: int = 0) -> int:
        """How many rows a stacked description has."""
        return 2 + len(self.quantiles) + 2 * len(self.thresholds) + extras


class Description(NamedTuple):
    """The targets run along the last axes of every field."""

    mean: Any
    variance: Any
    quantiles: Any  # (quantile, ...)
    exceedance: Any  # (threshold, ...)
    mean_above: Any  # (threshold, ...)
    extras: Sequence[Any] = ()  # further maps that a method gives

    @classmethod
    def certain(cls, values: np.ndarray, asked: Levels) -> "Description":
        """Of values that are known, as at a well. NaN stays NaN."""
        blank = 0 * values
        exceeds = values > asked.thresholds[:, None] + _ROUNDING * np.abs(values)
        return cls(
            mean=values,
            variance=blank,
            quantiles=np.tile(values, (len(asked.quantiles), 1)),
            exceedance=exceeds + blank,
            mean_above=np.where(exceeds, values, np.nan),
        )

    def with_known(self, known: np.ndarray, values: np.ndarray, asked: Levels) -> "Description":
        """With the targets that are marked as ``known`` certain of their values."""
        rows = self._replace(extras=()).stacked()
        rows[:, known] = Description.certain(values, asked).stacked()
        return Description.unstacked(rows, asked)._replace(extras=self.extras)

    def stacked(self) -> np.ndarray:
        """As one array (row, target), which is what a task returns."""
        return np.vstack([self.mean, self.variance, self.quantiles, self.exceedance, self.mean_above, *self.extras])

    @classmethod
    def unstacked(cls, rows: Any, asked: Levels) -> "Description":
        after_quantiles = 2 + len(asked.quantiles)
        after_exceedance = after_quantiles + len(asked.thresholds)
        return cls(
            mean=rows[0],
            variance=rows[1],
            quantiles=rows[2:after_quantiles],
            exceedance=rows[after_quantiles:after_exceedance],
            mean_above=rows[after_exceedance : asked.rows()],
            extras=[rows[row] for row in range(asked.rows(), len(rows))],
        )
