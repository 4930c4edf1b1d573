"""An estimator at every target, tile by tile."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.data import ConditioningData
from ..conditioning.observations import Observations
from ..execution.lazy_values import is_lazy, when_ready
from ..execution.running import computed
from ..execution.tiles import map_tiles
from ..execution.tiling import Tile, Tiling, shared_sizes
from ..grids.sizes import check_result
from ..grids.targets import Targets
from ..kernels.system_arrays import Stencil
from .estimator import KrigingEstimator
from .outcomes import warn_of_ignored, warn_of_outcomes, warn_once
from .secondary_sampling import (
    SecondarySampling,
    TileWindows,
    choose_sampling,
    stencil_and_halo,
    tile_batch,
    tiled_fields,
)
from .systems import Estimates, KrigingSystem
from .target_support import PointSupport


class KrigedMaps(NamedTuple):
    """On the targets' axes, or those of their blocks. They are lazy if the input is."""

    estimate: Any
    variance: Any
    multiplier: Any  # Lagrange's term


# A tile that is computed at once has one more layer: the outcomes, which are counted for a warning.
MAP_LAYERS = len(KrigedMaps._fields)


@dataclass(frozen=True)
class _Job:
    """What every tile needs."""

    system: KrigingSystem
    target_support: PointSupport
    sampling: SecondarySampling
    lazy: bool


def _prepare(observed: Observations, *, estimator: KrigingEstimator, stencil: Stencil | None, **others: Any) -> _Job:
    warn_of_ignored(estimator, observed)
    return _Job(system=KrigingSystem(estimator, observed, stencil), **others)


def check_maps(conditioning: ConditioningData, mask: Any, target_support: PointSupport) -> None:
    """What can be refused before a model is fitted: wells far from the grid, or a result too large to hold."""
    wanted = conditioning.targets.mask(mask)
    conditioning.check_reach()
    check_result(conditioning.targets, wanted, (MAP_LAYERS + 1) / math.prod(target_support.cells.tolist()))


def target_tiling(targets: Targets, target_support: PointSupport, lazy: bool, halo: np.ndarray) -> Tiling:
    """A lazy result has the chunks that were asked for. One that is computed at once has enough to share out."""
    if lazy:
        sizes = tuple(np.maximum(np.array(targets.tile_sizes()) // target_support.cells, 1).tolist())
    else:
        sizes = shared_sizes(target_support.shape, nodes_each=int(target_support.cells.prod()))
    return Tiling(target_support.shape, sizes, halo=tuple(halo.tolist()), edges=target_support.edges)


def kriged_maps(
    estimator: KrigingEstimator, conditioning: ConditioningData, mask: Any, target_support: PointSupport
) -> KrigedMaps:
    targets = conditioning.targets
    wanted = targets.mask(mask)
    lazy = targets.lazy or is_lazy(wanted)
    sampling = choose_sampling(estimator, targets, target_support, conditioning.drifts)
    stencil, halo = stencil_and_halo(estimator, targets, target_support, sampling)
    observed = conditioning.observations(sampling.scattered, means=estimator.takes_means_from_grid)
    prepare = functools.partial(
        _prepare, estimator=estimator, stencil=stencil, target_support=target_support, sampling=sampling, lazy=lazy
    )
    layers = map_tiles(
        _estimate_tile,
        shared=when_ready(prepare, observed),
        fields=tiled_fields(targets, wanted, sampling.fields),
        tiling=target_tiling(targets, target_support, lazy, halo),
        layers=MAP_LAYERS if lazy else MAP_LAYERS + 1,
        lazy=lazy,
    )
    if lazy:
        return KrigedMaps(*layers)
    *maps, outcomes = computed(layers, "Estimating")
    warn_of_outcomes(estimator, outcomes, conditioning.has_drift)
    return KrigedMaps(*maps)


def _estimate_tile(job: _Job, tile: Tile, *windows: np.ndarray) -> np.ndarray:
    system = job.system
    layers = np.full((MAP_LAYERS + 1, *tile.shape), np.nan)
    wanted = tile_batch(system, job.target_support, job.sampling, tile, TileWindows.of(job.sampling.fields, windows))
    if wanted is not None:
        batch, targets = wanted
        layers[:, targets.active] = system.estimate(batch, targets.supports)
    if not job.lazy:
        return layers
    warn_once(system.estimator, Estimates(*layers).outcomes, system.warned, system.has_drift)
    return layers[:MAP_LAYERS]
