"""An ensemble of facies against its models, the wells and the seismic.

Indicator variograms are over their sills p (1 - p), so that realizations with other proportions can be compared. A
facies' connected share is the part of it that a path through the faces of its own cells joins to a well.
"""

import functools
import json
from typing import Any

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


def _ratio(numerators: Any, denominators: Any) -> np.ndarray:
    return numerators / np.where(denominators > 0, denominators, np.nan)


def _over_support(indicator: np.ndarray, support: Support) -> np.ndarray:
    from scipy.ndimage import correlate1d

    sums = np.stack([np.nan_to_num(indicator), ~np.isnan(indicator)])
    for axis, profile in enumerate(support.profiles, start=1):
        sums = correlate1d(sums, profile, axis, mode="constant")
    return _ratio(*sums) + 0 * indicator


def _measure(
    values: np.ndarray,
    *,
    codes: tuple[int, ...],
    offsets: np.ndarray,
    layer_axis: int | None,
    well_cells: np.ndarray,
    seismic: tuple[np.ndarray, Support] | None,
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
        layers = np.nan_to_num(np.moveaxis(indicators, 1 + layer_axis, 1)).reshape(
            len(codes), values.shape[layer_axis], -1
        )
        by_layer = layers.sum(axis=-1)
        pairs = layers[:, :-1].reshape(len(codes), -1) @ layers[:, 1:].reshape(len(codes), -1).T
        measures["layer_proportion"] = _ratio(by_layer, by_layer.sum(axis=0))
        measures["transition"] = _ratio(pairs, pairs.sum(axis=1, keepdims=True))
    if seismic is not None:
        probabilities, support = seismic
        averaged = np.column_stack([_over_support(indicator, support).ravel() for indicator in indicators])
        measures["correlation"] = paired_correlations(averaged, probabilities.reshape(len(codes), -1).T)
    return measures


def _at_wells(wells: BlockedWells, offsets: np.ndarray, seismic: tuple[np.ndarray, Support] | None) -> dict[str, Any]:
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
        probabilities, support = seismic
        at_cells = probabilities.reshape(len(shares), -1)[:, wells.nearest_cells].T
        measures["correlation"] = paired_correlations(window_proportions(wells, support), at_cells)
    return measures


def _model_variograms(record: dict[str, Any], classes: Categories, lags: np.ndarray) -> np.ndarray | None:
    """(facies, axis, lag), if one model is recorded for each."""
    stored = record.get("models")
    if not isinstance(stored, dict) or set(stored) != set(classes.names):
        return None
    models = [Model.from_json(json.dumps(stored[name])) for name in classes.names]
    return np.array(
        [one.variogram(lags).reshape(*lags.shape[:2], -1)[..., 0] / np.ravel(one.sill)[0] for one in models]
    )


def check_facies(
    dataset: xr.Dataset, wells: Any, primary: str, secondary: Names, *, ensemble: xr.Dataset, probabilities: Any
) -> xr.Dataset:
    """``ensemble`` holds the realizations to measure, on the grid's nodes."""
    record = json.loads(ensemble.attrs.get("xgeostat", "{}"))
    classes = Categories.of_flags(ensemble[primary].attrs)
    grid = dataset.isel({REALIZATION: 0}, drop=True, missing_dims="ignore")
    table = WellTable.beside(grid, wells, primary)
    logged, places = Categories.of_values(table.variable(primary))
    matches = [classes.find(label) for label in logged.labels]
    if any(match is None and place in places for place, match in enumerate(matches)):
        raise DataError(f"The wells have facies of {primary!r} that the ensemble lacks. Pass those it was made from.")
    codes = classes.coded(np.array([*matches, None], float)[np.nan_to_num(places, nan=-1).astype(int)])
    blocked = BlockedWells.of(grid, table.dataset.assign({primary: (table.dim, codes, classes.flags())}), primary)
    targets = blocked.targets
    support = record.get("support") or next((one.get("support") for one in record.get("zones", {}).values()), None)
    found = SeismicOptions.of(grid, primary, secondary, probabilities, support).seismic(blocked)
    seismic = None if found is None else (found.on_cells(blocked), found.support)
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
    measured = settle(
        *(when_ready(measure, values.astype(float)) for values in stacked_field(targets, ensemble[primary]))
    )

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
