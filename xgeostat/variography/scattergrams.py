"""h-scattergrams: the pairs of samples behind one bin of a variogram."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr

from ..errors import OptionError
from ..execution.lazy_values import settle
from ..kernels.pairs import INCREMENTS, Binning
from ..results.variables import units
from .binning import Directions, checked_edges
from .by_lag import record
from .samples import Samples
from .scattered_pairs import Scattered, SortedSamples

# The result holds up to nine numbers for each pair, which for so many is 0.7 GB.
_MOST_PAIRS = 10_000_000
# So many samples have their pairs counted in a few hundredths of a second.
_TRIAL_SAMPLES = 3000
# With this many pairs among them, the estimate of all pairs is good to some 10%.
_FEWEST_TRIAL_PAIRS = 100


def h_scattergram(samples: Samples, directions: Directions, *, lag: Any, along_well: bool) -> xr.Dataset:
    if len(samples.names) > 2 or directions.dim is not None or np.shape(lag) != (2,):
        raise OptionError("An h-scattergram takes one or two variables, one direction, and lag=(from, below).")
    source = samples.source.along_wells() if along_well else samples.source.as_scattered()
    (values,) = settle(source.values)
    tails, heads = listed_pairs(source, values, directions.binning(checked_edges(lag)))
    lags = source.positions[heads] - source.positions[tails]
    variables = {
        "tail": ("pair", values[tails, 0], {"long_name": samples.names[0], **units(samples.attrs[0])}),
        "head": ("pair", values[heads, -1], {"long_name": samples.names[-1], **units(samples.attrs[-1])}),
        "distance": ("pair", np.linalg.norm(lags, axis=1)),
    }
    coordinates = {}
    for end, rows in {"tail": tails, "head": heads}.items():
        for column, axis in enumerate("xyz"[: source.dimension]):
            coordinates[f"{end}_{axis}"] = ("pair", source.positions[rows, column])
    return xr.Dataset(variables, coordinates, record("h_scattergram", samples, lag=lag))


def listed_pairs(source: Scattered, values: np.ndarray, binning: Binning) -> np.ndarray:
    """The rows (2, pair) of the tails, which have the first variable, and of the heads, which have the last."""
    _check_pairs_roughly(source, values, binning)
    ordered = SortedSamples(source, binning, INCREMENTS, values)
    count = ordered.count_pairs()
    if count > _MOST_PAIRS:
        raise _too_many_pairs(f"{count:,}")
    ends, reversible = ordered.list_pairs(count)
    if values.shape[1] == 2:
        # With no direction to tell tail from head, each variable takes both ends in turn.
        ends = np.vstack([ends, ends[reversible, ::-1]])
    tails, heads = ends.T
    return ends[~np.isnan(values[tails, 0] + values[heads, -1])].T


def _check_pairs_roughly(source: Scattered, values: np.ndarray, binning: Binning) -> None:
    """Counting every pair takes as long as there are pairs. So far too many are refused from a sample."""
    if len(values) <= _TRIAL_SAMPLES:
        return
    rows = np.sort(np.random.default_rng(0).choice(len(values), _TRIAL_SAMPLES, replace=False))
    trial = dataclasses.replace(source, positions=source.positions[rows], values=values[rows], wells=source.wells[rows])
    in_trial = SortedSamples(trial, binning, INCREMENTS, trial.values).count_pairs()
    estimate = in_trial * (len(values) / _TRIAL_SAMPLES) ** 2
    # Twice the limit, so that no error of the estimate refuses a lag that is within it.
    if in_trial >= _FEWEST_TRIAL_PAIRS and estimate > 2 * _MOST_PAIRS:
        one_digit = float(f"{estimate:.1g}")
        raise _too_many_pairs(f"about {one_digit:,.0f}")


def _too_many_pairs(count: str) -> OptionError:
    return OptionError(f"This lag holds {count} pairs, and the limit is {_MOST_PAIRS:,}: narrow it or the direction.")
