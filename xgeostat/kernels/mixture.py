"""Mixtures of back-transformed normal distributions, one at each target.

A target's variable is ``g[d]⁻¹(mean[d] + deviation[d] r)``, with ``r`` standard normal and each draw ``d`` equally
likely. Its moments come from a quadrature in ``r``. Its distribution function is exact:

    F(z) = the mean over d of Φ((g[d](z) - mean[d]) / deviation[d])

``means`` and ``deviations`` are (target, draw). No result depends on the other targets.
"""

from typing import NamedTuple

import numpy as np

from .compile import inlined, kernel

# Φ is read from an even table out to this many standard deviations, where it is 1e-15 from 0 or 1.
NORMAL_REACH = 8.0
# Between two knots of the warpings, so many more halvings find a quantile. A straight line then ends the search.
_HALVINGS = 5


class EvenTables(NamedTuple):
    """The back-transform of each draw, at even steps of the Gaussian variable."""

    values: np.ndarray  # (draw, knot)
    first: float
    density: float  # knots per unit


@inlined
def _read(table: np.ndarray, place: float) -> float:
    """Linear between the knots, and level beyond them."""
    place = min(max(place, 0.0), len(table) - 1.000001)
    knot = np.uint64(place)
    return table[knot] + (place - knot) * (table[knot + np.uint64(1)] - table[knot])


@kernel
def combine_columns(design: np.ndarray, columns: np.ndarray, coefficients: np.ndarray, out: np.ndarray) -> None:
    """Add ``design[:, columns] @ coefficients`` to ``out``. Unlike BLAS, it rounds each row alike in any company."""
    for row in range(len(design)):
        total = out[row]
        for place in range(len(columns)):
            value = design[row, np.uint64(columns[place])]
            weights = coefficients[place]
            for column in range(len(total)):
                total[column] += value * weights[column]


@kernel
def component_moments(
    means: np.ndarray, deviations: np.ndarray, tables: EvenTables, rule: np.ndarray, out: np.ndarray
) -> None:
    """Write each component's mean and variance to ``out`` (2, target, draw). ``rule`` is (2, point): r, then weight."""
    for target in range(len(means)):
        for draw in range(means.shape[1]):
            table = tables.values[draw]
            centre = (means[target, draw] - tables.first) * tables.density
            step = deviations[target, draw] * tables.density
            # Sums are taken about the median, so that the variance keeps its digits.
            median = _read(table, centre)
            total = 0.0
            squares = 0.0
            for point in range(rule.shape[1]):
                departure = _read(table, centre + step * rule[0, point]) - median
                total += rule[1, point] * departure
                squares += rule[1, point] * departure * departure
            out[0, target, draw] = median + total
            out[1, target, draw] = max(squares - total * total, 0.0)


@inlined
def _share_below(
    warped: np.ndarray, place: float, means: np.ndarray, precisions: np.ndarray, normal: np.ndarray
) -> float:
    """``F`` at a fractional place among the knots of ``warped`` (knot, draw)."""
    knot = min(int(place), len(warped) - 2)
    part = place - knot
    lower = warped[knot]
    upper = warped[knot + 1]
    density = (len(normal) - 1) / (2 * NORMAL_REACH)
    total = 0.0
    for draw in range(len(means)):
        score = (lower[draw] + part * (upper[draw] - lower[draw]) - means[draw]) * precisions[draw]
        total += _read(normal, (score + NORMAL_REACH) * density)
    return total / len(means)


@kernel
def quantile_places(
    means: np.ndarray, precisions: np.ndarray, warped: np.ndarray, normal: np.ndarray, share: float, out: np.ndarray
) -> None:
    """Write the fractional place among the knots at which each target's ``F`` reaches a share.

    ``precisions`` are the reciprocals of the deviations. ``normal`` is the table of Φ.
    """
    for target in range(len(means)):
        low = 0.0
        high = len(warped) - 1.0
        at_low = _share_below(warped, low, means[target], precisions[target], normal)
        at_high = _share_below(warped, high, means[target], precisions[target], normal)
        if at_low >= share or at_high < share:
            # The quantile is one of the bounds, which have a probability of their own.
            out[target] = low if at_low >= share else high
            continue
        while high - low > 0.5**_HALVINGS:
            middle = (low + high) / 2
            at_middle = _share_below(warped, middle, means[target], precisions[target], normal)
            if at_middle < share:
                low = middle
                at_low = at_middle
            else:
                high = middle
                at_high = at_middle
        out[target] = low + (high - low) * (share - at_low) / (at_high - at_low)
