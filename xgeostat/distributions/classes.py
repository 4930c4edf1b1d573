"""A distribution as the probabilities of classes, each with a fixed shape within.

Kriging gives the cumulative probability at a few cut-offs only. Between and beyond them the distribution is completed
as in GSLIB (Deutsch and Journel, 1998, section V.1.6). With ``p`` for the share of a class's own probability:

    linear, or a power w:    z = start + (stop - start) p^(1/w)
    hyperbolic upper tail:   z = start (1 - p)^(-1/w)
    tabulated:               the wells' own declustered histogram within the class
"""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import OptionError, suggestion
from ..kernels.indicators import correct_all_order_relations
from ..transforms.normal_score import USUAL_HYPERBOLA
from .description import Description, Levels

# A class is tabulated at these shares, which is finer than any histogram of wells.
STEPS = np.linspace(0, 1, 257)
_SHAPES = ("tabulated", "linear", "power", "hyperbolic")
# Below this a power would put all of a class on its lower edge.
_LEAST_POWER = 1e-3
# A hyperbolic tail has no end, so without a bound it is cut at this share.
_LAST_SHARE = 0.999
# So many tied values are a spike, such as the zeros of a pinch-out, and no chance of rounding.
_FEWEST_IN_SPIKE = 3
# Keeps a class with no probability from being chosen, or divided by.
_TINY = 1e-300


class Shape(NamedTuple):
    name: str
    power: float


class ClassShapes(NamedTuple):
    """The arguments that complete a distribution, as the user gave them."""

    interpolation: Any = "tabulated"
    tails: Any = "tabulated"
    bounds: Any = None


class Histogram(NamedTuple):
    values: np.ndarray
    weights: np.ndarray  # they sum to 1

    def share_below(self, cutoff: float) -> float:
        return float(self.weights @ (self.values <= cutoff))


def in_order(cumulative: np.ndarray) -> np.ndarray:
    """Order-relation correction: cumulative probabilities (target, cut-off) that rise within [0, 1]."""
    # A target that lacks one probability lacks them all.
    cumulative = np.array(cumulative + 0 * cumulative.sum(axis=1, keepdims=True), order="C")
    correct_all_order_relations(cumulative, np.zeros(cumulative.shape[1]))
    return cumulative


