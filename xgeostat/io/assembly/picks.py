"""Laying picks on the lattice that they came from, or interpolating them onto one."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import DataError, OptionError, warn
from ...inputs.codes import warn_if_like_codes
from ..decoding.lattices import (
    LINES,
    Placement,
    check_fill,
    fit_lattice,
    lattice_coordinates,
    lattice_dataset,
    numbered,
    recover_index,
)

# Nodes farther than this many spacings of the picks from any pick stay gaps, so that wide faults are not bridged.
_BRIDGED = 5.0
# On coarse cells a node is filled from anywhere in its cell, whose corners are 0.71 of a side away.
_WITHIN_CELL = 0.75
# A coordinate beyond this is a null code.
LARGEST_COORDINATE = 1e15
_CODES_ADVICE = 'If it holds codes, call it so, as with name="facies".'

Fields = dict[str, np.ndarray]


def _most_frequent(nodes: np.ndarray, codes: np.ndarray) -> pd.Series:
    """By node. A tie goes to the lowest code, so that the order of the rows does not matter."""
    counts = pd.DataFrame({"node": nodes, "code": codes}).value_counts().reset_index()
    winners = counts.sort_values(["count", "code"], ascending=[False, True]).drop_duplicates("node")
    return winners.set_index("node")["code"]


def _spread(file: str, index: np.ndarray, fields: Fields, codes: Collection[str]) -> Fields:
    """Each pick at its node."""
    shape = tuple(index.max(axis=0) + 1)
    check_fill(file, shape, len(index))
    grids = {}
    for name, values in fields.items():
        known = ~np.isnan(values)
        values = values[known]
        nodes = np.ravel_multi_index(tuple(index[known].T), shape)
        counts = np.bincount(nodes, minlength=np.prod(shape))
        grid = np.bincount(nodes, values, len(counts)) / np.where(counts > 0, counts, np.nan)
        differ = ~np.isclose(grid[nodes], values, rtol=1e-12, atol=0)  # by more than the rounding of a mean
        if differ.any():
            if name in codes:
                winners = _most_frequent(nodes[counts[nodes] > 1], values[counts[nodes] > 1])
                grid[winners.index] = winners.to_numpy()
            else:
                warn_if_like_codes(name, values, "averaged where picks coincide", _CODES_ADVICE)
            outcome = "The most frequent code was kept." if name in codes else "They were averaged."
            count = len(np.unique(nodes[differ]))
            warn(f"{file} has different values of {name!r} at {count:,} nodes, as along faults. {outcome}")
        grids[name] = grid.reshape(shape)
    return grids


def _interpolated_field(points: np.ndarray, values: np.ndarray, nodes: np.ndarray, reach: float, is_code: bool) -> Any:
    """Linear within the triangles between picks, and the nearest pick outside them and for codes."""
    from scipy.interpolate import griddata
    from scipy.spatial import KDTree, QhullError

    grid = np.full(nodes.shape[:-1], np.nan)
    if not len(points):
        return grid
    distances, nearest = KDTree(points).query(nodes, distance_upper_bound=reach)
    near = np.isfinite(distances)
    grid[near] = values[nearest[near]]
    if is_code:
        return grid
    try:
        linear = griddata(points, values, nodes[near])
    except QhullError:
        return grid  # this variable's picks lie along one line, and make no triangle
    grid[near] = np.where(np.isnan(linear), grid[near], linear)
    return grid


def _interpolated(
    file: str, places: np.ndarray, fields: Fields, codes: Collection[str], spacing: float | None
) -> xr.Dataset:
    from scipy.spatial import KDTree

    distinct = np.unique(places, axis=0)
    if np.linalg.matrix_rank(distinct - distinct[0]) < 2:
        raise DataError(
            f"The picks of {file} lie along one line, and span no map. Use read_wells to read them as points."
        )
    apart = float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]))
    if spacing is None:
        spacing = float(f"{apart:.3g}")
        warn(
            f"{file}: the picks lie on no lattice, and were interpolated onto cells of {spacing:g}. Give spacing= to "
            "choose."
        )
    origin = np.floor(places.min(axis=0) / spacing) * spacing
    sizes = np.ceil((places.max(axis=0) - origin) / spacing) + 1
    check_fill(file, sizes, len(places))
    nodes = np.stack(np.meshgrid(*(spacing * np.arange(size) for size in sizes)), -1)
    reach = max(_WITHIN_CELL * spacing, _BRIDGED * apart)
    grids = {}
    for name, values in fields.items():
        if name not in codes:
            warn_if_like_codes(name, values, "interpolated", _CODES_ADVICE)
        known = ~np.isnan(values)
        grids[name] = _interpolated_field(places[known] - origin, values[known], nodes, reach, name in codes)
    return lattice_dataset(grids, Placement(origin, along=(spacing, 0), across=(0, spacing)))


def _by_position(
    file: str, places: np.ndarray, fields: Fields, codes: Collection[str], spacing: float | None
) -> xr.Dataset:
    distinct, members = np.unique(places, axis=0, return_inverse=True)
    # Any three places lie on a lattice.
    index = None if spacing is not None or len(distinct) < 4 else recover_index(distinct)
    if index is None:
        return _interpolated(file, places, fields, codes, spacing)
    return lattice_dataset(_spread(file, index[members.ravel()], fields, codes), fit_lattice(index, distinct).placement)


def _by_line_numbers(
    file: str, picks: xr.Dataset, places: np.ndarray | None, fields: Fields, codes: Collection[str]
) -> xr.Dataset:
    dims = {"layer": "k", "inline": "i", "crossline": "j"} if "layer" in picks.coords else {dim: dim for dim in LINES}
    lines = {dim: numbered(picks[name].values) for name, dim in dims.items()}
    index = np.column_stack([numbers.places for numbers in lines.values()])
    variables = {name: (tuple(lines), values) for name, values in _spread(file, index, fields, codes).items()}
    grid = xr.Dataset(variables, {dim: numbers.labels() for dim, numbers in lines.items()})
    if places is None:
        return grid
    placement, misfit = fit_lattice(index[:, -2:], places)
    if misfit > 0.5:
        raise DataError(
            f"{file}: x and y do not follow the line numbers on an even lattice. Give spacing= to grid the picks."
        )
    map_dims = (dims["inline"], dims["crossline"])
    return grid.assign_coords(lattice_coordinates(tuple(grid.sizes[dim] for dim in map_dims), placement, map_dims))


def gridded(file: str, picks: xr.Dataset, codes: Collection[str], spacing: Any) -> xr.Dataset:
    """From picks with x and y, or inline and crossline, or both. ``codes`` are the variables that have no mean."""
    if spacing is not None and not (np.ndim(spacing) == 0 and spacing > 0):
        raise OptionError(f"For picks, spacing= takes one positive distance, not {spacing!r}.")
    fields = {str(name): variable.values for name, variable in picks.data_vars.items()}
    places = np.column_stack([picks.x.values, picks.y.values]) if "x" in picks.coords else None
    if not fields or (places is None and spacing is not None):
        raise DataError(
            f"{file} needs x and y, or inline and crossline, and a value; it has {list(picks.variables)}. Name them "
            "with columns=."
        )
    if places is not None and not (np.abs(places) < LARGEST_COORDINATE).all():
        raise DataError(f"{file} has missing coordinates. Remove those rows.")
    if places is not None and (spacing is not None or "inline" not in picks.coords):
        grid = _by_position(file, places, fields, codes, spacing)
    else:
        grid = _by_line_numbers(file, picks, places, fields, codes)
    for name in (*fields, *(() if places is None else "xy")):
        grid[name].attrs = dict(picks[name].attrs)
    return grid
