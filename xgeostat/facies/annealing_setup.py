"""Setting up one annealing: the histogram that swaps keep, the objective that they lower, and the result.

The n free cells get the quantiles at (j + ½) / n of the target histogram, which is that of the declustered wells or of
the given proportions.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..ensembles.ensemble import Ensemble, stacked_field
from ..errors import DataError
from ..estimation.options import KrigingOptions
from ..execution.lazy_values import is_lazy
from ..execution.tiles import map_tiles
from ..execution.tiling import Tiling
from ..kernels.swaps import Objective
from ..models.model import Model
from ..results.gaps import gaps_record
from ..results.origins import Inputs
from ..results.provenance import provenance
from ..wells.blocked_wells import BlockedWells
from .annealing_objective import continuous_objective, facies_objective
from .annealing_schedule import Annealer, Cells, Schedule, anneal_tile
from .facies_data import active_cells
from .indicator_variograms import facies_models
from .proportions import given_proportions, well_proportions


class _Goal(NamedTuple):
    """What differs between facies and a quantity."""

    objective: Objective
    codes: np.ndarray | None  # of the facies by place, and then NaN
    described: dict[str, Any]  # the attributes of the result's variable
    model: Model | None
    settings: dict[str, Any]  # for the record


def quantity_model(wells: BlockedWells, model: Any) -> Model:
    """The given model, checked; or one fitted to the wells."""
    options = KrigingOptions()
    table = wells.as_wells(wells.values)
    conditioning = options.conditioning_data(wells.targets.dataset, table, wells.name, derived=True)
    return options.estimator(conditioning, model).model


@dataclass(frozen=True, kw_only=True)
class Annealing:
    """Of a whole grid, or of one zone."""

    wells: BlockedWells
    ensemble: Ensemble
    start: xr.DataArray | None
    schedule: Schedule
    mask: Any

    def of_facies(self, *, model: Any, proportions: Mapping[Any, Any] | None, transitions: Any) -> xr.Dataset:
        wells = self.wells
        if proportions is None:
            overall = well_proportions(wells)
        else:
            overall = given_proportions(wells.targets, wells.facies, proportions).shares.mean(axis=0)
        cells = self._cells()
        cells.values.flat[cells.free] = np.searchsorted(np.cumsum(overall), _ranks(cells))
        models = facies_models(wells, None, overall, model, joint=False, published=True)
        goal = _Goal(
            objective=facies_objective(wells, models, overall, transitions),
            codes=wells.facies.table(gaps=True),
            described=wells.facies.flags(),
            model=None,
            settings={"transitions": transitions, "models": dict(zip(wells.facies.names, models, strict=True))},
        )
        return self._result(cells, goal)

    def of_quantity(
        self, *, histogram: BlockedWells, model: Model, is_fitted: bool, described: dict[str, Any], transitions: Any
    ) -> xr.Dataset:
        """``histogram`` are the wells that give it. ``transitions`` is only recorded."""
        order = np.argsort(histogram.values)
        weights = histogram.weights[order]
        cumulative = (np.cumsum(weights) - weights / 2) / histogram.weights.sum()
        cells = self._cells()
        cells.values.flat[cells.free] = np.interp(_ranks(cells), cumulative, histogram.values[order])
        variance = None
        if is_fitted and self.start is None:
            # Swaps cannot change the variance. One cell alone has none, and nothing to swap.
            variance = np.nanvar(cells.values) or None
        goal = _Goal(
            objective=continuous_objective(self.wells, model, variance),
            codes=None,
            described=described,
            model=model,
            settings={"transitions": transitions},
        )
        return self._result(cells, goal)

    def _cells(self) -> Cells:
        """With the wells in their cells, and nothing yet in the free ones."""
        wells = self.wells
        active = active_cells(wells.targets, self.mask)
        values = np.full(active.shape, np.nan)
        values[tuple(wells.index[wells.inside].T)] = wells.values[wells.inside]
        free = np.flatnonzero(active & np.isnan(values))
        values[~active] = np.nan
        return Cells(values, free)

    def _start_field(self) -> Any:
        if self.start is None:
            return None
        targets = self.wells.targets
        field = stacked_field(targets, self.start)
        if field.shape[1:] != targets.shape:
            raise DataError(f"start= has the shape {field.shape[1:]}, and the grid {targets.shape}. Use the same grid.")
        return field

    def _result(self, cells: Cells, goal: _Goal) -> xr.Dataset:
        wells = self.wells
        targets = wells.targets
        ensemble = self.ensemble
        start = self._start_field()
        annealer = Annealer(goal.objective, cells, codes=goal.codes, ensemble=ensemble, schedule=self.schedule)
        tiling = Tiling((len(ensemble.numbers), *targets.shape), (1, *targets.shape))
        values = map_tiles(anneal_tile, annealer, [] if start is None else [start], tiling, layers=1)[0]
        if goal.codes is not None and not may_have_gaps(self.mask, self.start):
            values = values.astype(wells.facies.table(gaps=False).dtype)
        attrs = provenance(
            "anneal",
            goal.model,
            primary=wells.name,
            seed=ensemble.seed,
            **self.schedule.record(),
            **goal.settings,
            **gaps_record(self.mask, can_fail=start is not None),
        )
        inputs = Inputs({"the wells and the mask": cells.values, "the start": start}, complete=False)
        lazy = targets.lazy or is_lazy(start)
        return ensemble.result(
            targets, wells.name, values, described=goal.described, attrs=attrs, lazy=lazy, inputs=inputs
        )


def may_have_gaps(mask: Any, start: xr.DataArray | None) -> bool:
    return mask is not None or (start is not None and start.dtype.kind == "f")


def _ranks(cells: Cells) -> np.ndarray:
    count = len(cells.free)
    return (np.arange(count) + 0.5) / max(count, 1)
