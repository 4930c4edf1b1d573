"""The median estimator of the variogram (Dowd, 1984; Hohn, 1999, chapter 2).

    gamma = ½ median(Δz²) / 0.4549

The divisor is the median of the square of a standard normal variable, so that normal increments give no bias. A median
is no sum, so the pairs of each bin are listed.
"""

import dataclasses
import functools
import itertools
from typing import Any

import numpy as np

from ..execution.lazy_values import as_array, when_ready
from .binning import Directions
from .samples import Samples
from .scattered_pairs import Scattered
from .scattergrams import listed_pairs

_MEDIAN_OF_SQUARE = 0.454936


def _medians(places: Scattered, directions: Directions, edges: np.ndarray, values: np.ndarray) -> np.ndarray:
    gammas = np.full((len(directions.dips), len(edges) - 1), np.nan)
    for row, lag in itertools.product(*map(range, gammas.shape)):
        one = dataclasses.replace(
            directions, azimuths=directions.azimuths[[row]], dips=directions.dips[[row]], dim=None
        )
        tails, heads = listed_pairs(places, values, one.binning(edges[lag : lag + 2]))
        if len(tails):
            gammas[row, lag] = np.median((values[heads, 0] - values[tails, 0]) ** 2) / 2 / _MEDIAN_OF_SQUARE
    return gammas


def median_variogram(samples: Samples, directions: Directions, edges: np.ndarray) -> Any:
    """(direction, lag); lazy if the samples are."""
    source = samples.source.as_scattered()
    medians = functools.partial(_medians, dataclasses.replace(source, values=None), directions, edges)
    return as_array(when_ready(medians, source.values), (len(directions.dips), len(edges) - 1))
