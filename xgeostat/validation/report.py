"""The scores of held-out estimates."""

import numpy as np
import xarray as xr

from ..engine.observations import Observations
from ..errors import DataError
from ..estimation.options import Request
from ..io.results import text, units

PROBABILITIES = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95])


def report(
    request: Request,
    tested: Observations,
    rows: np.ndarray,
    found: np.ndarray,
    folds: np.ndarray,
    limits: np.ndarray | None = None,
) -> xr.Dataset:
    """``limits`` (low or high, probability, sample) are the intervals, if they are not normal ones."""
    from scipy.special import ndtri

    study, (estimates, variances), values = request.study, found[:2], tested.values[:, 0]
    scored, errors = ~np.isnan(estimates), estimates - values
    if not scored.any():
        raise DataError("No held-out sample has another well within the search. Increase the radius.")
    # What is observed includes its measurement error.
    misses, spreads = errors[scored], np.sqrt(variances + tested.errors)[scored]
    covered = (np.abs(misses) <= ndtri((1 + PROBABILITIES[:, None]) / 2) * spreads).mean(axis=1)
    if limits is not None:
        covered = ((limits[0] <= values) & (values <= limits[1]))[:, scored].mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        standardized = np.sqrt(np.mean(np.where(misses == 0, 0.0, misses / spreads) ** 2))
        centred = [column[scored] - column[scored].mean() for column in (estimates, values)]
        correlation = centred[0] @ centred[1] / np.prod(np.linalg.norm(centred, axis=1))
    described = study.table.dataset[study.primary].attrs
    unit, places = units(described), study.wells.rows[rows]
    coordinates = {axis: ("sample", tested.positions[:, k]) for k, axis in enumerate("xyz"[: tested.dimension])}
    if study.table.well is not None:
        coordinates["well"] = ("sample", text(study.table.well_names()[places]))
    return xr.Dataset(
        {
            "observed": ("sample", values, unit),
            "estimate": ("sample", estimates, unit),
            "variance": ("sample", variances, units(described, 2)),
            "error": ("sample", errors, {"long_name": "estimate minus observed", **unit}),
            "fold": ("sample", folds[rows]),
            "rmse": ((), np.sqrt(np.mean(misses**2)), unit),
            "mae": ((), np.abs(misses).mean(), unit),
            "bias": ((), misses.mean(), {"long_name": "mean of estimate minus observed", **unit}),
            "correlation": correlation,
            "coverage": ((), covered[PROBABILITIES == 0.9][0], {"long_name": "share inside the 90% interval"}),
            "standardized_rmse": ((), standardized, {"long_name": "1 if the variances are right"}),
            "count": scored.sum(),
            "interval_coverage": ("probability", covered),
        },
        {"sample": study.table.row_labels()[places], "probability": PROBABILITIES, **coordinates},
    )
