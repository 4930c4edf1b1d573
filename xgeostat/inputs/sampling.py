"""Reading the targets' variables at wells, and summing them over the grid."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import DataError, check_choice, warn
from ..execution.tiles import Tile, Tiling, even_sizes, gather, sum_tiles, when_ready
from .coordinates import check_not_infinite
from .targets import Targets
from .wells import NULL_CODES


def sample_fields(targets: Targets, names: Sequence[str], positions: np.ndarray, method: str = "nearest") -> Any:
    """Values (position, variable), NaN off the grid and in gaps; a lazy object if the fields are lazy."""
    check_choice("method", method, ("nearest", "linear"))
    if not names:
        return np.empty((len(positions), 0))
    index, inside = targets.locate(positions)
    nodes, weights = index[inside, None], np.ones((inside.sum(), 1))
    if method == "linear":
        nodes, weights = _corners(targets, positions[inside])
    gathered = [gather(targets.field(name), nodes.reshape(-1, nodes.shape[-1])) for name in names]
    return when_ready(functools.partial(_combine, tuple(names), inside, weights), *gathered)


def _corners(targets: Targets, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lattice = targets.lattice
    if lattice is None:
        raise DataError('method="linear" needs evenly spaced nodes. Use method="nearest".')
    last = np.array(lattice.shape) - 1
    fractions = np.clip(lattice.fractions(positions - lattice.origin), 0, last)[:, None]
    nodes = np.floor(fractions).astype(np.int64) + list(itertools.product((0, 1), repeat=len(last)))
    weights = np.prod(1 - np.abs(nodes - fractions), axis=-1)
    return np.minimum(nodes, last), np.where(weights > 1e-9, weights, 0.0)


def _combine(names: Sequence[str], inside: np.ndarray, weights: np.ndarray, *gathered: np.ndarray) -> np.ndarray:
    sampled = np.full((len(inside), len(names)), np.nan)
    for column, (name, values) in enumerate(zip(names, gathered, strict=True)):
        values = np.where(weights > 0, check_not_infinite(values, name).reshape(weights.shape), 0.0)
        sampled[inside, column] = (values * weights).sum(axis=1) / weights.sum(axis=1)
    return sampled


def check_overlap(targets: Targets, positions: np.ndarray) -> None:
    """Refuse wells that all lie off the grid whose attributes they are to be tied to."""
    if not targets.locate(positions)[1].any():
        raise DataError(f"No well lies on the grid. {describe_extents(targets, positions)}")


def describe_extents(targets: Targets, positions: np.ndarray) -> str:
    def extent(low: np.ndarray, high: np.ndarray) -> str:
        return ", ".join(f"{'xyz'[k]} {low[k]:.8g} to {high[k]:.8g}" for k in range(targets.dimension))

    return (
        f"The wells span {extent(positions.min(axis=0), positions.max(axis=0))}; the targets span "
        f"{extent(targets.region.low, targets.region.high)}. Check that both use the same CRS and units, and "
        f"that x and y are not swapped{', and that z has the same sign and datum' * (targets.dimension == 3)}."
    )


def _sum_over_grid(function: Callable[..., np.ndarray], shared: Any, targets: Targets, names: Sequence[str]) -> Any:
    # The tiles are fixed, so that the rounding of the sums does not follow the input's chunks.
    tiling = Tiling(targets.shape, even_sizes(targets.shape))
    return sum_tiles(function, shared, [targets.field(name) for name in names], tiling)


def field_means(targets: Targets, names: Sequence[str]) -> Any:
    """The mean of each variable over the grid; a lazy object if the fields are lazy."""
    if not names:
        return np.empty(0)
    totals = _sum_over_grid(_tile_totals, tuple(names), targets, names)
    return when_ready(functools.partial(_means, tuple(names)), totals)


def field_sums(targets: Targets, names: Sequence[str], means: Any) -> Any:
    """``pairwise_sums`` over the grid, about these means; a lazy object if the fields are lazy."""
    return _sum_over_grid(_tile_products, means, targets, names)


def _tile_totals(names: Sequence[str], tile: Tile, *windows: np.ndarray) -> np.ndarray:
    known = [check_not_infinite(values[~np.isnan(values)], name) for name, values in zip(names, windows, strict=True)]
    return np.array([[len(values), values.sum(), *_null_counts(values)] for values in known])


def _null_counts(values: np.ndarray) -> np.ndarray:
    """By code. An amplitude may well be -999, but not as its least value over and over."""
    least = values.min(initial=np.inf)
    count = int((values == least).sum())
    return np.isclose(least, NULL_CODES, rtol=1e-7, atol=0) * count * (count > 1)


def _means(names: Sequence[str], totals: np.ndarray) -> np.ndarray:
    for name, count in zip(names, totals[:, 0], strict=True):
        if count == 0:
            raise DataError(f"{name!r} has no values: it is NaN at every node. Leave it out.")
    for column, code in np.argwhere(totals[:, 2:]):
        warn(
            f"{names[column]!r} is {NULL_CODES[code]:.10g} at {totals[column, 2 + code]:,.0f} nodes, and is used as "
            "data. If that is a null code, replace it with NaN."
        )
    return totals[:, 1] / totals[:, 0]


def _tile_products(means: np.ndarray, tile: Tile, *windows: np.ndarray) -> np.ndarray:
    return pairwise_sums(np.column_stack([values.ravel() for values in windows]) - means)


def pairwise_sums(values: np.ndarray) -> np.ndarray:
    """Counts, sums, sums of squares and of products (4, i, j), over the rows that have both i and j."""
    known, filled = (~np.isnan(values)).astype(float), np.nan_to_num(values)
    return np.stack([known.T @ known, filled.T @ known, (filled**2).T @ known, filled.T @ filled])


def correlations(sums: np.ndarray) -> np.ndarray:
    """Pearson's correlations from ``pairwise_sums``; NaN where a variable is constant or has no pairs."""
    count, total, squares, products = sums
    spread = count * squares - total**2
    spread = np.where(spread > 1e-12 * count * squares, spread, np.nan)
    return np.clip((count * products - total * total.T) / np.sqrt(spread * spread.T), -1, 1)
