"""A corner-point grid's variables as maps.

    map(x, y) = Σ thickness value / Σ thickness

over the active cells that a vertical line at (x, y) meets and that have a value. Where pillars lean, that line passes
from column to column, so each layer is searched apart. A cell is met if its outline at half its height holds the place.
"""

import functools
from typing import Any

import numpy as np
import xarray as xr

from ..results.categories import Categories
from .corner_points import AROUND, DIMS, CornerPoints

# A place's cell is among so many of the nearest centres, once cells are stretched to about square.
_CANDIDATES = 9
# As a share of a cell's area. A place on an edge is within both cells, whichever way it was rounded.
_SLACK = 1e-9


def _holding(outlines: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For each place, the first of some outlines (cell, corner, 2) that holds it, or -1."""
    from scipy.spatial import KDTree

    sides = np.median([outlines[:, 1] - outlines[:, 0], outlines[:, 3] - outlines[:, 0]], axis=1)
    to_squares = np.linalg.pinv(sides)
    tree = KDTree(outlines.mean(axis=1) @ to_squares)
    holding = np.full(len(places), -1)
    # Nearly every place is in the cell of the nearest centre. Only the rest need more candidates.
    for count in (1, min(_CANDIDATES, len(outlines))):
        rest = np.flatnonzero(holding < 0)
        _, candidates = tree.query(places[rest] @ to_squares, k=list(range(1, count + 1)))
        x, y = np.moveaxis(outlines[candidates] - places[rest, None, None], -1, 0)
        # Twice the area between the place and each edge. All have one sign if the place is within the outline.
        turns = x * np.roll(y, -1, axis=-1) - y * np.roll(x, -1, axis=-1)
        areas = turns.sum(axis=-1, keepdims=True)
        within = (turns * np.sign(areas) >= -_SLACK * np.abs(areas)).all(axis=-1) & (areas[..., 0] != 0)
        holding[rest] = np.where(within.any(axis=1), candidates[np.arange(len(rest)), within.argmax(axis=1)], -1)
    return holding


def thickness_matrix(cells: CornerPoints, places: np.ndarray) -> Any:
    """Sparse (place, cell): the thickness of each cell that the line at a place (place, 2) meets."""
    from scipy import sparse

    thickness = np.where(cells.active, cells.thickness, 0.0)
    met = np.full((len(thickness), len(places)), -1)
    for layer in np.flatnonzero(thickness.any(axis=(1, 2))):
        columns = np.argwhere(thickness[layer] > 0)
        index = np.column_stack([np.full(len(columns), layer), columns])
        corners = cells.corners(index)[..., :2]
        at_half_height = (corners[:, :4] + corners[:, 4:]) / 2
        holding = _holding(at_half_height[:, AROUND], places)
        met[layer] = np.where(holding < 0, -1, np.ravel_multi_index(tuple(index.T), thickness.shape)[holding])
    _, rows = np.nonzero(met >= 0)
    flat = met[met >= 0]
    return sparse.csr_array((thickness.ravel()[flat], (rows, flat)), shape=(len(places), thickness.size))


def _means(matrix: Any, codes: tuple[int, ...] | None, values: np.ndarray) -> np.ndarray:
    """From (..., k, j, i) to (..., place). With ``codes``, a place gets the one with the greatest thickness."""
    by_cell = values.reshape(-1, matrix.shape[1]).T.astype(float)
    totals = matrix @ ~np.isnan(by_cell)
    if codes is None:
        means = matrix @ np.nan_to_num(by_cell) / np.where(totals > 0, totals, np.nan)
    else:
        thickest = np.argmax([matrix @ (by_cell == code) for code in codes], axis=0)
        means = np.where(totals > 0, np.array(codes)[thickest], np.nan)
    return means.T.reshape(*values.shape[:-3], -1)


def column_means(matrix: Any, variable: xr.Variable, sizes: dict[Any, int], classes: Categories | None) -> xr.Variable:
    """By place, after any further dimensions. It is lazy if the variable is."""
    whole = variable.set_dims({**variable.sizes, **sizes})
    return xr.apply_ufunc(
        functools.partial(_means, matrix, None if classes is None else classes.codes),
        whole.chunk(dict.fromkeys(DIMS, -1)) if whole.chunks else whole,
        input_core_dims=[DIMS],
        output_core_dims=[["place on the map"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"place on the map": matrix.shape[0]}},
        keep_attrs=False,
    )
