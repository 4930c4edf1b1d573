"""Warnings about targets that could not be estimated as asked."""

import threading

import numpy as np

from ..errors import warn
from ..kernels import estimate as kernel
from .recipe import Recipe

_LOCK = threading.Lock()


def first_time(trouble: int | str, warned: set[int | str]) -> bool:
    with _LOCK:
        new = trouble not in warned
        warned.add(trouble)
    return new


def warn_once(recipe: Recipe, outcomes: np.ndarray, warned: set[int | str]) -> None:
    """Warn from a lazy tile, which cannot know the totals, of what no earlier tile has warned of."""
    for outcome in np.unique(outcomes[outcomes > 0]).astype(int).tolist():
        if first_time(outcome, warned):
            warn(_trouble(recipe, outcome, "Some targets"))


def warn_of_outcomes(recipe: Recipe, outcomes: np.ndarray) -> None:
    """One warning for each kind of trouble, with the number of targets that had it."""
    tried = outcomes[outcomes >= 0].astype(np.int64)
    for outcome, count in enumerate(np.bincount(tried)):
        if outcome != kernel.SOLVED and count:
            warn(_trouble(recipe, outcome, f"{count:,} of {len(tried):,} targets"))


def _trouble(recipe: Recipe, outcome: int, subject: str) -> str:
    primary, least = recipe.variables[0], recipe.search.min_points
    if outcome == kernel.NO_WELLS:
        fallback = "the mean, adjusted by any secondaries" if recipe.secondaries else "the mean"
        return (
            f"{subject} have {'no value' if least == 1 else f'fewer than {least} values'} of {primary!r} within the "
            f"search, and are {'NaN' if recipe.method in ('ordinary', 'rescaled') else fallback}. "
            "Increase the radius, or lower min_points."
        )
    if outcome == kernel.NO_DRIFT:
        return (
            f"{subject} are NaN because a drift variable has a gap there, or their neighbours are too few or too "
            "collinear for the drift. Widen the search, simplify the drift, or use cokrige, which bridges gaps."
        )
    return (
        f"{subject} have estimates of {primary!r} far outside the data, from nearly singular systems: the model is "
        "too smooth for data this close, as a Gaussian structure with no nugget is. Add a small nugget."
    )
