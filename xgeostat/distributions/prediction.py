"""``predict``: the posterior distribution at every target or block, as a Dataset."""

import dataclasses
import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.origin import conditioning_inputs
from ..errors import OptionError
from ..estimation.options import KrigingOptions
from ..estimation.zonal_posteriors import BoundPosterior, ZonalPosteriors, is_shared
from ..execution.lazy_values import is_lazy, settle, when_ready
from ..execution.running import computed
from ..execution.tiles import map_tiles
from ..execution.tiling import Tile, Tiling
from ..grids.on_targets import target_coordinates
from ..grids.sizes import check_result
from ..inference.posterior_data import LIMIT_COLUMNS, sites_from
from ..inference.training_data import Samples
from ..kernels.system_arrays import Batch, Supports
from ..kriging.cell_support import CellSupport
from ..kriging.maps import target_tiling
from ..kriging.systems import KrigingSystem
from ..kriging.target_support import PointSupport, TileFields, TileTargets
from ..kriging.variants import SIMPLE
from ..models.search import Search
from ..results.gaps import gaps_record
from ..results.origins import mark
from ..results.provenance import provenance
from ..stratigraphy.zones import Zone, Zones, no_dict, warn_if_uniform_on_little
from .description import Description, Levels
from .distribution_maps import description_dataset
from .predictor import BlockMembers, Predictor, prediction_search

# Nodes are worked this many at a time, since each has a weight for every well and two numbers for every draw.
_NODES_AT_ONCE = 2**13


@dataclass(frozen=True)
class _Job:
    predictor: Predictor
    target_support: PointSupport
    asked: Levels


def _prepare(samples: Samples, *, target_support: PointSupport, asked: Levels, **others: Any) -> _Job:
    return _Job(Predictor(samples, **others), target_support, asked)


