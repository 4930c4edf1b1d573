"""An ensemble of facies against its models, the wells and the seismic.

Indicator variograms are over their sills p (1 - p), so that realizations with other proportions can be compared. A
facies' connected share is the part of it that a path through the faces of its own cells joins to a well.
"""

import functools
import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..ensembles.derived_results import derived
from ..ensembles.ensemble import stacked_field
from ..ensembles.reproduction import axis_offsets, axis_variograms
from ..errors import DataError
from ..execution.lazy_values import settle, when_ready
from ..geometry.seismic_support import Support
from ..grids.on_targets import length_units
from ..inputs.names import Names
from ..models.model import Model
from ..results.categories import Categories
from ..results.variables import REALIZATION, text
from ..wells.blocked_wells import BlockedWells
from ..wells.table import WellTable
from .contacts import contact_counts
from .seismic import SeismicOptions
from .seismic_at_wells import paired_correlations, window_proportions


class _SeismicOnCells(NamedTuple):
    probabilities: np.ndarray  # (facies, cell), by flat index
    support: Support


def _ratio(numerators: Any, denominators: Any) -> np.ndarray:
    return numerators / np.where(denominators > 0, denominators, np.nan)


def _over_support(indicator: np.ndarray, support: Support) -> np.ndarray:
    from scipy.ndimage import correlate1d

    sums = np.stack([np.nan_to_num(indicator), ~np.isnan(indicator)])
    for axis, profile in enumerate(support.profiles, start=1):
        sums = correlate1d(sums, profile, axis, mode="constant")
    totals, weights = sums
    return _ratio(totals, weights) + 0 * indicator  # which keeps the gaps


def _measure(
    values: np.ndarray,
    *,
    codes: tuple[int, ...],
    offsets: np.ndarray,
    layer_axis: int | None,
    well_cells: np.ndarray,
    seismic: _SeismicOnCells | None,
) -> dict[str, np.ndarray]:
    """The measures of one realization. Each leads with the facies."""
    from scipy.ndimage import label

    indicators = np.array([np.where(np.isnan(values), np.nan, values == code) for code in codes])
    cells = (indicators == 1).reshape(len(codes), -1).sum(axis=1)
    shares = _ratio(cells, cells.sum())
    gammas = np.array([axis_variograms(indicator, offsets) for indicator in indicators])
    connected = []
    for indicator in indicators:
        bodies, _ = label(indicator == 1)
        connected.append(np.isin(bodies, np.setdiff1d(bodies.flat[well_cells], 0)).sum())
    measures = {
        "proportion": shares,
        "gamma": _ratio(gammas, (shares * (1 - shares))[:, None, None]),
        "connected": _ratio(np.array(connected), cells),
    }
    if layer_axis is not None:
        layers = np.nan_to_num(np.moveaxis(indicators, 1 + layer_axis, 1))
        layers = layers.reshape(len(codes), values.shape[layer_axis], -1)  # (facies, layer, cell)
        by_layer = layers.sum(axis=-1)
        upper = layers[:, :-1].reshape(len(codes), -1)
        lower = layers[:, 1:].reshape(len(codes), -1)
        pairs = upper @ lower.T
        measures["layer_proportion"] = _ratio(by_layer, by_layer.sum(axis=0))
        measures["transition"] = _ratio(pairs, pairs.sum(axis=1, keepdims=True))
    if seismic is not None:
        averaged = np.column_stack([_over_support(indicator, seismic.support).ravel() for indicator in indicators])
        measures["correlation"] = paired_correlations(averaged, seismic.probabilities.T)
    return measures


def _at_wells(wells: BlockedWells, offsets: np.ndarray, seismic: _SeismicOnCells | None) -> dict[str, Any]:
    """The same measures, where the wells can give them."""
    indicators = wells.indicators
    shares = indicators.mean(axis=0)
    measures = {"proportion": np.average(indicators, axis=0, weights=wells.weights)}
    gammas = np.empty((len(shares), *offsets.shape[:2]))
    for axis, lag in np.ndindex(offsets.shape[:2]):
        heads = wells.neighbours(offsets[axis, lag])
        squares = ((indicators - indicators[heads])[heads >= 0] ** 2).sum(axis=0)
        gammas[:, axis, lag] = _ratio(squares / 2, (heads >= 0).sum() * shares * (1 - shares))
    measures["gamma"] = gammas
    if (layer_axis := wells.targets.grid.layer_axis) is not None:
        by_layer = np.zeros((wells.targets.shape[layer_axis], len(shares)))
        np.add.at(by_layer, wells.index[:, layer_axis], indicators * wells.weights[:, None])
        pairs = contact_counts(wells)
        measures["layer_proportion"] = _ratio(by_layer.T, by_layer.sum(axis=1))
        measures["transition"] = _ratio(pairs, pairs.sum(axis=1, keepdims=True))
    if seismic is not None:
        at_cells = seismic.probabilities[:, wells.nearest_cells].T
        measures["correlation"] = paired_correlations(window_proportions(wells, seismic.support), at_cells)
    return measures


