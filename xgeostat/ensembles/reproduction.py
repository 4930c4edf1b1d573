"""An ensemble against the histogram, variogram and correlations that it should reproduce."""

import functools
import json
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.in_scores import declustering_weights
from ..errors import DataError, check_count
from ..execution.tiles import settle, when_ready
from ..geometry.lattice import Lattice
from ..grids.moments import correlations, pairwise_sums
from ..grids.on_targets import length_units
from ..inputs.names import Names, as_names
from ..kernels.pairs import COUNT, INCREMENTS, PRODUCT
from ..models.model import Model, select
from ..results.variables import REALIZATION, text
from ..variography.sums import increment_sums
from .ensemble import Ensemble, on_same_grid, stacked_field
from .summaries import derived, ensemble_names

_BINS, _LAGS, _QUARTILES = 20, 15, np.array([0.25, 0.5, 0.75])
_PROBABILITIES = np.linspace(0.05, 0.95, 19)


def _offsets(lattice: Lattice) -> np.ndarray:
    """Steps (axis, lag, axis) along each axis, up to half its length."""
    steps = [np.rint(np.linspace(1, max(length // 2, 1) ** 0.5, _LAGS) ** 2) for length in lattice.shape]
    return (np.array(steps)[..., None] * np.eye(len(steps))[:, None]).astype(np.int64)


def _variogram(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    core, flat = [slice(0, length) for length in values.shape], offsets.reshape(-1, values.ndim)
    sums = increment_sums(values[None], core, flat, INCREMENTS)[:, 0, 0].reshape(*offsets.shape[:2], -1)
    return sums[..., PRODUCT] / np.where(sums[..., COUNT] > 0, 2 * sums[..., COUNT], np.nan)


def _measure(
    offsets: np.ndarray,
    edges: np.ndarray,
    quantiles: np.ndarray,
    table: Any,
    values: np.ndarray,
    *attributes: np.ndarray,
) -> dict[str, np.ndarray]:
    from scipy.special import ndtri, owens_t
    from scipy.stats import rankdata

    known = np.sort(values[~np.isnan(values)])
    columns = np.column_stack([np.broadcast_to(field, values.shape).ravel() for field in (values, *attributes)])
    scores = ndtri((rankdata(values, nan_policy="omit").reshape(values.shape) - 0.5) / len(known))
    cuts, gamma = ndtri(_QUARTILES), np.clip(_variogram(scores, offsets), 0, 2 - 1e-9)
    return {
        "histogram": np.diff(np.searchsorted(known, edges, "right")) / len(known),
        "cumulative": np.searchsorted(known, quantiles, "right") / len(known),
        "gamma": _variogram(values if table is None else np.interp(values, table["values"], table["scores"]), offsets),
        "correlation": correlations(pairwise_sums(columns - np.nanmean(columns, axis=0)))[0, 1:],
        "indicator_gamma": np.array([_variogram((scores <= cut) + 0 * scores, offsets) for cut in cuts]),
        "indicator_gamma_normal": 2 * owens_t(cuts[:, None, None], np.sqrt(gamma / (2 - gamma))),
    }


def check_ensemble(
    dataset: xr.Dataset, wells: Any, primary: str, secondary: Names, ensemble: xr.Dataset, realizations: int
) -> xr.Dataset:
    if not isinstance(ensemble, xr.Dataset):
        raise DataError("ensemble= takes the whole Dataset that simulate returned.")
    ensemble_names(ensemble, primary)
    ensemble = ensemble.isel({REALIZATION: slice(check_count("realizations", realizations))})
    names, record = as_names(secondary, "secondary"), json.loads(ensemble.attrs.get("xgeostat", "{}"))
    if record.get("primary", primary) != primary:
        raise DataError(
            f"The ensemble's record is of {record['primary']!r}. Pass the result for {primary!r} before merging."
        )
    ensemble = on_same_grid(dataset, ensemble, "ensemble=")
    inputs = Ensemble.of(dataset, names, ensemble[REALIZATION].values.tolist(), 0, 1, None)
    conditioning = ConditioningData.of(inputs.dataset, wells, primary, names, measured=list(inputs.varying))
    targets, lattice, table = conditioning.targets, conditioning.targets.lattice, record.get("transform")
    if lattice is None or any(ensemble.sizes.get(dim) != dataset.sizes[dim] for dim in targets.listed.dims):
        raise DataError("The checks need evenly spaced nodes, and the grid that the ensemble was simulated on.")
    (observed,) = settle(conditioning.observations(means=False))
    weights = declustering_weights(conditioning, table["weights"] if table else "cell", primary)[observed.has_primary]
    at_wells, weights = observed.values[observed.has_primary], weights / weights.sum()
    values, offsets = at_wells[:, 0], _offsets(lattice)
    # The outer bins are open, since realizations reach beyond the wells.
    edges = np.linspace(values.min(), values.max(), _BINS - 1)
    bounds = np.concatenate([[-np.inf, np.nextafter(edges[0], -np.inf)], edges[1:], [np.inf]])
    quantiles = np.quantile(values, _PROBABILITIES, weights=weights, method="inverted_cdf")
    stacks = [stacked_field(targets, field) for field in (ensemble[primary], *inputs.varying.values())]
    fields = {name: targets.field(name) for name in conditioning.dense}
    measure = functools.partial(_measure, offsets, bounds, quantiles, table)
    found: Any = []
    for values_now, *others in zip(*stacks, strict=True):
        attributes = fields | dict(zip(inputs.varying, others, strict=True))
        found.append(when_ready(measure, values_now, *attributes.values()))
    found = settle(*found)
    along = {
        "histogram": ["bin"],
        "cumulative": ["probability"],
        "gamma": ["axis", "lag"],
        "correlation": ["attribute"],
    }
    variables: dict[str, Any] = {
        name: ([REALIZATION, *along.get(name, ["quartile", "axis", "lag"])], np.array([one[name] for one in found]))
        for name in found[0]
    }
    dense = [conditioning.variables.index(name) for name in conditioning.dense]
    variables |= {
        "histogram_wells": ("bin", np.bincount(np.searchsorted(bounds, values) - 1, weights, _BINS)),
        "cumulative_wells": ("probability", (values <= quantiles[:, None]) @ weights),
        "correlation_wells": ("attribute", correlations(pairwise_sums(at_wells))[0, dense]),
    }
    if record.get("model"):
        variables["gamma_model"] = (
            ("axis", "lag"),
            select(Model.from_result(ensemble), [primary]).variogram(lattice.lags(offsets)),
        )
    coordinates = {
        REALIZATION: ensemble[REALIZATION].values,
        "bin_lower": ("bin", bounds[:-1]),
        "bin_upper": ("bin", bounds[1:]),
        "probability": _PROBABILITIES,
        "quartile": _QUARTILES,
        "axis": text(targets.dims),
        "distance": (("axis", "lag"), np.linalg.norm(lattice.lags(offsets), axis=-1), length_units(targets)),
        "attribute": text(conditioning.dense),
    }
    result = derived(ensemble, variables, coordinates, "check_ensemble")
    return result if conditioning.dense else result.drop_dims("attribute")
