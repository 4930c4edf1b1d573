"""Seismic probabilities of each facies, as a simulation takes them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, suggestion
from ..execution.running import computed
from ..geometry.seismic_support import Support
from ..grids.targets import Targets
from ..inputs.names import Names, as_names
from ..results.categories import Categories
from ..wells.blocked_wells import BlockedWells
from .calibration import at_wells, calibrate, paired_correlations, seismic_support, windowed

_SUM_TOLERANCE = 0.02


def by_facies(dataset: xr.Dataset, given: Any, primary: str, option: str) -> dict[Any, Any]:
    """A dict by facies, from one or from a DataArray or variable with a dimension of facies."""

    def variable(value: Any) -> Any:
        if isinstance(value, str) and value not in dataset.variables:
            raise DataError(f"{option} names {value!r}, which the grid lacks. {suggestion(value, dataset.data_vars)}")
        return dataset[value] if isinstance(value, str) else value

    given = given.get(f"{primary}_probability") if isinstance(given, xr.Dataset) else variable(given)
    if isinstance(given, xr.DataArray) and (dim := next((d for d in (primary, "facies") if d in given.indexes), None)):
        keys = given[dim].values.tolist()
        if "flag_values" in given[dim].attrs:
            # By name where there is one, since two tables may number the same names differently.
            classes = Categories.of_flags(given[dim].attrs)
            keys = [classes.labels[classes.place(key, option)] for key in keys]
        return {key: given.isel({dim: k}, drop=True) for k, key in enumerate(keys)}
    if not isinstance(given, Mapping):
        raise OptionError(f"{option} takes a dict by facies, or a DataArray with the coordinate {primary!r}.")
    return {key: variable(value) for key, value in given.items()}


def checked_shares(shares: np.ndarray, option: str) -> np.ndarray:
    """Shares (facies, ...) that sum to 1 to within rounding, made to do so exactly."""
    totals = shares.sum(axis=0)
    if (shares < -1e-6).any():
        raise DataError(f"{option} has negative values. Give probabilities, with NaN in any gaps.")
    if (wrong := np.abs(totals - 1) > _SUM_TOLERANCE).any():
        raise DataError(
            f"{option} must sum to 1 over the facies, but sums to {np.asarray(totals)[wrong][0]:.4g} in "
            f"{wrong.sum():,} place(s). Give every facies, as fractions, or divide by the sum."
        )
    return np.maximum(shares, 0.0) / np.maximum(shares, 0.0).sum(axis=0)


@dataclass(frozen=True)
class Seismic:
    grid: Targets  # its own, holding the probabilities under ``names``
    names: list[str]
    support: Support
    correlations: np.ndarray  # by facies, with the wells' proportions over the support

    @classmethod
    def of(
        cls, wells: BlockedWells, secondary: Names, given: Mapping[Any, Any] | None, cells: Any, found: Any
    ) -> "Seismic | None":
        """``found`` holds the correlations, if a calibration has measured them."""
        if as_names(secondary, "secondary"):
            if given is not None:
                raise OptionError("Give attributes to calibrate or ready-made probabilities=, not both.")
            calibration = calibrate(wells, wells.targets.dataset, secondary, cells, None)
            given, found = (
                by_facies(calibration, calibration, wells.name, "probabilities="),
                calibration["correlation"].values,
            )
        if given is None:
            return None
        cubes = wells.facies.ordered(given, "probabilities=")
        if not all(isinstance(cube, xr.DataArray) for cube in cubes):
            raise OptionError("probabilities= takes a DataArray or a variable's name for each facies.")
        names = [f"{wells.name} {name} from seismic" for name in wells.facies.names]
        stacked = xr.concat(cubes, "class", join="exact", coords="minimal", compat="override").transpose("class", ...)
        shares = checked_shares(computed(stacked).values.astype(float), "probabilities=")
        dataset = xr.Dataset(
            {name: (stacked.dims[1:], cube) for name, cube in zip(names, shares, strict=True)}, cubes[0].coords
        )
        grid = Targets.of(computed(dataset), wells_have_z=wells.targets.dimension == 3)
        support = seismic_support(wells, grid, cells)
        if found is not None and len(found) == len(names):
            found = np.array(wells.facies.ordered(dict(zip(given, found, strict=True)), "probabilities="))
        else:
            found = paired_correlations(windowed(wells, support), at_wells(wells, grid, names))
        return cls(grid, names, support, np.nan_to_num(found))

    def cube(self, place: int) -> np.ndarray:
        return np.broadcast_to(self.grid.field(self.names[place]), self.grid.shape)

    def on_cells(self, wells: BlockedWells) -> np.ndarray:
        """(facies, ...) on the model's grid: each cell takes the seismic cell that it lies in."""
        own, model = self.grid.lattice, wells.lattice
        assert own is not None
        first, steps = own.fractions(model.origin - own.origin), own.fractions(model.steps)
        axes = np.ix_(*map(np.arange, model.shape))
        index = [
            np.floor(
                sum((a * s for a, s in zip(axes, steps[:, k], strict=True) if abs(s) > 1e-9), first[k]) + 0.5 + 1e-6
            ).astype(int)
            for k in range(len(first))
        ]
        inside = np.ones(model.shape, bool)
        for places, length in zip(index, own.shape, strict=True):
            inside &= (places >= 0) & (places < length)
        if not inside.any():
            raise DataError("probabilities= and the grid do not overlap. Check their coordinates.")
        clipped = np.broadcast_arrays(
            inside, *(np.clip(places, 0, n - 1) for places, n in zip(index, own.shape, strict=True))
        )
        return np.where(inside, np.array([self.cube(k)[tuple(clipped[1:])] for k in range(len(self.names))]), np.nan)

    def on_centres(self, wells: BlockedWells) -> np.ndarray:
        """As ``on_cells``; but a coarser grid's values stand once each, at the cell nearest their centre."""
        if self.grid.size >= wells.targets.size:
            return self.on_cells(wells)
        index, inside = wells.lattice.locate(self.grid.positions())
        values = np.full((len(self.names), *wells.targets.shape), np.nan)
        values[:, *index[inside].T] = [self.cube(k).ravel()[inside] for k in range(len(values))]
        return values
