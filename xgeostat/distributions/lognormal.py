"""Lognormal kriging (Journel, 1980).

With ``y`` for the kriged logarithm, ``s²`` for its variance and ``μ`` for Lagrange's term, with the sign that it
has in the variogram form, the unbiased estimate is

    Z* = exp(y + s²/2 - μ)

Quantiles and exceedances take the logarithm for normal, with mean ``y`` and variance ``s²``.
"""

import dataclasses
import functools
from typing import Any

import numpy as np

from ..errors import DataError, ModelError, listing
from ..estimation.zonal import Kriging, quiet_fit
from ..kriging.maps import KrigedMaps
from ..models.model import Model, select
from ..stratigraphy.zones import no_dict
from .description import Description, Levels
from .local import DistributionCall, LocalDistributions

# A hand-written model is refused if its sill is this many times the variance of the logarithms, since it was then
# meant for the values themselves. A few wells may understate that variance, so it counts as at least the second figure.
_MOST_SILL_RATIO = 10
_LEAST_LOG_VARIANCE = 0.3
# A well's logarithm must pass that of a threshold by more than rounding to exceed it.
_ROUNDING = 1e-14


def _describe(asked: Levels, second_moment: float, maps: KrigedMaps) -> Description:
    """``second_moment`` is the mean of ``Z²`` over the field."""
    from scipy.special import log_ndtr, ndtr, ndtri

    logs = maps.estimate[0]
    variance = maps.variance[0]
    multiplier = maps.multiplier[0]
    deviation = np.sqrt(variance)
    mean = np.exp(logs + variance / 2 - multiplier)
    # On a well the deviation is zero, and the distribution a step.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        margins = logs - np.log(np.maximum(asked.thresholds, 0.0))[:, None]
        scores = np.where(deviation == 0, np.where(margins > _ROUNDING, np.inf, -np.inf), margins / deviation)
        mean_above = np.exp(logs + variance / 2 + log_ndtr(scores + deviation) - log_ndtr(scores))
        quantiles = np.exp(logs + np.where(deviation == 0, 0.0, ndtri(asked.quantiles)[:, None] * deviation))
    relative_error = np.maximum(1 + np.exp(2 * multiplier - variance) - 2 * np.exp(multiplier - variance), 0.0)
    return Description(
        mean=mean,
        variance=mean**2 * np.expm1(variance),
        quantiles=quantiles,
        exceedance=ndtr(scores),
        mean_above=mean_above,
        extras=[second_moment * relative_error],
    )


def lognormal(call: DistributionCall, model: Any = None, method: str | None = None) -> LocalDistributions:
    column = call.column
    if (wrong := np.flatnonzero(column <= 0)).size:
        raise DataError(
            f"{call.primary!r} is {column[wrong[0]]:g} for {listing(call.conditioning.table.labels(wrong))}, and "
            "lognormal kriging needs positive values. Give those their detection limit, or use indicator_krige or "
            "disjunctive_krige."
        )
    logs = np.log(column)
    options = call.options.but(method=method)
    conditioning = dataclasses.replace(call.derived(options, logs), space="logarithm")
    model = select(quiet_fit(conditioning) if model is None else no_dict(model), conditioning.variables)
    sill = np.atleast_2d(model.sill)[0, 0]
    if model.space is None and sill > _MOST_SILL_RATIO * max(np.nanvar(logs), _LEAST_LOG_VARIANCE):
        raise ModelError(
            f"The model is to be of natural logarithms, whose variance here is {np.nanvar(logs):.3g}, but its sill "
            f"is {sill:.3g}."
        )
    second_moment = float(np.exp(2 * model.means.get(call.primary, np.nanmean(logs)) + 2 * sill))
    return LocalDistributions(
        parts=[Kriging(options.estimator(conditioning, model), conditioning)],
        describe=functools.partial(_describe, call.asked, second_moment),
        model=Model(model, model.variables, model.means, space="logarithm", notes=model.notes),
        settings=options.record(conditioning),
    )
