"""Held-out samples with what was predicted of them, whatever the method, and the scores of those predictions.

The standardised error is ``(estimate - observed) / √(variance + measurement variance)``. The Brier score of a threshold
is the mean of ``(probability of exceeding it - 1 if it was exceeded)²``.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..errors import DataError, warn
from ..results.variables import text, units
from ..stratigraphy.zones import Zone, Zones
from .folds import Folds

# Of the central intervals whose coverage is measured.
PROBABILITIES = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95])
SCORES = ("rmse", "mae", "bias", "correlation", "coverage", "standardized_rmse", "count")


class Prediction(NamedTuple):
    """The samples run along the last axis. A method that gives no more is taken to have normal errors."""

    estimate: np.ndarray
    variance: np.ndarray
    lower: np.ndarray | None = None  # (probability, sample): the limits of each central interval
    upper: np.ndarray | None = None
    exceedance: np.ndarray | None = None  # (threshold, sample)
    histogram_exceedance: np.ndarray | None = None  # the same from the other wells' histogram, as a yardstick


class HeldOut(NamedTuple):
    rows: np.ndarray  # of the user's table
    positions: np.ndarray  # (3, sample)
    observed: np.ndarray
    errors: np.ndarray  # measurement variances
    prediction: Prediction

    @classmethod
    def of(cls, conditioning: ConditioningData, zone: Zone, places: np.ndarray, prediction: Prediction) -> "HeldOut":
        """For some places in the wells of a zone."""
        wells = conditioning.wells
        return cls(
            rows=np.flatnonzero(zone.rows)[wells.rows[places]],
            positions=wells.positions[places].T,
            observed=wells.columns[conditioning.primary][places],
            errors=wells.errors[places],
            prediction=prediction,
        )

    @classmethod
    def joined(cls, parts: Sequence["HeldOut"]) -> "HeldOut":
        """Those of several folds or zones, in the order of the user's table."""
        if not parts:
            raise DataError("No zone has both a well to hold out and another to estimate it from. Merge some zones.")
        order = np.argsort(np.concatenate([part.rows for part in parts]))

        def join(records: Sequence[Any], field: str) -> Any:
            arrays = [getattr(record, field) for record in records]
            return None if arrays[0] is None else np.concatenate(arrays, axis=-1)[..., order]

        predictions = [part.prediction for part in parts]
        prediction = Prediction(*(join(predictions, field) for field in Prediction._fields))
        return cls(
            **{field: join(parts, field) for field in cls._fields if field != "prediction"}, prediction=prediction
        )


def tested_places(zone: Zone, has_primary: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """The places in a zone's wells that are held out in some fold, and leave others behind to estimate from."""
    tested = np.flatnonzero(has_primary & (folds >= 0))
    if len(tested) and not np.ptp(folds[has_primary]):
        warn(f"The wells of zone {zone.name} are all held out together, so it is not scored. Merge it with another.")
        return tested[:0]
    return tested


def _coverage(held: HeldOut, scored: np.ndarray, misses: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """The share of the samples inside each central interval."""
    from scipy.special import ndtri

    prediction = held.prediction
    if prediction.lower is None or prediction.upper is None:
        return (np.abs(misses) <= ndtri((1 + PROBABILITIES[:, None]) / 2) * deviations).mean(axis=1)
    return ((prediction.lower <= held.observed) & (held.observed <= prediction.upper))[:, scored].mean(axis=1)


def report(held: HeldOut, conditioning: ConditioningData, folds: Folds, zones: Zones | None) -> xr.Dataset:
    """The result of ``cross_validate``, all but its record."""
    estimates = held.prediction.estimate
    variances = held.prediction.variance
    scored = ~np.isnan(estimates)
    if not scored.any():
        raise DataError("No held-out sample has another well within the search. Increase the radius.")
    errors = estimates - held.observed
    misses = errors[scored]
    # What is observed includes its measurement error.
    deviations = np.sqrt(variances + held.errors)[scored]
    covered = _coverage(held, scored, misses, deviations)
    with np.errstate(divide="ignore", invalid="ignore"):
        standardized = np.sqrt(np.mean(np.where(misses == 0, 0.0, misses / deviations) ** 2))
        centred = [column[scored] - column[scored].mean() for column in (estimates, held.observed)]
        correlation = centred[0] @ centred[1] / np.prod(np.linalg.norm(centred, axis=1))

    table = conditioning.table
    described = table.dataset[conditioning.primary].attrs
    unit = units(described)
    axes = "xyz"[: conditioning.targets.dimension]
    coordinates = {axis: ("sample", values) for axis, values in zip(axes, held.positions, strict=False)}
    if table.well is not None:
        coordinates["well"] = ("sample", text(table.well_names()[held.rows]))
    if zones is not None:
        coordinates["zone"] = ("sample", text(np.array(zones.classes.names)[zones.members[held.rows].astype(int)]))
    return xr.Dataset(
        {
            "observed": ("sample", held.observed, unit),
            "estimate": ("sample", estimates, unit),
            "variance": ("sample", variances, units(described, 2)),
            "error": ("sample", errors, {"long_name": "estimate minus observed", **unit}),
            "fold": ("sample", folds.by_row[held.rows]),
            "rmse": ((), np.sqrt(np.mean(misses**2)), unit),
            "mae": ((), np.abs(misses).mean(), unit),
            "bias": ((), misses.mean(), {"long_name": "mean of estimate minus observed", **unit}),
            "correlation": correlation,
            "coverage": ((), covered[PROBABILITIES == 0.9][0], {"long_name": "share inside the 90% interval"}),
            "standardized_rmse": ((), standardized, {"long_name": "1 if the variances are right"}),
            "count": scored.sum(),
            "interval_coverage": ("probability", covered),
        },
        {"sample": table.row_labels()[held.rows], "probability": PROBABILITIES, **coordinates},
    )


def with_brier_scores(result: xr.Dataset, held: HeldOut, thresholds: np.ndarray) -> xr.Dataset:
    prediction = held.prediction
    scored = ~np.isnan(prediction.estimate)
    happened = held.observed > thresholds[:, None]

    def brier(chances: Any) -> tuple[str, np.ndarray]:
        return "threshold", ((chances - happened) ** 2)[:, scored].mean(axis=1)

    return result.assign(
        exceedance=(("threshold", "sample"), prediction.exceedance),
        brier=brier(prediction.exceedance),
        brier_histogram=brier(prediction.histogram_exceedance),
    ).assign_coords(threshold=thresholds)
