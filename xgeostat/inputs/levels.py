"""Arguments that list thresholds, cut-offs or quantiles."""

from typing import Any

import numpy as np

from ..errors import OptionError
from ..limits import LEVELS


def levels(values: Any, option: str, probabilities: bool = False) -> np.ndarray:
    """Quantiles or thresholds as a 1-D array, in the order given."""
    LEVELS.check_length(values, f"{option}=")
    try:
        array = np.atleast_1d(np.array(() if values is None else values, float))
    except (TypeError, ValueError):
        array = np.array([np.nan])  # refused below
    if array.ndim > 1 or not np.isfinite(array).all() or len(set(array)) < len(array):
        raise OptionError(f"{option}= takes a list of different, finite numbers, not {values!r}.")
    if probabilities and ((array < 0) | (array > 1)).any():
        raise OptionError(f"{option}= takes probabilities from 0 to 1, such as [0.1, 0.5, 0.9], not {values!r}.")
    return array
