"""``anneal``: realizations of facies or of a quantity by simulated annealing, whole or by zone.

``annealing_setup.py`` lays out the cells, ``annealing_objective.py`` says what is lowered, and
``annealing_schedule.py`` lowers it.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.review import review_columns
from ..ensembles.ensemble import Ensemble, on_same_grid
from ..errors import DataError, OptionError
from ..execution.locks import ARITHMETIC
from ..grids.sizes import check_result, count_targets
from ..inputs.codes import holds_codes
from ..limits import check_held
from ..models.model import Model
from ..results.categories import Categories
from ..results.variables import REALIZATION, units
from ..simulation.by_zone import ZonedEnsemble
from ..stratigraphy.zones import Zone, warn_if_uniform_on_little
from ..wells.blocked_wells import BlockedWells
from ..wells.table import WellTable
from .annealing_objective import checked_transition_matrix, transition_counts
from .annealing_schedule import Schedule
from .annealing_setup import Annealing, may_have_gaps, quantity_model
from .by_facies import proportions_by_facies
from .facies_zones import (
    FaciesByZone,
    ZoneFacies,
    as_facies,
    cannot_fit,
    joined_realizations,
    uniform_realizations,
    warn_of_borrowing_by_cells,
)
from .seismic import NO_SEISMIC
from .zonal_facies_data import ZonalFaciesData

# A facies scheme seldom has more classes than this.
_MOST_CODES = 12
# For each cell: its value, its rank, its place in the list of free cells, and the copy that is annealed.
_BYTES_PER_CELL = 4 * 8


def starting_ensemble(
    dataset: xr.Dataset,
    start: Any,
    primary: str,
    *,
    realizations: Any,
    seed: int | None,
    zones: str | None,
    chunks: Any,
) -> tuple[Ensemble, xr.DataArray | None]:
    """The ensemble to make, and the realizations that it starts from, if any."""
    if start is None:
        return Ensemble.of(dataset, (), realizations, zones=zones, seed=seed, per_path=1, chunks=chunks), None
    values = start.get(primary) if isinstance(start, xr.Dataset) else start
    if not isinstance(values, xr.DataArray):
        raise OptionError(f"start= takes an ensemble or one realization of {primary!r}, as a Dataset or DataArray.")
    if REALIZATION not in values.dims:
        values = values.expand_dims(REALIZATION)
    values = on_same_grid(dataset, values, "start=")
    starts = Ensemble.of(values.to_dataset(name=primary), [primary], realizations, seed=seed, per_path=1, chunks=chunks)
    ensemble = Ensemble.of(dataset, (), starts.numbers, zones=zones, seed=starts.seed, per_path=1, chunks=chunks)
    return ensemble, starts.varying[primary]


@dataclass(frozen=True, kw_only=True)
class AnnealingCall:
    """The user's arguments."""

    ensemble: Ensemble
    wells: Any
    primary: str
    start: xr.DataArray | None
    model: Any
    transitions: Any
    proportions: Any
    schedule: Schedule
    mask: Any


def anneal(call: AnnealingCall, *, categorical: bool | None, zones: str | None) -> xr.Dataset:
    check_held(_BYTES_PER_CELL * count_targets(call.ensemble.dataset), "An annealed realization")
    table = WellTable(call.wells)
    column = table.variable(call.primary)
    if categorical is None:
        categorical = call.proportions is not None or _is_by_facies(call.model, zones) or _looks_like_facies(column)
    if isinstance(call.proportions, xr.Dataset):
        raise OptionError(
            "anneal keeps overall proportions only: give a dict by facies, or a start= that has the curve."
        )
    zoned = None if zones is None else ZonedEnsemble(call.ensemble, zones, call.wells, call.primary, call.mask)
    if categorical:
        return _anneal_facies(call) if zoned is None else _anneal_facies_by_zone(call, zoned)

    if call.transitions is not None and not _is_auto(call.transitions):
        raise OptionError("transitions= applies to facies. Pass categorical=True if these values are codes.")
    blocked = BlockedWells.of(
        call.ensemble.dataset, call.wells, call.primary, chunks=call.ensemble.chunks, categorical=False
    )
    review_columns(table, [call.primary])
    if zoned is not None:
        return _anneal_quantity_by_zone(call, zoned, blocked, units(column.attrs))
    return _whole(call, blocked).of_quantity(
        histogram=blocked,
        model=quantity_model(blocked, call.model),
        is_fitted=call.model is None,
        described=units(column.attrs),
        transitions=call.transitions,
    )


def _is_auto(transitions: Any) -> bool:
    return isinstance(transitions, str) and transitions == "auto"


def _is_by_facies(model: Any, zones: str | None) -> bool:
    """With zones, a flat dict may be by zone, and says nothing of the kind of values."""
    if not isinstance(model, Mapping):
        return False
    return zones is None or any(isinstance(value, Mapping) for value in model.values())


