"""The cells that a volume counts, and the regions that it is split by. An outline may cut a cell."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, suggestion
from ..execution.lazy_values import settle
from ..geometry.sequences import spread_points
from ..grids.polygons import Polygons, is_polygons
from ..grids.targets import Targets
from ..results.categories import Categories
from ..results.variables import text
from .volume_cells import even_lattice

# The cells along an outline share so many sampled places, within these limits for each cell.
_SAMPLED_PLACES = 2**19
_FEWEST_IN_A_CELL = 2**6
_MOST_IN_A_CELL = 2**14


def _cut_cells(targets: Targets, outlines: Sequence[Polygons], steps: np.ndarray) -> np.ndarray:
    """Whether some edge passes through each cell, or one beside it. Axes along z have length one."""
    from scipy.ndimage import binary_dilation

    lattice = even_lattice(targets)
    on_map = np.concatenate([one.along_edges(np.linalg.norm(steps, axis=1).min()) for one in outlines])
    index = np.rint(lattice.fractions(np.column_stack([on_map - lattice.origin[:2], np.zeros(len(on_map))])))
    shape = np.broadcast_shapes(*(values.shape for values in targets.coordinates[:2]))
    near = ((index >= -1) & (index <= shape)).all(axis=1)
    is_cut = np.zeros(shape, bool)
    is_cut.flat[np.ravel_multi_index(tuple(index[near].astype(np.int64).T), shape, mode="clip")] = True
    return binary_dilation(is_cut, np.ones((3,) * len(shape), bool))


def _covered_shares(targets: Targets, outlines: Sequence[Polygons], steps: Any) -> np.ndarray:
    """The share of each cell that lies within all the outlines. With no ``steps``, a cell counts by its centre."""

    def within(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.logical_and.reduce([one.within_any(x, y) for one in outlines])

    x, y = np.broadcast_arrays(*targets.coordinates[:2])
    shares = 1.0 * within(x, y)
    if steps is None:
        return shares
    is_cut = _cut_cells(targets, outlines, steps)
    # A small polygon cuts few cells, and each matters more. The places are spread so that no edge lines up with them.
    count = np.clip(_SAMPLED_PLACES // max(is_cut.sum(), 1), _FEWEST_IN_A_CELL, _MOST_IN_A_CELL)
    lags = (spread_points(count, 2) - 0.5) @ steps
    shares[is_cut] = within(x[is_cut][:, None] + lags[:, 0], y[is_cut][:, None] + lags[:, 1]).mean(axis=1)
    return shares


def counted_shares(targets: Targets, mask: Any, steps: Any) -> np.ndarray:
    """The share of each cell that lies within ``mask=``."""
    if not is_polygons(mask):
        (field,) = settle(targets.mask(mask))
        return 1.0 * (np.abs(field) > 0)
    polygons = Polygons.of(mask)
    polygons.check_beside(targets.dataset)
    shares = _covered_shares(targets, [polygons], steps)
    if not shares.any():
        raise DataError("No cell lies within the polygons of mask=. Check that both use the same CRS and units.")
    return shares


class Regions(NamedTuple):
    classes: Categories
    labels: xr.DataArray  # the place of each cell's region, or NaN; it may have realizations
    shares: list[np.ndarray] | None = None  # for polygons: by region, the share of each cell within it and any outline

    @classmethod
    def of(cls, dataset: xr.Dataset, targets: Targets, given: Any, *, steps: Any, mask: Any) -> "Regions":
        if is_polygons(given):
            polygons = Polygons.of(given)
            polygons.check_beside(dataset)
            polygons.codes(*np.broadcast_arrays(*targets.coordinates[:2]))  # refuses an overlap
            outlines = [Polygons.of(mask)] if is_polygons(mask) else []
            each = [Polygons({name: rings}) for name, rings in polygons.rings.items()]
            shares = [_covered_shares(targets, [one, *outlines], steps) for one in each]
            if not np.any(shares):
                raise DataError("No cell lies within the polygons of regions=. Check that both use the same CRS.")
            places = np.where(np.any(shares, axis=0), np.argmax(shares, axis=0), np.nan)
            return cls(polygons.classes, xr.DataArray(places, dims=targets.dims).squeeze(), shares)
        if isinstance(given, str) and given in dataset.variables:
            given = dataset[given]
        if not isinstance(given, xr.DataArray):
            raise DataError(
                f"regions= takes a variable's name or polygons, not {given!r:.40}. "
                f"{suggestion(given, dataset.data_vars)}"
            )
        if "flag_values" in given.attrs:
            classes = Categories.of_flags(given.attrs)
            # This keeps realizations of facies lazy.
            labels = xr.full_like(given, np.nan, float)
            for place, code in enumerate(classes.codes):
                labels = labels.where(given != code, place)
            return cls(classes, labels)
        classes, places = Categories.of_values(given)
        return cls(classes, given.copy(data=places))

    @property
    def coordinate(self) -> np.ndarray:
        """For the result: the regions' codes if they have no other names, and otherwise those."""
        classes = self.classes
        return np.array(classes.codes) if classes.labels == list(classes.codes) else text(classes.names)
