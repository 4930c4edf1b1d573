"""Experimental variograms, variogram maps and h-scattergrams, as Datasets."""

import dataclasses
import functools
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_count
from ..execution.tiles import as_array, settle, when_ready
from ..geometry.region import Region
from ..grids.targets import Targets
from ..kernels.pairs import COUNT, INCREMENTS, Binning
from ..limits import BINS, VARIOGRAM_VALUES
from ..results.provenance import provenance
from ..results.variables import text, units
from .binning import Directions, checked_edges, map_binning, slot_count
from .estimators import measure, sums_needed
from .samples import Samples, Scattered, nodes_as_samples
from .sums import SortedSamples, gridded_sums, lattice_offsets, scattered_sums

_BINS, _MAP_CELLS, _FINE_BINS = 15, 7, 4096
# By default a grid's lags stop at this many cells, by dimension, since the longest lag is the halo.
_GRID_LAGS = {2: 128, 3: 40}
_MOST_PAIRS = 10_000_000
# So many samples have their pairs counted in a few hundredths of a second.
_TRIAL_SAMPLES = 3000
# With this many pairs among them, the estimate of all pairs is good to some 10%.
_FEWEST_TRIAL_PAIRS = 100


def _measures(samples: Samples, binning: Binning, estimator: str, along_well: bool = False) -> Any:
    """(measure | pairs | distance, slot, i, j); a Dask array if the samples are lazy."""
    source, count = samples.source, len(samples.names)
    VARIOGRAM_VALUES.check(slot_count(binning) * count**2, "This call")
    mode = sums_needed(estimator, count)
    if isinstance(source, Scattered):
        sums, means = scattered_sums(source, binning, mode, along_well)
    else:
        sums, means = gridded_sums(source, samples.names, binning, mode)
    values = when_ready(functools.partial(measure, estimator), sums, means)
    return as_array(values, (3, slot_count(binning), count, count))


def _dataset(samples: Samples, values: Any, sizes: dict[str, int], estimator: str) -> xr.Dataset:
    names, count = samples.names, len(samples.names)
    if estimator == "multiphase":
        summed = sum(values[0, :, k, k] for k in range(count))
        values, count = np.stack([summed, values[1, :, 0, 0], values[2, :, 0, 0]])[..., None, None], 1
    dims = ("variable", "other_variable", *sizes)[0 if count > 1 else 2 :]
    values = values.transpose(0, 2, 3, 1).reshape(3, *(count, count)[: 2 * (count > 1)], *sizes.values())
    name = {"covariance": "covariance", "correlogram": "correlation"}.get(estimator, "semivariance")
    unit = units(samples.attrs[0], 2) if count == 1 and estimator != "correlogram" else {}
    return xr.Dataset(
        {
            "gamma": (dims, values[0], {"long_name": name, **unit}),
            "pairs": (dims, values[1].astype(np.int64), {"long_name": "number of pairs"}),
            "distance": (dims, values[2], {"long_name": "mean distance of the pairs", **samples.length}),
        },
        {"variable": text(names), "other_variable": text(names)} if count > 1 else {},
    )


def _check_along_well(samples: Samples) -> Scattered:
    source = samples.source
    if not isinstance(source, Scattered) or np.bincount(source.wells).max() < 2:
        raise DataError("along_well=True needs wells with several samples each: give wells= with z or a well column.")
    return source


def _default_reach(samples: Samples, directions: Directions, along_well: bool) -> tuple[float, float]:
    """The longest lag worth showing, and the step of a lattice (zero for scattered samples)."""
    source = samples.source
    reach = source.region.size[2] / 2 if directions.vertical else source.region.diagonal / 3
    if along_well:
        logs = _check_along_well(samples)
        longest = np.argmax(np.bincount(logs.wells))
        reach = Region.around(logs.positions[logs.wells == longest]).diagonal / 2
    if not reach > 0:
        raise DataError("The samples have no extent in this direction, so there are no pairs: more are needed.")
    if isinstance(source, Scattered) or source.lattice is None:
        return reach, 0.0
    parts = source.lattice.steps[:, 2:] if directions.vertical else source.lattice.steps[:, :2]
    step = np.linalg.norm(parts, axis=1).max()
    return min(reach, _GRID_LAGS[source.dimension] * step), step