def _predict_tile(
    job: _Job, tile: Tile, x: np.ndarray, y: np.ndarray, z: np.ndarray, *windows: np.ndarray
) -> np.ndarray:
    mask, *attributes = windows
    active = np.abs(mask) > 0
    rows = np.full((job.asked.rows(), math.prod(tile.shape)), np.nan)
    # The wanted nodes, in the order of the targets that they belong to.
    owners = job.target_support.owners(tile)[active]
    order = np.argsort(owners, kind="stable")
    index = tuple(np.argwhere(active)[order].T)
    targets, starts = np.unique(owners[order], return_index=True)
    stops = np.append(starts[1:], len(order))
    fields = TileFields(coordinates=(x, y, z), active=active, collocated=[], drifts=[])

    @functools.cache
    def blocks_of(system: KrigingSystem) -> TileTargets:
        return job.target_support.targets_in(tile, fields, system.model)

    def as_targets(part: slice, system: KrigingSystem) -> tuple[Batch, Supports]:
        blocks = blocks_of(system)
        return system.batch(blocks.positions[part], shapes=blocks.shapes[part]), blocks.supports

    at_once = max(_NODES_AT_ONCE // int(job.target_support.cells.prod()), 1)
    for first in range(0, len(targets), at_once):
        part = slice(first, first + at_once)
        nodes = tuple(axis[starts[first] : stops[part][-1]] for axis in index)
        positions = np.column_stack([x[nodes], y[nodes], z[nodes]])
        sites = sites_from(job.predictor.terms, positions, [values[nodes] for values in attributes], job.predictor.zone)
        if job.target_support.block:
            members = BlockMembers(starts[part] - starts[first], functools.partial(as_targets, part))
            rows[:, targets[part]] = job.predictor.on_blocks(sites, members, job.asked).stacked()
        else:
            rows[:, targets[part]] = job.predictor.at_points(sites, job.asked).stacked()
    return rows.reshape(-1, *tile.shape)


def _maps(bound: BoundPosterior, options: KrigingOptions, asked: Levels, cells: Any, mask: Any) -> xr.Dataset:
    conditioning = bound.data.conditioning
    targets = conditioning.targets
    posterior = bound.posterior
    target_support = PointSupport(targets) if cells is None else CellSupport(targets, cells, None)
    wanted = targets.mask(mask)
    lazy = targets.lazy or is_lazy(wanted)
    options = options.but(method=SIMPLE.name, search=options.search or prediction_search(bound.data))
    options.check_size(dataclasses.replace(conditioning, variables=(conditioning.primary,)))
    filled = bound.data.filled(posterior.terms)
    prepare = functools.partial(
        _prepare,
        target_support=target_support,
        asked=asked,
        posterior=posterior,
        search=options.search,
        region=conditioning.region,
        zone=bound.data.zone,
    )
    rows = map_tiles(
        _predict_tile,
        shared=when_ready(prepare, bound.data.samples(posterior.terms, filled)),
        fields=[*targets.coordinates, wanted, *itertools.chain.from_iterable(filled)],
        tiling=target_tiling(targets, target_support, lazy, halo=target_support.halo),
        layers=asked.rows(),
        lazy=lazy,
    )
    description = Description.unstacked(targets.as_listed(rows if lazy else computed(rows, "Predicting")), asked)
    settings = options.record(conditioning) | {"method": "predict"} | target_support.settings() | gaps_record(mask)
    result = description_dataset(
        conditioning,
        description._replace(mean_above=None),
        asked,
        coordinates=target_support.coordinates(target_coordinates(targets)),
        attrs=provenance(
            "predict", bound.model, **settings, bounds=[posterior.value_scale.low, posterior.value_scale.high]
        ),
    )
    return mark(
        result, conditioning_inputs(conditioning, mask, [options.error_variance, *LIMIT_COLUMNS], complete=False)
    )


def predict(
    dataset: xr.Dataset,
    wells: Any,
    primary: str,
    posteriors: ZonalPosteriors,
    *,
    asked: Levels,
    model: Any,
    cells: Any,
    zones: str | None,
    mask: Any,
) -> xr.Dataset:
    conditioning = posteriors.read(dataset, wells, primary)
    conditioning.check_reach()
    check_result(conditioning.targets, mask, asked.rows())
    if zones is None:
        whole = Zone.whole(dataset, conditioning.table, primary, mask)
        return _maps(posteriors.bound(whole, no_dict(model), conditioning), posteriors.options, asked, cells, mask)
    if cells is not None:
        raise OptionError(
            "A block that straddles zones has no quantiles of its own, so predict takes cells= or zones=, not both. "
            "Use simulate(zones=) and block_average."
        )
    split = Zones.of(dataset, zones, wells, primary, mask)

    def maps_in(zone: Zone) -> xr.Dataset:
        if zone.is_uniform:
            warn_if_uniform_on_little(zone)
            return _uniform(zone, conditioning, posteriors.options, asked)
        return _maps(
            posteriors.bound(zone, split.option(model, zone, "model=")), posteriors.options, asked, None, zone.mask
        )

    return split.mosaic(split.each(maps_in, can_borrow=lambda zone: is_shared(split.option(model, zone, "model="))))


def _uniform(zone: Zone, conditioning: ConditioningData, options: KrigingOptions, asked: Levels) -> xr.Dataset:
    """A zone that has one value throughout is certain of it."""
    targets = conditioning.targets
    rows = map_tiles(
        _certain_tile,
        shared=Description.certain(np.array([float(zone.values[0])]), asked).stacked(),
        fields=[targets.mask(zone.mask)],
        tiling=Tiling(targets.shape, targets.tile_sizes()),
        layers=asked.rows(),
        lazy=targets.lazy,
    )
    description = Description.unstacked(targets.as_listed(rows if targets.lazy else computed(rows)), asked)
    attrs = provenance("predict", **options.record(conditioning) | {"method": "predict"} | gaps_record(zone.mask))
    return description_dataset(
        conditioning, description._replace(mean_above=None), asked, coordinates=target_coordinates(targets), attrs=attrs
    )


def _certain_tile(rows: np.ndarray, tile: Tile, mask: np.ndarray) -> np.ndarray:
    return np.where(np.abs(mask.ravel()) > 0, rows, np.nan).reshape(-1, *tile.shape)


def predict_at(bound: BoundPosterior, search: Search | None, places: np.ndarray, asked: Levels) -> Description:
    """At a few places (place, 3), such as held-out wells."""
    data = bound.data
    terms = bound.posterior.terms
    filled = data.filled(terms)
    samples, *columns = settle(data.samples(terms, filled), *data.attributes_at(terms, filled, places))
    predictor = Predictor(
        samples,
        posterior=bound.posterior,
        search=search or prediction_search(data),
        region=data.conditioning.region,
        zone=data.zone,
    )
    return predictor.at_points(sites_from(terms, places, columns, data.zone), asked)
