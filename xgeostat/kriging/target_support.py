"""The support of a target: what an estimate is a mean over. A point is the simplest, and blocks extend it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import OptionError, check_count, suggestion
from ..execution.tiling import Tile
from ..grids.targets import Targets
from ..kernels.covariance import Covariance
from ..kernels.system_arrays import Supports
from ..limits import BLOCK_POINTS
from .block_covariances import point_supports


class TileFields(NamedTuple):
    """The targets' variables in a tile's window."""

    coordinates: Sequence[np.ndarray]  # x, y and z
    active: np.ndarray  # where mask= wants an estimate
    collocated: Sequence[np.ndarray | None]  # by secondary; None unless it is wanted on the target's support
    drifts: Sequence[np.ndarray]


class TileTargets(NamedTuple):
    """A tile's targets. All but ``active`` list the active ones only."""

    active: np.ndarray
    positions: np.ndarray  # (target, 3): the centres
    anchors: np.ndarray  # (target, axis): the node of the window that is at the centre, or just before it
    phases: np.ndarray  # the row of ``PointSupport.phases`` that leads from the anchor to the centre
    collocated: list[np.ndarray | None]  # by secondary: its mean over each target
    drifts: list[np.ndarray]  # the same for each external drift
    shapes: np.ndarray  # into ``supports``
    supports: Supports


class PointSupport:
    """Each node is a point target."""

    block = False

    def __init__(self, targets: Targets) -> None:
        axes = len(targets.shape)
        self.shape = targets.shape  # of the result
        self.cells = np.ones(axes, np.int64)  # by axis: the nodes that one target stands for
        self.edges: tuple[np.ndarray, ...] | None = None  # by axis: each target's first node, if they are blocks
        self.halo = np.zeros(axes, np.int64)  # how far beyond its own nodes a target reads
        self.phases = np.zeros((1, axes))  # where a centre may lie, in fractions of a step from a node

    def settings(self) -> dict[str, Any]:
        """What a result records of the support."""
        return {}

    def coordinates(self, coordinates: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
        """Those of the result, from those of the nodes."""
        return coordinates

    def means(self, values: xr.Variable) -> xr.Variable:
        """For each target, the mean of a variable over the nodes that it stands for."""
        return values

    def owners(self, tile: Tile) -> np.ndarray:
        """For each node of a tile's core, the flat index in that tile of the target that it belongs to."""
        return np.arange(math.prod(tile.shape)).reshape(tile.shape)

    def targets_in(self, tile: Tile, fields: TileFields, model: Covariance) -> TileTargets:
        active = fields.active[tile.inner]
        anchors = np.argwhere(active) + [part.start for part in tile.inner]
        at = tuple(anchors.T)
        return TileTargets(
            active=active,
            positions=np.column_stack([values[at] for values in fields.coordinates]),
            anchors=anchors,
            phases=np.zeros(len(anchors), np.int64),
            collocated=[None if values is None else values[at] for values in fields.collocated],
            drifts=[values[at] for values in fields.drifts],
            shapes=np.zeros(len(anchors), np.int64),
            supports=point_supports(model),
        )


def distinct_rows(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each distinct pattern of true and false, and each row's pattern."""
    packed = np.ascontiguousarray(np.packbits(flags, axis=1))
    _, first, numbers = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return first, numbers


def one_per_axis(value: Any, option: str, axes: Sequence[str], targets: Targets, missing: float) -> list[Any]:
    """From an option that is a number, a sequence or a mapping. An axis that a mapping lacks gets ``missing``."""
    if not isinstance(value, Mapping):
        values = [value] * len(axes) if np.ndim(value) == 0 else list(value)
        if len(values) != len(axes):
            raise OptionError(f"{option}= needs one value for each of {', '.join(axes)}, not {value!r}.")
        return values
    # "x" may stand for a coordinate called "easting", and the other way round.
    aliases = dict(zip("xyz", targets.names, strict=False)) | dict(zip(targets.names, "xyz", strict=False))
    named = {}
    for given, item in value.items():
        name = given if given in list(axes) else aliases.get(given, given)
        if name not in list(axes):
            raise OptionError(f"{option}= names {given!r}, which is no axis here. {suggestion(given, axes)}")
        named[name] = item
    return [named.get(axis, missing) for axis in axes]


def counts_per_axis(value: Any, option: str, axes: Sequence[str], targets: Targets) -> list[int]:
    given = one_per_axis(value, option, axes, targets, missing=1)
    return [check_count(f"Each count in {option}=", count) for count in given]


def discretization_counts(value: Any, axes: Sequence[str], targets: Targets) -> np.ndarray:
    """The number of points that stand for a block along each axis."""
    counts = counts_per_axis(value, "discretization", axes, targets)
    BLOCK_POINTS.check(math.prod(counts), "discretization=")
    return np.array(counts)
