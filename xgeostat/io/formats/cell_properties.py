"""A property on the cells of a corner-point grid, on its way from a file or to one."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...errors import DataError, OptionError, listing, warn
from ...grids.corner_point_datasets import on_cells
from ...grids.corner_points import ACTIVE, DIMS
from ...inputs.codes import holds_codes
from ...results.categories import Categories, with_flags
from ...results.variables import REALIZATION


def no_geometry(name: str) -> DataError:
    return DataError(
        f"{name} holds no grid, only properties or a part of one. Read it with its grid, as in "
        f'read_grid("grid.roff", properties=["{name}"]).'
    )


class CellProperty(NamedTuple):
    name: str
    values: np.ndarray  # on (k, j, i), with NaN where it is undefined
    classes: Categories | None = None

    @classmethod
    def of_codes(cls, name: str, values: np.ndarray, names: Mapping[Any, Any]) -> "CellProperty":
        """A code with no name, or with another's, is its own name."""
        codes = sorted({*map(int, names), *map(int, np.unique(values[~np.isnan(values)]))})
        words = ["_".join(str(names.get(code, "")).split()) for code in codes]
        unique = [
            word if word and words.count(word) == 1 else str(code) for code, word in zip(codes, words, strict=True)
        ]
        return cls(name, values, Categories(tuple(codes), tuple(unique)) if codes else None)

    @classmethod
    def of_xtgeo(cls, read: Any) -> "CellProperty":
        values = on_cells(read)
        return cls.of_codes(str(read.name), values, read.codes) if read.isdiscrete else cls(str(read.name), values)

    def variable(self, grid: xr.Dataset, file: str) -> xr.Variable:
        active = grid[ACTIVE].values
        if self.values.shape != active.shape:
            sizes, of_grid = (" x ".join(map(str, shape[::-1])) for shape in (self.values.shape, active.shape))
            raise DataError(
                f"{self.name!r} in {file} has {sizes} cells, and the grid {of_grid}. It is of another grid."
            )
        return xr.Variable(DIMS, np.where(active, self.values, np.nan), self.classes.flags() if self.classes else {})


class CellProperties(NamedTuple):
    active: np.ndarray
    properties: list[CellProperty]


def to_write(dataset: xr.Dataset, suffix: str) -> CellProperties:
    """The variables of a Dataset, in the order of the grid's file, with NaN in inactive cells."""
    if not set(DIMS) <= set(dataset.dims):
        raise OptionError(f"{suffix} holds properties of a corner-point grid, on k, j and i. Use regrid to get there.")
    if dataset.sizes.get(REALIZATION, 1) > 1:
        raise OptionError(
            f'{suffix} holds one realization. For a file each, save to "model_{{realization}}{suffix}", or select one.'
        )
    dataset = dataset.squeeze([dim for dim, size in dataset.sizes.items() if size == 1 and dim not in DIMS])
    dataset = dataset.sortby([dim for dim in DIMS if dim in dataset.indexes])
    if parts := [dim for dim in DIMS if dim in dataset.indexes and dataset[dim][-1] != dataset.sizes[dim] - 1]:
        warn(f"This is a slice along {listing(parts)}, and {suffix} will not say where in the whole grid it lies.")
    if misfits := [name for name, values in dataset.data_vars.items() if not set(values.dims) <= set(DIMS)]:
        raise OptionError(
            f"{suffix} holds one value for each cell, and {listing(map(repr, misfits))} has more. Select one, or "
            "choose with variables=."
        )
    if not dataset.data_vars:
        raise OptionError(f"There is no property to write. {suffix} gets the variables, and not the grid's geometry.")
    sizes = {dim: dataset.sizes[dim] for dim in DIMS}
    active = dataset.variables.get(ACTIVE, xr.Variable((), True)).set_dims(sizes).values.astype(bool)
    properties = []
    for name, given in dataset.data_vars.items():
        coded = with_flags(given)
        values = np.where(active, coded.variable.set_dims(sizes).values.astype(float), np.nan)
        if np.isinf(values).any():
            raise DataError(f"{name!r} is infinite in some cells, which no simulator takes. Mend them.")
        is_coded = coded.dtype.kind == "b" or holds_codes(name, coded)
        classes = Categories.of_values(xr.DataArray(values, name=name, attrs=coded.attrs))[0] if is_coded else None
        properties.append(CellProperty(str(name), values, classes))
    return CellProperties(active, properties)
