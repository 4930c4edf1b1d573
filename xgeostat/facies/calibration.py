"""From attributes to facies proportions at the resolution of the seismic."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_count
from ..execution.tiles import settle
from ..geometry.seismic_support import Support
from ..grids.moments import correlations, field_means, pairwise_sums
from ..grids.on_targets import target_coordinates
from ..grids.sampling import sample_fields
from ..grids.targets import Targets
from ..inputs.coordinates import check_not_infinite
from ..inputs.frames import check_same_frame, check_same_vertical
from ..inputs.names import Names, as_names
from ..inputs.plain import as_dataset
from ..limits import CLASSES
from ..results.georeferencing import georeferenced
from ..results.provenance import provenance
from ..wells.blocked_wells import BlockedWells
from ..wells.clusters import Sampling

# A class borrows this many windows' worth of data from its neighbours, which decides where it is thin or empty.
_BORROWED, _MOST_FOLDS = 3.0, 30


def seismic_support(wells: BlockedWells, seismic: Targets, cells: Any) -> Support:
    """As given; by default one cell of the seismic's own grid."""
    if seismic.lattice is None or seismic.dimension != wells.targets.dimension:
        raise DataError(
            "The seismic must be evenly spaced, and 3-D if the model is. Give a map its z with expand_dims."
        )
    check_same_frame(wells.targets.dataset, seismic.dataset, "seismic")
    if seismic.dimension == 3:
        check_same_vertical(wells.targets.vertical_frame, seismic.vertical_frame, "seismic")
    own = np.abs(wells.lattice.fractions(seismic.lattice.steps)).max(axis=0)
    return wells.targets.support(cells) or Support.of(tuple(max(round(n), 1) for n in own), wells.lattice.steps)


def windowed(wells: BlockedWells, support: Support) -> np.ndarray:
    """The facies proportions (cell, facies) in the window about each well cell."""
    padded, total = np.vstack([wells.indicators, np.zeros(len(wells.facies))]), 0.0
    for offset, weight in zip(support.offsets, support.weights, strict=True):
        total = total + weight * padded[wells.neighbours(offset)]
    return total / np.sum(total, axis=1, keepdims=True)


def at_wells(wells: BlockedWells, seismic: Targets, names: Any) -> np.ndarray:
    return settle(sample_fields(seismic, names, wells.lattice.positions(wells.index)))[0]


def paired_correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.diag(correlations(pairwise_sums(np.column_stack([first, second]))), first.shape[1]).copy()


def _check_class_counts(classes: Any) -> None:
    for given in classes.values() if isinstance(classes, Mapping) else [classes]:
        CLASSES.check(int(given) if isinstance(given, int | np.integer) else 0, "classes=")
        CLASSES.check_length(given, "classes=")


def _edges(values: np.ndarray, classes: Any, name: str, attributes: int) -> np.ndarray:
    """The limits between classes."""
    classes = classes.get(name) if isinstance(classes, Mapping) else classes
    if classes is None or np.ndim(classes) == 0:
        count = {1: 10, 2: 5}.get(attributes, 3) if classes is None else check_count("classes", classes, least=2)
        return np.unique(np.quantile(values, np.arange(1, count) / count))
    edges = np.array(classes, float)
    if edges.ndim != 1 or not len(edges) or not (np.diff(edges) > 0).all():
        raise OptionError(f"classes= takes a count, or rising limits between classes; got {classes!r}.")
    return edges[np.isfinite(edges)]


def _table(
    classes: tuple[np.ndarray, ...], shape: tuple[int, ...], proportions: np.ndarray, windows: np.ndarray
) -> np.ndarray:
    """``windows`` is how many independent windows each well cell counts for."""
    from scipy.ndimage import gaussian_filter

    sums = np.zeros((*shape, proportions.shape[1]))
    np.add.at(sums, classes, proportions * windows[:, None])
    overall = np.average(proportions, axis=0, weights=windows)
    near = gaussian_filter(sums, [1.0] * len(shape) + [0.0], mode="nearest") + 0.02 * overall
    sums += _BORROWED * near / near.sum(axis=-1, keepdims=True)
    return sums / sums.sum(axis=-1, keepdims=True)


