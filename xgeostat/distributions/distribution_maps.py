"""Local distributions at every target, as a Dataset."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.origin import conditioning_inputs
from ..errors import OptionError, once_each
from ..execution.lazy_values import is_lazy
from ..execution.running import computed
from ..execution.tiles import map_tiles
from ..execution.tiling import Tile, Tiling
from ..grids.on_targets import on_targets, target_coordinates
from ..grids.sizes import check_result
from ..kriging.cell_support import CellSupport
from ..kriging.maps import MAP_LAYERS, KrigedMaps, check_maps, kriged_maps
from ..kriging.target_support import PointSupport
from ..results.gaps import gaps_record
from ..results.origins import mark
from ..results.provenance import provenance
from ..results.variables import units
from ..stratigraphy.zones import Zone, Zones
from .description import Description, Levels
from .local import DistributionCall, LocalDistributions, LocalMethod

# Targets are described this many at a time, since each needs a row for every step of every class.
_TARGETS_AT_ONCE = 2**14


def distribution_maps(
    method: LocalMethod,
    call: DistributionCall,
    /,
    *,
    model: Any,
    zones: str | None,
    mask: Any,
    cells: Any = None,
    **arguments: Any,
) -> xr.Dataset:
    """``arguments`` are the method's own."""
    conditioning = call.conditioning
    check_result(conditioning.targets, mask, call.asked.rows())
    if zones is None:
        call.options.check_size(conditioning)
        with once_each():
            return _maps(method, call, method.build(call, model=model, **arguments), mask, cells)
    if cells is not None:
        raise OptionError("cells= cannot go with zones=. Leave it out, and use block_average on the result.")
    split = Zones.of(call.dataset, zones, conditioning.table.dataset, call.primary, mask)

    def maps_in(zone: Zone) -> xr.Dataset:
        local = method.in_zone(call, zone, model=split.option(model, zone, "model="), **arguments)
        return _maps(method, call, local, zone.mask)

    return split.mosaic(split.each(maps_in), models=None)


def _describe_tile(describe: Callable[[KrigedMaps], Description], tile: Tile, *windows: np.ndarray) -> np.ndarray:
    # As (estimate, variance or multiplier; part; target).
    maps = np.reshape(windows, (len(windows) // MAP_LAYERS, MAP_LAYERS, -1)).swapaxes(0, 1)
    pieces = [
        describe(KrigedMaps(*maps[..., start : start + _TARGETS_AT_ONCE])).stacked()
        for start in range(0, maps.shape[-1], _TARGETS_AT_ONCE)
    ]
    return np.concatenate(pieces, axis=-1).reshape(-1, *tile.shape)


def _maps(
    method: LocalMethod, call: DistributionCall, local: LocalDistributions, mask: Any, cells: Any = None
) -> xr.Dataset:
    targets = call.conditioning.targets
    target_support = PointSupport(targets) if cells is None else CellSupport(targets, cells, discretization=None)
    # Each part's maps and outcomes are held until all are there.
    check_result(targets, mask, (MAP_LAYERS + 1) * len(local.parts))
    fields: list[Any] = []
    for part in local.parts:
        check_maps(part.conditioning, mask, target_support)
        fields += kriged_maps(part.estimator, part.conditioning, mask, target_support)
    lazy = is_lazy(fields[0])
    sizes = fields[0].chunksize if lazy else target_support.shape
    rows = map_tiles(
        _describe_tile,
        shared=local.describe,
        fields=fields,
        tiling=Tiling(target_support.shape, targets.tile_sizes() if cells is None else sizes),
        layers=call.asked.rows(len(method.extras)),
        lazy=lazy,
    )
    description = Description.unstacked(targets.as_listed(rows if lazy else computed(rows)), call.asked)
    settings = {"models": None} | local.settings | target_support.settings() | gaps_record(mask, call.options.can_fail)
    result = description_dataset(
        call.conditioning,
        description,
        call.asked,
        coordinates=target_support.coordinates(target_coordinates(targets)),
        attrs=provenance(method.operation, local.model, **settings),
        extras=method.extras,
    )
    return mark(result, conditioning_inputs(call.conditioning, mask, [call.options.error_variance], complete=False))


def description_dataset(
    conditioning: ConditioningData,
    description: Description,
    asked: Levels,
    *,
    coordinates: Mapping[str, xr.Variable],
    attrs: dict[str, str],
    extras: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """``extras`` gives the long name of each further map, by the suffix of its name."""
    name = conditioning.primary
    described = conditioning.table.dataset[name].attrs
    unit = units(described)
    squared_unit = units(described, 2)
    on = functools.partial(on_targets, conditioning.targets, coordinates=coordinates, attrs=attrs)
    maps = {
        name: (description.mean, unit),
        f"{name}_variance": (description.variance, squared_unit),
        f"{name}_std": (np.sqrt(description.variance), unit),
    }
    for (suffix, long_name), values in zip((extras or {}).items(), description.extras, strict=True):
        maps[f"{name}_{suffix}"] = (values, {"long_name": long_name, **(squared_unit if "variance" in suffix else {})})
    result = on(maps)
    quantiles, thresholds = asked
    if len(quantiles):
        maps = {f"{name}_quantile": (description.quantiles, unit)}
        result.update(on(maps, leading=("quantile",)).assign_coords(quantile=quantiles))
    if len(thresholds):
        maps = {f"{name}_exceedance": (description.exceedance, {"units": "1"})}
        if description.mean_above is not None:
            maps[f"{name}_mean_above"] = (description.mean_above, unit)
        result.update(on(maps, leading=("threshold",)).assign_coords(threshold=thresholds))
    return result