def _equal_counts(samples: Samples, directions: Directions, reach: float, count: int, along_well: bool) -> np.ndarray:
    """Edges that share the pairs of locations about evenly, from a fine histogram of their distances."""
    source, fine = samples.source, directions.binning(np.linspace(0, reach, _FINE_BINS + 1))
    if isinstance(source, Scattered):
        blank = dataclasses.replace(source, values=np.zeros((len(source.positions), 1)))
        counts = scattered_sums(blank, fine, INCREMENTS, along_well)[0][:, 0, 0, COUNT]
    else:
        assert source.lattice is not None
        found = lattice_offsets(source.lattice, fine, INCREMENTS)
        counts = found.shared @ np.prod(source.shape - np.abs(found.offsets), axis=1)
    totals = np.cumsum(counts.reshape(-1, _FINE_BINS).sum(axis=0))
    cuts = np.searchsorted(totals, totals[-1] * np.arange(1, count) / count) + 1
    return fine.edges[np.unique([0, *cuts, _FINE_BINS])]


def _positive(value: Any, option: str, length: int = 1) -> np.ndarray:
    try:
        values = np.broadcast_to(np.array(value, float), (length,))
    except (TypeError, ValueError):
        values = np.zeros(1)
    if not (np.isfinite(values) & (values > 0)).all():
        raise OptionError(f"{option}= takes a positive distance{', or one per axis' * (length > 1)}, not {value!r}.")
    return values


def variogram(
    samples: Samples,
    directions: Directions,
    bins: Any,
    max_lag: float | None,
    equal_count: bool,
    along_well: bool,
    estimator: str,
) -> xr.Dataset:
    if along_well:
        _check_along_well(samples)
    if bins is None or isinstance(bins, Integral):
        count = _BINS if bins is None else check_count("bins", bins)
        BINS.check(count, "bins=")
        reach, step = _default_reach(samples, directions, along_well)
        reach = reach if max_lag is None else float(_positive(max_lag, "max_lag")[0])
        edges: np.ndarray = np.linspace(0, reach, count + 1)
        if equal_count:
            edges = _equal_counts(samples, directions, reach, count, along_well)
        elif bins is None and max_lag is None and reach < 1.5 * count * step:
            # On a small grid, give each multiple of the step a bin of its own.
            edges = (np.arange(max(int(reach / step), 1) + 1) + 0.5) * step
    elif equal_count or max_lag is not None:
        raise OptionError("Edges in bins= leave nothing for max_lag= or equal_count= to set: give a number of bins.")
    else:
        edges = checked_edges(bins)
    along = () if directions.dim is None else (directions.dim,)
    sizes = dict.fromkeys(along, len(directions.dips)) | {"lag": len(edges) - 1}
    result = _dataset(samples, _measures(samples, directions.binning(edges), estimator, along_well), sizes, estimator)
    result.coords.update(
        {"lag": (edges[:-1] + edges[1:]) / 2, "lag_lower": ("lag", edges[:-1]), "lag_upper": ("lag", edges[1:])}
    )
    for name, angles in (("azimuth", directions.azimuths), ("dip", directions.dips)):
        if not np.isnan(angles).all() and (name == "azimuth" or samples.source.dimension == 3):
            result.coords[name] = (along, angles if along else angles[0])
    limits = dict(
        zip(("tolerance", "dip_tolerance", "bandwidth", "vertical_bandwidth"), directions.limits, strict=True)
    )
    return result.assign_attrs(_described("variogram", samples, estimator=estimator, along_well=along_well, **limits))


def _described(operation: str, samples: Samples, **settings: Any) -> dict[str, str]:
    return provenance(operation, variables=samples.names, dimension=samples.source.dimension, **settings)


