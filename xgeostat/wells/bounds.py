"""Values at wells that are known only to lie between bounds."""

from typing import NamedTuple

import numpy as np


class Bounds(NamedTuple):
    """By row of the wells. They are equal where the value is exact, and NaN where there is none."""

    low: np.ndarray
    high: np.ndarray

    @property
    def censored(self) -> np.ndarray:
        return self.low < self.high

    def standardised(self, mean: float, deviation: float) -> "Bounds":
        return Bounds((self.low - mean) / deviation, (self.high - mean) / deviation)
