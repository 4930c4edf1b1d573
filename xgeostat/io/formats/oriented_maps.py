"""What the writers of grids share: a Dataset's values on an even lattice, turned the way that their formats count."""

import contextlib
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import xarray as xr

from ...errors import DataError
from ...geometry.lattice import Lattice
from ...grids.targets import Targets
from ...results.georeferencing import horizontal_names

# Written for a gap, in the formats that have no NaN and no code of their own.
WRITTEN_NULL = 1e30
# In steps: a grid counts as unrotated if leaving out its rotation moves no node by more.
_MOST_SKEW = 1e-3


class OrientedGrid(NamedTuple):
    """Columns run east and rows north, as nearly as they can, and layers towards greater z."""

    values: np.ndarray  # (variable, [layer,] row, column)
    origin: np.ndarray  # x, y and z of the first node
    steps: np.ndarray  # (axis, 3), in the order of the axes of a variable

    @property
    def rows(self) -> int:
        return self.values.shape[-2]

    @property
    def columns(self) -> int:
        return self.values.shape[-1]

    @property
    def across(self) -> np.ndarray:
        """The step from one row to the next."""
        return self.steps[-2]

    @property
    def along(self) -> np.ndarray:
        """The step from one column to the next."""
        return self.steps[-1]


def one_line(text: Any) -> str:
    return " ".join(str(text).split())


def write_numbers(file: IO[str], values: np.ndarray, *, per_line: int, style: str) -> None:
    """``style`` is that of one number, for the ``%`` operator."""
    for start in range(0, len(values), per_line):
        line = tuple(values[start : start + per_line].tolist())
        file.write((style * len(line)) % line + "\n")


def _neutral_names(dataset: xr.Dataset) -> dict[Any, str]:
    """A name for each variable that cannot be taken for that of a coordinate, unless the variable is x or y."""
    horizontal = horizontal_names(dataset) or ()
    return {
        name: str(name) if name in horizontal else f"exported variable {number}"
        for number, name in enumerate(dataset.data_vars)
    }


def _even_nodes(dataset: xr.Dataset, refusal: DataError, takes_cubes: bool) -> tuple[Targets, Lattice]:
    if takes_cubes:
        with_z = Targets.of(dataset, wells_have_z=True)
        # If this fails, z may be a horizon's depths, which are no part of its grid.
        with contextlib.suppress(DataError):
            return with_z, with_z.grid.require_lattice(refusal)
    targets = Targets.of(dataset, wells_have_z=False)
    return targets, targets.grid.require_lattice(refusal)


def _field(targets: Targets, neutral_name: str, name: Any) -> np.ndarray:
    try:
        values = np.asarray(targets.field(neutral_name), float)
    except DataError as error:
        raise DataError(str(error).replace(repr(neutral_name), repr(name))) from None
    return np.broadcast_to(values, targets.shape)


def _turned(values: np.ndarray, lattice: Lattice) -> OrientedGrid:
    """From values (variable, ...) on the lattice's axes, in whatever order and direction those run."""
    rises = np.abs(lattice.steps[:, 2])
    eastness = np.abs(lattice.steps[:, 0]) / lattice.spacing
    # The steepest axis comes first, and the one that runs most nearly east last.
    order = np.lexsort([eastness, -rises])
    values = values.transpose(0, *(order + 1))
    steps = lattice.steps[order]
    origin = lattice.origin
    for axis in range(len(steps)):
        coordinate = len(steps) - 1 - axis  # which of x, y and z must rise along it
        if steps[axis, coordinate] < 0:
            origin = origin + steps[axis] * (values.shape[axis + 1] - 1)
            values = np.flip(values, axis + 1)
            steps[axis] *= -1
    return OrientedGrid(values, origin, steps)


def oriented(dataset: xr.Dataset, path: Path, *, takes_rotated: bool, takes_cubes: bool = False) -> OrientedGrid:
    """All variables of a Dataset, if the format of ``path``, which takes what the flags say, can hold their grid."""
    if not dataset.data_vars:
        raise DataError(f"There is no variable to write to {path.name}. Save a result, or use .nc or .zarr.")
    refusal = DataError(f"{path.suffix} holds an evenly spaced map. Select one layer, or use .nc, .zarr or .csv.")
    names = _neutral_names(dataset)
    targets, lattice = _even_nodes(dataset.rename_vars(names), refusal, takes_cubes)
    if len(targets.shape) not in ((2, 3) if takes_cubes else (2,)):
        raise refusal
    values = np.array([_field(targets, neutral_name, name) for name, neutral_name in names.items()])
    if 1 in targets.shape:
        thin_dim = targets.dims[targets.shape.index(1)]
        raise DataError(f"The grid is one node wide along {thin_dim!r}. Drop that with squeeze().")
    grid = _turned(values, lattice)
    skew = np.abs(grid.along[1]) * grid.columns + np.abs(grid.across[0]) * grid.rows
    if not takes_rotated and skew > _MOST_SKEW * lattice.spacing.min():
        raise DataError(
            f"{path.suffix} cannot hold a rotated grid. Use .gri or .tif, or regrid() onto an unrotated one."
        )
    return grid
