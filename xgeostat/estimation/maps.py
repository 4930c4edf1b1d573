"""Estimates at every target, tile by tile."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..engine.neighbourhood import grid_stencil, padded
from ..engine.observations import Observations
from ..engine.outcomes import warn_of_outcomes, warn_once
from ..engine.plan import Plan
from ..engine.recipe import Recipe
from ..errors import OptionError
from ..execution.tiles import Tile, Tiling, is_lazy, map_tiles, when_ready
from ..fitting.automatic import ModelFitter
from ..inputs.coordinates import check_not_infinite
from ..inputs.targets import Targets
from ..io.results import on_targets, provenance, target_coordinates, units
from ..kernels.estimate import Stencil
from ..models.model import Model
from ..models.structures import Structure
from .layouts import Boxes, Cells, Contents, Nodes
from .options import Request


class _Reading(NamedTuple):
    """How the targets' variables enter the systems."""

    own: tuple[str, ...]  # on the target's own support
    nodes: Mapping[str, int | None]  # from the nodes around it, by stencil
    clouds: tuple[str, ...]  # from nodes searched as scattered data, which are held whole
    drifts: tuple[str, ...]

    @property
    def fields(self) -> tuple[str, ...]:
        return (*self.own, *self.nodes, *self.drifts)


class _Job:
    """What every tile needs."""

    def __init__(
        self,
        recipe: Recipe,
        stencil: Stencil | None,
        layout: Nodes,
        reading: _Reading,
        lazy: bool,
        observed: Observations,
    ) -> None:
        self.plan, self.layout, self.reading, self.lazy = (Plan(recipe, observed, stencil), layout, reading, lazy)


def block_layout(targets: Targets, cells: Any, size: Any, discretization: Any) -> Nodes:
    if (cells is None) == (size is None):
        raise OptionError('Give one of cells=, as in {"x": 16, "y": 24}, and size=, as in (500, 500).')
    return Boxes(targets, size, discretization) if cells is None else Cells(targets, cells, discretization)


def estimate_map(
    operation: str,
    request: Request,
    model: Model | Structure | None,
    mask: Any,
    blocks: tuple[Any, Any, Any] | None = None,
) -> xr.Dataset:
    """Estimate and variance on the targets, or on ``blocks`` (cells, size, discretization) of them."""
    study, targets = request.study, request.study.targets
    layout = Nodes(targets) if blocks is None else block_layout(targets, *blocks)
    sizes, wanted = np.maximum(np.array(targets.tile_sizes()) // layout.cells, 1), targets.mask(mask)
    study.check_reach()
    request.check_size()
    recipe = request.recipe(ModelFitter(study, request.exponents).fit() if model is None else model)
    reading = _reading(recipe, targets, layout, study.drifts)
    stencil, halo = None, layout.halo
    if reading.nodes and targets.lattice is not None:
        stencil = grid_stencil(recipe, targets.lattice, reading.nodes, layout.phases)
        halo = np.maximum(halo, np.abs(stencil.offsets).max(axis=(0, 1))[-len(halo) :])
    lazy = targets.lazy or is_lazy(wanted)
    needs_means = recipe.method != "ordinary" and not set(study.dense) <= set(recipe.model.means)
    observed = study.observations(reading.clouds, means=needs_means)
    job = when_ready(functools.partial(_Job, recipe, stencil, layout, reading, lazy), observed)
    fields = [*targets.coordinates, wanted, *map(targets.field, reading.fields)]
    tiling = Tiling(layout.shape, tuple(sizes.tolist()), tuple(halo.tolist()), layout.edges)
    layers = map_tiles(_estimate_tile, job, fields, tiling, layers=2 if lazy else 3)
    if not lazy:
        layers = layers.compute()
        warn_of_outcomes(recipe, layers[2])
    primary, described = study.primary, study.table.dataset[study.primary].attrs
    name = str(described.get("long_name", primary))
    variables = {
        primary: (_as_listed(targets, layers[0]), {"long_name": name, **units(described)}),
        f"{primary}_variance": (
            _as_listed(targets, layers[1]),
            {"long_name": f"estimation variance of {name}", **units(described, 2)},
        ),
    }
    attrs = provenance(operation, recipe.model, **request.settings(), **layout.settings())
    return on_targets(targets, variables, layout.coordinates(target_coordinates(targets)), attrs)


def _reading(recipe: Recipe, targets: Targets, layout: Nodes, drifts: tuple[str, ...]) -> _Reading:
    own = tuple(name for name in recipe.secondaries if recipe.uses_own(name, layout.block))
    sought = {name: recipe.counts[name] for name in recipe.dense if name not in own and recipe.counts[name] != 0}
    bounded = recipe.search.radius is not None
    nodes = {name: count for name, count in sought.items() if targets.exact_lattice and (count or bounded)}
    return _Reading(own, nodes, tuple(name for name in sought if name not in nodes), drifts)


def _as_listed(targets: Targets, values: Any) -> Any:
    """Back from a recovered lattice to the user's list of points."""
    if targets.points is None or targets.index is None:
        return values
    if is_lazy(values):
        return values.vindex[tuple(targets.index.T)].rechunk(targets.points.tile_sizes())
    return values[tuple(targets.index.T)]


def _estimate_tile(job: _Job, tile: Tile, *windows: np.ndarray) -> np.ndarray:
    plan, reading = job.plan, job.reading
    fields = {name: check_not_infinite(values, name) for name, values in zip(reading.fields, windows[4:], strict=True)}
    secondaries, active = plan.recipe.secondaries, np.abs(windows[3]) > 0
    layers = np.full((3, *tile.shape), np.nan)
    if active[tile.inner].any():
        own = [fields[name] if name in reading.own else None for name in secondaries]
        contents = Contents(windows[:3], active, own, [fields[name] for name in reading.drifts])
        found = job.layout.locate(plan.problem.model, tile, contents)
        shape = padded(active.shape, fill=1)
        batch = plan.batch(
            found.positions,
            own={name: values for name, values in zip(secondaries, found.own, strict=True) if values is not None},
            drifts=np.reshape(found.drifts, (-1, len(found.positions))).T,
            shapes=found.shapes,
            anchors=np.column_stack([padded(found.anchors), found.phases]),
            window=np.reshape([fields[name] for name in reading.nodes], (len(reading.nodes), *shape)),
        )
        layers[:, found.active] = plan.estimate(batch, found.supports, uses_own=bool(reading.own))
    if job.lazy:
        warn_once(plan.recipe, layers[2], plan.warned)
    return layers[:2] if job.lazy else layers
