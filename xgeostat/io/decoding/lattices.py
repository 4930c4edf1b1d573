"""Even lattices: their coordinates, and the one that some positions lie on.

    place = origin + row * across + column * along

The three vectors are fitted by least squares, since files round their coordinates. ``Lattice.recover`` answers another
question: whether targets lie on a lattice exactly, in up to three dimensions, so that they can be treated as a grid.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...errors import DataError

LINES = ("inline", "crossline")
# Picks may stray this share of a step from their lattice, as rounded coordinates do.
_STRAY = 0.05
# Every tenth inline and crossline of a survey with a ragged edge fills one node in 200.
_NODES_PER_POSITION = 200
# A grid of this many nodes is small, however few are filled.
_HARMLESS_NODES = 1e6
# Enough places, and enough neighbours of each, to see the shortest step in two directions.
_SAMPLED_PLACES = 2000
_NEIGHBOURS = 25
# A lattice that fits within _STRAY is still right to half a step this many times as far out.
_GROWTH = 3


class Placement(NamedTuple):
    origin: Any  # x and y of the first node
    along: Any  # the step in x and y from one column to the next
    across: Any  # the step from one row to the next


class LatticeFit(NamedTuple):
    placement: Placement
    misfit: float  # the worst, in steps; infinite if the places do not fix a lattice


class LineNumbers(NamedTuple):
    places: np.ndarray  # from 0
    first: int
    step: int

    def labels(self) -> np.ndarray:
        return self.first + self.step * np.arange(self.places.max() + 1)


def check_fill(name: str, sizes: Any, count: int) -> None:
    if np.prod(sizes, dtype=float) > max(_HARMLESS_NODES, _NODES_PER_POSITION * count):
        shape = " x ".join(f"{size:.0f}" for size in sizes)
        raise DataError(
            f"{name}: {count:,} positions would spread over a grid of {shape}. Look for a stray position, the wrong "
            "columns or header bytes, or too fine a spacing=."
        )


def numbered(numbers: np.ndarray) -> LineNumbers:
    whole = np.rint(numbers).astype(np.int64)
    first = int(whole.min())
    step = int(np.gcd.reduce(whole - first)) or 1
    return LineNumbers((whole - first) // step, first, step)


def fit_lattice(index: np.ndarray, places: np.ndarray) -> LatticeFit:
    """The lattice that best fits places at (row, column)."""
    design = np.column_stack([np.ones(len(index)), index])
    offsets = places - places[0]  # small numbers keep their digits in the solution
    fitted, _, rank, _ = np.linalg.lstsq(design, offsets, rcond=None)
    step = np.linalg.norm(fitted[1:], axis=1).min()
    misfit = np.abs(design @ fitted - offsets).max() / step if rank == 3 and step > 0 else np.inf
    offset, across, along = fitted
    return LatticeFit(Placement(origin=offset + places[0], across=across, along=along), float(misfit))


def _shortest_steps(places: np.ndarray) -> np.ndarray | None:
    """The steps between rows and between columns, pointing north and east as nearly as they can."""
    from scipy.spatial import KDTree

    sample = places[:: max(len(places) // _SAMPLED_PLACES, 1)]
    _, neighbours = KDTree(places).query(sample, k=min(_NEIGHBOURS, len(places)))
    lags = (places[neighbours] - sample[:, None]).reshape(-1, 2)
    lags = lags[np.argsort(np.hypot(*lags.T))][len(sample) :]  # less each place's lag to itself
    lengths = np.hypot(*lags.T)
    # The second step is the shortest that turns more than 30 degrees from the first.
    turned = np.abs(lags @ [lags[0, 1], -lags[0, 0]]) > 0.5 * lengths * lengths[0]
    if not turned.any():
        return None
    steps = np.array([lags[0], lags[np.argmax(turned)]])
    steps = steps[np.argsort(np.abs(steps[:, 0]) / np.hypot(*steps.T))]
    return steps * np.sign([[steps[0, 1] or 1], [steps[1, 0] or 1]])


def recover_index(places: np.ndarray) -> np.ndarray | None:
    """Each place's (row, column); None if they lie on no lattice.

    The lattice grows outwards from the middle, so that rounding in the first steps cannot add up.
    """
    steps = _shortest_steps(places)
    if steps is None:
        return None
    origin = places[np.argmin(np.hypot(*(places - np.median(places, axis=0)).T))]
    distances = np.hypot(*(places - origin).T)
    reach = _GROWTH * np.hypot(*steps.T).max()
    while True:
        index = np.rint((places - origin) @ np.linalg.inv(steps))
        near = distances <= reach
        placement, misfit = fit_lattice(index[near], places[near])
        if misfit <= _STRAY:
            if near.all():
                return (index - index.min(axis=0)).astype(np.int64)
            origin = placement.origin
            steps = np.array([placement.across, placement.along])
        elif near.all() or np.isfinite(misfit):
            return None
        reach *= _GROWTH


def lattice_coordinates(shape: tuple[int, ...], placement: Placement, dims: tuple[str, str]) -> dict[str, Any]:
    """2-D x and y."""
    origin, along, across = np.array(placement, float)
    row = np.arange(shape[0])[:, None]
    column = np.arange(shape[1])
    return {axis: (dims, origin[k] + along[k] * column + across[k] * row) for k, axis in enumerate("xy")}


def lattice_dataset(fields: dict[str, np.ndarray], placement: Placement) -> xr.Dataset:
    """From fields (row, column). An unrotated grid gets rising 1-D x and y."""
    rows, columns = next(iter(fields.values())).shape
    origin, along, across = np.array(placement, float)
    if not np.isfinite([origin, along, across]).all() or along[0] * across[1] == along[1] * across[0]:
        raise ValueError("the grid has no extent")
    skew = abs(along[1]) * columns + abs(across[0]) * rows
    if skew < 1e-9 * abs(along[0]):  # no more than rounding
        axes = {"y": origin[1] + across[1] * np.arange(rows), "x": origin[0] + along[0] * np.arange(columns)}
        return xr.Dataset({name: (("y", "x"), values) for name, values in fields.items()}, axes).sortby(["y", "x"])
    dims = ("row", "column")
    coordinates = lattice_coordinates((rows, columns), placement, dims)
    return xr.Dataset({name: (dims, values) for name, values in fields.items()}, coordinates)
