"""Layer space: a corner-point grid with its folds and faults undone, so that distances run along the layers.

Each column of cells keeps its place on the map, so ranges are lengths and azimuths are from north. Each layer gets its
mean thickness, and the layers are stacked flat from z = 0 at the top. Two cells of one layer are then level, whatever
fault lies between them. This is the stratigraphic transform of Deutsch (2002, section 3.4).

If the columns are nearly evenly spaced, the lattice that fits them best takes their place, and likewise for the layers.
Methods that need even cells get that lattice in any case.
"""

import dataclasses
import functools
import json
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from ..errors import DataError, warn
from ..grids.corner_points import ACTIVE, BULK_VOLUME, CORNER_NAMES, DIMS, CornerPoints
from ..grids.sampling import describe_extents
from ..grids.targets import Targets
from ..results.georeferencing import georeferenced
from ..results.variables import clean
from ..wells.cell_centres import centred_rows
from ..wells.table import WellTable

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

# Lags that are wrong by less than this share matter less than the error of any variogram.
_NEARLY_EVEN = 0.1
# The columns' spacing is judged over this many cells. The zigzag of a fault evens out, and a refinement does not.
_JUDGED_OVER = 4
# A layer that is collapsed everywhere keeps this share of the mean thickness, so that no two cells coincide.
_THINNEST = 0.01
# In cells. A sample this near the centre is on it, given that files hold depths in single precision.
_ON_CENTRE = 1e-4
# A sample on a face stays this far within its own cell.
_FURTHEST = 0.499
_TRUE_SPACE = ("x", "y", "z", *CORNER_NAMES)


class _Spacing(NamedTuple):
    """The places of the columns or of the layers: as they are, and on the lattice that fits them best."""

    true: np.ndarray
    even: np.ndarray
    distortion: float  # the root mean square error of the even one's lags, over their length

    def chosen(self, must_be_even: bool) -> np.ndarray:
        return self.even if must_be_even or self.distortion < _NEARLY_EVEN else self.true


def _distortion(misfits: np.ndarray, steps: np.ndarray) -> float:
    """From each column's true place less its even one (j, i, 2), which is NaN where it is not used."""
    errors = []
    for axis, size in enumerate(misfits.shape[:2]):
        apart = min(_JUDGED_OVER, size - 1)
        along = np.moveaxis(misfits, axis, 0)
        changes = np.linalg.norm(along[apart:] - along[: size - apart], axis=-1).ravel()
        errors.append(changes[~np.isnan(changes)] / (max(apart, 1) * np.linalg.norm(steps[axis])))
    squares = np.concatenate(errors) ** 2
    return float(np.sqrt(squares.sum() / max(len(squares), 1)))


def _columns(cells: CornerPoints) -> _Spacing:
    """x and y as (j, i, 2). Columns with no active cell may have any geometry, and have no say."""
    counts = cells.active.sum(axis=0)
    used = counts > 0
    places = np.stack([np.where(cells.active, values, 0.0).sum(axis=0) for values in cells.centres[:2]], axis=-1)
    places /= np.maximum(counts, 1)[..., None]
    index = np.moveaxis(np.indices(used.shape), 0, -1) - np.argwhere(used).mean(axis=0)
    middle = places[used].mean(axis=0)
    steps, *_ = np.linalg.lstsq(index[used], places[used] - middle, rcond=None)
    if np.linalg.matrix_rank(index[used]) < 2:
        # The active columns lie in a line, so a cell's own sides give the steps.
        corners = cells.corners(np.argwhere(cells.active)[:1])[0, :, :2]
        sides = np.array([corners[2] - corners[0], corners[1] - corners[0]])
        steps = steps + sides - np.linalg.pinv(index[used]) @ index[used] @ sides
    even = middle + index @ steps
    distortion = _distortion(np.where(used[..., None], places - even, np.nan), steps)
    return _Spacing(true=np.where(used[..., None], places, even), even=even, distortion=distortion)


def _layers(cells: CornerPoints, wanted: np.ndarray) -> _Spacing:
    """z by layer. Their even thickness is that of the layers that have ``wanted`` cells."""
    counts = cells.active.sum(axis=(1, 2))
    thickness = np.where(cells.active, cells.thickness, 0.0).sum(axis=(1, 2)) / np.maximum(counts, 1)
    used = wanted.any(axis=(1, 2))
    mean = float(thickness[used].mean())
    if not mean:
        raise DataError("Every active cell of this grid has no thickness. Check the file.")
    thickness = np.where(counts > 0, np.maximum(thickness, _THINNEST * mean), mean)
    distortion = float(np.sqrt(np.mean((thickness[used] / mean - 1) ** 2)))
    return _Spacing(
        true=np.cumsum(thickness) - thickness / 2, even=mean * (np.arange(len(counts)) + 0.5), distortion=distortion
    )