def _look_up(table: np.ndarray, edges: dict[str, np.ndarray], *fields: np.ndarray) -> np.ndarray:
    pairs = zip(edges.items(), fields, strict=True)
    classes = tuple(
        np.searchsorted(limits, check_not_infinite(field, name), "right") for (name, limits), field in pairs
    )
    return table[classes] + 0.0 * np.asarray(sum(fields))[..., None]


def calibrate(wells: BlockedWells, dataset: xr.Dataset, secondary: Names, cells: Any, classes: Any) -> xr.Dataset:
    """``dataset`` holds the attributes, on the model's grid or on a coarser one."""
    _check_class_counts(classes)
    dataset = as_dataset(dataset)
    seismic, names, facies = (
        Targets.of(dataset, wells_have_z=wells.targets.dimension == 3),
        as_names(secondary, "secondary"),
        wells.facies,
    )
    names = names or tuple(name for name in seismic.attributes if name != wells.name)
    if not names:
        raise OptionError("Name at least one attribute to calibrate.")
    support, values = seismic_support(wells, seismic, cells), at_wells(wells, seismic, names)
    settle(field_means(seismic, names))  # reports null codes
    used = ~np.isnan(values).any(axis=1)
    if used.sum() < 3:
        raise DataError(f"Only {used.sum()} of the wells' cells have every attribute, and a calibration needs 3.")
    values, proportions, numbers = values[used], windowed(wells, support)[used], wells.tracks[used]
    sampling = Sampling(wells.sampling.positions[used], numbers)
    even = sampling.thinned()
    edges = {
        name: _edges(column[even], classes, name, len(names)) for name, column in zip(names, values.T, strict=True)
    }
    shape = tuple(len(limits) + 1 for limits in edges.values())
    windows = sampling.evening_weights / max(support.cells)
    if np.prod(shape, dtype=float) > CLASSES.most:
        raise OptionError(f"These attributes make over {CLASSES.most:,} joint classes. Use fewer, or lower classes=.")
    members = np.array(
        [np.searchsorted(limits, column, "right") for limits, column in zip(edges.values(), values.T, strict=True)]
    )
    for attribute, own in zip(names, members, strict=True):
        if not np.ptp(own):
            raise DataError(
                f"All wells fall in one class of {attribute!r}: it is constant, or classes= is in other units."
            )
    table, counts = _table(tuple(members), shape, proportions, windows), np.zeros(shape, np.int64)
    np.add.at(counts, tuple(members), 1)
    # A table flatters the wells that it came from, so each is predicted by the table of the others.
    predicted, folds = table[tuple(members)], np.unique(numbers, return_inverse=True)[1] % _MOST_FOLDS
    for fold in range(folds.max() + 1 if folds.max() > 1 else 0):
        held = folds == fold
        predicted[held] = _table(tuple(members[:, ~held]), shape, proportions[~held], windows[~held])[
            tuple(members[:, held])
        ]
    name, dims = wells.name, [f"{attribute}_class" for attribute in names]
    cubes = xr.apply_ufunc(
        functools.partial(_look_up, table, edges),
        *(xr.Variable(seismic.dims, np.broadcast_to(seismic.field(attribute), seismic.shape)) for attribute in names),
        output_core_dims=[[name]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {name: len(facies)}},
    )
    coordinates = target_coordinates(seismic) | facies.coordinates(name)
    for dim, (attribute, limits) in zip(dims, edges.items(), strict=True):
        coordinates[f"{attribute}_lower"] = xr.Variable(dim, np.append(-np.inf, limits))
        coordinates[f"{attribute}_upper"] = xr.Variable(dim, np.append(limits, np.inf))
    fields = {
        f"{name}_probability": cubes.transpose(name, ...),
        "table": ((*dims, name), table, {"long_name": "facies proportions by class of the attributes"}),
        "count": (dims, counts, {"long_name": "well cells in the class"}),
        "correlation": (
            name,
            paired_correlations(proportions[even], predicted[even]),
            {"long_name": "at left-out wells"},
        ),
    }
    cells = dict(zip(wells.targets.dims, support.cells, strict=True))
    record = provenance("calibrate_facies", primary=name, secondary=names, support=cells)
    result = georeferenced(xr.Dataset(fields, coordinates, record))
    result[f"{name}_probability"].attrs |= record
    return result
