"""Blocks of a given size, one centred on each node: ``block_estimate(size=)``."""

from typing import Any

import numpy as np

from ..errors import OptionError
from ..execution.tiling import Tile
from ..grids.targets import Targets
from ..kernels.covariance import Covariance
from .block_covariances import box_offsets, box_supports
from .target_support import PointSupport, TileFields, TileTargets, discretization_counts, distinct_rows, one_per_axis

# Points along each side of a box. More than 4 x 4 hardly changes an estimate (Isaaks and Srivastava, 1989, chapter 13).
_DISCRETIZATION = 4


class BoxSupport(PointSupport):
    """A box along x, y and z."""

    block = True

    def __init__(self, targets: Targets, size: Any, discretization: Any) -> None:
        super().__init__(targets)
        axes = "xyz"[: targets.dimension]
        self.size = _checked_size(size, axes, targets)
        counts = discretization_counts(_DISCRETIZATION if discretization is None else discretization, axes, targets)
        self.counts = np.where(self.size > 0, counts, 1)
        self.sides = np.eye(3)[: len(axes)] * self.size[:, None]
        self.footprint = targets.grid.footprint(box_offsets(self.sides, self.counts))
        self.halo = np.abs(self.footprint).max(axis=0, initial=0)

    def settings(self) -> dict[str, Any]:
        return {"size": self.size, "discretization": self.counts}

    def _mean(self, values: np.ndarray, anchors: np.ndarray) -> np.ndarray:
        """The mean at the box's points, each read from its nearest node; NaN if any has no value."""
        if not len(self.footprint):
            return np.full(len(anchors), np.nan)
        bordered = np.pad(values, np.column_stack([self.halo, self.halo]), constant_values=np.nan)
        total = np.zeros(len(anchors))
        for offset in self.footprint:
            total += bordered[tuple((anchors + offset + self.halo).T)]
        return total / len(self.footprint)

    def targets_in(self, tile: Tile, fields: TileFields, model: Covariance) -> TileTargets:
        nodes = super().targets_in(tile, fields, model)
        # Where a box reaches a gap or the edge, an attribute's value at the centre serves, as a point.
        averaged = np.zeros((len(nodes.anchors), 1 + len(nodes.collocated)), bool)
        averaged[:, 0] = True
        collocated: list[np.ndarray | None] = []
        for column, (values, at_centres) in enumerate(zip(fields.collocated, nodes.collocated, strict=True), start=1):
            if values is None or at_centres is None:
                collocated.append(None)
                continue
            means = self._mean(values, nodes.anchors)
            averaged[:, column] = ~np.isnan(means)
            collocated.append(np.where(averaged[:, column], means, at_centres))
        drifts = []
        for values, at_centres in zip(fields.drifts, nodes.drifts, strict=True):
            means = self._mean(values, nodes.anchors)
            drifts.append(np.where(np.isnan(means), at_centres, means))
        examples, shapes = distinct_rows(averaged)
        supports = box_supports(model, self.sides, self.counts, averaged[examples])
        return nodes._replace(collocated=collocated, drifts=drifts, shapes=shapes, supports=supports)


def _checked_size(size: Any, axes: str, targets: Targets) -> np.ndarray:
    try:
        lengths = np.array(one_per_axis(size, "size", axes, targets, missing=0.0), float)
    except OptionError:
        raise
    except (TypeError, ValueError):
        raise OptionError(f"size= takes lengths, not {size!r}.") from None
    if not (np.isfinite(lengths).all() and (lengths >= 0).all() and lengths.any()):
        raise OptionError(f"size= takes the block's positive lengths along {', '.join(axes)}, not {size!r}.")
    return lengths