def variogram_map(samples: Samples, max_lag: Any, spacing: Any, estimator: str) -> xr.Dataset:
    source, dimension = samples.source, samples.source.dimension
    if estimator == "multiphase":
        raise OptionError('estimator="multiphase" is for variogram(), which takes directions.')
    size = source.region.size[:dimension].copy()
    size[:2] = size[:2].max()
    if not size[0] > 0:
        raise DataError("The samples have no horizontal extent, so there is no map to make: use variogram().")
    reach = np.where(size > 0, size / 3, 1.0) if max_lag is None else _positive(max_lag, "max_lag", dimension)
    cell = reach / _MAP_CELLS
    if isinstance(source, Targets) and source.lattice is not None:
        steps = np.abs(source.lattice.steps).sum(axis=0)[:dimension]
        cell = np.where(steps > 0, steps, cell)
    cell = cell if spacing is None else _positive(spacing, "spacing", dimension)
    half = np.floor(reach / cell + 1e-6)
    half = np.minimum(half, _GRID_LAGS[dimension]) if max_lag is None else half
    if np.prod(2 * half + 1) * len(samples.names) ** 2 > VARIOGRAM_VALUES.most:
        raise OptionError(
            f"This map would have over {VARIOGRAM_VALUES.most:,} cells: lower max_lag= or raise spacing=."
        )
    binning = map_binning(np.append(cell, 1.0)[:3], np.append(half, 0)[:3])
    axes = {f"lag_{axis}": np.arange(-n, n + 1) * step for axis, n, step in zip("xyz", half, cell, strict=False)}
    sizes = {name: len(lags) for name, lags in axes.items()}
    result = _dataset(samples, _measures(samples, binning, estimator), sizes, estimator)
    result = result.assign_coords({name: (name, lags, samples.length) for name, lags in axes.items()})
    return result.transpose(..., *reversed(axes)).assign_attrs(
        _described("variogram_map", samples, estimator=estimator)
    )


def _check_pairs_roughly(source: Scattered, values: np.ndarray, binning: Binning, along_well: bool) -> None:
    """Counting every pair takes as long as there are pairs. So far too many are refused from a sample."""
    if len(values) <= _TRIAL_SAMPLES:
        return
    rows = np.sort(np.random.default_rng(0).choice(len(values), _TRIAL_SAMPLES, replace=False))
    trial = dataclasses.replace(source, positions=source.positions[rows], values=values[rows], wells=source.wells[rows])
    found = SortedSamples(trial, along_well, binning, INCREMENTS, values[rows]).add_up(0, 1, 1)[2]
    estimate = found * (len(values) / _TRIAL_SAMPLES) ** 2
    # Twice the limit, so that no error of the estimate refuses a lag that is within it.
    if found >= _FEWEST_TRIAL_PAIRS and estimate > 2 * _MOST_PAIRS:
        raise OptionError(
            f"This lag holds about {float(f'{estimate:.1g}'):,.0f} pairs, and the limit is {_MOST_PAIRS:,}: narrow it "
            "or the direction."
        )


def h_scattergram(samples: Samples, directions: Directions, lag: Any, along_well: bool) -> xr.Dataset:
    if len(samples.names) > 2 or directions.dim is not None or np.shape(lag) != (2,):
        raise OptionError("An h-scattergram takes one or two variables, one direction, and lag=(from, below).")
    source = _check_along_well(samples) if along_well else samples.source
    source = source if isinstance(source, Scattered) else nodes_as_samples(source, samples.names)
    (values,) = settle(source.values)
    binning = directions.binning(checked_edges(lag))
    _check_pairs_roughly(source, values, binning, along_well)
    ordered = SortedSamples(source, along_well, binning, INCREMENTS, values)
    count = ordered.add_up(0, 1, 1)[2]
    if count > _MOST_PAIRS:
        raise OptionError(
            f"This lag holds {count:,} pairs, and the limit is {_MOST_PAIRS:,}: narrow it or the direction."
        )
    listed = ordered.add_up(0, 1, count)[1]
    ends = ordered.order[listed[:, :2]]
    if len(samples.names) == 2:
        # With no direction to tell tail from head, each variable takes both ends in turn.
        ends = np.vstack([ends, ends[listed[:, 2] == 1, ::-1]])
    tails, heads = ends[~np.isnan(values[ends[:, 0], 0] + values[ends[:, 1], -1])].T
    lags = source.positions[heads] - source.positions[tails]
    fields = {
        "tail": ("pair", values[tails, 0], {"long_name": samples.names[0], **units(samples.attrs[0])}),
        "head": ("pair", values[heads, -1], {"long_name": samples.names[-1], **units(samples.attrs[-1])}),
        "distance": ("pair", np.linalg.norm(lags, axis=1)),
    }
    places = {
        f"{end}_{axis}": ("pair", source.positions[index, k])
        for end, index in (("tail", tails), ("head", heads))
        for k, axis in enumerate("xyz"[: source.dimension])
    }
    return xr.Dataset(fields, places, _described("h_scattergram", samples, lag=lag))