@dataclass(frozen=True)
class Classes:
    table: np.ndarray  # (class, step): the value at even steps of a class's own probability

    def value(self, classes: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """At some shares of the way through some classes."""
        intervals = self.table.shape[1] - 1
        places = np.clip(shares, 0, 1) * intervals
        steps = np.minimum(np.nan_to_num(places).astype(int), intervals - 1)
        low = self.table[classes, steps]
        high = self.table[classes, steps + 1]
        return low + (places - steps) * (high - low)

    def describe(self, cumulative: np.ndarray, asked: Levels) -> Description:
        """From probabilities (target, cut-off) that are in order."""
        edges = np.pad(cumulative, ((0, 0), (1, 1)), constant_values=(0, 1))
        chances = np.diff(edges)
        # Within each step of the table the distribution is uniform.
        low = self.table[:, :-1]
        high = self.table[:, 1:]
        class_means = (low + high).mean(axis=1) / 2
        class_variances = (((low + high) / 2 - class_means[:, None]) ** 2 + (high - low) ** 2 / 12).mean(axis=1)
        mean = (chances * class_means).sum(axis=1)
        variance = (chances * (class_variances + (class_means - mean[:, None]) ** 2)).sum(axis=1)

        targets = np.arange(len(edges))
        quantiles = np.empty((len(asked.quantiles), len(targets)))
        for row, quantile in enumerate(asked.quantiles):
            classes = (cumulative < max(quantile, _TINY)).sum(axis=1)
            shares = (quantile - edges[targets, classes]) / np.maximum(chances[targets, classes], _TINY)
            quantiles[row] = self.value(classes, shares)

        exceedance = np.empty((len(asked.thresholds), len(targets)))
        mean_above = np.empty_like(exceedance)
        for row, threshold in enumerate(asked.thresholds):
            start = np.clip(threshold, low, high)
            above = np.divide(high - start, high - low, out=1.0 * (low > threshold), where=high > low)
            exceedance[row] = np.minimum((chances * above.mean(axis=1)).sum(axis=1), 1.0)
            total = (chances * (above * (start + high) / 2).mean(axis=1)).sum(axis=1)
            mean_above[row] = total / np.where(exceedance[row] > 0, exceedance[row], np.nan)
        return Description(mean, variance, quantiles, exceedance, mean_above)


def _shape(given: Any, option: str) -> Shape:
    if isinstance(given, str):
        name = given
        power = USUAL_HYPERBOLA if given == "hyperbolic" else 1.0
    else:
        name, power = tuple(given)[:2]
    if name not in _SHAPES:
        raise OptionError(f"Unknown {option} {name!r}. {suggestion(name, _SHAPES)}")
    least = 1.0 if name == "hyperbolic" else _LEAST_POWER
    if given == "power" or not (isinstance(power, int | float) and power >= least):
        raise OptionError(f'{option} needs an exponent, as in ("power", 0.5), or ("hyperbolic", 1.5) with at least 1.')
    return Shape(name, float(power))


def _shapes(given: ClassShapes, cutoffs: np.ndarray) -> list[Shape]:
    """One for each class."""
    tails = given.tails
    # ("power", 2) is one shape for both tails.
    one_each = not isinstance(tails, str) and len(tails) == 2 and not isinstance(tails[1], int | float)
    lower = _shape(tails[0] if one_each else tails, "tails=")
    between = [_shape(given.interpolation, "interpolation=")] * (len(cutoffs) - 1)
    upper = _shape(tails[1] if one_each else tails, "tails=")
    misplaced = any(shape.name == "hyperbolic" for shape in [lower, *between])
    if misplaced or (upper.name == "hyperbolic" and cutoffs[-1] <= 0):
        raise OptionError(
            'A hyperbolic shape is for an upper tail above a positive cut-off: tails=("linear", "hyperbolic").'
        )
    return [lower, *between, upper]


def _ends(bounds: Any, values: np.ndarray) -> tuple[float, float]:
    """Where the two tails end."""
    if bounds is not None and np.shape(bounds) != (2,):
        raise OptionError(f"bounds= takes (low, high), with None for the wells' own extreme; got {bounds!r}.")
    low = values.min() if bounds is None or bounds[0] is None else bounds[0]
    high = values.max() if bounds is None or bounds[1] is None else bounds[1]
    if not (-np.inf < low <= values.min() and values.max() <= high < np.inf):
        raise OptionError(
            f"bounds= must be finite and hold the data, which run from {values.min():g} to {values.max():g}."
        )
    return low, high


def _tabulated(values: np.ndarray, weights: np.ndarray, start: float, stop: float) -> np.ndarray:
    """A class's row of the table, from its own values in rising order."""
    shares = (np.cumsum(weights) - weights / 2) / weights.sum()
    # A spike at either end keeps all its probability.
    if (values == values[0]).sum() >= _FEWEST_IN_SPIKE:
        start = values[0]
    if (values == values[-1]).sum() >= _FEWEST_IN_SPIKE:
        stop = values[-1]
    return np.interp(STEPS, [0, *shares, 1], [start, *values, stop])


def indicator_classes(histogram: Histogram, cutoffs: np.ndarray, given: ClassShapes) -> Classes:
    """The classes that rising cut-offs make of some data."""
    shapes = _shapes(given, cutoffs)
    low, high = _ends(given.bounds, histogram.values)
    has_upper_bound = given.bounds is not None and given.bounds[1] is not None
    order = np.argsort(histogram.values)
    values = histogram.values[order]
    weights = histogram.weights[order]
    members = np.searchsorted(cutoffs, values)
    edges = [min(low, cutoffs[0]), *cutoffs, max(high, cutoffs[-1])]
    rows = []
    for number, (shape, (start, stop)) in enumerate(zip(shapes, itertools.pairwise(edges), strict=True)):
        inside = (members == number) & (weights > 0)
        if shape.name == "hyperbolic":
            last_share = 1 - (start / stop) ** shape.power if has_upper_bound else _LAST_SHARE
            rows.append(start * (1 - last_share * STEPS) ** (-1 / shape.power))
        elif shape.name == "tabulated" and inside.any():
            rows.append(_tabulated(values[inside], weights[inside], start, stop))
        else:
            rows.append(start + (stop - start) * STEPS ** (1 / shape.power))
    return Classes(np.array(rows))