def _looks_like_facies(column: xr.DataArray) -> bool:
    if column.dtype.kind == "b" or holds_codes(column.name, column):
        return True
    distinct = np.unique(column.values[~np.isnan(column.values)])
    are_repeated = len(distinct) <= min(_MOST_CODES, column.size // 2)
    return bool(are_repeated and (distinct == np.rint(distinct)).all())


def _whole(call: AnnealingCall, wells: BlockedWells) -> Annealing:
    check_result(wells.targets, call.start, len(call.ensemble.numbers))
    return Annealing(wells=wells, ensemble=call.ensemble, start=call.start, schedule=call.schedule, mask=call.mask)


def _in_zone(call: AnnealingCall, zoned: ZonedEnsemble, zone: Zone, wells: BlockedWells) -> Annealing:
    check_result(wells.targets, call.start, len(call.ensemble.numbers))
    start = call.start
    if start is not None and zoned.changing is not None:
        # The zone's mask is then the whole grid. Gaps keep each realization's swaps within its own zone.
        with ARITHMETIC:
            start = start.where(zoned.changing.variable == zone.code)
    return Annealing(wells=wells, ensemble=zoned.ensemble_in(zone), start=start, schedule=call.schedule, mask=zone.mask)


def _check_numbering(start: xr.DataArray | None, classes: Categories) -> None:
    """Names are numbered alphabetically, so other wells may have given the start other codes."""
    if start is None or "flag_values" not in start.attrs or classes.labels == list(classes.codes):
        return
    of_start = Categories.of_flags(start.attrs)
    for label, code in zip(of_start.labels, of_start.codes, strict=True):
        if isinstance(label, str) and classes.find(label) != classes.find(code):
            raise DataError(
                "start= numbers the facies differently from these wells. Use the wells that it was made from."
            )


def _anneal_facies(call: AnnealingCall) -> xr.Dataset:
    dataset = call.ensemble.dataset
    shares = proportions_by_facies(dataset, call.proportions, call.primary)
    wells = BlockedWells.of(dataset, call.wells, call.primary, other_facies=shares or (), chunks=call.ensemble.chunks)
    _check_numbering(call.start, wells.facies)
    transitions = call.transitions
    if _is_auto(transitions):
        transitions = None if wells.targets.grid.layer_axis is None else "wells"
    return _whole(call, wells).of_facies(model=call.model, proportions=shares, transitions=transitions)


def _anneal_facies_by_zone(call: AnnealingCall, zoned: ZonedEnsemble) -> xr.Dataset:
    facies = FaciesByZone(zoned.zones, model=call.model, proportions=call.proportions)
    _check_numbering(call.start, facies.classes)
    zonal = ZonalFaciesData(facies, NO_SEISMIC, joint=False, published=True)

    def anneal_in(zone: Zone) -> xr.Dataset:
        zone_facies = facies.in_zone(zone, call.ensemble.chunks)
        wells = zone_facies.wells
        annealing = _in_zone(call, zoned, zone, wells)
        if zone_facies.is_uniform:
            return _uniform(annealing, zone, np.float64(wells.facies.codes[0]), wells.facies.flags())
        transitions = zoned.zones.option(call.transitions, zone, "transitions=", default="auto")
        return annealing.of_facies(
            model=zonal.model(zone, zone_facies),
            proportions=zone_facies.proportions,
            transitions=_transitions_in(zone_facies, transitions, len(facies.classes)),
        )

    result = joined_realizations(zoned, anneal_in, models=None, transitions=None)
    return as_facies(result, zoned, facies.classes, may_have_gaps=may_have_gaps(call.mask, call.start))


def _transitions_in(zone_facies: ZoneFacies, given: Any, facies_count: int) -> Any:
    """A given matrix is of all the facies of the call. A zone takes the rows and columns of its own."""
    wells = zone_facies.wells
    if _is_auto(given):
        has_layers = wells.targets.grid.layer_axis is not None
        return "wells" if has_layers and not cannot_fit(wells) and transition_counts(wells).any() else None
    if given is None or isinstance(given, str):
        return given
    matrix = checked_transition_matrix(given, facies_count)[np.ix_(zone_facies.places, zone_facies.places)]
    totals = matrix.sum(axis=1, keepdims=True)
    if not totals.all():
        raise OptionError("transitions= leads from a facies of this zone to none that it has. Give a dict by zone.")
    return matrix / totals


def _anneal_quantity_by_zone(
    call: AnnealingCall, zoned: ZonedEnsemble, all_wells: BlockedWells, described: dict[str, Any]
) -> xr.Dataset:
    @functools.cache
    def shared_model() -> Model:
        return quantity_model(all_wells, None)

    def anneal_in(zone: Zone) -> xr.Dataset:
        wells = BlockedWells.of(
            zone.dataset, zone.wells, call.primary, chunks=call.ensemble.chunks, categorical=False, may_be_constant=True
        )
        annealing = _in_zone(call, zoned, zone, wells)
        if zone.is_uniform:
            warn_if_uniform_on_little(zone)
            return _uniform(annealing, zone, np.float64(zone.values[0]), described)
        histogram = wells
        if wells.is_constant and call.start is None:
            warn_of_borrowing_by_cells(zone, wells, "histogram")
            histogram = all_wells
        given = zoned.zones.option(call.model, zone, "model=")
        if given is None and cannot_fit(wells):
            warn_of_borrowing_by_cells(zone, wells, "model")
            model = shared_model()
        else:
            model = quantity_model(wells, given)
        return annealing.of_quantity(
            histogram=histogram, model=model, is_fitted=given is None, described=described, transitions=call.transitions
        )

    return joined_realizations(zoned, anneal_in)


def _uniform(annealing: Annealing, zone: Zone, value: np.float64, described: dict[str, Any]) -> xr.Dataset:
    targets = annealing.wells.targets
    return uniform_realizations("anneal", zone, targets, annealing.ensemble, value=value, described=described)