class LayeredWells(NamedTuple):
    wells: xr.Dataset  # those that lie in active cells
    kept: np.ndarray  # by row of the user's table
    true_positions: np.ndarray
    positions: np.ndarray


@dataclass(frozen=True, kw_only=True)
class LayerSpace:
    grid: xr.Dataset  # as the user gave it
    cells: CornerPoints
    columns: _Spacing
    layers: _Spacing
    must_be_even: bool
    wells: LayeredWells | None = None

    @classmethod
    def of(cls, grid: xr.Dataset, *, must_be_even: bool, mask: Any = None) -> "LayerSpace":
        cells = CornerPoints(grid.coords)
        cells.check_whole()
        if not cells.active.any():
            raise DataError("This grid has no active cell.")
        wanted = cells.active
        given = _as_variable(grid, mask)
        # A lazy mask is not computed for this.
        if mask is not None and given.chunks is None and (wanted & given.set_dims(DIMS).values).any():
            wanted = wanted & given.set_dims(DIMS).values
        return cls(
            grid=grid, cells=cells, columns=_columns(cells), layers=_layers(cells, wanted), must_be_even=must_be_even
        )

    def warn_of_distortion(self, has_own_lengths: bool) -> None:
        """Uneven layers matter only to lengths that the user gives. A fitted model is in the same even layers."""
        if self.must_be_even and self.columns.distortion >= _NEARLY_EVEN:
            warn(
                "This works on evenly spaced cells, and the grid's columns are not: distances on the map are off by "
                f"about {self.columns.distortion:.0%}. Structures come out larger where the cells are larger."
            )
        if self.must_be_even and has_own_lengths and self.layers.distortion >= _NEARLY_EVEN:
            warn(
                f"This takes every layer for {2 * self.layers.even[0]:.3g} thick, from which they differ by about "
                f"{self.layers.distortion:.0%}. For true vertical ranges, work one zone at a time with mask=."
            )

    @functools.cached_property
    def _coordinates(self) -> dict[str, xr.Variable]:
        x, y = np.moveaxis(self.columns.chosen(self.must_be_even), -1, 0)
        layered = {"x": (DIMS[1:], x), "y": (DIMS[1:], y), "z": (DIMS[:1], self.layers.chosen(self.must_be_even))}
        return {axis: xr.Variable(dims, values, self.grid[axis].attrs) for axis, (dims, values) in layered.items()}

    def layered(self, data: Data) -> Data:
        """The grid, or anything else on its cells."""
        if any(data.sizes.get(dim) != self.grid.sizes[dim] for dim in DIMS):
            raise DataError("An argument lies on other cells than the grid. Select the same cells of both.")
        return data.drop_vars(_TRUE_SPACE).assign_coords(self._coordinates)

    def dataset(self, names: list[str]) -> xr.Dataset:
        """The grid, with gaps in these variables where cells are inactive."""
        grid = self.layered(self.grid)
        if self.cells.active.all():
            return grid
        active = xr.Variable(DIMS, self.cells.active)
        on_cells = [name for name in names if name in grid.data_vars and grid[name].dtype.kind in "biuf"]
        variables = {name: grid.variables[name] for name in on_cells if set(DIMS) <= set(grid[name].dims)}
        return grid.assign({name: values.copy(data=values.where(active).data) for name, values in variables.items()})

    def mask(self, given: Any) -> Any:
        if self.cells.active.all() and given is None:
            return None
        return xr.DataArray(xr.Variable(DIMS, self.cells.active) & _as_variable(self.grid, given))

    def positions(self, index: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Of places in some cells. A face between two cells lies midway between their centres."""
        # One more column and layer is mirrored beyond each side, so that every cell has a neighbour to lean towards.
        columns = self.columns.chosen(self.must_be_even)
        columns = np.pad(columns, [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
        z = self.layers.chosen(self.must_be_even)
        above_first = -z[0]
        above_last = z[-2] if len(z) > 1 else above_first
        levels = np.concatenate([[above_first], z, [2 * z[-1] - above_last]])
        offsets = np.where(np.abs(offsets) < _ON_CENTRE, 0.0, np.clip(offsets, -_FURTHEST, _FURTHEST))
        k, j, i = index.T + 1
        next_k, next_j, next_i = (index + np.sign(offsets).astype(np.int64)).T + 1
        along_k, along_j, along_i = np.abs(offsets).T
        centres = columns[j, i]
        towards_j = along_j[:, None] * (columns[next_j, i] - centres)
        towards_i = along_i[:, None] * (columns[j, next_i] - centres)
        on_map = centres + towards_j + towards_i
        return np.column_stack([on_map, levels[k] + along_k * (levels[next_k] - levels[k])])

    def place(self, position: np.ndarray) -> np.ndarray:
        """Of one position (1, 3) in true space."""
        index, inside = self.cells.locate(position)
        if not inside.all():
            raise DataError(f"The place {tuple(position[0].tolist())} lies in no active cell. Choose another.")
        return self.positions(index, self.cells.offsets(index, position))

    def with_wells(self, wells: Any, columns: list[str]) -> "LayerSpace":
        """``columns`` are those that the call uses, or none for all. A row that has none of them needs no place."""
        table = WellTable.beside(self.grid, wells)
        used = [table.dataset[name].notnull().values for name in columns if name in table.names]
        rows = np.flatnonzero(np.any(used, axis=0)) if used else np.arange(table.length)
        true_positions = table.positions(3, rows)
        index, inside = centred_rows(self.cells, table, rows)
        offsets = np.zeros(index.shape)
        others = np.flatnonzero(~inside)
        searched = self.cells.locate(true_positions[others])
        index[others] = searched.nodes
        inside[others] = searched.inside
        offsets[others] = self.cells.offsets(index[others], true_positions[others])
        if not inside.any():
            raise DataError(
                f"No well lies in an active cell. {describe_extents(Targets.of(self.grid), true_positions)}"
            )
        if not inside.all():
            warn(
                f"{(~inside).sum():,} of {len(rows):,} samples lie in no active cell of the grid, so they have no "
                "layer and are left out."
            )
        positions = self.positions(index[inside], offsets[inside])
        numbered = table.dataset.drop_vars(DIMS, errors="ignore")
        if table.dim not in numbered.coords:
            numbered = numbered.assign_coords({table.dim: np.arange(table.length)})
        kept = numbered.isel({table.dim: rows[inside]})
        names = (table.x, table.y, str(table.z))
        moved = {name: kept.variables[name].copy(data=values) for name, values in zip(names, positions.T, strict=True)}
        layered = LayeredWells(
            wells=kept.assign(moved),
            kept=np.isin(np.arange(table.length), rows[inside]),
            true_positions=true_positions[inside],
            positions=positions,
        )
        return dataclasses.replace(self, wells=layered)

    def restored(self, result: Any) -> Any:
        """A method's result, with true coordinates in place of any in layer space."""
        if not isinstance(result, xr.Dataset):
            return result
        if set(DIMS) <= set(result.dims):
            return self._on_cells(result)
        if (
            all(axis in result.variables and result[axis].ndim == 1 for axis in "xyz")
            and result.x.dims == result.z.dims
        ):
            return self._at_places(result)
        return result

    def _on_cells(self, result: xr.Dataset) -> xr.Dataset:
        if all(result.sizes[dim] == self.grid.sizes[dim] for dim in DIMS):
            names = (*_TRUE_SPACE, ACTIVE, BULK_VOLUME)
            true = {name: clean(self.grid.variables[name].compute()) for name in names}
        else:
            # Blocks of cells have no corners of their own.
            record = json.loads(result.attrs["xgeostat"])
            counts = record.get("steps", [record])[-1]["cells"]
            centres = {axis: self.grid.variables[axis].compute() for axis in "xyz"}
            true = {axis: clean(values.coarsen(counts, "mean", boundary="pad")) for axis, values in centres.items()}
            result = result.drop_vars([ACTIVE, BULK_VOLUME], errors="ignore")
        return georeferenced(result.drop_vars(["x", "y", "z"], errors="ignore").assign_coords(true))

    def _at_places(self, result: xr.Dataset) -> xr.Dataset:
        """Each is a sample of the wells, or else the centre of a cell."""
        from scipy.spatial import KDTree

        places = np.column_stack([result[axis].values for axis in "xyz"])
        true = np.empty(places.shape)
        is_sample = np.zeros(len(places), bool)
        if self.wells is not None:
            distances, nearest = KDTree(self.wells.positions).query(places)
            is_sample = distances <= 1e-6 * self.layers.even[0]
            true[is_sample] = self.wells.true_positions[nearest[is_sample]]
        if not is_sample.all():
            index, _ = Targets.of(xr.Dataset(coords=self._coordinates)).grid.locate(places[~is_sample])
            true[~is_sample] = np.column_stack([values[tuple(index.T)] for values in self.cells.centres])
        return result.assign({axis: result.variables[axis].copy(data=true[:, k]) for k, axis in enumerate("xyz")})


def _as_variable(grid: xr.Dataset, mask: Any) -> xr.Variable:
    """Any ``mask=``, as true and false along the dimensions on which it varies."""
    if mask is None:
        return xr.Variable((), True)
    targets = Targets.of(grid)
    values = xr.Variable(targets.dims, abs(targets.mask(mask)) > 0)
    return values.squeeze([dim for dim in targets.dims if values.sizes[dim] == 1])
