"""``regrid``: the variables of one grid on the nodes of another, by linear interpolation or from the nearest node."""

import functools
from collections.abc import Callable

import numpy as np
import xarray as xr

from ..errors import DataError, check_choice
from ..inputs.codes import holds_codes
from ..inputs.frames import check_same_frame, check_same_vertical
from ..inputs.plain import as_dataset
from ..limits import check_held
from ..results.categories import Categories, with_flags
from ..results.georeferencing import georeferenced
from ..results.variables import clean, storable
from .column_means import column_means, thickness_matrix
from .corner_points import ACTIVE, DIMS, CornerPoints, has_corner_points, is_corner_point_grid
from .cubes_onto_cells import onto_cells
from .grid import Grid
from .on_targets import target_coordinates
from .regular import RegularGrid
from .sampling import describe_extents, sample_variable
from .targets import Targets

# Three coordinates for each node, and a number and a weight for each of at least four corners.
_BYTES_PER_NODE = 8 * (3 + 2 * 4)
# About so many of the new nodes are located to see whether the grids overlap at all.
_NODES_SCREENED = 50_000

# Gives a variable of the source on the new nodes, after any further dimensions.
Reader = Callable[[str], xr.Variable]


def map_nodes(dataset: xr.Dataset) -> Targets:
    """The nodes of a map or a cube, in x and y alone."""
    horizontal = Targets.of(dataset).names[:2]
    return Targets.of(xr.Dataset(coords={name: dataset[name].variable for name in horizontal}))


def further_coordinates(dataset: xr.Dataset, targets: Targets) -> dict[str, xr.Variable]:
    """Those along other dimensions than the nodes', such as the numbers of realizations."""
    further_dims = {dim for name in targets.layered for dim in dataset[name].dims} - set(targets.listed.dims)
    return {
        str(name): clean(values.variable)
        for name, values in dataset.coords.items()
        if values.dims and set(values.dims) <= further_dims
    }


def regrid(dataset: xr.Dataset, other: xr.Dataset | xr.DataArray, method: str) -> xr.Dataset:
    check_choice("method", method, ("linear", "nearest"))
    source = _source(dataset, other)
    nodes = Targets.of(dataset) if source.dimension == 3 else map_nodes(dataset)
    if nodes.dimension == 2 and is_corner_point_grid(source.dataset):
        return _on_nodes(dataset, nodes, source, _mean_of_columns(source, nodes))
    if nodes.dimension != source.dimension:
        raise DataError("A cube cannot be brought onto a map. Slice it first, with slice_horizon or sel.")
    if source.dimension == 3:
        check_same_vertical(nodes.vertical_frame, source.vertical_frame, "other grid")
        if has_corner_points(dataset) and source.vertical_frame.quantity == "time":
            raise DataError(
                "The cube is in time, and a corner-point grid is in depth. Convert the cube to depth first."
            )
    sampling = source.grid.best_sampling if method == "linear" else method
    return _on_nodes(dataset, nodes, source, _reader(source.grid, source, dataset, nodes, sampling))


@functools.singledispatch
def _reader(grid: Grid, source: Targets, dataset: xr.Dataset, nodes: Targets, method: str) -> Reader:
    check_held(_BYTES_PER_NODE * nodes.size, "The interpolation onto this grid")
    positions = nodes.positions()
    _check_overlap(source, positions)

    def read(name: str) -> xr.Variable:
        values = _unflattened(sample_variable(source, name, positions, method), nodes)
        return values.where(dataset.variables[ACTIVE].compute()) if has_corner_points(dataset) else values

    return read


@_reader.register
def _reader_of_lattice(grid: RegularGrid, source: Targets, dataset: xr.Dataset, nodes: Targets, method: str) -> Reader:
    if source.points is not None or not is_corner_point_grid(dataset):
        return _reader.dispatch(Grid)(grid, source, dataset, nodes, method)
    cells = Targets.of(dataset)
    active = np.argwhere(np.asarray(cells.field(ACTIVE)))
    positions = cells.positions(active[:: max(cells.size // _NODES_SCREENED, 1)])
    positions[:, source.dimension :] = 0.0  # a map has no z
    _check_overlap(source, positions)
    return functools.partial(onto_cells, source, grid.lattice, nodes=cells, method=method)


def _unflattened(values: xr.Variable, nodes: Targets) -> xr.Variable:
    """From a last axis that runs over the new nodes."""
    return xr.Variable((*values.dims[:-1], *nodes.dims), values.data.reshape(*values.shape[:-1], *nodes.shape))


def _mean_of_columns(source: Targets, nodes: Targets) -> Reader:
    dataset = source.dataset
    positions = nodes.positions()
    matrix = thickness_matrix(CornerPoints(dataset.coords), positions[:, :2])
    if not matrix.nnz:
        raise DataError("The grids do not overlap: no node of the map lies above an active cell. Check their CRS.")

    def mean_of(name: str) -> xr.Variable:
        classes = None
        if holds_codes(name, dataset[name]):
            attrs = dataset[name].attrs
            classes = Categories.of_flags(attrs) if "flag_values" in attrs else Categories.of_values(dataset[name])[0]
        sizes = {dim: dataset.sizes[dim] for dim in DIMS}
        return _unflattened(column_means(matrix, dataset.variables[name], sizes, classes), nodes)

    return mean_of


def _on_nodes(dataset: xr.Dataset, nodes: Targets, source: Targets, read: Reader) -> xr.Dataset:
    fields = {}
    for name in source.layered:
        values = read(name)
        attrs = storable(source.dataset[name].attrs)
        attrs.pop("grid_mapping", None)
        fields[name] = (values.dims, values.data, attrs)
    coordinates = {
        name: values
        for name, values in target_coordinates(Targets.of(dataset)).items()
        if set(values.dims) <= set(nodes.dims)
    }
    return georeferenced(xr.Dataset(fields, coordinates | further_coordinates(source.dataset, source)))


def _source(dataset: xr.Dataset, other: xr.Dataset | xr.DataArray) -> Targets:
    """The grid to read from, with any names as codes."""
    if not isinstance(other, xr.Dataset | xr.DataArray):
        raise DataError(
            f"regrid takes a Dataset or a DataArray, not {type(other).__name__}. For a file, use xg.read_grid."
        )
    other = as_dataset(other)
    check_same_frame(dataset, other, "other grid")
    source = Targets.of(other)
    is_slice = source.dimension == 3 and not other[source.names[2]].ndim
    if is_slice and Targets.of(dataset).dimension == 2:
        source = Targets.of(other, wells_have_z=False)  # to a map, a slice is a map
    if not source.layered:
        raise DataError("The other grid has no variable on its nodes to bring over.")
    coded = other.assign({name: with_flags(other[name]) for name in source.layered})
    return source.with_dataset(coded).as_grid()


def _check_overlap(source: Targets, positions: np.ndarray) -> None:
    stride = max(len(positions) // _NODES_SCREENED, 1)
    if not source.grid.locate(positions[::stride]).inside.any():
        extents = describe_extents(source, positions).replace("wells", "new nodes").replace("targets", "old ones")
        raise DataError(f"The grids do not overlap. {extents}")
