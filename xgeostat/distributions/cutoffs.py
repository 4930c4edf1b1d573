"""The cut-offs of indicator kriging and simulation, each with its entry of ``model=``."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError, ModelError, OptionError, listing
from ..inputs.levels import levels
from .classes import Histogram
from .local import DistributionCall

# By default the wells are split into this many classes: deciles if each then holds three values, and fewer if not.
_MOST_CLASSES = 10
_VALUES_PER_CLASS = 3


class Cutoffs(NamedTuple):
    """In the order in which they were given."""

    values: np.ndarray
    model: Any  # a list with one model for each; or one model, "median", "each" or None for all


def _within(cutoffs: np.ndarray, values: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """Whether each cut-off has data on both sides."""
    above_least = cutoffs >= np.append(values, beyond).min()
    return above_least & ((cutoffs < values.max()) | (cutoffs <= np.max(beyond, initial=-np.inf)))


def _refuse_outside(cutoffs: np.ndarray, values: np.ndarray, beyond: np.ndarray) -> None:
    if (outside := cutoffs[~_within(cutoffs, values, beyond)]).size:
        raise DataError(
            f"The cut-off {listing(f'{value:g}' for value in outside)} lies outside the data, which run from "
            f"{values.min():g} to {values.max():g}, so its indicator would be constant. Drop it; or, to read it from a "
            "tail, keep it in thresholds= and give cutoffs= within the data."
        )


def _usual_cutoffs(histogram: Histogram) -> np.ndarray:
    classes = int(np.clip(len(histogram.values) // _VALUES_PER_CLASS, 2, _MOST_CLASSES))
    shares = np.arange(1, classes) / classes
    quantiles = np.quantile(histogram.values, shares, weights=histogram.weights, method="inverted_cdf")
    # At the largest value an indicator would be constant.
    return np.minimum(quantiles, np.unique(histogram.values)[-2])


def choose_cutoffs(call: DistributionCall, histogram: Histogram, given: Any, model: Any, beyond: Any = ()) -> Cutoffs:
    """Those given, or else the thresholds and some quantiles. ``beyond`` are soft bounds outside the values' range."""
    beyond = np.asarray(beyond, float)
    has_own_models = isinstance(model, Mapping | list | tuple)
    if given is None and isinstance(model, Mapping):
        given = list(model)
    chosen_by_user = given is not None or has_own_models
    cutoffs = call.asked.thresholds if given is None else levels(given, "cutoffs")
    if call.all_values is None:
        _refuse_outside(cutoffs, histogram.values, beyond)
    elif chosen_by_user:
        _refuse_outside(cutoffs, call.all_values[~np.isnan(call.all_values)], beyond)
    # A zone or a fold reads any that miss its own values from a tail.
    usable = _within(cutoffs, histogram.values, beyond)
    if not chosen_by_user:
        return Cutoffs(np.unique([*cutoffs[usable], *beyond, *_usual_cutoffs(histogram)]), model)
    if not len(cutoffs):
        raise OptionError("Give at least one cut-off in cutoffs=.")
    if not usable.any():
        _refuse_outside(cutoffs, histogram.values, beyond)
    if not has_own_models:
        return Cutoffs(cutoffs[usable], model)
    models = [model[cutoff] for cutoff in cutoffs if cutoff in model] if isinstance(model, Mapping) else model
    if len(models) != len(cutoffs):
        raise ModelError(
            f"There are {len(models)} models for the {len(cutoffs)} cut-offs {listing(cutoffs)}. Give one each."
        )
    return Cutoffs(cutoffs[usable], list(itertools.compress(models, usable)))
