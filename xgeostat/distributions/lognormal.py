"""Lognormal kriging."""

import dataclasses
import functools
from typing import Any

import numpy as np

from ..errors import DataError, ModelError, listing
from ..models.model import Model, select
from .local import Call, Local, fitted


def _describe(quantiles: np.ndarray, thresholds: np.ndarray, second_moment: float, stack: np.ndarray) -> np.ndarray:
    from scipy.special import log_ndtr, ndtr, ndtri

    logs, variance, multiplier = stack[0]
    spread, mean = np.sqrt(variance), np.exp(logs + variance / 2 - multiplier)
    # On a well the spread is zero, and the distribution a step.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gaps = logs - np.log(np.maximum(thresholds, 0.0))[:, None]
        scores = np.where(spread == 0, np.where(gaps > 1e-14, np.inf, -np.inf), gaps / spread)
        above = np.exp(logs + variance / 2 + log_ndtr(scores + spread) - log_ndtr(scores))
        values = np.exp(logs + np.where(spread == 0, 0.0, ndtri(quantiles)[:, None] * spread))
    error = second_moment * np.maximum(1 + np.exp(2 * multiplier - variance) - 2 * np.exp(multiplier - variance), 0.0)
    return np.vstack([mean, mean**2 * np.expm1(variance), values, ndtr(scores), above, error])


def lognormal(call: Call, model: Any = None, method: str | None = None) -> Local:
    column, table = call.column, call.request.study.table
    if (wrong := np.flatnonzero(column <= 0)).size:
        raise DataError(
            f"{call.primary!r} is {column[wrong[0]]:g} for {listing(table.labels(wrong))}, and lognormal kriging needs "
            "positive values. Give those their detection limit, or use indicator_krige or disjunctive_krige."
        )
    request = call.on(np.log(column), method)
    request = dataclasses.replace(request, study=dataclasses.replace(request.study, space="logarithm"))
    model = select(fitted(request) if model is None else model, request.study.variables)
    sill, logs = np.atleast_2d(model.sill)[0, 0], np.log(column)
    if model.space is None and sill > 10 * max(np.nanvar(logs), 0.3):
        raise ModelError(
            f"The model is to be of natural logarithms, whose variance here is {np.nanvar(logs):.3g}, but its sill "
            f"is {sill:.3g}."
        )
    moment = float(np.exp(2 * model.means.get(call.primary, np.nanmean(logs)) + 2 * sill))
    extras = {"kriging_variance": {"long_name": "mean squared error, whatever the values at the wells"}}
    describe = functools.partial(_describe, call.quantiles, call.thresholds, moment)
    return Local(
        [(request, model)],
        describe,
        extras,
        Model(model, model.variables, model.means, space="logarithm", notes=model.notes),
        {},
    )
