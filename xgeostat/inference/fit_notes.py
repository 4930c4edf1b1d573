"""What a fitted model says of itself: how it was made, and what the user should be warned of."""

import numpy as np

from ..conditioning.observations import Observations
from ..errors import listing
from ..kriging.drift import Exponents
from ..models.model import Model, select
from .chained_regression import VariableFit
from .leave_one_out import leave_one_out
from .reml import Residual

# Attributes that cut the error by less than this share add nothing worth having.
_LEAST_GAIN = 0.03
# With more of its sill in the nugget, a model gives estimates that hardly leave the mean.
_LARGEST_NUGGET_SHARE = 0.9
# A model's notes are stored with it, so these words also tell that it was fitted with a drift.
_OF_RESIDUAL = "The residual from the drift"
_WITH_DRIFT = "a drift plus a regression on the secondaries plus a residual"
DRIFT_TAKEN_OUT = "with the drift taken out of"


def was_fitted_with_drift(model: Model) -> bool:
    """Whether the model describes its primary less a drift."""
    marks = (_OF_RESIDUAL, _WITH_DRIFT, DRIFT_TAKEN_OUT)
    return any(mark in note for note in model.notes for mark in marks)


def describe_regression(observed: Observations, fit: VariableFit) -> list[str]:
    """The notes of a model in which the primary is a regression plus a residual."""
    primary = observed.variables[0]
    residual = fit.residual
    method = f"posterior mean under the restricted likelihood of {len(fit.rows)} values"
    if observed.sampling(fit.rows).is_uneven:
        method += ", thinned where they are dense"
    if not fit.predictors:
        subject = _OF_RESIDUAL if fit.has_drift else "The structure"
        return [f"{subject} is the {method}."]

    errors = np.sqrt(np.diag(residual.slope_covariance))
    terms = zip(fit.predictors, residual.slopes, errors, strict=True)
    slopes = ", ".join(f"{name} {slope:.3g} ± {error:.2g}" for name, slope, error in terms)
    if fit.has_drift:
        form = _WITH_DRIFT
        mean = f"The model has no mean for {primary}: kriging estimates its drift, so give the same drift= there."
    else:
        form = "a regression on the secondaries plus a residual"
        mean = f"The mean of {primary} is {residual.mean:.4g} over the field and {observed.mean(0):.4g} at the wells."
    structures = " + ".join(map(repr, residual.structures))
    notes = [f"{primary} is {form}. Slopes: {slopes}.", f"Residual ({method}): {structures}.", mean]
    if observed.dense_means:
        notes.append(f"The structure of {listing(observed.dense_means)} comes from the grid.")
    if left_out := np.setdiff1d(np.flatnonzero(observed.has_primary), fit.rows).tolist():
        notes.append(f"Not in the regression, for want of a secondary: {listing(observed.labels[left_out])}.")
    return notes


def review_fit(observed: Observations, exponents: Exponents, model: Model, fit: VariableFit) -> list[str]:
    """What the user should know: attributes that add nothing, or no spatial structure."""
    primary, *secondaries = observed.variables
    if not secondaries:
        return _review_structure(repr(primary), fit.residual)
    # The rival is kriging from the same samples with the same drift, so that only the attributes differ.
    alone = fit.regression.fit_alone(fit.trend, guide=select(model, secondaries))
    gain = _gain(observed, exponents, model, kriging=Model(alone.structures, [primary]))
    # Few wells flatter a regression in leave-one-out, which the evidence allows for; with many, the evidence is
    # decisive for gains too small to matter. So both must be in favour. A scattered secondary also helps from places
    # with no primary, of which the evidence knows nothing.
    any_scattered = not set(secondaries) <= set(observed.dense_means)
    if gain >= _LEAST_GAIN and (fit.residual.evidence > alone.evidence or any_scattered):
        return []
    subject = f"{primary!r} beyond its drift" if fit.has_drift else repr(primary)
    rival = "kriging with that drift" if fit.has_drift else "kriging"
    no_gain = (
        f"The attributes ({listing(secondaries)}) add next to nothing to what the wells tell of {subject}: "
        f"expect about the same error as from {rival}, though the maps may differ. compare() measures it."
    )
    return [no_gain, *_review_structure(subject, alone)]


def _gain(observed: Observations, exponents: Exponents, cokriging: Model, kriging: Model) -> float:
    """The share of the leave-one-out error that the attributes remove; 1 if the wells are too few to tell."""
    if len(observed.track_sizes) < 2:
        return 1.0
    with_attributes = leave_one_out(observed, cokriging, exponents).rmse
    without = leave_one_out(observed, kriging, exponents).rmse
    if np.isnan(with_attributes) or np.isnan(without):
        return 1.0
    return 1 - with_attributes / without


def _review_structure(subject: str, residual: Residual) -> list[str]:
    if residual.structure_evidence < 0 or residual.nugget_share > _LARGEST_NUGGET_SHARE:
        return [
            f"The wells show no spatial structure in {subject}: uncorrelated values explain them as well. The "
            "range is little more than a prior guess, and estimates between wells stay near the mean. Closer wells, "
            "an attribute, or a model= from an analogue would help."
        ]
    return []
