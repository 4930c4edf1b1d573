"""An ensemble against the histogram, variogram and correlations that it should reproduce.

It is also tested for bivariate normality, as in ``variography/normality.py``.
Variograms are arrays (axis, lag), along the axes of the grid.
"""

import functools
import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.in_scores import declustering_weights
from ..conditioning.observations import Observations
from ..errors import DataError, check_count
from ..execution.lazy_values import settle, when_ready
from ..geometry.lattice import Lattice
from ..grids.moments import correlations, pairwise_sums
from ..grids.on_targets import length_units
from ..inputs.names import Names, as_names
from ..kernels.pairs import COUNT, INCREMENTS, PRODUCT
from ..models.model import Model, select
from ..results.variables import REALIZATION, text
from ..variography.normality import QUARTILES, normal_indicator_variogram
from ..variography.sums import increment_sums
from .derived_results import derived
from .ensemble import Ensemble, on_same_grid, stacked_field
from .ensemble_variables import ensemble_names

# Enough of each to draw a curve.
_BINS = 20
_LAGS = 15
_PROBABILITIES = np.linspace(0.05, 0.95, 19)
# The dimensions of each measure of one realization.
_DIMS = {
    "histogram": ("bin",),
    "cumulative": ("probability",),
    "gamma": ("axis", "lag"),
    "correlation": ("attribute",),
    "indicator_gamma": ("quartile", "axis", "lag"),
    "indicator_gamma_normal": ("quartile", "axis", "lag"),
}


class _WellHistogram(NamedTuple):
    """The primary at the wells, declustered."""

    values: np.ndarray
    weights: np.ndarray  # they sum to 1
    edges: np.ndarray  # of the bins, each of which holds its upper edge
    quantiles: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray) -> "_WellHistogram":
        shares = weights / weights.sum()
        inner = np.linspace(values.min(), values.max(), _BINS - 1)
        inner[0] = np.nextafter(inner[0], -np.inf)  # so that the lowest well is not in the open bin
        return cls(
            values=values,
            weights=shares,
            # The outer bins are open, since realizations reach beyond the wells.
            edges=np.concatenate([[-np.inf], inner, [np.inf]]),
            quantiles=np.quantile(values, _PROBABILITIES, weights=shares, method="inverted_cdf"),
        )

    @property
    def shares(self) -> np.ndarray:
        return np.bincount(np.searchsorted(self.edges, self.values) - 1, self.weights, _BINS)

    @property
    def cumulative(self) -> np.ndarray:
        return (self.values <= self.quantiles[:, None]) @ self.weights


