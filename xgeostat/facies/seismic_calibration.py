"""Seismic calibration: from attributes to facies proportions at the resolution of the seismic.

The wells' indicators are averaged over the seismic support, and the attributes are cut into classes. The probability
of facies k at a place u is then read from a table (Schwedersky-Neto, Cortez, Lopes and Deutsch):

    p(u; k) = the mean proportion of k over the well cells whose attributes are in the same classes as those at u

The table is (class of each attribute, ..., facies).
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_count
from ..execution.lazy_values import settle
from ..execution.remote_calls import fitted_on_a_worker
from ..geometry.seismic_support import Support
from ..grids.moments import field_means
from ..grids.on_targets import target_coordinates
from ..grids.targets import Targets
from ..inputs.coordinates import check_not_infinite
from ..inputs.names import Names, as_names
from ..inputs.plain import as_dataset
from ..limits import CLASSES
from ..results.georeferencing import georeferenced
from ..results.provenance import provenance
from ..wells.blocked_wells import BlockedWells
from ..wells.clusters import Sampling
from .seismic_at_wells import at_wells, paired_correlations, seismic_support, window_proportions

# Classes of each attribute, by the number of attributes: deciles of one, and fewer of more so that joint classes fill.
_CLASS_COUNTS = {1: 10, 2: 5}
_FEWEST_CLASSES = 3
# A class borrows this many windows' worth of data from its neighbours, which decides where it is thin or empty.
_BORROWED = 3.0
# Its neighbours hold this many windows of the overall proportions, which decides where they are all empty too.
_TRACE_OF_OVERALL = 0.02
# Wells are left out in at most this many groups, since each costs a table.
_MOST_FOLDS = 30


class _Samples(NamedTuple):
    """The well cells that have every attribute."""

    classes: np.ndarray  # (attribute, cell)
    proportions: np.ndarray  # (cell, facies), over the support
    windows: np.ndarray  # how many independent windows each cell counts for

    def rows(self, chosen: np.ndarray) -> "_Samples":
        return _Samples(self.classes[:, chosen], self.proportions[chosen], self.windows[chosen])


class _Calibration(NamedTuple):
    edges: dict[str, np.ndarray]  # by attribute: the limits between its classes
    table: np.ndarray
    counts: np.ndarray  # of well cells in each joint class
    correlations: np.ndarray  # by facies, between true and predicted proportions at left-out wells


def calibrate(wells: BlockedWells, dataset: xr.Dataset, secondary: Names, cells: Any, classes: Any) -> xr.Dataset:
    """``dataset`` holds the attributes, on the model's grid or on a coarser one."""
    _check_class_counts(classes)
    seismic = Targets.of(as_dataset(dataset), wells_have_z=wells.targets.dimension == 3)
    names = as_names(secondary, "secondary") or tuple(name for name in seismic.attributes if name != wells.name)
    if not names:
        raise OptionError("Name at least one attribute to calibrate.")
    support = seismic_support(wells, seismic, cells)
    return _as_dataset(_fitted(wells, seismic, names, support, classes), wells, seismic, support)


def _check_class_counts(classes: Any) -> None:
    for given in classes.values() if isinstance(classes, Mapping) else [classes]:
        if isinstance(given, int | np.integer):
            CLASSES.check(int(given), "classes=")
        CLASSES.check_length(given, "classes=")


def _fitted(
    wells: BlockedWells, seismic: Targets, names: tuple[str, ...], support: Support, classes: Any
) -> _Calibration:
    attributes = at_wells(wells, seismic, names)
    settle(field_means(seismic, names))  # reports null codes
    used = ~np.isnan(attributes).any(axis=1)
    if used.sum() < 3:
        raise DataError(f"Only {used.sum()} of the wells' cells have every attribute, and a calibration needs 3.")
    return _calibration(
        dict(zip(names, attributes[used].T, strict=True)),
        window_proportions(wells, support)[used],
        sampling=Sampling(wells.sampling.positions[used], wells.tracks[used]),
        window_cells=max(support.cells),
        classes=classes,
    )


@fitted_on_a_worker
def _calibration(
    columns: dict[str, np.ndarray], proportions: np.ndarray, *, sampling: Sampling, window_cells: int, classes: Any
) -> _Calibration:
    """From the attributes at the wells' cells, and the proportions (cell, facies) in the window about each."""
    even = sampling.thinned()
    edges = {name: _edges(column[even], classes, name, len(columns)) for name, column in columns.items()}
    shape = tuple(len(limits) + 1 for limits in edges.values())
    if np.prod(shape, dtype=float) > CLASSES.most:
        raise OptionError(f"These attributes make over {CLASSES.most:,} joint classes. Use fewer, or lower classes=.")
    samples = _Samples(
        classes=np.array([_classes_at_wells(name, column, edges[name]) for name, column in columns.items()]),
        proportions=proportions,
        windows=sampling.evening_weights / window_cells,
    )
    counts = np.zeros(shape, np.int64)
    np.add.at(counts, tuple(samples.classes), 1)
    table = _table(samples, shape)
    predicted = _left_out_predictions(samples, table, sampling.tracks)
    return _Calibration(edges, table, counts, paired_correlations(samples.proportions[even], predicted[even]))


