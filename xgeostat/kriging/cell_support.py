"""Blocks of whole cells, which make a coarser grid: ``block_estimate(cells=)``."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..errors import OptionError
from ..execution.tiling import Tile
from ..grids.targets import Targets
from ..kernels.covariance import Covariance
from ..kernels.system_arrays import Supports
from .block_covariances import box_supports, join_supports, pattern_supports
from .target_support import PointSupport, TileFields, TileTargets, counts_per_axis, discretization_counts, distinct_rows


class CellSupport(PointSupport):
    """Blocks start from the low end of each dimension's coordinate, so those at the high end may be partial."""

    block = True
    edges: tuple[np.ndarray, ...]

    def __init__(self, targets: Targets, cells: Any, discretization: Any) -> None:
        super().__init__(targets)
        refusal = OptionError("cells= needs a grid with evenly spaced nodes. For other targets, give size=.")
        self.steps = targets.grid.require_lattice(refusal).steps
        if targets.points is not None:
            raise refusal
        if not isinstance(cells, Mapping) or not cells:
            example = dict.fromkeys(targets.dims, 4)
            raise OptionError(f"cells= takes a count by dimension, as in {example}, not {cells!r}.")
        self.dims = targets.dims
        lengths = np.array(targets.shape)
        self.cells = np.array(list(map(min, counts_per_axis(cells, "cells", self.dims, targets), targets.shape)))
        # By axis: the points that stand for a block. None takes its own nodes.
        self.counts = None if discretization is None else _discretization(discretization, targets)
        # By axis: the cells that the first block lacks. Where a coordinate descends, the partial block comes first.
        descends = [_descends(targets, dim, step) for dim, step in zip(self.dims, self.steps, strict=True)]
        self.lead = np.where(descends, -lengths % self.cells, 0)
        self.edges = tuple(
            np.append(np.maximum(np.arange(-lead, length, size), 0), length)
            for lead, length, size in zip(self.lead, lengths, self.cells, strict=True)
        )
        self.shape = tuple(len(edges) - 1 for edges in self.edges)
        # Along each axis, a block's centre lies on a node or midway between two.
        self.phases = np.array(list(itertools.product((0.0, 0.5), repeat=len(lengths))))

    def settings(self) -> dict[str, Any]:
        counts = None if self.counts is None else dict(zip(self.dims, self.counts, strict=True))
        return {"cells": dict(zip(self.dims, self.cells, strict=True)), "discretization": counts}

    def coordinates(self, coordinates: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
        """The means over each block. Names and dates along a coarsened dimension have none, and are left out."""
        coarse = {}
        for name, variable in coordinates.items():
            coarsened = [dim for dim in variable.dims if self.cells[self.dims.index(str(dim))] > 1]
            if coarsened and variable.dtype.kind not in "iuf":
                continue
            data = variable.data
            for dim in coarsened:
                edges = self.edges[self.dims.index(str(dim))]
                widths = np.diff(edges).reshape([-1 if other == dim else 1 for other in variable.dims])
                data = np.add.reduceat(np.asarray(data, float), edges[:-1], axis=variable.dims.index(dim)) / widths
            # A GeoTransform describes the fine cells.
            attrs = {key: value for key, value in variable.attrs.items() if key != "GeoTransform"}
            coarse[name] = xr.Variable(variable.dims, data, attrs)
        return coarse

    def sums(self, values: xr.DataArray) -> xr.DataArray:
        """The sum over each block, passing over NaN. Other dimensions are kept, and lazy values stay lazy."""
        filled = values.pad({dim: (int(lead), 0) for dim, lead in zip(self.dims, self.lead, strict=True)})
        windows = dict(zip(self.dims, self.cells.tolist(), strict=True))
        return filled.coarsen(windows, boundary="pad").reduce(np.nansum)

    def means(self, values: xr.Variable) -> xr.Variable:
        known = xr.DataArray(values)
        counts = self.sums(1.0 * known.notnull())
        return (self.sums(known) / counts.where(counts > 0)).variable

    def owners(self, tile: Tile) -> np.ndarray:
        along_axes = [
            np.repeat(np.arange(blocks.stop - blocks.start), np.diff(edges)[blocks])
            for blocks, edges in zip(tile.output, self.edges, strict=True)
        ]
        return np.ravel_multi_index(np.ix_(*along_axes), tile.shape)

    def _by_block(self, tile: Tile, values: np.ndarray, fill: float) -> np.ndarray:
        """A window's core as (block, node), with partial blocks filled up."""
        core = values[tile.inner]
        blocks = np.array(tile.shape)
        before = np.where([part.start == 0 for part in tile.output], self.lead, 0)
        after = blocks * self.cells - before - core.shape
        filled = np.pad(core, np.column_stack([before, after]), constant_values=fill)
        # Each axis splits into (block, node within it), and the blocks' axes then go first.
        split = filled.reshape(np.column_stack([blocks, self.cells]).ravel())
        return split.transpose(*range(0, split.ndim, 2), *range(1, split.ndim, 2)).reshape(blocks.prod(), -1)

    def targets_in(self, tile: Tile, fields: TileFields, model: Covariance) -> TileTargets:
        members = self._by_block(tile, fields.active, fill=False)
        active = members.any(axis=1)
        # As (active block, node): the nodes that mask= wants, and those that the grid has at all.
        members = members[active]
        on_grid = self._by_block(tile, np.ones_like(fields.active), fill=False)[active]

        def at_nodes(values: np.ndarray) -> np.ndarray:
            return self._by_block(tile, values, fill=np.nan)[active]

        # A secondary is a mean over those members at which it has a value.
        patterns = [members]
        collocated: list[np.ndarray | None] = []
        for field in fields.collocated:
            if field is None:
                patterns.append(members)
                collocated.append(None)
                continue
            values = at_nodes(field)
            patterns.append(members & ~np.isnan(values))
            collocated.append(_mean(values, patterns[-1]))

        blocks = np.argwhere(active.reshape(tile.shape)) + [part.start for part in tile.output]
        starts = np.column_stack([edges[block] for edges, block in zip(self.edges, blocks.T, strict=True)])
        stops = np.column_stack([edges[block + 1] for edges, block in zip(self.edges, blocks.T, strict=True)])
        anchors, between_nodes = np.divmod(starts + stops - 1, 2)
        shapes, supports = self._supports(model, np.stack(patterns, axis=1), on_grid, widths=stops - starts)
        return TileTargets(
            active=active.reshape(tile.shape),
            positions=np.column_stack([_mean(at_nodes(values), on_grid) for values in fields.coordinates]),
            anchors=anchors - [part.start for part in tile.window],
            phases=np.ravel_multi_index(tuple(between_nodes.T), (2,) * len(self.dims)),
            collocated=collocated,
            drifts=[_mean(at_nodes(values), members) for values in fields.drifts],
            shapes=shapes,
            supports=supports,
        )

    def _supports(
        self, model: Covariance, patterns: np.ndarray, on_grid: np.ndarray, widths: np.ndarray
    ) -> tuple[np.ndarray, Supports]:
        """Each block's shape number, and the shapes: at most eight sizes, each with its patterns of gaps.

        ``patterns`` (block, variable, node) marks the nodes that each variable is a mean over.
        """
        shapes = np.zeros(len(patterns), np.int64)
        variables = patterns.shape[1]
        parts: list[Supports] = []
        examples, sizes = distinct_rows(on_grid)
        for size, example in enumerate(examples):
            blocks = np.flatnonzero(sizes == size)
            width = widths[example]
            cropped = patterns[blocks][:, :, on_grid[example]]
            if self.counts is not None:
                # Only a block without holes can be stood for by a regular set of points.
                all_or_none = cropped.min(axis=2) == cropped.max(axis=2)
                whole = cropped[:, 0].all(axis=1) & all_or_none.all(axis=1)
                shapes[blocks[whole]] = _shape_count(parts)
                sides = width[:, None] * self.steps
                parts.append(box_supports(model, sides, self.counts, averaged=np.ones((1, variables), bool)))
                blocks = blocks[~whole]
                cropped = cropped[~whole]
            if len(blocks):
                distinct, numbers = distinct_rows(cropped.reshape(len(blocks), -1))
                shapes[blocks] = _shape_count(parts) + numbers
                parts.append(pattern_supports(model, self.steps, cropped[distinct].reshape(-1, variables, *width)))
        return shapes, join_supports(parts)


def _shape_count(parts: list[Supports]) -> int:
    return sum(len(part.spans) for part in parts)


def _mean(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """By block, over the nodes that are counted; NaN if none is."""
    counts = counted.sum(axis=1)
    return np.where(counted, values, 0.0).sum(axis=1) / np.where(counts > 0, counts, np.nan)


def _discretization(given: Any, targets: Targets) -> np.ndarray:
    # A sequence of counts runs x, y, z on a plain grid, and along the dimensions on a rotated one.
    order = list(targets.dims)
    if set(targets.dims) <= set(targets.names):
        order = [name for name in targets.names if name in targets.dims]
    counts = discretization_counts(given, order, targets)[[order.index(dim) for dim in targets.dims]]
    return np.where(np.array(targets.shape) > 1, counts, 1)


def _descends(targets: Targets, dim: str, step: np.ndarray) -> bool:
    labels = targets.dataset.indexes.get(dim)
    if labels is not None:
        return bool(labels.is_monotonic_decreasing)
    return bool(np.count_nonzero(step) == 1 and step.sum() < 0)
