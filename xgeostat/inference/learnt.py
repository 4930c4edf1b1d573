"""What a posterior has learnt, for people: each attribute's relevance and curve, the variogram and the histogram."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from ..execution.lazy_values import gather, settle
from ..geometry.sequences import spread_points
from ..kernels.random import stream
from ..models.posterior import BAND, Learnt, Posterior
from ..models.trend_terms import QUANTILE_SCORES, TERMS_PER_ATTRIBUTE, Sites, TrendTerms
from .drawn_model import DrawnModel
from .posterior_data import PosteriorData, sites_from

# An attribute is relevant in a draw if it explains this share of the warped variance: a correlation of about 0.15.
_RELEVANT_SHARE = 0.02
# The field is stood for by this many of its nodes, and the posterior by so many draws with a few trends each.
_NODES = 400
_SUMMARISED_DRAWS = 32
_TRENDS_PER_DRAW = 4
# The summaries are only for reading, so they are rounded to about a thousandth of the spread to keep the JSON short.
_DECIMALS_OF_SPREAD = 3
# The notes give an attribute's curve at these normal scores, which are about its P10 and P90.
_NOTED_SCORES = (-1.25, 1.25)


def _field_sites(data: PosteriorData, terms: TrendTerms) -> Sites:
    """Nodes from all parts of the grid, less those that have no attribute at all."""
    targets = data.conditioning.targets
    index = (spread_points(_NODES, len(targets.shape)) * targets.shape).astype(np.int64)
    unfilled = terms._replace(attributes=tuple(one._replace(gap_model=None) for one in terms.attributes))
    columns = settle(*(gather(field, index) for filled in data.filled(unfilled) for field in filled))
    sites = sites_from(terms, targets.positions(index), columns, data.zone)
    known = (sites.gap_variances == 0).any(axis=1)
    return sites.rows(known) if known.any() else sites


def _along(terms: TrendTerms, place: int) -> Sites:
    """Sites at which one attribute takes each of its quantiles."""
    shape = (len(QUANTILE_SCORES), len(terms.attributes))
    attributes = np.zeros(shape)
    attributes[:, place] = terms.attributes[place].quantiles
    return Sites(
        positions=np.zeros((len(QUANTILE_SCORES), 3)),
        attributes=attributes,
        gap_variances=np.zeros(shape),
        zones=np.zeros(len(QUANTILE_SCORES), np.int64),
    )


def with_learnt(posterior: Posterior, data: PosteriorData) -> Posterior:
    from scipy.special import ndtr, ndtri

    terms = posterior.terms
    (samples,) = settle(data.samples(terms, data.filled(terms)))
    field = _field_sites(data, terms)
    tables = posterior.draws.warpings.tabulated(posterior.value_scale)
    # Evenly spread residuals, in an order that has nothing to do with the nodes'.
    (residuals,) = ndtri(spread_points(len(field.positions), 1).T)
    attributes = len(terms.attributes)
    shares = np.zeros((_SUMMARISED_DRAWS, _TRENDS_PER_DRAW, attributes))
    curves = np.empty((_SUMMARISED_DRAWS, _TRENDS_PER_DRAW, attributes, len(QUANTILE_SCORES)))
    quantiles = np.empty((_SUMMARISED_DRAWS, _TRENDS_PER_DRAW, len(QUANTILE_SCORES)))
    for number in range(_SUMMARISED_DRAWS):
        model = DrawnModel(posterior, number, samples)
        coefficients = model.coefficients([stream("learnt", number, trend) for trend in range(_TRENDS_PER_DRAW)])
        design = terms.design(field, model.terms)
        trends = design.matrix @ coefficients
        (scales,) = model.draw.residual_scales(field)
        warped = trends + (np.sqrt(model.sill) * scales * residuals)[:, None]
        quantiles[number] = tables.inverse(number, np.quantile(warped, ndtr(QUANTILE_SCORES), axis=0).T)
        # The curve of an attribute that is not in this draw is flat.
        curves[number] = tables.inverse(number, trends.mean(axis=0))[:, None, None]
        attribute_terms = model.terms[model.terms < TERMS_PER_ATTRIBUTE * attributes]
        for place in np.unique(attribute_terms // TERMS_PER_ATTRIBUTE):
            columns = design.terms // TERMS_PER_ATTRIBUTE == place
            part = design.matrix[:, columns] @ coefficients[columns]
            shares[number, :, place] = part.var(axis=0) / (trends.var(axis=0) + model.sill)
            along = terms.design(_along(terms, place), np.unique(design.terms[columns]))
            link = along.matrix[:, 1:] @ coefficients[columns]  # the first column is the constant
            other_terms = (trends - part).mean(axis=0)
            curves[number, :, place] = tables.inverse(number, link + other_terms).T
    decimals = _DECIMALS_OF_SPREAD - math.floor(math.log10(posterior.value_scale.spread))
    count = _SUMMARISED_DRAWS * _TRENDS_PER_DRAW
    learnt = Learnt(
        relevance=(shares > _RELEVANT_SHARE).mean(axis=(0, 1)).round(2),
        shares=np.quantile(np.minimum(shares, 1).reshape(count, attributes), BAND, axis=0).round(3),
        curves=np.quantile(curves.reshape(count, *curves.shape[2:]), BAND, axis=0).round(decimals),
        quantiles=np.quantile(quantiles, BAND, axis=(0, 1)).round(decimals),
    )
    return dataclasses.replace(posterior, learnt=learnt, notes=tuple(_notes(posterior, learnt)))


def _band(band: Iterable[float], form: str = ".3g") -> str:
    low, middle, high = band
    return f"{middle:{form}} ({low:{form}} to {high:{form}})"


def _notes(posterior: Posterior, learnt: Learnt) -> list[str]:
    """Notes for a model's repr."""
    from scipy.special import ndtr

    variograms = posterior.draws.variograms
    major, minor, vertical = variograms.ranges.T
    residual = {"range": major, "minor range": minor, "nugget's share": variograms.nugget}
    if posterior.terms.dimension == 3:
        residual["vertical range"] = vertical
    percentiles = {
        share: [np.interp(share, ndtr(QUANTILE_SCORES), quantiles) for quantiles in learnt.quantiles] for share in BAND
    }
    of_residual = ", ".join(
        f"{name} {_band(np.quantile(values, BAND), form='.5g')}" for name, values in residual.items()
    )
    of_histogram = ", ".join(f"P{100 * share:.0f} {_band(band)}" for share, band in percentiles.items())
    notes = [
        "The posterior, as medians with P10 to P90 in brackets:",
        f"Residual: {of_residual}.",
        f"Histogram of {posterior.primary}: {of_histogram}.",
    ]
    low_score, high_score = np.searchsorted(QUANTILE_SCORES, _NOTED_SCORES)
    for place in np.argsort(-learnt.relevance, kind="stable"):
        attribute = posterior.terms.attributes[place]
        note = (
            f"{attribute.name} matters with probability {learnt.relevance[place]:.2f}, and explains "
            f"{_band(learnt.shares[:, place], form='.0%')} of the variance."
        )
        if learnt.relevance[place] >= 0.5:
            curve = learnt.curves[:, place]
            note += (
                f" From {attribute.quantiles[low_score]:.5g} to {attribute.quantiles[high_score]:.5g}, "
                f"{posterior.primary} goes from {_band(curve[:, low_score])} to {_band(curve[:, high_score])}."
            )
        notes.append(note)
    return notes
