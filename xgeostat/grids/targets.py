"""The Dataset that the accessor sits on: where its nodes are, and its variables on them."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_count, listing, suggestion
from ..execution.lazy_values import Field, is_lazy
from ..execution.running import computed, in_this_thread
from ..execution.tiling import tile_sizes
from ..geometry.lattice import Lattice
from ..geometry.region import Region
from ..geometry.seismic_support import Support
from ..inputs.coordinates import find_horizontal, find_vertical, numbers
from ..inputs.crs import check_same_crs
from ..inputs.frames import Vertical
from .corner_points import CornerPointGrid, is_corner_point_grid
from .grid import Grid
from .irregular import IrregularGrid, PointSet
from .regular import RegularGrid


def _read(variable: xr.Variable) -> xr.Variable:
    """Coordinates shape the graph, so lazy ones are read here and now, in the calling thread."""
    if is_lazy(variable):
        persisted = any(type(task).__name__ == "Future" for task in variable.data.dask.values())
        return variable.copy(data=computed(variable.data) if persisted else in_this_thread(variable.data))
    return variable


def _aligned(variable: xr.Variable, dims: tuple[str, ...]) -> Field:
    """A variable's data with one axis per dimension, of length one where it lacks that dimension."""
    data = variable.transpose(*(dim for dim in dims if dim in variable.dims)).data
    data = data if is_lazy(data) else np.asarray(data)
    return data[tuple(slice(None) if dim in variable.dims else None for dim in dims)]


def _dimension_order(dataset: xr.Dataset, names: list[str]) -> tuple[str, ...]:
    """The dimensions of some coordinates: in the order of the first variable that has them all, or else z, y, x."""
    natural = [dim for name in reversed(names) for dim in dataset.variables[name].dims]
    orders = (variable.dims for variable in dataset.data_vars.values() if set(natural) <= set(variable.dims))
    return tuple(dict.fromkeys(str(dim) for dim in next(orders, natural) if dim in natural))


def _recognise(coordinates: tuple[np.ndarray, ...], shape: tuple[int, ...], region: Region) -> Grid:
    """The kind of grid that some nodes form. A new kind is recognised here."""
    if len(shape) == 1:
        return PointSet(shape, coordinates, region)
    lattice = Lattice.fit(coordinates, shape, region.tolerance)
    return IrregularGrid(shape, coordinates, region) if lattice is None else RegularGrid(shape, lattice)