def _edges(values: np.ndarray, classes: Any, name: str, attribute_count: int) -> np.ndarray:
    """The limits between the classes of one attribute."""
    given = classes.get(name) if isinstance(classes, Mapping) else classes
    if given is None:
        count = _CLASS_COUNTS.get(attribute_count, _FEWEST_CLASSES)
    elif np.ndim(given) == 0:
        count = check_count("classes", given, least=2)
    else:
        edges = np.array(given, float)
        if edges.ndim != 1 or not len(edges) or not (np.diff(edges) > 0).all():
            raise OptionError(f"classes= takes a count, or rising limits between classes; got {given!r}.")
        return edges[np.isfinite(edges)]
    return np.unique(np.quantile(values, np.arange(1, count) / count))


def _classes_at_wells(name: str, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    classes = np.searchsorted(edges, values, "right")
    if not np.ptp(classes):
        raise DataError(f"All wells fall in one class of {name!r}: it is constant, or classes= is in other units.")
    return classes


def _table(samples: _Samples, shape: tuple[int, ...]) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    sums = np.zeros((*shape, samples.proportions.shape[1]))
    np.add.at(sums, tuple(samples.classes), samples.proportions * samples.windows[:, None])
    overall = np.average(samples.proportions, axis=0, weights=samples.windows)
    widths = [1.0] * len(shape) + [0.0]  # one class along each attribute, and none across the facies
    nearby = gaussian_filter(sums, widths, mode="nearest") + _TRACE_OF_OVERALL * overall
    sums += _BORROWED * nearby / nearby.sum(axis=-1, keepdims=True)
    return sums / sums.sum(axis=-1, keepdims=True)


def _left_out_predictions(samples: _Samples, table: np.ndarray, tracks: np.ndarray) -> np.ndarray:
    """A table flatters the wells that it came from, so each is predicted by the table of the others."""
    predicted = table[tuple(samples.classes)]
    distinct, well_of_cell = np.unique(tracks, return_inverse=True)
    if len(distinct) < 3:
        return predicted  # too few would be left
    folds = well_of_cell % _MOST_FOLDS
    for fold in np.unique(folds):
        left_out = folds == fold
        of_others = _table(samples.rows(~left_out), table.shape[:-1])
        predicted[left_out] = of_others[tuple(samples.classes[:, left_out])]
    return predicted


def _look_up(table: np.ndarray, edges: dict[str, np.ndarray], *fields: np.ndarray) -> np.ndarray:
    """The probabilities (..., facies) for a field of each attribute; NaN where any has a gap."""
    classes = []
    for (name, limits), field in zip(edges.items(), fields, strict=True):
        classes.append(np.searchsorted(limits, check_not_infinite(field, name), "right"))
    gaps = 0.0 * np.asarray(sum(fields))
    return table[tuple(classes)] + gaps[..., None]


def _as_dataset(calibration: _Calibration, wells: BlockedWells, seismic: Targets, support: Support) -> xr.Dataset:
    primary = wells.name
    names = tuple(calibration.edges)
    probabilities = xr.apply_ufunc(
        functools.partial(_look_up, calibration.table, calibration.edges),
        *(xr.Variable(seismic.dims, np.broadcast_to(seismic.field(name), seismic.shape)) for name in names),
        output_core_dims=[[primary]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {primary: len(wells.facies)}},
    )
    dims = [f"{name}_class" for name in names]
    coordinates = target_coordinates(seismic) | wells.facies.coordinates(primary)
    for dim, (name, limits) in zip(dims, calibration.edges.items(), strict=True):
        coordinates[f"{name}_lower"] = xr.Variable(dim, np.append(-np.inf, limits))
        coordinates[f"{name}_upper"] = xr.Variable(dim, np.append(limits, np.inf))
    fields = {
        f"{primary}_probability": probabilities.transpose(primary, ...),
        "table": ((*dims, primary), calibration.table, {"long_name": "facies proportions by class of the attributes"}),
        "count": (dims, calibration.counts, {"long_name": "well cells in the class"}),
        "correlation": (primary, calibration.correlations, {"long_name": "at left-out wells"}),
    }
    cells = dict(zip(wells.targets.dims, support.cells, strict=True))
    record = provenance("calibrate_facies", primary=primary, secondary=names, support=cells)
    result = georeferenced(xr.Dataset(fields, coordinates, record))
    result[f"{primary}_probability"].attrs |= record
    return result