def axis_offsets(lattice: Lattice) -> np.ndarray:
    """Steps (axis, lag, axis) along each axis, up to half its length. They grow as squares, to crowd the short lags."""
    steps = []
    for length in lattice.shape:
        roots = np.linspace(1, max(length // 2, 1) ** 0.5, _LAGS)
        steps.append(np.rint(roots**2))
    return (np.array(steps)[..., None] * np.eye(len(steps))[:, None]).astype(np.int64)


def axis_variograms(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    whole = [slice(0, length) for length in values.shape]
    by_offset = increment_sums(values[None], whole, offsets.reshape(-1, values.ndim), INCREMENTS)[:, 0, 0]
    sums = by_offset.reshape(*offsets.shape[:2], -1)
    return sums[..., PRODUCT] / np.where(sums[..., COUNT] > 0, 2 * sums[..., COUNT], np.nan)


def _measure(
    values: np.ndarray,
    *attributes: np.ndarray,
    offsets: np.ndarray,
    wells: _WellHistogram,
    transform: Mapping[str, Any] | None,
) -> dict[str, np.ndarray]:
    """The measures of one realization. ``transform`` is the ensemble's record of it."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    known = np.sort(values[~np.isnan(values)])
    as_simulated = values if transform is None else np.interp(values, transform["values"], transform["scores"])
    columns = np.column_stack([np.broadcast_to(field, values.shape).ravel() for field in (values, *attributes)])
    # Normality is tested on the realization's own scores, so that its histogram plays no part.
    scores = ndtri((rankdata(values, nan_policy="omit").reshape(values.shape) - 0.5) / len(known))
    cutoffs = ndtri(QUARTILES)
    indicators = (np.where(np.isnan(scores), np.nan, scores <= cutoff) for cutoff in cutoffs)
    return {
        "histogram": np.diff(np.searchsorted(known, wells.edges, "right")) / len(known),
        "cumulative": np.searchsorted(known, wells.quantiles, "right") / len(known),
        "gamma": axis_variograms(as_simulated, offsets),
        "correlation": correlations(pairwise_sums(columns - np.nanmean(columns, axis=0)))[0, 1:],
        "indicator_gamma": np.array([axis_variograms(indicator, offsets) for indicator in indicators]),
        "indicator_gamma_normal": normal_indicator_variogram(QUARTILES, axis_variograms(scores, offsets)),
    }


def _measure_all(
    measure: Callable[..., dict[str, np.ndarray]],
    conditioning: ConditioningData,
    realizations: xr.DataArray,
    varying: Mapping[str, xr.DataArray],
) -> dict[str, Any]:
    """Each measure by realization, with its dimensions. ``varying`` are the attributes that have realizations."""
    targets = conditioning.targets
    fixed = {name: targets.field(name) for name in conditioning.dense}
    stacks = {name: stacked_field(targets, field) for name, field in varying.items()}
    pending = []
    for place, values in enumerate(stacked_field(targets, realizations)):
        attributes = fixed | {name: stack[place] for name, stack in stacks.items()}
        pending.append(when_ready(measure, values, *attributes.values()))
    measured = settle(*pending)
    return {
        name: ((REALIZATION, *dims), np.array([measures[name] for measures in measured]))
        for name, dims in _DIMS.items()
    }


def _well_correlations(conditioning: ConditioningData, observed: Observations) -> np.ndarray:
    """Of the primary with each gridded attribute."""
    dense = [conditioning.variables.index(name) for name in conditioning.dense]
    return correlations(pairwise_sums(observed.values[observed.has_primary]))[0, dense]


def first_realizations(dataset: xr.Dataset, ensemble: Any, primary: str, count: int) -> xr.Dataset:
    """Of an ensemble that is checked to be of this primary, on this grid."""
    if not isinstance(ensemble, xr.Dataset):
        raise DataError("ensemble= takes the whole Dataset that simulate returned.")
    ensemble_names(ensemble, primary)
    first = ensemble.isel({REALIZATION: slice(check_count("realizations", count))})
    recorded = _record(ensemble).get("primary", primary)
    if recorded != primary:
        raise DataError(f"The ensemble's record is of {recorded!r}. Pass the result for {primary!r} before merging.")
    return on_same_grid(dataset, first, "ensemble=")


def _record(ensemble: xr.Dataset) -> dict[str, Any]:
    return json.loads(ensemble.attrs.get("xgeostat", "{}"))


def check_ensemble(
    dataset: xr.Dataset, wells: Any, primary: str, secondary: Names, *, ensemble: xr.Dataset
) -> xr.Dataset:
    """``ensemble`` is what ``first_realizations`` gives."""
    record = _record(ensemble)
    secondaries = as_names(secondary, "secondary")
    numbers = ensemble[REALIZATION].values
    inputs = Ensemble.of(dataset, secondaries, numbers.tolist(), seed=0, per_path=1, chunks=None)
    conditioning = ConditioningData.of(inputs.dataset, wells, primary, secondaries, measured=list(inputs.varying))
    targets = conditioning.targets
    refusal = DataError("The checks need evenly spaced nodes, and the grid that the ensemble was simulated on.")
    lattice = targets.grid.require_lattice(refusal)
    if any(ensemble.sizes.get(dim) != dataset.sizes[dim] for dim in targets.listed.dims):
        raise refusal

    transform = record.get("transform")
    (observed,) = settle(conditioning.observations(means=False))
    weights = declustering_weights(conditioning, transform["weights"] if transform else "cell", primary)
    histogram = _WellHistogram.of(observed.values[observed.has_primary, 0], weights[observed.has_primary])
    offsets = axis_offsets(lattice)
    lags = lattice.lags(offsets)

    measure = functools.partial(_measure, offsets=offsets, wells=histogram, transform=transform)
    variables = _measure_all(measure, conditioning, ensemble[primary], inputs.varying)
    variables["histogram_wells"] = ("bin", histogram.shares)
    variables["cumulative_wells"] = ("probability", histogram.cumulative)
    variables["correlation_wells"] = ("attribute", _well_correlations(conditioning, observed))
    if record.get("model"):
        variables["gamma_model"] = (("axis", "lag"), select(Model.from_result(ensemble), [primary]).variogram(lags))
    coordinates = {
        REALIZATION: numbers,
        "bin_lower": ("bin", histogram.edges[:-1]),
        "bin_upper": ("bin", histogram.edges[1:]),
        "probability": _PROBABILITIES,
        "quartile": QUARTILES,
        "axis": text(targets.dims),
        "distance": (("axis", "lag"), np.linalg.norm(lags, axis=-1), length_units(targets)),
        "attribute": text(conditioning.dense),
    }
    result = derived(ensemble, variables, coordinates, "check_ensemble")
    return result if conditioning.dense else result.drop_dims("attribute")
