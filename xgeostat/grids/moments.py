"""Means and correlations of the targets' variables, summed tile by tile.

With ``n`` pairs, Pearson's correlation is ``(n Σab - Σa Σb) / √((n Σa² - (Σa)²) (n Σb² - (Σb)²))``. The values are
centred first, so that those differences lose no digits.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError, warn
from ..execution.lazy_values import settle, when_ready
from ..execution.tiles import sum_tiles
from ..execution.tiling import Tile, Tiling, even_sizes
from ..inputs.coordinates import check_not_infinite
from ..inputs.null_codes import NULL_CODES
from .targets import Targets

# A spread below this share of the values' own size is rounding error, and the variable is constant.
_CONSTANT = 1e-12
# Null codes are compared to the precision of single-precision numbers, in which many files hold them.
_SINGLE_PRECISION = 1e-7


def sum_over_grid(function: Callable[..., np.ndarray], shared: Any, targets: Targets, names: Sequence[str]) -> Any:
    # The tiles are fixed, so that the rounding of the sums does not follow the input's chunks.
    tiling = Tiling(targets.shape, even_sizes(targets.shape))
    return sum_tiles(function, shared, [targets.field(name) for name in names], tiling)


def field_means(targets: Targets, names: Sequence[str]) -> Any:
    """The mean of each variable over the grid; a lazy object if the fields are lazy."""
    if not names:
        return np.empty(0)
    totals = sum_over_grid(_tile_totals, tuple(names), targets, names)
    return when_ready(functools.partial(_means, tuple(names)), totals)


def field_sums(targets: Targets, names: Sequence[str], means: Any) -> Any:
    """``pairwise_sums`` over the grid, about these means; a lazy object if the fields are lazy."""
    return sum_over_grid(_tile_products, means, targets, names)


def _tile_totals(names: Sequence[str], tile: Tile, *windows: np.ndarray) -> np.ndarray:
    """For each variable: the number of values, their sum, and how many are each null code."""
    known = [check_not_infinite(values[~np.isnan(values)], name) for name, values in zip(names, windows, strict=True)]
    return np.array([[len(values), values.sum(), *_null_counts(values)] for values in known])


def _null_counts(values: np.ndarray) -> np.ndarray:
    """By code. An amplitude may well be -999, but not as its least value over and over."""
    least = values.min(initial=np.inf)
    count = int((values == least).sum())
    is_code = np.isclose(least, NULL_CODES, rtol=_SINGLE_PRECISION, atol=0)
    return np.where(is_code & (count > 1), count, 0)


def _means(names: Sequence[str], totals: np.ndarray) -> np.ndarray:
    counts, sums, *null_counts = totals.T
    for name, count in zip(names, counts, strict=True):
        if count == 0:
            raise DataError(f"{name!r} has no values: it is NaN at every node. Leave it out.")
    for column, code in np.argwhere(np.transpose(null_counts)):
        warn(
            f"{names[column]!r} is {NULL_CODES[code]:.10g} at {null_counts[code][column]:,.0f} nodes, and is used as "
            "data. If that is a null code, replace it with NaN."
        )
    return sums / counts


def _tile_products(means: np.ndarray, tile: Tile, *windows: np.ndarray) -> np.ndarray:
    return pairwise_sums(np.column_stack([values.ravel() for values in windows]) - means)


def pairwise_sums(values: np.ndarray) -> np.ndarray:
    """Counts, sums, sums of squares and of products (4, i, j), over the rows that have both i and j."""
    known = (~np.isnan(values)).astype(float)
    filled = np.nan_to_num(values)
    return np.stack([known.T @ known, filled.T @ known, (filled**2).T @ known, filled.T @ filled])


def correlations(sums: np.ndarray) -> np.ndarray:
    """Pearson's correlations from ``pairwise_sums``; NaN where a variable is constant or has no pairs."""
    count, total, squares, products = sums
    spread = count * squares - total**2
    spread = np.where(spread > _CONSTANT * count * squares, spread, np.nan)
    return np.clip((count * products - total * total.T) / np.sqrt(spread * spread.T), -1, 1)


class GridMoments(NamedTuple):
    means: np.ndarray
    deviations: np.ndarray
    correlations: np.ndarray  # NaN for an attribute that is constant

    @classmethod
    def of(cls, targets: Targets, names: Sequence[str], means: Any = None) -> "GridMoments":
        """This reads the grid twice, or once if the ``means`` are known."""
        if means is None:
            (means,) = settle(field_means(targets, names))
        (sums,) = settle(field_sums(targets, names, means))
        counts, _, squares, _ = sums
        return cls(means, deviations=np.sqrt(np.diag(squares) / np.diag(counts)), correlations=correlations(sums))

    def constant_among(self, names: Sequence[str]) -> list[str]:
        varies = self.deviations > _CONSTANT * np.abs(self.means)
        return [name for name, does_vary in zip(names, varies, strict=True) if not does_vary]