@dataclass(frozen=True)
class Targets:
    """The places where a method gives values, with the variables on them. ``grid`` says how they are arranged."""

    dataset: xr.Dataset
    names: tuple[str, ...]  # of x, y and, in 3-D, z
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coordinates: tuple[np.ndarray, ...]  # x, y, z, each broadcastable to the shape
    region: Region
    grid: Grid
    chunks: Any = None
    # For a grid recovered from a list of points: that list, and each point's node.
    points: "Targets | None" = None
    index: np.ndarray | None = None

    @classmethod
    def of(cls, dataset: xr.Dataset, *, wells_have_z: bool = True, chunks: Any = None) -> "Targets":
        names = list(find_horizontal(dataset, "targets"))
        spanned = {dim for name in names for dim in dataset.variables[name].dims}
        z = find_vertical(dataset, names)
        corner_point = is_corner_point_grid(dataset)
        if z is not None and (wells_have_z or corner_point or not set(dataset.variables[z].dims) <= spanned):
            names.append(z)
            spanned |= set(dataset.variables[z].dims)
        if not 1 <= len(spanned) <= 3:
            raise DataError(
                f"The coordinates {listing(names)} span {len(spanned)} dimensions, and must span 1 to 3. For one "
                'location, use xr.Dataset(coords={"x": ("point", [x]), "y": ("point", [y])}).'
            )
        dims = _dimension_order(dataset, names)
        shape = tuple(dataset.sizes[dim] for dim in dims)
        if 0 in shape:
            raise DataError(
                f"The targets are empty along {dims[shape.index(0)]!r}. A slice must run the way its axis does."
            )
        coordinates = [numbers(_aligned(_read(dataset.variables[name]), dims), name, "targets") for name in names]
        for name, values in zip(names, coordinates, strict=True):
            if not np.isfinite(values).all():
                raise DataError(f"Coordinate {name!r} of the targets has NaN or infinite values. Drop or fill them.")
        coordinates += [np.zeros((1,) * len(dims))] * (3 - len(names))
        region = Region(low=np.array(list(map(np.min, coordinates))), high=np.array(list(map(np.max, coordinates))))
        grid = CornerPointGrid.of(dataset, dims) if corner_point else _recognise(tuple(coordinates), shape, region)
        return cls(
            dataset=dataset,
            names=tuple(names),
            dims=dims,
            shape=shape,
            coordinates=tuple(coordinates),
            region=region,
            grid=grid,
            chunks=chunks,
        )

    def as_grid(self) -> "Targets":
        """The grid whose nodes these points are, if there is one; otherwise the same targets."""
        found = None if self.grid.has_cells else Lattice.recover(self.positions())
        if found is None:
            return self
        lattice, index = found
        nodes = lattice.positions(np.moveaxis(np.indices(lattice.shape), 0, -1))
        nodes[tuple(index.T)] = self.positions()
        return dataclasses.replace(
            self,
            dims=tuple(f"axis {k}" for k in range(len(lattice.shape))),
            shape=lattice.shape,
            coordinates=tuple(np.moveaxis(nodes, -1, 0)),
            grid=RegularGrid(lattice.shape, lattice),
            chunks=None,
            points=self,
            index=index,
        )

    @property
    def listed(self) -> "Targets":
        """The targets as the user gave them."""
        return self.points or self

    def as_listed(self, values: Field) -> Field:
        """From (..., *shape) on a recovered lattice back to the user's list of points."""
        if self.points is None or self.index is None:
            return values
        flat = values.reshape(*values.shape[: -len(self.shape)], -1)
        listed = flat[..., np.ravel_multi_index(tuple(self.index.T), self.shape)]
        return listed.rechunk({-1: self.points.tile_sizes()[0]}) if is_lazy(listed) else listed

    def with_dataset(self, dataset: xr.Dataset) -> "Targets":
        """The same nodes, with other values on them."""
        return dataclasses.replace(self, dataset=dataset, points=self.points and self.points.with_dataset(dataset))

    @property
    def dimension(self) -> int:
        return len(self.names)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def attributes(self) -> list[str]:
        """The numeric variables on the targets' nodes, other than their coordinates."""
        variables = self.dataset.variables
        dims = set(self.listed.dims)
        # A dimension of length one, such as a single survey, is passed over.
        single = {dim for dim, size in self.dataset.sizes.items() if size == 1} - dims
        numeric = [str(name) for name in self.dataset.data_vars if variables[name].dtype.kind in "biuf"]
        return [
            name for name in numeric if name not in self.names and set() < set(variables[name].dims) - single <= dims
        ]

    @property
    def layered(self) -> list[str]:
        """The variables of numbers or names on the nodes, with any further dimensions such as realizations."""
        dims = set(self.listed.dims)
        return [
            str(name)
            for name, values in self.dataset.data_vars.items()
            if name not in self.names and dims & set(values.dims) and values.dtype.kind not in "mMc"
        ]

    def holds(self, name: str) -> bool:
        return name in self.dataset.variables and self.dataset.variables[name].ndim > 0

    @functools.cached_property
    def inherited_chunks(self) -> dict[str, int]:
        chunks: dict[str, int] = {}
        for variable in self.dataset.variables.values():
            for dim, sizes in variable.chunksizes.items():
                if dim in self.listed.dims:
                    chunks.setdefault(str(dim), max(sizes))
        return chunks

    @property
    def lazy(self) -> bool:
        return self.listed.chunks is not None or bool(self.inherited_chunks)

    def tile_sizes(self) -> tuple[int, ...]:
        inherited = self.inherited_chunks if self.points is None else {}
        return tile_sizes(dict(zip(self.dims, self.shape, strict=True)), self.chunks, inherited)

    def positions(self, index: np.ndarray | None = None) -> np.ndarray:
        """The coordinates (node, 3) of some nodes, or of all."""
        full = [np.broadcast_to(values, self.shape) for values in self.coordinates]
        return np.column_stack([values.ravel() if index is None else values[tuple(index.T)] for values in full])

    def field(self, name: str) -> Field:
        if not self.holds(name):
            raise DataError(f"The targets have no variable {name!r}. {suggestion(name, self.attributes)}")
        return self._field(self.dataset.variables[name], repr(name))

    def _field(self, variable: xr.Variable, what: str) -> Field:
        if self.points is not None:
            return self._on_lattice(self.points._field(variable, what))
        variable = variable.squeeze([dim for dim, size in variable.sizes.items() if size == 1 and dim not in self.dims])
        if extra := [dim for dim in variable.dims if dim not in self.dims]:
            raise DataError(
                f"{what} varies along {listing(map(repr, extra))}, which is not one of the targets' dimensions "
                f"{self.dims}. Select one slice with .sel(); if it is the vertical, name it z."
            )
        if variable.dtype.kind not in "biuf":
            raise DataError(f"{what} holds {variable.dtype} values, not numbers.")
        if self.chunks is not None and not is_lazy(variable) and not getattr(variable, "_in_memory", True):
            sizes = dict(zip(self.dims, self.tile_sizes(), strict=True))
            variable = variable.chunk({dim: sizes[str(dim)] for dim in variable.dims})
        return _aligned(variable, self.dims)

    def _on_lattice(self, listed: Field) -> Field:
        """From the user's list of points to the lattice that was recovered from it."""
        spread = _Spread(self.shape, self.index)
        if not is_lazy(listed):
            return spread(listed)
        axes = len(self.shape)
        chunks = [(size,) for size in self.shape]
        return listed.rechunk(-1).map_blocks(
            spread, chunks=chunks, new_axis=list(range(1, axes)), meta=np.empty([0] * axes)
        )

    def mask(self, mask: Any) -> Field:
        """Positive or negative where a node is wanted; zero or NaN where it is not."""
        listed = self.listed
        if mask is None:
            return self._field(xr.Variable((), True), "mask=")
        if isinstance(mask, str):
            return self.field(mask)
        if not isinstance(mask, xr.DataArray):
            if np.shape(mask) != listed.shape:
                raise OptionError(
                    f"mask= has shape {np.shape(mask)}, but the targets' {listed.dims} have {listed.shape}."
                )
            return self._field(xr.Variable(listed.dims, mask), "mask=")
        check_same_crs(self.dataset, mask, "mask")
        for dim in set(mask.dims) & set(listed.dims):
            labels = self.dataset.indexes.get(dim)
            given = mask.indexes.get(dim)
            reordered = labels is not None and given is not None and not labels.equals(given)
            other_labels = reordered and not np.isin(self.dataset[dim], mask[dim]).all()
            if mask.sizes[dim] != self.dataset.sizes[dim] or other_labels:
                raise OptionError(f"mask= has other {dim!r} coordinates than the targets. Reindex it to them.")
            if reordered:
                mask = mask.sel({dim: labels})
        return self._field(mask.variable, "mask=")

    def support(self, cells: Any) -> Support | None:
        """From a count of cells by dimension, as in ``{"z": 6}``."""
        if cells is None:
            return None
        refusal = OptionError(f'support= takes cells by dimension of an even grid, as in {{"z": 6}}, not {cells!r}.')
        lattice = self.grid.require_lattice(refusal)
        if self.points is not None or not isinstance(cells, Mapping):
            raise refusal
        aliases = dict(zip("xyz", self.names, strict=False))
        counts = dict.fromkeys(self.dims, 1)
        for name, count in cells.items():
            dim = name if name in counts else aliases.get(name)
            if dim not in counts:
                raise OptionError(f"support= names {name!r}, which is no dimension. {suggestion(name, self.dims)}")
            if isinstance(count, Real) and float(count) < 1:
                raise OptionError(f"support= is {count} cells along {name!r}, thinner than a cell. Give 1 or more.")
            counts[dim] = check_count("A support, which is counted in cells,", count)
        return Support.of(tuple(counts.values()), lattice.steps)

    @property
    def vertical_frame(self) -> Vertical:
        return Vertical.of(self.names[2], self.dataset.variables[self.names[2]])


class _Spread:
    """Put a list's values on the nodes of its lattice, with NaN elsewhere."""

    def __init__(self, shape: tuple[int, ...], index: Any) -> None:
        self.shape = shape
        self.index = index

    def __call__(self, values: np.ndarray) -> np.ndarray:
        grid = np.full(self.shape, np.nan)
        grid[tuple(self.index.T)] = values
        return grid
