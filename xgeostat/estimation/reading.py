"""From a tile's windows to a batch of targets."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.neighbourhood import grid_stencil, padded
from ..engine.plan import Plan
from ..engine.recipe import Recipe
from ..execution.tiles import Tile
from ..inputs.coordinates import check_not_infinite
from ..inputs.targets import Targets
from ..kernels.layout import Batch, Stencil
from .layouts import Contents, Located, Nodes


class Reading(NamedTuple):
    """How the targets' variables enter the systems."""

    own: tuple[str, ...]  # on the target's own support
    nodes: Mapping[str, int | None]  # from the nodes around it, by stencil
    clouds: tuple[str, ...]  # from nodes searched as scattered data, which are held whole
    drifts: tuple[str, ...]

    @property
    def fields(self) -> tuple[str, ...]:
        return (*self.own, *self.nodes, *self.drifts)


def choose_reading(recipe: Recipe, targets: Targets, layout: Nodes, drifts: tuple[str, ...]) -> Reading:
    own = tuple(name for name in recipe.secondaries if recipe.uses_own(name, layout.block))
    sought = {name: recipe.counts[name] for name in recipe.dense if name not in own and recipe.counts[name] != 0}
    bounded = recipe.search.radius is not None
    nodes = {name: count for name, count in sought.items() if targets.exact_lattice and (count or bounded)}
    return Reading(own, nodes, tuple(name for name in sought if name not in nodes), drifts)


def stencil_and_halo(
    recipe: Recipe, targets: Targets, layout: Nodes, reading: Reading
) -> tuple[Stencil | None, np.ndarray]:
    if not reading.nodes or targets.lattice is None:
        return None, layout.halo
    stencil = grid_stencil(recipe, targets.lattice, reading.nodes, layout.phases)
    return stencil, np.maximum(layout.halo, np.abs(stencil.offsets).max(axis=(0, 1))[-len(layout.halo) :])


def tile_batch(
    plan: Plan, layout: Nodes, reading: Reading, tile: Tile, windows: Sequence[np.ndarray]
) -> tuple[Batch, Located] | None:
    """The wanted targets of a tile, if any. ``windows`` are x, y, z, the mask, then ``reading.fields``."""
    fields = {name: check_not_infinite(values, name) for name, values in zip(reading.fields, windows[4:], strict=True)}
    secondaries, active = plan.recipe.secondaries, np.abs(windows[3]) > 0
    if not active[tile.inner].any():
        return None
    own = [fields[name] if name in reading.own else None for name in secondaries]
    contents = Contents(windows[:3], active, own, [fields[name] for name in reading.drifts])
    found = layout.locate(plan.problem.model, tile, contents)
    batch = plan.batch(
        found.positions,
        own={name: values for name, values in zip(secondaries, found.own, strict=True) if values is not None},
        drifts=np.reshape(found.drifts, (-1, len(found.positions))).T,
        shapes=found.shapes,
        anchors=np.column_stack([padded(found.anchors), found.phases]),
        window=np.reshape(
            [fields[name] for name in reading.nodes], (len(reading.nodes), *padded(active.shape, fill=1))
        ),
    )
    return batch, found
