"""Warnings about targets that could not be estimated as asked."""

import threading

import numpy as np

from ..conditioning.observations import Observations
from ..errors import warn
from ..kernels import estimate as kernel
from .estimator import KrigingEstimator

_LOCK = threading.Lock()


def first_time(trouble: int | str, warned: set[int | str]) -> bool:
    with _LOCK:
        new = trouble not in warned
        warned.add(trouble)
    return new


def warn_once(estimator: KrigingEstimator, outcomes: np.ndarray, warned: set[int | str], has_drift: bool) -> None:
    """Warn from a lazy tile, which cannot know the totals, of what no earlier tile has warned of."""
    for outcome in np.unique(outcomes[outcomes > 0]).astype(int).tolist():
        if first_time(outcome, warned):
            warn(_trouble(estimator, has_drift, outcome, "Some targets"))


def warn_of_ignored(estimator: KrigingEstimator, observed: Observations) -> None:
    """Name the secondaries that ordinary cokriging can give no weight, as it has one value of them at most."""
    if not estimator.variant.filters_secondary_means:
        return
    for column, name in enumerate(estimator.secondaries, start=1):
        at_wells = ~np.isnan(observed.values[:, column])
        sought = np.inf if estimator.counts[name] is None else estimator.counts[name]
        if name in estimator.dense:
            most = sought + estimator.uses_at_wells(name) * (at_wells & observed.has_primary).sum()
        else:
            most = min(sought, at_wells.sum()) + estimator.is_collocated(name, block=False)
        if most < 2:
            warn(
                f'method="{estimator.variant.name}" ignores {name!r}: its weights must sum to 0, and no system holds '
                'two values of it. Raise secondary_points, or use method="rescaled".'
            )


def warn_of_drift_gap(name: str, warned: set[int | str]) -> None:
    if first_time(f"gap in {name}", warned):
        warn(
            f"Some targets are NaN in every realization, because the drift {name!r} has a gap there. Give it as a "
            "secondary, which bridges gaps, or leave those targets out with mask=."
        )


def warn_of_outcomes(estimator: KrigingEstimator, outcomes: np.ndarray, has_drift: bool) -> None:
    """One warning for each kind of trouble, with the number of targets that had it."""
    tried = outcomes[outcomes >= 0].astype(np.int64)
    for outcome, count in enumerate(np.bincount(tried)):
        if outcome != kernel.SOLVED and count:
            warn(_trouble(estimator, has_drift, outcome, f"{count:,} of {len(tried):,} targets"))


def _trouble(estimator: KrigingEstimator, has_drift: bool, outcome: int, subject: str) -> str:
    primary = estimator.primary
    least = estimator.search.min_points
    if outcome == kernel.NO_WELLS:
        fallback = "the mean, adjusted by any secondaries" if estimator.secondaries else "the mean"
        if estimator.variant.estimates_a_mean or has_drift:
            fallback = "NaN"
        return (
            f"{subject} have {'no value' if least == 1 else f'fewer than {least} values'} of {primary!r} within the "
            f"search, and are {fallback}. "
            "Increase the radius, or lower min_points."
        )
    if outcome == kernel.NO_DRIFT:
        return (
            f"{subject} are NaN because a drift variable has a gap there, or their neighbours are too few or too "
            "collinear for the drift. Widen the search, simplify the drift, or give the variable to cokrige as a "
            "secondary, which bridges gaps."
        )
    return (
        f"{subject} have estimates of {primary!r} far outside the data, from nearly singular systems: the model is "
        "too smooth for data this close, as a Gaussian structure with no nugget is. Add a small nugget."
    )
