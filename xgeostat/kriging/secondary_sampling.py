"""How the variables on the targets enter the systems: from a tile's windows to a batch of targets."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError
from ..execution.tiling import Tile
from ..geometry.lattice import padded
from ..grids.targets import Targets
from ..inputs.coordinates import check_not_infinite
from ..kernels.system_arrays import Batch, Stencil
from .estimator import KrigingEstimator
from .stencils import grid_stencil
from .systems import KrigingSystem
from .target_support import PointSupport, TileFields, TileTargets


class SecondarySampling(NamedTuple):
    """The variables of the targets that an estimator reads, by the way in which it reads them."""

    collocated: tuple[str, ...]  # on the target's own support
    nodes: Mapping[str, int | None]  # from so many nodes around it, found by a stencil
    scattered: tuple[str, ...]  # from nodes that are searched as wells are, and so are held whole
    drifts: tuple[str, ...]

    @property
    def fields(self) -> tuple[str, ...]:
        """Those that are read tile by tile."""
        return (*self.collocated, *self.nodes, *self.drifts)


class TileWindows(NamedTuple):
    """What a tile reads from the targets."""

    coordinates: Sequence[np.ndarray]  # x, y and z
    active: np.ndarray  # where mask= wants a value
    fields: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, names: Sequence[str], windows: Sequence[np.ndarray]) -> "TileWindows":
        """From the windows of what ``tiled_fields`` lists."""
        x, y, z, mask, *values = windows
        fields = {name: check_not_infinite(window, name) for name, window in zip(names, values, strict=True)}
        return cls(coordinates=(x, y, z), active=np.abs(mask) > 0, fields=fields)


def tiled_fields(targets: Targets, mask: Any, names: Sequence[str]) -> list[Any]:
    """The arrays to cut into windows."""
    return [*targets.coordinates, mask, *map(targets.field, names)]


def choose_sampling(
    estimator: KrigingEstimator, targets: Targets, target_support: PointSupport, drifts: tuple[str, ...]
) -> SecondarySampling:
    collocated = tuple(name for name in estimator.secondaries if estimator.is_collocated(name, target_support.block))
    nodes = {}
    scattered = []
    for name in estimator.dense:
        count = estimator.counts[name]
        if name in collocated or count == 0:
            continue
        limited = count is not None or estimator.search.radius is not None
        if limited and targets.grid.has_exact_offsets:
            nodes[name] = count
        else:
            scattered.append(name)
    return SecondarySampling(collocated, nodes, tuple(scattered), drifts)


def stencil_and_halo(
    estimator: KrigingEstimator, targets: Targets, target_support: PointSupport, sampling: SecondarySampling
) -> tuple[Stencil | None, np.ndarray]:
    """The search among nodes, if there is one, and how far beyond a tile it and the support reach."""
    if not sampling.nodes:
        return None, target_support.halo
    lattice = targets.grid.require_lattice(DataError("A search by offsets needs evenly spaced nodes."))
    stencil = grid_stencil(estimator, lattice, sampling.nodes, target_support.phases)
    # The stencil's offsets are padded at the front to three axes.
    reach = np.abs(stencil.offsets).max(axis=(0, 1))[-len(targets.shape) :]
    return stencil, np.maximum(target_support.halo, reach)


def tile_batch(
    system: KrigingSystem, target_support: PointSupport, sampling: SecondarySampling, tile: Tile, windows: TileWindows
) -> tuple[Batch, TileTargets] | None:
    """The wanted targets of a tile, if it has any."""
    if not windows.active[tile.inner].any():
        return None
    secondaries = system.estimator.secondaries
    fields = TileFields(
        coordinates=windows.coordinates,
        active=windows.active,
        collocated=[windows.fields[name] if name in sampling.collocated else None for name in secondaries],
        drifts=[windows.fields[name] for name in sampling.drifts],
    )
    found = target_support.targets_in(tile, fields, system.model)
    window_shape = (len(sampling.nodes), *padded(windows.active.shape, fill=1))
    batch = system.batch(
        found.positions,
        collocated={
            name: values for name, values in zip(secondaries, found.collocated, strict=True) if values is not None
        },
        drifts=np.reshape(found.drifts, (-1, len(found.positions))).T,
        shapes=found.shapes,
        anchors=np.column_stack([padded(found.anchors), found.phases]),
        window=np.reshape([windows.fields[name] for name in sampling.nodes], window_shape),
    )
    return batch, found