def _model_variograms(record: dict[str, Any], classes: Categories, lags: np.ndarray) -> np.ndarray | None:
    """(facies, axis, lag), if one model is recorded for each."""
    stored = record.get("models")
    if not isinstance(stored, dict) or set(stored) != set(classes.names):
        return None
    variograms = []
    for name in classes.names:
        model = Model.from_json(json.dumps(stored[name]))
        # In an LMC the indicator is the first variable.
        of_indicator = model.variogram(lags).reshape(*lags.shape[:2], -1)[..., 0]
        variograms.append(of_indicator / np.ravel(model.sill)[0])
    return np.array(variograms)


def _blocked_as(classes: Categories, grid: xr.Dataset, wells: Any, primary: str) -> BlockedWells:
    """The wells, with their facies numbered as the ensemble's are."""
    table = WellTable.beside(grid, wells, primary)
    logged, places = Categories.of_values(table.variable(primary))
    matches = [classes.find(label) for label in logged.labels]
    if any(match is None and place in places for place, match in enumerate(matches)):
        raise DataError(f"The wells have facies of {primary!r} that the ensemble lacks. Pass those it was made from.")
    # The last is read for a sample that has no facies.
    in_ensemble = np.array([*matches, None], float)
    codes = classes.coded(in_ensemble[np.nan_to_num(places, nan=-1).astype(int)])
    return BlockedWells.of(grid, table.dataset.assign({primary: (table.dim, codes, classes.flags())}), primary)


def _recorded_support(record: dict[str, Any]) -> Any:
    """That of the whole ensemble, or else of its first zone."""
    first_zone: dict[str, Any] = next(iter(record.get("zones", {}).values()), {})
    return record.get("support") or first_zone.get("support")


def check_facies(
    dataset: xr.Dataset, wells: Any, primary: str, secondary: Names, *, ensemble: xr.Dataset, probabilities: Any
) -> xr.Dataset:
    """``ensemble`` holds the realizations to measure, on the grid's nodes."""
    record = json.loads(ensemble.attrs.get("xgeostat", "{}"))
    classes = Categories.of_flags(ensemble[primary].attrs)
    grid = dataset.isel({REALIZATION: 0}, drop=True, missing_dims="ignore")
    blocked = _blocked_as(classes, grid, wells, primary)
    targets = blocked.targets
    found = SeismicOptions.of(grid, primary, secondary, probabilities, _recorded_support(record)).seismic(blocked)
    seismic = None
    if found is not None:
        seismic = _SeismicOnCells(found.on_cells(blocked).reshape(len(found.names), -1), found.support)
    offsets = axis_offsets(blocked.lattice)
    lags = blocked.lattice.lags(offsets)
    measure = functools.partial(
        _measure,
        codes=classes.codes,
        offsets=offsets,
        layer_axis=targets.grid.layer_axis,
        well_cells=blocked.nearest_cells[blocked.inside],
        seismic=seismic,
    )
    realizations = stacked_field(targets, ensemble[primary])
    measured = settle(*(when_ready(measure, values.astype(float)) for values in realizations))

    following = f"next_{primary}"
    dims = {"gamma": ("axis", "lag"), "layer_proportion": ("layer",), "transition": (following,)}
    variables: dict[str, Any] = {
        name: ((REALIZATION, primary, *dims.get(name, ())), np.array([measures[name] for measures in measured]))
        for name in measured[0]
    }
    for name, values in _at_wells(blocked, offsets, seismic).items():
        variables[f"{name}_wells"] = ((primary, *dims.get(name, ())), values)
    if (modelled := _model_variograms(record, classes, lags)) is not None:
        variables["gamma_model"] = ((primary, "axis", "lag"), modelled)
    coordinates = {
        REALIZATION: ensemble[REALIZATION].values,
        "axis": text(targets.dims),
        "distance": (("axis", "lag"), np.linalg.norm(lags, axis=-1), length_units(targets)),
        **classes.coordinates(primary),
        **(classes.coordinates(following) if "transition" in variables else {}),
    }
    return derived(ensemble, variables, coordinates, "check_ensemble")
