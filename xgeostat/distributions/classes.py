"""A distribution as the probabilities of classes, each with a fixed shape within."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import OptionError, suggestion
from ..kernels.indicators import mend_all

STEPS = np.linspace(0, 1, 257)
_SHAPES = ("tabulated", "linear", "power", "hyperbolic")
_LAST_SHARE = 0.999


def mended(cumulative: np.ndarray) -> np.ndarray:
    """Cumulative probabilities (target, cut-off) that rise within [0, 1]."""
    cumulative = np.array(cumulative + 0 * cumulative.sum(axis=1, keepdims=True), order="C")
    mend_all(cumulative, np.zeros(cumulative.shape[1]))
    return cumulative


def certain(values: np.ndarray, quantiles: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """As ``Classes.describe``, for known values."""
    over = values > thresholds[:, None] + 1e-12 * np.abs(values)
    return np.vstack([values, 0 * values, values + 0 * quantiles[:, None], over, np.where(over, values, np.nan)])


@dataclass(frozen=True)
class Classes:
    table: np.ndarray  # (class, step): the value at even steps of a class's own probability

    def value(self, classes: np.ndarray, shares: np.ndarray) -> np.ndarray:
        places = np.clip(shares, 0, 1) * (self.table.shape[1] - 1)
        steps = np.minimum(np.nan_to_num(places).astype(int), self.table.shape[1] - 2)
        low, high = self.table[classes, steps], self.table[classes, steps + 1]
        return low + (places - steps) * (high - low)

    def describe(self, cumulative: np.ndarray, quantiles: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
        """Rows of mean, variance, quantiles, exceedances and means above, from mended probabilities."""
        edges = np.pad(cumulative, ((0, 0), (1, 1)), constant_values=(0, 1))
        chances, low, high = np.diff(edges), self.table[:, :-1], self.table[:, 1:]
        means = (low + high).mean(axis=1) / 2
        within = (((low + high) / 2 - means[:, None]) ** 2 + (high - low) ** 2 / 12).mean(axis=1)
        mean = (chances * means).sum(axis=1)
        rows, every = [mean, (chances * (within + (means - mean[:, None]) ** 2)).sum(axis=1)], np.arange(len(edges))
        for quantile in quantiles:
            classes = (cumulative < max(quantile, 1e-300)).sum(axis=1)
            rows.append(
                self.value(classes, (quantile - edges[every, classes]) / np.maximum(chances[every, classes], 1e-300))
            )
        above = []
        for threshold in thresholds:
            start = np.clip(threshold, low, high)
            shares = np.divide(high - start, high - low, out=1.0 * (low > threshold), where=high > low)
            rows.append(np.minimum((chances * shares.mean(axis=1)).sum(axis=1), 1.0))
            total = (chances * (shares * (start + high) / 2).mean(axis=1)).sum(axis=1)
            above.append(total / np.where(rows[-1] > 0, rows[-1], np.nan))
        return np.array(rows + above)


def _shape(given: Any, option: str) -> tuple[str, float]:
    name, power = (given, 1.5 if given == "hyperbolic" else 1.0) if isinstance(given, str) else tuple(given)[:2]
    if name not in _SHAPES:
        raise OptionError(f"Unknown {option} {name!r}. {suggestion(name, _SHAPES)}")
    if given == "power" or not (isinstance(power, int | float) and power >= (1.0 if name == "hyperbolic" else 1e-3)):
        raise OptionError(f'{option} needs an exponent, as in ("power", 0.5), or ("hyperbolic", 1.5) with at least 1.')
    return name, float(power)


def indicator_classes(
    values: np.ndarray, weights: np.ndarray, cutoffs: np.ndarray, interpolation: Any, tails: Any, bounds: Any
) -> Classes:
    """The classes that cut-offs make of some data."""
    paired = not isinstance(tails, str) and len(tails) == 2 and not isinstance(tails[1], int | float)
    lower, upper = tails if paired else (tails, tails)
    shapes = [
        _shape(lower, "tails="),
        *[_shape(interpolation, "interpolation=")] * (len(cutoffs) - 1),
        _shape(upper, "tails="),
    ]
    if any(name == "hyperbolic" for name, _ in shapes[:-1]) or (shapes[-1][0] == "hyperbolic" and cutoffs[-1] <= 0):
        raise OptionError(
            'A hyperbolic shape is for an upper tail above a positive cut-off: tails=("linear", "hyperbolic").'
        )
    if np.shape(bounds) != (2,) and bounds is not None:
        raise OptionError(f"bounds= takes (low, high), with None for the wells' own extreme; got {bounds!r}.")
    low, high = (
        extreme if bound is None else bound
        for bound, extreme in zip(bounds or (None, None), (values.min(), values.max()), strict=True)
    )
    if not (-np.inf < low <= values.min() and values.max() <= high < np.inf):
        raise OptionError(
            f"bounds= must be finite and hold the data, which run from {values.min():g} to {values.max():g}."
        )
    order, members, rows = np.argsort(values), np.searchsorted(cutoffs, np.sort(values)), []
    edges = [min(low, cutoffs[0]), *cutoffs, max(high, cutoffs[-1])]
    for k, (name, power) in enumerate(shapes):
        inside, (start, stop) = order[(members == k) & (weights[order] > 0)], edges[k : k + 2]
        if name == "hyperbolic":
            share = _LAST_SHARE if bounds is None or bounds[1] is None else 1 - (start / stop) ** power
            rows.append(start * (1 - share * STEPS) ** (-1 / power))
        elif name == "tabulated" and len(inside):
            shares = (np.cumsum(weights[inside]) - weights[inside] / 2) / weights[inside].sum()
            # A spike of tied values keeps all its probability.
            own = values[inside]
            start, stop = (
                own[0] if (own == own[0]).sum() > 2 else start,
                own[-1] if (own == own[-1]).sum() > 2 else stop,
            )
            rows.append(np.interp(STEPS, [0, *shares, 1], [start, *own, stop]))
        else:
            rows.append(start + (stop - start) * STEPS ** (1 / power))
    return Classes(np.array(rows))
