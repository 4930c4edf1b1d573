"""A measure of continuity by slot, as the Dataset that variograms and variogram maps share."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..execution.lazy_values import as_array, when_ready
from ..kernels.pairs import Binning
from ..limits import VARIOGRAM_VALUES
from ..results.provenance import provenance
from ..results.variables import text, units
from .binning import slot_count
from .estimators import measure, sums_needed
from .samples import Samples

_LONG_NAMES = {"covariance": "covariance", "correlogram": "correlation"}


def measured(samples: Samples, binning: Binning, *, estimator: str, sizes: Mapping[str, int]) -> xr.Dataset:
    """``gamma``, ``pairs`` and ``distance``, lazy if the samples are. The slots are laid out along ``sizes``."""
    count = len(samples.names)
    slots = slot_count(binning)
    VARIOGRAM_VALUES.check(slots * count**2, "This call")
    sums, means = samples.source.sums(binning, sums_needed(estimator, count))
    stacked = as_array(when_ready(functools.partial(measure, estimator), sums, means), (3, slots, count, count))
    gammas, pairs, distances = stacked.transpose(0, 2, 3, 1)  # each (i, j, slot)

    coordinates = {}
    unit = {}
    if count > 1 and estimator != "multiphase":
        sizes = {"variable": count, "other_variable": count, **sizes}
        coordinates = {"variable": text(samples.names), "other_variable": text(samples.names)}
    elif estimator != "correlogram":
        unit = units(samples.attrs[0], 2)
    if estimator == "multiphase":
        gammas = sum(gammas[facies, facies] for facies in range(count))
        # All indicators are known at the same samples.
        pairs = pairs[0, 0]
        distances = distances[0, 0]

    def variable(values: Any, long_name: str, unit: Mapping[str, str]) -> xr.Variable:
        return xr.Variable(tuple(sizes), values.reshape(*sizes.values()), {"long_name": long_name, **unit})

    variables = {
        "gamma": variable(gammas, _LONG_NAMES.get(estimator, "semivariance"), unit),
        "pairs": variable(pairs.astype(np.int64), "number of pairs", {}),
        "distance": variable(distances, "mean distance of the pairs", samples.length_units),
    }
    if estimator == "pseudo_cross" and count > 1:
        # A model is fitted to this one. The sums are of values less their means already.
        centred = when_ready(functools.partial(measure, estimator, means=np.zeros(count)), sums)
        about_means = as_array(centred, (3, slots, count, count))[0].transpose(1, 2, 0)
        variables["gamma_centred"] = variable(about_means, "semivariance of the variables less their means", unit)
    return xr.Dataset(variables, coordinates)


def record(operation: str, samples: Samples, **settings: Any) -> dict[str, str]:
    """What a result says of how it was made."""
    return provenance(operation, variables=samples.names, dimension=samples.source.dimension, **settings)
