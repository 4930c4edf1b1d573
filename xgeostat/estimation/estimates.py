"""``krige``, ``cokrige`` and ``block_estimate``: an estimate and its variance at every target."""

import functools
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.origin import conditioning_inputs
from ..errors import OptionError
from ..execution.locks import ARITHMETIC
from ..grids.on_targets import on_targets, target_coordinates
from ..grids.targets import Targets
from ..kriging.box_support import BoxSupport
from ..kriging.cell_support import CellSupport
from ..kriging.maps import check_maps, kriged_maps
from ..kriging.target_support import PointSupport
from ..models.model import Model, Structure
from ..results.gaps import gaps_record
from ..results.origins import mark, with_remake
from ..results.provenance import provenance
from ..results.variables import units
from ..stratigraphy.zones import Models, Zone, Zones, no_dict
from .options import KrigingOptions
from .zonal import Kriging, ZonalKriging


class Blocks(NamedTuple):
    """The arguments of ``block_estimate`` that say what a block is."""

    cells: Any
    size: Any
    discretization: Any

    def support(self, targets: Targets) -> PointSupport:
        if (self.cells is None) == (self.size is None):
            raise OptionError('Give one of cells=, as in {"x": 16, "y": 24}, and size=, as in (500, 500).')
        if self.cells is None:
            return BoxSupport(targets, self.size, self.discretization)
        return CellSupport(targets, self.cells, self.discretization)


def estimate(
    dataset: xr.Dataset,
    wells: Any,
    primary: str,
    kriging: ZonalKriging,
    *,
    operation: str,
    model: Models,
    zones: str | None,
    mask: Any,
    blocks: Blocks | None = None,
    resumable: bool = True,
) -> xr.Dataset:
    """``operation`` names the method in the result's record. Unless ``resumable``, it is only a step towards one."""

    def estimate_in(zone: Zone, conditioning: ConditioningData, given: Model | Structure | None) -> xr.Dataset:
        target_support = PointSupport(conditioning.targets) if blocks is None else blocks.support(conditioning.targets)
        check_maps(conditioning, zone.mask, target_support)
        estimator = kriging.options.estimator(conditioning, kriging.model(zone, conditioning, given))
        result = _result(operation, kriging.options, Kriging(estimator, conditioning), zone.mask, target_support)
        if not resumable:
            return result
        mark(result, conditioning_inputs(conditioning, zone.mask, [kriging.options.error_variance], complete=True))
        return result if given is not None else with_remake(result, functools.partial(estimate_in, zone, conditioning))

    if zones is None:
        conditioning = kriging.read(dataset, wells, primary)
        return estimate_in(Zone.whole(dataset, conditioning.table, primary, mask), conditioning, no_dict(model))
    split = Zones.of(dataset, zones, wells, primary, mask)
    results = split.each(
        lambda zone: estimate_in(zone, kriging.conditioning_data(zone), split.option(model, zone, "model="))
    )
    return _joined(split, results, PointSupport(split.targets) if blocks is None else blocks.support(split.targets))


def _result(
    operation: str, options: KrigingOptions, kriging: Kriging, mask: Any, target_support: PointSupport
) -> xr.Dataset:
    estimator, conditioning = kriging
    targets = conditioning.targets
    primary = conditioning.primary
    maps = kriged_maps(*kriging.without_unrelated(), mask, target_support)
    described = conditioning.table.dataset[primary].attrs
    name = str(described.get("long_name", primary))
    variables = {
        primary: (targets.as_listed(maps.estimate), {"long_name": name, **units(described)}),
        f"{primary}_variance": (
            targets.as_listed(maps.variance),
            {"long_name": f"estimation variance of {name}", **units(described, 2)},
        ),
    }
    settings = options.record(conditioning) | target_support.settings() | gaps_record(mask, options.can_fail)
    coordinates = target_support.coordinates(target_coordinates(targets))
    return on_targets(targets, variables, coordinates, provenance(operation, estimator.model, **settings))


def _joined(zones: Zones, results: dict[int, xr.Dataset], target_support: PointSupport) -> xr.Dataset:
    """A block that straddles zones is the mean of its parts, whose errors are independent.

    Their estimates are weighted by their shares of the block, and their variances by the squares of those.
    """
    shares = {}
    for place in results:
        inside = zones.nodes_of(place)
        with ARITHMETIC:
            shares[place] = target_support.means(1.0 * (zones.mask & inside))
    joined = next(iter(results.values())).copy()
    with ARITHMETIC:
        total = sum(shares.values())
        total = xr.where(total > 0, total, np.nan)
        for name, power in ((zones.primary, 1), (f"{zones.primary}_variance", 2)):
            parts = [
                (result[name].variable * shares[place] ** power).where(shares[place] > 0, 0.0)
                for place, result in results.items()
            ]
            joined[name] = joined[name].copy(data=(sum(parts) / total**power).data)
    return joined.assign_attrs(zones.record(results))
