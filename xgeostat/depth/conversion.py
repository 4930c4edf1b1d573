"""``convert_depth``: the best depth surfaces with their errors, or an ensemble of them, as a Dataset."""

import itertools
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ..conditioning.origin import well_columns
from ..ensembles.ensemble import Ensemble
from ..errors import warn
from ..execution.lazy_values import is_lazy, settle
from ..execution.running import computed
from ..execution.tiles import map_tiles
from ..execution.tiling import Tiling
from ..grids.on_targets import on_targets, target_coordinates
from ..grids.sizes import check_result
from ..kernels.random import stream
from ..models.posterior import BAND
from ..results.gaps import gaps_record
from ..results.origins import Inputs, mark
from ..results.provenance import provenance
from ..results.variables import REALIZATION, units
from ..simulation.from_posterior import PER_DRAW, draw_number
from .depth_data import DepthData, DepthOptions
from .interval_model import DRAWS, IntervalDraw
from .surface_tasks import BestSurfaces, NodeMaps, Realizations, best_tile, realizations_tile
from .tying import TiedDraw
from .well_tops import depth_columns

# The best surfaces average over so many draws. Each costs a kriging of every interval.
_AVERAGED_DRAWS = 32


class _Tiles:
    """The maps of one call, ready to be worked tile by tile."""

    def __init__(self, data: DepthData, mask: Any) -> None:
        targets = data.targets
        given = targets.mask(mask)
        self.lazy = targets.lazy or is_lazy(given)
        (given,) = settle(given)
        wanted = np.broadcast_to(np.abs(given) > 0, targets.shape).ravel()
        self.left_empty = int((wanted & np.isnan(data.zones)).sum())
        x, y, _ = targets.coordinates
        faults = data.faults
        maps = NodeMaps(
            x=x,
            y=y,
            zones=np.where(wanted, data.zones, np.nan).reshape(targets.shape),
            time_errors=data.maps.time_errors.reshape(targets.shape),
            throws=faults.throws.reshape(targets.shape),
            from_faults=faults.distances.reshape(targets.shape),
            times=[times.reshape(targets.shape) for times in data.maps.intervals],
            references=[velocities.reshape(targets.shape) for velocities in data.references],
        )
        self.fields = maps.as_list()
        self.tiling = Tiling(targets.shape, targets.tile_sizes())

    def mapped(self, function: Any, job: Any, layers: int) -> da.Array:
        return map_tiles(function, job, self.fields, self.tiling, layers, lazy=self.lazy)


def _learnt(data: DepthData, draws: list[list[IntervalDraw]], names: list[str]) -> dict[str, Any]:
    """For the record: each interval's form of velocity, and the P10, P50 and P90 of its residual's parameters."""
    learnt = {}
    for name, interval, by_draw in zip(names, data.stack.intervals, zip(*draws, strict=True), strict=True):
        learnt[name] = {
            "velocity": interval.form,
            "residual_deviation": np.quantile([np.sqrt(one.residual.sill) for one in by_draw], BAND),
            "residual_range": np.quantile([np.max(one.residual.range) for one in by_draw], BAND),
        }
    return learnt


def _ensemble(data: DepthData, draws: list[list[IntervalDraw]], tiles: _Tiles, ensemble: Ensemble) -> da.Array:
    """The depths (realization, horizon, ...). Successive realizations share a draw of the model."""
    count = len(data.stack.intervals)
    parts = []
    for group, members in itertools.groupby(ensemble.numbers, lambda number: number // PER_DRAW):
        keys = [stream(ensemble.seed, "depth", number) for number in members]
        intervals = draws[draw_number("depth", DRAWS, ensemble.seed, group)]
        tied = TiedDraw(data.stack, intervals, data.constraints)
        layers = tiles.mapped(realizations_tile, Realizations(tied, keys, data.targets.grid), len(keys) * count)
        parts.append(layers.reshape(len(keys), count, *data.targets.shape))
    values = da.concatenate(parts)
    return values.rechunk({0: ensemble.batch or PER_DRAW}) if tiles.lazy else values


def convert_depth(
    dataset: xr.Dataset, wells: Any, options: DepthOptions, *, ensemble: Ensemble | None, mask: Any, chunks: Any
) -> xr.Dataset:
    data = DepthData.of(dataset, wells, options, chunks if ensemble is None else ensemble.chunks)
    targets = data.targets
    names = list(options.horizons)
    check_result(targets, mask, len(names) * (2 if ensemble is None else len(ensemble.numbers)))
    tiles = _Tiles(data, mask)
    if mask is not None and tiles.left_empty:
        warn(f"{tiles.left_empty:,} nodes within mask= lie beyond the picks or in no zone, and are left NaN.")
    draws = data.posterior_draws()
    if ensemble is None:
        tied = [TiedDraw(data.stack, intervals, data.constraints) for intervals in draws[:_AVERAGED_DRAWS]]
        values = tiles.mapped(best_tile, BestSurfaces.of(data.stack, tied), 2 * len(names))
    else:
        values = _ensemble(data, draws, tiles, ensemble)
    values = values if tiles.lazy else computed(values, "Converting")

    variables = {}
    for number, (name, column) in enumerate(depth_columns(data.table, names).items()):
        described = {"long_name": f"depth of {name}", **units(column.attrs)}
        if ensemble is not None:
            variables[name] = (values[:, number], described)
            continue
        variance = values[len(names) + number]
        variables[name] = (values[number], described)
        variables[f"{name}_variance"] = (variance, {"long_name": f"variance of {name}", **units(column.attrs, 2)})
        variables[f"{name}_std"] = (np.sqrt(variance), {"long_name": f"error of {name}", **units(column.attrs)})
    coordinates = target_coordinates(targets)
    if ensemble is not None:
        coordinates[REALIZATION] = xr.Variable(REALIZATION, np.array(ensemble.numbers))
    attrs = provenance(
        "convert_depth",
        primary=names[0],
        **options._asdict(),
        intervals=_learnt(data, draws, names),
        seed=ensemble and ensemble.seed,
        **gaps_record(mask, can_fail=bool(tiles.left_empty)),
    )
    result = on_targets(targets, variables, coordinates, attrs, () if ensemble is None else (REALIZATION,))
    arrays = {f"the converted field {number}": field for number, field in enumerate(tiles.fields)}
    inputs = well_columns(data.table, names) | arrays | {"the tops": data.tops.depths}
    return mark(result, Inputs(inputs, complete=False))
