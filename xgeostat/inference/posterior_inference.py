"""Posterior inference: from wells and attributes to draws of the warping, the variogram and the trend's terms."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.data import ConditioningData
from ..errors import DataError
from ..execution.lazy_values import settle
from ..models.posterior import Draws, Posterior
from ..models.trend_terms import TrendTerms
from ..models.warping import ValueScale
from ..transforms.normal_score import NormalScore
from .attribute_gaps import gap_model
from .attribute_histograms import attribute_histograms
from .hyperpriors import Hyperprior
from .knowledge import Knowledge
from .marginal_likelihood import MarginalLikelihood
from .posterior_data import PosteriorData, check_near, check_within
from .tempering import Effort, sample_posterior
from .training_data import Samples

# The draws that a model keeps. More would not change a quantile by as much as the choice of prior does.
_DRAWS = 64
# They are rounded to this many digits, so that the JSON is short and gives back exactly what was used.
_DIGITS = 5
# One value gives a mean, a second a variance, and a third the first hint of a structure.
_FEWEST_SAMPLES = 3
# Small systems are cheap, and their broad posteriors need the most particles to cover them.
_EFFORT_BY_SAMPLES = {30: Effort(particles=192, moves=7), 64: Effort(particles=128, moves=5)}
_EFFORT_WITH_BLOCKS = Effort(particles=_DRAWS, moves=4)
# An attribute that is less likely than this to matter has its gaps filled with its mean, and needs no variogram.
_WORTH_A_VARIOGRAM = 0.2
# The wells see a narrow range of an attribute if its standard deviation over the field is this many times theirs.
_NARROW = 4.0
# A line that explains this share of the wells' variance is a law, such as that between depth and time.
_EXACT_LINK = 0.99


class Assumptions(NamedTuple):
    """What a call says of the primary before any well is seen."""

    bounds: Any = "auto"
    is_warped: bool = True
    knowledge: Knowledge = Knowledge()


def _value_scale(data: PosteriorData, assumptions: Assumptions, is_warped: bool) -> ValueScale:
    name = data.conditioning.primary
    low, high = data.limits
    values = np.where(np.isfinite(low), low, high)
    measured = values[low == high]
    if len(values) < _FEWEST_SAMPLES or len(measured) < 2:
        raise DataError(
            f"Fitting a model needs at least {_FEWEST_SAMPLES} values of {name!r}, and there are {len(measured)}. "
            "Add wells, or give model=."
        )
    if np.ptp(measured) <= 1e-12 * np.abs(measured).max():
        raise DataError(
            f"{name!r} is constant ({measured[0]:g}) at the wells, so no model can be fitted to it. "
            "Check the column, or give model=."
        )
    scale = ValueScale(centre=float(values.mean()), spread=float(values.std()))
    if (mean := assumptions.knowledge.mean) is not None:
        check_near(mean.nearest(scale.centre), scale, "mean=", f"the wells' {name!r}")
    bounds = NormalScore(bounds=assumptions.bounds).bounds
    if bounds != "auto":
        scale = scale._replace(low=bounds[0], high=bounds[1])
    elif is_warped and (values >= 0).all():
        scale = scale._replace(low=0.0)
    check_within(data, scale.low, scale.high)
    if not is_warped:
        return scale
    # A spike at either end, such as a detection limit or full saturation, is where the variable ends.
    spikes = set(map(float, NormalScore(bounds=(scale.low, scale.high)).fit(measured, name=repr(name)).spikes))
    if values.min() in spikes and not np.isinf(low).any():
        scale = scale._replace(low=float(values.min()))
    if values.max() in spikes and not np.isinf(high).any():
        scale = scale._replace(high=float(values.max()))
    if bounds == "auto" and scale.low == 0 and values.min() > 0:
        scale = scale._replace(logarithmic_below=float(values.min()) / 2)
    return scale._replace(spikes=tuple(sorted(spikes - {scale.low, scale.high})))


def _with_gap_models(data: PosteriorData, terms: TrendTerms, wanted: Iterable[bool]) -> TrendTerms:
    attributes = [
        attribute._replace(gap_model=gap_model(data.conditioning, attribute.name))
        if needs and attribute.gap_model is None
        else attribute
        for attribute, needs in zip(terms.attributes, wanted, strict=True)
    ]
    return terms._replace(attributes=tuple(attributes))


def _has_gaps(conditioning: ConditioningData, name: str, mask: Any) -> bool:
    """Whether some wanted target lacks an attribute."""
    targets = conditioning.targets
    if not targets.holds(name):
        return True
    (lacking,) = settle((np.isnan(targets.field(name)) & (np.abs(targets.mask(mask)) > 0)).any())
    return bool(lacking)


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.char.mod(f"%.{_DIGITS}g", values).astype(float).reshape(values.shape)


def _rounded_draws(draws: Draws) -> Draws:
    rounded = draws.mapped(_rounded)
    bent = draws.warpings.amplitudes > 0
    warpings = rounded.warpings._replace(
        # A bend at a bound must stay on it, to far better than its width. One that is absent needs no digits at all.
        centres=np.where(bent, draws.warpings.centres, 0.0),
        widths=np.where(bent, rounded.warpings.widths, 1.0),
        offset=draws.warpings.offset,
    )
    return rounded._replace(warpings=warpings)


def sample_draws(
    prior: Hyperprior, form: Posterior, samples: Samples, effort: Effort | None = None, seed: int = 0
) -> Draws:
    """One draw for each particle."""
    likelihood = MarginalLikelihood(prior, form, samples)
    efforts = (effort for most, effort in _EFFORT_BY_SAMPLES.items() if len(samples.low) <= most)
    effort = effort or next(efforts, _EFFORT_WITH_BLOCKS)
    return prior.draws(sample_posterior(likelihood, likelihood.coordinates, effort, seed))


def infer_posterior(data: PosteriorData, assumptions: Assumptions, mask: Any = None) -> Posterior:
    """``mask`` only spares the work of modelling gaps that no wanted target lies in."""
    conditioning = data.conditioning
    knowledge = assumptions.knowledge
    is_warped = assumptions.is_warped and not knowledge.is_in_own_units
    value_scale = _value_scale(data, assumptions, is_warped)
    region = conditioning.region
    terms = TrendTerms(
        attributes=attribute_histograms(conditioning),
        centre=tuple(region.centre.tolist()),
        spans=tuple(region.spans.tolist()),
        dimension=conditioning.targets.dimension,
        zones=data.zones,
    )
    (samples,) = settle(data.samples(terms, data.filled(terms)))
    if (in_gaps := samples.sites.gap_variances.any(axis=0)).any():
        terms = _with_gap_models(data, terms, in_gaps)
        (samples,) = settle(data.samples(terms, data.filled(terms)))

    thinned = samples.rows(data.sampling.thinned())
    if len(np.unique(thinned.typical)) < _FEWEST_SAMPLES:
        thinned = samples
    prior = Hyperprior(
        value_scale=value_scale,
        values=_typical_values(samples),
        is_warped=is_warped,
        terms=terms,
        knowledge=knowledge,
        unseen=_unseen(terms, samples),
    )
    # The likelihood needs all of a posterior but its draws, for which the middle of the prior stands in.
    form = Posterior(
        primary=conditioning.primary,
        value_scale=value_scale,
        is_warped=is_warped,
        has_known_mean=knowledge.mean is not None,
        had_inequalities=bool((samples.low < samples.high).any()),
        terms=terms,
        draws=prior.draws(np.zeros((1, prior.coordinates))),
    )
    draws = _rounded_draws(sample_draws(prior, form, thinned).select(slice(_DRAWS)))

    included = [
        draws.term_ratios[:, terms.of_attribute(place)].any(axis=1).mean() for place in range(len(terms.attributes))
    ]
    needs_model = [
        chance >= _WORTH_A_VARIOGRAM and _has_gaps(conditioning, attribute.name, mask)
        for attribute, chance in zip(terms.attributes, included, strict=True)
    ]
    return dataclasses.replace(form, terms=_with_gap_models(data, terms, needs_model), draws=draws)


def _unseen(terms: TrendTerms, samples: Samples) -> tuple[float, ...]:
    """For ``Hyperprior``. An attribute that is the same at all wells shows no link, however narrow its range.

    Wells that only miss a long tail do not see a narrow range. A steep line would run wild in that tail, so it
    is allowed there only if the wells lie almost exactly on it.
    """
    at_wells = samples.sites.attributes.var(axis=0)
    values = samples.typical
    covariances = (values - values.mean()) @ samples.sites.attributes / len(values)
    is_exact = covariances**2 > _EXACT_LINK * at_wells * values.var()
    deviations = [attribute.deviation for attribute in terms.attributes]
    central_deviations = [attribute.central_deviation for attribute in terms.attributes]
    over_field = np.where(is_exact, deviations, central_deviations) ** 2
    ratios = over_field / np.where(at_wells > 1e-12 * over_field, at_wells, np.inf)
    is_narrow = ratios > _NARROW**2
    return tuple(np.where(is_narrow, ratios, 1.0).tolist()) if is_narrow.any() else ()


def _typical_values(samples: Samples) -> np.ndarray:
    """The values themselves if they are few, and otherwise as many quantiles, from the least to the greatest."""
    ordered = np.sort(samples.typical)
    return ordered[np.unique(np.linspace(0, len(ordered) - 1, _DRAWS).round().astype(int))]
