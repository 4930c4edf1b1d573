"""``allocate_facies``: one facies for each cell, in set proportions (Soares, 1992; Hohn, 1999, section 6.7).

The pairs of a cell and a facies are taken in order of falling probability. A cell that is still free gets that facies,
unless the facies has had its quota of the cell's group: the whole grid, or its layer.
"""

from typing import Any

import numpy as np
import xarray as xr

from ..ensembles.derived_results import derived
from ..errors import DataError, OptionError
from ..grids.targets import Targets
from ..kernels.indicators import allocate
from ..results.categories import Categories
from .by_facies import proportions_by_facies
from .proportions import given_proportions

# Wells are served before cells that are certain only because an estimate was cut off at 1. Those are lowered by this.
_DOUBT = 1e-6


def allocate_facies(dataset: xr.Dataset, primary: str, proportions: Any) -> xr.Dataset:
    name = f"{primary}_probability"
    if name not in dataset or primary not in dataset[name].dims:
        raise DataError(
            f"There is no {name!r} along {primary!r}. Call this on the result of krige_facies or summarize."
        )
    classes, places = Categories.of_values(dataset[primary])
    grid = dataset[[name]].isel({primary: 0}, drop=True)
    targets = Targets.of(grid)
    in_order_of_codes = dataset[name].transpose(*targets.dims, primary).values[..., np.argsort(places)]
    probabilities = in_order_of_codes.reshape(targets.size, -1)
    known = ~np.isnan(probabilities).any(axis=1)
    if not known.any():
        raise OptionError(f"{name!r} is NaN everywhere, so there is nothing to allocate.")

    shares = proportions_by_facies(dataset, proportions, primary)
    if shares is None:
        shares = dict(zip(classes.codes, probabilities[known].mean(axis=0), strict=True))
    target = given_proportions(targets, classes, shares)
    groups = np.broadcast_to(target.groups, targets.shape).ravel()[known]
    if f"{primary}_corrections" in dataset:
        corrected = dataset[f"{primary}_corrections"].transpose(*targets.dims).values.reshape(-1, 1)
        probabilities = probabilities - _DOUBT * corrected

    chosen = np.full(known.sum(), -1)
    falling = np.argsort(-probabilities[known], axis=None, kind="stable")
    allocate(falling, groups, _quotas(target.shares, groups), chosen)
    place_of_cell = np.full(targets.size, -1)
    place_of_cell[known] = chosen
    codes = classes.table(gaps=not known.all())[place_of_cell].reshape(targets.shape)
    coordinates = {str(key): values for key, values in grid.coords.items()}
    return derived(dataset, {primary: (targets.dims, codes, classes.flags())}, coordinates, "allocate_facies")


def _quotas(shares: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Counts of cells (group, facies). Their running sums are rounded, so that they add up to each group's size."""
    sizes = np.bincount(groups, minlength=len(shares))
    running = np.rint(np.cumsum(shares, axis=1) * sizes[:, None]).astype(np.int64)
    return np.diff(running, axis=1, prepend=0)
